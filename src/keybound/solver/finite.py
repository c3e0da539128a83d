"""The multipliers x and Λ of a finite run, for given factors of its carriers, from one conic program.

They are the dual of: maximise N · C − Σ D(N_r ‖ m_r) over measurements, where C is the carriers' mean factor less 1,
and m_r is an event's mean count, with the part of C that it counts added. That makes the factor 1 − x_r exact.

The Poisson relative entropies D are approximated by second-order cones, which stay well scaled at any N. That can only
cost key: the checker evaluates the true logarithms.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from keybound.core.finite.model import RunModel
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness
from keybound.solver.carriers import CarrierTerms, FreeGuesses, Logarithms
from keybound.solver.conic import Conic, Tuning
from keybound.solver.hermitian import Array, hermitian
from keybound.solver.measurement import Measurement
from keybound.solver.rows import Rows

# −ln(1 − x) = ∫ x/(1 − t x) dt over [0, 1], by the Gauss–Radau rule. Its node at t = 1 keeps x below 1.
_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
_FEWEST_COUNTS = 0.002  # an event with no count would get x = 1, and one stray click would then cost all key
_OBJECTIVE_SIZE = 10
_HIT_MARGIN = 1.02
_ALIKE, _VAST = 4, 100  # scales within this factor of each other, or both past this size, serve equally well

Partition: TypeAlias = Sequence[Sequence[int]]  # sets of events that share an x; any other event has x = 0


class RunSolution(NamedTuple):
    """The solver's unchecked answer."""

    evidence: float  # Σ N_r ln(1 − x_r) − N Tr Λ
    x: Array  # for each event
    divergence: float  # how unlikely the worst attack makes the counts and the carriers
    carriers: dict[int, tuple[float, float]]  # for each class, their number under that attack, and their phase errors
    guesses: tuple[float, ...]  # the best ones, where the solve was free to move them
    yields: Callable[[], Array]  # the attack, for each component and outcome
    pieces: Array  # what it gives each piece of the model: the quantities of `CarrierTerms`, without their shares
    infeasibility: float
    least_margin: float
    multipliers: Callable[[float], Multipliers]  # given a repair
    witness: Callable[[], Witness]
    hit_odds: float = 0.0  # z, with afterpulses


