"""A quick figure of merit for searches. It is never reported."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import arb

from keybound.core.asymptotic import Analysis
from keybound.core.balls import precise
from keybound.core.errors import CertificateError, NotCertifiedError
from keybound.core.finite.key import leak
from keybound.core.finite.run import Run, runs
from keybound.core.proof.key_rate import entropy
from keybound.core.study.model import Study
from keybound.rates.certified import asymptotic_proof
from keybound.rates.forecast import Forecast
from keybound.rates.joint import JointSearch
from keybound.rates.proof_search import Hint, ProofSearch
from keybound.rates.resolution import Resolved, resolve
from keybound.solver.bounds import quick_proposal
from keybound.solver.conic import QUICK
from keybound.solver.program import Program

_SLOPE = math.sqrt(2 / math.log(2))  # of √(1 − h(e)) at e = 1/2
_HOPELESS = -30.0  # below any reach
_SATURATED = 0.999  # a phase-error rate from which the asymptotic bound says nothing
_NOTICEABLE = 0.01  # of the cost of error correction


class Merit(NamedTuple):
    """The terms of key = carrying · [1 − h(phase_error_rate)] − cost, per pulse or, with [finite], per run.

    Nothing is clipped: the phase-error rate may pass 1. Where no detection is known to carry key, `carrying` is not
    positive, and says per sifted detection how far off that is. A bound that knows more than one pooled
    phase-error rate may put `secret` in the first term's place.
    """

    carrying: float
    phase_error_rate: float
    cost: float
    secret: float = 0.0

    @property
    def key(self) -> float:
        """The key, which goes on falling below zero, and past a phase-error rate of 1/2."""
        root = self._secret_root()
        return max(0.0, self.carrying) * root * abs(root) - self.cost

    def margin(self, demand: float = 0.0) -> float:
        """Return a number below 1 that has the sign of key − demand, and rises as that comes within reach.

        It is √(1 − h) − √(cost/carrying), rescaled to stay above −1 while anything carries key. The key itself cannot
        lead a search to where it is positive, since it also rises to zero as the light is turned off.
        """
        if self.carrying <= 0:
            return -1 - math.log1p(-self.carrying)
        share = min((self.cost + demand) / self.carrying, 1e9)
        # Random bits have no phase errors and cost only a little more than they carry, so they would seem near to key.
        gap = (self._secret_root() - math.sqrt(share)) * (1 + 10 * min(share, 2) ** 2)
        return gap / (1 + abs(gap))

    def scaled(self, factor: float) -> "Merit":
        """Return the merit in another unit of key."""
        if self.carrying <= 0:
            return self
        return Merit(self.carrying * factor, self.phase_error_rate, self.cost * factor, self.secret * factor)

    def with_secret(self, secret: float) -> "Merit":
        """Return the merit with this first term, if that is the better one."""
        if not secret > max(0.0, self.key + self.cost):
            return self
        return Merit(max(self.carrying, secret), min(self.phase_error_rate, 0.5), self.cost, secret)

    def _secret_root(self) -> float:
        """Return √(1 − h(e)), continued in a straight line from e = 1/2."""
        if self.secret:
            return math.sqrt(self.secret / self.carrying)
        if self.phase_error_rate >= 0.5:
            return _SLOPE * (0.5 - self.phase_error_rate)
        return math.sqrt(max(0.0, float(1 - entropy(self.phase_error_rate))))


FAILED = Merit(-1e9, 1.0, 0.0)
"""For a point that gives no bound. It ranks below any that does."""


def asymptotic_merit(carrying: float, phase_error_rate: float, cost: float) -> Merit:
    """Once the bound is saturated, more light still lowers the cost, and that slope leads away from the key."""
    return Merit(carrying if phase_error_rate < _SATURATED else 0.0, phase_error_rate, cost)


def as_predicted(study: Study) -> Resolved:
    """Resolve a study for choosing its free values. A proof that is fixed before its run sees only the prediction."""
    point = resolve(study)
    if point.prediction is point.table:
        return point
    return point._replace(table=point.prediction.as_probabilities())


@precise
def merit(point: Resolved, *, checked: bool = False, public: bool = False) -> Merit:
    """Return the point's merit, from the solver's own values or, more slowly, from `checked` bounds.

    With `public`, it does not depend on the bit errors of a finite run that was measured.
    """
    return _guarded(lambda: _finite(point, public) if point.setup.study.finite else _asymptotic(point, checked))


@precise
def asymptotic(point: Resolved) -> Merit:
    """Return the merit of a finite run's asymptotic rate."""
    return _guarded(lambda: _asymptotic(point, False))


