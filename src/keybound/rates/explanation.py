"""What limits a result's key: the analysis again, with one imperfection after another taken away."""

from collections.abc import Sequence
from typing import NamedTuple

from keybound.core.asymptotic import Analysis
from keybound.core.balls import precise
from keybound.core.certificate import parse
from keybound.core.errors import NotCertifiedError
from keybound.core.problem import Multipliers
from keybound.core.proof.checker import upper_bound
from keybound.core.proof.key_rate import entropy
from keybound.core.result import Result
from keybound.core.study import setup as setups
from keybound.core.verification import contents
from keybound.lab.keys import get_value
from keybound.rates.certified import certified_bounds
from keybound.rates.diagnosis import is_consistent

_WIDTHS = (1 / 64, 1 / 8, 1 / 4, 1 / 2)  # of the confidence intervals; the narrowest that fits is taken


class Explanation(NamedTuple):
    """Bits per pulse sent in the key setting: `detections`, less all the costs, is the `remainder`.

    The costs interact, so their split depends on the order in which they are taken away: ε, the tolerance, the width.
    A cost is None where the data conflict without it; it then stays inside the others.
    """

    detections: float
    not_single_photons: float
    observed_errors: float
    error_correction: float
    statistical_width: float
    intensity_tolerance: float | None
    source_epsilon: float | None
    finite_size: float
    remainder: float


class _Terms(NamedTuple):
    carrying: float
    privacy: float
    correction: float

    @property
    def key(self) -> float:
        return self.carrying - self.privacy - self.correction


def explained(result: Result) -> Explanation:
    """Account for the difference between a result's key yield and its key."""
    stored = parse(result.certificate, "certificate")
    setup, table = contents(stored)
    proof = stored.proof.asymptotic
    terms = full = _terms(Analysis(setup, table), proof)
    costs: list[float | None] = []
    for names in (
        ("epsilon", "trojan_intensity", "injected_photons"),
        ("intensity_tolerance", "correlated_intensity_tolerance"),
    ):
        keys = [f"source.{who}{name}" for who in ("", "alice.", "bob.") for name in names]
        present = {key: 0.0 for key in keys if get_value(setup.study, key)}
        simpler = Analysis(setups.parse(setup.study.with_values(present)), table)
        if present and (found := _proof_if_consistent(simpler)):
            setup, proof, before, terms = simpler.setup, found, terms, _terms(simpler, found)
            costs.append(max(0.0, terms.key - before.key))
        else:
            costs.append(None if present else 0.0)
    before = terms
    if table.counted or (setup.study.data and any(row.bars for row in table.rows)):
        # Observed frequencies seldom fit a channel exactly. So take the multipliers of the narrowest intervals that do,
        # and apply them to the frequencies.
        narrowed = (_proof_if_consistent(Analysis(setup, table, width)) for width in _WIDTHS)
        terms = _terms(Analysis(setup, table, 0.0), next(filter(None, narrowed), proof))
    finite_size = 0.0
    if result.finite and result.finite.sifted_bits:
        finite_size = max(0.0, full.key) - result.finite.key_bits / result.finite.sifted_bits * result.key_yield
    detections = terms.carrying if result.single_photon_yield is None else max(result.key_yield, terms.carrying)
    return Explanation(
        detections=detections,
        not_single_photons=detections - terms.carrying,
        observed_errors=terms.privacy,
        error_correction=terms.correction,
        statistical_width=terms.key - before.key,
        intensity_tolerance=costs[1],
        source_epsilon=costs[0],
        finite_size=finite_size,
        remainder=full.key - finite_size,
    )


@precise
def _terms(analysis: Analysis, proof: Sequence[Multipliers]) -> _Terms:
    problem = analysis.problem
    bounds = [upper_bound(problem, *pair) for pair in zip(analysis.objectives, proof, strict=True)]
    carrying, phase_error_rate, correction = analysis.budget(bounds)
    return _Terms(float(carrying), float(carrying * entropy(phase_error_rate)), float(correction))


def _proof_if_consistent(analysis: Analysis) -> tuple[Multipliers, ...] | None:
    try:
        if analysis.setup.study.data is None or is_consistent(analysis):
            return tuple(found.multipliers for found in certified_bounds(analysis))
    except NotCertifiedError:
        pass
    return None
