"""The search for a finite run's best proof: from its counts if it pays for that, and otherwise from a prediction alone.

The solver gives x and Λ for fixed s and e, and its worst attacks say where those belong. Only public events enter,
never the key rounds' bit errors. Nothing here is checked.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from keybound.core.finite.key import hashing
from keybound.core.finite.run import Run
from keybound.core.problem import layout_of
from keybound.core.protocols.assembly import KEY, VACUUM
from keybound.core.statistics.counts import CountTable
from keybound.rates.prediction import expectation
from keybound.rates.rounding import coded_omega, partitions, rounded_up, to_digits
from keybound.solver.bounds import FEASIBLE, TUNINGS
from keybound.solver.conic import Tuning
from keybound.solver.cuts import LARGEST_EXPONENT, Advice, Cut, advice
from keybound.solver.finite import Logarithms, Partition, RunProgram, RunSolution

_LN2 = math.log(2)
_SOLVES = 14
NEGLIGIBLE = 1e-5  # of the score


class Choice(NamedTuple):
    """A bound on the score if there are guesses; else on the phase errors (exponent > 0) or the carriers (< 0)."""

    exponent: float
    guesses: tuple[float, ...]
    partition: Partition

    @property
    def logarithms(self) -> Logarithms:
        if not self.guesses:
            return {KEY: (min(0.0, self.exponent), self.exponent)}
        pairs = zip((KEY, VACUUM), self.guesses, strict=False)
        return {kind: (-self.exponent * math.log(2 - 2 * e), -self.exponent * math.log(2 * e)) for kind, e in pairs}


class Trial(NamedTuple):
    choice: Choice
    design: RunSolution
    budget: float
    score: float  # the bound that it would give, on the side where more is better; unchecked


class Hint(NamedTuple):
    """Where to begin for a run nearby: s in its usual unit, the guesses e, and the multiple of the rounds."""

    exponent: float = 1.0
    guesses: tuple[float, ...] = ()
    size: float = 1.0


def fixed_cost(run: Run) -> float:
    """Return the bits that any run pays: for hashing, and for the chain rules that join correlated rounds."""
    return float(hashing(run)) + float(run.chain_rules()) / _LN2


def score_of(trial: Trial) -> float:
    return trial.score


class ProofSearch:
    """Use it under `balls.precise`."""

    _size = 1.0  # the multiple of the run's rounds that is solved

    def __init__(self, run: Run, prediction: CountTable) -> None:
        self._run = run
        omegas = run.setup.phases
        self.omegas = list(map(coded_omega, omegas)) if run.after else omegas
        self._own_counts = np.array([max(0.0, float(event.count)) for event in run.tally.events])
        counts, self._support = (self._own_counts, 1.0) if run.after else expectation(run, prediction)
        # A shorter run's noise, scaled up, would pass for structure. So design for the run that the prediction
        # supports, and then use that the best exponents fall as 1/√N.
        self._counts = np.array(counts) * self._support
        self._each = [[index] for index in range(len(counts))]
        self._partitions = partitions(run.setup.parties, run.tally.events) if run.after else [self._each]
        self._has_epsilon = bool(layout_of(run.model.problem).epsilon)
        self._price = run.groups * _LN2  # of a bit of the code
        self._fixed = float(run.budget())
        self._typical = self._fixed + run.after * self._price * 15 * len(self._partitions[0])
        self._coarser: dict[object, RunProgram] = {}
        self._program = self._program_for(self._counts, run.finite.rounds * self._support)

    def _program_for(self, counts: Sequence[float] | np.ndarray, rounds: float) -> RunProgram:
        return RunProgram(self._run.model, self.omegas, np.array(counts), rounds, self._typical)

    def best_key(self) -> Trial:
        """Return the best bound on the score that the solver finds."""
        best = self._tuned(self._partitions[0])
        for partition in self._partitions[1:]:
            if best.score <= 0 or best.choice.guesses[0] > 0.3:  # its choice says nothing of another partition's
                best = max(best, self._tuned(partition), key=score_of)
            elif (other := self._try(best.choice._replace(partition=partition))).score > best.score:
                best = self._tuned(partition, other)
        return best

    def best_count(self, exponent: float, partition: Partition) -> Trial:
        """Return a bound on a count. Its best exponent is where the worst attack just uses up the budget."""
        trials: list[Trial] = []
        before, power = 0.0, 2.0  # the divergence grows as a power of the exponent, and a high one for rare errors
        for _ in range(_SOLVES // 2):
            trials.append(trial := self._try(Choice(exponent, (), partition)))
            excess = math.log(max(trial.design.divergence, 1e-9) / trial.budget)
            if trial.score == -math.inf or abs(excess) < 0.6:
                break
            if len(trials) > 1:
                if abs(step := math.log(trial.choice.exponent / trials[-2].choice.exponent)) < 0.02:
                    break
                power = min(max((excess - before) / step, 1.0), 20.0)
            size = abs(exponent) * math.exp(min(max(-excess / power, -3.0), 3.0 if excess < -6 else 1.0))
            before, exponent = excess, math.copysign(min(size, 4 * LARGEST_EXPONENT), exponent)
        return max(trials, key=score_of)

    def _tuned(self, partition: Partition, first: Trial | None = None) -> Trial:
        """Return the best trial for a partition, going on from `first` if there is one."""

        def negligible(score: float) -> float:
            """A proof that pays for its digits cannot resolve less than a bit's price."""
            return max(NEGLIGIBLE * score + 0.1, -score / 3, self._run.after * self._price / exponent / _LN2)

        hint = Hint(first.choice.exponent / self._usual_exponent(), first.choice.guesses) if first else Hint()
        trials, exponent = [], LARGEST_EXPONENT
        for trial in self._trials(hint, TUNINGS[0], negligible, _SOLVES, partition, first):
            trials.append(trial)
            exponent = max(trials, key=score_of).choice.exponent
        return max(trials, key=score_of)

    def _usual_exponent(self) -> float:
        """The few test rounds speak for the many key rounds, so s goes as √tests/sifted."""
        events, relay = list(zip(self._run.tally.events, self._counts, strict=True)), self._run.setup.parties.relay
        tests = sum(count for event, count in events if (relay or event.basis != "Z") and not event.is_key)
        sifted, tests = sum(count for event, count in events if event.is_key) * self._size + 1, tests * self._size + 1
        return float(math.sqrt(self._typical * min(tests, sifted)) / sifted / 3)

    def _trials(
        self,
        hint: Hint,
        tuning: Tuning,
        negligible: Callable[[float], float],
        solves: int,
        partition: Partition | None = None,
        first: Trial | None = None,
    ) -> Iterator[Trial]:
        """Follow the advice until its gain is negligible at the best score. `hint` and `_gain` then hold the last."""
        vacuum = any(piece.carrier_class == VACUUM for piece in self._run.model.pieces(self.omegas))
        guesses = (*hint.guesses, *(0.03, 0.1 if self._has_epsilon else 2.0**-20)[len(hint.guesses) :])[: 1 + vacuum]
        guesses = first.choice.guesses if first else guesses
        unit, cuts = self._usual_exponent(), list[Cut]()
        advised = Advice(min(hint.exponent * unit, LARGEST_EXPONENT), guesses, 0.0)
        for _ in range(solves):
            choice = Choice(advised.exponent, advised.guesses, partition or self._each)
            if self._run.after and any(self._coded(choice)[:2] == cut[:2] for cut in cuts):
                break
            yield (trial := first if first and not cuts else self._try(choice, tuning))
            if trial.score == -math.inf:
                break
            cuts.append(Cut(trial.choice.exponent, trial.choice.guesses, trial.score, trial.design))
            advised = advice(cuts, trial.budget)
            # Far too large an exponent saturates the attack, which then hides how much a smaller one would gain.
            saturated = all(cut.design.divergence > 2 * trial.budget for cut in cuts)
            if advised.gain < negligible(max(cut.score for cut in cuts)) and not saturated:
                break
        self.hint, self._gain = Hint(advised.exponent / unit, advised.guesses, self._size), advised.gain

    def _program_of(self, partition: Partition) -> RunProgram:
        """Return the program whose scales suit a partition: an event that is left out no longer bounds any yield."""
        if len(partition) == len(self._each):
            return self._program
        if (name := tuple(map(tuple, partition))) not in self._coarser:
            run = self._run
            self._coarser = {
                name: RunProgram(run.model, self.omegas, self._counts, run.finite.rounds, self._typical, partition)
            }
        return self._coarser[name]

    def _try(self, choice: Choice, tuning: Tuning = TUNINGS[0]) -> Trial:
        run = self._run
        if run.after:
            choice = self._coded(choice)
        program = self._program_of(choice.partition)
        design = program.solve(choice.logarithms, choice.partition, tuning)
        for other in TUNINGS[1:]:
            if design.infeasibility < FEASIBLE:
                break
            design = min(
                design, program.solve(choice.logarithms, choice.partition, other), key=lambda found: found.infeasibility
            )
        budget, evidence = self._fixed, design.evidence
        if run.after and math.isfinite(evidence):
            exact = design.x.clip(-6e4, 1 - 1e-6)
            x = rounded_up(exact.tolist(), self._counts, choice.exponent, self._price)
            budget += self._price * run.code.length(choice.exponent, choice.guesses, self.omegas, x)
            evidence += float(self._counts @ (np.log1p(-np.array(x)) - np.log1p(-exact)))
        score = (evidence - budget) / abs(choice.exponent) / (_LN2 if choice.guesses else 1)
        return Trial(choice, design, budget, score if math.isfinite(score) else -math.inf)

    def _coded(self, choice: Choice) -> Choice:
        """Round s and e to the digits that are worth their bits. A guess that is off by δ loses about s n e δ²/2."""
        weight = abs(choice.exponent) * float(self._counts.max())
        digits = [min(20, max(1, round(math.log2(1 + weight * guess) / 2))) for guess in choice.guesses]
        rounded = [to_digits(guess, n) for guess, n in zip(choice.guesses, (*digits[:1], 1), strict=False)]
        guesses = tuple(map(min, rounded, (7 / 16, 1 / 2)))  # at 1/2 a carrier would score nothing
        return choice._replace(exponent=to_digits(choice.exponent, 3), guesses=guesses)
