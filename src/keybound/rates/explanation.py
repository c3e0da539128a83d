"""What limits a result's key: the analysis again, with one imperfection after another taken away."""

from collections.abc import Callable
from typing import NamedTuple

from keybound.core.asymptotic import Analysis
from keybound.core.balls import precise
from keybound.core.conclusion import key_setting_share
from keybound.core.errors import ConflictError
from keybound.core.result import Result
from keybound.core.study import setup as setups
from keybound.core.verification import opened
from keybound.lab.keys import get_value
from keybound.rates.certified import asymptotic_proof
from keybound.rates.key_terms import Solved, Terms, at_frequencies, run_carriers, solved, with_matched_receiver

_ROUNDING = 1e-12  # of the detections
_IMPERFECTIONS: dict[str, dict[str, float | None]] = {
    "correlations": {"correlation_length": None, "correlated_intensity_tolerance": None},
    "source_epsilon": {"epsilon": 0.0, "trojan_intensity": 0.0, "injected_photons": 0.0},
    "intensity_tolerance": {"intensity_tolerance": 0.0},
    "imperfect_phases": {"phase_uniformity": None, "phase_levels": None},
}
"""Each cost of a source, in the order in which they are taken away, with the values that do so."""


class Explanation(NamedTuple):
    """On the scale of the key rate: `detections`, less all the costs, is the `remainder`. No cost is negative.

    The costs interact, so their split depends on the order in which they are taken away, which is from the last to
    the first. A cost is None where the data conflict without it; it then stays inside the others. For a finite run,
    each number over `detections` is a share of the sifted key, and `finite_size` includes the statistical width.
    """

    detections: float
    not_single_photons: float
    observed_errors: float
    error_correction: float
    unequal_bits: float
    receiver_mismatch: float
    statistical_width: float
    intensity_tolerance: float | None
    source_epsilon: float | None
    correlations: float | None
    finite_size: float
    remainder: float
    detector_memory: float | None = 0.0  # a veto's or afterpulses' charge, beside the dead rounds and the added errors
    imperfect_phases: float | None = 0.0


@precise
def explained(result: Result) -> Explanation:
    """Account for the difference between a result's detections and its key."""
    contents = opened(result.certificate)
    analysis = contents.analysis
    run = result.finite if result.finite and result.finite.sifted_bits and result.key_yield else None
    # A finite proof does not go through the intervals, so they have no place in its account.
    narrowed = at_frequencies if run else lambda found: found
    last = narrowed(Solved(analysis, contents.asymptotic or asymptotic_proof(analysis)[0], analysis))
    steps: dict[str, Terms | None] = {"finite_size": last.terms()}
    for name, values in _IMPERFECTIONS.items():
        if (simpler := _without(last.found_for, values)) is not None:
            last = narrowed(found) if (found := solved(simpler)) else last
            steps[name] = found and last.terms()
    if analysis.setup.vocabulary.memory_columns:
        last = narrowed(found) if (found := _held_off(last.found_for)) else last
        steps["detector_memory"] = found and last.terms()
    if not run:
        last = at_frequencies(last)
        steps["statistical_width"] = last.terms()
    steps["receiver_mismatch"] = matched = with_matched_receiver(last)
    steps["unequal_bits"] = best = matched.times(1 / (float(last.applied_to.observations.balance.share) or 1))

    scale = _as_run(result, last) if run else lambda terms: terms
    keys = {name: terms and scale(terms).key for name, terms in steps.items()}
    best, remainder = scale(best), keys["finite_size"] or 0.0
    if run:
        remainder = run.key_bits / run.sifted_bits * result.key_yield if run.key_bits else min(0.0, remainder)
    if any(warning.code == "no-finite-key" for warning in result.warnings):  # its cause is the receiver
        keys = {"receiver_mismatch": best.key}
    detections = result.key_yield if run else best.carrying
    if result.single_photon_yield is not None:
        detections = max(result.key_yield, detections)
    return _account(detections, best, keys, remainder)


def _without(analysis: Analysis, values: dict[str, float | None]) -> Analysis | None:
    """Return the analysis with these keys of every sender set, or None if it has nothing to take away."""
    setup = analysis.setup
    keys = {f"source.{who}{name}": value for who in ("", "alice.", "bob.") for name, value in values.items()}
    if not any(get_value(setup.study, key) for key in keys):
        return None
    study = setup.study.with_values({k: value for k, value in keys.items() if get_value(setup.study, k) is not None})
    return Analysis(setups.parse(study), analysis.table)


def _held_off(analysis: Analysis) -> Solved | None:
    """Return the same statistics as those of a receiver whose only memory is a hold-off, unless they conflict."""
    values = {"receiver.dead_time_rule": "hold-off", "receiver.afterpulse_probability": None}
    try:
        return solved(Analysis(setups.parse(analysis.setup.study.with_values(values)), analysis.table))
    except ConflictError:
        return None


def _as_run(result: Result, found: Solved) -> Callable[[Terms], Terms]:
    """Return the map from the signal's terms to a run's, with all its key intensities, the vacuum and its own leak."""
    run, finite = result.finite, result.study.finite
    assert run is not None and finite is not None
    per_bit = result.key_yield / run.sifted_bits
    more, vacuum = run_carriers(found)
    if run.keys and run.keys[0].sifted_bits:  # the X key is taken to be like the Z key
        more, vacuum = (own * run.sifted_bits / run.keys[0].sifted_bits for own in (more, vacuum))
    factor = more * float(key_setting_share(found.found_for.setup)) * finite.rounds * per_bit

    def scale(terms: Terms) -> Terms:
        carrying = terms.carrying * factor + vacuum * finite.rounds * per_bit
        leak = run.leaked_bits * per_bit + terms.conceded
        return Terms(min(carrying, result.key_yield), terms.privacy * factor, leak, terms.joint * factor)

    return scale


def _account(detections: float, best: Terms, keys: dict[str, float | None], remainder: float) -> Explanation:
    """Return the account from the key after each step. A step costs what it adds to the most key so far."""
    costs: dict[str, float | None] = dict.fromkeys(Explanation._fields, 0.0)
    level = remainder
    for name, key in keys.items():
        if key is None:
            costs[name] = None
        elif key - level > _ROUNDING * detections:
            costs[name], level = key - level, key
    # Where a proof beats the simplest analysis, that analysis overstated its own two costs.
    left = max(0.0, detections - best.correction - level)
    uncarried = min(left, max(0.0, detections - best.carrying))
    uncarried *= uncarried > _ROUNDING * detections
    costs |= {"not_single_photons": uncarried, "observed_errors": left - uncarried, "error_correction": best.correction}
    return Explanation(**costs | {"detections": detections, "remainder": remainder})  # type: ignore[arg-type]
