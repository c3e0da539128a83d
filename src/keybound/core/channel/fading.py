"""A loss that changes with time, as a few transmittances and the share of the time that each has."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from flint import arb

from keybound.core.balls import precise
from keybound.core.devices.sender import attenuated
from keybound.core.schema.channel import Samples

_BANDS = 80  # of 1 dB each, counted from the least loss; the last takes all that is darker


class Level(NamedTuple):
    share: arb
    transmittance: arb


@lru_cache(maxsize=4)
@precise
def levels(samples: Samples, window: tuple[float, ...]) -> tuple[Level, ...]:
    """Return levels whose mean of any smooth function is its time average over the window.

    Two levels stand for all samples in a band of 1 dB, so the work does not grow with their number. Shares are positive
    and levels lie within their band. They are therefore a real channel, however well they match the samples.
    """
    shares = _time_shares(samples, *window)
    least, bands = min(shares), defaultdict(list)
    for loss, share in shares.items():
        bands[min(int(loss - least), _BANDS)].append(Level(share, attenuated(arb(loss))))
    return tuple(level for band in bands.values() for level in _two_levels(band))


def _time_shares(samples: Samples, start: float, end: float) -> dict[float, arb]:
    """Return each loss's share of the window, by the trapezoid rule: statistics are linear between two samples."""
    shares: dict[float, arb] = defaultdict(arb)
    duration = arb(end) - start
    for (earlier, first), (later, second) in pairwise(samples):
        low, high = max(earlier, start), min(later, end)
        if low < high:
            share = (arb(high) - low) / duration
            middle = ((arb(low) - earlier) + (arb(high) - earlier)) / (arb(later) - earlier) / 2
            shares[first] += share * (1 - middle)
            shares[second] += share * middle
    return shares


def _two_levels(band: Sequence[Level]) -> Iterator[Level]:
    """Gauss's rule with two points, which keeps the band's share and its first three moments."""
    if len(band) <= 2:
        yield from band
        return
    total = sum((share for share, _ in band), arb(0))
    mean = sum((share * level for share, level in band), arb(0)) / total
    variance = third = arb(0)
    for share, level in band:
        distance = level - mean
        square = share * distance * distance / total
        variance, third = variance + square, third + square * distance
    if not variance > mean * mean * 1e-30:
        yield Level(total, mean)
        return
    shift = third / variance / 2
    spread = (shift * shift + variance).sqrt()
    for sign in (-1, 1):
        yield Level(total * (1 - sign * shift / spread) / 2, mean + shift + sign * spread)
