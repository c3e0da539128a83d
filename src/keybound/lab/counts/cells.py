"""Cells, rows and columns: what text files and workbooks have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from keybound.core.errors import InputError, printable, quoted


@dataclass(frozen=True, slots=True)
class SheetCell:
    """A workbook's cell that is more than its text."""

    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, slots=True)
class Stored(SheetCell):
    """A number stored as one. Its text has a decimal point, whatever the language of the workbook."""


@dataclass(frozen=True, slots=True)
class Merged(SheetCell):
    """A cell under a merged range, with the text of the range's first cell."""


@dataclass(frozen=True, slots=True)
class Flawed(SheetCell):
    """A cell with no usable value. That is an error only in a column that is read."""

    complaint: str


Cell = str | SheetCell  # text comes trimmed, so a blank cell is ""
HeaderScore = Callable[[Sequence[Cell]], int]  # how many known columns a row names

_PADDING = (
    " \t\n\v\f\x1a\xa0\u2002\u2003\u2007\u2009\u200a\u200b\u200e\u200f\u202a\u202c\u202d\u202f\u2060\u3000\ufeff\r"
)
_NO_VALUE = frozenset(("", "-", "--", "---", "–", "—", "−", "n/a", "n.a.", "na", "nan", "none", "null"))


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    @property
    def is_commented(self) -> bool:
        first = next(filter(None, self.cells), "")
        return not isinstance(first, Flawed) and str(first).startswith(("#", "//"))


@dataclass(frozen=True)
class Grid:
    """The rows of a file that are not empty, split at its header."""

    origin: str
    titles: Sequence[Row]
    header: Row
    rows: Sequence[Row]
    separator: str | None  # None for a sheet

    def error(self, row: Row, complaint: str) -> InputError:
        return _error(f"{self.origin}, row {row.line}: {complaint}")


@dataclass(frozen=True)
class Column:
    """One column of the data rows."""

    origin: str
    header: str
    lines: Sequence[int]
    cells: Sequence[Cell]

    def error(self, index: int, complaint: str) -> InputError:
        return _error(f"{self.origin}, row {self.lines[index]}, column {quoted(self.header)}: {complaint}")


def _error(message: str) -> InputError:
    """Return the error with a cell's line breaks and control characters spelled out, where the user can see them."""
    return InputError(printable(message))


def trimmed(text: str) -> str:
    """Return the text without the spaces and invisible marks at its ends."""
    return text.strip(_PADDING)


def unguarded(text: str) -> str:
    """Return the text without the apostrophe or the ="..." that makes a spreadsheet leave it alone."""
    if text.startswith('="') and text.endswith('"'):
        return trimmed(text[2:-1])
    return trimmed(text.removeprefix("'"))


def means_blank(cell: Cell) -> bool:
    """Say whether the cell is empty, or holds what tables print in place of a value."""
    return str(cell).casefold() in _NO_VALUE


def header_rank(row: Row, score: HeaderScore) -> tuple[int, bool, int]:
    """Return a key that is largest for the header: it names the most columns, is no comment and comes first."""
    return score(row.cells), not row.is_commented, -row.line
