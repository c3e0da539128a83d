"""States as vectors of balls. Call these under `balls.precise`."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from flint import acb, arb

from keybound.core.balls import Ball, Ket, conjugate, inner, normalised, precise
from keybound.core.errors import InputError

SCALAR: Ket = (arb(1),)
"""The only state of a sector with one dimension."""

_QUARTER_TURNS = {"0": 0, "+": 1, "1": 2, "-": 3}
_PURE = 1 - 1e-15  # a Bloch vector this long is a unit vector, rounded


class Branch(NamedTuple):
    """One pure state of a mixture."""

    weight: arb
    ket: Ket


@lru_cache(maxsize=16)
@precise
def preset_kets(names: tuple[str, ...], delta: float) -> dict[str, Ket]:
    """Return cos(θ/2)|0⟩ + sin(θ/2)|1⟩ at each state's Bloch angle θ, stretched by 1 + δ/π."""
    stretch = 1 + arb(delta) / arb.pi()
    return {name: (stretch * _QUARTER_TURNS[name] / 4).sin_cos_pi()[::-1] for name in names}


def eigenstates(vector: Sequence[float]) -> tuple[Branch, ...]:
    """Return the eigenvectors of (1 + r·σ)/2, the likelier first. As columns they have the determinant 1."""
    x, y, z = map(arb, vector if any(vector) else (0, 0, 1))
    length = (x * x + y * y + z * z).sqrt()
    across: Ball = acb(x, y) if vector[1] else x
    a, b = normalised((length + z, across) if vector[2] >= 0 else (conjugate(across), length - z))
    if math.hypot(*vector) >= _PURE:
        return (Branch(arb(1), (a, b)),)
    purity = length if any(vector) else arb(0)
    return Branch((1 + purity) / 2, (a, b)), Branch((1 - purity) / 2, (-conjugate(b), conjugate(a)))


def fock(qubit: Ket, count: int) -> Ket:
    """Return `count` photons in the mode of a qubit (a, b): its k-th amplitude is √C(n, k) a^(n−k) b^k."""
    a, b = qubit
    return tuple(arb(math.comb(count, k)).sqrt() * a ** (count - k) * b**k for k in range(count + 1))


def tensor(left: Ket, right: Ket) -> Ket:
    return tuple(a * b for a in left for b in right)


def coherent_kets(amplitudes: dict[str, Ket]) -> dict[str, Ket]:
    """Return coherent states in an orthonormal basis of their span: a Cholesky factor of their overlaps.

    Distinct coherent states are independent, so the factor exists. Equal ones share a ket.
    """
    found: list[tuple[Ket, list[Ball]]] = []
    position = {}
    for name, state in amplitudes.items():
        equal = [i for i, (other, _) in enumerate(found) if all(a == b for a, b in zip(state, other, strict=True))]
        position[name] = equal[0] if equal else len(found)
        if equal:
            continue
        ket: list[Ball] = []
        for other, line in found:
            overlap = (inner(other, state) - (inner(other, other).real + inner(state, state).real) / 2).exp()
            known = sum((conjugate(a) * b for a, b in zip(line, ket, strict=False)), arb(0))
            ket.append((overlap - known) / line[-1])
        rest = 1 - inner(tuple(ket), tuple(ket)).real
        if not rest > 0:
            raise InputError(
                f"source.states.{name}: too close to the span of the other coherent states to tell it apart. "
                "Remove it, or give the states as kets."
            )
        found.append((state, [*ket, rest.sqrt()]))
    kets = [(*ket, *[arb(0)] * (len(found) - len(ket))) for _, ket in found]
    return {name: kets[index] for name, index in position.items()}
