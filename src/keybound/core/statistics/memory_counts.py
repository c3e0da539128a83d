"""What a table says of a receiver's memory: its disturbed key clicks, or its avalanches. Use `balls.precise`."""

from collections import defaultdict
from collections.abc import Sequence

from flint import arb

from keybound.core.devices.sender import Setting
from keybound.core.errors import InputError
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import Event, Parties, RowEvents
from keybound.core.statistics.frequencies import Frequencies


def memory_events(
    parties: Parties, table: CountTable, rows: Sequence[RowEvents], key: Sequence[RowEvents]
) -> list[Event]:
    """Return each key row's disturbed clicks, or every row's avalanches, if the receiver needs either."""
    if "disturbed" in parties.vocabulary.memory_columns:
        for row in (events.total.row for events in key if events.total.row.disturbed is None):
            raise InputError(
                f'{table.place(row)}, column "disturbed": missing. With a veto, give how many of this row\'s clicks an '
                "X detector's click followed within the dead time."
            )
        return [events.total._replace(name="disturbed", observed=events.total.row.disturbed or 0) for events in key]
    if "avalanches" not in parties.vocabulary.memory_columns:
        return []
    if all(row.avalanches is None for row in table.rows):
        raise InputError(
            f'{table.origin}, column "avalanches": missing. With afterpulses, give every avalanche of the detectors '
            "that serve X alone, between the slots too. If both bases share the detectors, write 0."
        )
    found = [events.total._replace(name="avalanches", observed=events.total.row.avalanches or 0) for events in rows]
    tests = [events.total for events in rows if events.total.row.basis == "X" and parties.vocabulary.passive]
    if _summed(parties, table, found) < _summed(parties, table, tests) * (1 - 1e-9):
        raise InputError(
            f'{table.origin}, column "avalanches": its sum is less than the X rows\' own detections, each of which is '
            "an avalanche. Count them all."
        )
    return found


def _summed(parties: Parties, table: CountTable, events: Sequence[Event]) -> arb:
    """Return the events' count or, for probabilities, their mean number in a round."""
    if table.counted:
        return sum((arb(event.observed) for event in events), arb(0))
    if parties.schedule is None:  # all is key
        return sum((arb(event.observed) / 2 for event in events if event.settings[0] in parties.key_settings), arb(0))
    return sum((parties.pulses_per_round(event) * event.observed for event in events), arb(0))


def hit_budget(
    parties: Parties, table: CountTable, events: Sequence[Event], failure_probability: float, width: float
) -> tuple[dict[Setting, arb], arb]:
    """Return how often each setting is measured in X, and at most how many avalanches there are, in the same unit."""
    schedule, total = parties.schedule, _summed(parties, table, events)
    if table.counted:  # Chernoff's bound, for at most two avalanches in a round
        surprise = -arb(failure_probability).log()
        total += 2 * width * (surprise + (surprise * (surprise + total)).sqrt())
    if schedule is None and not table.counted:
        if failure_probability:
            raise InputError(
                f"{table.origin}: with afterpulses, probabilities need to say how often each setting is sent. Give "
                'that under [schedule], or give counts with "sent".'
            )
        return dict.fromkeys(parties.key_settings, arb(1) / 2), total
    pulses = sum(map(arb, map(Frequencies(parties, table).pulses, events)), arb(0))
    if schedule:
        rounds = pulses / sum(map(parties.pulses_per_round, events), arb(0)) if table.counted else 1
        return {own: schedule.kept("X") * schedule.setting(own) for e in events for own in e.settings}, total / rounds
    tested = defaultdict[Setting, arb](arb)
    for event in (event for event in events if event.row.basis == "X"):
        for setting, share in parties.shares(event.settings).items():
            tested[setting] += share * (event.row.sent or 0) / pulses
    return tested, total / pulses
