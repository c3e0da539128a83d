"""Turning pydantic's complaints into messages that name the key and the fix."""

from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from keybound.core.errors import InputError, quoted, suggestion

_UNITS = ("km", "db", "hz", "s", "per", "probability")
_USUAL_NAMES = {  # what papers and other programs call our keys
    "basis_probability": ("alice_key_basis", "bob_key_basis"),
    "dark_count_rate": ("dark_count_probability",),
    "efficiency": ("detector_efficiency",),
    "length_km": ("distance_km",),
    "pulses": ("rounds",),
    "repetition_rate": ("clock_hz",),
}


def subtable(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    """Return the model of the table under `key`, if that is a table with fixed keys."""
    annotation = model.model_fields[key].annotation if key in model.model_fields else None
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return option
    return None


def unknown_key(root: type[BaseModel], path: list[str]) -> str:
    """Return the message for a path whose last part is not a key of its table."""
    model = root
    for part in path[:-1]:
        model = subtable(model, part) or model
    word = path[-1][:60]
    if word in root.model_fields:
        return "unknown key. It belongs at the top of the file, above the first table."
    if near := _meant(word, model.model_fields):
        return f"unknown key. Did you mean {' or '.join(map(quoted, near))}?"
    tables = {name: table.model_fields for name in root.model_fields if (table := subtable(root, name))}
    homes = [(name, [word]) for name, keys in tables.items() if word in keys]
    homes += [(name, near) for name, keys in tables.items() if (near := _meant(word, keys))]
    if homes:
        home, near = next((pair for pair in homes if pair[0] == "finite"), homes[0])  # [schedule] is its rarer twin
        return f"unknown key. Did you mean {' or '.join(quoted(f'{home}.{key}') for key in near)}, under [{home}]?"
    return f"unknown key. Choose from: {', '.join(model.model_fields)}."


def _meant(word: str, keys: Iterable[str]) -> list[str]:
    """Return the keys that differ from `word` by a slip of the pen or by their unit, or that it is a usual name of.

    Sharing a word is not enough: a key that ends in "probability" says nothing about the physics of another.
    """
    word = word.casefold().replace("-", "_").replace(" ", "_")
    keys = list(keys)
    if usual := [key for key in _USUAL_NAMES.get(word, ()) if key in keys]:
        return usual
    likeness = {key: _likeness(word.split("_"), key.casefold().split("_")) for key in keys}
    best = max(keys, key=likeness.__getitem__)
    return [best] if likeness[best] >= 0.7 else []


def _stands_for(theirs: str, ours: str) -> bool:
    return ours.startswith(theirs) or (len(ours) <= 2 and theirs[-1:] == ours[-1] and len(theirs) <= 3)


def _likeness(given: list[str], known: list[str]) -> float:
    if "".join(given) == "".join(known):
        return 1.0
    if len(given) > len(known) or any(part not in _UNITS for part in known[len(given) :]):
        return 0.0
    # The last word may be cut short, or be another unit.
    last = len(given) - 1
    return min(
        0.75
        if index == last > 0 and ours != theirs and _stands_for(theirs, ours)
        else SequenceMatcher(None, theirs, ours).ratio()
        for index, (theirs, ours) in enumerate(zip(given, known, strict=False))
    )


def input_error(error: ValidationError, root: type[BaseModel]) -> InputError:
    """Return the most telling of the complaints: a misspelt key also shows as a missing one."""
    complaint = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = [str(part) for part in complaint["loc"]]
    context: dict[str, Any] = complaint.get("ctx", {})
    match complaint["type"]:
        case "extra_forbidden":
            text = unknown_key(root, path)
        case "missing":
            text = "missing. Add this key."
        case "value_error":
            path += getattr(context["error"], "names", ())
            text = str(context["error"])
        case "literal_error":
            choices = context["expected"].replace(" or ", ", ").strip("'").split("', '")
            text = f"{quoted(complaint['input'])} is not known. {suggestion(str(complaint['input']), choices)}"
        case "model_type":
            text = f"expected a table. Write [{'.'.join(path)}], with its keys below."
        case _:
            text = f"{complaint['msg'].lower()}, not {quoted(complaint['input'])}."
    return InputError(f"{'.'.join(part[:60] for part in path)}: {text}")
