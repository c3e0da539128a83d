"""Channel models. They only produce a count table of exact probabilities, which then takes the path of measured data.

The arithmetic is in balls, so that every machine gets the same doubles, and a certificate verifies on any.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

from flint import arb

from keybound.balls import Ball, Ket, ball, conjugate, inner, normalised, precise, squared_modulus
from keybound.errors import InputError
from keybound.sources import Emitter, Pulse, emitters
from keybound.statistics.counts import TEST, Basis, CountRow, CountTable
from keybound.study.model import Channel, Study

ORIGIN = "the channel model"

_Pair: TypeAlias = tuple[arb, arb]


@precise
def predict(study: Study) -> CountTable:
    """Return the probabilities that the channel gives every setting, for a study with its defaults filled in."""
    senders = emitters(study)
    if len(senders) == 1:
        rows = _receiver_rows(study.channel, senders[0])
    else:
        rows = _relay_rows(study.protocol, study.channel, *senders)
    return CountTable(ORIGIN, tuple(rows))


def loss_db(channel: Channel) -> _Pair:
    """Return the loss of Alice's and of Bob's arm, without the detectors. With no relay, only the sum matters."""
    if channel.loss_db is not None:
        return arb(channel.loss_db) / 2, arb(channel.loss_db) / 2
    if channel.alice_loss_db is not None:
        return arb(channel.alice_loss_db), arb(channel.bob_loss_db or 0)
    per_km = arb(channel.attenuation_db_per_km or 0)
    if channel.distance_km is not None:
        return per_km * channel.distance_km / 2, per_km * channel.distance_km / 2
    return per_km * (channel.alice_distance_km or 0), per_km * (channel.bob_distance_km or 0)


def _transmittance(channel: Channel, loss: arb) -> arb:
    return (-loss * arb.const_log10() / 10).exp() * channel.detector_efficiency


def _doubles(first: arb, second: arb) -> tuple[float, float]:
    return float(first) if first > 0 else 0.0, float(second) if second > 0 else 0.0


def _pulses(sender: Emitter) -> list[Pulse]:
    return [(name, intensity) for intensity in sender.sender.intensities or [None] for name in sender.names]


def _require(condition: bool, states: str) -> None:
    if not condition:
        raise InputError(f"source.states: the channel model takes only {states}. Give a count file under [data].")


def _qubits(sender: Emitter) -> dict[str, Ket]:
    _require(sender.amplitudes is None and len(sender.kets[sender.key[0]]) == 2, "qubit kets")
    return sender.kets


@lru_cache(maxsize=16)
def _bob_ket(amplitudes: tuple[complex, ...]) -> Ket:
    return normalised(tuple(map(ball, amplitudes)))


def _receiver_rows(channel: Channel, alice: Emitter) -> Iterator[CountRow]:
    """Bob has two threshold detectors behind an ideal basis choice. A double click gives a random bit."""
    kets = _qubits(alice)
    arms = loss_db(channel)
    eta, dark = _transmittance(channel, arms[0] + arms[1]), arb(channel.dark_count_probability)
    given = channel.bob_bases
    bases: dict[Basis, Ket] = (
        {"Z": _bob_ket(given.Z), "X": _bob_ket(given.X)} if given else {"Z": _bob_ket((1, 0)), "X": _bob_ket((1, 1))}
    )
    noise, shares = (1 - eta) * dark * (1 - dark / 2) + eta * dark / 2, {}
    for basis, outcome_0 in bases.items():
        for name, ket in kets.items():
            share = squared_modulus(inner(outcome_0, ket))
            share += (1 - 2 * share) * channel.misalignment
            shares[name, basis] = (share, 1 - share)
    for (name, intensity), basis in product(_pulses(alice), bases):
        if intensity is None:
            zero, one = (noise + eta * (1 - dark) * share for share in shares[name, basis])
        else:
            light = eta * alice.intensity((name, intensity))
            first, second = (1 - (1 - dark) * (-light * share).exp() for share in shares[name, basis])
            zero, one = first * (1 - second / 2), second * (1 - first / 2)
        yield CountRow((name,), (intensity,), basis, None, _doubles(zero, one))


class _Light(NamedTuple):
    """What reaches a set of detectors: from Alice, from Bob, and their interference Σ conj(a) b."""

    alice: arb
    bob: arb
    cross: Ball


def _no_photon_arrives(light: _Light) -> arb:
    return (1 - light.alice) * (1 - light.bob) + squared_modulus(light.cross)


def _no_coherent_light_arrives(light: _Light) -> arb:
    return (-light.alice - light.bob - 2 * light.cross.real).exp()


def _no_randomised_light_arrives(light: _Light) -> arb:
    """The mean of the coherent case over the relative phase."""
    return (-light.alice - light.bob).exp() * (2 * abs(light.cross)).bessel_i(0)


def _relay_rows(protocol: str, channel: Channel, alice: Emitter, bob: Emitter) -> Iterator[CountRow]:
    roots = [_transmittance(channel, loss).sqrt() for loss in loss_db(channel)]
    bell = protocol == "mdi"
    fields = [_fields(protocol, sender, root) for sender, root in zip((alice, bob), roots, strict=True)]
    for (pulse_a, a), (pulse_b, b) in product(*(field.items() for field in fields)):
        randomised = pulse_a[1] is not None
        if randomised == (pulse_b[1] is not None):
            pure = _no_photon_arrives if bell else _no_coherent_light_arrives
            relay = _bell_relay if bell else _interferometer
            values = relay(channel, a, b, _no_randomised_light_arrives if randomised else pure)
            yield CountRow((pulse_a[0], pulse_b[0]), (pulse_a[1], pulse_b[1]), None, None, _doubles(*values))


def _fields(protocol: str, sender: Emitter, root: arb) -> dict[Pulse, Ket]:
    """Return each pulse's amplitudes at the relay."""
    if protocol == "mdi":
        kets = _qubits(sender)
        modes = {pulse: kets[pulse[0]] for pulse in _pulses(sender)}
    else:
        amplitudes = sender.amplitudes or {}
        _require(len(amplitudes.get(sender.key[0], ())) == 1, "coherent states of one mode")
        modes = {(name, None): amplitudes[name] for name in sender.names}
        modes |= {(TEST, intensity): (arb(1),) for intensity in sender.sender.intensities or ()}
    return {
        pulse: tuple(a * root * arb(1 if pulse[1] is None else sender.intensity(pulse)).sqrt() for a in mode)
        for pulse, mode in modes.items()
    }


