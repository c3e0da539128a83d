"""The guesses at phase-error rates by which carriers are scored, with endless rounds and in a finite run alike.

A carrier with the guess e scores 1 + log2(1 − e) without a phase error, and 1 + log2(e) with one.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TypeAlias

from flint import arb

from keybound.core.errors import CertificateError
from keybound.core.protocols.assembly import KEY, Carrier, Kind, Linear, summed

CLASSES = ("result 0", "result 1", "vacuum")
"""What each guess is for: the key component by Bob's virtual result or a relay's announcement, and Alice's vacuum."""
VACUUM_CLASS = 2

Gains: TypeAlias = Mapping[int, tuple[arb, arb]]  # what a carrier is worth to Eve without and with an error, by class


def class_of(kind: Kind, result: int) -> int:
    return result if kind[0] == KEY else VACUUM_CLASS


def gains(guesses: Sequence[float], worth: Callable[[arb], arb]) -> Gains:
    """Return worth(2(1 − e)) and worth(2e) for each class. Without a guess for the vacuum, that gives no key."""
    if not VACUUM_CLASS <= len(guesses) <= len(CLASSES) or not all(0 < guess < 1 for guess in guesses):
        raise CertificateError("a guess at a phase-error rate is missing, or outside (0, 1)")
    return {index: (worth(2 * (1 - arb(guess))), worth(2 * arb(guess))) for index, guess in enumerate(guesses)}


def least_factor(by_class: Gains) -> arb:
    """Return the least of 1 and of all factors, if each gain is a factor less 1."""
    return 1 + reduce(arb.min, (gain for pair in by_class.values() for gain in pair), arb(0))


def mean_gain(carrier: Carrier, kind: Kind, results: Sequence[int], by_class: Gains) -> Linear:
    """Return an upper bound on Eve's mean gain from these results. She takes a shortfall where it helps her most."""
    terms, worst = [], arb(0)
    for result in results:
        if (own := by_class.get(class_of(kind, result))) is not None:
            terms += [(own[0], carrier.clicks[result]), (own[1] - own[0], carrier.errors[result])]
            worst = worst.max(-own[0]).max(-own[1])
    return summed([*terms, (worst, carrier.shortfall)])
