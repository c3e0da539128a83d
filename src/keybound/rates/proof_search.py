"""The search for a finite run's best proof: from its counts if it pays for that, and otherwise from a prediction alone.

For a fixed s the solver gives the guesses, x and Λ, and its worst attack says where s belongs. Only public events
enter, never the key rounds' bit errors. Nothing here is checked.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from keybound.core.devices.receiver import IDENTICAL
from keybound.core.finite.proofs import LARGEST_EXPONENT
from keybound.core.finite.run import Run
from keybound.core.guesses import VACUUM_CLASS
from keybound.core.problem import layout_of
from keybound.core.protocols.assembly import VACUUM
from keybound.core.statistics.counts import CountTable
from keybound.rates.exponent import ExponentSearch
from keybound.rates.omega import aligned_omega
from keybound.rates.prediction import expectation
from keybound.rates.rounding import coded_omega, partitions, rounded_guess, rounded_up, to_digits
from keybound.solver.bounds import FEASIBLE, TUNINGS
from keybound.solver.carriers import LEAST_FOR_VACUUM, FreeGuesses, Logarithms, factor_logarithms, grid_loss
from keybound.solver.conic import Tuning
from keybound.solver.finite import Partition, RunProgram, RunSolution

_LN2 = math.log(2)
_SOLVES, _KEPT_PROGRAMS = 12, 5
_LARGEST_OF_COUNTS = 8.0
_LARGEST_VETO = 0.85  # y, with room for rounding the exponent up
_SEARCH = Tuning(tolerance=1e-8)
NEGLIGIBLE = 1e-5  # of the score


class Choice(NamedTuple):
    """A bound on the score if there are guesses; else on the phase errors (exponent > 0) or the carriers (< 0)."""

    exponent: float
    guesses: tuple[float, ...]
    partition: Partition

    @property
    def logarithms(self) -> Logarithms:
        if not self.guesses:
            return dict.fromkeys((0, 1), (min(0.0, self.exponent), self.exponent))
        return factor_logarithms(self.exponent, self.guesses)


class Trial(NamedTuple):
    """If the solve moved the guesses, `solution.guesses` holds the better ones, and `score` is theirs."""

    choice: Choice
    solution: RunSolution
    budget: float
    score: float  # the bound that it would give, on the side where more is better; unchecked

    @property
    def key_carriers(self) -> tuple[float, float]:
        """The key component's carriers under the worst attack, and their phase errors."""
        (first, first_errors), (second, second_errors) = (self.solution.carriers[result] for result in (0, 1))
        return first + second, first_errors + second_errors


class Hint(NamedTuple):
    """Where to begin for a run nearby: s in its usual unit, the guesses e, and the multiple of the rounds."""

    exponent: float = 1.0
    guesses: tuple[float, ...] = ()
    size: float = 1.0


def score_of(trial: Trial) -> float:
    return trial.score


