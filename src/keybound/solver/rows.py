"""A problem's rows as arrays, and as normalised linear functions of Eve's measurement."""

import numpy as np

from keybound.core.problem import Problem, layout_of
from keybound.solver.conic import Conic
from keybound.solver.hermitian import Array
from keybound.solver.measurement import Measurement

ZERO_YIELD = 1e-22  # relative to the largest observation: an exact zero would leave the program no interior


class Rows:
    """The terms of all rows side by side, with absent ends at ±∞."""

    def __init__(self, problem: Problem) -> None:
        self.count = len(problem.rows)
        self._shape = len(problem.components), problem.outcomes
        terms = [(index, *term) for index, row in enumerate(problem.rows) for term in row.terms]
        columns = list(zip(*terms, strict=True)) or [()] * 4
        self._row, self._component, self._outcome = (np.array(column, int) for column in columns[:3])
        self._weight = np.array(list(map(float, columns[3])))
        self.low = np.array([-np.inf if row.low is None else row.low for row in problem.rows], float)
        self.high = np.array([np.inf if row.high is None else row.high for row in problem.rows], float)
        self.positive: Array = np.bincount(self._row, self._weight < 0, self.count) == 0
        self.largest = float(self.high[np.isfinite(self.high)].max(initial=0)) or 1.0
        floor = max(ZERO_YIELD * self.largest, 1e-200)
        self.low[self.positive & (self.low < floor)] = -np.inf
        self.high[self.positive & (self.high >= 0) & (self.high < floor)] = floor
        self._ties, self._tied_outcome, self._tied_to = _ties(problem)

    def upper_bounds(self, high: Array) -> Array:
        """Return the tightest `high / weight` for each component and outcome."""
        upper = self._bounds(high, self.positive)
        if not len(self._ties):
            return upper
        high, usable = high.copy(), self.positive.copy()
        high[self._ties], usable[self._ties] = 2 * upper[self._tied_to, self._tied_outcome[:, None]].sum(axis=1), True
        return self._bounds(high, usable)

    def _bounds(self, high: Array, rows: Array) -> Array:
        upper = np.full(self._shape, np.inf)
        usable = rows[self._row] & (self._weight > 1e-250) & (high[self._row] > 0)
        cells = self._component[usable], self._outcome[usable]
        np.minimum.at(upper, cells, high[self._row[usable]] / self._weight[usable])
        return upper

    def repair(self, high: Array) -> Array:
        """Return the direction in which λ makes every inequality stricter at least cost: 1/high."""
        return np.where(self.positive & (high > 0), 1 / np.where(high > 0, high, 1), 0)

    def repaired(self, multipliers: Array, direction: Array, margin: float) -> Array:
        """Return the multipliers moved along a direction, whose strictness each tie passes on to its positive terms.

        A tie that gets none belongs to a row that is left out. Its multiplier is the solver's noise, and becomes 0.
        """
        moved: Array = multipliers + margin * direction
        if len(self._ties):
            loads = np.zeros(self._shape)
            np.add.at(loads, (self._component, self._outcome), direction[self._row] * self._weight)
            least = loads[self._tied_to, self._tied_outcome[:, None]].min(axis=1)
            moved[self._ties] = (moved[self._ties] + margin * least / 6) * (least > 0)
        return moved

    def norms(self, measurement: Measurement) -> Array:
        sizes = measurement.coefficients[self._component, self._outcome].sum(axis=1) * self._weight
        norms = np.sqrt(np.bincount(self._row, sizes**2, self.count))
        return np.where(norms > 0, norms, 1)

    def add_to(self, conic: Conic, measurement: Measurement, targets: Array, factors: Array) -> None:
        """Add factors[r] times row r's sum to the expression at targets[r], for the rows whose factor is not zero."""
        used = factors[self._row] != 0
        row, cells = self._row[used], (self._component[used], self._outcome[used])
        weights = (self._weight[used] * factors[row])[:, None]
        conic.add(targets[row, None], measurement.variables[cells], measurement.coefficients[cells] * weights)


def _ties(problem: Problem) -> tuple[Array, Array, Array]:
    """Return the identities that give an ideal amplitude, their outcomes, and the two components that bound each.

    Such a row's last term is one of three kets in a plane. The others are the real amplitude and its deviation.
    """
    layout, found = layout_of(problem), []
    for index, (terms, low, high) in enumerate(problem.rows):
        if low == high == 0 and len(terms) > 1 and float(terms[-1].weight) == -1:
            component, outcome, _ = terms[-1]
            kets, members = layout.sectors[layout.sector_of[component]]
            if len(members) == 3 and len(kets[0]) == 2:
                found.append([index, outcome, *(member for member in members if member != component)])
    table = np.array(found, int).reshape(-1, 4)
    return table[:, 0], table[:, 1], table[:, 2:]
