"""Faults in a catalogue's values that show without a mask or a radial cut."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cobaya_hybrid.base.arrays import BoolArray, FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.catalogue.plan import VELOCITIES, Batch, Plan
from cobaya_hybrid.physics.cosmology import SPEED_OF_LIGHT

SENTINELS = (-99.0, -999.0, -9999.0)
MAX_REDSHIFT = 20.0

# A little below zero is real: nearby galaxies approach us.
_RANGES = {
    "longitude": (-360.0, 720.0),
    "latitude": (-90.0 - 1e-5, 90.0 + 1e-5),  # pi/2 in float32 is a little over 90 degrees
    "redshift": (-0.02, MAX_REDSHIFT),
    "cz": (-0.02 * SPEED_OF_LIGHT, MAX_REDSHIFT * SPEED_OF_LIGHT),
    "distance": (-60.0, 1e29),
    **dict.fromkeys("xyz", (-1e29, 1e29)),
    **dict.fromkeys(VELOCITIES, (-0.1 * SPEED_OF_LIGHT, 0.1 * SPEED_OF_LIGHT)),
}
_LEGAL_SENTINELS = {
    "longitude": SENTINELS[:1],
    "cz": SENTINELS[:2],
    **dict.fromkeys("xyz", SENTINELS),
}
_NEIGHBOURHOOD = 25
_SCAN_ROWS = 20_000
_DROP = "mend them, or drop them with `select`"

Fault = tuple[str, str]  # what the rows have, and the advice
_Finding = tuple[int, int, float]  # how many rows have it, the first of them, and its value


class NoRows(InputError):
    """A table gives no object, which is a fault unless the catalogue has other files."""

    def __init__(self, message: str, deselected: int = 0) -> None:
        super().__init__(message)
        self.deselected = deselected


@dataclass
class _Repeats:
    """Evidence on a coordinate in which a sentinel is also a legal value."""

    whole_numbers: Counter[float] = field(default_factory=Counter)
    first_rows: dict[float, int] = field(default_factory=dict)
    negative: int = 0
    largest: float = -np.inf


class Audit:
    """A running account of the faults in the batches seen so far."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._rows = 0
        self._findings: dict[Fault, _Finding] = {}
        self._repeats = {role: _Repeats() for role in plan.coordinates if role in _LEGAL_SENTINELS}

    def add(self, batch: Batch) -> None:
        """Take the next batch into account."""
        if batch.size:
            for fault, bad, values in _faults(self._plan, batch):
                if count := int(np.count_nonzero(bad)):
                    first = int(np.argmax(bad))
                    new = 0, self._row(batch, first), float(values[first])
                    earlier, row, value = self._findings.get(fault, new)
                    self._findings[fault] = earlier + count, row, value
            for role in self._repeats:
                self._count_repeats(role, batch)
        self._rows += batch.read

    @property
    def has_bad_rows(self) -> bool:
        """Whether some row is wrong by itself, whatever the rest of the file holds."""
        return bool(self._findings)

    def verdict(self) -> str | None:
        """The message for the most widespread fault, if there is any."""
        findings = self._findings | dict(self._sentinels())
        if not findings:
            return None
        (what, advice), (count, row, value) = max(findings.items(), key=lambda item: item[1][0])
        rows = "1 row has" if count == 1 else f"{count:,} rows have"
        first = f"(first: row {row:,}, value {value:g})"
        return f"{self._plan.table.label}: {rows} {what} {first}; {advice}"

    def _row(self, batch: Batch, index: int) -> int:
        return self._rows + 1 + (index if batch.kept is None else int(batch.kept[index]))

    def _count_repeats(self, role: str, batch: Batch) -> None:
        values, repeats = batch.coordinates[role], self._repeats[role]
        repeats.largest = max(repeats.largest, values.max())
        negative = int(np.count_nonzero(values < 0))
        if not negative:
            return
        repeats.negative += negative
        whole = values[values == np.rint(values)]
        for sentinel in _LEGAL_SENTINELS[role]:
            near = whole[np.abs(whole - sentinel) <= _NEIGHBOURHOOD]
            repeats.whole_numbers.update(near.tolist())
            if sentinel not in repeats.first_rows and sentinel in near:
                repeats.first_rows[sentinel] = self._row(batch, int(np.argmax(values == sentinel)))

    def _sentinels(self) -> Iterator[tuple[Fault, _Finding]]:
        for role, repeats in self._repeats.items():
            title = self._plan.table.title(self._plan.coordinates[role].pick)
            for sentinel, row in repeats.first_rows.items():
                if _is_sentinel(sentinel, role, repeats):
                    finding = repeats.whole_numbers[sentinel], row, sentinel
                    yield (f"the sentinel {sentinel:g} in {title}", _DROP), finding


def check_whole(plan: Plan, chunk_rows: int) -> None:
    """Raise for the faults of the whole table, so that every rank gives the same count."""
    audit = Audit(plan)
    for batch in plan.batches(chunk_rows):
        audit.add(batch)
    if message := audit.verdict():
        raise InputError(message)


