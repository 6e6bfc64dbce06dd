"""Measuring a survey's own catalogues, and checking them against their selection functions."""

from collections.abc import Mapping

import numpy as np

from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.base.notices import about, warn
from cobaya_hybrid.checks.selection import selection_faults
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.pipeline.cleaning import cleaning_of
from cobaya_hybrid.pipeline.measure import Measurer, SurveyMeasurer
from cobaya_hybrid.pipeline.suites import objects_of
from cobaya_hybrid.setup.census import MAP_NSIDE
from cobaya_hybrid.setup.sample import SampleSetup
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.storage.dataset import Counts, Reading
from cobaya_hybrid.storage.geometry import CartesianGeometry, SphericalGeometry
from cobaya_hybrid.survey.config import DEFAULT_BIAS, SampleKeys
from cobaya_hybrid.survey.samples import SurveyKeys

_DENSITY_TOLERANCE = 0.25


def counts_of(keys: SampleKeys, setup: SampleSetup, bias: float, team: Team) -> Counts | None:
    """The galaxies in brief, with errors for clustering at this `bias`."""
    census = setup.galaxies
    if census is None:
        return None
    dropped = tuple(int(count) for count in census.dropped)
    sky = census.sky_at(MAP_NSIDE)[1].astype(np.float32)
    cleaning = cleaning_of(keys, setup, bias, team)
    return Counts(int(census.totals[0]), dropped, sky, census.edges, census.radial[1], cleaning)


def survey_measurer(
    survey: SurveyKeys,
    setups: SurveySetup,
    modes: Mapping[str, SphericalGeometry | None],
    parts: Mapping[Key, CartesianGeometry],
    team: Team,
) -> SurveyMeasurer:
    """What measures the `modes` of the samples, and any multipoles that are not published."""
    members = {}
    for name, keys in survey.members.items():
        setup, part, spherical = setups.members[name], parts[name,], modes.get(name)
        basis, randoms = spherical.space.basis if spherical else None, None
        if not part.sampling and (keys.angular_constraint or keys.observer_dipole):
            warn(
                "angular_constraint and observer_dipole act on the SFB modes alone here, as the "
                "multipoles are published ones"
            )
        if keys.randoms and setup.galaxies:
            randoms = objects_of(keys.randoms, setup, team)
        with about(name):
            turn = setups.turns[name]
            members[name] = Measurer(setup.selection, basis, part, team, randoms, turn)
    return SurveyMeasurer(members, {key: pair.norm for key, pair in setups.pairs.items()})


def _check_density(keys: SampleKeys, setup: SampleSetup) -> None:
    assert setup.galaxies
    ratio = setup.galaxies.totals[1] / setup.selection.count
    if abs(np.log(ratio)) > _DENSITY_TOLERANCE:
        outcome = "nbar is rescaled to match"
        if keys.integral_constraint == "none":
            outcome = "with `integral_constraint: none` the difference is fitted as clustering"
        hint = "do the weights include FKP weights?"
        if setup.volume.snapshot:
            hint = "a box keeps all its objects where their product is highest"
        warn(
            f"the galaxies' weighted count is {ratio:.3g} times what mask and nbar predict "
            f"({hint}); {outcome}"
        )


def measure_galaxies(
    survey: SurveyKeys, setups: SurveySetup, measurer: SurveyMeasurer, team: Team
) -> Reading:
    streams = {}
    for name, keys in survey.members.items():
        assert keys.galaxies
        with about(name):
            _check_density(keys, setups.members[name])
        streams[name] = objects_of(keys.galaxies, setups.members[name], team)
    return measurer.catalogues(streams)


def check_galaxies(
    survey: SurveyKeys,
    setups: SurveySetup,
    parts: Mapping[Key, CartesianGeometry],
    reading: Reading,
) -> None:
    """Warn of each fault of the galaxies against their selection, at the bias that they show."""
    for name, keys in survey.members.items():
        setup, part = setups.members[name], parts[name,]
        bias = max(keys.fiducial_bias or 0, DEFAULT_BIAS)
        if 0 in part.ells:
            monopole = reading[name,].multipoles[0]
            bias = part.window.matching_bias(setup.theory, setup.population, monopole, part.bins.k)
        with about(name):
            for fault in selection_faults(keys, setup, max(bias, 1.0)):
                warn(fault)
