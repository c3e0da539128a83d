"""Turning pydantic's complaints into messages that name the key and the fix."""

from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from keybound.core.errors import InputError, quoted, suggestion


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
    homes = [key for key in root.model_fields if (table := subtable(root, key)) and path[-1] in table.model_fields]
    if path[-1] in root.model_fields:
        return "unknown key. It belongs at the top of the file, above the first table."
    if homes:
        return f'unknown key. Did you mean "{homes[0]}.{path[-1]}", under [{homes[0]}]?'
    return f"unknown key. {suggestion(path[-1], model.model_fields)}"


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
