"""What a run counted in public. Use it under `balls.precise`.

The events exclude each other. They are the test results, and the totals of key rounds, which are summed over the key's
bits: no event shows a key round's bit, or whether it was an error.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from flint import arb

from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import Setting
from keybound.core.errors import InputError
from keybound.core.schema.schedule import Finite, key_bases
from keybound.core.schema.source import SIGNAL
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.coverage import key_rows
from keybound.core.statistics.events import CORRECT, ERRORS, Cell, Event, Parties, RowEvents
from keybound.core.statistics.memory_counts import memory_events
from keybound.core.statistics.naming import event_name


class Counted(NamedTuple):
    """An event of the run."""

    basis: Basis | None  # Bob's, or a relay round's tag; None where there is neither, and for cross clicks
    cells: tuple[Cell, ...]
    count: arb  # type: ignore[assignment]
    is_key: bool  # whether these are sifted key rounds
    name: str


class Tally(NamedTuple):
    events: Sequence[Counted]
    sifted: arb
    bit_errors: arb
    sifted_by_intensity: Sequence[arb]
    expected: bool  # whether these are expected counts, and no run took place
    memory: arb = arb(0)  # the disturbed key clicks, or the avalanches


def key_settings(parties: Parties, intensities: Sequence[str] | None) -> list[dict[Setting, tuple[int, ...]]]:
    """Return the settings of key rounds, with their bits, for each choice of intensities that is sent."""
    assert parties.schedule is not None
    choices = product(sorted(intensities or (SIGNAL,)) if parties.decoy else [None], repeat=len(parties.senders))
    return [bits for bits in map(parties.key_states, choices) if all(map(parties.schedule.sends, bits))]


def tally(parties: Parties, table: CountTable, finite: Finite) -> Tally:
    """Return the table's counts or, for probabilities, the expected ones."""
    assert parties.schedule is not None and parties.schedule.rounds is not None
    rounds, tagged = parties.schedule.rounds, parties.schedule.tagged
    if tagged and table.rows[0].basis is None:  # probabilities are the same for either tag
        table = replace(table, rows=tuple(replace(row, basis=tag) for row in table.rows for tag in _TAGS))
    rows = parties.all_events(table)
    is_key = {setting for bits in key_settings(parties, finite.key_intensities) for setting in bits}
    other_key = (
        set(finite.key_intensities or [SIGNAL if parties.decoy else None]) if len(key_bases(finite)) > 1 else set()
    )
    if parties.relay and not tagged:
        _require_no_tags(table, rows, is_key)

    def count(event: Event) -> arb:
        if table.counted:
            return arb(event.observed)
        doubt = sum(event.row.bars or ())  # only a channel model's rows get here with bars
        return parties.pulses_per_round(event) * rounds * arb(event.observed, doubt)

    pooled: dict[str, Counted] = {}
    for event, summed, gives_key in _events(parties, rows, is_key, other_key):
        if event.cells:
            name = event_name(event, summed=summed, mirrored=parties.mirrored)
            basis = event.row.basis if tagged or not parties.relay else None
            before = pooled.get(name) or Counted(basis, (), arb(0), gives_key, name)
            pooled[name] = before._replace(cells=before.cells + event.cells, count=before.count + count(event))
    crossed = [
        Counted(None, event.cells, count(event), False, event_name(event, mirrored=parties.mirrored))
        for event in parties.cross_events(table, rows)
    ]
    key, sifted = key_rows(parties, table, rows, is_key), defaultdict[Hashable, arb](arb)
    for events in key:
        sifted[events.total.row.intensities] += count(events.total)
    return Tally(
        events=[*pooled.values(), *crossed],
        sifted=sum(sifted.values(), arb(0)),
        bit_errors=sum((count(events.errors) for events in key if events.errors), arb(0)),
        sifted_by_intensity=list(sifted.values()),
        expected=not table.counted,
        memory=sum(map(count, memory_events(parties, table, rows, key)), arb(0)),
    )


_TAGS: tuple[Basis, ...] = ("Z", "X")


def _events(
    parties: Parties, rows: Sequence[RowEvents], is_key: set[Setting], other_key: Collection[str | None]
) -> Iterator[tuple[Event, bool, bool]]:
    """Give the rows' events, each with whether it is summed over the states, and whether it gives key.

    `other_key` are the intensities at which the test basis gives a key of its own, of which only the errors are told.
    """
    test = parties.senders[0].test
    for total, parts, _, _ in rows:
        row = total.row
        if row.basis != "X" and total.settings[0] in is_key:
            yield from ((event, True, True) for event in (parts if parties.relay and row.states else [total]))
        elif row.basis == "Z" and not parties.relay:  # Bob's Z result belongs to another measurement
            yield total, False, False
        elif row.states and row.intensities[0] in other_key and row.states[0] in test:
            for result, part in enumerate(parts):
                yield part._replace(name=CORRECT if result == test.index(row.states[0]) else ERRORS), True, False
        else:
            yield from ((event, False, False) for event in parts or [total])


def _require_no_tags(table: CountTable, rows: Sequence[RowEvents], is_key: set[Setting]) -> None:
    seen = set()
    for row, _, settings, _, _ in (events.total for events in rows):
        if settings in seen or (row.basis == "X" and settings[0] in is_key):
            raise InputError(
                f"{table.place(row)}: this looks like a tagged round, but with key_round = 1 there are no tags. "
                "Give the probability of the key tag as finite.key_round."
            )
        seen.add(settings)
