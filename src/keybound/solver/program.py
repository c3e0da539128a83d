"""The asymptotic program: maximise an objective over the measurements that meet the rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from keybound.core.problem import Multipliers, Objective, Problem, layout_of
from keybound.core.proof.witness import Witness
from keybound.solver.carriers import CarrierTerms, FreeGuesses
from keybound.solver.conic import Conic, Solution, Tuning
from keybound.solver.hermitian import Array
from keybound.solver.measurement import Measurement
from keybound.solver.rows import Rows

_OBJECTIVE_SIZE = 10  # its largest coefficient: most optima are then above 1, where Clarabel's tolerances are relative
_NARROW = 1e-12  # relative width below which a row is solved as an equality; the checker still charges the width


class Proposal(NamedTuple):
    """The solver's unchecked answer."""

    value: float
    infeasibility: float  # how far its measurement is from meeting the rows, which are normalised
    least_margin: float  # the repair with which to start
    multipliers: Callable[[float], Multipliers]  # given a repair τ: Λ + τ·1 and λ + τ/high
    witness: Callable[[], Witness]  # its measurement
    primal: Array  # the measurement's variables


class Program:
    """The constraints of a problem, assembled once for any objective that couples no more than `objective` does.

    With `give`, a row may leave its interval, by any number of its own units give[r], or not at all where that is 0.
    """

    def __init__(self, problem: Problem, objective: Objective, give: Array | None = None) -> None:
        self._conic = conic = Conic()
        self.rows = rows = Rows(problem)
        low, high = rows.low, rows.high
        self._high = high if give is None else high + give
        self.measurement = Measurement(conic, problem, objective, rows.upper_bounds(self._high))
        norms = rows.norms(self.measurement)
        both = np.isfinite(low) & np.isfinite(high)
        one = np.isfinite(low) ^ np.isfinite(high)
        # Each row is the expression sign · (centre − sum)/norm, whose dual times sign/norm is its λ.
        self._factors = np.where(both | one, np.where(np.isfinite(high), 1, -1) / norms, 0)
        self._targets = np.zeros(rows.count, int)
        centre, half = (low[both] + high[both]) / 2, (high[both] - low[both]) / 2
        self._targets[both] = conic.zero(centre.shape, constant=centre / norms[both])
        ends = np.where(np.isfinite(high), high, low)[one]
        self._targets[one] = conic.nonnegative(ends.shape, constant=ends * self._factors[one])
        rows.add_to(conic, self.measurement, self._targets, -self._factors)

        # An interval is an equality with a variable in [−1, 1]: two nearly opposite inequalities scale badly.
        wide = half > _NARROW * np.abs(centre)
        if wide.any():
            position = conic.variables(int(wide.sum()))
            conic.add(self._targets[both][wide], position, (half / norms[both])[wide])
            conic.nonnegative((len(position), 2), (position[:, None, None], np.array([[1.0], [-1.0]])), constant=1.0)
        if give is not None:
            self._giving = np.flatnonzero((give > 0) & (both | one))
            self._moves = conic.variables(len(self._giving), 2)
            self._units = (give / norms)[self._giving]
            conic.nonnegative(self._moves.shape, (self._moves[..., None], 1.0))
            signs = np.sign(self._factors[self._giving, None]) * [1, -1]
            conic.add(self._targets[self._giving, None], self._moves, signs)

    def coupling(self, problem: Problem, objective: Objective) -> "Program":
        """Return a program for an objective that couples more. Without unknown parts that needs no new blocks."""
        if layout_of(problem).epsilon:
            return Program(problem, objective)
        self.measurement.couple(objective)
        return self

    def maximize(self, objective: Objective, tuning: Tuning) -> Proposal:
        return self._solve(self._conic, self.measurement.coefficients_of(objective), tuning)[0]

    def best_guesses(
        self, terms: CarrierTerms, free: FreeGuesses, tuning: Tuning
    ) -> tuple[tuple[float, ...], float, Proposal]:
        """Return the guesses that give the highest score against the worst attack, about that score, and a proposal.

        Its multipliers bound the score of a mixture of guesses, and so that of their mean, which is returned.
        """
        conic, gains = self._conic.extended(), dict(enumerate(free.gains(np.array(free.centres))))
        envelope, (by_piece, constants) = free.add_to(conic, terms, gains), terms.weighted(gains)
        coefficients = np.zeros(conic.variable_count)
        coefficients[terms.variables], coefficients[envelope.variables] = by_piece.sum(axis=0), envelope.coefficients
        proposal, solution = self._solve(conic, coefficients, tuning)
        return envelope.best(solution.dual, floor=0), -proposal.value - float(constants.sum()), proposal

    def least_moves(self, prices: Array, tuning: Tuning) -> tuple[Proposal, Array]:
        """Minimise Σ price · |move|. Return a proposal for the zero objective, and each row's move in its units."""
        coefficients = np.zeros(self._conic.variable_count)
        coefficients[self._moves] = -(prices[self._giving] / self._units)[:, None]
        proposal, solution = self._solve(self._conic, coefficients, tuning)
        moves = np.zeros(self.rows.count)
        normalised = solution.primal[self._moves] @ [1, -1]
        moves[self._giving] = normalised / self._units
        return proposal._replace(infeasibility=float(np.abs(normalised).max(initial=proposal.infeasibility))), moves

    def _solve(self, conic: Conic, coefficients: Array, tuning: Tuning) -> tuple[Proposal, Solution]:
        scale = float(abs(coefficients).max()) / _OBJECTIVE_SIZE or 1.0
        solution = conic.maximize(coefficients / scale, tuning)
        dual = solution.dual * scale
        rows, repair = dual[self._targets] * self._factors, self.rows.passed_on(self.rows.repair(self._high))
        proposal = Proposal(
            value=solution.value * scale,
            infeasibility=solution.primal_residual,
            least_margin=solution.least_margin * scale,
            multipliers=lambda margin: self.measurement.multipliers(dual, rows + margin * repair, margin),
            witness=lambda: self.rows.witness(self.measurement, solution.primal),
            primal=solution.primal[: self.measurement.variable_count],
        )
        return proposal, solution
