"""A formula in whole numbers, which gives Alice and Bob the same key length on any machine."""

from collections.abc import Iterable, Sequence
from operator import mul
from typing import NamedTuple

from flint import arb

from keybound.core.errors import CertificateError
from keybound.core.plan.block import MOST_ROUNDS

SHIFT = 40  # a coefficient counts in units of 2^−40 bits
ONE = 1 << SHIFT
LARGEST = 2**62  # of any number of a formula, in size
COUNT_BITS = MOST_ROUNDS.bit_length()  # what announcing one count can leak


class Formula(NamedTuple):
    """floor((Σ per_event[r] · N_r − per_round · N) / 2^40) − constant. Less the leak, it is a safe key length."""

    per_event: tuple[int, ...]
    per_round: int
    constant: int


def rounded(per_event: Iterable[arb], per_round: arb, constant: arb) -> Formula:
    """Return the formula whose numbers are rounded toward less key. Use it under `balls.precise`.

    Rounds never add key, so a block's N may include rounds whose clicks were dropped.
    """
    return Formula(
        tuple(_floor(a * ONE) for a in per_event),
        max(0, -_floor(-per_round * ONE)),
        max(0, -_floor(-constant)),
    )


def _floor(ball: arb) -> int:
    if not ball >= -LARGEST:
        raise CertificateError("a formula has a number that is too large")
    return int(ball.lower().min(arb(LARGEST)).lower().floor().fmpz())


def is_within(formula: Formula, proved: Formula) -> bool:
    """Return whether a formula never gives more than one that is proved."""
    gains = zip(formula.per_event, proved.per_event, strict=True)
    return (
        all(a <= b for a, b in gains) and formula.per_round >= proved.per_round and formula.constant >= proved.constant
    )


def key_bits(formulas: Iterable[Formula], events: Sequence[int], rounds: int, cap: int, sifted: int, leak: int) -> int:
    """Return the best formula's key. No formula counts for more than `cap` / 2^40 bits for each sifted bit."""
    best = max(((sum(map(mul, a, events)) - b * rounds) >> SHIFT) - c for a, b, c in formulas)
    return max(0, min(best, cap * sifted >> SHIFT) - leak)
