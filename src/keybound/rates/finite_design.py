"""Choosing a finite run's proof: from its counts if it pays for that, and otherwise from a prediction alone.

The solver gives x and Λ for fixed s and e. Its worst attack then says where those belong: each e at that attack's
phase-error rate, and s where the attack's divergence just uses up the budget. A few rounds of that reach the top, which
is flat. Only public events enter, never the key rounds' bit errors.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from keybound.core.errors import CertificateError, NotCertifiedError
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof, count_factors, key_factors
from keybound.core.finite.run import Run
from keybound.core.problem import Multipliers, layout_of
from keybound.core.proof.witness import Witness
from keybound.core.protocols.assembly import KEY, VACUUM
from keybound.core.statistics.counts import CountTable
from keybound.rates.prediction import expectation
from keybound.rates.rounding import coded_omega, partitions, rounded_up, to_digits
from keybound.solver.bounds import TUNINGS, repaired
from keybound.solver.conic import Tuning
from keybound.solver.finite import Design, Logarithms, Partition, RunProgram

T = TypeVar("T")

_LN2 = math.log(2)
_ROUNDS = 10
_LARGEST_EXPONENT = 2.0
_GUESSES = 2.0**-30, 0.45  # past that there is no key
_NEGLIGIBLE = 2e-5  # of the score
_TIGHT = 1e-4  # between the checked score and the solver's, relative, beside what its approximations explain
_PRUNING_WORK = 1200  # components times solves, spent on dropping events that do not pay for themselves
_PRUNING_OF_PAIRS = 20  # solves: their components are scalars, and most of their events do not pay


class Choice(NamedTuple):
    """A bound on the score if there are guesses; else on the phase errors (exponent > 0) or the carriers (< 0)."""

    exponent: float
    guesses: tuple[float, ...]
    partition: Partition

    @property
    def strength(self) -> float:
        """About the logarithm of the factor that a phase error earns."""
        return abs(self.exponent) * (math.log(1 / self.guesses[0]) if self.guesses else 1)

    @property
    def logarithms(self) -> Logarithms:
        if not self.guesses:
            return {KEY: (min(0.0, self.exponent), self.exponent)}
        pairs = zip((KEY, VACUUM), self.guesses, strict=False)
        return {kind: (-self.exponent * math.log(2 - 2 * e), -self.exponent * math.log(2 * e)) for kind, e in pairs}


class Trial(NamedTuple):
    choice: Choice
    design: Design
    budget: float
    score: float  # the bound that it would give, on the side where more is better; unchecked


class Designer:
    """The search for one run's proofs. Use it under `balls.precise`."""

    def __init__(self, run: Run, prediction: CountTable) -> None:
        self._run = run
        omegas = [omega or 0.0 for omega in run.setup.omegas]
        self.omegas = list(map(coded_omega, omegas)) if run.after else omegas
        self._own_counts = np.array([max(0.0, float(event.count)) for event in run.tally.events])
        counts, self._support = (self._own_counts, 1.0) if run.after else expectation(run, prediction)
        # A shorter run's noise, scaled up, would pass for structure. So design for the run that the prediction
        # supports, and then use that the best exponents fall as 1/√N.
        self._counts = np.array(counts) * self._support
        self._each = [[index] for index in range(len(counts))]
        self._partitions = partitions(run.setup.readout, run.tally.events) if run.after else [self._each]
        self._has_epsilon = bool(layout_of(run.model.problem).epsilon)
        self._price = run.groups * _LN2  # of a bit of the code
        self._fixed = float(run.budget())
        self._typical = self._fixed + run.after * self._price * 15 * len(self._partitions[0])
        self._program = self._program_for(self._counts, run.finite.rounds * self._support)

    def _program_for(self, counts: Sequence[float] | np.ndarray, rounds: float) -> RunProgram:
        return RunProgram(self._run.model, self.omegas, np.array(counts), rounds, self._typical)

    def proof(self) -> RunProof:
        """Return the run's whole proof. Each operator inequality has passed the checker."""
        run, witness = self._run, None
        if run.setup.study.data:
            witness, misfit = self._witness()
            self._fixed += misfit * run.after
        best = self.best_key()
        chosen = best.choice
        if run.after:
            best = self._pruned(best)
        exponent, multipliers = self._checked(best)
        key = KeyProof(exponent, best.choice.guesses, multipliers)
        starts = {1: chosen.strength, -1: -chosen.exponent * _LN2}
        counts = [self._climb(Choice(starts[sign], (), chosen.partition), 0.3) for sign in run.count_signs]
        return RunProof([CountProof(*self._checked(trial)) for trial in counts], key, self.omegas, witness)

    def best_key(self, start: Choice | None = None) -> Trial:
        """Return the best bound on the score that the solver finds."""
        if start is None:
            sifted = sum(
                count for count, event in zip(self._counts, self._run.tally.events, strict=True) if event.is_key
            )
            vacuum = any(piece.carrier_class == VACUUM for piece in self._run.model.pieces(self.omegas))
            guesses = (0.03, 2.0**-12 if self._has_epsilon else 2.0**-20)[: 1 + vacuum]
            start = Choice(min(1.0, math.sqrt(self._typical / (sifted + 1)) / 3), guesses, self._partitions[0])
        best = self._climb(start, 0.1)
        for partition in self._partitions[1:]:
            hopeless = best.score <= 0 or best.choice.guesses[0] > 0.3
            other = (self._climb if hopeless else self._try)(
                (start if hopeless else best.choice)._replace(partition=partition)
            )
            if other.score > best.score:
                best = max(other, self._climb(self._stepped([other])), key=_score)
        return best

    def _try(self, choice: Choice, tuning: Tuning = TUNINGS[0]) -> Trial:
        run = self._run
        if run.after:
            choice = self._coded(choice)
        design = self._program.solve(choice.logarithms, choice.partition, tuning)
        for other in TUNINGS[1:]:
            if design.infeasibility < 1e-6:
                break
            design = min(design, self._program.solve(choice.logarithms, choice.partition, other), key=_infeasibility)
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
        guesses = tuple(
            min(0.5, to_digits(guess, n)) for guess, n in zip(choice.guesses, (*digits[:1], 1), strict=False)
        )
        return choice._replace(exponent=to_digits(choice.exponent, 3), guesses=guesses)

    def _climb(self, choice: Choice, tolerance: float = 0.1) -> Trial:
        """Follow the worst attack's advice until the exponent is within `tolerance` of it, on a logarithmic scale."""
        trials: list[Trial] = []
        for _ in range(_ROUNDS):
            trials.append(trial := self._try(choice))
            if trial.score == -math.inf:
                break
            choice = self._stepped(trials)
            before, after = trial.choice, self._coded(choice) if self._run.after else choice
            drift = abs(math.log(max(trial.design.divergence, 1e-9) / trial.budget)) / 2 * (after != before)
            gain = sum(
                trial.design.carriers[kind][0] * (math.sqrt(new) - math.sqrt(old)) ** 2 * 3
                for kind, new, old in zip((KEY, VACUUM), after.guesses, before.guesses, strict=False)
            )
            settled = gain < _NEGLIGIBLE * abs(trial.score) + 0.3 / abs(before.exponent) * self._run.after
            if drift < tolerance * (1 + self._run.after) and settled and len(after.guesses) == len(before.guesses):
                break
        return max(trials, key=_score)

    def _stepped(self, trials: Sequence[Trial]) -> Choice:
        """Return the choice that the last trial advises.

        The divergence follows the choice's strength, by a power of 2 for large counts and far more steeply for rare
        errors, so the last two trials give that power. The guesses move at a fixed strength.
        """
        choice, design, budget, _ = trials[-1]
        excess = math.log(max(design.divergence, 1e-9) / budget)
        power = 2.0
        if len(trials) > 1 and abs(step := math.log(choice.strength / trials[-2].choice.strength)) > 0.02:
            rise = math.log(max(design.divergence, 1e-9) / max(trials[-2].design.divergence, 1e-9))
            power = min(max(rise / step, 1.0), 20.0)
        strength = choice.strength * math.exp(min(max(-excess / power, -3.0), 3.0 if excess < -6 else 1.0))
        guesses = []
        for kind, guess in zip((KEY, VACUUM), choice.guesses, strict=False):
            carriers, errors = design.carriers[kind]
            rate = errors / carriers if carriers > 1e-3 else guess if kind == VACUUM else 0.5
            if kind == VACUUM and not self._has_epsilon:
                guesses.append(guess)
            elif kind == KEY or rate < 0.3 or guess < 0.1:
                trust = 1 / (1 + excess**2 / 8) / (1 + len(trials) // 6)
                guesses.append(
                    guess * (min(max(rate, _GUESSES[0], guess / 50), _GUESSES[1], guess * 50) / guess) ** trust
                )
        moved = Choice(choice.exponent, tuple(guesses), choice.partition)
        size = min(_LARGEST_EXPONENT * (1 if guesses else 4), abs(choice.exponent) * strength / moved.strength)
        return moved._replace(exponent=math.copysign(size, choice.exponent))

    def _pruned(self, best: Trial) -> Trial:
        """Drop what does not pay for its bits. An event is worth at least N x²/2, so the others need no try."""
        worth = 16 * self._price
        if worth / best.choice.exponent < 5 * _NEGLIGIBLE * best.score or best.score <= 0:
            return best
        if len(best.choice.guesses) > 1 and best.design.carriers[VACUUM][0] * best.choice.exponent < worth:
            best = max(best, self._try(best.choice._replace(guesses=best.choice.guesses[:1])), key=_score)
        kept: list[Sequence[int]] = []
        batch = len(best.choice.partition)
        tries = max(3, min(12, _PRUNING_WORK // len(self._run.model.problem.components)))
        for _ in range(_PRUNING_OF_PAIRS if self._run.setup.protocol.pairing else tries):
            partition, x = best.choice.partition, best.design.x
            values = [(self._counts[list(group)].sum() * x[group[0]] ** 2 / 2, group) for group in partition]
            weak = sorted((value, group) for value, group in values if value < worth and group not in kept)
            if not weak:
                break
            dropped = [group for value, group in weak[:batch] if value < worth / 8 or group is weak[0][1]]
            rest = [group for group in partition if group not in dropped]
            other = self._try(best.choice._replace(partition=rest)) if rest else best
            if other.score > best.score and (not self._run.setup.protocol.pairing or self._passes(other)):
                best = other
            elif len(dropped) > 1:
                batch = len(dropped) // 2
            else:
                kept += dropped
        return best

    def _passes(self, trial: Trial) -> bool:
        """Return whether the checker confirms a trial. With events left out, pairs' yields can outgrow the solver."""
        for factor in (1, 10, 100):
            with suppress(CertificateError):
                return _is_tight(trial, self._check(trial, factor * trial.design.least_margin)[0])
        return False

    def _checked(self, trial: Trial, retreats: int = 3) -> tuple[float, Multipliers]:
        """Return the exponent and the repaired multipliers that give the best checked bound."""
        found = []
        for tuning in TUNINGS:
            trial = trial if tuning is TUNINGS[0] else self._try(trial.choice, tuning)
            if trial.score > -math.inf and (entry := repaired(trial.design.least_margin, partial(self._check, trial))):
                found.append(entry)
                if _is_tight(trial, entry[0]):
                    break
        if not found and retreats:  # a run with no key drives the exponent up, past what doubles resolve
            return self._checked(self._try(trial.choice._replace(exponent=trial.choice.exponent / 64)), retreats - 1)
        if not found:
            raise NotCertifiedError(
                "no finite-size bound could be certified: the checker accepted none of the proposals."
            )
        return max(found, key=lambda entry: entry[0])[1:]

    def _check(self, trial: Trial, margin: float) -> tuple[float, float, Multipliers]:
        """Return the evidence at the counts of the design, with the proof for the run's own size."""
        run, (exponent, guesses, _) = self._run, trial.choice
        multipliers, events = trial.design.multipliers(margin), len(self._counts)
        x = np.array(multipliers.rows[:events])
        if not (x < 1).all():
            raise CertificateError("a multiplier x of the finite-size bound is not below 1")
        evidence = float(self._counts @ np.log1p(-x))
        damping = math.sqrt(self._support)
        if run.after:
            x = np.array(rounded_up(x.tolist(), self._counts, exponent, self._price))
            run.code.length(exponent, guesses, self.omegas, x.tolist())
        elif damping < 1:  # a factor's power f^t has a mean of at most 1 + t (mean − 1)
            x, multipliers = -np.expm1(damping * np.log1p(-x)), _scaled(multipliers, damping)
        exponent *= damping
        multipliers = replace(multipliers, rows=[*x.tolist(), *multipliers.rows[events:]])
        factors = key_factors(exponent, guesses) if guesses else count_factors(exponent)
        overhead = float(run.model.overhead(factors, self.omegas, multipliers))
        return evidence - overhead * run.finite.rounds * damping, exponent, multipliers

    def _witness(self) -> tuple[Witness, float]:
        """Return the measurement that makes the run's own counts likeliest, and its checked divergence."""
        run = self._run
        program = self._program if run.after else self._program_for(self._own_counts, run.finite.rounds)
        found = []
        for tuning in TUNINGS:
            design = program.solve({}, self._each, tuning)
            with suppress(CertificateError):
                found.append((witness := design.witness(), float(run.misfit(witness).divergence)))
                if found[-1][1] < 1.2 * design.evidence + 2:
                    break
        if not found:
            raise NotCertifiedError("no finite key could be certified: no channel was found that gives these counts.")
        return min(found, key=lambda entry: entry[1])


def _is_tight(trial: Trial, evidence: float) -> bool:
    return trial.design.evidence - evidence < _TIGHT * abs(trial.design.evidence) + trial.budget / 2


def _score(trial: Trial) -> float:
    return trial.score


def _infeasibility(design: Design) -> float:
    return design.infeasibility


def _scaled(multipliers: Multipliers, factor: float) -> Multipliers:
    def times(numbers: Sequence[T]) -> list[T]:
        return [factor * number for number in numbers]  # type: ignore[operator, misc]

    reference = [list(map(times, triangle)) for triangle in multipliers.reference]
    return Multipliers(times(multipliers.rows), reference, times(multipliers.alpha), times(multipliers.beta))
