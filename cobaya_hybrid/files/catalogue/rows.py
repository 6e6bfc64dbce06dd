"""Catalogues as a stream of checked directions, radii and weights."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import imul
from pathlib import Path

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import warn_of_file
from cobaya_hybrid.files.catalogue.audit import Audit, NoRows, check_scales, check_whole
from cobaya_hybrid.files.catalogue.plan import (
    VELOCITIES,
    Batch,
    Plan,
    in_fiducial_lengths,
    make_plan,
)
from cobaya_hybrid.files.columns.table import Column, Table, split_unit
from cobaya_hybrid.files.tables import Source, choose_table, file_of, open_tables, split_place
from cobaya_hybrid.files.text.decoding import kind_of, text_blocks, text_start
from cobaya_hybrid.files.text.lines import is_comment
from cobaya_hybrid.physics.cosmology import SPEED_OF_LIGHT

_MOST_UNNAMED_COLUMNS = 32
_NUMBER = re.compile(r"(?<![\w.\[^-])[-+]?\.?\d")


@dataclass(frozen=True)
class Rows:
    """The selected objects of one chunk."""

    direction: FloatArray  # (3, N) unit vectors in the catalogue's own frame
    radius: FloatArray  # a redshift for `redshift` or `cz`; 0 for angles alone; else a distance
    weight: FloatArray
    deselected: int  # the rows of this chunk that `select` removed
    velocity: FloatArray | None = None  # (3, N) in km/s, if the columns have it


def read_rows(
    source: Source,
    columns: Mapping[str, Column | Sequence[Column]],
    select: str | None = None,
    *,
    chunk_rows: int = 1_000_000,
    part: tuple[int, int] = (0, 1),
    h: float | None = None,
) -> Iterator[Rows]:
    """The objects of a catalogue, at most `chunk_rows` at a time.

    `part` = (rank, ranks) takes one of `ranks` disjoint shares. A bad row is never yielded: the
    rank that meets one raises, with the count over the whole table. Other ranks may not raise.
    `h` is the factor for lengths whose unit has no h, as in `columns.units`.
    """
    try:
        table, plan = choose_table(source, lambda table: make_plan(table, columns, select))
    except InputError as error:
        if not _holds_nothing(source):
            raise
        raise NoRows(str(error)) from None
    _check_orientation(table)
    plan = in_fiducial_lengths(plan, h)
    check_scales(plan, chunk_rows)
    audit, cleared = Audit(plan), False
    for batch in plan.batches(chunk_rows, part):
        audit.add(batch)
        if audit.has_bad_rows or (not cleared and audit.verdict()):
            check_whole(plan, chunk_rows)
            cleared = True  # what looked like a sentinel here is ordinary in the whole table
        weight = reduce(imul, batch.weight_factors, np.ones(batch.size))
        speeds = [plan.converted(batch, role) for role in VELOCITIES if role in plan.coordinates]
        velocity = np.array(speeds, float) if speeds else None
        yield Rows(*_position(plan, batch), weight, batch.read - batch.size, velocity)


def count_rows(source: Source) -> int | None:
    """The rows of a table (this rank's, for nbodykit), or None if only reading it would tell."""
    tables = [] if _is_blank_text(source) else open_tables(source)
    return tables[0].rows if len(tables) == 1 else None


def has_column(source: Source, column: str) -> bool:
    """Whether any table of a source has a column of this name, which may end in a unit."""
    tables = [] if _is_blank_text(source) else open_tables(source)
    names = column, split_unit(column)[0]
    return any(table.find(name) is not None for table in tables for name in names)


def _is_blank_text(source: Source) -> bool:
    """Whether a source is a text of no more than comments and a line of names."""
    if (path := file_of(source)) is None or kind_of(path) != "text":
        return False
    blocks = text_blocks(path)
    lines = [line for line in next(blocks, "").splitlines() if line.strip(" \t,;")]
    bare = [line for line in lines if not is_comment(line)]
    return len(bare) <= 1 and not any(map(_NUMBER.search, bare)) and next(blocks, None) is None


def _holds_nothing(source: Source) -> bool:
    """Whether a source has no rows, in which case it need not have the columns either."""
    if not _is_blank_text(source):
        return all(table.rows == 0 for table in open_tables(source))
    if not text_start(split_place(Path(source))[0]).strip():
        warn_of_file(str(source), "is blank, without even a header; check that it was copied whole")
    return True


def _check_orientation(table: Table) -> None:
    is_array = len(table.fields) == 1 and table.rows is not None
    if is_array and table.width > max(table.rows or 0, _MOST_UNNAMED_COLUMNS):
        raise InputError(
            f"{table.label}: has {table.rows} rows of {table.width:,} columns; "
            "transpose it, so that each object is a row"
        )


def _position(plan: Plan, batch: Batch) -> tuple[FloatArray, FloatArray]:
    values = {role: plan.converted(batch, role) for role in plan.coordinates}
    if "x" in values:
        return from_cartesian(np.array([values[axis] for axis in "xyz"]))
    direction = _from_angles(values["longitude"], values["latitude"])
    if "cz" in values:
        return direction, values["cz"] / SPEED_OF_LIGHT
    return direction, values.get("redshift", values.get("distance", np.zeros(batch.size)))


def _from_angles(longitude: FloatArray, latitude: FloatArray) -> FloatArray:
    direction = np.empty((3, len(longitude)))
    angle = longitude * (np.pi / 180)
    np.cos(angle, out=direction[0])
    np.sin(angle, out=direction[1])
    np.multiply(latitude, np.pi / 180, out=angle)
    np.sin(angle, out=direction[2])
    direction[:2] *= np.cos(angle, out=angle)
    return direction


def from_cartesian(position: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The direction and distance of each position. One at the origin points along z."""
    radius = np.sqrt(np.einsum("in,in->n", position, position))
    at_origin = radius == 0
    position /= radius + at_origin
    position[2, at_origin] = 1
    return position, radius
