"""A JSON Schema of the study file, with which editors complete and check it.

It is read off the tables' own checks. It never refuses what they accept, and leaves the rules between keys to them.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, PlainValidator

from keybound.core import limits
from keybound.core.protocols import PROTOCOLS
from keybound.core.schema import values as v
from keybound.core.schema.messages import subtable
from keybound.core.schema.receiver import DETECTORS
from keybound.core.schema.sections import Tables
from keybound.lab.descriptions import describe

Schema = dict[str, Any]


def study_schema() -> Schema:
    """Return the schema, in draft 7, which the editors for TOML read."""
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "keybound study"}
    return head | _section(Tables, ())


def _section(model: type[BaseModel], path: tuple[str, ...]) -> Schema:
    properties = {}
    for key, field in model.model_fields.items():
        if inner := subtable(model, key):
            schema = _section(inner, (*path, key))
        else:
            schema = _by_hand(model.__name__, key) or _annotated(field.rebuild_annotation())
        default = {"default": field.default} if isinstance(field.default, str | float | int) else {}
        properties[key] = {"description": field.description or describe((*path, key))} | schema | default
    return _object(properties, [key for key, field in model.model_fields.items() if field.is_required()])


def _annotated(annotation: Any) -> Schema:
    """Return the schema of a field's type. The empty schema, for a check that is not known here, admits anything."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return next((_checked(note.func) for note in arguments if isinstance(note, PlainValidator)), {})
    if origin is Literal:
        return {"enum": list(arguments)}
    if len(arguments) == 2 and arguments[1] is type(None):
        return _annotated(arguments[0])
    return {"type": "string"} if annotation is str else {"type": "boolean"} if annotation is bool else {}


def _checked(check: Callable[..., Any]) -> Schema:
    """Return the schema of one of the checks in `values`, from the arguments that it was made with."""
    if not inspect.isfunction(check) or check.__module__ != v.__name__:
        return {}
    given = inspect.getclosurevars(check).nonlocals
    match check.__qualname__.partition(".")[0]:
        case "number":
            low = "minimum" if given["ends"][0] == "[" else "exclusiveMinimum"
            high = "maximum" if given["ends"][1] == "]" else "exclusiveMaximum"
            return {"type": "number", low: given["low"], high: given["high"]}
        case "integer":
            return {"type": "integer", "minimum": given["low"], "maximum": given["high"]}
        case "table":
            return _table(_checked(given["entry"])) | {"maxProperties": given["most"]}
        case "by_state":
            return _or_table(_checked(given["entry"]))
        case "listed":
            return _list(_checked(given["entry"]), given["least"], given["most"])
        case "ends":
            return _list(_checked(given["entry"]), 2, 2)
        case "name":
            return {"type": ["string", "integer"], "minLength": 1, "maxLength": 60}
        case "file_name":
            return {"type": "string", "minLength": 1}
    return {}


def _by_hand(model: str, key: str) -> Schema | None:
    """Return the schema of a key whose check is a function of its own."""
    number, amplitude = {"type": "number"}, {"type": ["number", "string"]}
    ket, qubit = _list(amplitude, 1, limits.DIMENSION), _list(amplitude, 2, 2)
    match model, key:
        case "Tables", "protocol":
            return {"enum": list(PROTOCOLS)}
        case "Tables", "sweep" | "optimize":  # an unquoted dotted key is a table of tables
            values = _list(number, *((1, 100_000) if key == "sweep" else (2, 2)))
            return {"type": "object", "additionalProperties": {"anyOf": [values, {"type": "object"}]}}
        case "Source" | "Sender", "states":
            forms = {"coherent": ket, "bloch": _list(number, 3, 3), "stokes": _list(number, 3, 4)}
            form = _object(forms | {"density": _list(qubit, 2, 2)}, []) | {"minProperties": 1, "maxProperties": 1}
            return _table({"anyOf": [ket, form]}) | {"maxProperties": limits.STATES}
        case "Channel", "loss_profile":
            return _checked(v.file_name)
        case "Channel", "loss_samples":
            return {"type": "array", "items": _list(number, 2, 2)}
        case "Channel", "window_s":
            return _list(number, 2, 2)
        case "Finite", "key_bases":
            return _list({"enum": ["Z", "X"]}, 1, 2)
        case "Finite", "leaked_bits":
            return _or_table(number | {"minimum": 0})
        case "Bases", _:
            return qubit
        case "Receiver", "efficiency":
            return _by_detector(_checked(v.probability))
        case "Receiver", "dark_count_probability":
            dark = [one := _checked(v.number(0, 1, ends="[)")), _list(one, 2, 2)]
            return {"anyOf": [*dark, _by_detector({"anyOf": dark})]}
        case "ScheduleTable" | "Finite", "probabilities" | "alice_probabilities" | "bob_probabilities":
            return _table(_or_table(_checked(v.number(0, 1, ends="(]"))))
        case "Data", "counts":
            return {"type": ["string", "array"], "items": {"type": "object"}}
        case "FileLabels", _:
            return _table({"anyOf": [name := _checked(v.name), _list(name, 1, limits.LABELS)]})
    return None


def _object(properties: Schema, required: list[str]) -> Schema:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | ({"required": required} if required else {})


def _by_detector(entry: Schema) -> Schema:
    return _object(dict.fromkeys(DETECTORS, entry), list(DETECTORS))


def _table(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry, "minProperties": 1}


def _or_table(entry: Schema) -> Schema:
    return {"anyOf": [entry, _table(entry)]}


def _list(entry: Schema, least: int, most: int) -> Schema:
    return {"type": "array", "items": entry, "minItems": least, "maxItems": most}
