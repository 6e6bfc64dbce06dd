"""The keys that are a number or a table against redshift, as tables."""

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.physics.cosmology import MAX_REDSHIFT, Distances
from cobaya_hybrid.physics.redshifts import REACH, Redshifts, TrueRedshifts
from cobaya_hybrid.setup.profiles import read_profile
from cobaya_hybrid.survey.forms import VALUE_RANGES, WithRanges
from cobaya_hybrid.survey.sections import ValueTable, source_name

Limits = tuple[float, float]
# Functions of the true redshift must be given this many standard deviations beyond the radial cut.
TABLE_REACH = 2


def within(table: FloatArray, low: float, high: float) -> FloatArray:
    """A table's rows from `low` to `high`, and at both ends."""
    z = np.unique(np.clip(np.append(table[0], [low, high]), low, high))
    return np.array([z, np.interp(z, *table)])


def read_values(
    keys: WithRanges, key: str, distances: Distances, limits: Limits, user: str
) -> FloatArray | None:
    """Rows of redshift and value, or None if the key gives no values. A number is a flat table."""
    given, (least, most) = getattr(keys, key), VALUE_RANGES[key]
    if isinstance(given, float):
        return np.array([[0, MAX_REDSHIFT], [given, given]])
    if not isinstance(given, ValueTable):
        return None
    try:
        table = read_profile(given, distances, limits, least < 0, user)
    except InputError as error:
        raise InputError(f"{key}: {error}") from error
    used = within(table, *limits)[1]
    if (outside := used[(used < least) | (used > most)]).size:
        raise InputError(
            f"{key}: {source_name(given.file)}: expected values from {least:g} to {most:g} "
            f"(got {outside[np.abs(outside).argmax()]:g})"
        )
    return np.array([distances.to_redshift(table[0]), table[1]])


def at_snapshot(snapshot_z: float, distances: Distances) -> tuple[Limits, str]:
    """The limits and the user of a table that a snapshot reads at its one redshift."""
    distance = float(distances.to_distance(snapshot_z))
    return (distance, distance), "the snapshot"


def read_errors(
    keys: WithRanges, snapshot_z: float | None, distances: Distances, limits: Limits
) -> FloatArray | None:
    """sigma_z / (1 + z) by observed redshift, or None if no object has an error."""
    user = "the survey"
    if snapshot_z is not None:
        limits, user = at_snapshot(snapshot_z, distances)
    errors = read_values(keys, "redshift_error", distances, limits, user)
    if errors is None or not within(errors, *distances.to_redshift(limits))[1].any():
        return None
    return errors


def true_limits(true: Redshifts, limits: Limits, cause: str) -> Limits:
    """The distances over which objects seen within `limits` use a table of the true redshift."""
    if isinstance(true, TrueRedshifts):
        z, sigma = true.normal(np.linspace(*limits, 257))
        top = float(np.max(z + REACH * sigma))
    else:
        top = true.counts[0, -1]
    if top > MAX_REDSHIFT:
        raise InputError(
            f"{cause}: it takes true redshifts up to {top:.3g}, and the limit is "
            f"{MAX_REDSHIFT:g}; lower the survey's upper end"
        )
    return true.limits(*limits, TABLE_REACH)
