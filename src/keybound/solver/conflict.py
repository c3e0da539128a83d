"""Whether any measurement meets the rows. If none does, every bound would "verify", so this comes before any key."""

from typing import NamedTuple

import numpy as np

from keybound.errors import NotCertifiedError
from keybound.problem import Problem
from keybound.proof.checker import upper_bound
from keybound.solver.bounds import TUNINGS, repaired
from keybound.solver.hermitian import Array
from keybound.solver.program import Program

_MET = 1e-8  # how far a measurement may miss the normalised rows and still count as meeting them


class Conflict(NamedTuple):
    """The checker has confirmed that no measurement meets the rows."""

    moves: Array  # how far past its interval each row would have to go, in its own unit; upward is positive
    blame: Array  # each row's share in the proof, from 0 to 1


def find_conflict(problem: Problem, units: Array, prices: Array | None = None) -> Conflict | None:
    """Return None if a measurement meets the rows, and otherwise the moves with the least Σ price · |move|.

    The dual of that program bounds the zero objective. If the checker finds the bound negative, no measurement exists.
    """
    program = Program(problem, (), give=units)
    prices = np.ones(len(units)) if prices is None else prices
    for tuning in TUNINGS:
        proposal, moves = program.least_moves(prices, tuning)
        if not np.isfinite(proposal.infeasibility):
            continue

        def check(margin: float, propose=proposal.multipliers) -> tuple[bool, Array]:  # type: ignore[no-untyped-def]  # noqa: ANN001
            multipliers = propose(margin)
            return upper_bound(problem, (), multipliers) < 0, np.abs(multipliers.rows) * units

        negative, blame = repaired(proposal.least_margin, check) or (False, units)
        if negative:
            return Conflict(moves, blame / max(blame.max(), 1e-300))
        if proposal.infeasibility < _MET:
            return None
    raise NotCertifiedError(
        "no bound could be certified: the data lie at the very edge of what the stated source can produce, and neither "
        "a channel that gives them nor a proof that none does was found. Check the source's description."
    )
