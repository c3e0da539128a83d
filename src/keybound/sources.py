"""States, and the settings that a source emits, as balls. Call these under `balls.precise`."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from flint import acb, arb

from keybound.balls import Ball, Ket, ball, conjugate, inner, normalised, precise
from keybound.errors import InputError
from keybound.study.model import Sender, Study
from keybound.study.senders import key_states, senders, state_names
from keybound.study.values import Coherent

Pulse: TypeAlias = tuple[str, str | None]  # a state's name, and its intensity's name if it is phase-randomised
Setting: TypeAlias = tuple[Pulse, ...]  # one pulse for each sender

_QUARTER_TURNS = {"0": 0, "+": 1, "1": 2, "-": 3}


class Range(NamedTuple):
    """The ends of an intensity or a weight that is known only to a tolerance."""

    least: arb
    most: arb


class Emitter:
    """One sender of a study whose defaults are filled in."""

    def __init__(self, protocol: str, sender: Sender) -> None:
        self.sender = sender
        self.names = state_names(protocol, sender)
        self.key = key_states(sender)
        self.test = (sender.test or ()) if sender.states else self.names[2:]
        self.intensities = tuple(sorted(sender.intensities or ()))
        self._photons: dict[tuple[str, int], Ket] = {}

    @cached_property
    def amplitudes(self) -> dict[str, Ket] | None:
        """Each state's amplitude in each mode, if they are coherent states."""
        if self.sender.intensity is not None:
            root = arb(self.sender.intensity).sqrt()
            return {"0": (root,), "1": (-root,), "vacuum": (arb(0),)}
        states = self.sender.states or {}
        return {n: tuple(map(ball, s.coherent)) for n, s in states.items() if isinstance(s, Coherent)} or None

    @cached_property
    def kets(self) -> dict[str, Ket]:
        """The reference states, in one orthonormal basis."""
        if self.amplitudes is not None:
            return coherent_kets({name: self.amplitudes[name] for name in self.names})
        if self.sender.states is None:
            return _preset_kets(self.names, self.sender.delta or 0.0)
        states = self.sender.states
        return {n: normalised(tuple(map(ball, s))) for n, s in states.items() if not isinstance(s, Coherent)}

    @property
    def is_complex(self) -> bool:
        return any(isinstance(amplitude, acb) for ket in self.kets.values() for amplitude in ket)

    @property
    def phase(self) -> Ball:
        """Return e^(iω). Any ω is a valid analysis, so the double nearest π may stand for π and keep a problem real."""
        omega = self.sender.omega or 0.0
        return arb(-1 if omega else 1) if abs(omega) in (0, math.pi) else acb(0, omega).exp()

    def epsilon(self, name: str) -> arb:
        """Return min(1, ε + I), which covers both the stated infidelity and Trojan-horse light of intensity I."""
        stated = self.sender.epsilon
        total = arb(stated[name] if isinstance(stated, Mapping) else stated or 0) + (self.sender.trojan_intensity or 0)
        return total if total < 1 else arb(1)

    def intensity(self, pulse: Pulse) -> float:
        """Return the stated mean photon number of a phase-randomised pulse."""
        value = (self.sender.intensities or {})[pulse[1] or ""]
        return value[pulse[0]] if isinstance(value, Mapping) else value

    def intensity_range(self, pulse: Pulse) -> Range:
        mean, tolerance = arb(self.intensity(pulse)), arb(self.sender.intensity_tolerance or 0)
        return Range(mean * (1 - tolerance), mean * (1 + tolerance))

    def photons(self, name: str, count: int) -> Ket:
        """Return `count` photons in the mode of a qubit (a, b): its k-th amplitude is √C(n, k) a^(n−k) b^k."""
        if (name, count) not in self._photons:
            a, b = self.kets[name]
            self._photons[name, count] = (
                tuple(arb(math.comb(count, k)).sqrt() * a ** (count - k) * b**k for k in range(count + 1))
                if count
                else SCALAR
            )
        return self._photons[name, count]


SCALAR: Ket = (arb(1),)
"""The only state of a sector with one dimension."""


@lru_cache(maxsize=16)
@precise
def _preset_kets(names: tuple[str, ...], delta: float) -> dict[str, Ket]:
    """Return cos(θ/2)|0⟩ + sin(θ/2)|1⟩ at each state's Bloch angle θ, stretched by 1 + δ/π."""
    stretch = 1 + arb(delta) / arb.pi()
    return {name: (stretch * _QUARTER_TURNS[name] / 4).sin_cos_pi()[::-1] for name in names}


def emitters(study: Study) -> tuple[Emitter, ...]:
    return tuple(Emitter(study.protocol, sender) for sender in senders(study))


def poisson(mean: arb, cutoff: int) -> list[arb]:
    """Return e^(−μ) μ^n / n! for n up to the cutoff."""
    weights = [(-mean).exp()]
    for count in range(1, cutoff + 1):
        weights.append(weights[-1] * mean / count)
    return weights


def poisson_ranges(mean: Range, cutoff: int) -> list[Range]:
    """Return each weight's least and greatest value over the range of μ. Weight n peaks at μ = n."""
    ranges = []
    for count, ends in enumerate(zip(poisson(mean.least, cutoff), poisson(mean.most, cutoff), strict=True)):
        monotone = mean.most <= count or mean.least >= count or mean.least.overlaps(mean.most)
        ranges.append(Range(arb.min(*ends), arb.max(*ends) if monotone else poisson(arb(count), count)[-1]))
    return ranges


def poisson_tail(mean: Range, cutoff: int) -> Range:
    """Return the weight of more than `cutoff` photons, which grows with μ."""
    least, most = (end.gamma_lower(cutoff + 1, regularized=1) for end in mean)
    return Range(least, most)


def joint_infidelity(alice: arb, bob: arb) -> arb:
    """Return ξ = 1 − (1 − ε_a)(1 − ε_b), the infidelity of a product of two states."""
    return alice + bob - alice * bob  # expanded: the product form cancels for tiny ε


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
