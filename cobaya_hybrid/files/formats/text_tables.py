"""Tables in text files, streamed a block of lines at a time."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import warn_of_file
from cobaya_hybrid.files.columns.integers import LONG, list_as_array
from cobaya_hybrid.files.columns.table import Part, Pick, Table
from cobaya_hybrid.files.formats.memory_tables import memory_tables
from cobaya_hybrid.files.text.decoding import read_text, refusing, text_start
from cobaya_hybrid.files.text.ecsv import described_frame
from cobaya_hybrid.files.text.layout import TextLayout, detect_layout
from cobaya_hybrid.files.text.lines import (
    ADVICE,
    SPACES,
    Reading,
    comment_places,
    line_blocks,
    split_cells,
)
from cobaya_hybrid.files.text.numerals import parse_exact, parse_number

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(.*?)\s*")
_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|summe|sum|mean|average)[:\"]*[\s,;|]", re.IGNORECASE
)
_SUMMARY_ROWS = 3

_MAX_IPAC_CHARACTERS = 2**30
# Keywords and comments, then lines of names, types, units and nulls, then a row with no bar.
_IPAC_START = re.compile(r"(?:\\.*\n|[ ]*\n)*+(?:\|.*\|[ ]*\n){1,4}\n*+[ ][^|\n]*(?:\n|$)")


def text_tables(path: Path) -> list[Table]:
    """The table in a text file. Comments of the form `# name = value` become its header."""
    if _IPAC_START.match(text_start(path)):
        return _ipac_tables(path)
    layout = detect_layout(path, next(line_blocks(path), []))
    settings = {m[1]: m[2] for line in layout.preamble if (m := _SETTING.fullmatch(line))}
    if layout.preamble and layout.preamble[0].startswith("# %ECSV"):
        settings |= described_frame(layout.preamble)
    pieces = partial(_pieces, path, layout, set())
    return [Table(str(path), layout.fields, None, pieces, header=settings)]


def _pieces(
    path: Path,
    layout: TextLayout,
    warned: set[Reading],
    picks: Sequence[Pick],
    most_rows: int,
    part: Part,
) -> Iterator[list[Any]]:
    """Yield this rank's rows, which are dealt in turn as their number is not known beforehand."""
    rank, ranks = part
    skip, seen = len(layout.preamble), 0
    for block in line_blocks(path):
        lines = _rows(path, block[skip:], layout, warned)
        _check_no_summary(path, lines[-_SUMMARY_ROWS:])
        start = (rank - seen) % ranks
        mine, numbers = lines[start::ranks], range(seen + 1, seen + 1 + len(lines))[start::ranks]
        for at in range(0, len(mine), most_rows):
            some = slice(at, at + most_rows)
            yield _parse_plain(mine[some], layout, picks) or _parse_by_cell(
                path, mine[some], numbers[some], layout, picks
            )
        skip, seen = 0, seen + len(lines)


def _rows(path: Path, lines: list[str], layout: TextLayout, warned: set[Reading]) -> list[str]:
    """The lines that are not comments. The first doubt of each kind gets a warning."""
    comments = set()
    for place in comment_places(lines):
        reading = layout.reading(lines[place])
        if reading in ("comment", "likely comment"):
            comments.add(place)
        if reading in ADVICE and reading not in warned:
            warned.add(reading)
            line = lines[place].strip()[:60]
            warn_of_file(
                str(path), f"the line {line!r}, like any other of its kind, {ADVICE[reading]}"
            )
    return [line for i, line in enumerate(lines) if i not in comments] if comments else lines


def _check_no_summary(path: Path, last_lines: list[str]) -> None:
    """Refuse a spreadsheet's row of totals, which would pass for one more object."""
    for line in filter(_SUMMARY.match, last_lines):
        raise InputError(f"{path}: the row {line[:60]!r} sums up the others; remove it")


def _parse_plain(lines: list[str], layout: TextLayout, picks: Sequence[Pick]) -> list[Any] | None:
    """The columns by NumPy's C parser, or None if the lines need more care than it takes.

    Unused cells are parsed as one character, so that it still checks the length of every row.
    """
    if layout.notation.decimal != "." or any(pick.text for pick in picks):
        return None
    cells = [layout.columns[pick.index] for pick in picks]
    if any(layout.fields[pick.index].width for pick in picks):
        return None
    if (rows := _load(lines, layout, dict.fromkeys(cells, "f8"))) is None:
        return None
    columns = [rows[str(cell)] for cell in cells]
    long = [i for i, pick in enumerate(picks) if pick.exact and np.any(np.abs(columns[i]) >= LONG)]
    if long:
        words = _load(lines, layout, {cells[i]: "O" for i in long})
        for i in long:
            columns[i] = words[str(cells[i])]
    return columns


def _load(lines: list[str], layout: TextLayout, types: dict[int, str]) -> Any:
    dtype = [(str(cell), types.get(cell, "U1")) for cell in range(layout.cells)]
    delimiter = None if layout.delimiter == SPACES else layout.delimiter
    try:
        rows = np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    return rows if len(rows) == len(lines) else None


def _parse_by_cell(
    path: Path, lines: list[str], numbers: range, layout: TextLayout, picks: Sequence[Pick]
) -> list[Any]:
    columns: list[list[Any]] = [[] for _ in picks]
    for number, line in zip(numbers, lines, strict=True):
        cells = split_cells(line, layout.delimiter)
        if len(cells) < layout.columns.stop or any(cells[layout.cells :]):
            raise InputError(
                f"{path}: row {number:,} has {len(cells)} values where the others have "
                f"{layout.columns.stop}: {line.strip()[:60]!r}"
            )
        for pick, column in zip(picks, columns, strict=True):
            cell = cells[layout.columns[pick.index]]
            try:
                column.append(_parse_cell(cell, layout, pick))
            except ValueError as error:
                name = layout.fields[pick.index].name or pick.index
                raise InputError(
                    f"{path}: row {number:,}, column {name!r}: {cell[:40]!r} {error}"
                ) from None
    return [
        list_as_array(column) if pick.exact else np.array(column)
        for column, pick in zip(columns, picks, strict=True)
    ]


def _parse_cell(cell: str, layout: TextLayout, pick: Pick) -> Any:
    if pick.text:
        return cell
    width = layout.fields[pick.index].width
    parse = parse_exact if pick.exact else parse_number
    if width is None:
        return parse(cell, layout.notation)
    components = [parse(component.strip("[] ")) for component in cell.split(",")]
    if len(components) != width:
        raise ValueError(f"should have {width} components")
    return components


def _ipac_tables(path: Path) -> list[Table]:
    """The IPAC table, whose columns lie between the bars of its header. Astropy reads it whole."""
    from astropy.io import ascii  # slow to import

    lines = read_text(path, _MAX_IPAC_CHARACTERS).splitlines()
    damage = refusing(f"{path}: is a damaged IPAC table", ValueError, LookupError)
    with damage, warnings.catch_warnings(action="ignore"):
        table = ascii.read(lines, format="ipac", guess=False)
    return [replace(each, label=str(path)) for each in memory_tables(table)]
