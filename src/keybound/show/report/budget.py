"""Where the key goes, as the steps of a waterfall chart."""

from typing import Literal, NamedTuple

from keybound.core.errors import KeyboundError
from keybound.core.result import Result
from keybound.rates.explanation import explained
from keybound.show.text import COSTS


class Step(NamedTuple):
    name: str
    kind: Literal["total", "cost", "key"]
    bits: float | None  # None if the data conflict without this cost, so that it stays inside the others
    share: float = 0.0  # of the total, in per cent
    start: float = 0.0  # of the bar, in per cent of the chart's width
    width: float = 0.0


def steps(result: Result) -> list[Step]:
    """Return the detections, each cost that is not zero, and the key. Return none if no account can be made."""
    try:
        (_, total), *fields = explained(result)._asdict().items()
    except KeyboundError:
        return []
    if not total:
        return []
    costs = {name: bits for name, bits in fields if name != "remainder" and isinstance(bits, float | None) and bits != 0}
    spans: list[tuple[Step, float, float]] = [(Step("detections", "total", total), 0.0, total)]
    left = total
    for name, bits in costs.items():
        spans.append((Step(COSTS.get(name, name.replace("_", " ")), "cost", bits), left, left := left - (bits or 0.0)))
    key = dict(fields)["remainder"]
    spans.append((Step("key" if key > 0 else "key, before it is clipped at zero", "key", key), 0.0, key))
    ends = [end for _, *both in spans for end in both]
    low, scale = min(ends), 100 / (max(ends) - min(ends))
    return [
        step._replace(share=100 * (step.bits or 0.0) / total, start=(min(a, b) - low) * scale, width=abs(b - a) * scale)
        for step, a, b in spans
    ]
