"""The channel model of rounds that meet at a splitter, and are paired after they clicked.

Light of intensities A and B with the relative phase χ makes one detector click alone with the probability
Σ_h (±1)^h c_h e^(ihχ). Here c_h = g I_h(√(AB)), less g² for h = 0, with g = (1 − d) e^(−(A + B)/2).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from flint import acb, arb

from keybound.core.channel.link import Link
from keybound.core.channel.simulated import summed_table
from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import Emitter
from keybound.core.protocols.mode_pairing.statistics import PairedParties
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import Parties

_HARMONICS = 12  # and three more for each photon: what is left out is below 1e-20 of the sum


class Pairs(NamedTuple):
    """The probabilities that a candidate with these settings becomes a pair, and a pair with an error."""

    basis: Basis
    intensities: tuple[str, str]
    detections: arb
    errors: arb


def paired_table(link: Link, parties: Parties) -> CountTable:
    assert isinstance(parties, PairedParties)
    sent, rows = parties.sent, []
    for basis, names, detections, errors in paired_clicks(
        link, parties.senders, sent.by_round, sent.interval, sent.slices
    ):
        lit = sent.lit(tuple(("0", name) for name in names))
        if lit or basis == "Z":
            rows.append((basis, names, detections, errors if lit == 2 else None))
    return summed_table(rows)


def paired_clicks(
    link: Link, senders: Sequence[Emitter], shares: Sequence[Mapping[str, arb]], interval: int, slices: int
) -> Iterator[Pairs]:
    """Give both bases of all intensities. `shares` are each sender's probabilities for one round.

    A click waits for the next one, for at most l rounds. With the click probability p and q = 1 − (1 − p)^l, that makes
    r = p q/(1 + q) pairs per round, so two clicks within l rounds are paired with the probability r/(l p²).
    """
    channel = link.channel
    stated = [{name: sender.intensity(("0", name)) for name in sender.intensities} for sender in senders]
    alice, bob = (
        {name: arm * channel.detector_efficiency * mean for name, mean in own.items()}
        for own, arm in zip(stated, link.arms(), strict=True)
    )

    def harmonic(a: arb, b: arb, order: int = 0) -> arb:
        quiet = (1 - arb(channel.dark_count_probability)) * (-(a + b) / 2).exp()
        return quiet * ((a * b).sqrt().bessel_i(order) - (0 if order else quiet))

    click = sum((2 * shares[0][a] * shares[1][b] * harmonic(alice[a], bob[b]) for a, b in product(*shares)), arb(0))
    orders = range(1, _HARMONICS + 3 * math.ceil(max(max(own.values()) for own in stated)))
    if click > 0:
        found = -((-click).log1p() * interval).expm1()
        paired = found / (1 + found) / click / interval
        visibility = {order: _visibility(link, order, click, interval, slices) for order in orders}
    else:
        paired, visibility = arb(0), {}

    dark = arb(0)
    for (name_a, a), (name_b, b) in product(alice.items(), bob.items()):
        together, apart = harmonic(a, b) * harmonic(dark, dark), harmonic(a, dark) * harmonic(dark, b)
        yield Pairs("Z", (name_a, name_b), 2 * paired * (together + apart), 2 * paired * together)
        terms = [2 * harmonic(a, b, order) ** 2 * seen for order, seen in visibility.items()]
        odd, even = sum(terms[::2], arb(0)), sum(terms[1::2], harmonic(a, b) ** 2)
        yield Pairs("X", (name_a, name_b), 4 * paired * even, 2 * paired * (even - odd))


def _visibility(link: Link, order: int, click: arb, interval: int, slices: int) -> arb:
    """Return the mean of cos(h · the error in a pair's phase difference), for the harmonic h.

    The error is uniform over the slice. Misalignment adds a half-turn. Over j rounds the drift adds j ω, and the noise
    a normal step of variance j σ², where j has the weight (1 − p)^j.
    """
    channel = link.channel
    drift, noise = (order * arb(value or 0) for value in (channel.phase_drift_rad, channel.phase_noise_rad))
    step, wait = acb(-noise * noise / 2, drift), acb((-click).log1p())

    def series(logarithm: acb) -> acb:
        return (logarithm * interval).expm1() / logarithm.expm1()

    separation = (step.exp() * series(wait + step) / series(wait)).real
    return separation * (arb(order) / slices).sinc_pi() * (1 - 2 * arb(channel.misalignment) * (order % 2))
