"""What a search needs of a planned run: its key or, if it has none, how much longer it would have to be.

Both are unchecked, and smooth enough to climb. Use them under `balls.precise`.
"""

import math
from collections.abc import Callable

from keybound.core.finite.key import leak
from keybound.core.finite.run import runs
from keybound.rates.envelope import Envelope
from keybound.rates.proof_search import Hint, ProofSearch, Trial
from keybound.rates.resolution import Resolved
from keybound.solver.conic import Tuning

_LN2 = math.log(2)
_TUNING = Tuning(tolerance=1e-8)
_SOLVES = 12
_LONGEST = 1e9  # a run that has no key at this many times its length is taken to have none at any


class Forecast(ProofSearch):
    """One key at one point of a search: that of Z, or with `basis` 1 that of X.

    `code_cost` is what a proof chosen after the run adds to the budget, in nats.
    """

    def __init__(self, point: Resolved, code_cost: float, basis: int = 0) -> None:
        self._basis, self._code_cost = basis, code_cost
        super().__init__(runs(point.setup, point.table)[basis], point.prediction)
        self._fixed += code_cost
        self._leak, self._hashing = leak(self._run), float(self._run.comparison_bits())
        self._envelope: Envelope | None = None
        self._trial: Trial

    @property
    def cost(self) -> float:
        """The bits that error correction and hashing take."""
        return self._leak * self._size + self._hashing

    @property
    def penalty(self) -> float:
        """About the bits that the run's finite length takes from its score."""
        return 2 * self._trial.budget / (self._trial.choice.exponent * _LN2)

    def key(self, hint: Hint, tolerance: float) -> float:
        """Return the key length, unclipped, and short by no more than about `tolerance` of it."""

        def negligible(key: float) -> float:
            return max(tolerance * max(key, 0.01 * self.cost), -key / 3)

        self._resize(1.0)
        self._tune(hint, negligible, _SOLVES)
        return self._trial.score - self.cost

    def reach(self, hint: Hint) -> float:
        """Return ln(N/N*), where N* is the fewest rounds that give key, or −∞ if none do.

        With z² times the rounds, the key is about K z² − P z − hashing, for the asymptotic key K and a penalty P.
        """
        self.hint, short, long = hint, 0.0, math.inf
        for _ in range(_SOLVES):
            self._resize(self.hint.size)
            gain = self._tune(self.hint, lambda key: max(0.003 * self._unit_of_reach(), abs(key) / 3), _SOLVES // 2)
            trial = self._trial
            if trial.score == -math.inf:
                break
            penalty = 2 * trial.budget / (self.hint.exponent * self._usual_exponent() * _LN2)
            asymptotic = trial.score + gain + penalty - self._leak * self._size
            root = math.sqrt(penalty**2 + 4 * max(asymptotic, 0) * self._hashing)
            z = min(max((penalty + root) / (2 * asymptotic), 0.3), 10.0) if asymptotic > 0 else 32.0
            short, long = (self._size, long) if z > 1 else (short, self._size)
            size = self._size * z * z
            self.hint = self.hint._replace(size=size if short <= size <= long else math.sqrt(short * long))
            if abs(math.log(self.hint.size / self._size)) < 0.1:
                return -math.log(self.hint.size)
            if size > _LONGEST:
                break
        return -math.inf

    def change(self, nearby: Resolved, *, of_reach: bool) -> float:
        """Return how much the key, or the reach, is higher at a point nearby."""
        trial, run = self._trial, runs(nearby.setup, nearby.table)[self._basis]
        unit = trial.choice.exponent * _LN2
        if self._envelope is None:
            self._envelope = Envelope(
                self._run, self.omegas, self._advised(trial, self._each).logarithms, trial.solution
            )
        evidence = self._envelope.change(run)
        if evidence is None:
            other = Forecast(nearby, self._code_cost, self._basis)
            other._resize(self._size)
            gain = other._try(trial.choice._replace(partition=other._each), _TUNING, free=True).score - trial.score
        else:
            gain = (evidence * self._size - float(run.budget() - self._run.budget())) / unit
        gain -= (leak(run) - self._leak) * self._size + float(run.comparison_bits()) - self._hashing
        return gain / self._unit_of_reach() if of_reach else gain

    def _unit_of_reach(self) -> float:
        """Return N ∂key/∂N where the key is zero."""
        return self._trial.budget / (self._trial.choice.exponent * _LN2) + self._hashing

    def _tune(self, hint: Hint, negligible: Callable[[float], float], solves: int) -> float:
        """Keep the best trial, and return what more trials might gain."""
        self._envelope, solved = None, False
        for trial in self._trials(hint, _TUNING, lambda score: negligible(score - self.cost), solves):
            if not solved or trial.score > self._trial.score:
                self._trial, solved = trial, True
        return self._gain

    def _resize(self, size: float) -> None:
        if size != self._size:
            self._size, self._program = size, self._program_for(self._counts * size, self._run.finite.rounds * size)
