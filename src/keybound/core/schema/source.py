"""The [source] table. A key that is None was not given."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import PlainValidator

from keybound.core import limits
from keybound.core.schema import values as v
from keybound.core.schema.states import State, state

SIGNAL = "signal"  # the intensity that carries the asymptotic key
RIVAL_LEAKS = {"trojan_intensity": ("isolation_db", "injected_photons"), "isolation_db": ("trojan_intensity",)}
"""The keys that setting one of these removes."""
PHOTON_KEYS = ("phase_uniformity", "phase_levels", "g2")
"""The keys that describe pulses other than a laser's with uniformly random phases."""

ByState = float | Mapping[str, float]


class Sender(v.Section):
    """What one sender emits."""

    delta: Annotated[float, PlainValidator(v.number(-math.pi, math.pi, ends="()"))] | None = None
    epsilon: Annotated[ByState, PlainValidator(v.by_state(v.probability))] | None = None
    trojan_intensity: Annotated[float, PlainValidator(v.photons)] | None = None
    isolation_db: v.Loss | None = None
    injected_photons: Annotated[float, PlainValidator(v.number(0, 1e30))] | None = None
    side_channel: Literal["state", "state-and-intensity"] | None = None
    correlation_length: Annotated[int, PlainValidator(v.integer(0, limits.CORRELATION_LENGTH))] | None = None
    intensity: Annotated[float, PlainValidator(v.number(0, limits.PHOTONS_PER_PULSE, ends="(]"))] | None = None
    intensities: (
        Annotated[Mapping[str, ByState], PlainValidator(v.table(v.by_state(v.photons), limits.INTENSITIES))] | None
    ) = None
    intensity_tolerance: v.Tolerance | None = None
    correlated_intensity_tolerance: v.Tolerance | None = None
    phase_uniformity: Annotated[float, PlainValidator(v.number(0, 1, ends="(]"))] | None = None
    phase_levels: Annotated[int, PlainValidator(v.integer(2, 2**16))] | None = None
    g2: v.Probability | None = None
    omega: Annotated[float, PlainValidator(v.number(-100, 100))] | None = None
    states: Annotated[Mapping[str, State], PlainValidator(v.table(state, limits.STATES))] | None = None
    key: Annotated[tuple[str, ...], PlainValidator(v.listed(v.name, 2, 2))] | None = None
    test: Annotated[tuple[str, ...], PlainValidator(v.listed(v.name, 1, 2))] | None = None


class Source(Sender):
    """The source. With a relay it describes both senders, and `alice` and `bob` hold what differs."""

    photon_cutoff: Annotated[int, PlainValidator(v.integer(1, limits.PHOTON_CUTOFF))] | None = None
    alice: Sender | None = None
    bob: Sender | None = None


def senders_of(source: Source, count: int) -> tuple[Sender, ...]:
    """Return Alice and, if there are two, Bob, each with the shared keys merged in."""

    def merged(own: Sender) -> Sender:
        given = {key: value for key, value in vars(own).items() if value is not None}
        overruled = {rival for key in given for rival in RIVAL_LEAKS.get(key, ())}
        shared = {key: getattr(source, key) for key in Sender.model_fields if key not in overruled}
        return Sender.model_construct(**shared | given)

    return tuple(source if own is None else merged(own) for own in (source.alice, source.bob)[:count])


def state_names(sender: Sender, presets: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names with the key states first, in an order that does not depend on the file's."""
    if sender.states is None or sender.key is None:
        return presets
    return (*sender.key, *sorted(set(sender.states) - set(sender.key)))
