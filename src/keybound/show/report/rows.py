"""Measured statistics beside what the certificate's witness gives them or, without one, the channel model."""

from typing import Literal, NamedTuple

from keybound.core.asymptotic import Analysis
from keybound.core.balls import precise
from keybound.core.errors import KeyboundError
from keybound.core.proof.witness import Witness, value, yields
from keybound.core.statistics.events import Event
from keybound.core.statistics.observations import Observation
from keybound.core.study.setup import parse
from keybound.show.report.forecast import fitted_model
from keybound.show.report.subject import Subject

_NEAR = 1e-5  # relative; a witness meets its rows only so closely


class Line(NamedTuple):
    setting: str
    event: str
    seen: float
    low: float
    high: float
    other: tuple[float, ...]  # the witness's or the model's probability, or its two ends if the weights are uncertain

    @property
    def inside(self) -> bool:
        slack = _NEAR * self.high + 1e-18
        return min(self.other) <= self.high + slack and max(self.other) >= self.low - slack

    @property
    def exact(self) -> bool:
        return self.high - self.low <= _NEAR * self.high

    def position(self, probability: float) -> float:
        """Return a probability's place on a strip, where the interval runs from 20 to 80."""
        share = 0.5 if self.exact else (probability - self.low) / (self.high - self.low)
        return round(min(96.0, max(4.0, 20 + 60 * share)), 1)


class Comparison(NamedTuple):
    against: Literal["witness", "model"] | None
    lines: list[Line]


@precise
def comparison(subject: Subject) -> Comparison:
    """Return a line for each interval that constrains the proof."""
    analysis, proof = subject.contents.analysis, subject.contents.asymptotic
    witness = proof and proof.witness
    observations = [row for row in analysis.observations.rows if row.event.cells]
    others = _of_witness(analysis, witness) if witness else _of_model(subject, observations)
    order = {row: index for index, row in enumerate(subject.table.rows)}
    lines = [
        Line(event.row.label, event.name, event.observed / pulses, *interval, others.get(event, ()))
        for event, interval, pulses in sorted(observations, key=lambda row: order.get(row.event.row, 0))
    ]
    return Comparison("witness" if witness else "model" if others else None, lines)


def _of_witness(analysis: Analysis, witness: Witness) -> dict[Event, tuple[float, ...]]:
    found = yields(analysis.problem, witness)
    ends: dict[Event, list[float]] = {}
    for origin, (terms, low, high) in zip(analysis.origins, analysis.problem.rows, strict=True):
        if origin is not None:
            # A receiver's constants stand in the row's ends, and are moved back to the probability here.
            shift = origin.interval.high - high if high is not None else origin.interval.low - (low or 0.0)
            ends.setdefault(origin.event, []).append(max(0.0, float(value(terms, found)) + shift))
            if low is None:
                ends[origin.event].append(1.0)  # open above, unless a second row follows
            elif high is None:
                ends[origin.event].remove(1.0)
    return {event: tuple(sorted(set(values))) for event, values in ends.items()}


def _of_model(subject: Subject, observations: list[Observation]) -> dict[Event, tuple[float, ...]]:
    try:
        setup = parse(fitted_model(subject).study)
        rows = setup.predict().rows
    except KeyboundError:
        return {}
    model = {(row.states, row.intensities, row.basis): (*row.values, row.cross_clicks) for row in rows}
    found: dict[Event, tuple[float, ...]] = {}
    for event in (observation.event for observation in observations):
        shares, total = setup.parties.shares(event.settings), 0.0
        for setting, outcome in event.cells:
            states, intensities = zip(*setting, strict=True)
            clicks = model.get((states, intensities, event.row.basis)) or model.get((states, intensities, None))
            if clicks is None:
                return {}
            total += float(shares[setting]) * (clicks[outcome] or 0.0)
        found[event] = (total,)
    return found
