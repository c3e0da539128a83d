"""What one event's count, or its printed probability, says of the true probability."""

from flint import arb

from keybound.core.balls import above, below
from keybound.core.proof.key_rate import Interval
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import CORRECT, DETECTIONS, ERRORS, Event, Parties
from keybound.core.statistics.intervals import clopper_pearson

EXACT_WIDTH = 1e-14  # relative; rounding alone can make exact probabilities contradict each other


class Frequencies:
    """Probabilities of events, given that one of their settings was sent. Use it under `balls.precise`."""

    def __init__(self, parties: Parties, table: CountTable, standard_errors: float = 1.0) -> None:
        self._parties, self._counted, self._standard_errors = parties, table.counted, standard_errors

    def pulses(self, event: Event) -> float:
        """Return the pulses that the event's number is out of: sent, expected by the design, or 1 for a probability."""
        if event.row.sent is not None or not self._counted:
            return event.row.sent or 1
        return self._rounds * float(self._parties.pulses_per_round(event))

    def seen(self, event: Event) -> float:
        return event.observed / self.pulses(event)

    def interval(self, event: Event, failure_probability: float) -> Interval:
        if not event.cells:
            return Interval(0.0, 0.0)
        if not self._counted:
            return self._printed(event)
        if event.row.sent is not None:
            return Interval(*clopper_pearson(event.observed, event.row.sent, failure_probability))
        # Sifted counts: every round of the run is a trial, which the design sends to this row with a known probability.
        low, high = clopper_pearson(min(event.observed, self._rounds), self._rounds, failure_probability)
        share = self._parties.pulses_per_round(event)
        return Interval(min(1.0, below(low / share)), min(1.0, above(high / share)))

    @property
    def _rounds(self) -> int:
        assert self._parties.schedule is not None and self._parties.schedule.rounds is not None
        return self._parties.schedule.rounds

    def _printed(self, event: Event) -> Interval:
        row = event.row
        # A difference of two rounded numbers carries the error of the larger one.
        slack = EXACT_WIDTH * (row.values[0] if event.name == CORRECT else event.observed)
        low, high = max(0.0, event.observed - slack), event.observed + slack
        if row.bars is None:
            return Interval(low, high)
        bars = [arb(bar) * self._standard_errors for bar in row.bars]
        if row.states or event.name not in (DETECTIONS, ERRORS, CORRECT):
            bar = sum((bars[min(outcome, 1)] for _, outcome in event.cells), arb(0)) if row.states else arb(0)
            return Interval(max(0.0, below(low - bar)), above(high + bar))
        gain, part = arb(row.values[0]), (arb(1), arb(1))
        if event.name != DETECTIONS:  # the gain's interval times the QBER's
            centre = event.observed / gain if row.values[0] else arb(0, 1).nonnegative_part()
            part = ((centre - bars[1]).max(arb(0)), (centre + bars[1]).min(arb(1)))
        least, most = (gain - bars[0]).max(arb(0)) * part[0], (gain + bars[0]) * part[1]
        return Interval(max(0.0, min(low, below(least))), max(high, above(most)))
