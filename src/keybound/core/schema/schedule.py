"""The [schedule] and [finite] tables: how often each setting is used, and the terms of a finite run."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias, cast

from pydantic import PlainValidator, StrictBool

from keybound.core import limits
from keybound.core.schema import values as v

SHARE_TABLES = ("intensity_probabilities", "probabilities", "alice_probabilities", "bob_probabilities")
RIVAL_PROBABILITIES = {
    "probabilities": ("alice_key_basis", "intensity_probabilities"),
    "intensity_probabilities": ("probabilities",),
}
"""The keys that setting one of these removes."""
KEY_BASIS = 0.9

ByPulse: TypeAlias = Mapping[str, float | Mapping[str, float]]

_share = v.number(0, 1, ends="(]")
_by_intensity = v.table(_share, limits.INTENSITIES)


def _entry(value: Any) -> float | v.Table[float]:
    return _by_intensity(value) if isinstance(value, Mapping) else _share(value)


_Probabilities = Annotated[ByPulse, PlainValidator(v.table(_entry, limits.STATES + 2))]
_Rounds = Annotated[int, PlainValidator(v.integer(1, limits.PULSES))]


class ScheduleTable(v.Section):
    """The probabilities of the settings. Without [finite] it is the table [schedule]."""

    rounds: _Rounds | None = None
    alice_key_basis: v.OpenProbability | None = KEY_BASIS
    bob_key_basis: v.OpenProbability | None = KEY_BASIS
    key_round: Annotated[float, PlainValidator(_share)] | None = None
    discard: v.Tolerance | None = None
    intensity_probabilities: Annotated[Mapping[str, float], PlainValidator(_by_intensity)] | None = None
    probabilities: _Probabilities | None = None
    alice_probabilities: _Probabilities | None = None
    bob_probabilities: _Probabilities | None = None


def _key_bases(value: Any) -> tuple[str, ...]:
    if (bases := tuple(sorted(v.listed(v.name, 1, 2)(value), reverse=True))) not in (("Z",), ("Z", "X")):
        raise ValueError('write ["Z"], or ["Z", "X"] for key from both bases. For X alone, exchange the names.')
    return bases


def _leak(value: Any) -> float | v.Table[float]:
    if isinstance(value, Mapping) and set(value) != {"Z", "X"}:
        raise ValueError("expected one number or, with key from both bases, a table like { Z = 2e6, X = 1e6 }.")
    return v.by_state(v.number(0, 1e30))(value)


class Finite(ScheduleTable):
    """A finite run."""

    rounds: _Rounds = cast(int, None)  # a forecast may leave it out; its set-up then has it filled in
    sifted_bits: _Rounds | None = None
    dropped_rounds: StrictBool | None = None
    key_intensities: Annotated[tuple[str, ...], PlainValidator(v.listed(v.name, 1, limits.INTENSITIES))] | None = None
    key_bases: Annotated[tuple[str, ...], PlainValidator(_key_bases)] | None = None
    design: Literal["before", "after"] | None = None
    secrecy: v.SmallProbability = 1e-10
    correctness: v.SmallProbability = 1e-15
    leaked_bits: Annotated[float | Mapping[str, float], PlainValidator(_leak)] | None = None
    prediction: v.FileName | None = None


def key_bases(finite: Finite) -> tuple[str, ...]:
    return finite.key_bases or ("Z",)


def own_probabilities(schedule: ScheduleTable, sender: int) -> tuple[str, ByPulse | None]:
    """Return the key that gives this sender's probabilities by pulse, and its table if there is one."""
    key = ("alice_probabilities", "bob_probabilities")[sender]
    return (key, own) if (own := getattr(schedule, key)) else ("probabilities", schedule.probabilities)
