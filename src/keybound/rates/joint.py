"""The joint bound of the asymptotic rate: the carriers' least mean score, with a guess for each result."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
from flint import arb

from keybound.core.asymptotic import Analysis, JointProof
from keybound.core.devices.receiver import IDENTICAL
from keybound.core.errors import NotCertifiedError
from keybound.core.guesses import VACUUM_CLASS
from keybound.core.problem import layout_of
from keybound.core.protocols.assembly import KEY, VACUUM, Linear
from keybound.solver.bounds import TUNINGS, certify, confirmed
from keybound.solver.carriers import FINE_STEPS, LEAST_FOR_VACUUM, LEAST_GUESS, CarrierTerms, FreeGuesses, guess_range
from keybound.solver.conic import Tuning
from keybound.solver.hermitian import Array
from keybound.solver.program import Program, Proposal

WORTHWHILE = 1e-3  # the least share of the key that is worth further solves
_ROUNDS = 5
_CLOSE, _CLOSE_IN_KEY = 1e-6, 5e-6  # the shares of the score and of the key that are not worth another solve


class JointSearch:
    """`program` is the paper's, and `attacks` its solutions, the phase errors' first. Only `proof` is checked."""

    def __init__(self, analysis: Analysis, program: Program, attacks: Sequence[Array]) -> None:
        self._analysis, self._program = analysis, program
        self._proposal: Proposal | None = None
        self._slack = 0.0
        found = list(map(self._against, attacks))
        self.ceiling, self.guesses = min(score for score, _ in found), found[0][1]

    def _against(self, attack: Array) -> tuple[float, tuple[float, ...]]:
        """Return the score that no guesses can exceed, since this attack exists, and its own phase-error rates."""
        carriers = self._analysis.carriers
        if not carriers:
            return 0.0, ()

        def mean(quantity: Linear) -> float:
            objective, constant = quantity
            return float(constant) + (
                float(self._program.measurement.coefficients_of(objective) @ attack) if objective else 0
            )

        score, guesses = 0.0, []
        for clicks, errors in zip(*(map(mean, own) for own in carriers[KEY, 0][1:3]), strict=True):
            guesses.append(rate := min(max(errors / clicks, LEAST_GUESS), 1 - LEAST_GUESS) if clicks > 0 else 0.5)
            score += clicks * (1 + rate * math.log2(rate) + (1 - rate) * math.log2(1 - rate))
        vacua = [own for kind, own in carriers.items() if kind[0] == VACUUM]
        score += sum(float(own.share) * sum(map(mean, own.clicks)) for own in vacua)
        return score, (*guesses, *[LEAST_FOR_VACUUM] * bool(vacua))

    def can_gain(self, score: float, cost: float) -> bool:
        """Return whether the ceiling leaves room above the paper's score and above the cost of error correction."""
        return self.ceiling > max(cost, score + WORTHWHILE * (score - cost))

    def tune(self, cost: float, tuning: Tuning = TUNINGS[0]) -> float:
        """Move `guesses` to the best ones, and return about the score that they give. The key is that less `cost`."""
        analysis, vacuum = self._analysis, len(self.guesses) > VACUUM_CLASS
        leaks = bool(layout_of(analysis.problem).epsilon)
        if vacuum:  # the paper's program does not couple the vacuum's components
            errors = [own.objective for carrier in analysis.carriers.values() for own in carrier.errors]
            self._program = self._program.coupling(analysis.problem, [*chain(*errors)])
        terms = CarrierTerms(
            self._program.measurement, [(kind, (0, 1), own) for kind, own in analysis.carriers.items()]
        )
        moving, score = (
            [[0], [1], *[[VACUUM_CLASS]] * (vacuum and (leaks or analysis.setup.parties.comparison != IDENTICAL))],
            -math.inf,
        )
        for _ in range(_ROUNDS):
            free = FreeGuesses(0, self.guesses, moving, FINE_STEPS)
            self.guesses, found, self._proposal = self._program.best_guesses(terms, free, tuning)
            score, gained = max(score, found), found - score
            self._slack = min(_CLOSE * abs(score), _CLOSE_IN_KEY * abs(score - cost))
            if not gained > self._slack or not _hidden(terms, free, self._proposal.primal, found) > self._slack:
                break
        return score

    def proof(self) -> tuple[JointProof, arb] | None:
        """Return a proof and the checker's bound. It takes one more solve only where the tuning's own is not tight."""
        analysis = self._analysis
        task = self._program, analysis.problem, analysis.lost_score(self.guesses).objective
        with suppress(NotCertifiedError):
            found = confirmed(*task, self._proposal, self._slack) if self._proposal else None
            found = found or certify(*task, exact=analysis.setup.study.data is None)
            return JointProof(self.guesses, found.multipliers), found.bound
        return None


def _hidden(terms: CarrierTerms, free: FreeGuesses, attack: Array, score: float) -> float:
    """Return how much more than `score` the attack's own error rates would give. No guesses can gain more."""
    gains, best = dict(enumerate(free.gains(np.array(free.centres)))), 0.0
    for index, pieces in terms.counts(terms.values(attack), gains).items():
        counts = pieces.sum(axis=0)
        if [index] in free.moving and counts.sum() > 0:
            gains[index] = free.gains((counts[1] / counts.sum()).clip(*guess_range(vacuum=index == VACUUM_CLASS)))
        best -= float(counts @ gains[index])
    return best - score
