"""Where the key goes, as the steps of a waterfall chart."""

from typing import NamedTuple

from keybound.core.errors import KeyboundError
from keybound.core.result import Result
from keybound.rates.explanation import explained
from keybound.show.account import Entry, account

_KINDS = {" ": "total", "-": "cost", "=": "key"}


class Step(NamedTuple):
    entry: Entry
    kind: str
    start: float  # of the bar, in per cent of the chart's width
    width: float


class Budget(NamedTuple):
    unit: str
    steps: list[Step]  # none if no account can be made


def budget(result: Result) -> Budget:
    """Return the detections, each cost hanging from what the ones before it left, and the key."""
    try:
        unit, entries = account(explained(result), result)
    except KeyboundError:
        return Budget("", [])
    if entries[0].share is None:
        return Budget(unit, [])
    if (entries[-1].value or 0) > 0:
        entries[-1] = entries[-1]._replace(name="key")
    spans, left = [], 1.0
    for entry in entries:
        share = entry.share or 0.0
        spans.append((left, left := left - share) if entry.sign == "-" else (0.0, share))
    low = min(map(min, spans))
    scale = 100 / (max(map(max, spans)) - low)
    steps = [
        Step(entry, _KINDS[entry.sign], (min(a, b) - low) * scale, abs(b - a) * scale)
        for entry, (a, b) in zip(entries, spans, strict=True)
    ]
    return Budget(unit, steps)
