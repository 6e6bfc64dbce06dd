"""Numbers as programs, people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

_MISSING = {"", "-", "--", "---", "?", "na", "n/a", "null", "none", "<na>", "indef", "\\n"}
SPREADSHEET_ERRORS = ("#N/A", "#NV", "#NUM!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?")
_WORDS = {"true": "1", "false": "0"}
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
_PLAIN = re.compile(rf"[-+]?{_REAL}")
_COMPLEX = re.compile(rf"\(?([-+]?{_REAL})[-+]{_REAL}j\)?")
# Fortran writes 1.0D-04, and drops the letter from an exponent of three digits.
_FORTRAN = re.compile(r"(?<=[\d.,])d(?=[-+]?\d+$)|(?<=[.,]\d)(\d{2,})(?=[-+][123]\d\d$)")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
# Typographic dashes, and the full-width forms that East Asian keyboards type.
_PLAIN_SIGNS = dict.fromkeys(range(0x2010, 0x2015), "-") | {
    ord(sign) + 0xFEE0: sign for sign in "0123456789+-.e"
}
_INTEGER = re.compile(r"([-+]?\d{1,30})(?:\.0*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Notation:
    """How a file writes its numbers."""

    decimal: str | None = "."  # None where the file shows both marks, or neither
    grouped: bool = False  # whether the other mark is known to separate thousands


PLAIN = Notation()


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for no value."""
    return cell.lower() in _MISSING or cell in SPREADSHEET_ERRORS


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return _plain(cell) is not None


def notation_of(cells: Iterable[str]) -> Notation:
    """The notation that a sample of numeric cells shows. A cell like 1,234 shows none."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if not any("," in cell for cell in marked):
        return PLAIN
    marks = {_mark_shown(cell) for cell in marked} - {None}
    if len(marks) != 1:
        return Notation(decimal=None)
    return Notation(marks.pop(), grouped=any("." in cell and "," in cell for cell in marked))


def parse_number(cell: str, notation: Notation = PLAIN) -> float:
    """A cell's value: NaN if it is missing, and the real part if it is complex.

    Raises a ValueError whose message continues the sentence "The cell ...".
    """
    if _EITHER.fullmatch(cell) and cell[-4] != notation.decimal:
        if notation.grouped:
            return float(cell[:-4] + cell[-3:])
        raise ValueError(
            "could hold a decimal mark or a thousands separator; "
            "save the file with decimal points and no thousands separators"
        )
    if (plain := _plain(cell)) is not None:
        return float(plain)
    if is_missing(cell):
        return math.nan
    raise ValueError("is not a number")


def parse_exact(cell: str, notation: Notation = PLAIN) -> float | int:
    """A cell's value, as an integer with every digit if it is one written out in full."""
    if len(cell) < 30 and cell.isdecimal():
        return int(cell)
    value = parse_number(cell, notation)
    match = abs(value) >= 2**53 and _INTEGER.fullmatch(_plain(cell) or "")
    return int(match[1]) if match else value


def _mark_shown(cell: str) -> str | None:
    if _EITHER.fullmatch(cell):
        return None
    last = max(".,", key=cell.rfind)
    return last if cell.count(last) == 1 else None


def _plain(cell: str) -> str | None:
    """The number in a cell as Python writes one, if there is any."""
    text = cell.lower()
    if _PLAIN.fullmatch(pointed := text.replace(",", ".")):
        return pointed
    # Spreadsheets protect a cell with a leading apostrophe, or as ="1.5".
    text = text.lstrip("'=").strip("'\"").replace("\u2019", "'")
    text = _FORTRAN.sub(r"\1e", text.translate(_PLAIN_SIGNS))
    if _PLAIN.fullmatch(pointed := text.replace(",", ".")):
        return pointed
    if match := _GROUPED.fullmatch(text):
        return f"{match[1].replace(match[2], '')}.{match[3] or 0}"
    if match := _COMPLEX.fullmatch(text):
        return match[1]
    return _WORDS.get(text)
