"""The asymptotic problem of a set-up and its statistics, and the key rate that bounds on it give."""

from collections.abc import Sequence

from flint import arb

from keybound.core.balls import above, below, precise
from keybound.core.devices.receiver import CROSS, IDENTICAL
from keybound.core.problem import Multipliers, Objective, Row
from keybound.core.proof import key_rate
from keybound.core.proof.checker import fragility
from keybound.core.proof.witness import Witness, misses
from keybound.core.protocols.assembly import KEY, Assembly, scaled
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.observations import Observation, observe
from keybound.core.study.setup import Setup

_ROUNDING = 1e-9  # of a bound's natural size: what it may fall short of the witness for free


class Analysis:
    """`objectives` are the phase-error probability and, unless the key rows give it, minus the carriers' yield."""

    @precise
    def __init__(self, setup: Setup, table: CountTable, width: float = 1.0) -> None:
        self.setup, self.table = setup, table
        parties = setup.parties
        setup.check_size(table)
        self.observations = observe(parties, table, setup.study.data, format_one=setup.format_one, width=width)
        self._assembly = assembly = setup.assembly()
        self._carrier = assembly.carrier(
            parties.key_settings, parties.shares(list(parties.key_settings)), (KEY, 0), setup.phases
        )
        comparison = parties.comparison
        self.objectives = [scaled(self._carrier.errors, dict.fromkeys((0, 1), comparison.least))]
        if parties.decoy or comparison != IDENTICAL or self.observations.balance.by_design:
            factors = {0: -comparison.least, 1: -comparison.least, CROSS: comparison.cross}
            self.objectives.append(scaled(self._carrier.clicks, factors))
        rows: list[Row] = []
        origins: list[Observation] = []
        for observation in self.observations.rows:
            added = _rows(assembly, observation) if observation.event.cells else []
            rows += added
            origins += [observation] * len(added)
        self.origins: list[Observation | None] = [*[None] * len(assembly.identities), *origins]  # of each row
        self.problem = assembly.problem([*assembly.identities.values(), *rows])  # a setting may bring identities

    @precise
    def phase_errors(self, omegas: Sequence[float]) -> Objective:
        """Return the probability of a click with a phase error, given a carrier, for any phases ω."""
        parties = self.setup.parties
        shares = dict.fromkeys(parties.key_settings, arb(1))
        errors = self._assembly.carrier(parties.key_settings, shares, (KEY, 0), omegas).errors
        return scaled(errors, dict.fromkeys((0, 1), parties.comparison.least))

    @precise
    def charged(self, bounds: Sequence[arb], proof: Sequence[Multipliers], witness: Witness | None) -> list[arb]:
        """Return the checker's bounds, which with measured data pay for leaning on their last digits.

        They then cover the witness's own statistics too, up to rounding, so they bound something that exists.
        """
        if self.setup.study.data is None:
            return list(bounds)
        gain = arb(max(interval.high for interval in self.observations.key.gains))
        scale = gain / self._share.max(gain).max(arb(1e-300))
        missed = misses(self.problem, witness) if witness else []
        found = []
        for bound, multipliers in zip(bounds, proof, strict=True):
            costs = ((miss * factor).max(arb(0)) for miss, factor in zip(missed, multipliers.rows, strict=False))
            uncovered = (sum(costs, arb(0)) - _ROUNDING * scale).max(arb(0))
            found.append(bound + fragility(self.problem, multipliers, scale) + uncovered)
        return found

    @property
    def _share(self) -> arb:
        balance = self.observations.balance
        return self._carrier.share * (1 if balance.by_design else balance.share)

    @precise
    def budget(self, bounds: Sequence[arb]) -> key_rate.Budget:
        return key_rate.budget(*self._formula_inputs(bounds))

    @precise
    def rate(self, bounds: Sequence[arb]) -> key_rate.Rate:
        return key_rate.rate(*self._formula_inputs(bounds))

    def _formula_inputs(self, bounds: Sequence[arb]) -> tuple[key_rate.KeyStatistics, float, arb, key_rate.Carriers]:
        parties = self.setup.parties
        detected = -bounds[1] - parties.comparison.deficit if len(bounds) > 1 else None
        inefficiency = self.setup.study.postprocessing.error_correction_inefficiency
        key, unit = self.observations.key, parties.rate_unit
        if unit is None or detected is None:
            return key, inefficiency, bounds[0], key_rate.Carriers(self._share, detected, parties.decoy)
        carriers = key_rate.Carriers(arb(1), detected * self._share * unit, parties.decoy)
        return key.times(unit), inefficiency, bounds[0] * self._share * unit, carriers


def _rows(assembly: Assembly, observation: Observation) -> list[Row]:
    """Return one row or, where a weight is uncertain, its least value below `high` and its greatest above `low`."""
    parties, event, (low, high) = assembly.parties, observation.event, observation.interval
    shares, comparison = parties.shares(event.settings), parties.comparison
    if comparison != IDENTICAL and event.row.basis == "Z" and event.cells[0][1] != CROSS:
        least, most = assembly.key_basis_terms(shares)
        rows = [Row(least, None, above(arb(high) + comparison.deficit))]
        return rows if most is None else [*rows, Row(most, below(arb(low) - comparison.surplus))]
    if any(event.row.intensities) and any(sender.sender.intensity_tolerance for sender in parties.senders):
        return [Row(assembly.terms(event.cells, shares), None, high), Row(assembly.terms(event.cells, shares, 1), low)]
    return [Row(assembly.terms(event.cells, shares), low, high)]
