"""Tables that are already in memory, recognised without importing their libraries."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.columns.integers import list_as_array
from cobaya_hybrid.files.columns.table import Table
from cobaya_hybrid.files.formats.stored import Stored, array_table, by_length, column_table, spans
from cobaya_hybrid.files.text.decoding import refusing


def memory_tables(source: Any) -> list[Table]:
    """The tables in a mapping, an array, an astropy Table, a DataFrame or an nbodykit catalogue."""
    label = f"the {type(source).__name__} in memory"
    if isinstance(source, np.ndarray) and not hasattr(source, "columns"):
        return [array_table(label, _stored(source))]
    with refusing(f"{label}: a column is not an array", ValueError):
        arrays = _columns(source, label)
    divided = holding_ranks(source) > 1
    return [
        replace(column_table(label, group), divided=divided, ordered=not hasattr(source, "comm"))
        for group in by_length(arrays)
    ]


def holding_ranks(source: Any) -> int:
    """The MPI ranks over which a table's rows are spread, as an nbodykit catalogue's are."""
    size = getattr(getattr(source, "comm", None), "size", 1)
    return 1 if hasattr(source, "iloc") else int(size)  # a DataFrame may have a column `comm`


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
        column = _from_series(column)
    elif not hasattr(column, "dtype"):
        column = list_as_array(column)

    def slices(rows: range) -> Iterator[Any]:
        return (_plain(column[span]) for span in spans(rows))

    return Stored(tuple(column.shape), column.dtype, slices, unit)


def _from_series(series: Any) -> Any:
    """A pandas column as an array, masked so that integers beside a gap stay integers."""
    dtype = getattr(getattr(series, "dtype", None), "numpy_dtype", None)
    if dtype is None or dtype.kind not in "iu":
        return series.to_numpy()
    return np.ma.array(series.to_numpy(dtype, na_value=0), mask=np.asarray(series.isna()))


def _plain(block: Any) -> Any:
    """A slice as a NumPy array, computed if it is lazy, and masked only if it was."""
    mask = getattr(block, "mask", None)
    values = np.asarray(getattr(block, "unmasked", block))
    return values if mask is None else np.ma.array(values, mask=np.asarray(mask))
