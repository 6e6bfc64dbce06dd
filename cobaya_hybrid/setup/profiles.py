"""Functions of distance that a survey file gives as tables: n(z), weights, biases, errors."""

import numpy as np

from cobaya_hybrid.base.arrays import BoolArray, FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.columns.sentinels import check_axis, check_column
from cobaya_hybrid.files.tables import read_measured
from cobaya_hybrid.physics.cosmology import MAX_REDSHIFT, Distances
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.survey.forms import DENSITY_RANGE
from cobaya_hybrid.survey.sections import BiasTable, RadialTable, source_name

_SQUARE_DEGREE = np.radians(1) ** 2
# A table may fall short of the range by this fraction, which allows for rounded numbers.
_SLACK = 1e-4
_LENGTH_POWERS = {"distance": 1, "distance_min": 1, "distance_max": 1, "nbar": -3}


def _check_density(name: str, nbar: FloatArray, used: BoolArray) -> None:
    """Hold a table to the range of a constant nbar. It may fall to zero in places."""
    (least, most), inside = DENSITY_RANGE, np.where(used, nbar, 0)
    if (peak := inside.max()) > most or 0 < peak < least:
        raise InputError(
            f"{name}: nbar peaks at {peak:g} (row {inside.argmax() + 1:,}), but a density is from "
            f"{least:g} to {most:g} (h/Mpc)^3; is the column a count, or in another unit?"
        )


def read_profile(
    table: RadialTable,
    distances: Distances,
    limits: tuple[float, float] | None,
    signed: bool = False,
    user: str = "the survey",
) -> FloatArray:
    """Rows of ascending distance and value. Bins give their centres, and are flat to the ends.

    The table must cover any distances `limits` of its `user`. Values may be negative if `signed`.
    """
    name = source_name(table.file)
    written, scales = read_measured(table.file, table.columns, _LENGTH_POWERS, table.h)
    columns = {key: column * scales[key] for key, column in written.items()}
    for key, column in columns.items():
        any_sign = signed and key == "value"
        bad = np.flatnonzero(~np.isfinite(column) | (column < 0) & (not any_sign))
        if bad.size:
            fault = "missing" if any_sign else "missing or negative"
            raise InputError(
                f"{name}: {key} is {fault} in {bad.size:,} of {column.size:,} rows "
                f"(first: row {bad[0] + 1:,})"
            )
    axis = "redshift" if {"redshift", "redshift_min"} & set(columns) else "distance"
    ends = np.array([columns.get(key, columns.get(axis)) for key in (f"{axis}_min", f"{axis}_max")])
    if axis == "redshift" and ends.max() > MAX_REDSHIFT:
        row = ends.max(axis=0).argmax() + 1
        raise InputError(
            f"{name}: a redshift of {ends.max():g} in row {row:,}; is this column a distance?"
        )
    points = np.vstack([ends.min(axis=0), ends.mean(axis=0), ends.max(axis=0)])
    order = np.argsort(points[1])
    low, s, high = (distances.to_distance(points) if axis == "redshift" else points)[:, order]
    (key,) = (key for key in columns if not key.startswith(axis))
    values, limits = columns[key][order], limits or (s[0], s[-1])
    # The rows within the survey, and the one beyond each end that interpolation draws on.
    used = np.empty(s.size, bool)
    used[order] = (np.append(s[1:], np.inf) > limits[0]) & (np.append(-np.inf, s[:-1]) < limits[1])
    for role in columns:
        (check_column if role == key else check_axis)(name, role, written[role], used)
    if np.any(np.diff(s) == 0):
        raise InputError(f"{name}: the same {axis} appears in more than one row")
    # Interpolation would fill a missing bin, which is as likely to have been an empty one.
    gaps = (low[1:] - high[:-1] > (high - low)[1:] / 2) & (axis not in columns)
    for row in np.flatnonzero(gaps & (low[1:] > limits[0]) & (high[:-1] < limits[1])):
        start, end = points[2, order[row]], points[0, order[row + 1]]
        raise InputError(f"{name}: no bin covers {axis} {start:.5g} to {end:.5g}")
    if key == "per_square_degree":
        if np.any(high == low):
            raise InputError(f"{name}: counts per square degree need {axis}_min and {axis}_max")
        values = values / (_SQUARE_DEGREE * (high**3 - low**3) / 3)
    if key in ("nbar", "per_square_degree"):
        _check_density(name, values[np.argsort(order)], used)
    if axis in columns and s.size > 2:
        # Single values may be the centres of bins, which reach half a step further.
        low, high = s - (s[1] - s[0]) / 2, s + (s[-1] - s[-2]) / 2
    if low[0] > limits[0] + _SLACK * limits[1] or high[-1] < limits[1] * (1 - _SLACK):
        spans = [(max(points[0].min(), 0), points[2].max()), limits]
        if axis == "redshift":
            spans[1] = tuple(distances.to_redshift(limits))
        covered, needed = (f"{a:.5g} to {b:.5g}" for a, b in spans)
        raise InputError(f"{name}: the table covers {axis} {covered}, but {user} {needed}")
    return np.array([s, values])


def read_population(
    evolution: str | BiasTable,
    redshift_space: bool,
    distances: Distances,
    limits: tuple[float, float],
    user: str = "the survey",
) -> Population:
    """A population with only its bias, which is all that published multipoles have."""
    if isinstance(evolution, str):
        return Population(redshift_space, evolution)
    s, bias = read_profile(evolution, distances, limits, user=user)
    if not bias.all():
        raise InputError(f"{source_name(evolution.file)}: the bias must be positive")
    return Population(redshift_space, "table", np.array([distances.to_redshift(s), bias]))
