"""The terms of the key formula, for explaining a result. Nothing here is a bound. Use it under `balls.precise`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from keybound.core.asymptotic import Analysis, AsymptoticProof
from keybound.core.devices.receiver import IDENTICAL, Detectors
from keybound.core.errors import NotCertifiedError
from keybound.core.finite.tally import key_settings
from keybound.core.proof.checker import upper_bound
from keybound.core.proof.key_rate import entropy
from keybound.core.protocols.assembly import KEY, VACUUM, Linear, summed
from keybound.core.statistics.bases import twin_rows
from keybound.core.statistics.frequencies import Frequencies
from keybound.rates.certified import asymptotic_proof
from keybound.rates.diagnosis import is_consistent
from keybound.solver.bounds import certify
from keybound.solver.program import Program

_WIDTHS = (1 / 64, 1 / 8, 1 / 4, 1 / 2)  # of the confidence intervals; the narrowest that fits is taken


class Terms(NamedTuple):
    """The key is the detections that can carry it, less privacy amplification and error correction."""

    carrying: float
    privacy: float
    correction: float
    joint: float = 0.0  # the joint bound, which stands for the first two where it is better
    conceded: float = 0.0  # the part of `correction` that is a veto's

    @property
    def key(self) -> float:
        return max(self.carrying - self.privacy, self.joint) - self.correction

    def times(self, factor: float) -> "Terms":
        """Return the terms with more carriers of the same phase-error rate."""
        return Terms(self.carrying * factor, self.privacy * factor, self.correction, self.joint * factor)


class Solved(NamedTuple):
    """Multipliers, with the analysis that they were found for and the one that they are applied to."""

    found_for: Analysis
    proof: AsymptoticProof
    applied_to: Analysis

    def bounds(self) -> list[arb]:
        analysis = self.applied_to
        return [
            upper_bound(analysis.problem, *pair) for pair in zip(analysis.objectives, self.proof.paper, strict=True)
        ]

    def terms(self, bounds: Sequence[arb] | None = None) -> Terms:
        """Return the terms of these bounds on the paper's objectives or, by default, of the whole proof."""
        analysis, joint = self.applied_to, 0.0
        carrying, phase_error_rate, correction = analysis.budget(bounds or self.bounds())
        if self.proof.joint and not bounds:
            objective, constant = analysis.lost_score(self.proof.joint.guesses)
            lost = upper_bound(analysis.problem, objective, self.proof.joint.multipliers) + constant
            joint = -float(lost * analysis.key_share)
        return Terms(
            float(carrying), float(carrying * entropy(phase_error_rate)), float(correction), joint, analysis.conceded
        )


def solved(analysis: Analysis) -> Solved | None:
    """Return the analysis with its multipliers, unless its data conflict or no bound passes the checker."""
    try:
        if analysis.setup.study.data is None or is_consistent(analysis):
            return Solved(analysis, asymptotic_proof(analysis)[0], analysis)
    except NotCertifiedError:
        pass
    return None


def at_frequencies(wide: Solved) -> Solved:
    """Return the analysis with every interval shrunk to what was observed.

    That seldom fits a channel exactly. So the multipliers are those of the narrowest intervals that do.
    """
    setup, table = wide.found_for.setup, wide.found_for.table
    if not (table.counted or (setup.study.data and any(row.bars for row in table.rows))):
        return wide
    narrowed = (solved(Analysis(setup, table, width)) for width in _WIDTHS)
    return next(filter(None, narrowed), wide)._replace(applied_to=Analysis(setup, table, 0.0))


def with_matched_receiver(found: Solved) -> Terms:
    """Return the terms if Z were known to detect r times as well as X on all light, as it does on this light."""
    analysis = found.applied_to
    detectors, key = analysis.setup.parties.detectors, analysis.observations.key
    if detectors is None or detectors.comparison == IDENTICAL:  # the weaker basis counted, if they differ
        in_z, in_x = (
            sum(gain.high for gain in gains) / len(gains) for gains in (key.gains, key.test_gains or key.gains)
        )
        return found.terms().times(max(1.0, in_z / in_x) if in_x else 1.0)
    own = found.terms()
    if detectors.missing_port is not None:  # the Z clicks show the ratio only through the phase errors
        return own.times(math.sqrt(float(detectors.ratio.most / detectors.ratio.least)))
    comparison, ratio = detectors.comparison, _observed_ratio(analysis, detectors)
    phase_errors, undetected, *others = found.bounds()
    dark_z, dark_x = (sum(sum(detectors.dark_counts(basis + bit)) / 2 for bit in "01") for basis in "ZX")
    detected = ratio * (-undetected / comparison.least - dark_x) + dark_z
    matched = found.terms([phase_errors * ratio / comparison.least, -detected - analysis.constants[1], *others])
    gained = matched.carrying - matched.privacy - (own.carrying - own.privacy)
    return matched._replace(joint=own.joint and own.joint + gained)


def _observed_ratio(analysis: Analysis, detectors: Detectors) -> float:
    """Return Z's gain over X's for the intensity with most detections, within what [receiver] allows."""
    parties, table = analysis.setup.parties, analysis.table
    least, most = map(float, detectors.ratio)
    rows, seen = parties.all_events(table), Frequencies(parties, table, 1.0).seen
    twins = twin_rows(parties, *([events for events in rows if events.total.row.basis == basis] for basis in "ZX"))
    if not twins:
        return math.sqrt(least * most)
    busiest = max(twins, key=lambda pair: pair[0].total.observed)[0].total.row.intensities
    pairs = [pair for pair in twins if pair[0].total.row.intensities == busiest]
    in_z, in_x = (sum(seen(pair[side].total) for pair in pairs) for side in (0, 1))
    return min(max(in_z / in_x, least), most) if in_x else most


def run_carriers(found: Solved) -> tuple[float, float]:
    """Return what a finite run adds to the signal's carriers.

    The first number is the carriers of all key intensities, over the signal's. The second is the detections per round
    in which Alice sent no photon.
    """
    signal = _carriers(found.found_for, None)[0]
    finite = found.found_for.setup.study.finite
    intensities = finite.key_intensities if finite else None
    share, vacuum = _carriers(found.found_for, intensities)
    detected = 0.0
    if vacuum.objective:
        problem, exact = found.found_for.problem, found.found_for.setup.study.data is None
        try:
            multipliers = certify(
                Program(problem, vacuum.objective), problem, vacuum.objective, exact=exact
            ).multipliers
            objective, constant = _carriers(found.applied_to, intensities)[1]
            detected = max(0.0, -float(upper_bound(found.applied_to.problem, objective, multipliers) + constant))
        except NotCertifiedError:
            pass
    return share / signal if signal else 0.0, detected


def _carriers(analysis: Analysis, intensities: Sequence[str] | None) -> tuple[float, Linear]:
    """Return the key component's share of all rounds, and minus the probability of a click on Alice's vacuum."""
    parties, assembly = analysis.setup.parties, analysis.assembly
    assert parties.schedule is not None
    share, vacuum = 0.0, list[tuple[arb, Linear]]()
    for bits in key_settings(parties, intensities):
        shares = {setting: parties.schedule.kept("Z") * parties.schedule.setting(setting) for setting in bits}
        for kind in assembly.kinds(bits):
            carrier = assembly.carrier(bits, shares, kind, [0.0] * len(parties.senders))
            share += float(carrier.share) * (kind[0] == KEY)
            if kind[0] == VACUUM:
                vacuum += [*((-carrier.share, own) for own in carrier.clicks), (carrier.share, carrier.shortfall)]
    return share, summed(vacuum)