def _interferometer(channel: Channel, a: Ket, b: Ket, dark_port: Callable[[_Light], arb]) -> _Pair:
    """Return the probabilities that the constructive, or the destructive, detector clicks alone."""
    quiet = 1 - arb(channel.dark_count_probability)
    halves = squared_modulus(a[0]) / 2, squared_modulus(b[0]) / 2
    cross = conjugate(a[0]) * b[0] * (1 - 2 * arb(channel.misalignment)) / 2
    neither = quiet * quiet * dark_port(_Light(2 * halves[0], 2 * halves[1], arb(0)))
    return quiet * dark_port(_Light(*halves, -cross)) - neither, quiet * dark_port(_Light(*halves, cross)) - neither


def _bell_relay(channel: Channel, a: Ket, b: Ket, dark_ports: Callable[[_Light], arb]) -> _Pair:
    """Return the probabilities of a singlet and of a triplet: just two clicks, of orthogonal polarisations.

    Misalignment m turns Bob's polarisation by the angle whose squared sine is m. Swapping the splitter's outputs
    negates the interference, which no term here sees, so each announcement's two patterns are equally likely.
    """
    sine, cosine = arb(channel.misalignment).sqrt(), (1 - arb(channel.misalignment)).sqrt()
    b = (cosine * b[0] - sine * b[1], sine * b[0] + cosine * b[1])
    h, v = (
        _Light(squared_modulus(x) / 2, squared_modulus(y) / 2, conjugate(x) * y / 2) for x, y in zip(a, b, strict=True)
    )
    quiet = 1 - arb(channel.dark_count_probability)

    def silent(horizontal: int, vertical: int, cross: Ball) -> arb:
        light = _Light(horizontal * h.alice + vertical * v.alice, horizontal * h.bob + vertical * v.bob, cross)
        return quiet ** (horizontal + vertical) * dark_ports(light)

    common = silent(2, 2, arb(0)) - silent(2, 1, v.cross) - silent(1, 2, h.cross)
    return 2 * (silent(1, 1, h.cross - v.cross) + common), 2 * (silent(1, 1, h.cross + v.cross) + common)
