"""The multipoles' covariance from files or from mocks, in place of the analytic one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, label, pick
from cobaya_hybrid.cartesian.model import gaussian_variances
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.measure import SurveyMeasurer
from cobaya_hybrid.pipeline.published.covariance import (
    check_mock_count,
    is_regular,
    read_onto_measured,
)
from cobaya_hybrid.pipeline.suites import measure_catalogues, measure_mocks
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.storage.dataset import Dataset, Reading
from cobaya_hybrid.survey.published_sections import CovarianceSource
from cobaya_hybrid.survey.samples import SurveyKeys


def require_positive(covariance: FloatArray, dk: float) -> None:
    if not is_regular(covariance, 0):
        raise InputError(
            f"dk: the multipoles' covariance is not positive definite, as bins of {dk:g} "
            "h/Mpc are finer than this survey resolves; widen them"
        )


def _form(source: CovarianceSource | None) -> str:
    if source is None or source.is_published:
        return "analytic" if source is None else "from files"
    if source.catalogues:
        return f"from {len(source.catalogues)} catalogues"
    return f"from {source.mocks} {source.simulate} mocks of seed {source.seed}"


def check_sources(survey: SurveyKeys, spectra: Sequence[Key]) -> None:
    """Refuse covariances of single samples that do not make one for these `spectra`."""
    forms = {name: _form(each.covariance) for name, each in survey.members.items()}
    if len(set(forms.values())) > 1:
        found = ", and ".join(f"{form} for {name}" for name, form in forms.items())
        raise InputError(f"covariance: samples must agree in its form, but it is {found}")
    source, crosses = survey.first.covariance, [key for key in spectra if len(key) > 1]
    if source and source.is_published and crosses and not survey.covariance:
        raise InputError(
            f"covariance: the samples in {label(crosses[0])} share volume, so their spectra "
            "correlate; give one top-level covariance of all the spectra"
        )
    if survey.covariance and survey.covariance.catalogues and len(survey.members) > 1:
        raise InputError("covariance: give `catalogues` for each sample")


def _variances(
    data: Dataset, mocks: Sequence[Reading], source: CovarianceSource
) -> dict[Key, FloatArray]:
    """The Gaussian variances at the mocks' own power, from which eq. 5.7 rescales."""
    tracers, shot_noises = {}, {}
    for name, sample in data.by_name.items():
        geometry, part, bias = sample.geometry, data.parts[name,], sample.geometry.fiducial_bias
        if source.catalogues and 0 in part.ells:
            monopole = np.mean([mock[name,].multipoles[0] for mock in mocks], axis=0)
            bias = build.fitted_bias(part, geometry.theory, geometry.population, monopole)
        tracers[name] = Tracer(bias)
        shot_noises[name] = float(np.mean([mock[name,].shot_noise for mock in mocks]))
    models = {
        key: data.mean(key).predict(data.product(key), *pick(tracers, key))
        * (source.simulate != "randoms")
        for key in data.parts
    }
    return gaussian_variances(models, shot_noises)


def _mocks(
    survey: SurveyKeys, setups: SurveySetup, data: Dataset, measurer: SurveyMeasurer, team: Team
) -> list[Reading]:
    source, members = survey.first.covariance, survey.members
    assert source is not None
    size = data.bin_count
    check_mock_count(len(source.catalogues or ()) or source.mocks, size, "covariance")
    if source.catalogues:
        sources = {name: each.covariance for name, each in members.items() if each.covariance}
        files = {name: each.catalogues or [] for name, each in sources.items()}
        randoms = {name: each.randoms for name, each in sources.items() if each.randoms}
        mocks = [*measure_catalogues(survey, setups, measurer, files, team, randoms).values()]
        check_mock_count(len(mocks), size, "covariance, without the mocks that repeat")
        return mocks
    assert source.simulate and source.mocks
    kind, seeds = source.simulate, (source.seed, source.mocks)
    return measure_mocks(
        setups, measurer, kind, data.fiducial_tracers, seeds, team, data.fiducial_noises
    )


def with_stated_covariance(
    survey: SurveyKeys, setups: SurveySetup, data: Dataset, measurer: SurveyMeasurer, team: Team
) -> Dataset:
    """`data` with the covariance that the survey file asks for."""
    source, parts = survey.first.covariance, data.parts
    assert source is not None
    variances: Mapping[Key, FloatArray] = {}
    if source.is_published:
        blocks, whole = read_onto_measured(survey, parts)
    else:
        mocks = _mocks(survey, setups, data, measurer, team)
        stacked = [
            np.concatenate([mock[key].multipoles.ravel() for key in parts]) for mock in mocks
        ]
        whole = np.atleast_2d(np.cov(stacked, rowvar=False))
        require_positive(whole, survey.first.dk)
        blocks = {key: (whole[span, span].copy(), len(mocks)) for key, span in data.places.items()}
        variances = _variances(data, mocks, source)
    changed = {
        key: replace(parts[key], covariance=block, mocks=count, variance=variances.get(key))
        for key, (block, count) in blocks.items()
    }
    return data.with_parts(changed, whole if len(parts) > 1 else None)
