"""The asymptotic problem of a set-up and its statistics, and the key rates that bounds on it give."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from flint import arb

from keybound.core.balls import above, below, precise
from keybound.core.devices.receiver import CROSS, IDENTICAL
from keybound.core.errors import CertificateError
from keybound.core.guesses import gains, mean_gain
from keybound.core.problem import Multipliers, Objective, Row, Term
from keybound.core.proof import key_rate
from keybound.core.proof.checker import fragility, upper_bound
from keybound.core.proof.witness import Witness, misses
from keybound.core.protocols.assembly import KEY, Assembly, Carrier, Kind, Linear, summed
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.naming import event_name
from keybound.core.statistics.observations import Observation, Observations, observe
from keybound.core.study.setup import Setup

_ROUNDING = 1e-9  # of a bound's natural size: what it may fall short of the witness for free


class JointProof(NamedTuple):
    """A lower bound on the carriers' mean score."""

    guesses: Sequence[float]
    multipliers: Multipliers


class AsymptoticProof(NamedTuple):
    paper: Sequence[Multipliers]  # for each of the analysis's objectives
    joint: JointProof | None = None
    witness: Witness | None = None  # that measured statistics are possible


class Analysis:
    """`objectives` are the phase-error probability and, unless the key rows give it, minus the carriers' yield."""

    @precise
    def __init__(self, setup: Setup, table: CountTable, width: float = 1.0) -> None:
        self.setup, self.table = setup, table
        parties = setup.parties
        setup.check_size(table)
        self.observations = self._observe(width)
        self.assembly = assembly = setup.assembly(table)
        self._shares = parties.shares(list(parties.key_settings))
        self._key = key = assembly.carrier(parties.key_settings, self._shares, (KEY, 0), setup.phases)
        quantities = [summed((1, errors) for errors in key.errors)]
        if parties.decoy or parties.comparison != IDENTICAL or self.observations.balance.by_design:
            quantities.append(summed([*((-1, clicks) for clicks in key.clicks), (1, key.shortfall)]))
        self.objectives, self.constants = map(list, zip(*quantities, strict=True))
        found = [(name, row, seen) for seen in self.observations.rows for name, row in _rows(assembly, seen)]
        if table.counted and any(seen.event.cells[0][1] == CROSS for _, _, seen in found):
            assembly.add_upper_sides()
        if self.observations.hit_budget:
            tested, avalanches = self.observations.hit_budget
            assembly.identities["afterpulses"] = Row(
                assembly.hits(tested), None, above(avalanches * setup.memory.afterpulses)
            )
        identities = assembly.identities  # a setting may bring some
        self.row_names = [*identities, *(name for name, _, _ in found)]
        self.origins: list[Observation | None] = [*[None] * len(identities), *(seen for _, _, seen in found)]
        self.problem = assembly.problem([*identities.values(), *(row for _, row, _ in found)])

    def _observe(self, width: float) -> Observations:
        return observe(self.setup.parties, self.table, self.setup.study.data, width=width)

    @precise
    def phase_errors(self, omegas: Sequence[float]) -> Objective:
        """Return the first objective for any phases ω."""
        errors = self.assembly.carrier(self.setup.parties.key_settings, self._shares, (KEY, 0), omegas).errors
        return summed((1, own) for own in errors).objective

    @cached_property
    @precise
    def carriers(self) -> dict[Kind, Carrier]:
        """Each kind of carrier, with its share against the key component's. None can be scored if the bases differ."""
        settings, found = self.setup.parties.key_settings, {(KEY, 0): self._key}
        if self.observations.key.test_gains or not self._key.share > 0:
            return {}
        for kind in self.assembly.kinds(settings)[1:]:
            found[kind] = self.assembly.carrier(settings, self._shares, kind, self.setup.phases)
        return {kind: own._replace(share=own.share / self._key.share) for kind, own in found.items()}

    @precise
    def lost_score(self, guesses: Sequence[float]) -> Linear:
        """Return minus the score of all carriers, for each pulse that holds the key component."""
        by_class = gains(guesses, lambda odds: -odds.log() / arb.const_log2())
        return summed((own.share, mean_gain(own, kind, (0, 1), by_class)) for kind, own in self.carriers.items())

    @precise
    def rate(self, proof: AsymptoticProof | None, bounds: Sequence[arb] = ()) -> key_rate.Rate:
        """Return what a proof gives. `bounds` are the checker's on each of its multipliers, if it has run already."""
        if proof is None:
            return key_rate.rate(*self._formula_inputs([arb(1)] * len(self.objectives)))
        if len(proof.paper) != len(self.objectives):
            raise CertificateError("its multipliers belong to another kind of study")
        claims = list(zip(self.objectives, proof.paper, strict=True))
        if proof.joint:
            objective, constant = self.lost_score(proof.joint.guesses)
            claims.append((objective, proof.joint.multipliers))
        bounds = bounds or [upper_bound(self.problem, *claim) for claim in claims]
        missed = misses(self.problem, proof.witness) if proof.witness and self.setup.study.data else []
        charged = [bound + self._charge(own, missed) for bound, (_, own) in zip(bounds, claims, strict=True)]
        secret = -(charged.pop() + constant) * self.key_share if proof.joint else None
        return key_rate.rate(*self._formula_inputs(charged), secret)

    def _charge(self, multipliers: Multipliers, missed: Sequence[arb]) -> arb:
        """Return what a bound from measured data pays for leaning on their last digits.

        It then covers the witness's own statistics too, up to rounding, so it bounds something that exists.
        """
        if self.setup.study.data is None:
            return arb(0)
        gain = arb(max(interval.high for interval in self.observations.key.gains))
        scale = gain / self._share.max(gain).max(arb(1e-300))
        costs = ((miss * factor).max(arb(0)) for miss, factor in zip(missed, multipliers.rows, strict=False))
        return fragility(self.problem, multipliers, scale) + (sum(costs, arb(0)) - _ROUNDING * scale).max(arb(0))

    @cached_property
    @precise
    def conceded(self) -> float:
        """The most key clicks that a veto gives to Eve, for each pulse in the key setting."""
        seen = self.observations
        return above(self.setup.memory.conceded(seen.disturbed, arb(max(gain.high for gain in seen.key.gains))))

    @property
    def _share(self) -> arb:
        balance = self.observations.balance
        return self._key.share * (1 if balance.by_design else balance.share)

    @property
    @precise
    def key_share(self) -> arb:
        """The pulses that hold the key component, in the unit of the key rate."""
        return self._share * (self.setup.parties.rate_unit or 1)

    @precise
    def budget(self, bounds: Sequence[arb]) -> key_rate.Budget:
        """Return the terms of the paper's formula, from bounds on the objectives."""
        return key_rate.budget(*self._formula_inputs(bounds))

    def _formula_inputs(self, bounds: Sequence[arb]) -> tuple[key_rate.KeyStatistics, float, arb, key_rate.Carriers]:
        parties = self.setup.parties
        errors, *undetected = ((bound + own).upper() for bound, own in zip(bounds, self.constants, strict=True))
        detected = -undetected[0] if undetected else None
        inefficiency = self.setup.study.postprocessing.error_correction_inefficiency
        key, unit = replace(self.observations.key, conceded=self.conceded), parties.rate_unit
        if unit is None or detected is None:
            return key, inefficiency, errors, key_rate.Carriers(self._share, detected, parties.decoy)
        carriers = key_rate.Carriers(arb(1), detected * self.key_share, parties.decoy)
        return key.times(unit), inefficiency, errors * self.key_share, carriers


def _rows(assembly: Assembly, observation: Observation) -> Iterator[tuple[str, Row]]:
    """Give one row or, where its terms are uncertain, their least value below `high` and their greatest above `low`."""
    parties, event, (low, high) = assembly.parties, observation.event, observation.interval
    if not event.cells:
        return
    name, shares = event_name(event), parties.shares(event.settings)
    uncertain = any(event.row.intensities) and any(sender.uncertain_weights for sender in parties.senders)
    most: list[Term] | None
    if parties.comparison != IDENTICAL and event.row.basis == "Z" and event.cells[0][1] != CROSS:
        (least, fewer), upper = assembly.key_clicks(shares, 0) or ([], arb(0)), assembly.key_clicks(shares, 1)
        most, high, low = upper and upper[0], above(high - fewer), below(low - upper[1]) if upper else low
        uncertain |= assembly.operators.key_most is not assembly.operators.key_least
    else:
        least, most = assembly.terms(event.cells, shares), assembly.terms(event.cells, shares, 1) if uncertain else None
    if not uncertain:
        yield name, Row(least, low, high)
        return
    yield f"{name}, at most", Row(least, None, high)
    if most is not None:
        yield f"{name}, at least", Row(most, low)
