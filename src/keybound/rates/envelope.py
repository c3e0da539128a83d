"""A finite run's key near a point that was solved, with no further solve.

The score is a saddle value: the best multipliers against the worst attack. By the envelope theorem its first derivative
in any number of the study is that of the Lagrangian with both held, which needs only the weights and expected counts:

    K s ln 2 = Σ N_r ln(1 − x_r) + N Σ x_r P(event r) − N Σ (1 − x_r)(mean factor of r's carriers − 1) − budget.

That holds while the source's components stay the same, so for probabilities and decoy intensities, and not for ε.
"""

import math
from collections.abc import Sequence

from keybound.core.finite.run import Run
from keybound.core.guesses import class_of
from keybound.core.problem import Term
from keybound.solver.carriers import Logarithms
from keybound.solver.finite import RunSolution


class Envelope:
    """Use it under `balls.precise`."""

    def __init__(self, run: Run, omegas: Sequence[float], logarithms: Logarithms, solution: RunSolution) -> None:
        self._run, self._omegas, self._pieces = run, omegas, solution.pieces.tolist()
        self._gains = {index: list(map(math.expm1, logs)) for index, logs in logarithms.items()}
        self._x, self._yields = solution.x.clip(max=1 - 1e-6).tolist(), solution.yields().tolist()
        self._own, self._own_shape = self._terms(run), self._shape(run)

    def change(self, other: Run) -> float | None:
        """Return how much more evidence a run nearby has, to first order; or None if the attack does not fit it."""
        if self._run.setup.vocabulary.memory_columns:  # their charges are not among the terms
            return None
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
        if devices[0] != devices[1] or not own.protocol.fixed_weights or events[0] != events[1] or self._own[-1]:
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
            (run.setup.omegas, run.setup.parties.comparison, problem.outcomes, len(model.pieces(self._omegas))),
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
        for (event, kind, results, carrier), values in zip(model.pieces(self._omegas), self._pieces, strict=True):
            gains = {result: own for result in results if (own := self._gains.get(class_of(kind, result)))}
            gain = sum(ok * values[k] + (error - ok) * values[2 + k] for k, (ok, error) in gains.items())
            gain -= min([0.0, *map(min, gains.values())]) * values[-1]
            kept = 1 if event is None else 1 - self._x[event]
            terms[-1 if event is None else event] -= gain * float(carrier.share) * kept
        return [term * run.finite.rounds for term in terms]

    def _probability(self, terms: Sequence[Term]) -> float:
        yields = self._yields
        return sum([float(weight) * yields[component][outcome] for component, outcome, weight in terms])
