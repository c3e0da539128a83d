"""The lower level of the API: a certified bound for a problem that the user states."""

from dataclasses import dataclass, field

import numpy as np

from keybound.core.balls import above, precise
from keybound.core.by_hand import admitted
from keybound.core.errors import ConflictError
from keybound.core.problem import Multipliers, Objective, Problem
from keybound.solver.bounds import certify
from keybound.solver.conflict import Fit
from keybound.solver.program import Program


@dataclass(frozen=True)
class Bound:
    """An upper bound that has passed the checker, and the multipliers that prove it to `check_bound`."""

    value: float
    multipliers: Multipliers = field(repr=False)


@precise
def maximize(problem: Problem, objective: Objective) -> Bound:
    """Return a certified upper bound on the objective, over all measurements that meet the problem's rows.

    Negate the weights for a lower bound. Raises ConflictError if no measurement meets the rows.
    """
    problem, objective = admitted(problem, objective)
    sizes = np.array([max(abs(row.low or 0), abs(row.high or 0)) for row in problem.rows], float)
    weights = Fit(problem, sizes + 1e-9 * (sizes.max(initial=0) or 1)).conflict() if problem.rows else None
    if weights is not None:
        rows = ", ".join(map(str, np.flatnonzero(abs(weights) > 1e-3)[:12]))
        raise ConflictError(f"no measurement meets rows {rows} together. Widen them, or check the components.")
    bound, multipliers, *_ = certify(Program(problem, objective), problem, objective, exact=False)
    return Bound(above(bound), multipliers)
