"""The scale on which a search moves through a key's range: linear, logarithmic or logit."""

import math
from dataclasses import dataclass
from typing import Literal

from keybound.core.errors import InputError
from keybound.core.study.model import Study
from keybound.lab.keys import is_integer_key, require_numeric_key, share_table

NEARLY_ONE = 0.999999

_PROBABILITIES = ("key_basis", ".key_round", ".discard", ".phase_uniformity")
_LINEAR = ("_km", "_db", ".delta", ".omega", ".photon_cutoff", ".correlation_length", ".error_correction_inefficiency")


@dataclass(frozen=True)
class Scale:
    """A map between values from `low` to `high` and positions. Below `floor`, a logarithmic one turns linear."""

    low: float
    high: float
    kind: Literal["linear", "log", "logit"]
    floor: float
    integer: bool

    def position(self, value: float) -> float:
        if self.kind == "linear":
            return value
        return math.log(value + self.floor) - (math.log1p(self.floor - value) if self.kind == "logit" else 0)

    def value(self, position: float) -> float:
        if self.kind == "linear":
            return position
        if self.kind == "log":
            return math.exp(position) - self.floor
        return (1 + 2 * self.floor) / (1 + math.exp(-position)) - self.floor

    def snapped(self, value: float, digits: int) -> float:
        """Return the nearest value in the range that has few digits, so that what is printed is what was used."""
        value = float(f"{value:.{digits}g}") if abs(value) > 1e-9 * self.floor else 0.0
        value = min(max(value, self.low), self.high)
        return round(value) if self.integer else value


def scale_of(study: Study, key: str, low: float, high: float, depth: float) -> Scale:
    """Return the scale that suits a key. From an end at 0, a logarithmic one resolves values down to `depth` · high.

    Raises InputError unless the key can take both ends. An end that it can only approach, as an intensity does 0 and
    a probability 1, is moved just inside.
    """
    require_numeric_key(study, key)
    if is_integer_key(key):
        low, high = (_admitted(study, key, end, None) for end in (low, high))
        return Scale(low, high, "linear" if key.endswith(_LINEAR) else "log", 0.0, True)
    probability = key.endswith(_PROBABILITIES) or share_table(key) is not None
    floor = high * (1 - NEARLY_ONE if probability else depth)
    high = _admitted(study, key, high, NEARLY_ONE if high == 1 and low < NEARLY_ONE else None)
    low = _admitted(study, key, low, float(f"{floor:.1g}") if low == 0 else None)
    if key.endswith(_LINEAR) and not probability:
        return Scale(low, high, "linear", 0.0, False)
    exact = low > 0 and not (probability and high == 1)
    return Scale(low, high, "logit" if probability else "log", 0.0 if exact else max(floor, 1e-300), False)


def _admitted(study: Study, key: str, end: float, inside: float | None) -> float:
    try:
        study.with_values({key: end})
    except InputError as error:
        if inside is None:
            raise InputError(f"{key}: it cannot take the end {end:g}: {str(error).removeprefix(f'{key}: ')}") from None
        return _admitted(study, key, inside, None)
    return float(end)