def check_scales(plan: Plan, chunk_rows: int) -> None:
    """Raise if the table is empty, or if whole columns seem to be in the wrong unit.

    The first rows of a sound catalogue settle this, so it costs next to nothing.
    """
    doubts = _doubts(plan)
    read = selected = 0
    for batch in plan.batches(min(chunk_rows, _SCAN_ROWS)):
        read, selected = read + batch.read, selected + batch.size
        doubts = {
            message: limits
            for message, limits in doubts.items()
            if not any(np.any(np.abs(batch.coordinates[r]) > top) for r, top in limits.items())
        }
        if selected and not doubts:
            return
    if plan.table.divided and not selected:
        return  # the other ranks may hold them all
    if not selected:
        cause = f"`select` keeps none of its {read:,} rows" if read else "has no rows"
        raise NoRows(f"{plan.table.label}: {cause}", read)
    check_whole(plan, chunk_rows)  # NaN, which exceeds no limit, deserves its own message
    raise InputError(f"{plan.table.label}: {next(iter(doubts))}")


def _doubts(plan: Plan) -> dict[str, dict[str, float]]:
    """Messages, each with the limits that some row must exceed to dispel it."""
    unitless = {role: c.pick for role, c in plan.coordinates.items() if c.scale is None}
    names = {role: plan.table.name(pick) for role, pick in unitless.items()}
    doubts = {}
    if "longitude" in names and "latitude" in names:
        longitude, latitude = names["longitude"], names["latitude"]
        message = (
            "the angles look like radians (all within 2 pi and pi/2); state their unit, as in "
            f"'{longitude} [rad]' and '{latitude} [rad]', or [deg] for a small field"
        )
        doubts[message] = {"longitude": 2 * np.pi + 1e-3, "latitude": np.pi / 2 + 1e-3}
    if "cz" in names:
        message = (
            f"every `cz` is below {MAX_REDSHIFT:g} km/s, like a redshift; give it as `redshift`, "
            f"or state the unit, as in '{names['cz']} [km/s]'"
        )
        doubts[message] = {"cz": MAX_REDSHIFT}
    return doubts


def _is_sentinel(sentinel: float, role: str, repeats: _Repeats) -> bool:
    """Whether a legal value is repeated far more than its neighbours, or lies outside the rest."""
    counts = repeats.whole_numbers
    neighbours = [n for value, n in counts.items() if 0 < abs(value - sentinel) <= _NEIGHBOURHOOD]
    if counts[sentinel] >= 2 + 3 * max(neighbours, default=0):
        return True
    only_negatives = repeats.negative == sum(counts[value] for value in SENTINELS)
    if role == "cz":
        return only_negatives or (sentinel < SENTINELS[0] and not neighbours)
    return only_negatives and role == "longitude" and repeats.largest > 180


def _faults(plan: Plan, batch: Batch) -> Iterator[tuple[Fault, BoolArray, FloatArray]]:
    """Each possible fault, the rows that have it, and the values to quote."""
    for role, stored in batch.coordinates.items():
        values, (low, high) = plan.converted(batch, role), _RANGES[role]
        if not low <= values.min() <= values.max() <= high:
            title = plan.table.title(plan.coordinates[role].pick)
            finite = np.isfinite(values)
            outside = finite & ((values < low) | (values > high))
            sentinel = outside & np.isin(np.abs(np.trunc(stored)), np.abs(SENTINELS))
            sentinel &= (stored < 0) if role != "latitude" else np.isin(stored, SENTINELS)
            yield (f"NaN or no value in {title}", _DROP), ~finite, stored
            yield (f"a sentinel in {title}", _DROP), sentinel, stored
            yield _out_of_range(role, title, True), outside & ~sentinel & (values > 0), stored
            yield _out_of_range(role, title, False), outside & ~sentinel & (values < 0), stored
    if "x" in batch.coordinates:
        x, y, z = (batch.coordinates[axis] for axis in "xyz")
        if (same := (x == y) & (x == z)).any() and (same := same & np.isin(x, SENTINELS)).any():
            yield ("a sentinel in all of x, y and z", _DROP), same, x
    yield from _weight_faults(plan, batch)


def _out_of_range(role: str, title: str, above: bool) -> Fault:
    if role == "latitude":
        return f"a latitude beyond 90 degrees in {title}", "are the two angles swapped?"
    if role == "redshift" and above:
        return f"a redshift above {MAX_REDSHIFT:g} in {title}", "if it is in km/s, give it as `cz`"
    if role in VELOCITIES:
        return (
            f"a speed above a tenth of light's in {title}",
            "if it is not in km/s, state its unit",
        )
    return f"an impossible {role}, probably a sentinel, in {title}", _DROP


def _weight_faults(plan: Plan, batch: Batch) -> Iterator[tuple[Fault, BoolArray, FloatArray]]:
    for pick, values in batch.weight_columns.items():
        if not 0 <= values.min() <= values.max() < np.inf:
            title = plan.table.title(pick)
            yield (f"NaN or no value in {title}", _DROP), ~np.isfinite(values), values
            yield (f"a sentinel in {title}", _DROP), np.isin(values, SENTINELS), values
    for values in batch.weight_factors:
        if not 0 <= values.min() <= values.max() < np.inf:
            yield ("a weight that is NaN or infinite", _DROP), ~np.isfinite(values), values
            yield ("a negative weight", _DROP), values < 0, values
