"""A channel model's balls as a count table whose rows enclose them."""

from collections.abc import Iterable

from flint import arb

from keybound.core.balls import above
from keybound.core.channel.link import Clicks
from keybound.core.devices.receiver import Basis
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.statistics.schedule import Schedule

ORIGIN = "the channel model"
_ROUNDING = 2e-16  # relative; the width of every exact probability covers this much


def simulated_table(found: Iterable[Clicks], schedule: Schedule | None) -> CountTable:
    """Return a row for each setting that is sent. Where a double is not its ball rounded, an error bar spans the rest.

    That happens after underflow, after cancellation, and if another thread lowers the precision of python-flint.
    """
    rows = []
    for setting, basis, outcomes, cross, disturbed, avalanches in found:
        if schedule is None or schedule.sends(setting):
            (first, second, crossed), bars = zip(*map(_double, (*outcomes, cross or arb(0))), strict=True)
            states, intensities = zip(*setting, strict=True)
            doubt = (max(bars[0], bars[2]), max(bars[1], bars[2])) if any(bars) else None
            memory = (None if value is None else max(0.0, float(value)) for value in (disturbed, avalanches))
            both = None if cross is None else crossed
            rows.append(CountRow(states, intensities, basis, None, (first, second), (), both, doubt, *memory))
    return CountTable(ORIGIN, tuple(rows))


def summed_table(found: Iterable[tuple[Basis, tuple[str, ...], arb, arb | None]]) -> CountTable:
    """Do the same for rows that are summed over bits: a basis, the intensities, the detections and any errors."""
    rows = []
    for basis, intensities, detections, errors in found:
        (gain, gain_bar), (wrong, wrong_bar) = _double(detections), _double(errors or arb(0))
        bars = (gain_bar, min(1.0, 2 * (gain_bar + wrong_bar) / gain) if gain else 1.0)
        values = gain, None if errors is None else min(wrong, gain)
        rows.append(CountRow((), intensities, basis, None, values, bars=bars if gain_bar or wrong_bar else None))
    return CountTable(ORIGIN, tuple(rows))


def _double(probability: arb) -> tuple[float, float]:
    value = min(float(probability), 1.0) if probability > 0 else 0.0
    distance = abs(probability - value)
    return value, 0.0 if distance <= arb(value) * _ROUNDING else min(above(distance), 1.0)
