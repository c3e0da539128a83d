"""A problem's amplitude sums as arrays: a real amplitude m is an ideal one a, plus a deviation d.

The three are kets of one plane, with √2 m = a + d. Rows bound only m and d, so scales and repairs must be passed on.
"""

from typing import NamedTuple

import numpy as np

from keybound.core.problem import Problem, layout_of
from keybound.core.proof.witness import Witness
from keybound.solver.hermitian import Array


class AmplitudeSums(NamedTuple):
    rows: Array
    sectors: Array
    outcomes: Array
    members: Array  # the components a, d and m

    def of(self, values: Array) -> Array:
        """Return the values of each sum's a, d and m, from those by component and outcome."""
        found: Array = values[self.members, self.outcomes[:, None]].T
        return found

    def settled(self, witness: Witness, yields: Array, missed: Array) -> Witness:
        """Return the witness with each a moved by what its identity `missed`, and the least d nearest to its m."""
        ideal, deviation, real = self.of(yields)
        ideal = np.sqrt((ideal + missed[self.rows]).clip(0))
        deviation = (np.sqrt(2 * real) - ideal).clip(-np.sqrt(deviation), np.sqrt(deviation))
        factors = [list(sector) for sector in witness.factors]
        for sector, outcome, *row in zip(self.sectors, self.outcomes, ideal.tolist(), deviation.tolist(), strict=True):
            factors[sector][outcome] = [row]
        return witness._replace(factors=factors)


def amplitude_sums_of(problem: Problem) -> AmplitudeSums:
    table = np.array(problem.amplitude_sums, int).reshape(-1, 5)
    sectors = np.array([layout_of(problem).sector_of[ideal] for ideal in table[:, 2]], int)
    return AmplitudeSums(table[:, 0], sectors, table[:, 1], table[:, 2:])
