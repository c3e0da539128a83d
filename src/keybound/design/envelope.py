"""A finite run's key near a point that was solved, with no further solve.

The score is a saddle value: the best multipliers against the worst attack. By the envelope theorem its first derivative
in any number of the study is that of the Lagrangian with both held, which needs only the weights and expected counts:

    K s ln 2 = Σ N_r ln(1 − x_r) + N Σ x_r P(event r) − N Σ (1 − x_r)(mean factor of r's carriers − 1) − budget.

That holds while the source's components stay the same, so for probabilities and decoy intensities, and not for ε.
"""

import math
from collections.abc import Sequence

from keybound.core.finite.run import Run
from keybound.core.problem import Objective, Term
from keybound.solver.attack import Attack
from keybound.solver.finite import Logarithms


class Envelope:
    """Use it under `balls.precise`."""

    def __init__(self, run: Run, logarithms: Logarithms, x: Sequence[float], attack: Attack) -> None:
        self._run, self._logarithms, self._attack = run, logarithms, attack
        self._x = [min(value, 1 - 1e-6) for value in x]
        self._omegas = [omega or 0.0 for omega in run.setup.omegas]
        self._own, self._own_shape = self._evidence(run), self._shape(run)

    def change(self, other: Run) -> float | None:
        """Return how much more evidence a run nearby has, to first order; or None if the attack does not fit it."""
        return self._evidence(other) - self._own if self._shape(other) == self._own_shape else None

    def _shape(self, run: Run) -> object:
        """Return all that the attack's feasibility and meaning depend on."""
        model, problem = run.model, run.model.problem
        kets = {id(component.state): component.state for component in problem.components}
        identities = [problem.rows[index] for index in model.identities]
        return (
            (run.setup.omegas, problem.outcomes, len(model.pieces(self._omegas))),
            [(event.basis, event.cells) for event in model.events],
            [float(component.epsilon) for component in problem.components],
            [list(map(complex, ket)) for ket in kets.values()],
            [(row.high, [float(term.weight) for term in row.terms]) for row in identities],
        )

    def _evidence(self, run: Run) -> float:
        model, counted, per_round = run.model, 0.0, 0.0
        rows = model.problem.rows
        for x, event, least, (most, deficit, surplus) in zip(self._x, model.events, rows, model.limits, strict=False):
            counted += float(event.count) * math.log1p(-x)
            if x > 0 or most is None:
                per_round += x * (self._probability(least.terms) - float(deficit))
            else:
                per_round += x * (self._probability(rows[most].terms) + float(surplus))
        solved = self._run.model.pieces(self._omegas)
        for piece, before, values in zip(model.pieces(self._omegas), solved, self._attack.pieces, strict=True):
            if piece.carrier_class in self._logarithms:
                ok, error = map(math.expm1, self._logarithms[piece.carrier_class])
                factor = ok * values[0] * _ratio(piece.clicks, before.clicks)
                factor += (error - ok) * values[1] * _ratio(piece.errors, before.errors)
                factor -= min(ok, error, 0) * (values[2] * _ratio(piece.missed, before.missed) + float(piece.deficit))
                per_round -= factor * (1 if piece.event is None else 1 - self._x[piece.event])
        return counted + run.finite.rounds * per_round

    def _probability(self, terms: Sequence[Term]) -> float:
        yields = self._attack.yields
        return sum([float(weight) * yields[component][outcome] for component, outcome, weight in terms])


def _ratio(objective: Objective, before: Objective) -> float:
    """The weights of a piece all move together."""
    return float(objective[0].weight) / weight if objective and before and (weight := float(before[0].weight)) else 0.0
