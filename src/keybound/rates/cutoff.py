"""The automatic photon cutoff. Any cutoff is safe; too low a one loses key, and too high a one time."""

import math

from keybound.errors import ResultWarning
from keybound.protocols import component_count
from keybound.sources import Setting
from keybound.statistics.counts import CountTable
from keybound.statistics.events import Readout

_TAIL = 1e-4  # the most weight to leave out of a setting, against its gain
_DIMMEST = 1e-12  # a gain below this gives no key worth a higher cutoff
_HIGHEST = {"one sender": 24, "mdi": 10, "twin-field": 10}
_COSTLY_COMPONENTS = 4000  # with ε > 0 each brings three cones; this many take several seconds


def automatic_cutoff(readout: Readout, table: CountTable) -> tuple[int, list[ResultWarning]]:
    """Return the lowest cutoff whose left-out weight is small against every row's gain, or the highest affordable."""
    gains: dict[Setting, float] = {}
    for events in readout.all_events(table):
        total, sent = events.total, events.total.row.sent
        for setting, _ in total.cells:
            gains[setting] = max(gains.get(setting, _DIMMEST), (total.observed + 1) / sent if sent else total.observed)
    wanted = max(_enough(sum(_means(readout, setting)), gain) for setting, gain in gains.items())

    cutoff = min(wanted, _HIGHEST["twin-field" if readout.twin_field else "mdi" if readout.relay else "one sender"])
    if readout.relay and any(sender.sender.epsilon or sender.sender.trojan_intensity for sender in readout.senders):
        while cutoff > 3 and component_count(readout, gains, cutoff) > _COSTLY_COMPONENTS:
            cutoff -= 1
    if cutoff == wanted:
        return cutoff, []
    message = (
        f"The photon cutoff was held at {cutoff} to save time, where these gains ask for {wanted}. The result is safe, "
        "and a higher source.photon_cutoff may give more key."
    )
    return cutoff, [ResultWarning("photon-cutoff", message)]


def _means(readout: Readout, setting: Setting) -> list[float]:
    return [
        (sender.intensity(pulse) if pulse[1] else sender.sender.intensity or 0)
        * (1 + (sender.sender.intensity_tolerance or 0))
        for sender, pulse in zip(readout.senders, setting, strict=True)
    ]


def _enough(mean: float, gain: float) -> int:
    """Return the lowest cutoff, from 3 up, past which the Poisson weight is small enough."""
    cutoff, weight = 3, math.exp(-mean) * mean**4 / 24
    while weight > _TAIL * gain * (1 - mean / (cutoff + 2)) or cutoff + 2 <= mean:
        cutoff += 1
        weight *= mean / (cutoff + 1)
    return cutoff
