"""The identities that tie an ideal amplitude a to a real one m, where mode-pairing adds a deviation d.

The three are kets of one plane, with √2 m = a + d. Rows bound only m and d, so scales and repairs must be passed on.
"""

from typing import NamedTuple

import numpy as np

from keybound.core.problem import Problem, layout_of
from keybound.core.proof.witness import Witness
from keybound.solver.hermitian import Array


class Ties(NamedTuple):
    rows: Array
    sectors: Array
    outcomes: Array
    members: Array  # the components a, d and m

    def of(self, values: Array) -> Array:
        """Return the values of each tie's a, d and m, from those by component and outcome."""
        found: Array = values[self.members, self.outcomes[:, None]].T
        return found

    def settled(self, witness: Witness, yields: Array, missed: Array) -> Witness:
        """Return the witness with each a moved by what its tie `missed`, and the least d that comes nearest its m."""
        ideal, deviation, real = self.of(yields)
        ideal = np.sqrt((ideal + missed[self.rows]).clip(0))
        deviation = (np.sqrt(2 * real) - ideal).clip(-np.sqrt(deviation), np.sqrt(deviation))
        factors = [list(sector) for sector in witness.factors]
        for sector, outcome, *row in zip(self.sectors, self.outcomes, ideal.tolist(), deviation.tolist(), strict=True):
            factors[sector][outcome] = [row]
        return witness._replace(factors=factors)


def ties_of(problem: Problem) -> Ties:
    layout, found = layout_of(problem), []
    for index, (terms, low, high) in enumerate(problem.rows):
        if low == high == 0 and len(terms) > 1 and float(terms[-1].weight) == -1:
            component, outcome, _ = terms[-1]
            kets, members = layout.sectors[sector := layout.sector_of[component]]
            if [[float(abs(a)) for a in ket] for ket in kets[:2]] == [[1, 0], [0, 1]] and len(members) == 3:
                found += [[index, sector, outcome, *members]] * (members[0] == component)
    table = np.array(found, int).reshape(-1, 6)
    return Ties(table[:, 0], table[:, 1], table[:, 2], table[:, 3:])
