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
        self._own, self._own_shape = self._terms(run), self._shape(run)

    def change(self, other: Run) -> float | None:
        """Return how much more evidence a run nearby has, to first order; or None if the attack does not fit it."""
        if (ratios := self._rescaling(other)) is not None:
            terms = [term * ratio for term, ratio in zip(self._own, ratios, strict=False)]
        elif self._shape(other) == self._own_shape:
            terms = self._terms(other)
        else:
            return None
        counts = zip(self._x, other.tally.events, self._run.tally.events, strict=True)
        counted = sum(math.log1p(-x) * float(new.count - old.count) for x, new, old in counts)
        return counted + math.fsum(terms) - math.fsum(self._own)

    def _rescaling(self, other: Run) -> list[float] | None:
        """Return each event's factor, if the run only chooses its settings more or less often. That needs no model."""
        own, new = self._run.setup, other.setup
        devices = [(setup.study.source, setup.study.receiver) for setup in (own, new)]
        events = [[(event.basis, event.cells) for event in run.tally.events] for run in (self._run, other)]
        if devices[0] != devices[1] or own.protocol.pairing or events[0] != events[1] or self._own[-1]:
            return None
        before, after = own.parties.schedule, new.parties.schedule
        assert before and after
        settings = {setting for _, cells in events[0] for setting, _ in cells}
        more = {setting: float(after.setting(setting) / before.setting(setting)) for setting in settings}
        ratios = []
        for basis, cells in events[0]:
            if len(factors := {more[setting] for setting, _ in cells}) > 1:
                return None
            ratios.append(factors.pop() * float(after.kept(basis) / before.kept(basis)))
        return [ratio * other.finite.rounds / self._run.finite.rounds for ratio in ratios]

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

    def _terms(self, run: Run) -> list[float]:
        """Return each event's part of the sums with N, and last that of the carriers which no event counts."""
        model, rows, terms = run.model, run.model.problem.rows, []
        for x, least, (most, deficit, surplus) in zip(self._x, rows, model.limits, strict=False):
            if x > 0 or most is None:
                terms.append(x * (self._probability(least.terms) - float(deficit)))
            else:
                terms.append(x * (self._probability(rows[most].terms) + float(surplus)))
        terms.append(0.0)
        solved = self._run.model.pieces(self._omegas)
        for piece, before, values in zip(model.pieces(self._omegas), solved, self._attack.pieces, strict=True):
            if piece.carrier_class in self._logarithms:
                ok, error = map(math.expm1, self._logarithms[piece.carrier_class])
                factor = ok * values[0] * _ratio(piece.clicks, before.clicks)
                factor += (error - ok) * values[1] * _ratio(piece.errors, before.errors)
                factor -= min(ok, error, 0) * (values[2] * _ratio(piece.missed, before.missed) + float(piece.deficit))
                event = -1 if piece.event is None else piece.event
                terms[event] -= factor * (1 if piece.event is None else 1 - self._x[event])
        return [term * run.finite.rounds for term in terms]

    def _probability(self, terms: Sequence[Term]) -> float:
        yields = self._attack.yields
        return sum([float(weight) * yields[component][outcome] for component, outcome, weight in terms])


def _ratio(objective: Objective, before: Objective) -> float:
    """The weights of a piece all move together."""
    return float(objective[0].weight) / weight if objective and before and (weight := float(before[0].weight)) else 0.0
