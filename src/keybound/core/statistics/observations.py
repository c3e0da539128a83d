"""From a count table to intervals: the rows of the problem, and the statistics of the key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb

from keybound.core.balls import precise
from keybound.core.devices.receiver import IDENTICAL
from keybound.core.devices.sender import Setting
from keybound.core.errors import ConflictError, ResultWarning
from keybound.core.proof.key_rate import Interval, KeyStatistics
from keybound.core.schema.data import Data
from keybound.core.statistics import bases
from keybound.core.statistics.balance import Balance, key_balance
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.coverage import check_coverage, check_schedule, key_rows
from keybound.core.statistics.events import Event, Parties
from keybound.core.statistics.frequencies import Frequencies
from keybound.core.statistics.memory_counts import hit_budget, memory_events


class Observation(NamedTuple):
    """The probability of the event, given that one of its settings was sent, lies in the interval."""

    event: Event
    interval: Interval
    pulses: float  # what the event's number is out of


@dataclass(frozen=True)
class Observations:
    rows: Sequence[Observation]
    key: KeyStatistics
    balance: Balance
    warnings: tuple[ResultWarning, ...]
    disturbed: arb  # with a veto, at most this share of the key pulses
    hit_budget: tuple[Mapping[Setting, arb], arb] | None  # with afterpulses: the pulses in X, and the most avalanches


@precise
def observe(parties: Parties, table: CountTable, data: Data | None, *, width: float = 1.0) -> Observations:
    """Return intervals that all hold together, except with the failure probability, shared equally among them.

    A `width` below 1 shrinks them toward the observed frequencies. That is for explaining a result, never for one.
    """
    rows = parties.all_events(table)
    key = key_rows(parties, table, rows)
    warnings = check_coverage(parties, table, rows)
    check_schedule(parties, table, rows)
    # A relay's announcements are one measurement. A receiver's Z rows show another, which is tied to it in its total.
    direct = [events for events in rows if parties.relay or events.total.row.basis == "X"]
    other = [events for events in rows if not parties.relay and events.total.row.basis == "Z"]
    crossed = parties.cross_events(table, rows)
    memory, veto = memory_events(parties, table, rows, key), "disturbed" in parties.vocabulary.memory_columns
    count = sum(1 + len(events.parts) for events in direct) + len(other) + len(key) + len(crossed)
    count += len(memory) if veto else bool(memory)
    share = data.failure_probability / count if data else 0.0
    frequencies = Frequencies(parties, table, (data and data.standard_errors) or 1.0)

    def interval(event: Event) -> Interval:
        low, high = found = frequencies.interval(event, share * (1 - 1e-12))
        seen = frequencies.seen(event)
        return found if width == 1 else Interval(seen - width * (seen - low), seen + width * (high - seen))

    chosen = [part for events in direct for part in events.parts]
    chosen += [
        events.total
        for events in direct
        if table.counted or not events.parts or (events.total.row.bars and not events.total.row.states)
    ]
    twins = bases.twin_rows(parties, other, direct) if parties.comparison == IDENTICAL else []
    unequal = [t for t in twins if bases.differ(t, lambda e: frequencies.interval(e, share), counted=table.counted)]
    tests = bases.lit_twins(parties, twins, rows, frequencies) if data and twins else twins
    if other and not tests and parties.detectors is None:
        warnings.append(bases.untested_warning(table))
    if not unequal:
        repeats = {z.total.row for z, _ in twins if not table.counted and z.total.row.states}
        chosen += [events.total for events in other if events.total.row not in repeats] + crossed
    elif parties.detectors is None:
        warnings.append(bases.dependence_warning(bases.difference(table, unequal, frequencies.seen)))
    else:
        raise ConflictError(
            f"{bases.difference(table, unequal, frequencies.seen)} By [receiver] it cannot, so there is no key. "
            "Give the detectors' efficiencies and their tolerance as calibrated."
        )
    balance = key_balance(parties, table, key)
    gains = [interval(events.total) for events in key]
    errors = [interval(events.errors) for events in key if events.errors]
    test_gains = bases.test_gains(gains, twins, interval) if unequal else ()
    return Observations(
        rows=[Observation(event, interval(event), frequencies.pulses(event)) for event in chosen],
        key=KeyStatistics(gains, errors, test_gains, balance.weights),
        balance=balance,
        warnings=(*warnings, *balance.warnings),
        disturbed=sum((w * interval(e).high for w, e in zip(balance.weights, memory * veto, strict=False)), arb(0)),
        hit_budget=hit_budget(parties, table, memory, share, width) if memory and not veto else None,
    )
