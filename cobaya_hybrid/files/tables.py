"""The one door to every table, whatever its format."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.decoding import kind_of
from cobaya_hybrid.files.memory_tables import memory_tables
from cobaya_hybrid.files.numpy_tables import npy_tables, npz_tables
from cobaya_hybrid.files.table import Column, Pick, Table
from cobaya_hybrid.files.text_tables import text_tables

Source = Any  # a path, or a table in memory
T = TypeVar("T")

MAX_WHOLE_VALUES = 50_000_000
MAX_WHOLE_TEXT_BYTES = 2**30


def read_columns(source: Source, columns: Mapping[str, Column]) -> dict[str, FloatArray]:
    """Whole columns of a small table, under the keys of `columns`. Missing values are NaN."""
    table, picks = choose_table(source, lambda t: [t.pick(column) for column in columns.values()])
    return dict(zip(columns, read_whole(table, picks), strict=True))


def read_matrix(path: Path) -> FloatArray:
    """All the numbers in a file as a 2-D array, even if they form a single row or column."""
    table, picks = choose_table(path, lambda t: [Pick(index) for index in range(len(t.fields))])
    if len(picks) > 1 and not table.ordered:
        raise InputError(f"{table.label}: holds several arrays, not one matrix")
    return np.column_stack(read_whole(table, picks))


def open_tables(source: Source) -> list[Table]:
    """The tables in a source. A path such as `file.fits[2]` or `file.h5[data]` selects one."""
    if not isinstance(source, str | os.PathLike):
        tables = memory_tables(source)
    else:
        path, place = split_place(Path(source))
        tables = _file_tables(path)
        if place is not None:
            tables = _at_place(tables, place, path)
    if not tables:
        name = source if isinstance(source, str | os.PathLike) else "the object in memory"
        raise InputError(f"{name}: holds no table")
    return tables


def split_place(path: Path) -> tuple[Path, str | None]:
    """The file itself, and the HDU, group or array that brackets after its name select."""
    match = re.fullmatch(r"(.+)\[([^\[\]]+)\]", str(path))
    return (Path(match[1]), match[2]) if match and not os.path.lexists(path) else (path, None)


def choose_table(source: Source, bind: Callable[[Table], T]) -> tuple[Table, T]:
    """The one table in which `bind` finds its columns, and what `bind` returns for it."""
    tables = open_tables(source)
    found, failures = [], []
    for table in sorted(tables, key=lambda table: -len(table.fields)):
        try:
            found.append((table, bind(table)))
        except InputError as failure:
            failures.append(failure)
    if len(found) == 1:
        return found[0]
    if found:
        places = [table.places[0] for table, _ in found if table.places]
        example = f"; choose one, as in {Path(source).name}[{places[0]}]" if places else ""
        raise InputError(f"{tables[0].label}: {len(found)} tables fit {places or ''}{example}")
    if len(tables) == 1:
        raise failures[0]
    lengths = ", ".join(f"{table.rows:,}" for table in tables[:10])
    raise InputError(f"{failures[0]} (none of its tables, of {lengths} rows, has all the columns)")


def read_whole(
    table: Table, picks: Sequence[Pick], max_values: int = MAX_WHOLE_VALUES
) -> list[FloatArray]:
    """Every row of the picked columns, within the limits on size."""
    widths = [table.fields[p.index].width or 1 if p.component is None else 1 for p in picks]
    most_rows = max_values // sum(widths)
    too_large = InputError(f"{table.label}: has more than the limit of {max_values:,} values")
    if (table.rows or 0) > most_rows:
        raise too_large
    if table.rows is None and Path(table.label).stat().st_size > MAX_WHOLE_TEXT_BYTES:
        raise InputError(f"{table.label}: is over the limit of {MAX_WHOLE_TEXT_BYTES:,} bytes")
    chunks = table.chunks(picks, max(most_rows, 1))
    columns = next(chunks, None)
    if columns is None:
        raise InputError(f"{table.label}: has no rows")
    if next(chunks, None) is not None:
        raise too_large
    return columns


def _file_tables(path: Path) -> list[Table]:
    # astropy and h5py are slow to import, so each is loaded only for its own files.
    kind = kind_of(path)
    if kind == "fits":
        from cobaya_hybrid.files.fits_tables import fits_tables

        return fits_tables(path)
    if kind == "hdf5":
        from cobaya_hybrid.files.hdf5_tables import hdf5_tables

        return hdf5_tables(path)
    return {"npy": npy_tables, "npz": npz_tables, "text": text_tables}[kind](path)


def _at_place(tables: list[Table], place: str, path: Path) -> list[Table]:
    wanted = place.strip("/ ").casefold()
    chosen = [t for t in tables if wanted in (name.strip("/").casefold() for name in t.places)]
    if not chosen:
        known = ", ".join(table.places[0] for table in tables if table.places) or "no name"
        raise InputError(f"{path}: has no table [{place}]; its tables go by {known}")
    return chosen
