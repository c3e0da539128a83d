"""The asymptotic key rate from checked bounds, in ball arithmetic and rounded toward less key."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb

from keybound.balls import above, below, precise
from keybound.errors import CertificateError


class Interval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class KeyStatistics:
    """What the key rounds showed, with an entry for each of the equally likely key settings."""

    gains: Sequence[Interval]
    errors: Sequence[Interval]
    test_gains: Sequence[Interval] = ()  # the gains in Bob's X basis, given only where that detects differently


class Rate(NamedTuple):
    """Each number is a bound on the side of less key: rates and yields from below, error rates from above."""

    key_rate: float
    phase_error_rate: float
    key_yield: float
    bit_error_rate: float
    single_photon_yield: float | None


class Budget(NamedTuple):
    """The terms of R = carrying · [1 − h(phase_error_rate)] − correction, before R is clipped at zero."""

    carrying: arb
    phase_error_rate: float
    correction: arb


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
def budget(
    statistics: KeyStatistics, inefficiency: float, phase_errors: arb, single_photons: tuple[arb, arb] | None
) -> Budget:
    """Combine an upper bound on the phase-error probability and, with decoys, lower bounds on (p_1, Y_1).

    Y[1 − h(P/Y)] grows with Y, so it takes the yield's lower end. Q h(E/Q) grows with Q and E, so it takes the upper
    ends. Where Bob's bases detect differently, the weaker of the two counts.
    """
    least, most = _mean(statistics.gains)
    least_test, most_test = _mean(statistics.test_gains) if statistics.test_gains else (least, least)
    if single_photons is None:
        carrying, tested = least, least.min(least_test)
    else:
        tested = arb(max(0.0, below(single_photons[1])))
        carrying = single_photons[0] * tested
        if most_test > least:
            carrying *= least / most_test
        carrying = carrying.min(most)
    correction = most * entropy(error_rate(_mean(statistics.errors)[1], most)) * inefficiency
    return Budget(carrying, error_rate(phase_errors, tested), correction)


@precise
def rate(
    statistics: KeyStatistics, inefficiency: float, phase_errors: arb, single_photons: tuple[arb, arb] | None
) -> Rate:
    """Return R = Y_Z [1 − h(e_ph)] − f Y_Z h(e_Z); with decoys, R = p_1 Y_1 [1 − h(e_ph)] − f Q_Z h(e_Z).

    Raises CertificateError for a bound that no measurement meets: it holds only because the rows contradict each other.
    """
    if not phase_errors >= 0:
        raise CertificateError("the bound on the phase-error probability is negative, and so is vacuous")
    if single_photons is not None and not single_photons[1] <= 1:
        raise CertificateError("the bound on the single-photon yield exceeds 1, and so is vacuous")
    if single_photons is not None and not statistics.test_gains:
        share = single_photons[0] * single_photons[1]
        if share > _mean(statistics.gains)[1] * 1.000001:
            raise CertificateError("the bound has more single photons than there are detections, and so is vacuous")
    carrying, phase_error_rate, correction = budget(statistics, inefficiency, phase_errors, single_photons)
    gain = _mean(statistics.gains)[0]
    return Rate(
        key_rate=max(0.0, below(carrying * (1 - entropy(phase_error_rate)) - correction)),
        phase_error_rate=phase_error_rate,
        key_yield=below(gain),
        bit_error_rate=error_rate(_mean(statistics.errors)[1], gain),
        single_photon_yield=None if single_photons is None else max(0.0, below(single_photons[1])),
    )


def _mean(intervals: Sequence[Interval]) -> tuple[arb, arb]:
    low, high = (sum(map(arb, ends), arb(0)) / len(intervals) for ends in zip(*intervals, strict=True))
    return low, high
