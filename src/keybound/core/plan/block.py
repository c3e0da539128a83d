"""One block of a running link, as a list of whole numbers and what each of them counts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from keybound.core.devices.receiver import Basis
from keybound.core.statistics.counts import MEMORY_COLUMNS, CountRow, CountTable, Vocabulary

MOST_ROUNDS = 10**15  # and so the most of any count. Doubles hold them exactly.
SUMMED = ("detections", "errors")
EXTRAS = ("cross_clicks", *MEMORY_COLUMNS)  # a row's further counts, by their names in CountRow

RowName: TypeAlias = tuple[tuple[str, ...], tuple[str | None, ...], Basis | None]  # states, intensities and basis
Slot: TypeAlias = tuple[RowName, str]  # a row, and one of its columns


class Block(NamedTuple):
    slots: tuple[Slot, ...]
    numbers: Sequence[int]  # one for each slot
    rounds: int | None = None  # without these two, the study's apply
    leaked_bits: int | Mapping[str, int] | None = None


def value_columns(row: RowName, names: Vocabulary) -> tuple[str, str]:
    return names.outcome_columns if row[0] else SUMMED


def label(row: RowName) -> str:
    return CountRow(*row, None, (0, 0)).label


def cells_of(row: CountRow, names: Vocabulary) -> Iterator[tuple[Slot, float]]:
    """Give each number that a row has."""
    name = row.states, row.intensities, row.basis
    values = (*row.values, *(getattr(row, column) for column in EXTRAS), row.sent)
    for column, value in zip((*value_columns(name, names), *EXTRAS, "sent"), values, strict=True):
        if value is not None:
            yield (name, column), value


def table_of(slots: Sequence[Slot], numbers: Sequence[int], names: Vocabulary, origin: str) -> CountTable:
    """Return the count table that holds these numbers."""
    rows: dict[RowName, dict[str, int]] = {}
    for (row, column), number in zip(slots, numbers, strict=True):
        rows.setdefault(row, {})[column] = number

    def count_row(row: RowName, cells: Mapping[str, int]) -> CountRow:
        first, second = value_columns(row, names)
        extras = {column: cells.get(column) for column in EXTRAS}
        return CountRow(*row, cells.get("sent"), (cells.get(first, 0), cells.get(second)), **extras)  # type: ignore[arg-type]

    return CountTable(origin, tuple(count_row(*item) for item in rows.items()))
