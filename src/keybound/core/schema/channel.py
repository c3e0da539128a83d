"""The [channel] table: the model that predicts the statistics."""

from itertools import pairwise
from typing import Annotated, Any, TypeAlias

from pydantic import PlainValidator

from keybound.core import limits
from keybound.core.errors import refuse
from keybound.core.schema import values as v
from keybound.core.schema.records import loss_rows

LENGTH_KEYS = (
    ("distance_km",),
    ("loss_db",),
    ("alice_distance_km", "bob_distance_km"),
    ("alice_loss_db", "bob_loss_db"),
    ("loss_profile",),
    ("loss_samples",),
)
"""The ways to state how long the channel is. They exclude each other."""
COLUMN_KEYS = ("time_column", "loss_column", "transmittance_column")
MOST_SAMPLES = 100_000
MOST_LOSS_DB = 1000.0
LATEST_TIME = 1e12

Samples: TypeAlias = tuple[tuple[float, float], ...]  # time in seconds, rising, and loss in dB

_RECEIVER_ONLY = ("loss_profile", "loss_samples", "afterpulse_probability", "dead_time_s")
_time, _loss = v.number(-LATEST_TIME, LATEST_TIME), v.number(0, MOST_LOSS_DB)


def _samples(value: Any) -> Samples:
    samples, value = [], loss_rows(value) if hasattr(value, "itertuples") else value
    for number, entry in enumerate(v.listed(lambda entry: entry, 2, MOST_SAMPLES)(value), 1):
        try:
            time, loss = entry if isinstance(entry, list | tuple) and len(entry) == 2 else v.listed(_time, 2, 2)(entry)
            samples.append((_time(time), _loss(loss)))
        except ValueError as error:
            raise ValueError(f"sample {number}, [time in s, loss in dB]: {error}") from None
    for number, ((earlier, _), (later, _)) in enumerate(pairwise(samples), 2):
        if later <= earlier:
            raise ValueError(f"sample {number} is at {later:.12g} s, not after {earlier:.12g} s. List them by time.")
    return tuple(samples)


def _profile(value: Any) -> str:
    if isinstance(value, list | tuple):
        raise ValueError("expected a file name. Write a list of [time in s, loss in dB] as loss_samples.")
    return v.file_name(value)


def _window(value: Any) -> tuple[float, ...]:
    start, end = window = v.ends(_time)(value)
    if start == end:
        raise ValueError("it lasts no time. Write it as [start, end], in seconds.")
    return window


_Header = Annotated[str, PlainValidator(v.name)]


class Bases(v.Section):
    """Bob's two measurements, each by the ket of its outcome 0."""

    Z: v.Qubit
    X: v.Qubit


class Channel(v.Section):
    """The model that predicts the statistics."""

    distance_km: v.Length | None = None
    loss_db: v.Loss | None = None
    alice_distance_km: v.Length | None = None
    bob_distance_km: v.Length | None = None
    alice_loss_db: v.Loss | None = None
    bob_loss_db: v.Loss | None = None
    loss_profile: Annotated[str, PlainValidator(_profile)] | None = None
    loss_samples: Annotated[Samples, PlainValidator(_samples)] | None = None
    window_s: Annotated[tuple[float, ...], PlainValidator(_window)] | None = None
    time_column: _Header | None = None
    loss_column: _Header | None = None
    transmittance_column: _Header | None = None
    attenuation_db_per_km: v.Loss | None = None
    receiver_loss_db: v.Loss | None = None
    detector_efficiency: v.Probability = 0.73
    dark_count_probability: v.Probability = 1e-8
    misalignment: v.Probability = 0.0
    bob_bases: Bases | None = None
    clock_hz: Annotated[float, PlainValidator(v.number(0, 1e15, ends="(]"))] | None = None
    afterpulse_probability: v.Tolerance | None = None
    dead_time_s: Annotated[float, PlainValidator(v.number(0, 1))] | None = None
    phase_drift_rad: Annotated[float, PlainValidator(v.number(0, 10))] | None = None  # steady, per round
    phase_noise_rad: Annotated[float, PlainValidator(v.number(0, 10))] | None = None  # rms random step per round


