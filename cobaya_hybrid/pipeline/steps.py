"""Steps that more than one way of preparing a survey takes."""

import logging
from typing import Any

import numpy as np

from cobaya_hybrid.limits import check_modes
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.measure import Measurer
from cobaya_hybrid.pipeline.suites import objects_of
from cobaya_hybrid.storage.dataset import (
    CartesianGeometry,
    Counts,
    Measurement,
)
from cobaya_hybrid.survey.build import Setup, build_setup, survey_volume
from cobaya_hybrid.survey.census import MAP_NSIDE
from cobaya_hybrid.survey.checks.selection import check_selection
from cobaya_hybrid.survey.config import DEFAULT_BIAS, Survey

logger = logging.getLogger(__name__)

_DENSITY_TOLERANCE = 0.25


def resolved(survey: Survey) -> dict[str, Any]:
    return survey.model_dump(mode="json", exclude_none=True)


def counts_of(setup: Setup) -> Counts | None:
    census = setup.galaxies
    if census is None:
        return None
    dropped = tuple(int(count) for count in census.dropped)
    sky = census.sky_at(MAP_NSIDE)[1].astype(np.float32)
    return Counts(int(census.totals[0]), dropped, sky, census.edges, census.radial[1])


def measure_galaxies(survey: Survey, setup: Setup, measurer: Measurer, team: Team) -> Measurement:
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


def check_galaxies(
    survey: Survey, setup: Setup, shape: CartesianGeometry | build.Windowed, measured: Measurement
) -> None:
    """Against the selection, at the bias that they show, which need not be `fiducial_bias`."""
    bias = max(survey.fiducial_bias or 0, DEFAULT_BIAS)
    if 0 in shape.ells:
        monopole = measured.multipoles[0]
        bias = shape.window.matching_bias(setup.theory, setup.population, monopole, shape.bins.k)
    check_selection(survey, setup, max(bias, 1.0))


def checked_setup(survey: Survey, team: Team, with_galaxies: bool) -> Setup:
    volume = survey_volume(survey)
    if survey.k_hyb is not None:
        is_full = volume.mask is not None and volume.mask.is_full and not survey.systematics
        check_modes(survey.k_hyb, volume.limits[1], is_full)
    setup = build_setup(survey, volume, team, with_galaxies)
    if survey.k_hyb is not None:
        check_modes(survey.k_hyb, volume.limits[1], setup.selection.footprint.is_isotropic)
    return setup


def randoms_of(survey: Survey, setup: Setup, team: Team) -> Any:
    return objects_of(survey.randoms, setup, team) if survey.randoms and setup.galaxies else None
