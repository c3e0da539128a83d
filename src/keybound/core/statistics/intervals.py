"""Clopper–Pearson intervals, with the probability of each tail bounded in ball arithmetic."""

import math
from functools import lru_cache

from flint import arb

from keybound.core.balls import above, below, precise

IMPLAUSIBLE = 1e-12  # the chance, for each row, that honest counts are taken to contradict their design
_RUNS = 24  # the tail's sum is bounded by this many geometric series
_STEPS = 60


@lru_cache(maxsize=100_000)
@precise
def clopper_pearson(count: float, trials: int, failure_probability: float) -> tuple[float, float]:
    """Return an interval that misses a binomial's probability with at most `failure_probability`, half on each side.

    A count that is not whole, such as a printed gain times the pulses sent, is rounded outward.
    """
    level = (arb(failure_probability) / 2).log()
    fewest, most = min(math.floor(count), trials), math.ceil(count)
    low = below(1 / (1 + _upper_log_odds(trials - fewest, trials, level).exp())) if fewest > 0 else 0.0
    high = above(1 / (1 + (-_upper_log_odds(most, trials, level)).exp())) if most < trials else 1.0
    return max(low, 0.0), min(high, 1.0)


def _upper_log_odds(count: int, trials: int, level: arb) -> arb:
    """Return θ = ln(p/(1−p)) for a p at which ln P(X ≤ count) ≤ level provably, and not much beyond the least one."""
    tail = _LowerTail(count, trials)
    spread = arb(1 / (count + 1) + 1 / (trials - count)).sqrt()
    start = (arb(count + 1) / (trials - count)).log().mid()
    reach = ((-2 * level).sqrt() * spread).mid()
    while not tail.log_bound(safe := (start + reach).mid()) < level:
        reach *= 2
    # The logarithm is concave in θ, so secant steps from the safe side stay there; each is checked all the same.
    before = (safe + reach / 16).mid()
    excess_before, excess = tail.log_bound(before) - level, tail.log_bound(safe) - level
    for _ in range(_STEPS):
        if excess > -1e-6:
            break
        step = (safe - (excess + 1e-7) * (safe - before) / (excess - excess_before)).mid()
        excess_there = tail.log_bound(step) - level
        if not (step < safe and excess_there < 0):
            break
        before, excess_before, safe, excess = safe, excess, step, excess_there
    return safe


class _LowerTail:
    """An upper bound on P(X ≤ count) for a binomial X.

    The ratio P(i−1)/P(i) = i/(trials − i + 1) · e^(−θ) falls as i does. So a run of terms downward from i is at most a
    geometric series with the ratio at i. The runs are short enough to overstate the tail by under 1 %.
    """

    def __init__(self, count: int, trials: int) -> None:
        self.trials = trials
        self.length = 1 + math.isqrt(count * (trials - count) // trials) // 16
        whole = arb(trials + 1).lgamma()
        self.runs = [
            (top, whole - arb(top + 1).lgamma() - arb(trials - top + 1).lgamma(), arb(top) / (trials - top + 1))
            for top in range(count, -1, -self.length)[:_RUNS]
        ]

    def log_bound(self, log_odds: arb) -> arb:
        inverse_odds, normaliser = (-log_odds).exp(), self.trials * log_odds.exp().log1p()
        total = arb(0)
        for top, log_binomial, ratio in self.runs:
            ratio = ratio * inverse_odds
            if not ratio < 1:
                return arb(0)
            series = 1 if top == self.runs[-1][0] else 1 - ratio**self.length
            total += (log_binomial + top * log_odds - normaliser).exp() * series / (1 - ratio)
        return total.log()
