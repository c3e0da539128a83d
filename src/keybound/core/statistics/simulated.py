"""A channel model's balls as a count table whose rows enclose them."""

from collections.abc import Iterable

from flint import arb

from keybound.core.balls import above
from keybound.core.devices.link import Clicks
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.statistics.schedule import Schedule

ORIGIN = "the channel model"
_ROUNDING = 2e-16  # relative; the width of every exact probability covers this much


def simulated_table(found: Iterable[Clicks], schedule: Schedule | None) -> CountTable:
    """Return a row for each setting that is sent. Where a double is not its ball rounded, an error bar spans the rest.

    That happens after underflow, after cancellation, and if another thread lowers the precision of python-flint.
    """
    rows = []
    for setting, basis, outcomes, cross in found:
        if schedule is None or schedule.sends(setting):
            (first, second, crossed), bars = zip(*map(_double, (*outcomes, cross or arb(0))), strict=True)
            states, intensities = zip(*setting, strict=True)
            doubt = (max(bars[0], bars[2]), max(bars[1], bars[2])) if any(bars) else None
            rows.append(
                CountRow(
                    states, intensities, basis, None, (first, second), (), None if cross is None else crossed, doubt
                )
            )
    return CountTable(ORIGIN, tuple(rows))


def _double(probability: arb) -> tuple[float, float]:
    value = min(float(probability), 1.0) if probability > 0 else 0.0
    distance = abs(probability - value)
    return value, 0.0 if distance <= arb(value) * _ROUNDING else min(above(distance), 1.0)
