"""What a run counted in public. Use it under `balls.precise`.

The events exclude each other. They are the test results, and the totals of key rounds, which are summed over the key's
bits: no event shows a key round's bit, or whether it was an error.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from flint import arb

from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import Setting
from keybound.core.errors import InputError
from keybound.core.schema.source import SIGNAL
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.coverage import key_rows
from keybound.core.statistics.events import Cell, Event, Parties, RowEvents


class Counted(NamedTuple):
    """An event of the run."""

    basis: Basis | None  # Bob's, or a relay round's tag; None where there is neither, and for cross clicks
    cells: tuple[Cell, ...]
    count: arb  # type: ignore[assignment]
    is_key: bool = False  # whether these are sifted key rounds


class Tally(NamedTuple):
    events: Sequence[Counted]
    sifted: arb
    bit_errors: arb
    expected: bool  # whether these are expected counts, and no run took place


def key_settings(parties: Parties, intensities: Sequence[str] | None) -> list[dict[Setting, tuple[int, ...]]]:
    """Return the settings of key rounds, with their bits, for each choice of intensities that is sent."""
    assert parties.schedule is not None
    choices = product(sorted(intensities or (SIGNAL,)) if parties.decoy else [None], repeat=len(parties.senders))
    return [bits for bits in map(parties.key_states, choices) if all(map(parties.schedule.sends, bits))]


def tally(parties: Parties, table: CountTable, key_intensities: Sequence[str] | None, *, totals: bool = True) -> Tally:
    """Return the table's counts or, for probabilities, the expected ones. Without `totals`, only test rounds count."""
    assert parties.schedule is not None and parties.schedule.rounds is not None
    rounds, tagged = parties.schedule.rounds, parties.schedule.tagged
    if tagged and table.rows[0].basis is None:  # probabilities are the same for either tag
        table = replace(table, rows=tuple(replace(row, basis=tag) for row in table.rows for tag in _TAGS))
    rows = parties.all_events(table)
    is_key = {setting for bits in key_settings(parties, key_intensities) for setting in bits}
    if parties.relay and not tagged:
        _require_no_tags(table, rows, is_key)

    def count(event: Event) -> arb:
        if table.counted:
            return arb(event.observed)
        doubt = sum(event.row.bars or ())  # only a channel model's rows get here with bars
        return parties.pulses_per_round(event) * rounds * arb(event.observed, doubt)

    pooled: dict[Hashable, Counted] = {}
    for name, event, gives_key in _events(parties, rows, is_key):
        basis = event.row.basis if tagged or not parties.relay else None
        if event.cells and (totals or basis == "X"):
            _, cells, before, _ = pooled.get(name) or Counted(basis, (), arb(0))
            pooled[name] = Counted(basis, cells + event.cells, before + count(event), gives_key)
    crossed = [Counted(None, event.cells, count(event)) for event in parties.cross_events(table, rows)]
    key = key_rows(parties, table, rows, is_key)
    return Tally(
        events=[*pooled.values(), *crossed],
        sifted=sum((count(events.total) for events in key), arb(0)),
        bit_errors=sum((count(events.errors) for events in key if events.errors), arb(0)),
        expected=not table.counted,
    )


_TAGS: tuple[Basis, ...] = ("Z", "X")


def _events(
    parties: Parties, rows: Sequence[RowEvents], is_key: set[Setting]
) -> Iterator[tuple[Hashable, Event, bool]]:
    """Give the rows' events, each with a name that it shares with those that it is added to."""
    for total, parts, _, _ in rows:
        row = total.row
        if row.basis != "X" and total.settings[0] in is_key:
            by_announcement = parts if parties.relay and row.states else [total]
            yield from (((row.intensities, event.name), event, True) for event in by_announcement)
        elif row.basis == "Z" and not parties.relay:  # Bob's Z result belongs to another measurement
            yield total, total, False
        else:
            yield from ((event, event, False) for event in parts or [total])


def _require_no_tags(table: CountTable, rows: Sequence[RowEvents], is_key: set[Setting]) -> None:
    seen = set()
    for row, _, settings, _, _ in (events.total for events in rows):
        if settings in seen or (row.basis == "X" and settings[0] in is_key):
            raise InputError(
                f"{table.place(row)}: this looks like a tagged round, but with key_round = 1 there are no tags. "
                "Give the probability of the key tag as finite.key_round."
            )
        seen.add(settings)
