"""HEALPix maps and masks."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.columns.table import Column, Pick, Table
from cobaya_hybrid.files.tables import choose_table, open_tables, read_whole

MAX_NSIDE = 4096

_UNSEEN = -1.6375e30
_MAX_PIXELS = 12 * MAX_NSIDE**2
_ORDERINGS = {"ring": "ring", "nest": "nested", "nested": "nested"}
_FRAMES = {
    **dict.fromkeys(["C", "Q", "CEL", "CELESTIAL", "EQU", "EQUATORIAL"], "equatorial"),
    **dict.fromkeys(["ICRS", "FK5", "J2000"], "equatorial"),
    **dict.fromkeys(["G", "GAL", "GALACTIC"], "galactic"),
    **dict.fromkeys(["E", "ECL", "ECLIPTIC"], "ecliptic"),
    **dict.fromkeys(["", "UNKNOWN"]),
}


@dataclass(frozen=True)
class SkyMap:
    """A full-sky HEALPix map."""

    values: FloatArray  # in RING order
    frame: str | None  # "equatorial", "galactic" or "ecliptic"; None if the file does not say


def read_map(path: Path, *, ordering: str | None = None, column: Column = 0) -> SkyMap:
    """A map with NaN in its UNSEEN and absent pixels.

    In a partial-sky file, an index in `column` does not count the column of pixel numbers.
    """
    table, pick = _choose(path, column)
    nested = _ordering(table, ordering) == "nested"
    nside = _stated_nside(table)
    if _is_partial(table):
        values = _partial_sky(table, pick, nside)
    else:
        values = _full_sky(table, pick, nside)
    for blank in (_UNSEEN, table.header.get("BAD_DATA")):
        if isinstance(blank, int | float):
            margin = 1e-5 * abs(blank)  # it may have passed through float32
            values[(values >= blank - margin) & (values <= blank + margin)] = np.nan
    if infinite := np.count_nonzero(np.isinf(values)):
        raise InputError(f"{path}: {infinite:,} pixels are infinite")
    return SkyMap(_to_ring(values, table) if nested else values, _frame(table))


def read_mask(path: Path, *, ordering: str | None = None, column: Column = 0) -> SkyMap:
    """A completeness map, with 0 in its UNSEEN, NaN and absent pixels."""
    sky = read_map(path, ordering=ordering, column=column)
    values = np.nan_to_num(sky.values, copy=False)
    if negative := np.count_nonzero(values < 0):
        raise InputError(
            f"{path}: a mask cannot be below 0, but {negative:,} pixels are "
            f"(the lowest is {values.min():g})"
        )
    if not values.any():
        raise InputError(f"{path}: the mask is zero in every pixel")
    return replace(sky, values=values)


def _choose(path: Path, column: Column) -> tuple[Table, Pick]:
    """The file's first table if it is marked as HEALPix, as healpy has it; else the only one."""
    tables = open_tables(path)
    if any(map(_is_healsparse, tables)):
        raise InputError(
            f"{path}: is a HealSparse map, which cannot be read; save its "
            "`generate_healpix_map()` with healpy, as a nested map"
        )
    first = tables[0]
    if "ORDERING" in first.header:
        return first, _value_column(first, column)
    return choose_table(path, lambda table: _value_column(table, column))


def _value_column(table: Table, column: Column) -> Pick:
    if isinstance(column, int) and "TFIELDS" in table.header:
        # A FITS row may hold many pixels of each map, so the index is never a component.
        index = column + _is_partial(table)
        pick = Pick(index) if column >= 0 and index < len(table.fields) else None
    else:
        pick = table.find(column)
    if pick is None:
        raise InputError(table.absence(column))
    return pick


def _keyword(table: Table, name: str) -> str:
    return str(table.header.get(name, "")).strip().upper()


def _is_healsparse(table: Table) -> bool:
    is_index = any(field.name == "cov_index_map" for field in table.fields)  # its HDF5 form
    return is_index or _keyword(table, "PIXTYPE") == "HEALSPARSE"


def _is_partial(table: Table) -> bool:
    return _keyword(table, "INDXSCHM") == "EXPLICIT" or (
        _keyword(table, "OBJECT") == "PARTIAL" and _keyword(table, "INDXSCHM") != "IMPLICIT"
    )


def _ordering(table: Table, given: str | None) -> str:
    stated = _keyword(table, "ORDERING").lower()
    if not stated and "HPXNEST" in table.header:  # DESI's keyword
        stated = "nested" if table.header["HPXNEST"] else "ring"
    names = [name for name in (stated, (given or "").strip().lower()) if name]
    if not names:
        raise InputError(
            f"{table.label}: does not state its pixel ordering; give `ordering`: ring or nested"
        )
    if unknown := [name for name in names if name not in _ORDERINGS]:
        raise InputError(f"{table.label}: the ordering must be ring or nested, not '{unknown[0]}'")
    if len({_ORDERINGS[name] for name in names}) > 1:
        raise InputError(f"{table.label}: its header says {stated}, but `ordering` is {given}")
    return _ORDERINGS[names[0]]


def _frame(table: Table) -> str | None:
    name = _keyword(table, "COORDSYS")
    if name not in _FRAMES:
        raise InputError(f"{table.label}: COORDSYS is '{name}', which is none of C, G and E")
    return _FRAMES[name]


def _stated_nside(table: Table) -> int | None:
    text = _keyword(table, "NSIDE") or _keyword(table, "HPXNSIDE")
    if text and not (text.isdecimal() and 1 <= int(text) <= MAX_NSIDE):
        raise InputError(f"{table.label}: nside is {text}; it must be from 1 to {MAX_NSIDE}")
    return int(text) if text else None


def _full_sky(table: Table, pick: Pick, nside: int | None) -> FloatArray:
    values = read_whole(table, [pick], _MAX_PIXELS)[0].ravel()
    expected = 12 * (nside or math.isqrt(values.size // 12)) ** 2
    if values.size != expected:
        rule = f"nside {nside} needs {expected:,}" if nside else "a HEALPix map has 12 nside^2"
        raise InputError(f"{table.label}: has {values.size:,} pixels, but {rule}")
    if table.width > 1 and values[-1] == values.size - 1 and np.all(np.diff(values) == 1):
        raise InputError(
            f"{table.label}: {table.title(pick)} holds pixel numbers; choose another `column`"
        )
    return values


def _partial_sky(table: Table, pick: Pick, nside: int | None) -> FloatArray:
    if nside is None:
        raise InputError(f"{table.label}: is a partial-sky map with no NSIDE in its header")
    pixels, listed = (one.ravel() for one in read_whole(table, [Pick(0), pick], 2 * _MAX_PIXELS))
    values = np.full(12 * nside**2, np.nan)
    valid = (pixels >= 0) & (pixels < values.size) & (pixels == np.rint(pixels))
    if not valid.all() or not len(np.unique(pixels)) == len(pixels) == len(listed):
        raise InputError(
            f"{table.label}: its first column must list distinct pixel numbers of nside {nside}"
        )
    values[pixels.astype(np.int64)] = listed
    return values


def _to_ring(values: FloatArray, table: Table) -> FloatArray:
    import healpy  # slow to import, and RING maps do not need it

    nside = math.isqrt(values.size // 12)
    if nside & (nside - 1):
        raise InputError(f"{table.label}: a nested map needs a power of 2 for nside, not {nside}")
    return healpy.reorder(values, n2r=True)
