"""What a survey file says of its galaxies: their biases and their wrong redshifts."""

from dataclasses import replace

from cobaya_hybrid.base.notices import note
from cobaya_hybrid.physics.cosmology import Distances
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.physics.redshifts import TrueRedshifts
from cobaya_hybrid.setup.interlopers import with_interlopers
from cobaya_hybrid.setup.profiles import read_population
from cobaya_hybrid.setup.values import (
    TABLE_REACH,
    Limits,
    at_snapshot,
    read_errors,
    read_values,
    true_limits,
)
from cobaya_hybrid.survey.config import SampleKeys

# Nearer than this, lensing is far below the errors of any survey.
_LENSING_REDSHIFT = 0.5


def survey_population(keys: SampleKeys, distances: Distances, seen: Limits) -> Population:
    """The kinds, biases and redshift errors of the objects between the distances `seen`."""
    errors = read_errors(keys, keys.snapshot_z, distances, seen)
    limits, user = seen, "the survey"
    if errors is not None and keys.snapshot_z is None:
        limits = true_limits(TrueRedshifts(errors, distances), seen, "redshift_error")
        user = f"the survey, with {TABLE_REACH} sigma of its redshift_error,"
    targets = replace(
        read_population(keys.bias_evolution, keys.redshift_space, distances, limits, user),
        magnification=read_values(keys, "magnification_bias", distances, limits, user),
        evolution_bias=read_values(keys, "evolution_bias", distances, limits, user),
        redshift_error=errors,
    )
    if keys.snapshot_z is not None:
        limits, user = at_snapshot(keys.snapshot_z, distances)
    targets = replace(targets, p_png=read_values(keys, "p_png", distances, limits, user))
    return with_interlopers(targets, keys, distances, seen)


def note_omissions(keys: SampleKeys, depth: float) -> None:
    """Say what the Newtonian model leaves out of a light cone that reaches the redshift `depth`."""
    could_have = keys.snapshot_z is None and keys.redshift_space and keys.multipoles is None
    if could_have and keys.magnification_bias is None and round(depth, 4) > _LENSING_REDSHIFT:
        note(
            f"note: this light cone reaches z = {depth:.3g} and has no `magnification_bias`, so "
            "lensing and the relativistic Doppler and potential terms are left out; they can "
            "shift f_NL"
        )
