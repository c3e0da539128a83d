"""Proofs as formats 1 and 2 store them: in lists, in the order in which the problem meets rows and components."""

from pydantic import Field

from keybound.core.certificate import Envelope
from keybound.core.named_proofs import Complex, Many, Number, Stored, complex_numbers
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness


class _Multipliers(Stored):
    rows: Many[Number]
    reference: Many[Many[Many[Complex]]]
    alpha: Many[Number]
    beta: Many[Complex]

    def decoded(self) -> Multipliers:
        reference = [list(map(complex_numbers, triangle)) for triangle in self.reference]
        return Multipliers(self.rows, reference, self.alpha, complex_numbers(self.beta))


class _CountProof(_Multipliers):
    exponent: Number


class _KeyProof(_CountProof):
    guesses: Many[Number]  # for the key component and, if it gives key, for the vacuum
    omegas: Many[Number]


class _Proof(Stored):
    asymptotic: Many[_Multipliers]
    finite: Many[_CountProof] = Field(default_factory=list)
    key: _KeyProof | None = None


class _Witness(Stored):
    factors: Many[Many[Many[Many[Complex]]]]
    shifts: Many[Many[Number]]

    def decoded(self) -> Witness:
        return Witness([[list(map(complex_numbers, own)) for own in sector] for sector in self.factors], self.shifts)


class _Witnesses(Stored):
    asymptotic: _Witness | None = None
    finite: _Witness | None = None


class OldCertificate(Envelope):
    multipliers: _Proof
    witness: _Witnesses = _Witnesses.model_construct()
