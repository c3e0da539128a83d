"""The parts of a finite run's proof, and the factors that they give a carrier."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from keybound.core.errors import CertificateError
from keybound.core.finite.model import Factors
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness
from keybound.core.protocols.assembly import KEY, VACUUM

_LARGEST_EXPONENT = 700


class KeyProof(NamedTuple):
    """A lower bound on the run's score: the exponent s, and a guess e at each class's phase-error rate."""

    exponent: float
    guesses: Sequence[float]  # for the key component and, if it gives key, for the vacuum
    multipliers: Multipliers


class CountProof(NamedTuple):
    """With an exponent a > 0, an upper bound on the phase errors; with a < 0, a lower bound on the carriers."""

    exponent: float
    multipliers: Multipliers


class RunProof(NamedTuple):
    counts: Sequence[CountProof]
    key: KeyProof | None = None  # format 1 has none: its key follows from the counts
    omegas: Sequence[float] = ()
    witness: Witness | None = None  # for measured statistics


def key_factors(exponent: float, guesses: Sequence[float]) -> Factors:
    """Return 2^(−s · score), which is (2(1 − e))^(−s) without a phase error and (2e)^(−s) with one."""
    if not 0 < exponent < _LARGEST_EXPONENT:
        raise CertificateError("the exponent s is not above 0, or out of range")
    if not 1 <= len(guesses) <= 2 or not all(0 < guess <= 0.5 for guess in guesses):
        raise CertificateError("a guess e at a phase-error rate is missing, or outside (0, 1/2]")
    return {
        carrier_class: ((2 * (1 - arb(guess))) ** -exponent, (2 * arb(guess)) ** -exponent)
        for carrier_class, guess in zip((KEY, VACUUM), guesses, strict=False)
    }


def count_factors(exponent: float) -> Factors:
    """Return e^a for each phase error if a > 0, and for each carrier if a < 0."""
    if not 0 < abs(exponent) < _LARGEST_EXPONENT:
        raise CertificateError("the exponent a is zero, or out of range")
    factor = arb(exponent).exp()
    return {KEY: (arb(1) if exponent > 0 else factor, factor)}
