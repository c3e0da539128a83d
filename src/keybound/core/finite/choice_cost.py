"""The prefix code in which a proof that was chosen after the counts is paid for.

It names all that shapes a round's factor: the key intensities, the phases, the exponent, the guesses, and x on every
cell that the design can send, whether a table reports it or not. It depends on the source and the design alone, so by
Kraft's inequality Σ 2^(−length) ≤ 1 over all proofs and all ways to print a table. Certificates rely on these lengths.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import TypeAlias

from keybound.core.devices.receiver import CROSS, Basis
from keybound.core.devices.sender import Setting
from keybound.core.errors import CertificateError
from keybound.core.finite.tally import Counted
from keybound.core.statistics.events import Cell, Parties

MOST_DIGITS = 32
USUAL_VACUUM_GUESS = 2.0**-20  # for a vacuum that shows nothing
POWERS = range(-128, 17)  # of a number's leading binary digit

Family: TypeAlias = tuple[Basis | None, bool, tuple[tuple[bool, str | None], ...]]
"""Bob's basis or the tag; whether these are cross clicks; and for each sender, whether he has a key state, and his
intensity."""


def rice(number: int, low_bits: int) -> int:
    """Return the length of a whole number from 0 up: its high part in unary, then its low bits."""
    return (number >> low_bits) + 1 + low_bits


def size_parts(number: float) -> tuple[int, int]:
    """Return the leading power of two of |number|, and its binary digits from the first 1 to the last."""
    numerator = abs(number).as_integer_ratio()[0] if math.isfinite(number) and number else 0
    digits = numerator.bit_length() - (numerator & -numerator).bit_length() + 1
    if not numerator or digits > MOST_DIGITS or power(number) not in POWERS:
        raise CertificateError(f"the proof was chosen after the run, and its number {number!r} lies outside the code")
    return power(number), digits


def signed_rice(number: int) -> int:
    """Return the length of a whole number of either sign, in the order 0, −1, 1, −2, …"""
    return rice(2 * number if number >= 0 else -2 * number - 1, 2)


def size_length(number: float, usual_power: int) -> int:
    """Return the length of |number|: its leading power of two, how many binary digits it has, and the inner ones."""
    leading, digits = size_parts(number)
    return signed_rice(leading - usual_power) + rice(digits - 1, 1) + max(0, digits - 2)


def x_length(x: float, exponent: float) -> int:
    """Do the same for an event's x, which is usually some powers of two above the exponent, and has many digits."""
    leading, digits = size_parts(x)
    return signed_rice(leading - power(exponent) - 5) + signed_rice(digits - 7) + max(0, digits - 2)


def power(number: float) -> int:
    return math.frexp(number)[1] - 1


def family_of(parties: Parties, basis: Basis | None, cell: Cell) -> Family:
    pulses = zip(parties.senders, cell[0], strict=True)
    return basis, cell[1] == CROSS, tuple((state in sender.key, intensity) for sender, (state, intensity) in pulses)


def is_matched(family: Family) -> bool:
    """Return whether all parties chose alike, so that sifting keeps the round."""
    basis, _, senders = family
    return senders[0][0] == senders[1][0] if len(senders) == 2 else basis is None or senders[0][0] == (basis == "Z")


def is_error(parties: Parties, cell: Cell) -> bool:
    """Return whether a cell's bits and outcome disagree. A state's bit is its place among those of its basis."""
    setting, outcome = cell
    bits = 0
    for sender, (state, _) in zip(parties.senders, setting, strict=True):
        names = sender.key if state in sender.key else sender.test
        bits += names.index(state) if state in names else 0
    basis = "Z" if setting[0][0] in parties.senders[0].key else "X"
    return outcome != CROSS and bits % 2 == parties.signals.error_parity[basis][outcome]


class Code:
    """The lengths of one run's proofs, in bits."""

    def __init__(self, parties: Parties, events: Sequence[Counted]) -> None:
        assert parties.schedule is not None
        self._parties, self._events = parties, events
        bases: Sequence[Basis | None] = [None] if parties.relay and not parties.schedule.tagged else ["Z", "X"]
        cells = [*product(bases, (0, 1)), *[(None, CROSS)] * (CROSS in parties.operators.counted)]
        self._families: dict[Family, list[Cell]] = defaultdict(list)
        settings: Iterable[Setting] = product(*(sorted(own, key=repr) for own in parties.schedule.pulses))
        for setting, (basis, outcome) in product(settings, cells):
            self._families[family_of(parties, basis, (setting, outcome))].append((setting, outcome))
        self._matched = {(own[0], cell) for own, cells in self._families.items() if is_matched(own) for cell in cells}

    def length(
        self,
        exponent: float,
        guesses: Sequence[float],
        omegas: Sequence[float],
        x: Sequence[float],
        hit_odds: float = 0.0,
    ) -> int:
        """Return the length of a proof, whose kind fixes the exponent's sign. Raise CertificateError if it has none."""
        bits = (len(self._parties.senders[0].intensities) - 1) * self._parties.decoy  # which others give key
        bits += self._choices_length(exponent, guesses, omegas)
        if self._parties.operators.hits:
            bits += 1 + (size_length(hit_odds, power(exponent) + 1) if hit_odds else 0)
        values = {
            (e.basis, cell): value for e, value in zip(self._events, x, strict=False) for cell in e.cells if value
        }
        unmatched = not self._matched.issuperset(values)
        bits += 1  # whether the families that sifting drops follow too
        needed: list[float] = []
        for family, cells in self._families.items():
            if unmatched or is_matched(family):
                form, numbers = self._shortest_form({cell: values.get((family[0], cell), 0.0) for cell in cells})
                bits, needed = bits + form, needed + numbers
        return bits + self._values_length(needed, exponent)

    def _choices_length(self, exponent: float, guesses: Sequence[float], omegas: Sequence[float]) -> int:
        bits = sum(self._omega_length(omega, size_length) for omega in omegas) + size_length(exponent, -11)
        if guesses:  # with a bit for whether the second is the first, and one for whether the vacuum has any
            first, second, *vacuum = guesses
            bits += 2 + size_length(first, -5) + (size_length(second, power(first)) if second != first else 0)
            bits += sum(1 if guess == USUAL_VACUUM_GUESS else 1 + size_length(guess, -8) for guess in vacuum)
        return bits

    @staticmethod
    def _omega_length(omega: float, size: Callable[[float, int], int]) -> int:
        return 1 if not omega else 2 if omega == math.pi else 3 + size(omega, 0)

    def _values_length(self, values: Sequence[float], exponent: float) -> int:
        """A new value is 0, its sign and its size; zero is 10; one that was named before is 11 and its place."""
        named: set[float] = set()
        bits = 2 * len(values)
        for value in filter(None, values):
            bits += (len(named) - 1).bit_length() if value in named else self._x_length(value, exponent)
            named.add(value)
        return bits

    _x_length = staticmethod(x_length)

    def _shortest_form(self, values: Mapping[Cell, float]) -> tuple[int, list[float]]:
        """Return the length of the word that says how a family's cells share their values, and those values."""
        if not any(values.values()):
            return 1, []
        forms: Sequence[tuple[int, Callable[[Cell], Hashable]]] = (
            (2, lambda cell: None),
            (3, lambda cell: is_error(self._parties, cell)),
            (5, lambda cell: cell[1]),
            (5, lambda cell: cell[0]),
        )
        for length, group in forms:
            shared = {group(cell): value for cell, value in values.items()}
            if all(shared[group(cell)] == value for cell, value in values.items()):
                return length, list(shared.values())
        return 4, list(values.values())