def _guarded(compute: Callable[[], Merit]) -> Merit:
    try:
        found = compute()
    except (CertificateError, NotCertifiedError):
        return FAILED
    return found if all(map(math.isfinite, found)) else FAILED


def _asymptotic(point: Resolved, checked: bool) -> Merit:
    """Rate a point as its result does: by the paper's formula, or by the joint bound where that gives more."""
    analysis = Analysis(point.setup, point.table)
    if checked:
        proof, bounds = asymptotic_proof(analysis)
        paper = _by_paper(analysis, bounds[: len(proof.paper)])
        key_rate = analysis.rate(proof, bounds).key_rate if proof.joint else 0.0
        return paper.with_secret(key_rate + paper.cost) if key_rate else paper
    program = Program(analysis.problem, analysis.objectives[0])
    proposals = [quick_proposal(program, objective) for objective in analysis.objectives]
    paper = _by_paper(analysis, [arb(proposal.value) for proposal in proposals])
    if paper is FAILED or not analysis.carriers or not (share := float(analysis.key_share)) > 0:
        return paper
    joint = JointSearch(analysis, program, [proposal.primal for proposal in proposals])
    if not joint.can_gain(max(0.0, paper.key + paper.cost) / share, paper.cost / share):
        return paper
    secret = joint.tune(paper.cost / share, QUICK) * share
    # Past a phase-error rate of 1/2 the solver's noise would stand in for the slope, and make a false hill.
    return paper.with_secret(secret) if secret > _NOTICEABLE * paper.cost else paper


def _by_paper(analysis: Analysis, bounds: Sequence[arb]) -> Merit:
    if not all(bound.is_finite() for bound in bounds):
        return FAILED
    carrying, phase_error_rate, correction = analysis.budget(bounds)
    return asymptotic_merit(float(carrying), phase_error_rate, float(correction))


def _finite(point: Resolved, public: bool) -> Merit:
    """Add the keys of both bases if both have one. Otherwise the nearer to key stands for the run."""
    merits = [_one_key(point, run, basis, public) for basis, run in enumerate(runs(point.setup, point.table))]
    if len(merits) == 1 or any(own.key <= 0 for own in merits):
        return max(merits, key=Merit.margin)
    carrying, cost, key = (sum(getattr(own, name) for own in merits) for name in ("carrying", "cost", "key"))
    return Merit(carrying, 0.5, cost).with_secret(key + cost)


def _one_key(point: Resolved, run: Run, basis: int, public: bool) -> Merit:
    if not run.tally.sifted > 0:
        return FAILED
    best = ProofSearch(run, point.prediction).best_key()
    carrying, errors = best.key_carriers
    # A proof's choice may follow the announced counts, but not the bit errors, from which the leak is estimated.
    spent = float(run.comparison_bits()) + (0.0 if public and point.table.counted else leak(run))
    if best.score <= spent:
        if point.setup.study.data is None and (carrying < 1 or errors > 0.45 * carrying):
            # The bound is saturated, and flat. The number of rounds that would give key still has a slope.
            before = resolve(point.setup.study.with_values({"finite.design": "before"}))
            return Merit(min(max(Forecast(before, 0.0, basis).reach(Hint()), _HOPELESS), 0.0), 1.0, 1.0)
        if carrying < 1:
            return Merit(-1 / (1 + best.choice.exponent * float(run.tally.sifted)), 1.0, 0.0)
    pooled = errors / max(carrying, 1.0)
    secret = carrying * float(1 - entropy(pooled))
    return Merit(carrying, pooled, max(secret - best.score, 0.0) + spent).with_secret(best.score)