class ProofSearch:
    """Use it under `balls.precise`."""

    _size = 1.0  # the multiple of the run's rounds that is solved

    def __init__(self, run: Run, prediction: CountTable) -> None:
        self._run = run
        # With two keys no count may shape ω, since a key's length would then show the other's bits.
        omegas = run.setup.phases if run.keys == 1 else [aligned_omega(run.setup.senders[0])]
        self.omegas = list(map(coded_omega, omegas)) if run.after else omegas
        self._own_counts = np.array([max(0.0, float(event.count)) for event in run.tally.events])
        own = self._own_counts, 1.0, float(run.tally.memory)
        counts, self._support, memory = own if run.after else expectation(run, prediction)
        # A shorter run's noise, scaled up, would pass for structure. So design for the run that the prediction
        # supports, and then use that the best exponents fall as 1/√N.
        self._counts = np.array(counts) * self._support
        self._memory, self._memory_count = run.setup.memory, memory * self._support
        unseen = self._memory.unseen
        # With a veto, no factor may fall so low that a disturbed click's is negative.
        self._least_logarithm = -math.inf if unseen is None else math.log1p(-_LARGEST_VETO / float(unseen))
        self._largest = min(LARGEST_EXPONENT, -self._least_logarithm / _LN2)
        self._each = [[index] for index in range(len(counts))]
        self._partitions = partitions(run.setup.parties, run.tally.events) if run.after else [self._each]
        self._has_epsilon = bool(layout_of(run.model.problem).epsilon)
        self._price = run.groups * _LN2  # of a bit of the code
        self._fixed = float(run.budget())
        self._typical = self._fixed + run.after * self._price * 15 * len(self._partitions[0])
        self._coarser = deque[RunProgram](maxlen=_KEPT_PROGRAMS)
        self._program = self._program_for(self._counts, run.finite.rounds * self._support)

    def _program_for(
        self, counts: Sequence[float] | np.ndarray, rounds: float, partition: Partition | None = None
    ) -> RunProgram:
        run = self._run
        hits = run.groups * self._memory.afterpulses * self._memory_count * rounds / (run.finite.rounds * self._support)
        return RunProgram(run.model, self.omegas, np.array(counts), rounds, self._typical, partition, hits)

    def best_key(self) -> Trial:
        """Return the best bound on the score that the solver finds, with its guesses held."""
        best = self._tuned(self._partitions[0])
        for partition in self._partitions[1:]:
            if best.score <= 0 or min(best.solution.guesses[:2]) > 0.3:  # it says nothing of another partition
                best = max(best, self._tuned(partition), key=score_of)
            elif (other := self._try(self._advised(best, partition), _SEARCH, free=True)).score > best.score:
                best = self._tuned(partition, other)
        return self._held(best)

    def _advised(self, trial: Trial, partition: Partition) -> Choice:
        return Choice(trial.choice.exponent, trial.solution.guesses or trial.choice.guesses, partition)

    def _held(self, trial: Trial) -> Trial:
        """Return the trial of the guesses that another found. If the code charges for two, one may do for both."""
        choice = self._advised(trial, trial.choice.partition)
        found = self._try(choice)
        if self._run.after and found.choice.guesses[0] != found.choice.guesses[1]:
            (first, second, *rest), (a, b) = choice.guesses, (trial.solution.carriers[k][0] for k in (0, 1))
            shared = (a * first + b * second) / (a + b) if min(a, b) > 0 else first
            found = max(found, self._try(choice._replace(guesses=(shared, shared, *rest))), key=score_of)
        if len(choice.guesses) > VACUUM_CLASS and self._run.setup.parties.comparison != IDENTICAL:
            # The vacuum's clicks may be fewer than what a receiver's key basis can lack of them.
            without = found.choice._replace(guesses=found.choice.guesses[:VACUUM_CLASS])
            found = max(found, self._try(without), key=score_of)
        return found

    def best_count(self, exponent: float, partition: Partition) -> Trial:
        """Return a bound on a count. Its best exponent is where the worst attack just uses up the budget."""
        trials: list[Trial] = []
        before, power = 0.0, 2.0  # the divergence grows as a power of the exponent, and a high one for rare errors
        for _ in range(_SOLVES // 2):
            trials.append(trial := self._try(Choice(max(exponent, self._least_logarithm), (), partition)))
            excess = math.log(max(trial.solution.divergence, 1e-9) / trial.budget)
            if trial.score == -math.inf or abs(excess) < 0.6:
                break
            if len(trials) > 1:
                if abs(step := math.log(trial.choice.exponent / trials[-2].choice.exponent)) < 0.02:
                    break
                power = min(max((excess - before) / step, 1.0), 20.0)
            size = abs(exponent) * math.exp(min(max(-excess / power, -3.0), 3.0 if excess < -6 else 1.0))
            before, exponent = excess, math.copysign(min(size, _LARGEST_OF_COUNTS), exponent)
        return max(trials, key=score_of)

    def _tuned(self, partition: Partition, first: Trial | None = None) -> Trial:
        """Return the best trial for a partition, going on from `first` if there is one."""

        def negligible(score: float) -> float:
            """A proof that pays for its digits cannot resolve less than a bit's price."""
            return max(NEGLIGIBLE * score + 0.1, -score / 3, self._run.after * self._price / exponent / _LN2)

        hint = Hint(first.choice.exponent / self._usual_exponent(), first.choice.guesses) if first else Hint()
        trials, exponent = [], LARGEST_EXPONENT
        for trial in self._trials(hint, _SEARCH, negligible, _SOLVES, partition, first):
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
        vacuum = any(piece.kind[0] == VACUUM for piece in self._run.model.pieces(self.omegas))
        usual = 0.03, 0.03, 0.1 if self._has_epsilon else LEAST_FOR_VACUUM
        guesses = (
            first.choice.guesses if first else (*hint.guesses, *usual[len(hint.guesses) :])[: VACUUM_CLASS + vacuum]
        )
        unit, search = self._usual_exponent(), ExponentSearch(self._largest)
        exponent, self._gain, best = min(hint.exponent * unit, self._largest), 0.0, -math.inf
        for attempt in range(solves):
            choice = Choice(exponent, guesses, partition or self._each)
            yield (trial := first if first and not attempt else self._try(choice, tuning, free=True))
            if trial.score == -math.inf:
                break
            guesses, best = trial.solution.guesses, max(best, trial.score)
            exponent, self._gain = search.advice(trial.choice.exponent, trial.solution.divergence, trial.budget)
            if self._gain + _grid_loss(trial) < negligible(best):
                break
        self.hint = Hint(exponent / unit, guesses, self._size)

    def _program_of(self, partition: Partition) -> RunProgram:
        """Return a program whose scales suit a partition: an event that is left out no longer bounds any yield."""
        if len(partition) == len(self._each):
            return self._program
        scales = self._program.scales_for(partition)
        for program in (*self._coarser, self._program):
            if program.suits(scales):
                return program
        self._coarser.appendleft(self._program_for(self._counts, self._run.finite.rounds, partition))
        return self._coarser[0]

    def _try(self, choice: Choice, tuning: Tuning = TUNINGS[0], *, free: bool = False) -> Trial:
        """Solve for a choice. With `free`, its guesses are only where the solve begins to look."""
        run, moving = self._run, None
        if free:
            classes = [[0], [1], *[[VACUUM_CLASS]] * (self._has_epsilon and len(choice.guesses) > VACUUM_CLASS)]
            moving = FreeGuesses(choice.exponent, choice.guesses, classes)
        elif run.after:
            choice = self._coded(choice)
        program = self._program_of(choice.partition)
        solution = program.solve(choice.logarithms, choice.partition, tuning, moving)
        for other in TUNINGS[1:]:
            if solution.infeasibility < FEASIBLE:
                break
            again = program.solve(choice.logarithms, choice.partition, other, moving)
            solution = min(solution, again, key=lambda found: found.infeasibility)
        budget, evidence = self._fixed, solution.evidence
        if run.after and math.isfinite(evidence):
            exact, coded = (
                solution.x.clip(-6e4, 1 - 1e-6),
                self._coded(choice._replace(guesses=solution.guesses)) if free else choice,
            )
            x = rounded_up(exact.tolist(), self._counts, choice.exponent, self._price)
            budget += self._price * run.code.length(coded.exponent, coded.guesses, self.omegas, x, solution.hit_odds)
            evidence += float(self._counts @ (np.log1p(-np.array(x)) - np.log1p(-exact)))
        if run.setup.vocabulary.memory_columns:
            lost, nearby = (self._memory_evidence(choice, solution.hit_odds, power) for power in (1, 0.99))
            evidence += lost
            solution = solution._replace(divergence=solution.divergence + max(0.0, lost - 100 * (lost - nearby)))
        score = (evidence - budget) / abs(choice.exponent) / (_LN2 if choice.guesses else 1)
        return Trial(choice, solution, budget, score if math.isfinite(score) else -math.inf)

    def _memory_evidence(self, choice: Choice, odds: float, power: float) -> float:
        """Return what a veto or afterpulses take from the evidence, with every factor raised to this power."""
        run, least = self._run, arb(power * min(0.0, *map(min, choice.logarithms.values()))).exp()
        each, per_sifted = map(float, self._memory.evidence(least, power * odds, run.groups))
        sifted = sum(count for count, event in zip(self._counts, run.tally.events, strict=True) if event.is_key)
        return float(each * self._memory_count + per_sifted * sifted) * self._size

    def _coded(self, choice: Choice) -> Choice:
        """Round s and the guesses to the digits that are worth their bits."""
        weight = abs(choice.exponent) * float(self._counts.max())
        guesses = [rounded_guess(guess, weight) for guess in choice.guesses[:VACUUM_CLASS]]
        guesses += [min(0.5, to_digits(guess, 1)) for guess in choice.guesses[VACUUM_CLASS:]]
        return choice._replace(exponent=to_digits(choice.exponent, 3), guesses=tuple(guesses))


def _grid_loss(trial: Trial) -> float:
    moves = zip(trial.choice.guesses, trial.solution.guesses, trial.solution.carriers.values(), strict=True)
    return sum(abs(carriers) * grid_loss(old, new) for old, new, (carriers, _) in moves)
