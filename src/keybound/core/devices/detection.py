"""The channel model of one sender and a receiver with four threshold detectors."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import arb

from keybound.core.balls import ball, inner, normalised, squared_modulus
from keybound.core.devices.link import Clicks, Link, pulses, require_qubits
from keybound.core.devices.sender import Emitter
from keybound.core.tables.channel import Channel
from keybound.core.tables.receiver import DETECTORS


class _Detector(NamedTuple):
    efficiency: arb  # from the sender on, with a splitter's share
    dark: arb


def receiver_clicks(link: Link, senders: Sequence[Emitter]) -> Iterator[Clicks]:
    """A double click within a basis gives a random bit. Behind a splitter, clicks in both bases count as neither."""
    (alice,) = senders
    require_qubits(alice)
    passive = link.detectors is not None and link.detectors.passive
    detectors, lit = _detectors(link), _shares(link.channel, alice)
    darks = [detector.dark for detector in detectors]
    for pulse in pulses(alice):
        totals = [arb(0)] * 5
        for weight, shares in lit[pulse[0]]:
            reach = [detector.efficiency * share for detector, share in zip(detectors, shares, strict=True)]
            if pulse[1] is None:
                found = _one_photon(reach, darks, passive)
            else:
                means = (part * alice.intensity(pulse) for part in reach)
                found = _readings(
                    [d - (1 - d) * (-mean).expm1() for d, mean in zip(darks, means, strict=True)], passive
                )
            totals = [total + weight * part for total, part in zip(totals, found, strict=True)]
        yield Clicks((pulse,), "Z", (totals[0], totals[1]))
        yield Clicks((pulse,), "X", (totals[2], totals[3]), totals[4] if passive else None)


def _readings(clicks: Sequence[arb], passive: bool) -> list[arb]:
    """Return the probabilities of Z0, Z1, X0, X1 and a cross click, for detectors that click independently."""
    found = [clicks[k] * (1 - clicks[k ^ 1] / 2) for k in range(4)]
    z, x = found[0] + found[1], found[2] + found[3]
    if not passive:
        return [*found, arb(0)]
    return [found[0] * (1 - x), found[1] * (1 - x), found[2] * (1 - z), found[3] * (1 - z), z * x]


def _one_photon(reach: Sequence[arb], darks: Sequence[arb], passive: bool) -> list[arb]:
    """The photon makes one detector click for certain, or is lost."""
    lost = _readings(darks, passive)
    totals = list(lost)
    for hit, probability in enumerate(reach):
        found = _readings([arb(1) if k == hit else dark for k, dark in enumerate(darks)], passive)
        for k in range(5) if passive else (hit, hit ^ 1):
            totals[k] += probability * (found[k] - lost[k])
    return totals


def _shares(channel: Channel, alice: Emitter) -> dict[str, list[tuple[arb, list[arb]]]]:
    """Return, for each pure state of each mixture, its weight and the share of a basis's light at each detector."""
    given = channel.bob_bases
    zeros = [normalised(tuple(map(ball, ket))) for ket in ((given.Z, given.X) if given else ((1, 0), (1, 1)))]
    found: dict[str, list[tuple[arb, list[arb]]]] = {name: [] for name in alice.names}
    for name, branches in alice.mixtures.items():
        for weight, ket in branches:
            ideal = (squared_modulus(inner(zero, ket)) for zero in zeros)
            z, x = (share + (1 - 2 * share) * channel.misalignment for share in ideal)
            found[name].append((weight, [z, 1 - z, x, 1 - x]))
    return found


def _detectors(link: Link) -> list[_Detector]:
    channel, described = link.channel, link.detectors
    transmittance = arb.__mul__(*link.arms())
    if described is None:
        return [_Detector(transmittance * channel.detector_efficiency, arb(channel.dark_count_probability))] * 4
    table = described.table
    efficiencies = [arb(channel.detector_efficiency)] * 4
    if table.efficiency is not None:
        best = max(table.efficiency.values())
        relative = best == 1 or channel.detector_efficiency != Channel.model_fields["detector_efficiency"].default
        scale = arb(channel.detector_efficiency) / best if relative else arb(1)
        efficiencies = [scale * table.efficiency[name] for name in DETECTORS]
    z = x = arb(1)
    if table.key_basis is not None:
        z, x = arb(table.key_basis), 1 - arb(table.key_basis)
    elif table.detection_ratio is not None:  # the receiver in the middle of the range
        ratio = (described.ratio.least * described.ratio.most).sqrt()
        x = 1 / (1 + ratio if described.passive else ratio.max(arb(1)))
        z = x * ratio
    return [
        _Detector(transmittance * efficiency * share, sum(map(arb, described.dark_counts(name)), arb(0)) / 2)
        for name, efficiency, share in zip(DETECTORS, efficiencies, (z, z, x, x), strict=True)
    ]
