"""Dotted keys as users type them: which name numbers, and what stands under them."""

import tomllib
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.study.model import Study
from keybound.core.tables.messages import subtable, unknown_key
from keybound.core.tables.schedule import SHARE_TABLES

OMEGA_KEYS = ("source.omega", "source.alice.omega", "source.bob.omega")
ANALYSIS_CHOICES = ("source.photon_cutoff", *OMEGA_KEYS)
"""Every value of these gives a valid bound for the same experiment."""

_INTEGER_KEYS = ("photon_cutoff", "rounds", "correlation_length", "pairing_interval", "phase_slices")
_TABLES_OF_NUMBERS = ("epsilon", "intensities", "efficiency", "dark_count_probability", *SHARE_TABLES)
_NOT_NUMBERS = (
    "protocol",
    "states",
    "key",
    "test",
    "intensities",
    "prediction",
    "Z",
    "X",
    "side_channel",
    "basis_choice",
    "efficiency",
    "detection_ratio",
    "design",
    "key_intensities",
    "loss_profile",
    *SHARE_TABLES,
)


def is_integer_key(key: str) -> bool:
    return key.rpartition(".")[2] in _INTEGER_KEYS


def get_value(study: Study, key: str) -> Any:
    """Return the value under a dotted key, or None where it is not set."""
    value: Any = study
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else getattr(value, part, None)
    return value


def require_numeric_key(study: Study, key: str) -> None:
    """Raise InputError unless `key` names a number that the study's result depends on."""
    path = key.split(".")
    model: type[BaseModel] | None = Study
    depth = 0
    while model is not None and depth < len(path):
        if path[depth] not in model.model_fields:
            raise InputError(f"{key}: {unknown_key(Study, path[: depth + 1])}")
        model, depth = subtable(model, path[depth]), depth + 1
    if depth < len(path) and path[depth - 1] in _TABLES_OF_NUMBERS:
        parent = get_value(study, ".".join(path[:-1]))
        if not isinstance(parent, Mapping):
            raise InputError(f"{key}: the study has no table {'.'.join(path[:-1])}. Write it out there first.")
        if path[-1] not in parent:
            raise InputError(f"{key}: the study has no such entry. {suggestion(path[-1], parent)}")
    elif (
        model is not None
        or depth < len(path)
        or path[-1] in _NOT_NUMBERS
        or path[0] in ("sweep", "optimize")
        or (path[0] == "data" and key not in ("data.failure_probability", "data.standard_errors"))
    ):
        raise InputError(f"{key}: not a number. Name a numeric key, like channel.distance_km.")
    if path[0] in ("data", "finite", "schedule") and getattr(study, path[0]) is None and key != "finite.rounds":
        raise InputError(f"{key}: the study has no [{path[0]}] table. Add one.")
    if is_overridden(study, key):
        raise InputError(f"{key}: both senders have their own, so it has no effect. Name theirs, or remove them.")
    if path[0] == "channel" and study.data is not None and study.finite is None:
        raise InputError(f"{key}: the statistics come from [data], so the channel model has no effect. Remove [data].")


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML; what is not TOML stays text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {quoted(text)}: expected KEY=VALUE, like channel.distance_km=50.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        try:
            return key, float(value)  # TOML has no .5 and no 5.
        except ValueError:
            return key, value


def is_overridden(study: Study, key: str) -> bool:
    """Return whether this is a key of both senders that each of them sets for itself."""
    section, _, rest = key.partition(".")
    name = rest.partition(".")[0]
    return section == "source" and all(get_value(study, f"source.{who}.{name}") is not None for who in ("alice", "bob"))
