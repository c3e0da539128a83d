"""Which of a block's numbers add up to an event. Use it under `balls.precise`."""

from collections.abc import Collection, Iterable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from keybound.core.devices.receiver import CROSS, Basis
from keybound.core.errors import InputError
from keybound.core.plan.block import RowName, Slot, label, table_of, value_columns
from keybound.core.statistics.counts import CountTable, check_table
from keybound.core.statistics.events import CORRECT, DETECTIONS, Cell, Parties, RowEvents

Sum: TypeAlias = tuple[tuple[int, int], ...]  # the places of some numbers, each with the factor 1 or −1


class Part(NamedTuple):
    """Some cells of one row, and the numbers that count them."""

    basis: Basis | None
    cells: frozenset[Cell]
    terms: Sum


def blank_table(parties: Parties, slots: Sequence[Slot], origin: str) -> CountTable:
    """Return a table with these rows and columns, in which nothing was counted. Raises InputError for a bad row."""
    slots = [slot for slot in slots if slot[1] != "sent"]
    table = table_of(slots, [0] * len(slots), parties.vocabulary, origin)
    check_table(table, parties.vocabulary)
    return table


class Reading:
    """The meaning of the numbers of every block with these slots."""

    def __init__(self, parties: Parties, slots: Sequence[Slot], origin: str) -> None:
        self._parties, self._places = parties, {slot: place for place, slot in enumerate(slots)}
        self.parts: list[Part] = []
        self.rows: dict[RowName, RowEvents] = {}  # those that the study sends
        for row in blank_table(parties, slots, origin).rows:
            name = row.states, row.intensities, row.basis
            for column in value_columns(name, parties.vocabulary)[: 2 if row.states else 1]:
                if (name, column) not in self._places:
                    raise InputError(f'{origin}: the row "{label(name)}" has no "{column}". Add it.')
            try:
                self.rows[name] = parties.all_events(CountTable(origin, (row,)))[0]
            except InputError:
                continue  # no event has a cell of it
            self._add(name, self.rows[name])

    def _add(self, name: RowName, events: RowEvents) -> None:
        parties, total = self._parties, events.total
        assert parties.schedule is not None
        basis = total.row.basis if parties.schedule.tagged or not parties.relay else None
        columns = value_columns(name, parties.vocabulary)
        first, second = (self._places.get((name, column), -1) for column in columns)
        sums: dict[str, Sum] = {columns[0]: ((first, 1),), columns[1]: ((second, 1),)}
        sums |= {DETECTIONS: ((first, 1), (second, 1))} if name[0] else {CORRECT: ((first, 1), (second, -1))}
        for event in (total._replace(name=DETECTIONS), total, *events.parts):
            self.parts.append(Part(basis, frozenset(event.cells), sums[event.name]))
        if (crossed := self._places.get((name, "cross_clicks"))) is not None:
            self.parts.append(Part(None, frozenset(product(total.settings, [CROSS])), ((crossed, 1),)))

    def sum_of(self, basis: Basis | None, cells: Iterable[Cell]) -> Sum | None:
        """Return the numbers that count each of these cells once and no other, if there are such."""
        left, terms = set(cells), list[tuple[int, int]]()
        for part in self.parts:
            if part.basis == basis and part.cells and part.cells <= left:
                left -= part.cells
                terms += part.terms
        return None if left else tuple(terms)

    def memory(self, key_cells: Collection[Cell]) -> Sum | None:
        """Return the avalanches of all rows, or the disturbed clicks of every row with these cells, if given."""
        if "avalanches" in self._parties.vocabulary.memory_columns:
            return tuple((place, 1) for (_, column), place in self._places.items() if column == "avalanches") or None
        rows = [row for row, own in self.rows.items() if row[2] == "Z" and own.total.cells[0] in key_cells]
        slots = [(row, "disturbed") for row in rows]
        return tuple((self._places[slot], 1) for slot in slots) if self._places.keys() >= set(slots) else None


def totals(sums: Iterable[Sum], numbers: Sequence[int]) -> list[int]:
    found = []
    for terms in sums:  # twice as fast as nested sums
        total = 0
        for place, sign in terms:
            total += numbers[place] * sign
        found.append(total)
    return found
