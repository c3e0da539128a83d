"""One finite run: its counts, and the bounds that a proof gives with them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from flint import arb

from keybound.core.balls import precise
from keybound.core.devices.receiver import IDENTICAL
from keybound.core.errors import CertificateError, InputError
from keybound.core.finite.choice_cost import Code
from keybound.core.finite.model import Factors, RunModel
from keybound.core.finite.proofs import CountProof, KeyProof, count_factors, key_factors
from keybound.core.finite.tally import tally
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness, misses, value, yields
from keybound.core.schema.schedule import Finite
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup


class Misfit(NamedTuple):
    """How unlikely a witness makes the counts, Σ D(N_r ‖ m_r), and how far it misses each identity."""

    divergence: arb
    missed: Sequence[arb] = ()


NO_MISFIT = Misfit(arb(0))


def design_time(finite: Finite, table: CountTable) -> Literal["before", "after"]:
    """Return when the proof is chosen. Measured counts with no prediction leave only "after"."""
    return finite.design or ("after" if table.counted and not finite.prediction else "before")


class Run:
    @precise
    def __init__(self, setup: Setup, table: CountTable) -> None:
        assert setup.study.finite is not None
        self.setup, self.finite = setup, setup.study.finite
        if table.from_ratios or (setup.study.data and any(row.bars for row in table.rows)):
            raise InputError(
                f"{table.origin}: a finite key needs the counts themselves, since a rounded gain or QBER could add to "
                'it. Give the columns "detections" and "errors".'
            )
        self.tally = tally(setup.parties, table, self.finite.key_intensities, totals=not setup.format_one)
        self.after = not setup.format_one and design_time(self.finite, table) == "after"
        self.groups = 1 + max(sender.correlation_length for sender in setup.senders)  # of independent rounds

    @cached_property
    @precise
    def model(self) -> RunModel:
        return RunModel(self.setup.assembly(finite=True), self.tally.events, self.finite.key_intensities)

    @cached_property
    def code(self) -> Code:
        return Code(self.setup.parties, self.tally.events)

    @cached_property
    @precise
    def count_signs(self) -> tuple[int, ...]:
        """The counts to bound: phase errors from above and, unless all sifted bits are carriers, those from below."""
        parties = self.setup.parties
        shares = list(parties.shares(list(parties.key_settings)).values())
        all_carry = not parties.decoy and parties.comparison == IDENTICAL and all(map(shares[0].overlaps, shares))
        return (1,) if all_carry else (1, -1)

    @precise
    def smoothing(self) -> arb:
        """Return ε_0: secrecy/4, shared among the groups and the chain rules that join them."""
        return arb(self.finite.secrecy) / 4 / (3 * self.groups - 2)

    @precise
    def chain_rules(self) -> arb:
        """Return l · ln(2/ε_0²): what joining the groups takes from the score, in nats."""
        return (self.groups - 1) * (2 / self.smoothing() ** 2).log()

    @precise
    def budget(self, bits: int = 0) -> arb:
        """Return (l + 1)[ln(1/ε_0²) + B ln 2], for a proof whose choice costs B bits."""
        if self.setup.format_one:  # it paid twice for each count, and its stored keys follow from that
            return -2 * (self.smoothing() ** 2 / (2 * len(self.count_signs))).log()
        return self.groups * (bits * arb.const_log2() - 2 * self.smoothing().log())

    @precise
    def misfit(self, witness: Witness) -> Misfit:
        """Check the witness. Each event's mean is the one nearest its count that the uncertain weights allow."""
        model, rounds = self.model, self.finite.rounds
        found = yields(model.problem, witness)
        rows = [value(row.terms, found) for row in model.problem.rows]
        divergence = arb(0)
        for event, least, (most, deficit, surplus) in zip(model.events, rows, model.limits, strict=False):
            mean = event.count.max(rounds * (least - deficit))
            mean = mean if most is None else mean.min(rounds * (rows[most] + surplus))
            divergence += (
                mean - event.count + (0 if event.count.is_zero() else event.count * (event.count / mean).log())
            )
        if not divergence.is_finite():
            raise CertificateError("its witness never gives an event that was counted")
        missed = misses(model.problem, witness, found)
        return Misfit(divergence.max(arb(0)), [missed[index] for index in model.identities])

    @precise
    def score(self, proof: KeyProof, omegas: Sequence[float], misfit: Misfit) -> arb:
        """Return K_min = [Σ N_r ln(1 − x_r) − N Tr Λ − budget − misfit] / (s ln 2), less the chain rules' cost."""
        factors = key_factors(proof.exponent, proof.guesses)
        evidence = self._evidence(factors, proof.exponent, proof.guesses, omegas, proof.multipliers, misfit)
        return (evidence / proof.exponent - self.chain_rules()) / arb.const_log2()

    @precise
    def count(self, proof: CountProof, omegas: Sequence[float], misfit: Misfit) -> arb:
        """Return a number that the phase errors do not exceed if a > 0, and that the carriers reach if a < 0."""
        factors = count_factors(proof.exponent)
        return -self._evidence(factors, proof.exponent, (), omegas, proof.multipliers, misfit) / proof.exponent

    def _evidence(
        self,
        factors: Factors,
        exponent: float,
        guesses: Sequence[float],
        omegas: Sequence[float],
        multipliers: Multipliers,
        misfit: Misfit,
    ) -> arb:
        """Return a lower bound on −Σ ln w over the run's carriers, from Markov's inequality on all its factors."""
        if len(omegas) != len(self.setup.senders):
            raise CertificateError("its finite-size proof needs one phase omega for each sender")
        per_round = self.model.overhead(factors, omegas, multipliers)
        for index, miss in zip(self.model.identities, misfit.missed, strict=False):
            per_round += abs(miss * multipliers.rows[index])
        bits = self.code.length(exponent, guesses, omegas, multipliers.rows) if self.after else 0
        total = -per_round * self.finite.rounds - self.budget(bits) - misfit.divergence
        for x, event in zip(multipliers.rows, self.tally.events, strict=False):
            total += arb(-x).log1p() * event.count
        return total
