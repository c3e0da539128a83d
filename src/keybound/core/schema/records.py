"""A table in memory as CSV text or as lists, so that a study stays plain data."""

import csv
import io
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from keybound.core import limits

_EXPECTED = "expected CSV text, a DataFrame, or a list with a dictionary for each row. For a file, use data.file."
_SECONDS = re.compile(r"(t|time)(s|sec|seconds)?|seconds")
_DECIBELS = re.compile(r"(total|link|channel)?(loss|attenuation)db|loss")


def csv_text(table: Any) -> str:
    """Return the text itself, or the CSV of a DataFrame or a list of dictionaries, with every digit."""
    if isinstance(table, str):
        return table
    header, rows = _frame(table) if hasattr(table, "itertuples") else _records(table)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in header)
    for row in rows:
        writer.writerow(map(_cell, row))
        if text.tell() > limits.COUNT_FILE_BYTES:
            raise ValueError(f"larger than the limit of {limits.COUNT_FILE_BYTES // limits.MEGABYTE} MB.")
    return text.getvalue()


def loss_rows(frame: Any) -> list[list[Any]]:
    """Return a DataFrame's times and losses. Its headers must say which is which, unless it has none."""
    header, rows = _frame(frame)
    if list(header) == [0, 1]:
        return list(map(list, rows))
    names = [re.sub(r"[\s_()\[\]]", "", str(name).casefold()) for name in header]
    times, losses = ([at for at, name in enumerate(names) if kind.fullmatch(name)] for kind in (_SECONDS, _DECIBELS))
    if len(times) != 1 or len(losses) != 1:
        raise ValueError('a DataFrame needs one column "time_s" and one "loss_db", in those units. Rename yours.')
    return [[row[times[0]], row[losses[0]]] for row in map(list, rows)]


def _frame(frame: Any) -> tuple[Sequence[Any], Iterable[Iterable[Any]]]:
    if any(name is not None for name in frame.index.names):  # as after set_index or groupby
        frame = frame.reset_index(allow_duplicates=True)
    _check_size(len(frame), len(frame.columns))
    return list(frame.columns), frame.itertuples(index=False, name=None)


def _records(rows: Any) -> tuple[Sequence[Any], Iterable[Iterable[Any]]]:
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Mapping) for row in rows):
        raise ValueError(_EXPECTED)
    header = list(dict.fromkeys(name for row in rows for name in row))
    _check_size(len(rows), len(header))
    return header, (map(row.get, header) for row in rows)


def _check_size(rows: int, columns: int) -> None:
    if not rows:
        raise ValueError("the table has no rows. Give one for each setting.")
    if rows >= limits.COUNT_FILE_ROWS or rows * columns > limits.COUNT_FILE_CELLS:
        raise ValueError(
            f"past the limit of {limits.COUNT_FILE_ROWS:,} rows or {limits.COUNT_FILE_CELLS:,} cells. "
            "Add up the rows of each setting first."
        )


def _cell(value: Any) -> str:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, numbers.Rational) or not isinstance(value, numbers.Real):
        return str(value)
    if math.isnan(number := float(value)):
        return ""
    if number.is_integer() and abs(number) <= limits.PULSES:
        return str(int(number))
    # A bare 1.234 could be read as 1234.
    return repr(number) + "e0" * (1 < number < 1000 and len(repr(number).partition(".")[2]) == 3)
