"""Choosing a, x and Λ for a finite run, from predicted counts, in one conic program.

The best bound on an event's count is the largest count that Eve can reach within a budget of ln(1/ε_1) + ln(1/ε_2).
She spends it on three things: test counts that differ from their means (a Poisson relative entropy each), an event
count that differs from its own, and states that drift from ψ_j to ψ_j + δ_j (N t p_j |δ_j|² each, which is what the
discarded rounds limit). The budget's multiplier gives a, the rows' give x, and the failure blocks' give Λ.

The entropies are approximated by second-order cones, which stay well scaled at any N. That can only cost key: the
checker evaluates the true logarithms.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from keybound.problem import Objective, Problem
from keybound.proof.finite import CountProof
from keybound.solver.conic import Conic, Tuning
from keybound.solver.hermitian import Array, hermitian
from keybound.solver.measurement import Measurement
from keybound.solver.rows import Rows

# −ln(1 − x) = ∫ x/(1 − s x) ds over [0, 1], by the Gauss–Radau rule. Its node at s = 1 keeps x below 1.
_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
_FEWEST_COUNTS = 0.05  # a cell predicted to be empty would get x = 1, and one stray click would then cost all key
_LARGEST = 0.9999  # of x, and of 1 − e^a


class Forecast(NamedTuple):
    """The run that the proof is designed for."""

    rounds: float
    counts: Array  # for each row
    discarded: Sequence[float]  # t·p_j
    budget: float


class Design(NamedTuple):
    """The solver's unchecked answer."""

    bound: float  # on the event's count, at the predicted counts, roughly
    infeasibility: float
    least_margin: float
    proof: Callable[[float, float], CountProof]  # given a repair, and a factor up to 1 on e^a − 1, x and Λ together


def design(problem: Problem, event: Objective, sign: int, forecast: Forecast, size: float, tuning: Tuning) -> Design:
    """Propose a bound from above (sign 1) or from below (sign −1) on the count of an event of about `size`."""
    conic, rows = Conic(), Rows(problem)
    rounds, budget = forecast.rounds, forecast.budget
    counts = np.maximum(forecast.counts, _FEWEST_COUNTS)
    high = (np.sqrt(counts) + math.sqrt(budget)) ** 2 / rounds
    drift = budget / (rounds * np.maximum(forecast.discarded, 1e-200))
    upper = (np.sqrt(rows.upper_bounds(high)) + np.sqrt(drift)[:, None]) ** 2
    measurement = Measurement(conic, problem, event, upper, drift)

    # Each mean count is a mixture of (√N + √budget · d)² over the nodes, at the cost budget · d²/s.
    shifts, squares = _squares(conic, rows.count, len(_NODES))
    norms = high * rounds
    linear, quadratic = (2 * np.sqrt(counts * budget) / norms)[:, None] * _WEIGHTS, (budget / norms)[:, None] * _WEIGHTS
    targets = conic.zero(counts.shape, (shifts, linear), (squares, quadratic), constant=counts / norms)
    rows.add_to(conic, measurement, targets, -1 / high)
    shift, square = _squares(conic, 1, 1)
    spending = conic.nonnegative((1,), (square, -2.0), (measurement.drift_variables.reshape(1, -1), -1.0), constant=1.0)
    conic.add(spending, squares, -_WEIGHTS / _NODES)

    coefficients = sign * measurement.coefficients_of(event)
    coefficients[shift] = 2 * math.sqrt(size * budget) / rounds
    scale = float(np.abs(coefficients).max())
    solution = conic.maximize(coefficients / scale, tuning)
    dual = solution.dual * scale
    price = max(float(dual[spending[0]]), 1e-14 * scale)

    def proof(margin: float, damping: float) -> CountProof:
        multipliers = (dual[targets] + margin) / high
        # The δ's entries cannot be raised as Λ's are, so the margin for them comes from lowering all the rest.
        factor = damping * budget / (rounds * (price + 4 * margin))
        factor /= max(1, factor * float(multipliers.max()) / _LARGEST, -sign * factor / _LARGEST)
        return CountProof(
            math.log1p(sign * factor), measurement.multipliers(dual * factor, multipliers * factor, margin * factor)
        )

    return Design(
        sign * solution.value * scale * rounds, solution.primal_residual, solution.least_margin * scale, proof
    )


def _squares(conic: Conic, *shape: int) -> tuple[Array, Array]:
    """Return new variables d and q with q ≥ d²."""
    pair = conic.variables(*shape, 2)
    conic.positive_image(hermitian(2, False), pair, np.array([[0, 0], [2**0.5, 0], [0, 1]]), np.array([1.0, 0, 0]))
    return pair[..., 0], pair[..., 1]
