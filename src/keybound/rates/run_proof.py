"""A finite run's whole proof: the search's best choices, pruned of what does not pay, repaired and checked."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np

from keybound.core.errors import CertificateError, NotCertifiedError
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof, count_gains, key_gains
from keybound.core.guesses import VACUUM_CLASS
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness
from keybound.rates.proof_search import NEGLIGIBLE, Choice, ProofSearch, Trial, score_of
from keybound.rates.rounding import rounded_up
from keybound.solver.bounds import TUNINGS, repaired

T = TypeVar("T")

_TIGHT = 1e-4  # between the checked score and the solver's, relative, beside what its approximations explain
_DEAR = 7e-4  # the share of the score that one bit of the code costs
_PRUNING_WORK = 1200  # components times solves, spent on dropping events that do not pay for themselves


class ProofBuilder(ProofSearch):
    """Use it under `balls.precise`."""

    def proof(self) -> RunProof:
        """Return the run's whole proof. Each operator inequality has passed the checker."""
        run, witness = self._run, None
        if run.setup.study.data:
            witness, misfit = self._witness()
            self._fixed += misfit * run.after
        chosen, key = self._chosen_key()
        starts = {1: -chosen.exponent * math.log(min(chosen.guesses[:2])), -1: -chosen.exponent * math.log(2)}
        counts = [self.best_count(starts[sign], chosen.partition) for sign in run.count_signs]
        return RunProof(key, [CountProof(*self._checked(trial)) for trial in counts], witness)

    def key_proof(self) -> KeyProof:
        """Return the key's proof alone, as a plan needs it."""
        return self._chosen_key()[1]

    def _chosen_key(self) -> tuple[Choice, KeyProof]:
        """Return the best choice before any pruning, and the checked proof."""
        best = first = self.best_key()
        if self._run.after:
            best = self._retuned(self._pruned(best))
        exponent, multipliers = self._checked(best)
        return first.choice, KeyProof(exponent, best.choice.guesses, self.omegas, multipliers)

    def _pruned(self, best: Trial) -> Trial:
        """Drop what does not pay for its bits. An event is worth at least N x²/2, so the others need no try."""
        worth = 16 * self._price
        if worth / best.choice.exponent < 10 * NEGLIGIBLE * best.score or best.score <= 0:
            return best
        if (
            len(best.choice.guesses) > VACUUM_CLASS
            and best.solution.carriers[VACUUM_CLASS][0] * best.choice.exponent < 4 * self._price
        ):
            best = max(best, self._try(best.choice._replace(guesses=best.choice.guesses[:VACUUM_CLASS])), key=score_of)
        kept: list[Sequence[int]] = []
        batch, pruning = len(best.choice.partition), self._run.setup.protocol.pruning
        tries = max(3, min(12, _PRUNING_WORK // len(self._run.model.problem.components)))
        for _ in range(pruning.solves or tries):
            partition, x = best.choice.partition, best.solution.x
            values = [(self._counts[list(group)].sum() * x[group[0]] ** 2 / 2, group) for group in partition]
            weak = sorted((value, group) for value, group in values if value < worth and group not in kept)
            if not weak:
                break
            dropped = [group for value, group in weak[:batch] if value < worth / 8 or group is weak[0][1]]
            rest = [group for group in partition if group not in dropped]
            other = self._try(best.choice._replace(partition=rest)) if rest else best
            # On a tie drop it all the same: an x of about 0 turns positive in the repair, and then costs its bits.
            tie = best.score - self._price / best.choice.exponent / 4
            if rest and other.score > tie and (not pruning.checked or self._passes(other)):
                best = other
            elif len(dropped) > 1:
                batch = len(dropped) // 2
            else:
                kept += dropped
        return best

    def _retuned(self, best: Trial) -> Trial:
        """Pruning lowers the budget, which moves the best s and e. Where bits are dear, some round more luckily."""
        tuned = self._tuned(best.choice.partition, self._try(best.choice, free=True))
        moved = tuned.score > best.score + self._price / best.choice.exponent or tuned.choice != best.choice
        other = max(best, self._held(tuned), key=score_of) if moved else best
        exponent, partition, (first, second, *rest) = (
            tuned.choice.exponent,
            tuned.choice.partition,
            other.choice.guesses,
        )
        if self._price / exponent > _DEAR * other.score > 0 and len(self._run.model.problem.components) < _PRUNING_WORK:
            if first == second:  # go around the best guess, and not around its rounding
                first = second = sum(tuned.solution.guesses[:VACUUM_CLASS]) / 2
            nearby = product((0.75, 0.87, 1, 1.15), (0.93, 0.965, 1, 1.035) if max(first, second) < 0.5 else (1,))
            coded = (
                self._coded(Choice(min(a * exponent, self._largest), (b * first, b * second, *rest), partition))
                for a, b in nearby
            )
            other = max(other, *map(self._try, {choice[:2]: choice for choice in coded}.values()), key=score_of)
        return other if other is best or self._passes(other) else best

    def _passes(self, trial: Trial) -> bool:
        """Return whether the checker confirms a trial. With events left out, pairs' yields can outgrow the solver."""
        for factor in (1, 10, 100):
            with suppress(CertificateError):
                return _is_tight(trial, self._check(trial, factor * trial.solution.least_margin)[0])
        return False

    def _checked(self, trial: Trial, retreats: int = 3) -> tuple[float, Multipliers]:
        """Return the exponent and the repaired multipliers that give the best checked bound."""
        found = []
        for tuning in TUNINGS:
            trial = trial if tuning is TUNINGS[0] else self._try(trial.choice, tuning)
            if trial.score > -math.inf and (
                entry := repaired(trial.solution.least_margin, partial(self._check, trial))
            ):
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
        multipliers, events = trial.solution.multipliers(margin), len(self._counts)
        x = np.array(multipliers.rows[:events])
        if not (x < 1).all():
            raise CertificateError("a multiplier x of the finite-size bound is not below 1")
        evidence = float(self._counts @ np.log1p(-x))
        damping = math.sqrt(self._support)
        if run.after:
            x = np.array(rounded_up(x.tolist(), self._counts, exponent, self._price))
            run.code.length(exponent, guesses, self.omegas, x.tolist(), trial.solution.hit_odds)
        elif damping < 1:  # a factor's power f^t has a mean of at most 1 + t (mean − 1)
            x, multipliers = -np.expm1(damping * np.log1p(-x)), _scaled(multipliers, damping)
        exponent *= damping
        multipliers = replace(multipliers, rows=[*x.tolist(), *multipliers.rows[events:]])
        gains = key_gains(exponent, guesses) if guesses else count_gains(exponent)
        overhead = float(run.model.overhead(gains, self.omegas, multipliers))
        return evidence - overhead * run.finite.rounds * damping, exponent, multipliers

    def _witness(self) -> tuple[Witness, float]:
        """Return the measurement that makes the run's own counts likeliest, and its checked divergence."""
        run = self._run
        program = self._program if run.after else self._program_for(self._own_counts, run.finite.rounds)
        found = []
        for tuning in TUNINGS:
            solution = program.solve({}, self._each, tuning)
            with suppress(CertificateError):
                found.append((witness := solution.witness(), float(run.misfit(witness).divergence)))
                if found[-1][1] < 1.2 * solution.evidence + 2:
                    break
        if not found:
            raise NotCertifiedError("no finite key could be certified: no channel was found that gives these counts.")
        return min(found, key=lambda entry: entry[1])


def _is_tight(trial: Trial, evidence: float) -> bool:
    return trial.solution.evidence - evidence < _TIGHT * abs(trial.solution.evidence) + trial.budget / 2


def _scaled(multipliers: Multipliers, factor: float) -> Multipliers:
    def times(numbers: Sequence[T]) -> list[T]:
        return [factor * number for number in numbers]  # type: ignore[operator, misc]

    reference = [list(map(times, triangle)) for triangle in multipliers.reference]
    return Multipliers(times(multipliers.rows), reference, times(multipliers.alpha), times(multipliers.beta))
