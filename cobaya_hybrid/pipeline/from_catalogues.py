"""A data set from selection functions, and from the galaxies if there are any."""

from dataclasses import dataclass, replace
from itertools import combinations

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import about
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.analytic_covariance import analytic_geometries
from cobaya_hybrid.pipeline.galaxies import (
    check_galaxies,
    counts_of,
    measure_galaxies,
    survey_measurer,
)
from cobaya_hybrid.pipeline.measure import SurveyMeasurer
from cobaya_hybrid.pipeline.published.spectra import read_published
from cobaya_hybrid.pipeline.reuse.imprints import imprints_of
from cobaya_hybrid.pipeline.setups import checked_setups
from cobaya_hybrid.pipeline.stated_covariance import (
    check_sources,
    require_positive,
    with_stated_covariance,
)
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.storage.dataset import Cross, Dataset, Imprint, Origin, Reading, Sample
from cobaya_hybrid.storage.geometry import CrossGeometry, Geometry
from cobaya_hybrid.survey.samples import SurveyKeys


@dataclass(frozen=True)
class Prepared:
    """A data set, with what it takes to measure further catalogues of the same survey."""

    data: Dataset
    setups: SurveySetup
    measurer: SurveyMeasurer | None


def _with_published(reading: Reading, published: Reading) -> Reading:
    """The modes that were measured, beside the published multipoles."""
    return {
        key: replace(
            reading.get(key, given), multipoles=given.multipoles, shot_noise=given.shot_noise
        )
        for key, given in published.items()
    }


def prepare_survey(
    survey: SurveyKeys, team: Team, with_galaxies: bool = True, for_mocks: bool = False
) -> Prepared:
    """Prepare a survey that has selection functions.

    Without galaxies it gives the geometry alone, and a measurer only if that is `for_mocks`.
    """
    if not survey.first.has_selection:
        raise InputError("this needs a survey with `mask`, `nbar` and a radial range")
    setups = checked_setups(survey, team, with_galaxies)
    check_sources(survey, list(setups.pairs))
    first = next(iter(setups.members.values()))
    published: Reading = {}
    if survey.first.multipoles:
        parts, published, covariance = read_published(survey, first.volume.distances)
    with team.warnings() as of_shapes:
        if not published:
            parts, noise_changes = build.cartesian_windows(survey.first, setups)
        modes, couplings = build.spherical_geometries(survey, setups, team)

    is_stated = not published and any(each.covariance for each in survey.members.values())
    measurer = None
    reading: Reading = {}
    if first.galaxies or for_mocks or is_stated:
        measurer = survey_measurer(survey, setups, modes, parts, team)
    if measurer and first.galaxies:
        reading = measure_galaxies(survey, setups, measurer, team)
        reading = _with_published(reading, published) if published else reading
        check_galaxies(survey, setups, parts, reading)

    biases = {}
    noises = {name: reading[name,].noise if reading else 1.0 for name in setups.members}
    with team.warnings() as of_fiducial:
        for name, setup in setups.members.items():
            with about(name):
                setting = parts[name,], setup.theory, setup.population, reading.get((name,))
                biases[name] = build.fiducial_bias(survey.members[name], *setting)
        if not published:
            is_connected = bool(survey.first.non_gaussian_covariance)
            parts, covariance = analytic_geometries(
                setups, parts, noise_changes, biases, noises, team, is_connected
            )
    members, crosses = [], []
    for name, setup in setups.members.items():
        fiducial = setup.theory, setup.population, biases[name], noises[name]
        geometry = Geometry(*fiducial, build.describe_sky(setup), modes.get(name), parts[name,])
        counts = counts_of(survey.members[name], setup, biases[name], team)
        members.append(Sample(name, geometry, reading.get((name,)), counts))
    for key in combinations(setups.members, 2):
        norm = setups.pairs[key].norm if key in setups.pairs else 0
        pair = CrossGeometry(norm, couplings.get(key), parts.get(key))
        crosses.append(Cross(key, pair, reading.get(key)))
    data = Dataset(survey.resolved(), (), tuple(members), tuple(crosses), covariance)
    with team.warnings() as of_covariance:
        if is_stated and measurer:
            data = with_stated_covariance(survey, setups, data, measurer, team)
        elif not published:
            require_positive(data.covariance_of(list(parts)), survey.first.dk)
    imprints: list[Imprint] = []
    for name, setup in setups.members.items():
        imprints += imprints_of(name, survey.members[name], setup, team)
    origin = Origin(tuple(imprints), (*of_shapes, *of_fiducial, *of_covariance))
    return Prepared(replace(data, origin=origin), setups, measurer)
