"""Rows of data that begin with a comment mark, as one whose ID is `#1` does."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cobaya_hybrid.files.text.lines import is_comment, split_cells, uncommented
from cobaya_hybrid.files.text.numerals import is_missing, is_number

Reading = Literal["row", "likely row", "likely comment", "comment"]

ADVICE: dict[Reading, str] = {
    "likely row": "is read as a row, although it begins like a comment; put a space after the "
    "mark to leave it out, or its first cell in quotes to keep it",
    "likely comment": "is left out as a comment, although it has the form of a row; put its first "
    "cell in quotes to keep it, or remove the line",
}

_JOINED_MARK = re.compile(r'\s*"?(?>#+|%+|!+|//+)(?=[^ ])')


@dataclass(frozen=True)
class RowForm:
    """What the rows of a table have in common."""

    delimiter: str
    cells: int
    numeric: Sequence[int]  # the cells that hold numbers

    def reading(self, line: str) -> Reading:
        """What a line is. A mark is data if it begins a word in a column of words."""
        if not is_comment(line):
            return "row"
        cells = split_cells(line, self.delimiter)
        if not self._fits(cells):
            return "comment"
        if line.lstrip().startswith('"') and not self._is_measured(cells[0]):
            return "row"
        if 0 in self.numeric:
            # With two columns, a setting such as `#zeff 0.5` has the form of a row.
            is_clear = self._is_measured(cells[0]) or not _JOINED_MARK.match(line) or len(cells) < 3
            return "comment" if is_clear else "likely comment"
        if _JOINED_MARK.match(line):
            return "likely row"
        return "comment" if uncommented(cells[0]) else "likely comment"

    def _fits(self, cells: list[str]) -> bool:
        if len(cells) != self.cells:
            return False
        values = [cells[index] for index in self.numeric if index]
        if len(cells) > 2 and cells[1:] == [str(n) for n in range(2, len(cells) + 1)]:
            return False  # it numbers the columns
        return any(map(is_number, values)) and all(is_number(v) or is_missing(v) for v in values)

    def _is_measured(self, first: str) -> bool:
        """Whether a first cell is, but for its mark, a number that could be no ID."""
        bare = uncommented(first)
        return 0 in self.numeric and is_number(bare) and not bare.isdecimal()


def unmarked(line: str) -> str:
    """A line that may be a row with a letter in place of its mark; any other as it is."""
    words = re.split(r"[\s,;|]+", line.strip())[1:]
    is_row = _JOINED_MARK.match(line) and "=" not in line and any(map(is_number, words))
    return re.sub(r"[#%!/]+", "x", line, count=1) if is_row else line
