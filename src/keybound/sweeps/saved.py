"""A sweep's table, or measured points, read for plotting, also after a spreadsheet or pandas has saved it again."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from keybound.core import limits
from keybound.core.errors import InputError, quoted
from keybound.core.files import decode_unicode, read_bytes
from keybound.lab.counts.cells import means_blank, trimmed, unguarded
from keybound.lab.counts.numerals import is_numeral, parse_numeral
from keybound.sweeps import table
from keybound.sweeps.table import Row

_SEPARATORS = ",;\t|"
_PLAINLY_DECIMAL = re.compile(r"0([.,])[0-9]+|[0-9]([.,])[0-9]+[eE][-+]?[0-9]+")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")
_RESULTS = (*table.RATES, "single_photon_yield", table.SPEED, *table.FINITE)
_STUDY_TABLES = ("source.", "channel.", "postprocessing.", "data.", "finite.", "receiver.", "schedule.")


class _Form(NamedTuple):
    is_header: Callable[[list[str]], bool]
    is_numeric: Callable[[str], bool]
    refusal: str  # of a file without such a header
    growing: bool  # whether a sweep may still be writing it


class Line(dict[str, Any]):
    """A row that knows where it stands in its file."""

    number = 0


def is_key(column: str) -> bool:
    return column.startswith(_STUDY_TABLES) and column not in (*_RESULTS, table.FORECAST)


def is_numeric(column: str) -> bool:
    return is_key(column) or column in _RESULTS or column.startswith(table.ANALYTIC)


def read_table(path: Path) -> list[Row]:
    """Return the rows, with floats or None in the numeric columns. A last line that is still being written is left."""
    refusal = (
        'not a sweep\'s table, which is CSV with the column "key_rate" and one like "channel.distance_km". '
        "Make one with: keybound sweep STUDY -o FILE.csv"
    )
    return _read(path, _Form(lambda names: "key_rate" in names and any(map(is_key, names)), is_numeric, refusal, True))


def read_points(path: Path, x: str, y: str) -> list[Row]:
    """Return the rows of a file with these two columns. Each is named in full, or by what follows its last dot."""
    spellings = [{column, column.rpartition(".")[2]} for column in (x, y)]
    refusal = f"no header with the plot's two columns. Start the file with the line: {x},{y}"
    wanted = set.union(*spellings)
    return _read(path, _Form(lambda names: all(s & set(names) for s in spellings), wanted.__contains__, refusal, False))


def _read(path: Path, form: _Form) -> list[Row]:
    text = _text(path, "cp1252" if form.growing else "ascii")  # a code page is never guessed for a label
    separator, first, header, start = _find_header(text, path, form)
    records = list(_records(text[start:], separator, first, path))
    if form.growing and records and len(records[-1][1]) < len(header) and not text.endswith("\n"):
        records.pop()
    numeric = [place for place, column in enumerate(header) if form.is_numeric(column)]
    decimals = (_PLAINLY_DECIMAL.fullmatch(cells[i]) for _, cells in records for i in numeric if i < len(cells))
    marks = {match[1] or match[2] for match in decimals if match} or {"."}
    rows: list[Row] = []
    for number, cells in records:
        if list(map(_column, cells)) == header:  # tables that were joined end to end
            continue
        if len(cells) <= numeric[-1] or any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells, but the header has {len(header)}. Mend or delete the line."
            )
        row = Line(dict.fromkeys(header, "") | dict(zip(header, cells, strict=False)))
        row.number = number
        for column in (header[place] for place in numeric):
            try:
                row[column] = _number(row[column], marks)
            except ValueError as error:
                raise InputError(f"{path}, line {number}, column {quoted(column)}: {error}") from None
        rows.append(row)
    return rows


def _text(path: Path, fallback: str) -> str:
    content = read_bytes(path, limits.SWEEP_TABLE_BYTES)
    try:
        text = decode_unicode(content)
    except UnicodeDecodeError:
        text = content.decode(fallback, errors="replace")  # headers and numbers are ASCII
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _column(cell: str) -> str:
    """Return a header as the sweep wrote it. The names of states and intensities keep their case."""
    name = trimmed(cell)
    plain = "_".join(name.casefold().split())
    head, dot, own = re.sub(
        r"(?i)(intensities|epsilon|probabilities|efficiency|probability)\.", "\\1\0", name, count=1
    ).partition("\0")
    return f"{head.casefold()}.{own}" if dot else plain


def _find_header(text: str, path: Path, form: _Form) -> tuple[str, int, list[str], int]:
    """Return the separator, the header's line number and names, and where the text goes on after it."""
    start = 0
    for number, line in enumerate(text.split("\n", limits.TITLE_ROWS)[: limits.TITLE_ROWS], 1):
        start += len(line) + 1
        for separator in _SEPARATORS:
            header = [_column(cell) for cell in next(csv.reader([line[:10_000]], delimiter=separator), [])]
            header = [name.strip('"') for name in header]
            if form.is_header(header):
                if twice := [name for name in header if form.is_numeric(name) and header.count(name) > 1]:
                    raise InputError(f"{path}, line {number}: the column {quoted(twice[0])} stands twice. Keep one.")
                return separator, number, header, start
    raise InputError(f"{path}: {form.refusal}")


def _records(text: str, separator: str, offset: int, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = list(map(trimmed, cells))
            if any(cells) and not cells[0].startswith(("# ", "```")):
                yield offset + reader.line_num, cells
    except csv.Error:
        raise InputError(
            f"{path}, line {offset + reader.line_num}: a cell is far too long. Is a quotation mark left open?"
        ) from None


def _number(cell: str, marks: set[str]) -> float | None:
    """Read a cell. The table's decimal `marks` settle one like 1,234, unless it uses both."""
    if means_blank(cell):
        return None
    if marks == {"."} and _PLAIN_NUMBER.fullmatch(cell) and math.isfinite(float(cell)):
        return float(cell)
    text = unguarded(cell)
    negative = text.startswith(("-", "−", "－"))
    if not is_numeral(text[negative:]):
        raise ValueError(f"{quoted(cell)} is not a number. Mend the cell, or delete the line.")
    numeral = parse_numeral(text[negative:])
    readings = {numeral.readings[mark] for mark in marks & set(numeral.readings) or numeral.readings}
    if len(readings) > 1:
        raise ValueError(f"{quoted(cell)} can be read in two ways, as the table has both decimal marks. Use one.")
    value = float(readings.pop().scaleb(-2 * numeral.percent))
    if not math.isfinite(value):
        raise ValueError(f"{quoted(cell)} is too large. Mend the cell, or delete the line.")
    return -value if negative else value
