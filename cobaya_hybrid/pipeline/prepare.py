"""`prepare`: everything that does not depend on the sampled parameters."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.model import gaussian_variance
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.limits import check_modes
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.physics.cosmology import Epochs, fiducial_distances, from_camb
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.measure import Measurer, Spectra
from cobaya_hybrid.pipeline.published import (
    Layout,
    check_mock_count,
    read_covariance,
    read_published,
)
from cobaya_hybrid.pipeline.suites import measure_catalogues, measure_mocks, objects_of
from cobaya_hybrid.storage.dataset import CartesianGeometry, Counts, Dataset, Geometry, Measurement
from cobaya_hybrid.survey.build import Setup, build_setup, survey_volume
from cobaya_hybrid.survey.census import MAP_NSIDE
from cobaya_hybrid.survey.checks.selection import check_selection
from cobaya_hybrid.survey.config import DEFAULT_BIAS, Survey
from cobaya_hybrid.survey.profiles import read_population

logger = logging.getLogger(__name__)

# The keys in which catalogues that share a geometry may differ.
_CATALOGUE_KEYS = ("galaxies", "randoms")
_DENSITY_TOLERANCE = 0.25


@dataclass(frozen=True)
class Prepared:
    """A data set, with what it takes to measure further catalogues of the same survey."""

    data: Dataset
    setup: Setup
    measurer: Measurer | None


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    messages: list[str] = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: messages.append(record.getMessage())  # type: ignore[method-assign]
    package = logging.getLogger("cobaya_hybrid")
    package.addHandler(handler)
    try:
        yield messages
    finally:
        package.removeHandler(handler)


def _resolved(survey: Survey) -> dict[str, Any]:
    return survey.model_dump(mode="json", exclude_none=True)


def _counts(setup: Setup) -> Counts | None:
    census = setup.galaxies
    if census is None:
        return None
    dropped = tuple(int(count) for count in census.dropped)
    sky = census.sky_at(MAP_NSIDE)[1].astype(np.float32)
    return Counts(int(census.totals[0]), dropped, sky, census.edges, census.radial[1])


def _published_alone(survey: Survey) -> Dataset:
    distances = fiducial_distances(survey.fiducial)
    cartesian, multipoles, shot_noise = read_published(survey, distances)
    snapshot = survey.snapshot_z is not None
    z = float(survey.snapshot_z if snapshot else survey.effective_z)  # type: ignore[arg-type]
    theory = from_camb(survey.fiducial, Epochs.spanning(z, z, z, distances, snapshot))
    limits = (float(cartesian.window.distances[0]),) * 2
    population = read_population(survey.bias_evolution, survey.redshift_space, distances, limits)
    bias = survey.fiducial_bias or DEFAULT_BIAS
    if survey.fiducial_bias is None and 0 in cartesian.ells:
        bias = build.fitted_bias(
            cartesian.window, theory, population, multipoles[0], cartesian.bins.k
        )
    geometry = Geometry(theory, population, bias, 1.0, None, None, cartesian)
    return Dataset(_resolved(survey), (), geometry, Measurement(None, multipoles, shot_noise), None)


def _measure_galaxies(survey: Survey, setup: Setup, measurer: Measurer, team: Team) -> Measurement:
    assert survey.galaxies and setup.galaxies
    ratio = setup.galaxies.totals[1] / setup.selection.count
    if abs(np.log(ratio)) > _DENSITY_TOLERANCE:
        outcome = "nbar is rescaled to match"
        if survey.integral_constraint == "none":
            outcome = "with `integral_constraint: none` the difference is fitted as clustering"
        logger.warning(
            f"the galaxies' weighted count is {ratio:.3g} times what mask and nbar predict "
            f"(do the weights include FKP weights?); {outcome}"
        )
    return measurer.catalogue(objects_of(survey.galaxies, setup, team))


def _check_galaxies(
    survey: Survey, setup: Setup, shape: CartesianGeometry | build.Windowed, measured: Measurement
) -> None:
    """Against the selection, at the bias that they show, which need not be `fiducial_bias`."""
    bias = max(survey.fiducial_bias or 0, DEFAULT_BIAS)
    if 0 in shape.ells:
        monopole = measured.multipoles[0]
        bias = shape.window.matching_bias(setup.theory, setup.population, monopole, shape.bins.k)
    check_selection(survey, setup, max(bias, 1.0))


def _require_positive(covariance: FloatArray, dk: float) -> None:
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        raise InputError(
            f"dk: the multipoles' covariance is not positive definite, as bins of {dk:g} "
            "h/Mpc are finer than this survey resolves; widen them"
        )


def _with_stated_covariance(survey: Survey, prepared: Prepared, team: Team) -> CartesianGeometry:
    """The Cartesian geometry with the covariance that the survey file asks for."""
    source, geometry = survey.covariance, prepared.data.geometry
    assert source and prepared.measurer and geometry.sky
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
        mocks = measure_catalogues(
            prepared.setup, prepared.measurer, survey.galaxies, source.catalogues, team
        )
    else:
        assert source.simulate and source.mocks
        tracer, seeds = Tracer(geometry.fiducial_bias), (source.seed, source.mocks)
        mocks = measure_mocks(
            prepared.setup,
            prepared.measurer,
            source.simulate,
            tracer,
            seeds,
            team,
            geometry.fiducial_noise,
        )
    covariance = np.atleast_2d(np.cov([mock.multipoles.ravel() for mock in mocks], rowvar=False))
    _require_positive(covariance, survey.dk)
    # The rescaling starts from the power that the mocks have, which is none for randoms.
    bias = geometry.fiducial_bias
    if source.catalogues and 0 in cartesian.ells:
        monopole = np.mean([mock.multipoles[0] for mock in mocks], axis=0)
        bias = build.fitted_bias(
            cartesian.window, geometry.theory, geometry.population, monopole, k
        )
    model = cartesian.window.predict(geometry.theory, geometry.population, Tracer(bias))
    shot_noise = float(np.mean([mock.shot_noise for mock in mocks]))
    variance = gaussian_variance(model * (source.simulate != "randoms"), shot_noise)
    return replace(cartesian, covariance=covariance, mocks=len(mocks), variance=variance)


def _checked_setup(survey: Survey, team: Team, with_galaxies: bool) -> Setup:
    volume = survey_volume(survey)
    if survey.k_hyb is not None:
        is_full = volume.mask is not None and volume.mask.is_full and not survey.systematics
        check_modes(survey.k_hyb, volume.limits[1], is_full)
    setup = build_setup(survey, volume, team, with_galaxies)
    if survey.k_hyb is not None:
        check_modes(survey.k_hyb, volume.limits[1], setup.selection.footprint.is_isotropic)
    return setup


def _randoms(survey: Survey, setup: Setup, team: Team) -> Any:
    return objects_of(survey.randoms, setup, team) if survey.randoms and setup.galaxies else None


def prepare_survey(
    survey: Survey, team: Team, with_galaxies: bool = True, for_mocks: bool = False
) -> Prepared:
    """Prepare a survey that has a selection function.

    Without galaxies it gives the geometry alone, and a measurer only if that is `for_mocks`.
    """
    if not survey.has_selection:
        raise InputError("this needs a survey with `mask`, `nbar` and a radial range")
    setup = _checked_setup(survey, team, with_galaxies)
    selection, theory, population = setup.selection, setup.theory, setup.population
    published = survey.multipoles and read_published(survey, setup.volume.distances)
    windowed = spectra = None
    if not published:
        windowed = build.cartesian_window(survey, setup, build.survey_lattice(survey, selection))
        spectra = Spectra(survey.edges, windowed.ells, windowed.sampling)
    spherical = build.spherical_geometry(survey, selection, team)

    measurer = measurement = None
    if setup.galaxies or for_mocks or (survey.covariance and not published):
        basis = spherical.space.basis if spherical else None
        measurer = Measurer(selection, basis, spectra, team, _randoms(survey, setup, team))
        if setup.galaxies:
            measurement = _measure_galaxies(survey, setup, measurer, team)
    if published and measurement:
        measurement = replace(measurement, multipoles=published[1], shot_noise=published[2])

    shape = published[0] if published else windowed
    assert shape is not None
    if measurement:
        _check_galaxies(survey, setup, shape, measurement)
    bias, noise = survey.fiducial_bias or DEFAULT_BIAS, measurement.noise if measurement else 1.0
    if survey.fiducial_bias is None and measurement and 0 in shape.ells:
        monopole = measurement.multipoles[0]
        bias = build.fitted_bias(shape.window, theory, population, monopole, shape.bins.k)
    if isinstance(shape, CartesianGeometry):
        cartesian = shape
    else:
        cartesian = build.analytic_geometry(setup, shape, bias, noise, team)
    sky = build.describe_sky(setup)
    geometry = Geometry(theory, population, bias, noise, sky, spherical, cartesian)
    data = Dataset(_resolved(survey), (), geometry, measurement, _counts(setup))
    prepared = Prepared(data, setup, measurer)
    if published:
        return prepared
    if survey.covariance:
        geometry = replace(geometry, cartesian=_with_stated_covariance(survey, prepared, team))
    else:
        _require_positive(cartesian.covariance, survey.dk)
    return replace(prepared, data=replace(data, geometry=geometry))


def _with_geometry(survey: Survey, earlier: Dataset, team: Team) -> Dataset:
    """Measure the survey's catalogue, and take all else from `earlier`."""
    geometry, ours = earlier.geometry, _resolved(survey)
    for key in sorted({*ours, *earlier.survey} - {*_CATALOGUE_KEYS}):
        if ours.get(key) != earlier.survey.get(key):
            raise InputError(
                f"{key}: it differs from the value that the geometry was prepared with"
            )
    sampling = geometry.cartesian.sampling
    if survey.galaxies is None or sampling is None or geometry.sky is None:
        raise InputError("a geometry can be reused only to measure the multipoles of `galaxies`")
    setup = _checked_setup(survey, team, True)
    sky = build.describe_sky(setup)
    if sky.frame != geometry.sky.frame or not np.allclose(sky.mask, geometry.sky.mask, atol=1e-5):
        raise InputError("mask: it differs from the one that the geometry was prepared with")
    if not isinstance(survey.nbar, str):
        nbar = geometry.sky.radial.density(sky.radial.knots)
        if not np.allclose(sky.radial.nbar, nbar, rtol=1e-6, atol=0):
            raise InputError("nbar: it differs from the one that the geometry was prepared with")
    setup = replace(setup, selection=replace(setup.selection, radial=geometry.sky.radial))
    spectra = Spectra(survey.edges, geometry.cartesian.ells, sampling)
    basis = geometry.spherical.space.basis if geometry.spherical else None
    measurer = Measurer(setup.selection, basis, spectra, team, _randoms(survey, setup, team))
    measurement = _measure_galaxies(survey, setup, measurer, team)
    _check_galaxies(survey, setup, geometry.cartesian, measurement)
    return Dataset(ours, (), geometry, measurement, _counts(setup))


def prepare_dataset(survey: Survey, team: Team, geometry: Dataset | None = None) -> Dataset:
    """The data set of any survey file, with the warnings that came up."""
    with _collected_warnings() as warnings:
        if geometry is not None:
            data = _with_geometry(survey, geometry, team)
        elif survey.has_selection:
            data = prepare_survey(survey, team).data
        else:
            data = _published_alone(survey)
    return replace(data, warnings=tuple(warnings))
