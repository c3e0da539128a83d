"""Numbers that are cheap in the code of a proof that is chosen after its run."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from keybound.core.finite import choice_cost
from keybound.core.finite.tally import Counted
from keybound.core.statistics.events import Parties
from keybound.solver.finite import Partition

_OMEGA_DIGITS = 10
_SMALLEST = 2.0 ** (choice_cost.POWERS[0] + 1)


def to_digits(number: float, digits: int, rounding: Callable[[float], int] = round) -> float:
    """Return the number with at most this many binary digits."""
    shift = digits - 1 - choice_cost.power(number)
    return math.ldexp(rounding(math.ldexp(number, shift)), -shift)


def rounded_guess(guess: float, weight: float) -> float:
    """Return a guess with the digits that are worth their bits. One that is off by δ loses about weight · e δ²/2."""
    nearer = min(guess, 1 - guess, 7 / 16)  # at 1/2 a carrier would score nothing
    nearer = min(to_digits(nearer, min(20, max(1, round(math.log2(1 + weight * nearer) / 2)))), 7 / 16)
    return nearer if guess < 9 / 16 else 1 - max(round(nearer * 2**24), 1) / 2**24


def coded_omega(omega: float) -> float:
    omega = math.remainder(omega, math.tau)
    return 0.0 if abs(omega) < 1e-3 else math.pi if math.pi - abs(omega) < 1e-3 else to_digits(omega, _OMEGA_DIGITS)


def rounded_up(x: Sequence[float], counts: Sequence[float], exponent: float, price: float) -> list[float]:
    """Return each x raised to the number that costs least, in evidence and in bits at this `price`.

    Raising an x only lowers a factor, so the same Λ still passes. Equal x stay equal.
    """
    totals: dict[float, float] = defaultdict(float)
    for value, count in zip(x, counts, strict=False):
        totals[value] += count
    chosen = {0.0: 0.0}
    for value, count in sorted(totals.items(), reverse=True):
        if value and -65536 < value < 1:
            options = {other: len(chosen).bit_length() * bool(other) for other in chosen.values() if other >= value}
            raised = max(value, _SMALLEST) if value > -_SMALLEST else value
            if 0 < value < price / (count + 1):  # it is about 0, so any number will do that the count cannot notice
                raised = max(raised, min(abs(exponent), price / (count + 1), 0.5) / 2)
            # Fewer digits pay only by luck, which more digits keep.
            fewest = int(math.log2(1 + count * abs(raised) / price)) - 8
            for digits in range(min(max(fewest, 1), choice_cost.MOST_DIGITS), choice_cost.MOST_DIGITS + 1):
                if (option := to_digits(raised, digits, math.ceil)) < 1:
                    if option not in options:
                        options[option] = choice_cost.x_length(option, exponent)
                    if count * (option - value) < price * (1 - option) / 4:
                        break
            costs = {option: price * bits - count * math.log1p(-option) for option, bits in options.items()}
            chosen[value] = min(costs, key=costs.__getitem__, default=value)
    return [chosen.get(value, value) for value in x]


def partitions(parties: Parties, events: Sequence[Counted]) -> list[Partition]:
    """Return the ways to let events share their x that are worth a try, the coarsest first."""

    def grouped(name: Callable[[choice_cost.Family, Counted], Hashable], *, unmatched: bool) -> Partition:
        groups = defaultdict(list)
        for index, event in enumerate(events):
            family = choice_cost.family_of(parties, event.basis, event.cells[0])
            if unmatched or choice_cost.is_matched(family):
                groups[family, name(family, event)].append(index)
        return list(groups.values())

    def by_result(family: choice_cost.Family, event: Counted) -> Hashable:
        has_bits = choice_cost.is_matched(family) and (parties.signals.test_bits or family[2][0][0])
        return frozenset(choice_cost.is_error(parties, cell) if has_bits else cell[1] for cell in event.cells)

    found: list[Partition] = []
    for name, unmatched in ((by_result, False), (by_result, True), (lambda _, event: event.cells, True)):
        if (partition := grouped(name, unmatched=unmatched)) and partition not in found:
            found.append(partition)
    return found
