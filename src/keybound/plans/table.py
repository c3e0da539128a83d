"""The table of keys, with a row for each block."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from keybound.core.schema.schedule import Finite, key_bases
from keybound.plans.answers import Answer
from keybound.plans.logs import Entry, Keys
from keybound.sweeps.table import inert_cell

_TEXTS = ("block", "time", "reason", "error")


def row_of(entry: Entry, finite: Finite) -> dict[str, Any]:
    answer = entry.answer
    return {
        "block": entry.name,
        "time": entry.time,
        **answer.key_fields(len(key_bases(finite)) > 1),
        **dict(zip(Answer._fields[1:], answer[1:], strict=True)),
    }


def columns_of(finite: Finite) -> list[str]:
    return list(row_of(Entry("", "", Answer()), finite))


def rows_of(keys: Keys) -> list[dict[str, Any]]:
    return [row_of(entry, keys.finite) for entry in keys.entries]


def cells_of(row: Mapping[str, Any]) -> list[str]:
    """Return a row as the file has it. A user's text cannot become a spreadsheet's formula."""
    return [
        "" if cell is None else inert_cell(cell) if cell and name in _TEXTS else str(cell) for name, cell in row.items()
    ]


def csv_bytes(lines: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue().encode()


def table_bytes(keys: Keys) -> bytes:
    rows = (cells_of(row_of(entry, keys.finite)) for entry in keys.entries)
    return csv_bytes([columns_of(keys.finite)]) + csv_bytes(rows)
