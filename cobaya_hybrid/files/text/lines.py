"""The lines of a text table, the cells of a line, and rows that begin like comments."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.text.decoding import text_blocks
from cobaya_hybrid.files.text.numerals import SPREADSHEET_ERRORS, is_missing, is_number

SPACES = " "  # as a delimiter: any run of spaces and tabs

_COMMENT = re.compile(r"""\s*"?(?:#+|%+|!|//)""")
_COMMENT_STARTS = frozenset('#%!/" \t')
_FILLER = ' \t\f,;|"-=+:`'  # all that an empty row, or a rule under a header, is made of
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|\'([^\']*)\'(?!\S)|(\S+)')
_SMART_QUOTES = {0x201C: '"', 0x201D: '"', 0x201E: '"'}
_MOST_LINES_IN_CELL = 50

Reading = Literal["row", "likely row", "likely comment", "comment"]

ADVICE: dict[Reading, str] = {
    "likely row": "is read as a row, although it begins like a comment; put a space after the "
    "mark to leave it out, or its first cell in quotes to keep it",
    "likely comment": "is left out as a comment, although it has the form of a row; put its first "
    "cell in quotes to keep it, or remove the line",
}

_JOINED_MARK = re.compile(r'\s*"?(?>#+|%+|!+|//+)(?=[^ ])')


def line_blocks(path: Path) -> Iterator[list[str]]:
    """The lines that hold something, in blocks. A quoted cell may run over several lines."""
    unfinished: list[str] = []
    for block in text_blocks(path):
        text = block if block.isascii() else block.translate(_SMART_QUOTES)
        lines = text.removesuffix("\n").split("\n")
        if unfinished or '"' in text:
            lines = list(_join_quoted(lines, unfinished, path))
        yield [line for line in lines if line.strip(_FILLER)]
    if unfinished:
        raise _unclosed(path, unfinished[0])


def is_comment(line: str) -> bool:
    """Whether a line begins with #, %, ! or //, other than in a cell such as #N/A."""
    return bool(_COMMENT.match(line)) and not line.lstrip(_FILLER).startswith(SPREADSHEET_ERRORS)


def comment_places(lines: list[str]) -> list[int]:
    """The indices of the lines that begin like comments."""
    return [i for i, line in enumerate(lines) if line[0] in _COMMENT_STARTS and is_comment(line)]


def uncommented(line: str) -> str:
    """A line without its leading comment mark."""
    return re.sub(r'^\s*("?)(?:#+|%+|!|//)[ ]?', r"\1", line) if is_comment(line) else line


def split_cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes, padding or a trailing comment."""
    if " #" in line and '"' not in line:
        remark = r" #(?: .*|[a-z].*|$)" if delimiter == SPACES else r" # [^,;\t]*$"
        line = re.sub(remark, "", line.lstrip(" "))
    if delimiter == SPACES:
        if '"' not in line and "'" not in line:
            return line.split()
        return ["".join(word).replace('""', '"').strip() for word in _WORD.findall(line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip().strip('"') for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _join_quoted(lines: list[str], unfinished: list[str], path: Path) -> Iterator[str]:
    """Whole rows; the start of one whose quote is still open is left in `unfinished`."""
    for line in lines:
        odd = line.count('"') % 2
        if unfinished:
            unfinished.append(line)
            if odd:
                yield " ".join(unfinished)
                unfinished.clear()
            elif len(unfinished) > _MOST_LINES_IN_CELL:
                raise _unclosed(path, unfinished[0])
        elif odd and not line.lstrip().startswith("#") and _OPEN_QUOTE.search(line):
            unfinished.append(line)
        else:
            yield line


def _unclosed(path: Path, line: str) -> InputError:
    return InputError(f"{path}: a quotation mark is never closed, in the line {line[:60]!r}")


@dataclass(frozen=True)
class RowForm:
    """What the rows of a table have in common."""

    delimiter: str
    cells: int
    numeric: Sequence[int]  # the cells that hold numbers

    def reading(self, line: str) -> Reading:
        """Tell a row from a comment. A mark is data if it begins a word in a column of words."""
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
    """The line with a letter in place of its comment mark, if it may be a row."""
    words = re.split(r"[\s,;|]+", line.strip())[1:]
    is_row = _JOINED_MARK.match(line) and "=" not in line and any(map(is_number, words))
    return re.sub(r"[#%!/]+", "x", line, count=1) if is_row else line
