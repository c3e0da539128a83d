"""From a count table to intervals: the rows of the problem, and the statistics of the key."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb

from keybound.balls import above, below, precise
from keybound.errors import ResultWarning
from keybound.proof.intervals import clopper_pearson
from keybound.proof.key_rate import Interval, KeyStatistics
from keybound.statistics.counts import CountRow, CountTable
from keybound.statistics.coverage import check_coverage, key_rows
from keybound.statistics.events import Event, Readout, RowEvents

EXACT_WIDTH = 1e-14  # relative; rounding alone can make exact probabilities contradict each other
EXACT_BASIS_TOLERANCE = 1e-9  # relative
BASIS_DEPENDENT = "basis-dependent-detection"
BASIS_UNTESTED = "basis-independence-untested"


class Observation(NamedTuple):
    """The probability of the event, given one of its settings at random, lies in the interval."""

    event: Event
    interval: Interval


@dataclass(frozen=True)
class Observations:
    rows: Sequence[Observation]
    key: KeyStatistics
    warnings: tuple[ResultWarning, ...]


def observe(readout: Readout, table: CountTable, failure_probability: float, width: float = 1.0) -> Observations:
    """Return intervals that all hold together, except with `failure_probability`, shared equally among them.

    A `width` below 1 shrinks them toward the observed frequencies. That is for explaining a result, never for one.
    """
    rows = readout.all_events(table)
    key = key_rows(readout, table, rows)
    warnings = check_coverage(readout, table, rows)
    exact = table.rows[0].sent is None
    # A relay's announcements are one measurement. A receiver's Z rows show another, which shares only its failure.
    direct = [events for events in rows if readout.relay or events.total.row.basis == "X"]
    other = [events for events in rows if not readout.relay and events.total.row.basis == "Z"]
    share = failure_probability / (sum(1 + len(events.parts) for events in direct) + len(other) + len(key))

    def interval(event: Event) -> Interval:
        return _interval(event, share * (1 - 1e-12), width)

    chosen = [part for events in direct for part in events.parts]
    chosen += [events.total for events in direct if not (exact and events.parts)]
    twins = _twins(readout, other, direct)
    unequal = [(z, x) for z, x in twins if _differ(z.total, x.total, lambda event: _interval(event, share, 1.0))]
    if other and not twins:
        message = (
            f"{table.origin} has no setting in both of Bob's bases, so it could not be tested that he detects equally "
            "well in both. If he does not, the key is overstated. Add the X rows of the key's intensity and states."
        )
        warnings.append(ResultWarning(BASIS_UNTESTED, message))
    if unequal:
        warnings.append(_basis_warning(table, unequal))
    else:
        repeats = {z.total.row for z, _ in twins if exact and z.total.row.states}
        chosen += [events.total for events in other if events.total.row not in repeats]
    gains = [interval(events.total) for events in key]
    errors = [interval(events.errors) for events in key if events.errors]
    statistics = KeyStatistics(gains, errors, _test_gains(gains, twins, interval) if unequal else ())
    return Observations([Observation(event, interval(event)) for event in chosen], statistics, tuple(warnings))


def _interval(event: Event, failure_probability: float, width: float) -> Interval:
    row = event.row
    if not event.cells:
        return Interval(0.0, 0.0)
    if row.sent is None:
        # A difference of two rounded numbers carries the error of the larger one.
        slack = EXACT_WIDTH * (row.values[0] if event.name == "correct detections" else event.observed)
        return Interval(max(0.0, event.observed - slack), event.observed + slack)
    low, high = clopper_pearson(event.observed, row.sent, failure_probability)
    if width == 1:
        return Interval(low, high)
    seen = event.observed / row.sent
    return Interval(seen - width * (seen - low), seen + width * (high - seen))


def _twins(
    readout: Readout, z_rows: Sequence[RowEvents], x_rows: Sequence[RowEvents]
) -> list[tuple[RowEvents, RowEvents]]:
    """Pair the rows whose totals should agree: one setting in both bases, or summed rows of equally bright pulses."""

    def light(events: RowEvents) -> object:
        row: CountRow = events.total.row
        if row.states or row.intensities[0] is None:
            return row.states, row.intensities
        return row.intensities, frozenset(readout.senders[0].intensity(setting[0]) for setting, _ in events.total.cells)

    partners = {light(events): events for events in x_rows} if z_rows else {}
    return [(events, partners[light(events)]) for events in z_rows if light(events) in partners]


@precise
def _test_gains(
    gains: Sequence[Interval], twins: Sequence[tuple[RowEvents, RowEvents]], interval: Callable[[Event], Interval]
) -> list[Interval]:
    """Return the key settings' gains in X: as measured, or else scaled like the brightest setting that was."""
    if measured := [interval(x.total) for z, x in twins if z.is_key]:
        return measured
    in_z, in_x = max((interval(z.total), interval(x.total)) for z, x in twins)
    if not in_z.low:
        return [Interval(0.0, 1.0)]
    least, most = arb(in_x.low) / in_z.high, arb(in_x.high) / in_z.low
    return [Interval(below(least * gain.low), above(most * gain.high)) for gain in gains]


def _differ(z: Event, x: Event, interval: Callable[[Event], Interval]) -> bool:
    if z.row.sent is None:
        return abs(z.observed - x.observed) > EXACT_BASIS_TOLERANCE * max(z.observed, x.observed)
    first, second = interval(z), interval(x)
    return first.high < second.low or second.high < first.low


def _basis_warning(table: CountTable, unequal: Sequence[tuple[RowEvents, RowEvents]]) -> ResultWarning:
    z, x = (events.total for events in unequal[0])
    more = f", and {len(unequal) - 1} more setting(s) differ too" * (len(unequal) > 1)
    return ResultWarning(
        BASIS_DEPENDENT,
        f"Bob's detection probability depends on his basis: it is {z.observed / (z.row.sent or 1):.4g} in Z "
        f"({table.place(z.row)}) and {x.observed / (x.row.sent or 1):.4g} in X ({table.place(x.row)}){more}. "
        "The proof assumes that it does not, so this result is conditional. The bounds use the X rows alone.",
    )