def check_channel(channel: Channel, protocol: str, *, relay: bool) -> None:
    """Raise InputError unless the table's keys fit each other and the protocol."""
    given = [keys for keys in LENGTH_KEYS if any(getattr(channel, key) is not None for key in keys)]
    if len(given) > 1:
        refuse(f"channel.{given[1][0]}", f"{given[0][0]} already gives the channel's length. Keep one of the two.")
    for keys in given:
        if len(keys) == 2 and not relay:
            refuse(f"channel.{keys[0]}", f"{protocol} has no relay and no arms. Use distance_km or loss_db.")
        for key in keys:
            if getattr(channel, key) is None:
                refuse(f"channel.{key}", "missing. Give both arms.")
        if "loss" in keys[0] and channel.attenuation_db_per_km is not None:
            refuse("channel.attenuation_db_per_km", f"it has no effect beside {keys[0]}. Remove one of the two.")
    if relay and channel.bob_bases is not None:
        refuse("channel.bob_bases", f"in {protocol} Bob sends and measures nothing. Remove it.")
    for key in _RECEIVER_ONLY:
        if relay and getattr(channel, key) is not None:
            refuse(f"channel.{key}", f"the model of the relay in {protocol} does not have it. Remove it.")
    if channel.dead_time_s is not None and channel.clock_hz is None:
        refuse("channel.dead_time_s", "it needs the rounds per second. Add clock_hz, like clock_hz = 1e9.")
    _check_profile(channel)


def _check_profile(channel: Channel) -> None:
    for key in COLUMN_KEYS:
        if getattr(channel, key) is not None and channel.loss_profile is None:
            refuse(f"channel.{key}", "it names a column of loss_profile, which is not given. Remove it.")
    if channel.loss_column and channel.transmittance_column:
        refuse("channel.transmittance_column", "loss_column already gives the loss. Keep one of the two.")
    if channel.window_s and channel.loss_samples:
        check_window(channel.window_s, channel.loss_samples[0][0], channel.loss_samples[-1][0])
    elif channel.window_s and channel.loss_profile is None:
        refuse("channel.window_s", "it picks a part of loss_profile or loss_samples, and neither is given. Remove it.")


def check_window(window: tuple[float, ...], first: float, last: float) -> None:
    if window[0] < first or last < window[1]:
        refuse("channel.window_s", f"the loss is known only from {first:.15g} s to {last:.15g} s. Stay within that.")


def rounds_of_pass(channel: Channel) -> int | None:
    """Return the rounds that the clock gives during the window, once the loss profile is read."""
    if not (channel.loss_samples and channel.clock_hz):
        return None
    start, end = channel.window_s or (channel.loss_samples[0][0], channel.loss_samples[-1][0])
    if not 1 <= (rounds := round(channel.clock_hz * (end - start))) <= limits.PULSES:
        refuse("channel.clock_hz", f"it gives {rounds:.3g} rounds in the window. A run has 1 to {limits.PULSES:.0e}.")
    return rounds


def channel_rivals(key: str) -> list[str]:
    """Return the keys of the table that setting this one removes."""
    if key in COLUMN_KEYS[1:]:
        return [other for other in COLUMN_KEYS[1:] if other != key]
    if not any(key in keys for keys in LENGTH_KEYS):
        return []
    rivals = [other for keys in LENGTH_KEYS if key not in keys for other in keys]
    rivals += ["attenuation_db_per_km"] * ("loss" in key)
    rivals += COLUMN_KEYS * (key != "loss_profile")
    return rivals + ["window_s"] * (key not in ("loss_profile", "loss_samples"))


def channel_defaults(channel: Channel) -> dict[str, float]:
    """Return the defaults that depend on how the length is given."""
    if any("loss" in keys[0] and getattr(channel, keys[0]) is not None for keys in LENGTH_KEYS):
        return {}
    return {"attenuation_db_per_km": 0.2} | ({"distance_km": 100.0} if channel.alice_distance_km is None else {})
