"""When a splitter's known dark counts in X need not be charged as phase errors. Use it under `balls.precise`."""

from flint import arb

from keybound.core.errors import ConflictError
from keybound.core.schema.sections import Tables
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import Parties
from keybound.core.statistics.frequencies import Frequencies
from keybound.core.statistics.intervals import IMPLAUSIBLE


def credits_dark_counts(study: Tables, parties: Parties, table: CountTable) -> bool:
    """Return whether the credit applies. It needs every round to be live and counted, and the cross clicks."""
    detectors, receiver, channel = parties.detectors, study.receiver, study.channel
    if not (detectors and receiver and detectors.passive and detectors.has_rest and parties.comparison.deficit):
        return False
    memory = receiver.dead_time_rule or channel.dead_time_s or channel.afterpulse_probability
    dropped = study.finite and study.finite.dropped_rounds
    if memory or dropped or parties.senders[0].is_mixed or all(row.cross_clicks is None for row in table.rows):
        return False
    return any(detectors.dark_result(bit) > 0 for bit in (0, 1))


def require_dark_counts(parties: Parties, table: CountTable, standard_errors: float) -> None:
    """Raise ConflictError if an X row has fewer clicks than the dark counts that are credited. They would add key."""
    assert parties.detectors is not None
    rows, frequencies = parties.all_events(table), Frequencies(parties, table, standard_errors)
    quiet = 1 - 3 * max(frequencies.seen(events.total) for events in rows)  # at least so many pulses are lost
    for event in (event for events in rows for event in events.parts or [events.total] if event.row.basis == "X"):
        shares = parties.shares(event.settings)
        dark = quiet * sum((shares[own] * parties.detectors.dark_result(bit) for own, bit in event.cells), arb(0))
        if frequencies.seen(event) < dark and frequencies.interval(event, IMPLAUSIBLE).high < dark:
            raise ConflictError(
                f"{table.place(event.row)}: there are fewer {event.name} than receiver.dark_count_probability gives "
                "by itself, so there is no key. State a range that begins lower, like [0, 1e-6]."
            )
