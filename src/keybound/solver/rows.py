"""A problem's rows as arrays, and as normalised linear functions of Eve's measurement."""

import numpy as np

from keybound.core.problem import Problem
from keybound.core.proof.witness import Witness
from keybound.solver.amplitude_sums import amplitude_sums_of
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
        self._mixed: Array = ~self.positive & ((self.low != 0) | (self.high != 0))  # but for identities
        self._repairing = self.positive
        self._sums = amplitude_sums_of(problem)

    def upper_bounds(self, high: Array) -> Array:
        """Return the tightest `high / weight` for each component and outcome."""
        upper = self._bounds(high, self.positive)
        if self._mixed.any():  # the negative terms of such a row can add to its end
            taken = np.bincount(
                self._row, (-self._weight).clip(0) * upper[self._component, self._outcome].clip(max=1), self.count
            )
            self._repairing = self.positive | (self._mixed & (taken < high / 2) & np.isfinite(self.low))
            upper = self._bounds(high + taken, self.positive | self._mixed)
        sums = self._sums
        if not len(sums.rows):
            return upper
        high, usable = high.copy(), self.positive.copy()
        high[sums.rows], usable[sums.rows] = 2 * sums.of(upper)[1:].sum(axis=0), True
        return self._bounds(high, usable)

    def _bounds(self, high: Array, rows: Array) -> Array:
        upper = np.full(self._shape, np.inf)
        usable = rows[self._row] & (self._weight > 1e-250) & (high[self._row] > 0)
        cells = self._component[usable], self._outcome[usable]
        np.minimum.at(upper, cells, high[self._row[usable]] / self._weight[usable])
        return upper

    def repair(self, high: Array) -> Array:
        """Return the direction in which λ makes every inequality stricter at least cost: 1/high."""
        return np.where(self._repairing & (high > 0), 1 / np.where(high > 0, high, 1), 0)

    def passed_on(self, direction: Array) -> Array:
        """Return a direction of repair with each amplitude sum passing its strictness on to its positive terms."""
        if not len(self._sums.rows):
            return direction
        loads, found = np.zeros(self._shape), direction.copy()
        np.add.at(loads, (self._component, self._outcome), direction[self._row] * self._weight)
        found[self._sums.rows] = self._sums.of(loads)[1:].min(axis=0) / 6
        return found

    def idle(self, direction: Array) -> Array:
        """Return which rows are amplitude sums with no repair: their settings are left out, so they are void."""
        found = np.zeros(self.count, bool)
        found[self._sums.rows] = direction[self._sums.rows] == 0
        return found

    def witness(self, measurement: Measurement, primal: Array) -> Witness:
        """Return a solution as a measurement that meets its amplitude sums, however small their terms."""
        witness = measurement.witness(primal)
        if not len(self._sums.rows):
            return witness
        yields = measurement.reference_yields(primal)
        missed = np.bincount(self._row, self._weight * yields[self._component, self._outcome], self.count)
        return self._sums.settled(witness, yields, missed)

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
