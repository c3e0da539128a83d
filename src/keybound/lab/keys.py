"""Dotted keys as users type them: which name numbers, and what stands under them."""

from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.schema.messages import subtable, unknown_key
from keybound.core.schema.schedule import SHARE_TABLES
from keybound.core.schema.source import RIVAL_LEAKS
from keybound.core.study.model import Study
from keybound.lab.toml_text import parse_toml

OMEGA_KEYS = ("source.omega", "source.alice.omega", "source.bob.omega")
ANALYSIS_CHOICES = ("source.photon_cutoff", *OMEGA_KEYS)
"""Every value of these gives a valid bound for the same experiment."""
CLOCK = "channel.clock_hz"

_INTEGER_KEYS = (
    "photon_cutoff",
    "phase_levels",
    "rounds",
    "sifted_bits",
    "correlation_length",
    "pairing_interval",
    "phase_slices",
)
_TABLES_OF_NUMBERS = ("epsilon", "intensities", "efficiency", "dark_count_probability", *SHARE_TABLES)
_DATA_KEYS = ("data.failure_probability", "data.standard_errors")  # the others say how to read the file


def is_integer_key(key: str) -> bool:
    path = key.split(".")
    return path[-1] in _INTEGER_KEYS and not set(path) & set(_TABLES_OF_NUMBERS)


def share_table(key: str) -> str | None:
    """Return the table of probabilities that sum to 1, like "finite.probabilities", if this key is one of them."""
    path = key.split(".")
    return ".".join(path[:2]) if len(path) > 2 and path[1] in SHARE_TABLES else None


def chosen_before_run(study: Study) -> bool:
    """Return whether a finite run's counts are judged by a proof that they must not shape."""
    finite = study.finite
    return bool(study.data and finite and (finite.design == "before" or (finite.prediction and not finite.design)))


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
    depth, annotation = 0, None
    while model is not None and depth < len(path):
        if path[depth] not in model.model_fields:
            raise InputError(f"{key}: {unknown_key(Study, path[: depth + 1])}")
        annotation = model.model_fields[path[depth]].annotation
        model, depth = subtable(model, path[depth]), depth + 1
    if depth < len(path) and path[depth - 1] in _TABLES_OF_NUMBERS:
        _require_entry(study, key)
    elif depth < len(path) or not _takes_number(annotation) or (path[0] == "data" and key not in _DATA_KEYS):
        raise InputError(f"{key}: not a number. Name a numeric key, like channel.distance_km.")
    if path[0] in ("data", "finite", "schedule") and getattr(study, path[0]) is None and key != "finite.rounds":
        raise InputError(f"{key}: the study has no [{path[0]}] table. Add one.")
    if is_overridden(study, key):
        raise InputError(f"{key}: both senders have their own, so it has no effect. Name theirs, or remove them.")
    if key == "channel.dark_count_probability" and get_value(study, "receiver.dark_count_probability") is not None:
        raise InputError(
            f"{key}: [receiver] states its own, so it has no effect. Name receiver.dark_count_probability."
        )
    if path[0] == "channel" and key != CLOCK and study.data is not None and not chosen_before_run(study):
        raise InputError(f"{key}: the statistics come from [data], so the channel model has no effect. Remove [data].")


def _takes_number(annotation: object) -> bool:
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return any(map(_takes_number, get_args(annotation)))
    return annotation is float or annotation is int


def _require_entry(study: Study, key: str) -> None:
    table, _, name = key.rpartition(".")
    entries = get_value(study, table)
    if not isinstance(entries, Mapping):
        raise InputError(f"{key}: the study has no table {table}. Write it out there first.")
    if name not in entries:
        raise InputError(f"{key}: the study has no such entry. {suggestion(name, entries)}")
    if share_table(key) and isinstance(entries[name], Mapping):
        raise InputError(f"{key}: not a number. Name one of its intensities, like {key}.{next(iter(entries[name]))}.")


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML; what is not TOML stays text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {quoted(text)}: expected KEY=VALUE, like channel.distance_km=50.")
    try:
        return key, parse_toml(f"value = {value}")["value"]
    except ValueError:
        try:
            return key, float(value)  # TOML has no .5 and no 5.
        except ValueError:
            return key, value


def is_overridden(study: Study, key: str) -> bool:
    """Return whether this is a key of both senders that each of them sets for itself."""
    section, _, rest = key.partition(".")
    name = rest.partition(".")[0]
    if section in ("finite", "schedule") and name == "probabilities":
        return all(get_value(study, f"{section}.{who}_{name}") is not None for who in ("alice", "bob"))
    rivals = (name, *(rival for rival, removed in RIVAL_LEAKS.items() if name in removed))
    return section == "source" and all(
        any(get_value(study, f"source.{who}.{own}") is not None for own in rivals) for who in ("alice", "bob")
    )
