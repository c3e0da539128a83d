"""What one sender emits, as balls. Call these under `balls.precise`."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

from flint import acb, arb

from keybound.core.balls import Ball, Ket, ball, normalised
from keybound.core.devices.kets import SCALAR, Branch, coherent_kets, eigenstates, fock, preset_kets
from keybound.core.devices.photons import Statistics, step_infidelity
from keybound.core.schema.source import Sender, state_names
from keybound.core.schema.states import Coherent, Qubit

Pulse: TypeAlias = tuple[str, str | None]  # a state's name, and its intensity's name if it is phase-randomised
Setting: TypeAlias = tuple[Pulse, ...]  # one pulse for each sender

TEST = "test"  # what a phase-randomised pulse that carries no bit has in place of a state


class Emitter:
    """One sender of a study whose defaults are filled in."""

    many_photons: int | None = 3  # from which the overlaps of his states are worth little
    shares_leak_budget = True  # whether a mixed state has one ε in all, and not one for each eigenvector
    trojan_premise = ""  # what else is assumed of the Trojan light beside ε

    def __init__(self, sender: Sender, presets: tuple[str, ...]) -> None:
        self.sender = sender
        self.names = state_names(sender, presets)
        self.key = self.names[:2]
        self.test = (sender.test or ()) if sender.states else self.names[2:]
        self.intensities = tuple(sorted(sender.intensities or ()))
        self.correlation_length = sender.correlation_length or 0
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
    def mixtures(self) -> dict[str, tuple[Branch, ...]]:
        """The reference states in one orthonormal basis, each as the pure states that it is a mixture of."""
        states = self.sender.states or {}
        if self.amplitudes is not None:
            kets = coherent_kets({name: self.amplitudes[name] for name in self.names})
        elif not states:
            kets = preset_kets(self.names, self.sender.delta or 0.0)
        else:
            kets = {name: normalised(tuple(map(ball, s))) for name, s in states.items() if isinstance(s, tuple)}
        mixed = {name: eigenstates(s.vector) for name, s in states.items() if isinstance(s, Qubit)}
        return {name: mixed.get(name) or (Branch(arb(1), kets[name]),) for name in self.names}

    @property
    def dimension(self) -> int:
        return len(self.mixtures[self.key[0]][0].ket)

    @property
    def is_mixed(self) -> bool:
        return any(len(branches) > 1 for branches in self.mixtures.values())

    @property
    def is_complex(self) -> bool:
        return any(isinstance(a, acb) for branches in self.mixtures.values() for _, ket in branches for a in ket)

    @property
    def uncertain_weights(self) -> bool:
        """Whether any photon number's least weight may differ from its greatest."""
        return bool(self.sender.intensity_tolerance or self.imperfect_phases or self.sender.g2 is not None)

    @property
    def imperfect_phases(self) -> bool:
        return bool(self.sender.phase_levels) or self.sender.phase_uniformity not in (None, 1)

    def photons(self, name: str, count: int) -> Ket:
        """Return `count` photons in the mode of a pure qubit."""
        if (name, count) not in self._photons:
            self._photons[name, count] = fock(self.mixtures[name][0].ket, count) if count else SCALAR
        return self._photons[name, count]

    def intensity(self, pulse: Pulse) -> float:
        """Return the stated mean photon number of a phase-randomised pulse."""
        value = (self.sender.intensities or {})[pulse[1] or ""]
        return value[pulse[0]] if isinstance(value, Mapping) else value

    def statistics(self, pulse: Pulse) -> Statistics:
        sender = self.sender
        return Statistics(
            self.intensity(pulse),
            sender.intensity_tolerance or 0,
            sender.phase_uniformity or 1,
            sender.phase_levels,
            sender.g2,
        )

    @cached_property
    def trojan_intensity(self) -> arb:
        """The most photons per pulse that return to Eve."""
        if self.sender.isolation_db is None:
            return arb(self.sender.trojan_intensity or 0)
        return attenuated(arb(self.sender.isolation_db)) * (self.sender.injected_photons or 0)

    def epsilon(self, name: str) -> arb:
        """Return the infidelity of all that shows a round's setting: its own pulse, and the l that follow."""
        return self._epsilons[name]

    def part_epsilon(self, pulse: Pulse, count: int | None) -> arb:
        """Return the infidelity of a pulse's part with `count` photons. With phase steps it needs the intensity."""
        epsilon = self.epsilon(pulse[1] if self.amplitudes and pulse[1] else pulse[0])
        if count is None or not self.sender.phase_levels:
            return epsilon
        return _in_turn(epsilon, step_infidelity(self.statistics(pulse), count))

    @cached_property
    def _epsilons(self) -> dict[str, arb]:
        """ε_l = 1 − (1 − ε)(1 − ε_max)^l, with each later fidelity lowered by what its intensity can show."""
        own = {name: self._own_epsilon(name) for name in (*self.names, *self.intensities * bool(self.amplitudes))}
        worst = max(epsilon.upper() for epsilon in own.values())
        # At a phase that Eve knows, the two fidelities no longer multiply.
        joined = _in_turn if self.imperfect_phases else joint_infidelity
        each, later = joined(worst, self._intensity_infidelity()), arb(0)
        for _ in range(self.correlation_length):
            later = joint_infidelity(later, each)
        return {name: _at_most_one(joint_infidelity(epsilon, later)) for name, epsilon in own.items()}

    def shows_intensity(self, name: str) -> bool:
        """Return whether this state's light of a given photon number can show its intensity."""
        return self.sender.side_channel != "state" and bool(
            self.sender.phase_levels or not self.epsilon(name).is_zero()
        )

    def with_trojan_light(self, epsilon: arb) -> arb:
        """Return (√ε + √I)². The two may act in one mode, so their amplitudes add."""
        return _in_turn(epsilon, self.trojan_intensity)

    def _own_epsilon(self, name: str) -> arb:
        """Return the infidelity of one pulse."""
        stated = self.sender.epsilon
        epsilon = arb(stated[name] if isinstance(stated, Mapping) else stated or 0)
        epsilon = _at_most_one(self.with_trojan_light(epsilon))
        tolerance = self.sender.intensity_tolerance
        if not (tolerance and self.sender.intensity and name in self.key):
            return epsilon
        # A coherent key state whose intensity is off by τ has its amplitude moved by at most d = √μ (1 − √(1−τ)),
        # and turns by an angle whose sine is below d.
        shift = arb(self.sender.intensity).sqrt() * (1 - (1 - arb(tolerance)).sqrt())
        return _at_most_one((epsilon.sqrt() + shift) ** 2)

    @property
    def correlated_tolerance(self) -> float:
        """τ_c: the part of the intensity tolerance by which a pulse may depend on earlier settings."""
        stated = self.sender.correlated_intensity_tolerance
        return (self.sender.intensity_tolerance or 0) if stated is None else stated

    def _intensity_infidelity(self) -> arb:
        """Return 1 − exp(−μ (√(1 − τ + τ_c) − √(1 − τ))²), for the highest intensity μ."""
        if not self.correlated_tolerance:
            return arb(0)
        highest = max(self.intensity((name, label)) for name in self.names for label in self.intensities)
        least = 1 - arb(self.sender.intensity_tolerance or 0)
        distance = (least + self.correlated_tolerance).sqrt() - least.sqrt()
        return -(-distance * distance * highest).expm1()


def phase(omega: float) -> Ball:
    """Return e^(iω). Any ω is a valid analysis, so the double nearest π may stand for π and keep a problem real."""
    return arb(-1 if omega else 1) if abs(omega) in (0, math.pi) else acb(0, omega).exp()


def attenuated(decibels: arb) -> arb:
    return (-decibels * arb.const_log10() / 10).exp()


def joint_infidelity(alice: arb, bob: arb) -> arb:
    """Return ξ = 1 − (1 − ε_a)(1 − ε_b), the infidelity of a product of two states."""
    return alice + bob - alice * bob  # expanded: the product form cancels for tiny ε


def _in_turn(first: arb, second: arb) -> arb:
    """Return min(1, (√a + √b)²), which bounds the infidelity after two turns of one state."""
    return _at_most_one(first + second if first.is_zero() or second.is_zero() else (first.sqrt() + second.sqrt()) ** 2)


def _at_most_one(epsilon: arb) -> arb:
    return epsilon if epsilon < 1 else arb(1)