class RunProgram:
    """Eve's measurement for one run, assembled once for any factors and any partition of the events."""

    def __init__(
        self,
        model: RunModel,
        omegas: Sequence[float],
        counts: Array,
        rounds: float,
        budget: float,
        partition: Partition | None = None,
        hits: float = 0.0,
    ) -> None:
        """`budget` is about the divergence that Eve can afford. That and `partition` only set scales.

        `hits` is how many X results afterpulses can give.
        """
        self._most_hits = max(hits, 1.0) / rounds
        self.counts, self._rounds, self._budget = counts, rounds, budget
        self._conic, self._rows = Conic(), Rows(model.problem)
        self._identities = np.array(model.identities, int)
        self._deficit, self._surplus = np.array([(float(own.deficit), float(own.surplus)) for own in model.limits]).T
        self._most = np.array([-1 if limits.most is None else limits.most for limits in model.limits], int)
        self.scales = self.scales_for(partition or [[index] for index in range(len(counts))])
        pieces = model.pieces(omegas)
        coupling = [projection for piece in pieces for own in piece.carrier.errors for projection in own.objective]
        self._measurement = Measurement(self._conic, model.problem, coupling, self.scales)
        self._norms = self._rows.norms(self._measurement)
        self._certain: Array = (self._most >= 0) & (self._norms[self._most] == self._norms[: len(counts)])
        self._certain &= self._deficit + self._surplus == 0
        self._terms = CarrierTerms(self._measurement, [(p.kind, p.results, p.carrier) for p in pieces])
        self._counted_in = np.array([-1 if piece.event is None else piece.event for piece in pieces], int)
        self._hits_in = np.array([-1 if own is None else own for own in model.hits], int)
        dense = np.array(
            [self._measurement.coefficients_of(objective) for objective, _ in model.hits.values()], ndmin=2
        )
        self._hit_variables = np.flatnonzero(dense.any(axis=0))
        self._hits = dense[:, self._hit_variables]

    def scales_for(self, partition: Partition) -> Array:
        """Return about the most that each component can give each outcome, if only these sets of events bound it."""
        high = self._rows.high.copy()
        for members in map(list, partition):
            high[members] = self._high(self.counts[members].sum()) + self._deficit[members].sum()
        return self._rows.upper_bounds(high)

    def suits(self, scales: Array) -> bool:
        own, other = self.scales.clip(max=_VAST), scales.clip(max=_VAST)
        return bool(((own < _ALIKE * other) & (other < _ALIKE * own)).all())

    def _high(self, counts: Array) -> Array:
        high: Array = (np.sqrt(counts) + math.sqrt(self._budget)) ** 2 / self._rounds
        return high

    def solve(
        self, logarithms: Logarithms, partition: Partition, tuning: Tuning, free: FreeGuesses | None = None
    ) -> RunSolution:
        """With `free` the guesses may move. The evidence is then an estimate, and the multipliers prove nothing."""
        odds = 0.0
        if self._hits_in.size and logarithms:  # first find what a hit is worth to Eve, and then charge a little more
            odds = _few_digits(_HIT_MARGIN * self._solve(logarithms, partition, tuning, free, None).hit_odds)
        return self._solve(logarithms, partition, tuning, free, odds)

    def _solve(
        self, logarithms: Logarithms, partition: Partition, tuning: Tuning, free: FreeGuesses | None, odds: float | None
    ) -> RunSolution:
        """With no `odds`, hits are limited and not charged, and only the solution's `hit_odds` means anything."""
        conic, rounds, size = self._conic.extended(), self._rounds, len(partition)
        group = np.full(len(self.counts), size)  # the last gathers the events that are left out
        for index, members in enumerate(partition):
            group[list(members)] = index

        def summed(values: Array) -> Array:
            return np.bincount(group, values, size + 1)[:size]

        counts = np.maximum(summed(self.counts), _FEWEST_COUNTS)
        high = self._high(counts)
        gains = {index: np.expm1(logs) for index, logs in logarithms.items()}
        by_piece, piece_constants = self._terms.weighted(gains)
        counted_in = np.append(group, size)[self._counted_in]
        constants = np.bincount(counted_in, piece_constants, size + 1)

        # Each mean count is a mixture of (√N_r + √budget · d)² over the nodes, at the cost budget · d²/t.
        shifts, squares = _squares(conic, size, len(_NODES))
        linear = (2 * np.sqrt(counts * self._budget) / (rounds * high))[:, None] * _WEIGHTS
        quadratic = (self._budget / (rounds * high))[:, None] * _WEIGHTS
        certain: Array = summed(~self._certain) == 0
        capped: Array = summed(self._most < 0) == 0
        targets = np.zeros((2, size + 1), int)  # mean − least ≥ 0, and most − mean ≥ 0
        factors = np.zeros((2, size + 1))
        for side, cone, chosen, slack in (
            (0, conic.zero, certain, self._deficit),
            (0, conic.nonnegative, ~certain, self._deficit),
            (1, conic.nonnegative, ~certain & capped, self._surplus),
        ):
            sign, picked = 1 - 2 * side, np.flatnonzero(chosen)
            constant = ((sign * (counts / rounds - constants[:size]) + summed(slack)) / high)[picked]
            parts = (shifts[picked], sign * linear[picked]), (squares[picked], sign * quadratic[picked])
            targets[side, picked], factors[side, picked] = (
                cone(picked.shape, *parts, constant=constant),
                -sign / high[picked],
            )
        repair = self._rows.repair(self._rows.high)
        repair[: len(group)] = abs(factors[0, group])
        repair = self._rows.passed_on(repair)
        held = self._identities[~self._rows.idle(repair)[self._identities]]
        identities = self._add_identities(conic, held)
        self._add_rows(conic, targets[:, group], factors[:, group], held, identities)

        variables = self._terms.variables
        envelope = free.add_to(conic, self._terms, gains) if free else None
        coefficients = np.zeros(conic.variable_count)
        coefficients[variables] = by_piece.sum(axis=0)
        for side in (0, 1):
            conic.add(targets[side, counted_in, None], variables, by_piece * factors[side, counted_in, None])
        if odds is None:
            used = -self._hits.sum(axis=0, keepdims=True) / self._most_hits
            limit = conic.nonnegative((1,), (self._hit_variables[None], used), constant=np.ones(1))
        elif odds:  # an afterpulse's factor multiplies its event's, as a carrier's does
            hits = -odds / (1 + odds) * self._hits
            coefficients[self._hit_variables] += hits.sum(axis=0)
            events = np.append(group, size)[self._hits_in]
            for side in (0, 1):
                conic.add(targets[side, events, None], self._hit_variables, hits * factors[side, events, None])
        if envelope:
            coefficients[envelope.variables] = envelope.coefficients
        coefficients[squares] = -self._budget / rounds * _WEIGHTS / _NODES
        scale = float(abs(coefficients).max()) / _OBJECTIVE_SIZE or 1.0
        solution = conic.maximize(coefficients / scale, tuning)
        dual = solution.dual * scale
        shared = -(dual[targets] * factors).sum(axis=0)
        x, rows = shared[group], np.zeros(len(group) + len(self._identities))
        rows[: len(group)], rows[held] = x, dual[identities] / self._norms[held]
        guesses = envelope.best(solution.dual) if envelope else ()
        logarithms = free.logarithms(guesses) if free else logarithms
        pieces = self._terms.values(solution.primal)
        divergence, carriers = self._attack(logarithms, pieces, x)
        bounded = shared[:size, None].clip(max=1 - 1e-6)

        def multipliers(margin: float) -> Multipliers:
            found = self._measurement.multipliers(dual, rows + margin * repair[: len(rows)], margin)
            return replace(found, rows=[*found.rows, odds or 0.0]) if self._hits_in.size else found

        return RunSolution(
            evidence=-rounds * (solution.value * scale + constants.sum()),
            x=x,
            divergence=divergence + float(counts @ ((bounded / (1 - _NODES * bounded)) ** 2 @ (_WEIGHTS * _NODES))),
            carriers=carriers,
            guesses=guesses,
            yields=lambda: (self._measurement.coefficients * solution.primal[self._measurement.variables]).sum(axis=2),
            pieces=pieces,
            infeasibility=solution.primal_residual,
            least_margin=solution.least_margin * scale,
            multipliers=multipliers,
            witness=lambda: self._rows.witness(self._measurement, solution.primal),
            hit_odds=float(dual[limit][0]) / self._most_hits if odds is None else odds,
        )

    def _add_identities(self, conic: Conic, held: Array) -> Array:
        """Return each identity's target: an equality, or else an upper bound."""
        bounded = np.isinf(self._rows.low[held])
        ends = (self._rows.high / self._norms)[held[bounded]]
        targets = np.zeros(len(bounded), int)
        targets[~bounded] = conic.zero((len(bounded) - len(ends),))
        targets[bounded] = conic.nonnegative(ends.shape, constant=ends)
        return targets

    def _add_rows(self, conic: Conic, targets: Array, factors: Array, held: Array, identities: Array) -> None:
        """Add each event's least and greatest probability to its targets, and each identity to its own."""
        for side, rows in enumerate((np.arange(len(self.counts)), self._most)):
            used = factors[side] != 0
            to_row, by_row = np.zeros(self._rows.count, int), np.zeros(self._rows.count)
            to_row[rows[used]], by_row[rows[used]] = targets[side, used], factors[side, used]
            if not side:
                to_row[held], by_row[held] = identities, -1 / self._norms[held]
            self._rows.add_to(conic, self._measurement, to_row, by_row)

    def _attack(self, logarithms: Logarithms, pieces: Array, x: Array) -> tuple[float, dict[int, tuple[float, float]]]:
        """Return the divergence within the events, and each class's carriers and errors, as the factors tilt them."""
        divergence, found, kept = 0.0, {}, 1 - np.append(x, 0)[self._counted_in]
        counts = self._terms.counts(pieces, {index: np.expm1(logs) for index, logs in logarithms.items()})
        for index, logs in logarithms.items():
            means = self._rounds * counts[index]
            tilted = (kept @ means) * np.exp(logs)
            divergence += float(tilted @ logs - means.sum(axis=0) @ np.expm1(logs))
            found[index] = float(tilted.sum()), float(tilted[1])
        return divergence, found


def _few_digits(odds: float) -> float:
    """Return the odds rounded up to four binary digits, which a proof that is chosen after its run pays for."""
    fraction, power = math.frexp(min(odds, 1e3) if odds > 1e-30 else 0.0)
    return math.ldexp(math.ceil(16 * fraction), power - 4)


def _squares(conic: Conic, *shape: int) -> tuple[Array, Array]:
    """Return new variables d and q with q ≥ d²."""
    pair = conic.variables(*shape, 2)
    conic.positive_image(hermitian(2, False), pair, np.array([[0, 0], [2**0.5, 0], [0, 1]]), np.array([1.0, 0, 0]))
    return pair[..., 0], pair[..., 1]
