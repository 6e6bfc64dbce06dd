"""What every kind of table is reduced to, and how its columns are found by name."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.columns import integers
from cobaya_hybrid.files.text.numerals import parse_exact

Column = str | int
Part = tuple[int, int]
WHOLE: Part = (0, 1)

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\[(?!\d+\])(.*)\]|\((.*)\)|([\[(].*[\])]\^\S+))")
_COMPONENT = re.compile(r"(.*?)\s*\[(\d{1,20})\]")


@dataclass(frozen=True)
class TableField:
    """One stored column. A vector column has a `width`; a column without a header, no name."""

    name: str = ""
    unit: str = ""
    width: int | None = None
    mask: int | None = None  # the column that is true in the rows where this one has no value


@dataclass(frozen=True)
class Pick:
    """A request for a field, or one component of it, as numbers or else as text."""

    index: int
    component: int | None = None
    text: bool = False
    exact: bool = False  # whether long integers keep their digits, in the form of `integers`


@dataclass(frozen=True)
class Table:
    """A table whose layout is known and whose rows have not been read yet.

    `pieces(picks, most_rows, part)` yields one raw array per pick, a few rows at a time.
    """

    label: str
    fields: tuple[TableField, ...]
    rows: int | None
    pieces: Callable[[Sequence[Pick], int, Part], Iterator[list[Any]]]
    places: tuple[str, ...] = ()  # its names within a file that can hold several tables
    ordered: bool = True  # whether an index identifies a column
    divided: bool = False  # whether each MPI rank already holds its own rows
    header: Mapping[str, Any] = field(default_factory=dict)

    def chunks(
        self, picks: Sequence[Pick], chunk_rows: int, part: Part = WHOLE
    ) -> Iterator[list[Any]]:
        """One float64 (or text) array per pick, for up to `chunk_rows` rows at a time."""
        held: list[list[Any]] = []
        count = 0
        masks = {pick: mask for pick in picks if (mask := self._mask(pick))}
        needed = [*picks, *masks.values()]
        for piece in self.pieces(needed, chunk_rows, WHOLE if self.divided else part):
            if count + len(piece[0]) > chunk_rows:
                yield _drain(held)
                count = 0
            raw = dict(zip(needed, piece, strict=True))
            hidden = {pick: self._convert(raw[mask], mask) > 0 for pick, mask in masks.items()}
            held.append([self._convert(raw[pick], pick, hidden.get(pick)) for pick in picks])
            count += len(piece[0])
        if count:
            yield _drain(held)

    def find(self, column: Column) -> Pick | None:
        """The column with this name or index, if there is one."""
        if not isinstance(column, str):
            return self._at(int(column))
        if (index := self._named(column)) is not None:
            return Pick(index)
        if column.strip().isdecimal() and len(column) < 20:
            return self._at(int(column))
        match = _COMPONENT.fullmatch(column.strip())
        if match and (index := self._named(match[1])) is not None:
            within = int(match[2]) < (self.fields[index].width or 0)
            return Pick(index, int(match[2])) if within else None
        return None

    def pick(self, column: Column) -> Pick:
        """The column with this name or index, which must hold one value per row."""
        pick = self.find(column)
        if pick is None:
            raise InputError(self.absence(column))
        stored = self.fields[pick.index]
        if pick.component is None and stored.width is not None:
            raise InputError(
                f"{self.label}: column '{stored.name}' has {stored.width} components; "
                f"choose one, such as '{stored.name}[0]'"
            )
        return pick

    def pick_with_unit(self, column: Column) -> tuple[Pick, str]:
        """The column, and any unit that follows its name or index, as in `RA [deg]`."""
        stated = ""
        if isinstance(column, str) and self.find(column) is None:
            column, stated = split_unit(column)
        return self.pick(column), stated

    def unit(self, pick: Pick) -> str:
        """The unit that the table states for a column, or the one in the column's name."""
        stored = self.fields[pick.index]
        return stored.unit or split_unit(stored.name)[1]

    def name(self, pick: Pick) -> Column:
        """How a user would ask for a column."""
        name = self.fields[pick.index].name
        if pick.component is None:
            return name or pick.index
        return f"{name}[{pick.component}]" if name else pick.component

    def title(self, pick: Pick) -> str:
        """A column as messages name it."""
        return f"column {self.name(pick)!r}"

    @property
    def width(self) -> int:
        """How many columns an index can reach; those of a 2-D array count one by one."""
        return self.fields[0].width or 1 if len(self.fields) == 1 else len(self.fields)

    @property
    def data_fields(self) -> list[int]:
        """The fields that are not the mask of another."""
        masks = {stored.mask for stored in self.fields}
        return [index for index in range(len(self.fields)) if index not in masks]

    def absence(self, column: Column) -> str:
        """The message for a column that the table lacks."""
        start = f"{self.label}: has no column {column!r}"
        names = [stored.name for stored in self.fields if stored.name]
        if isinstance(column, str) and not names:
            return (
                f"{start}: it has no header with exactly {self.width} names, one for each column; "
                "give zero-based indices"
            )
        if not isinstance(column, str) and self.ordered:
            return f"{start}: its {self.width} columns are numbered from 0"
        by_key = {_key(name): name for name in names}
        close = difflib.get_close_matches(_key(str(column)), by_key, n=1)
        hint = f" (did you mean '{by_key[close[0]]}'?)" if close else ""
        more = ", ..." if len(names) > 20 else ""
        return f"{start}{hint}; its columns are named {', '.join(names[:20])}{more}"

    def _at(self, index: int) -> Pick | None:
        if not 0 <= index < self.width:
            return None
        if len(self.fields) == 1:
            return Pick(0, None if self.fields[0].width is None else index)
        return Pick(index) if self.ordered else None

    def _named(self, name: str) -> int | None:
        """The field that matches most strictly, so that `z` and `Z` can both exist."""
        tests: list[Callable[[str], bool]] = [
            lambda stored: stored == name,
            lambda stored: _key(stored) == _key(name),
            lambda stored: _key(split_unit(stored)[0]) == _key(name),
        ]
        for test in tests:
            found = [i for i, stored in enumerate(self.fields) if stored.name and test(stored.name)]
            if len(found) > 1:
                raise InputError(
                    f"{self.label}: '{name}' matches columns {found}; give the exact name or index"
                )
            if found:
                return found[0]
        return None

    def _mask(self, pick: Pick) -> Pick | None:
        index = self.fields[pick.index].mask
        return None if index is None else Pick(index, pick.component)

    def _convert(self, raw: Any, pick: Pick, hidden: Any = None) -> Any:
        if pick.component is not None:
            raw = raw[:, pick.component]
        if hidden is not None:
            raw = np.ma.array(raw, mask=hidden)
        if pick.text and raw.dtype.kind not in "SUOT":
            raise InputError(f"{self.label}: {self.title(pick)} holds numbers, not text")
        if pick.text:
            return _as_text(raw)
        try:
            return _as_numbers(raw, pick.exact)
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.label}: in {self.title(pick)}, {error}") from None


