"""The columns of a sweep's table, and its rows as lines of CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from keybound.core.errors import printable
from keybound.lab.keys import is_integer_key

Row: TypeAlias = dict[str, Any]

PAPER = "paper_key_rate"
RATES = ("key_rate", "phase_error_rate", "key_yield", "bit_error_rate", PAPER)
FINITE = ("finite.key_bits", "finite.phase_error_rate")
FORECAST = "finite.forecast"  # only with [data]: without, every key length is one
SPEED = "bits_per_second"  # only with a clock
ANALYTIC = "uncertified_analytic."  # before "key_rate", and before each key at the analytic bound's own optimum
PER = "rates_per"  # only where they are per round, so that a plot can say so
ANALYSIS = "analysis"  # which one made the row; the tables of the first two lack it
LAST = (ANALYSIS, "warnings", "error", "hash")
TEXTS = ("optimized", PER, "warnings", "error", "hash")
ADDED = (ANALYSIS, PAPER)  # since the first release
BETWEEN_NAMES = " | "

PRESENT_ANALYSIS = 3
"""Raise it with any change to a study's key, up or down, so that a resumed table does not mix the two."""

_LONGEST_MESSAGE = 1000


def inert_cell(message: str) -> str:
    """Return a message as one printable line that a spreadsheet will not take for a formula."""
    text = printable(" ".join(message.split()))[:_LONGEST_MESSAGE]
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def line(cells: Iterable[object]) -> bytes:
    """Return a line of CSV, with every number to the last bit and None as a blank."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def split(content: bytes) -> list[str]:
    """Return the cells of one line, or none if it is not a line of text."""
    try:
        return next(csv.reader([content.decode().removeprefix("\ufeff")]))
    except (UnicodeDecodeError, csv.Error):
        return []


def parse(columns: Sequence[str], cells: Sequence[str]) -> Row:
    """Return the row that `line` wrote. Raises ValueError, with the column's name, for a cell it would not write."""
    row: Row = {}
    for column, cell in zip(columns, cells, strict=True):
        try:
            row[column] = cell if column in TEXTS else _value(column, cell)
        except ValueError:
            raise ValueError(column) from None
    return row


def _value(column: str, cell: str) -> float | None:
    if not cell:
        return None
    value: float
    if column in ("conditional", FORECAST):
        value = cell == "True"
    else:
        value = int(cell) if column in ("finite.key_bits", ANALYSIS) or is_integer_key(column) else float(cell)
    if str(value) != cell or value - value != 0:
        raise ValueError
    return value
