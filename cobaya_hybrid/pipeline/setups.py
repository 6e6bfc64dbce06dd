"""The setups of all samples, built once their sizes are known to fit in memory."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import pick
from cobaya_hybrid.base.notices import about, warn
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.pipeline.sizes import check_mode_counts
from cobaya_hybrid.setup.sample import build_setup, survey_volume
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.survey.samples import SurveyKeys


def checked_setups(survey: SurveyKeys, team: Team, with_galaxies: bool) -> SurveySetup:
    """Build every setup; sizes are checked before a catalogue is read, and once masks are known."""
    volumes, setups, isotropic = {}, {}, {}
    for name, keys in survey.members.items():
        with about(name):
            volumes[name] = survey_volume(keys)
        mask = volumes[name].mask
        has_axis = keys.systematics or keys.observer_dipole
        isotropic[name] = mask is not None and mask.is_full and not has_axis
    check_mode_counts(survey, volumes, isotropic)
    for name, keys in survey.members.items():
        with about(name):
            setups[name] = build_setup(keys, volumes[name], team, with_galaxies)
        footprint = setups[name].selection.footprint
        volumes[name] = replace(volumes[name], mask=footprint.mask)
        isotropic[name] = footprint.is_isotropic
    check_mode_counts(survey, volumes, isotropic)
    measured = [name for name, setup in setups.items() if setup.galaxies]
    if 0 < len(measured) < len(setups):
        raise InputError(
            f"galaxies: give them for every sample or for none, and not for {', '.join(measured)} "
            "alone"
        )
    joint = SurveySetup(setups)
    joint.warn_of_shared_objects()
    for key in combinations([n for n, k in survey.members.items() if k.mask == "galaxies"], 2):
        if key in joint.pairs:
            warn(
                f"mask: {key[0]} and {key[1]} both count it from their galaxies, so the clustering "
                "that they share lowers their cross power; give one of them a map"
            )
    for pair in joint.pairs:
        boxes = [each.galaxies and each.galaxies.periodic for each in pick(survey.members, pair)]
        if len({(box.size, *np.mod(box.observer, box.size)) for box in boxes if box}) > 1:
            raise InputError(
                f"galaxies.periodic: {pair[0]} and {pair[1]} share volume, so they must see one "
                "box from one place; give them the same size and observer"
            )
    return joint
