"""The channel models of two senders and a relay."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple, TypeAlias

from flint import arb

from keybound.core.balls import Ball, Ket, conjugate, squared_modulus
from keybound.core.channel.link import Clicks, Link, pulses, require_qubits, require_states
from keybound.core.devices.kets import Branch
from keybound.core.devices.sender import TEST, Emitter, Pulse
from keybound.core.schema.channel import Channel

_Pair: TypeAlias = tuple[arb, arb]
_Modes: TypeAlias = dict[Pulse, Sequence[Branch]]


class _Light(NamedTuple):
    """What reaches a set of detectors: from Alice, from Bob, and their interference Σ conj(a) b."""

    alice: arb
    bob: arb
    cross: Ball


def _no_photon_arrives(light: _Light) -> arb:
    return (1 - light.alice) * (1 - light.bob) + squared_modulus(light.cross)


def _no_coherent_light_arrives(light: _Light) -> arb:
    return (-light.alice - light.bob - 2 * light.cross.real).exp()


def _no_randomised_light_arrives(senders: Sequence[Emitter], light: _Light) -> arb:
    """For two lasers, the mean of the coherent case over the relative phase. Else Σ_k |cross|^2k a_k b_k / k!²."""
    if all(sender.sender.g2 is None for sender in senders):
        return (-light.alice - light.bob).exp() * (2 * abs(light.cross)).bessel_i(0)
    a, b = _derivatives(senders[0].sender.g2, light.alice), _derivatives(senders[1].sender.g2, light.bob)
    overlap = squared_modulus(light.cross)
    return a[0] * b[0] + overlap * a[1] * b[1] + overlap * overlap * a[2] * b[2] / 4


def _derivatives(g2: float | None, x: arb) -> list[arb]:
    """Return the probability that none of a sender's photons arrives, and two derivatives by minus their mean."""
    return [(-x).exp()] * 3 if g2 is None else [1 - x + g2 * x * x / 2, 1 - g2 * x, arb(g2)]


_Silence: TypeAlias = Callable[[_Light], arb]


def bell_clicks(link: Link, senders: Sequence[Emitter]) -> Iterator[Clicks]:
    """Qubits, as single photons or phase-randomised pulses, meet at a Bell-state analyser."""
    for sender in senders:
        require_qubits(sender)
    modes: list[_Modes] = [{pulse: sender.mixtures[pulse[0]] for pulse in pulses(sender)} for sender in senders]
    return _clicks(link, senders, modes, _bell_relay, _no_photon_arrives)


def interference_clicks(link: Link, senders: Sequence[Emitter]) -> Iterator[Clicks]:
    """Coherent states of one mode, and any phase-randomised test pulses, meet at a splitter."""
    modes: list[_Modes] = []
    for sender in senders:
        amplitudes = sender.amplitudes or {}
        require_states(sender, len(amplitudes.get(sender.key[0], ())) == 1, "coherent states of one mode")
        own: _Modes = {(name, None): [Branch(arb(1), amplitudes[name])] for name in sender.names}
        modes.append(own | {(TEST, label): [Branch(arb(1), (arb(1),))] for label in sender.sender.intensities or ()})
    return _clicks(link, senders, modes, _interferometer, _no_coherent_light_arrives)


def _clicks(
    link: Link,
    senders: Sequence[Emitter],
    modes: Sequence[_Modes],
    relay: Callable[[Channel, Ket, Ket, _Silence], _Pair],
    pure: _Silence,
) -> Iterator[Clicks]:
    fields = []  # each pulse's amplitudes at the detectors
    for sender, own, arm in zip(senders, modes, link.arms(), strict=True):
        efficiency = arm * link.channel.detector_efficiency
        roots = {pulse: (efficiency * (1 if pulse[1] is None else sender.intensity(pulse))).sqrt() for pulse in own}
        fields.append([(p, [(w, tuple(a * roots[p] for a in ket)) for w, ket in own[p]]) for p in own])
    diagonal = partial(_no_randomised_light_arrives, senders)
    for (pulse_a, from_a), (pulse_b, from_b) in product(*fields):
        randomised = pulse_a[1] is not None
        if randomised == (pulse_b[1] is not None):
            first = second = arb(0)
            for (weight_a, a), (weight_b, b) in product(from_a, from_b):
                found = relay(link.channel, a, b, diagonal if randomised else pure)
                first, second = first + weight_a * weight_b * found[0], second + weight_a * weight_b * found[1]
            yield Clicks((pulse_a, pulse_b), None, (first, second))


def _interferometer(channel: Channel, a: Ket, b: Ket, dark_port: _Silence) -> _Pair:
    """Return the probabilities that the constructive, or the destructive, detector clicks alone."""
    quiet = 1 - arb(channel.dark_count_probability)
    halves = squared_modulus(a[0]) / 2, squared_modulus(b[0]) / 2
    cross = conjugate(a[0]) * b[0] * (1 - 2 * arb(channel.misalignment)) / 2
    neither = quiet * quiet * dark_port(_Light(2 * halves[0], 2 * halves[1], arb(0)))
    return quiet * dark_port(_Light(*halves, -cross)) - neither, quiet * dark_port(_Light(*halves, cross)) - neither


def _bell_relay(channel: Channel, a: Ket, b: Ket, dark_ports: _Silence) -> _Pair:
    """Return the probabilities of a singlet and of a triplet: just two clicks, of orthogonal polarisations.

    Misalignment m turns Bob's polarisation by the angle whose squared sine is m. Swapping the splitter's outputs
    negates the interference, which no term here sees, so each announcement's two patterns are equally likely.
    """
    sine, cosine = arb(channel.misalignment).sqrt(), (1 - arb(channel.misalignment)).sqrt()
    b = (cosine * b[0] - sine * b[1], sine * b[0] + cosine * b[1])
    h, v = (
        _Light(squared_modulus(x) / 2, squared_modulus(y) / 2, conjugate(x) * y / 2) for x, y in zip(a, b, strict=True)
    )
    if not channel.dark_count_probability and any((light.alice + light.bob).is_zero() for light in (h, v)):
        return arb(0), arb(0)  # exactly, which the differences below cannot show
    quiet = 1 - arb(channel.dark_count_probability)

    def silent(horizontal: int, vertical: int, cross: Ball) -> arb:
        light = _Light(horizontal * h.alice + vertical * v.alice, horizontal * h.bob + vertical * v.bob, cross)
        return quiet ** (horizontal + vertical) * dark_ports(light)

    common = silent(2, 2, arb(0)) - silent(2, 1, v.cross) - silent(1, 2, h.cross)
    return 2 * (silent(1, 1, h.cross - v.cross) + common), 2 * (silent(1, 1, h.cross + v.cross) + common)
