"""The parts of a finite run's proof, and the factors that they give a carrier."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from keybound.core.errors import CertificateError
from keybound.core.guesses import Gains, gains
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness

LARGEST_EXPONENT = 0.5  # of a key's proof: Rényi hashing holds for orders 1/(1 − s) up to 2
_LARGEST_OF_COUNTS = 700


class KeyProof(NamedTuple):
    """A lower bound on the run's score: the exponent s, each class's guess, and each sender's phase ω."""

    exponent: float
    guesses: Sequence[float]
    omegas: Sequence[float]
    multipliers: Multipliers


class CountProof(NamedTuple):
    """With an exponent a > 0, an upper bound on the phase errors; with a < 0, a lower bound on the carriers."""

    exponent: float
    multipliers: Multipliers


class RunProof(NamedTuple):
    key: KeyProof
    counts: Sequence[CountProof] = ()  # for the numbers that are reported beside the key, which does not rest on them
    witness: Witness | None = None  # for measured statistics


def key_gains(exponent: float, guesses: Sequence[float]) -> Gains:
    """Return each factor 2^(−s · score) less 1: (2(1 − e))^(−s) − 1 without an error, and (2e)^(−s) − 1 with one."""
    if not 0 < exponent <= LARGEST_EXPONENT:
        raise CertificateError("the exponent s is not in (0, 1/2]")
    return gains(guesses, lambda odds: odds**-exponent - 1)


def count_gains(exponent: float) -> Gains:
    """Return e^a − 1 for each phase error of the key component if a > 0, and for each of its carriers if a < 0."""
    if not 0 < abs(exponent) < _LARGEST_OF_COUNTS:
        raise CertificateError("the exponent a is zero, or out of range")
    gain = arb(exponent).expm1()
    return dict.fromkeys((0, 1), (arb(0) if exponent > 0 else gain, gain))
