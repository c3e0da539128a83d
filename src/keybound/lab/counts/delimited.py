"""Text with commas, semicolons or tabs, as a grid. The separator is the one that makes a header appear."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.lab.counts.cells import Grid, HeaderScore, Row, header_rank, trimmed

_SEPARATORS = ",;\t|"
_DECLARATION = re.compile(r'"?sep=([^\w"])"?[,;\t ]*\n', re.IGNORECASE)
_HEADER_LINES = 8  # a header's cells may hold line breaks


def split_text(text: str, score: HeaderScore, origin: str) -> Grid:
    """Return the text's rows, with the header found by its `score`."""
    grid, rest = split_lazily(text, score, origin, log=False)
    rows = list(rest)
    if max(len(row.cells) for row in (grid.header, *rows)) * len(rows) > limits.COUNT_FILE_CELLS:
        raise _too_large(origin)
    return replace(grid, rows=rows)


def split_lazily(text: str, score: HeaderScore, origin: str, *, log: bool = True) -> tuple[Grid, Iterator[Row]]:
    """Return the grid without its rows, and those one by one."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    declared = _DECLARATION.match(text)
    separators = declared[1] if declared else _SEPARATORS
    scale = limits.LOG_BYTES // limits.COUNT_FILE_BYTES if log else 1
    length, cells = text.count("\n"), max(map(text.count, separators))
    if length > scale * limits.COUNT_FILE_ROWS or cells > scale * limits.COUNT_FILE_CELLS:
        raise _too_large(origin, scale)
    lines = [line + "\n" for line in text.split("\n")]
    filled = (index for index, line in enumerate(lines) if trimmed(line).strip(separators))
    starts = list(islice(filled, limits.TITLE_ROWS))
    if not starts:
        raise InputError(f"{origin}: empty. `keybound simulate` writes a count file to copy.")
    start, separator = max(
        ((start, separator) for start in starts for separator in separators),
        key=lambda at: header_rank(_row_at(lines, at[0], _HEADER_LINES, at[1]), score),
    )
    # Each title is read on its own, so that a stray quotation mark in one cannot swallow the table.
    titles = [_row_at(lines, index, 1, separator) for index in starts if index < start]
    columns = score(_row_at(lines, start, _HEADER_LINES, separator).cells)
    rows = _rows(lines, start, separator, columns, origin)
    return Grid(origin, titles, next(rows), (), separator), (row for row in rows if any(row.cells))


def _too_large(origin: str, scale: int = 1) -> InputError:
    return InputError(
        f"{origin}: past the limit of {scale * limits.COUNT_FILE_ROWS:,} rows, {limits.COUNT_FILE_COLUMNS:,} columns "
        f"or {scale * limits.COUNT_FILE_CELLS:,} cells. Delete spare columns, or "
        + ("add up the rows of each setting first." if scale == 1 else "split the log.")
    )


def _row_at(lines: Sequence[str], start: int, most: int, separator: str) -> Row:
    try:
        cells = next(csv.reader(lines[start : start + most], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = []
    return Row(start + 1, [trimmed(cell) for cell in cells])


def _rows(lines: Sequence[str], start: int, separator: str, columns: int, origin: str) -> Iterator[Row]:
    reader = csv.reader(islice(lines, start, None), delimiter=separator, skipinitialspace=True)
    line = start + 1
    try:
        for cells in reader:
            following = start + reader.line_num + 1
            if following > line + 1 and _swallows_a_row(cells, separator, columns):
                raise InputError(
                    f"{origin}, row {line}: a quotation mark opens here and takes in the rows below. "
                    "Close it or remove it."
                )
            if len(cells) > limits.COUNT_FILE_COLUMNS:
                raise _too_large(origin)
            yield Row(line, list(map(trimmed, cells)))
            line = following
    except csv.Error:
        raise InputError(f"{origin}, row {line}: a cell is far too long. Is a quotation mark left open?") from None


def _swallows_a_row(cells: Sequence[str], separator: str, columns: int) -> bool:
    """Tell an open quotation mark from a note of several lines.

    The mark that ends the cell may stand early in a later row, so the cell's first line counts too.
    """
    broken = [cell for cell in cells if "\n" in cell]
    return any(cell.count(separator) >= max(columns - 2, 1) and re.search("[0-9]", cell) for cell in broken)
