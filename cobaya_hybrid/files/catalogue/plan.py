"""From a user's choice of columns, weights and rows to arrays in known units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.columns import integers
from cobaya_hybrid.files.columns.expression import Expression, Operand, parse_expression
from cobaya_hybrid.files.columns.sexagesimal import parse_angles, written_unit
from cobaya_hybrid.files.columns.table import WHOLE, Column, Part, Pick, Table
from cobaya_hybrid.files.columns.units import Dimension, length_scale, measure

VELOCITIES = "vx", "vy", "vz"
_DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(["ra", "dec", "l", "b"], "angle"),
    **dict.fromkeys(["redshift", "cz", *VELOCITIES], "speed"),
    **dict.fromkeys(["distance", "x", "y", "z"], "length"),
}
_ROLES = {"ra": "longitude", "l": "longitude", "dec": "latitude", "b": "latitude"}


@dataclass(frozen=True)
class Coordinate:
    """A column of positions. `scale` turns it into degrees, km/s or Mpc/h; None if no unit says."""

    pick: Pick
    scale: float | None
    unit: str


@dataclass(frozen=True)
class Batch:
    """The selected rows of one chunk, unchecked."""

    coordinates: dict[str, FloatArray]  # as stored, before any change of unit
    weight_columns: dict[Pick, FloatArray]
    weight_factors: list[FloatArray]
    kept: IntArray | None  # their places in the chunk; None if nothing selects
    read: int  # the rows in the chunk, selected or not

    @property
    def size(self) -> int:
        return self.read if self.kept is None else len(self.kept)


@dataclass(frozen=True)
class Plan:
    """What to read from a table.

    Coordinates go by role: longitude, latitude and any one of redshift, cz, distance; or x, y, z,
    with any velocities.
    """

    table: Table
    coordinates: Mapping[str, Coordinate]
    weights: Sequence[Expression]
    selection: Expression | None
    picks: Mapping[Operand, Pick]  # the columns that the weights and the selection read

    def batches(self, chunk_rows: int, part: Part = WHOLE) -> Iterator[Batch]:
        """The table's rows, a chunk at a time."""
        weight_picks = [self.picks[one] for formula in self.weights for one in formula.operands]
        needed = [*(c.pick for c in self.coordinates.values()), *weight_picks]
        picks = list(dict.fromkeys([*needed, *self.picks.values()]))
        for chunk in self.table.chunks(picks, chunk_rows, part):
            read, kept = len(chunk[0]), None
            values = dict(zip(picks, chunk, strict=True))
            if self.selection:
                chosen = self._evaluate(self.selection, values, read)
                kept = np.flatnonzero((chosen != 0) & ~np.isnan(chosen))
                values = {pick: values[pick][kept] for pick in dict.fromkeys(needed)}
            size = read if kept is None else len(kept)
            yield Batch(
                {role: self._numbers(role, values) for role in self.coordinates},
                {pick: integers.real(values[pick]) for pick in weight_picks if not pick.text},
                [self._evaluate(formula, values, size) for formula in self.weights],
                kept,
                read,
            )

    def _numbers(self, role: str, values: Mapping[Pick, Any]) -> Any:
        one = self.coordinates[role]
        if not one.pick.text:
            return values[one.pick]
        place = f"{self.table.label}: in {self.table.title(one.pick)}"
        angles = parse_angles(values[one.pick], place)
        if not np.isclose(one.scale or 1, 1) and np.any(angles > 24):
            name = self.table.name(one.pick)
            raise InputError(
                f"{place}, an angle is over 24 hours; for degrees, give '{name} [deg]'"
            )
        return angles

    def converted(self, batch: Batch, role: str) -> FloatArray:
        """A coordinate in degrees, km/s or Mpc/h."""
        scale = self.coordinates[role].scale
        return batch.coordinates[role] if scale in (None, 1) else batch.coordinates[role] * scale

    def _evaluate(self, formula: Expression, values: Mapping[Pick, Any], size: int) -> FloatArray:
        try:
            result = formula({one: values[self.picks[one]] for one in formula.operands})
        except InputError as error:
            raise InputError(f"{self.table.label}: {error}") from None
        return np.broadcast_to(result, size)


def make_plan(
    table: Table, columns: Mapping[str, Column | Sequence[Column]], select: str | None
) -> Plan:
    """Find the columns in `table`, and their units."""
    coordinates = {}
    for key, column in columns.items():
        if key == "weight":
            continue
        if not isinstance(column, str) and isinstance(column, Sequence):
            raise InputError(f"{table.label}: `{key}` takes one column, not a list")
        coordinate = _coordinate(table, key, column)
        is_speed = key == "redshift" and coordinate.scale is not None
        coordinates["cz" if is_speed else _ROLES.get(key, key)] = coordinate
    weight = columns.get("weight", [])
    factors = weight if isinstance(weight, Sequence) and not isinstance(weight, str) else [weight]
    picks: dict[Operand, Pick] = {}
    selection = None if select is None else _formula(table, select, picks)
    weights = [_formula(table, factor, picks) for factor in factors]
    return Plan(table, coordinates, weights, selection, picks)


def in_fiducial_lengths(plan: Plan, h: float | None) -> Plan:
    """The plan with its lengths in Mpc/h. `columns.units` says what `h` is."""
    lengths = {
        role: replace(one, scale=length_scale(plan.table, one.pick, one.unit, 1, h))
        for role, one in plan.coordinates.items()
        if _DIMENSIONS.get(role) == "length"
    }
    return replace(plan, coordinates={**plan.coordinates, **lengths})


def _coordinate(table: Table, key: str, column: Column) -> Coordinate:
    """The column for `key`. A unit after its name, as in `RA [deg]`, overrides the file's."""
    pick, stated = table.pick_with_unit(column)
    unit = stated or table.unit(pick)
    if _DIMENSIONS[key] == "angle" and (written := written_unit(table, pick)) is not None:
        # Right ascension is in hours, unless the cells or a unit say otherwise.
        usual = "deg" if key != "ra" or unit.strip('" ').lower().startswith("d") else "hourangle"
        pick, unit = replace(pick, text=True), written or stated or usual
    measured = measure(unit)
    if measured is None and not stated:
        return Coordinate(pick, None, unit)
    if measured is None or measured[0] != _DIMENSIONS[key]:
        raise InputError(
            f"{table.label}: {table.title(pick)} is in '{unit}', which does not suit `{key}`"
        )
    return Coordinate(pick, measured[1], unit)


def _formula(table: Table, text: Column, picks: dict[Operand, Pick]) -> Expression:
    """The expression or lone column in `text`. The columns that it reads are added to `picks`."""
    if not isinstance(text, str) or table.find(text) is not None:
        operand = Operand(text)
        expression = Expression((operand,), lambda values: values[operand])
    else:
        try:
            expression = parse_expression(text)
        except InputError as error:
            raise InputError(f"{table.label}: {error}") from None
    for one in expression.operands:
        picks[one] = replace(table.pick(one.column), text=one.text, exact=True)
    return expression
