"""A witness: a measurement, checked in ball arithmetic, that shows some statistics to be possible.

On a sector, E_γ = Σ_k f_k† f_k for rows f_k, so it is positive, and the checker confirms Σ E_γ ≺ 1. That gives each
reference state φ a distribution q over the outcomes. A state within infidelity ε of φ can have just those distributions
p for which Σ √(p q) ≥ √(1 − ε), with the failure counted: they are a state's amplitudes in the basis of outcomes. Each
component has its own ⊥, so these choices do not restrict each other. The witness holds the shifts √p − √q.

A mixed state is purified, so its distributions run over its eigenvectors as well as the outcomes.
"""

import cmath
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from flint import arb

from keybound.core.balls import Ball, ball, conjugate, precise, squared_modulus
from keybound.core.errors import CertificateError
from keybound.core.problem import Problem, Sector, Term, layout_of
from keybound.core.proof.checker import eliminate

_NEAR = 1e-6  # how far a witness may miss a row, against the row's size. The bound pays for the miss.
_NEAR_ZERO = 1e-18  # likewise against the largest row, for those whose size is zero
_NEAR_EQUAL = 1e-9  # likewise for an identity, whose two sides may both be nearly zero
_ZERO = arb(0)


class Witness(NamedTuple):
    factors: Sequence[Sequence[Sequence[Sequence[complex]]]]  # the f_k, by sector and click outcome
    shifts: Sequence[Sequence[float]]  # by component with ε > 0, and click outcome


@precise
def yields(problem: Problem, witness: Witness) -> list[Sequence[arb]]:
    """Return each component's probability of each click, or raise CertificateError if this is no measurement."""
    layout = layout_of(problem)
    _check_shape(problem, witness)
    on_kets = [_sector_yields(*pair) for pair in zip(layout.sectors, witness.factors, strict=True)]
    found: list[Sequence[arb]] = [
        on_kets[sector][ket] for sector, ket in zip(layout.sector_of, layout.ket_of, strict=True)
    ]
    moves = {}  # for each component: its clicks before and after, and its squared shifts
    for component, shifts in zip(layout.epsilon, witness.shifts, strict=True):
        old = found[component]
        found[component] = new = [squared_modulus(_root(q) + shift) for q, shift in zip(old, shifts, strict=True)]
        moves[component] = [sum(old, _ZERO), sum(new, _ZERO), sum((arb(shift) * shift for shift in shifts), _ZERO)]
    for fractions in layout.mixtures.values():
        means = [sum((p * moves[j][i] for j, p in fractions.items()), _ZERO) for i in range(3)]
        moves.update(dict.fromkeys(fractions, means))
    for component, (before, after, moved) in moves.items():
        epsilon, distance = layout.epsilon[component], moved + squared_modulus(_root(1 - before) - _root(1 - after))
        if not (moved.is_zero() or (after < 1 and distance < 2 * epsilon / (1 + _root(1 - epsilon)))):
            raise CertificateError("its witness is no measurement: it moves a state by more than epsilon allows")
    return found


def value(terms: Iterable[Term], found: Sequence[Sequence[arb]]) -> arb:
    return sum((found[component][outcome] * weight for component, outcome, weight in terms), _ZERO)


@precise
def misses(problem: Problem, witness: Witness, found: Sequence[Sequence[arb]] | None = None) -> list[arb]:
    """Return how far the witness lies above (positive) or below (negative) each row, which must be very little.

    No witness meets an equality exactly. A bound that adds λ · miss wherever that is positive covers it all the same.
    """
    found = found or yields(problem, witness)
    largest = max((row.high or 0 for row in problem.rows), default=0) or max(float(max(line)) for line in found)
    missed = []
    for terms, low, high in problem.rows:
        if low is None and high is None:
            missed.append(_ZERO)
            continue
        parts = [found[component][outcome] * weight for component, outcome, weight in terms]
        total = sum(parts, _ZERO)
        miss = (_ZERO if high is None else (total - high).max(_ZERO)) + (
            _ZERO if low is None else (total - low).min(_ZERO)
        )
        is_identity = low == high and any(weight < 0 for _, _, weight in terms)
        if (
            not abs(miss)
            <= _NEAR * sum(map(abs, parts), _ZERO) + (_NEAR_EQUAL if is_identity else _NEAR_ZERO) * largest
        ):
            raise CertificateError("its witness does not give its data, so they are not shown to be possible")
        missed.append(miss)
    return missed


def _root(number: arb) -> arb:
    return number.nonnegative_part().sqrt()


def _sector_yields(sector: Sector, factors: Sequence[Sequence[Sequence[complex]]]) -> list[list[arb]]:
    rows = [[tuple(map(ball, row)) for row in outcome] for outcome in factors]
    failure: list[list[Ball]] = [
        [int(i == k) - sum((conjugate(row[i]) * row[k] for row in chain(*rows)), _ZERO) for k in range(i + 1)]
        for i in range(len(sector.kets[0]))
    ]
    if not eliminate(failure, len(failure)):
        raise CertificateError("its witness is no measurement: the probabilities of its clicks can sum past 1")
    return [
        [
            sum((squared_modulus(sum((f * a for f, a in zip(row, ket, strict=True)), _ZERO)) for row in outcome), _ZERO)
            for outcome in rows
        ]
        for ket in sector.kets
    ]


def _check_shape(problem: Problem, witness: Witness) -> None:
    layout = layout_of(problem)
    if (
        len(witness.factors) != len(layout.sectors)
        or len(witness.shifts) != len(layout.epsilon)
        or any(len(entry) != problem.outcomes for entry in chain(witness.factors, witness.shifts))
        or any(
            len(outcome) > len(sector.kets[0]) or any(len(row) != len(sector.kets[0]) for row in outcome)
            for sector, outcomes in zip(layout.sectors, witness.factors, strict=True)
            for outcome in outcomes
        )
    ):
        raise CertificateError("its witness belongs to a problem of another size")
    if not all(map(cmath.isfinite, chain(*witness.shifts, *chain(*chain(*witness.factors))))):
        raise CertificateError("its witness holds a number that is not finite")
