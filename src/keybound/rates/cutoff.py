"""The automatic photon cutoff. Any cutoff is safe; too low a one loses key, and too high a one time."""

import math
from collections import defaultdict

from keybound.core.balls import precise
from keybound.core.devices.sender import Setting
from keybound.core.errors import ResultWarning
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import Parties
from keybound.core.statistics.frequencies import Frequencies
from keybound.core.study.setup import Setup

_TAIL, _RELAY_TAIL = 1e-4, 1e-3  # the most weight to leave out of a setting, against its gain
_DIMMEST = 1e-12  # a gain below this gives no key worth a higher cutoff
_COSTLY_COMPONENTS = 10_000  # with ε > 0 each brings three cones; this many take several seconds


@precise
def automatic_cutoff(setup: Setup, table: CountTable) -> tuple[int, list[ResultWarning]]:
    """Return the lowest cutoff whose left-out weight is small against the gains, or the highest affordable.

    Gains are averaged over the states of equal intensities: a pair that an honest relay never announces says nothing of
    how much weight matters.
    """
    if setup.protocol.cutoff:
        return setup.protocol.cutoff(setup.senders), []
    if all(sender.sender.g2 is not None for sender in setup.senders):  # two photons are already in the tail
        return len(setup.senders), []
    parties, frequencies = setup.parties, Frequencies(setup.parties, table)
    gains: dict[tuple[str | None, ...], list[tuple[float, float]]] = defaultdict(list)
    settings: set[Setting] = set()
    for events in parties.all_events(table):
        total = events.total
        gains[total.row.intensities].append((total.observed + table.counted, frequencies.pulses(total)))
        settings.update(setting for setting, _ in total.cells)
    share = _RELAY_TAIL if parties.relay else _TAIL
    # Pooled, since a mean of the rows' gains would depend on which key rounds were errors.
    pooled = {name: math.fsum(n for n, _ in seen) / math.fsum(n for _, n in seen) for name, seen in gains.items()}
    tails = {intensities: share * max(_DIMMEST, gain) for intensities, gain in pooled.items()}
    wanted = max(_enough(_mean(parties, setting), tails[tuple(name for _, name in setting)]) for setting in settings)

    cutoff = min(wanted, setup.protocol.highest_cutoff)
    leaky = any(not sender.epsilon(name).is_zero() for sender in parties.senders for name in sender.names)
    if parties.relay and (leaky or any(sender.sender.phase_levels for sender in parties.senders)):
        while cutoff > 3 and setup.component_count(table, cutoff) > _COSTLY_COMPONENTS:
            cutoff -= 1
    if cutoff == wanted:
        return cutoff, []
    message = (
        f"The photon cutoff was held at {cutoff} to save time, where these gains ask for {wanted}. The result is safe, "
        "and a higher source.photon_cutoff may give more key."
    )
    return cutoff, [ResultWarning("photon-cutoff", message)]


def _mean(parties: Parties, setting: Setting) -> float:
    return sum(
        (sender.intensity(pulse) if pulse[1] else sender.sender.intensity or 0)
        * (1 + (sender.sender.intensity_tolerance or 0))
        for sender, pulse in zip(parties.senders, setting, strict=True)
    )


def _enough(mean: float, tail: float) -> int:
    """Return the lowest cutoff, from 3 up, past which the Poisson weight is at most `tail`."""
    cutoff, weight = 3, math.exp(-mean) * mean**4 / 24
    while weight > tail * (1 - mean / (cutoff + 2)) or cutoff + 2 <= mean:
        cutoff += 1
        weight *= mean / (cutoff + 1)
    return cutoff