def with_masks(table: Table) -> Table:
    """The table with each column `NAME.mask` as the mask of `NAME`, which is how astropy saves."""
    fields = list(table.fields)
    for index, mask in enumerate(table.fields):
        if mask.name.lower().endswith(".mask"):
            name = mask.name[: -len(".mask")]
            owners = [i for i, one in enumerate(fields) if one.name == name] or [
                i for i, one in enumerate(fields) if _key(split_unit(one.name)[0]) == _key(name)
            ]
            for owner in owners:
                if fields[owner].width == mask.width:
                    fields[owner] = replace(fields[owner], mask=index)
    return replace(table, fields=tuple(fields))


def split_unit(name: str) -> tuple[str, str]:
    """Split `lat [deg]` or `lat (deg)` into ("lat", "deg"); an absent unit is empty."""
    match = _WITH_UNIT.fullmatch(name.strip())
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (name, "")


def _key(name: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name)).casefold()


def _drain(held: list[list[Any]]) -> list[Any]:
    joined = held[0] if len(held) == 1 else list(map(integers.concatenate, zip(*held, strict=True)))
    held.clear()
    return joined


def _as_text(raw: Any) -> Any:
    cells = np.ma.getdata(raw)
    try:
        cells = cells.astype("S").astype(str)  # ASCII needs no work for each cell
    except (UnicodeError, TypeError):
        cells = np.array([_composed(cell) for cell in cells.tolist()], str)
    return np.where(np.ma.getmask(raw), "", np.strings.strip(cells))


def _composed(cell: Any) -> str:
    """Text in the one form, of the two that Unicode has for an accent, that `select` uses."""
    if isinstance(cell, bytes):
        try:
            cell = cell.decode()
        except UnicodeDecodeError:
            cell = cell.decode("latin-1")
    return unicodedata.normalize("NFC", str(cell))


def parse_cells(raw: Any) -> Any:
    """The numbers in an array of text, as Python's ints and floats."""
    return np.array([_parse(cell) for cell in _as_text(raw).ravel().tolist()], object).reshape(
        raw.shape
    )


def _as_numbers(raw: Any, exact: bool) -> Any:
    if raw.dtype.kind in "SUOT":
        values = integers.from_integers(parse_cells(raw))
        return values if exact else np.ascontiguousarray(integers.real(values))
    if raw.dtype.kind not in "biufc":
        raise TypeError(f"the values are of type {raw.dtype}, not numbers")
    if exact and raw.dtype.kind in "iu":
        values = integers.from_integers(np.ma.getdata(raw))
    else:
        values = np.array(np.ma.getdata(raw).real, dtype=np.float64)
    if np.ma.is_masked(raw):
        integers.real(values)[np.ma.getmaskarray(raw)] = np.nan
    return values


def _parse(cell: str) -> float | int:
    try:
        return parse_exact(cell)
    except ValueError as error:
        raise ValueError(f"{cell[:40]!r} {error}") from None
