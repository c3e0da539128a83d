"""Each sender's description, with the shared keys merged in and the defaults filled."""

from typing import Any

from keybound.study.model import RELAY_PROTOCOLS, Sender, Study

SIGNAL = "signal"  # the intensity that carries the key
PRESET_STATES = {
    "bb84": ("0", "1", "+", "-"),
    "three-state": ("0", "1", "+"),
    "mdi": ("0", "1", "+", "-"),
    "coherent-mdi": ("0", "1", "vacuum"),
    "twin-field": ("0", "1"),
}


def senders(study: Study) -> tuple[Sender, ...]:
    """Return Alice, and for a relay Bob too."""
    if study.protocol not in RELAY_PROTOCOLS:
        return (study.source,)
    shared = {key: getattr(study.source, key) for key in Sender.model_fields}
    return tuple(
        study.source
        if own is None
        else Sender.model_construct(**(shared | {key: value for key, value in vars(own).items() if value is not None}))
        for own in (study.source.alice, study.source.bob)
    )


def key_states(sender: Sender) -> tuple[str, ...]:
    return sender.key or ("0", "1")


def state_names(protocol: str, sender: Sender) -> tuple[str, ...]:
    """Return the names with the key states first, in an order that does not depend on the file's."""
    if sender.states is None:
        return PRESET_STATES[protocol]
    return (*key_states(sender), *sorted(set(sender.states) - set(key_states(sender))))


def with_defaults(study: Study) -> Study:
    """Return the study of one point, with every default written out that its protocol uses."""
    everyone = senders(study)
    source: dict[str, Any] = {"epsilon": 0.0, "trojan_intensity": 0.0}
    if all(sender.states is None for sender in everyone):
        source["omega"] = 0.0
        if study.protocol in ("bb84", "three-state", "mdi"):
            source["delta"] = 0.0
    if everyone[0].intensities:
        source["intensity_tolerance"] = 0.0
    channel = study.channel
    fibre: dict[str, Any] = {}
    if channel.loss_db is None and channel.alice_loss_db is None:
        fibre["attenuation_db_per_km"] = 0.2
        if channel.alice_distance_km is None:
            fibre["distance_km"] = 100.0
    update = {"source": _filled(study.source, source), "channel": _filled(channel, fibre)}
    if study.finite and study.protocol in RELAY_PROTOCOLS:
        update["finite"] = _filled(study.finite, {"key_round": 0.9})
    return study.model_copy(update=update | {"sweep": None, "optimize": None})


def _filled(table: Any, defaults: dict[str, Any]) -> Any:
    return table.model_copy(update={key: value for key, value in defaults.items() if getattr(table, key) is None})
