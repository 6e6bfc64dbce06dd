"""The multipoles' covariance from a file or from mocks, in place of the analytic one."""

from dataclasses import replace

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.model import gaussian_variance
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.measure import Measurer
from cobaya_hybrid.pipeline.published import (
    Layout,
    check_mock_count,
    read_covariance,
)
from cobaya_hybrid.pipeline.suites import measure_catalogues, measure_mocks
from cobaya_hybrid.storage.dataset import (
    CartesianGeometry,
    Geometry,
)
from cobaya_hybrid.survey.build import Setup
from cobaya_hybrid.survey.config import Survey


def require_positive(covariance: FloatArray, dk: float) -> None:
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        raise InputError(
            f"dk: the multipoles' covariance is not positive definite, as bins of {dk:g} "
            "h/Mpc are finer than this survey resolves; widen them"
        )


def with_stated_covariance(
    survey: Survey, setup: Setup, geometry: Geometry, measurer: Measurer, team: Team
) -> CartesianGeometry:
    """The Cartesian geometry with the covariance that the survey file asks for."""
    source = survey.covariance
    assert source and geometry.sky
    cartesian, k = geometry.cartesian, geometry.cartesian.bins.k
    if source.is_published:
        every = np.arange(k.size)
        layout = Layout(k, every, every, cartesian.ells, cartesian.ells)
        covariance, count = read_covariance(source, layout)
        return replace(cartesian, covariance=covariance, mocks=count, variance=None)
    count = len(source.catalogues) if source.catalogues else source.mocks
    check_mock_count(count, len(cartesian.covariance), "covariance")
    if source.catalogues:
        assert survey.galaxies
        mocks = measure_catalogues(setup, measurer, survey.galaxies, source.catalogues, team)
    else:
        assert source.simulate and source.mocks
        tracer, seeds = Tracer(geometry.fiducial_bias), (source.seed, source.mocks)
        mocks = measure_mocks(
            setup,
            measurer,
            source.simulate,
            tracer,
            seeds,
            team,
            geometry.fiducial_noise,
        )
    covariance = np.atleast_2d(np.cov([mock.multipoles.ravel() for mock in mocks], rowvar=False))
    require_positive(covariance, survey.dk)
    # The rescaling starts from the power that the mocks have, which is none for randoms.
    bias = geometry.fiducial_bias
    if source.catalogues and 0 in cartesian.ells:
        monopole = np.mean([mock.multipoles[0] for mock in mocks], axis=0)
        bias = build.fitted_bias(
            cartesian.window, geometry.theory, geometry.population, monopole, k
        )
    model = geometry.mean.predict(geometry.theory, Field(geometry.population), Tracer(bias))
    shot_noise = float(np.mean([mock.shot_noise for mock in mocks]))
    variance = gaussian_variance(model * (source.simulate != "randoms"), shot_noise)
    return replace(cartesian, covariance=covariance, mocks=len(mocks), variance=variance)
