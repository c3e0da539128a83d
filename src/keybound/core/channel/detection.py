"""The channel model of one sender and a receiver with four threshold detectors.

Every row comes from one channel in front of the receiver that the study describes, whatever the setting. Rows that
contradicted each other or that description would let any bound verify. So afterpulses act as stray light and dead time
as a shutter: a background or a blind time of each detector's own would change the ratios that the proof relies on.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias, TypeVar

from flint import arb, arb_poly

from keybound.core import limits
from keybound.core.balls import ball, inner, normalised, squared_modulus
from keybound.core.channel.link import Clicks, Link, pulses, require_qubits
from keybound.core.devices.sender import Emitter, Pulse
from keybound.core.errors import refuse
from keybound.core.schema.channel import Channel
from keybound.core.schema.receiver import memory_columns
from keybound.core.schema.source import SIGNAL

_Click = TypeVar("_Click", arb, arb_poly)
_Rows: TypeAlias = dict[Pulse, list[arb]]  # Z0, Z1, X0, X1 and a cross click, and the X detectors' mean avalanches


def receiver_clicks(link: Link, senders: Sequence[Emitter]) -> Iterator[Clicks]:
    """A double click within a basis gives a random bit. Behind a splitter, clicks in both bases count as neither."""
    (alice,) = senders
    require_qubits(alice)
    levels = link.levels()
    if (cases := len(levels) * len(pulses(alice))) > limits.FADING_CASES:
        refuse(
            "channel.loss_samples",
            f"its {len(levels)} levels of loss and the source's pulses make {cases:,} cases, past the limit of "
            f"{limits.FADING_CASES:,}. Use fewer states or intensities, or narrow channel.window_s.",
        )
    bob = _Receiver(link, alice)
    means = {pulse: [arb(0)] * 7 for pulse in pulses(alice)}
    for share, transmittance in levels:
        live, disturbed, rows = bob.with_memory(transmittance)
        for pulse, row in rows.items():
            means[pulse] = _added(means[pulse], share * live, [*row, disturbed * (row[0] + row[1])])
    columns = memory_columns(link.receiver)
    for pulse, mean in means.items():
        cross, avalanches = mean[4] if bob.passive else None, mean[5] if "avalanches" in columns else None
        yield Clicks((pulse,), "Z", (mean[0], mean[1]), disturbed=mean[6] if "disturbed" in columns else None)
        yield Clicks((pulse,), "X", (mean[2], mean[3]), cross, avalanches=avalanches)


class _Receiver:
    def __init__(self, link: Link, alice: Emitter) -> None:
        self.passive = link.detectors is not None and link.detectors.passive
        self._link, self._alice, self._darks = link, alice, link.dark_counts()
        self._scale, relative = link.efficiencies()
        z, x = link.basis_shares()
        self._sensitivities = [part * share for part, share in zip(relative, (z, z, x, x), strict=True)]
        self._lit = _shares(link.channel, alice)
        # How often each pulse is sent, and each basis's detectors are exposed. With no schedule, all is key.
        self._sent = {(name, SIGNAL if alice.intensities else None): arb(1) / 2 for name in alice.key}
        self._exposed = arb(1), arb(self.passive)
        if schedule := link.schedule:
            self._sent = {pulse: schedule.setting((pulse,)) for pulse in pulses(alice)}
            if not self.passive:
                key_basis = schedule.kept("Z") / (schedule.kept("Z") + schedule.kept("X"))
                self._exposed = key_basis, 1 - key_basis

    def with_memory(self, transmittance: arb) -> tuple[arb, arb, _Rows]:
        """Return the share of the rounds that are live, that of Z clicks that are disturbed, and a live round's rows.

        With P the mean probability of a click in a live round, afterpulses are unpolarised light of which the detectors
        register p · P photons. Then the live share is 1/(1 + P · dead time · clock), with afterpulses in P.
        With a veto each detector has such a share of its own, and a round is live if all four are.
        """
        (afterpulses, dead_time), rows = self._link.memory(), self._rows(transmittance, self._darks)
        if afterpulses:
            (z, x), each = self._exposed, self._sensitivities
            seen = z * (each[0] + each[1]) + x * (each[2] + each[3])
            stray = self._mean_clicks(rows) * afterpulses / seen
            rows = self._rows(transmittance, [_click(d, stray * s) for d, s in zip(self._darks, each, strict=True)])
        if not dead_time:
            return arb(1), arb(0), rows
        dead = self._link.dead_rounds()
        if self._link.receiver.dead_time_rule != "veto":
            return 1 / (1 + self._mean_clicks(rows) * dead), arb(0), rows
        *results, cross, _ = self._mean(rows)
        live = math.prod((1 / (1 + (own + cross / 2) * dead) for own in results), start=arb(1))
        return live, 1 - (1 - results[2] - results[3] - cross) ** int(float(dead)), rows

    def _mean(self, rows: _Rows) -> list[arb]:
        mean = [arb(0)] * 6
        for pulse, share in self._sent.items():
            mean = _added(mean, share, rows[pulse])
        return mean

    def _mean_clicks(self, rows: _Rows) -> arb:
        mean = self._mean(rows)
        return self._exposed[0] * (mean[0] + mean[1]) + self._exposed[1] * (mean[2] + mean[3]) + mean[4]

    def _rows(self, transmittance: arb, darks: Sequence[arb]) -> _Rows:
        efficiencies = [transmittance * self._scale * part for part in self._sensitivities]
        rows = {pulse: [arb(0)] * 6 for pulse in pulses(self._alice)}
        responses = [] if self._alice.intensities else _responses(darks, self.passive)
        for pulse in rows:
            for weight, shares in self._lit[pulse[0]]:
                reach = [efficiency * share for efficiency, share in zip(efficiencies, shares, strict=True)]
                if pulse[1] is None:
                    found = _one_photon(reach, responses, self.passive)
                else:
                    means = [part * self._alice.intensity(pulse) for part in reach]
                    found = _pulse(means, self._alice.sender.g2, darks, self.passive)
                rows[pulse] = _added(rows[pulse], weight, found)
        return rows


def _added(totals: Sequence[arb], weight: arb, parts: Sequence[arb]) -> list[arb]:
    return [total + weight * part for total, part in zip(totals, parts, strict=True)]


def _click(dark: arb, mean: arb) -> arb:
    """Return 1 − (1 − d) exp(−mean), without its cancellation."""
    return dark - (1 - dark) * (-mean).expm1()


def _pulse(means: Sequence[arb], g2: float | None, darks: Sequence[arb], passive: bool) -> list[arb]:
    """Return the readings of a laser's pulse or, with g2, of one that holds at most two photons.

    A mean of x photons leaves detectors dark with probability exp(−x), or 1 − x + g2 x²/2. So the second case is the
    first, expanded in the intensity, with g2 on the second order.
    """
    if g2 is None:
        return _readings([_click(d, x) for d, x in zip(darks, means, strict=True)], passive)
    clicks = [arb_poly([d, (1 - d) * x, (d - 1) * x * x / 2]) for d, x in zip(darks, means, strict=True)]
    return [orders[0] + orders[1] + g2 * orders[2] for orders in _readings(clicks, passive)]


def _readings(clicks: Sequence[_Click], passive: bool) -> list[_Click]:
    """Return the probabilities of Z0, Z1, X0, X1 and a cross click, and X's avalanches, for independent detectors."""
    z0, z1, x0, x1 = (clicks[k] * (1 - clicks[k ^ 1] * 0.5) for k in range(4))
    z, x = z0 + z1, x0 + x1
    avalanches = clicks[2] + clicks[3]
    if not passive:
        return [z0, z1, x0, x1, z * 0, avalanches]
    return [z0 * (1 - x), z1 * (1 - x), x0 * (1 - z), x1 * (1 - z), z * x, avalanches]


def _responses(darks: Sequence[arb], passive: bool) -> list[list[arb]]:
    """Return the readings if each of the four detectors clicks for certain, and last if none is hit."""
    return [_readings([arb(1) if k == hit else dark for k, dark in enumerate(darks)], passive) for hit in range(5)]


def _one_photon(reach: Sequence[arb], responses: Sequence[Sequence[arb]], passive: bool) -> list[arb]:
    """The photon hits one detector, or is lost."""
    lost = responses[-1]
    totals = list(lost)
    for hit, probability in enumerate(reach):
        for k in range(6) if passive else (hit, hit ^ 1, 5):
            totals[k] += probability * (responses[hit][k] - lost[k])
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
