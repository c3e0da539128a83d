"""A planned run's proof with its exponent and guesses tuned to the top, where a plain result stops near it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from keybound.core.finite.key import hashing, leak
from keybound.core.finite.run import Run
from keybound.core.protocols.assembly import VACUUM
from keybound.rates.finite_design import Choice, Designer, Trial
from keybound.solver.conic import Tuning
from keybound.solver.cuts import LARGEST_EXPONENT, Advice, Cut, advice

_SOLVES = 16
_TOLERANCE = 2e-5  # of the key


def fixed_cost(run: Run) -> float:
    """Return the bits that any run pays: for hashing, and for the chain rules that join correlated rounds."""
    return float(hashing(run)) + (run.groups - 1) * math.log2(2 / float(run.smoothing()) ** 2)


class Hint(NamedTuple):
    """Where to begin for a run nearby: s in its usual unit, the guesses e, and the multiple of the rounds."""

    exponent: float = 1.0
    guesses: tuple[float, ...] = ()
    size: float = 1.0


class Tuner(Designer):
    """Use it under `balls.precise`."""

    _size = 1.0  # the multiple of the run's rounds that is solved

    def best_key(self, start: Choice | None = None) -> Trial:
        if self._run.after or self._run.setup.study.data or start:
            return super().best_key(start)
        cost = leak(self._run) + fixed_cost(self._run)
        trials = list(self._trials(Hint(), Tuning(), lambda score: _TOLERANCE * abs(score - cost) + 0.1, _SOLVES))
        if all(trial.score <= cost for trial in trials):
            trials.append(super().best_key())
        return max(trials, key=lambda trial: trial.score)

    def _usual_exponent(self) -> float:
        """The few test rounds speak for the many key rounds, so s goes as √tests/sifted."""
        tally, relay = self._run.tally, self._run.setup.readout.relay
        tests = sum(float(event.count) for event in tally.events if (relay or event.basis != "Z") and not event.is_key)
        sifted, tests = float(tally.sifted) * self._size + 1, tests * self._size + 1
        return math.sqrt(self._typical * min(tests, sifted)) / sifted / 3

    def _trials(self, hint: Hint, tuning: Tuning, negligible: Callable[[float], float], solves: int) -> Iterator[Trial]:
        """Follow the advice until its gain is negligible at the best score. `hint` and `_gain` then hold the last."""
        vacuum = any(piece.carrier_class == VACUUM for piece in self._run.model.pieces(self.omegas))
        guesses = (*hint.guesses, *(0.03, 0.1 if self._has_epsilon else 2.0**-20)[len(hint.guesses) :])[: 1 + vacuum]
        unit, cuts = self._usual_exponent(), list[Cut]()
        advised = Advice(min(hint.exponent * unit, LARGEST_EXPONENT), guesses, 0.0)
        for _ in range(solves):
            yield (trial := self._try(Choice(advised.exponent, advised.guesses, self._each), tuning))
            if trial.score == -math.inf:
                break
            cuts.append(Cut(advised.exponent, advised.guesses, trial.score, trial.design))
            advised = advice(cuts, trial.budget)
            # Far too large an exponent saturates the attack, which then hides how much a smaller one would gain.
            saturated = all(cut.design.divergence > 2 * trial.budget for cut in cuts)
            if advised.gain < negligible(max(cut.score for cut in cuts)) and not saturated:
                break
        self.hint, self._gain = Hint(advised.exponent / unit, advised.guesses, self._size), advised.gain
