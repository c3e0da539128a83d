"""The key lengths of formats 1 and 2, which hash a smooth min-entropy. Use them under `balls.precise`."""

from collections.abc import Sequence
from functools import cached_property

from flint import arb

from keybound.core.errors import CertificateError
from keybound.core.finite.choice_cost import Code, power, rice, signed_rice, size_parts
from keybound.core.finite.key import FiniteResult, checked_misfit, reported, result_of
from keybound.core.finite.proofs import CountProof, RunProof
from keybound.core.finite.run import NO_MISFIT, Run
from keybound.core.guesses import gains
from keybound.core.proof.key_rate import entropy
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup

_LARGEST_EXPONENT = 700


def _size_length(number: float, usual_power: int) -> int:
    leading, digits = size_parts(number)
    return signed_rice(leading - usual_power) + rice(digits - 1, 2) + max(0, digits - 2)


class _OldCode(Code):
    """It has the same families and forms as today's, and other words for the numbers."""

    def _choices_length(self, exponent: float, guesses: Sequence[float], omegas: Sequence[float]) -> int:
        bits = sum(self._omega_length(omega, _size_length) for omega in omegas) + _size_length(exponent, -8)
        return bits + bool(guesses) + sum(map(_size_length, guesses[1:], (-5, -12)))

    @staticmethod
    def _x_length(x: float, exponent: float) -> int:
        return _size_length(x, power(exponent) + 1)


class SecondRun(Run):
    @cached_property
    def code(self) -> Code:
        return _OldCode(self.setup.parties, self.tally.events)

    def _smoothing(self) -> arb:
        """Return secrecy/4, shared among the groups and the chain rules that join them."""
        return arb(self.finite.secrecy) / 4 / (3 * self.groups - 2)

    def budget(self, bits: float | arb = 0) -> arb:
        return self.groups * (bits * arb.const_log2() - 2 * self._smoothing().log())

    def _hashing(self) -> arb:
        return self.comparison_bits() - 2 * arb(self.finite.secrecy).log() / arb.const_log2()

    def key_length(self, proof: RunProof) -> FiniteResult:
        """The proof's guesses are translated already: the key component's stands for both results."""
        exponent, guesses, omegas, multipliers = proof.key
        if not 0 < exponent < _LARGEST_EXPONENT or not all(guess <= 0.5 for guess in guesses):
            raise CertificateError("the exponent s is out of range, or a guess e is outside (0, 1/2]")
        misfit, by_class = checked_misfit(self, proof), gains(guesses, lambda odds: odds**-exponent - 1)
        unit = arb.const_log2() * exponent
        score = self._at_counts(
            self._evidence(by_class, omegas, multipliers, self._code_bits(*proof.key), misfit, unit)
        )
        chain_rules = (self.groups - 1) * (2 / self._smoothing() ** 2).log() / arb.const_log2()
        return result_of(self, score - chain_rules, self._hashing(), *reported(self, proof.counts, omegas, misfit))


class FirstRun(SecondRun):
    """Only test rounds count, the proof is fixed before the run, and the key follows from the two reported counts."""

    def __init__(self, setup: Setup, table: CountTable) -> None:
        super().__init__(setup, table)
        self.tally = self.tally._replace(events=[event for event in self.tally.events if event.basis == "X"])

    def budget(self, bits: float | arb = 0) -> arb:
        return -2 * (self._smoothing() ** 2 / (2 * len(self.count_signs))).log()

    def key_from(self, counts: Sequence[CountProof]) -> FiniteResult:
        phase_error_rate, carrying = reported(self, counts, self.setup.phases, NO_MISFIT)
        return result_of(self, carrying * (1 - entropy(phase_error_rate)), self._hashing(), phase_error_rate, carrying)
