"""One key of a finite run: its counts, and the bounds that a proof gives with them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from flint import arb

from keybound.core.balls import precise
from keybound.core.devices.receiver import IDENTICAL
from keybound.core.errors import CertificateError, InputError
from keybound.core.finite.choice_cost import Code
from keybound.core.finite.model import RunModel
from keybound.core.finite.proofs import CountProof, KeyProof, count_gains, key_gains
from keybound.core.finite.tally import tally
from keybound.core.guesses import Gains, least_factor
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness, misses, value, yields
from keybound.core.schema.schedule import Finite, key_bases
from keybound.core.statistics.counts import CountTable
from keybound.core.study.mirror import mirrored_setup, mirrored_table
from keybound.core.study.setup import Setup


class Misfit(NamedTuple):
    """How unlikely a witness makes the counts, Σ D(N_r ‖ m_r), and how far it misses each identity."""

    divergence: arb
    missed: Sequence[arb] = ()


NO_MISFIT = Misfit(arb(0))


class LinearBound(NamedTuple):
    """Σ per_event[r] · N_r − per_round · N − constant, for N rounds of which N_r were in the event r.

    With a veto or afterpulses it has the further term `per_memory` times the disturbed clicks or the avalanches.
    """

    per_event: Sequence[arb]
    per_round: arb
    constant: arb
    per_memory: arb


def design_time(finite: Finite, table: CountTable) -> Literal["before", "after"]:
    """Return when the proof is chosen. Measured counts with no prediction leave only "after"."""
    return finite.design or ("after" if table.counted and not finite.prediction else "before")


def runs(setup: Setup, table: CountTable) -> list["Run"]:
    """Return an analysis for each key basis. That of X is the analysis of Z, with the two exchanged."""
    assert setup.study.finite is not None
    first = Run(setup, table)
    return [first, Run(mirrored_setup(setup), mirrored_table(table))] if first.keys > 1 else [first]


class Run:
    @precise
    def __init__(self, setup: Setup, table: CountTable) -> None:
        assert setup.study.finite is not None
        self.setup, self.table, self.finite = setup, table, setup.study.finite
        if table.from_ratios or (setup.study.data and any(row.bars for row in table.rows)):
            raise InputError(
                f"{table.origin}: a finite key needs the counts themselves, since a rounded gain or QBER could add to "
                'it. Give the columns "detections" and "errors".'
            )
        self.basis = "X" if setup.parties.mirrored else "Z"
        self.keys = len(key_bases(self.finite))  # which share the secrecy and the correctness equally
        self.tally = tally(setup.parties, table, self.finite)
        self.after = design_time(self.finite, table) == "after"
        self.groups = 1 + max(sender.correlation_length for sender in setup.senders)  # of independent rounds

    @cached_property
    @precise
    def model(self) -> RunModel:
        return RunModel(self.setup.assembly(self.table, finite=True), self.tally.events, self.finite.key_intensities)

    @cached_property
    def code(self) -> Code:
        return Code(self.setup.parties, self.tally.events)

    @property
    def stated_leak(self) -> float | None:
        """The cap on this key's error correction. One number for two keys is charged to each in full."""
        cap = self.finite.leaked_bits
        return cap[self.basis] if isinstance(cap, Mapping) else cap

    @cached_property
    @precise
    def count_signs(self) -> tuple[int, ...]:
        """The counts to bound: phase errors from above and, unless all sifted bits are carriers, those from below."""
        parties = self.setup.parties
        shares = list(parties.shares(list(parties.key_settings)).values())
        all_carry = not parties.decoy and parties.comparison == IDENTICAL and all(map(shares[0].overlaps, shares))
        return (1,) if all_carry else (1, -1)

    @precise
    def budget(self, bits: float | arb = 0) -> arb:
        """Return (l + 1)[ln(1/secrecy) + B ln 2], with this key's share of the secrecy, for a choice of B bits."""
        return self.groups * (bits * arb.const_log2() - (arb(self.finite.secrecy) / self.keys).log())

    @precise
    def comparison_bits(self) -> arb:
        """Return log2(2/correctness), which covers the hash that Alice and Bob compare."""
        return (2 * self.keys / arb(self.finite.correctness)).log() / arb.const_log2()

    @precise
    def misfit(self, witness: Witness) -> Misfit:
        """Check the witness. Each event's mean is the one nearest its count that the uncertain weights allow."""
        model, rounds = self.model, self.finite.rounds
        found = yields(model.problem, witness)
        rows = [value(row.terms, found) for row in model.problem.rows]
        divergence = arb(0)
        for event, least, (most, deficit, surplus) in zip(model.events, rows, model.limits, strict=False):
            mean = event.count.max(rounds * (least - deficit))
            mean = (mean if most is None else mean.min(rounds * (rows[most] + surplus))).max(arb(0))
            divergence += (
                mean - event.count + (0 if event.count.is_zero() else event.count * (event.count / mean).log())
            )
        if not divergence.is_finite():
            raise CertificateError("its witness never gives an event that was counted")
        missed = misses(model.problem, witness, found)
        return Misfit(divergence.max(arb(0)), [missed[index] for index in model.identities])

    @precise
    def linear_bound(self, proof: KeyProof, code_bits: float | arb = 0, misfit: Misfit = NO_MISFIT) -> LinearBound:
        """Check a proof, and return K_min = [Σ N_r ln(1 − x_r) − N Tr Λ − budget − misfit] / (s ln 2)."""
        gains = key_gains(proof.exponent, proof.guesses)
        unit = arb.const_log2() * proof.exponent
        return self._evidence(gains, proof.omegas, proof.multipliers, code_bits, misfit, unit)

    @precise
    def score(self, proof: KeyProof, misfit: Misfit) -> arb:
        """Return K_min at the run's own counts."""
        return self._at_counts(self.linear_bound(proof, self._code_bits(*proof), misfit))

    @precise
    def count(self, proof: CountProof, omegas: Sequence[float], misfit: Misfit) -> arb:
        """Return a number that the phase errors do not exceed if a > 0, and that the carriers reach if a < 0."""
        gains, bits = count_gains(proof.exponent), self._code_bits(proof.exponent, (), omegas, proof.multipliers)
        return self._at_counts(self._evidence(gains, omegas, proof.multipliers, bits, misfit, -arb(proof.exponent)))

    def _code_bits(self, exponent: float, guesses: Sequence[float], omegas: Sequence[float], own: Multipliers) -> int:
        if not self.after:
            return 0
        return self.code.length(exponent, guesses, omegas, own.rows, self.model.hit_odds(own))

    def _evidence(
        self,
        gains: Gains,
        omegas: Sequence[float],
        multipliers: Multipliers,
        code_bits: float | arb,
        misfit: Misfit,
        unit: arb,
    ) -> LinearBound:
        """Return a lower bound on −Σ ln w over the run's carriers, in this unit."""
        per_round = self.model.overhead(gains, omegas, multipliers)
        for index, miss in zip(self.model.identities, misfit.missed, strict=False):
            per_round += abs(miss * multipliers.rows[index])
        per_memory, per_sifted = self.setup.memory.evidence(
            least_factor(gains), self.model.hit_odds(multipliers), self.groups
        )
        events = zip(multipliers.rows, self.tally.events, strict=False)
        per_event = [(arb(-x).log1p() + per_sifted * event.is_key) / unit for x, event in events]
        constant = self.budget(code_bits) + misfit.divergence
        # Only the upper end matters, and Arb divides a wide ball with just 30 bits.
        return LinearBound(per_event, per_round.upper() / unit, constant / unit, per_memory / unit)

    def _at_counts(self, bound: LinearBound) -> arb:
        counted = (factor * event.count for factor, event in zip(bound.per_event, self.tally.events, strict=True))
        return sum(
            counted, bound.per_memory * self.tally.memory - bound.per_round * self.finite.rounds - bound.constant
        )
