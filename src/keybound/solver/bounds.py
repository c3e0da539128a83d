"""From the solver's proposals to a bound that has passed the checker."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from flint import arb

from keybound.core.errors import CertificateError, NotCertifiedError
from keybound.core.problem import Multipliers, Objective, Problem
from keybound.core.proof.checker import upper_bound
from keybound.solver.conic import QUICK, Tuning
from keybound.solver.hermitian import Array
from keybound.solver.program import Program, Proposal

T = TypeVar("T")

TUNINGS = (
    Tuning(),
    Tuning(tolerance=1e-13, refine=True),
    Tuning(tolerance=1e-13, regularisation=1e-7, step=0.9, refine=True),
    Tuning(tolerance=1e-13, regularisation=1e-10, step=0.8, refine=True),
)
"""Tried in turn until a bound is tight."""

_TIGHT = 1e-6  # relative gap to the solver's primal value
_LARGE, _TIGHT_IF_LARGE = 1000, 1e-4  # from this many components, another solve takes a second or more
_MANY = 200  # components, from which a check takes a good part of a solve
_NEGLIGIBLE = 1e-7  # a bound counts as no smaller than this share of the largest observation
FEASIBLE = 1e-5  # the most that the primal may miss the normalised rows by, for its value to mean anything
_REPAIRS = 24


class Certified(NamedTuple):
    """A checked upper bound, its proof, and how far above the solver's primal value it lies, relatively."""

    bound: arb
    multipliers: Multipliers
    gap: float
    attack: Array  # the solver's own, unchecked


def repaired(least_margin: float, check: Callable[[float], T]) -> T | None:
    """Return what `check` gives for the first margin that it accepts, going up from `least_margin`."""
    margin = least_margin
    for attempt in range(_REPAIRS):
        try:
            return check(margin)
        except CertificateError:
            margin *= 4 if attempt < 8 else 30
    return None


def checked(
    problem: Problem, objective: Objective, proposal: Proposal, enough: float = math.inf
) -> tuple[arb, Multipliers] | None:
    """Return the checker's bound from a proposal, with the repaired multipliers that gave it.

    While the bound exceeds `enough`, try smaller repairs: a check costs far less than another solve.
    """

    def check(margin: float) -> tuple[arb, Multipliers]:
        multipliers = proposal.multipliers(margin)
        return upper_bound(problem, objective, multipliers), multipliers

    if not math.isfinite(proposal.value):
        return None
    margin = proposal.least_margin
    # A repair costs up to its size for each component and row. In a large problem, first try one that costs little.
    affordable = (enough - proposal.value) / (2 * (len(problem.components) + len(problem.rows)))
    if len(problem.components) > _MANY and margin / 100 < affordable < margin:
        with suppress(CertificateError):
            return check(affordable)
    found = repaired(margin, check)
    with suppress(CertificateError):
        while found and found[0] > enough and margin > proposal.least_margin / 1000:
            found = check(margin := margin / 4)
    return found


def certify(program: Program, problem: Problem, objective: Objective, *, exact: bool = True) -> Certified:
    """Return the best checked bound on the objective.

    If the problem is feasible only as far as the solver can see, and not known to be `exact`ly so, a bound below the
    solver's primal value may owe that to a hidden contradiction. Then any other is preferred, or else the highest.
    """
    proposals: list[Proposal] = []
    found: list[tuple[arb, Multipliers]] = []
    best, tight = None, _TIGHT if len(problem.components) < _LARGE else _TIGHT_IF_LARGE
    for tuning in TUNINGS:
        proposals.append(proposal := program.maximize(objective, tuning))
        if entry := checked(problem, objective, proposal, proposal.value + _TIGHT * abs(proposal.value)):
            found.append(entry)
        primal = min(proposals, key=lambda attempt: attempt.infeasibility)
        candidates = [
            Certified(
                bound, multipliers, _gap(float(bound), primal.value, objective, program.rows.largest), primal.primal
            )
            for bound, multipliers in found
        ]
        credible = [candidate for candidate in candidates if exact or candidate.gap > -_TIGHT]
        best = min(credible, key=_value, default=max(candidates, key=_value, default=None))
        if best and abs(best.gap) < tight and primal.infeasibility < FEASIBLE:
            break
    if best is None:
        raise NotCertifiedError("no bound could be certified: the checker accepted none of the solver's proposals.")
    return best


def confirmed(
    program: Program, problem: Problem, objective: Objective, proposal: Proposal, slack: float
) -> Certified | None:
    """Return a checked bound from the proposal for a like objective, if tight and within `slack` of its attack."""
    value = float(program.measurement.coefficients_of(objective) @ proposal.primal)
    slack = min(slack, _TIGHT * abs(value))
    if proposal.infeasibility < FEASIBLE and abs(proposal.value - value) < slack:
        entry = checked(problem, objective, proposal, value + slack)
        if entry and abs(gap := float(entry[0]) - value) < slack:
            return Certified(*entry, gap / abs(value), proposal.primal)
    return None


def _value(candidate: Certified) -> float:
    return float(candidate.bound)


def _gap(bound: float, primal: float, objective: Objective, largest: float) -> float:
    if bound >= 0 and all(projection.weight <= 0 for projection in objective):
        return -primal / largest  # a yield's lower bound of zero has no relative error: compare with the gains
    return (bound - primal) / (abs(bound) + _NEGLIGIBLE * largest)


def estimate(program: Program, objective: Objective) -> float:
    """Return the solver's own value, unchecked and to about six digits, for a search."""
    return quick_proposal(program, objective).value


def quick_proposal(program: Program, objective: Objective) -> Proposal:
    best = program.maximize(objective, QUICK)
    for tuning in TUNINGS[1:]:
        if best.infeasibility < FEASIBLE:
            break
        best = min(best, program.maximize(objective, tuning), key=lambda proposal: proposal.infeasibility)
    return best
