"""The asymptotic key rate from checked bounds, in ball arithmetic and rounded toward less key."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flint import arb

from keybound.core.balls import above, below, precise
from keybound.core.errors import CertificateError


class Interval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class KeyStatistics:
    """What the key rounds showed, with an entry for each key row."""

    gains: Sequence[Interval]
    errors: Sequence[Interval]
    test_gains: Sequence[Interval] = ()  # the gains in Bob's X basis, given only where that detects differently
    weights: Sequence[arb] = ()  # of the rows; equal if there are none
    conceded: float = 0.0  # the most detections that a receiver's veto gives to Eve, each worth a bit

    def times(self, factor: arb) -> "KeyStatistics":
        """Return the gains and errors in another unit, rounded outward."""
        gains, errors = (
            [Interval(below(factor * low), above(factor * high)) for low, high in intervals]
            for intervals in (self.gains, self.errors)
        )
        return replace(self, gains=gains, errors=errors)


class Carriers(NamedTuple):
    """The key rounds that can hold secret key: with decoy states, those of single photons."""

    share: arb  # a lower bound on their share of the pulses in the key setting
    detected: arb | None = None  # a lower bound on their yield, where the key rows do not give it
    single_photons: bool = False


class Rate(NamedTuple):
    """Each number is a bound on the side of less key: rates and yields from below, error rates from above."""

    key_rate: float
    phase_error_rate: float
    key_yield: float
    bit_error_rate: float
    single_photon_yield: float | None
    paper_key_rate: float


class Budget(NamedTuple):
    """The terms of R = carrying · [1 − h(phase_error_rate)] − correction, before R is clipped at zero."""

    carrying: arb
    phase_error_rate: float
    correction: arb  # with all that is conceded


def entropy(probability: float) -> arb:
    """Return the binary entropy h, taken as 1 from 1/2 upward."""
    if probability >= 0.5 or probability <= 0:
        return arb(probability > 0)
    p = arb(probability)
    return -(p * p.log() + (1 - p) * (-p).log1p()) / arb.const_log2()


def error_rate(errors: arb, total: arb) -> float:
    """Return an upper bound on errors/total; 1 where nothing is known to be detected."""
    return min(1.0, above(errors / total)) if total > 0 else 1.0


@precise
def budget(statistics: KeyStatistics, inefficiency: float, phase_errors: arb, carriers: Carriers) -> Budget:
    """Combine an upper bound on the phase-error probability with lower bounds on the carriers' share and yield.

    Y[1 − h(P/Y)] grows with Y, so it takes the yield's lower end. Q h(E/Q) grows with Q and E, so it takes the upper
    ends. Where Bob's bases detect differently, the weaker of the two counts.
    """
    least, most = _mean(statistics.gains, statistics.weights)
    if carriers.detected is None:
        tested = _mean(statistics.gains)[0].min(_mean(statistics.test_gains or statistics.gains)[0])
        carrying = carriers.share * tested
    else:
        tested = arb(max(0.0, below(carriers.detected)))
        carrying = carriers.share * tested
        if statistics.test_gains and (most_test := _mean(statistics.test_gains)[1]) > least:
            carrying *= least / most_test
        carrying = carrying.min(most)
    correction = most * entropy(error_rate(_mean(statistics.errors, statistics.weights)[1], most)) * inefficiency
    return Budget(carrying, error_rate(phase_errors, tested), correction + statistics.conceded)


@precise
def rate(
    statistics: KeyStatistics, inefficiency: float, phase_errors: arb, carriers: Carriers, secret: arb | None = None
) -> Rate:
    """Return R = Y_Z [1 − h(e_ph)] − f Y_Z h(e_Z); with decoys, R = p_1 Y_1 [1 − h(e_ph)] − f Q_Z h(e_Z).

    That is the paper's formula. `secret` is another lower bound on its first term, and the key rate takes the better.
    Raises CertificateError for a bound that no measurement meets: it holds only because the rows contradict each other.
    """
    gain, most = _mean(statistics.gains, statistics.weights)
    if not phase_errors >= 0:
        raise CertificateError("the bound on the phase-error probability is negative, and so is vacuous")
    if carriers.detected is not None:
        if not carriers.detected <= 1:
            raise CertificateError("the bound on the single-photon yield exceeds 1, and so is vacuous")
        if not statistics.test_gains and carriers.share * carriers.detected > most * 1.000001:
            raise CertificateError("the bound has more single photons than there are detections, and so is vacuous")
    carrying, phase_error_rate, correction = budget(statistics, inefficiency, phase_errors, carriers)
    detected = carriers.detected if carriers.single_photons else None
    if secret is not None and not secret <= most * 1.000001:
        raise CertificateError("the bound has more secret bits than there are detections, and so is vacuous")
    paper = max(0.0, below(carrying * (1 - entropy(phase_error_rate)) - correction))
    return Rate(
        key_rate=paper if secret is None else max(paper, below(secret - correction)),
        paper_key_rate=paper,
        phase_error_rate=phase_error_rate,
        key_yield=max(0.0, below(gain)),
        bit_error_rate=error_rate(_mean(statistics.errors, statistics.weights)[1], gain),
        single_photon_yield=None if detected is None else max(0.0, below(detected)),
    )


def _mean(intervals: Sequence[Interval], weights: Sequence[arb] = ()) -> tuple[arb, arb]:
    weights = weights or [1 / arb(len(intervals))] * len(intervals)
    low, high = (sum(map(operator.mul, weights, ends), arb(0)) for ends in zip(*intervals, strict=True))
    return low, high
