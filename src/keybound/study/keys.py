"""Dotted keys such as "channel.distance_km": reading them, and making a study with other values."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from string import digits
from typing import Any

from pydantic import BaseModel

from keybound.errors import InputError, quoted, suggestion
from keybound.study.messages import subtable, unknown_key
from keybound.study.model import Study
from keybound.study.rules import LENGTH_KEYS

OMEGA_KEYS = ("source.omega", "source.alice.omega", "source.bob.omega")
ANALYSIS_CHOICES = ("source.photon_cutoff", *OMEGA_KEYS)
"""Every value of these gives a valid bound for the same experiment."""

_INTEGER_KEYS = ("source.photon_cutoff", "finite.rounds")
_TABLES_OF_NUMBERS = ("epsilon", "intensities", "intensity_probabilities")
_NOT_NUMBERS = ("protocol", "states", "key", "test", "intensities", "intensity_probabilities", "prediction", "Z", "X")
_SHARES = "finite.intensity_probabilities."


def is_integer_key(key: str) -> bool:
    return key in _INTEGER_KEYS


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
        or (path[0] == "data" and key != "data.failure_probability")
    ):
        raise InputError(f"{key}: not a number. Name a numeric key, like channel.distance_km.")
    if path[0] in ("data", "finite") and getattr(study, path[0]) is None and key != "finite.rounds":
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


def with_values(study: Study, values: Mapping[str, Any]) -> Study:
    """Return a copy of the study with dotted keys set."""
    return Study(**assign(study.to_dict(), values))


def assign(tables: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Set dotted keys in the tables of a study file, and return them. None removes a key.

    One way to give the channel's length, or the counts, replaces the others. Intensity probabilities that are not set
    share what the set ones leave, in their old proportions.
    """
    for key, value in values.items():
        path = key.split(".", 1) if key.startswith(("sweep.", "optimize.")) else key.split(".")
        table = tables
        for depth, part in enumerate(path[:-1], 1):
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{key}: {'.'.join(path[:depth])} is not a table in this study. Set it as a whole.")
        if value is None:
            table.pop(path[-1], None)
            continue
        if "intensities" in path[:-1] and path[-1] not in table:
            _refuse_misspelling(key, path[-1], table)
        table[path[-1]] = value
        for rival in _rivals(key):
            if f"{path[0]}.{rival}" not in values:
                table.pop(rival, None)
    if fixed := [key.removeprefix(_SHARES) for key in values if key.startswith(_SHARES)]:
        _rebalance(tables["finite"]["intensity_probabilities"], fixed)
    return tables


def _refuse_misspelling(key: str, name: str, entries: Mapping[str, Any]) -> None:
    """A new name adds an intensity, so a slip of the pen must not pass for one. decoy2 beside decoy is no slip."""
    others = {entry.casefold(): entry for entry in entries if entry.rstrip(digits) != name.rstrip(digits)}
    if near := get_close_matches(name.casefold(), others, n=1, cutoff=0.8):
        raise InputError(f"{key}: did you mean {quoted(others[near[0]])}? To add so like a name, set the whole table.")


def is_overridden(study: Study, key: str) -> bool:
    """Return whether this is a key of both senders that each of them sets for itself."""
    section, _, rest = key.partition(".")
    name = rest.partition(".")[0]
    return section == "source" and all(get_value(study, f"source.{who}.{name}") is not None for who in ("alice", "bob"))


def _rivals(key: str) -> list[str]:
    section, _, last = key.partition(".")
    if section == "data":
        return {"file": ["counts"], "counts": ["file"]}.get(last, [])
    if section != "channel" or not any(last in keys for keys in LENGTH_KEYS):
        return []
    rivals = [other for keys in LENGTH_KEYS if last not in keys for other in keys]
    return [*rivals, "attenuation_db_per_km"] if last.endswith("loss_db") else rivals


def _rebalance(shares: dict[str, Any], fixed: list[str]) -> None:
    if not all(isinstance(share, int | float) for share in shares.values()):
        return  # validation names the entry
    free = [label for label in shares if label not in fixed]
    left, before = 1 - sum(shares.get(label, 0) for label in fixed), sum(shares[label] for label in free)
    if left > 0 and before > 0:
        shares.update({label: shares[label] * left / before for label in free})
