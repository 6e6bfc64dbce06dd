"""Tables that are already in memory, recognised without importing their libraries."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.decoding import one_line
from cobaya_hybrid.files.stored import Stored, array_table, by_length, column_table, spans
from cobaya_hybrid.files.table import Table


def memory_tables(source: Any) -> list[Table]:
    """The tables in a mapping, an array, an astropy Table, a DataFrame or an nbodykit catalogue."""
    label = f"the {type(source).__name__} in memory"
    if isinstance(source, np.ndarray) and not hasattr(source, "columns"):
        return [array_table(label, _stored(source))]
    try:
        arrays = _columns(source, label)
    except ValueError as error:
        raise InputError(f"{label}: a column is not an array ({one_line(error)})") from None
    divided = getattr(getattr(source, "comm", None), "size", 1) > 1
    return [
        replace(column_table(label, group), divided=divided, ordered=not hasattr(source, "comm"))
        for group in by_length(arrays)
    ]


def _columns(source: Any, label: str) -> dict[str, Stored]:
    names: Any = source if isinstance(source, Mapping) else getattr(source, "columns", None)
    if names is None:
        raise InputError(
            f"{label}: is not a table; give a path, a mapping of arrays, an array, "
            "an astropy Table, a DataFrame or an nbodykit catalogue"
        )
    if isinstance(source, np.ndarray):  # astropy's FITS_rec, whose column definitions hold units
        return {c.name: replace(_stored(source[c.name]), unit=c.unit or "") for c in names}
    return {str(name): _stored(source[name]) for name in names}


def _stored(column: Any) -> Stored:
    unit = str(getattr(column, "unit", None) or "")
    if hasattr(column, "to_numpy"):
        column = column.to_numpy()
    elif not hasattr(column, "dtype"):
        column = np.asarray(column)

    def slices(rows: range) -> Iterator[Any]:
        return (_plain(column[span]) for span in spans(rows))

    return Stored(tuple(column.shape), column.dtype, slices, unit)


def _plain(block: Any) -> Any:
    """A slice as a NumPy array, computed if it is lazy, and masked only if it was."""
    mask = getattr(block, "mask", None)
    values = np.asarray(getattr(block, "unmasked", block))
    return values if mask is None else np.ma.array(values, mask=np.asarray(mask))
