"""The [channel] table: the model that predicts the statistics."""

from typing import Annotated

from pydantic import PlainValidator

from keybound.core.errors import refuse
from keybound.core.tables import values as v

LENGTH_KEYS = (
    ("distance_km",),
    ("loss_db",),
    ("alice_distance_km", "bob_distance_km"),
    ("alice_loss_db", "bob_loss_db"),
)
"""The ways to state how long the channel is. They exclude each other."""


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
    attenuation_db_per_km: v.Loss | None = None
    detector_efficiency: v.Probability = 0.73
    dark_count_probability: v.Probability = 1e-8
    misalignment: v.Probability = 0.0
    bob_bases: Bases | None = None
    clock_hz: Annotated[float, PlainValidator(v.number(0, 1e15, ends="(]"))] | None = None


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
        if keys[0].endswith("loss_db") and channel.attenuation_db_per_km is not None:
            refuse("channel.attenuation_db_per_km", f"it has no effect beside {keys[0]}. Remove one of the two.")
    if relay and channel.bob_bases is not None:
        refuse("channel.bob_bases", f"in {protocol} Bob sends and measures nothing. Remove it.")


def channel_defaults(channel: Channel) -> dict[str, float]:
    """Return the defaults that depend on how the length is given."""
    if channel.loss_db is not None or channel.alice_loss_db is not None:
        return {}
    return {"attenuation_db_per_km": 0.2} | ({"distance_km": 100.0} if channel.alice_distance_km is None else {})
