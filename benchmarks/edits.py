"""Seeded random edits of a certificate or a plan."""

import copy
import hashlib
import json
import math
import random
from collections.abc import Iterator
from typing import Any

File = dict[str, Any]
Place = tuple[str | int, ...]
ADDITIONS = {
    "source": {"correlation_length": 1, "trojan_intensity": 1e-15, "intensity_tolerance": 1e-9, "side_channel": "state"}
    | {"g2": 0.01, "phase_levels": 64, "phase_uniformity": 1 - 1e-12, "correlated_intensity_tolerance": 0},
    "receiver": {"efficiency_tolerance": 1e-12, "afterpulse_probability": 1e-6, "dead_time_rule": "hold-off"},
    "finite": {"dropped_rounds": True, "key_intensities": ["signal", "decoy"], "leaked_bits": 0, "discard": 1e-12},
    "channel": {"afterpulse_probability": 0.01, "clock_hz": 1e9},
}
WORDS = [("before", "after"), ("Z", "X"), ("active", "passive"), ("hold-off", "veto"), ("signal", "decoy")]
WORDS += [("state", "state-and-intensity"), ("bb84", "three-state"), ("0", "1"), ("+", "-"), ("H", "V"), ("D", "A")]
OPPOSITE = dict(WORDS) | {second: first for first, second in WORDS}


def without_claims(certificate: File) -> File:
    """Return the certificate with no more than its key rests on, and with claims that any proof meets."""
    nothing = {"key_bits": 0, "sifted_bits": 0, "leaked_bits": 1e30}
    keys = {basis: {part: key[part] for part in ("proof", "witness")} for basis, key in certificate["keys"].items()}
    finite = nothing | {"forecast": True, "keys": [nothing | {"basis": basis} for basis in keys if len(keys) == 2]}
    codes = {"chosen-before", "detector-memory"} | {warning["code"] for warning in certificate["result"]["warnings"]}
    result = {"finite": finite, "warnings": [{"code": code, "message": "?"} for code in sorted(codes)]}
    data = certificate["data"] | {"rows": [row | {"sent": None} for row in certificate["data"]["rows"]]}
    return {
        "format": certificate["format"],
        "study": certificate["study"],
        "data": data,
        "keys": keys,
        "result": result,
    }


def rehashed(plan: File) -> File:
    text = json.dumps({key: plan[key] for key in plan if key != "hash"}, sort_keys=True, separators=(",", ":"))
    return plan | {"hash": hashlib.sha256(text.encode()).hexdigest()}


def places(value: Any, place: Place = ()) -> Iterator[Place]:
    """Yield the place of everything within the value."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield (*place, key)
        yield from places(value[key], (*place, key))


def at(file: Any, place: Place) -> Any:
    for key in place:
        file = file[key]
    return file


def edited(file: File, draw: random.Random) -> tuple[File, str]:
    """Return a copy with one edit, and what that was."""
    while True:
        changed, edit = _edit(copy.deepcopy(file), draw)
        if changed != file:
            return changed, edit


def _edit(file: File, draw: random.Random) -> tuple[File, str]:
    if draw.random() < 0.1:
        table = draw.choice([*ADDITIONS])
        key, value = draw.choice([*ADDITIONS[table].items()])
        file["study"].setdefault(table, {})[key] = value
        return file, f"study/{table}/{key}: {value}"
    parts = ["source", "source", "finite", "finite", "receiver", "rows", "rows", "rows", "guesses", "exponent"]
    parts += ["omegas", "sectors", "components", "per_event", "per_round", "constant", "clock_hz"]
    skipped = {"witness", "result", "notes", "lines", "sent"}
    everywhere = [place for place in places(file) if skipped.isdisjoint(place)]
    part = draw.choice([part for part in parts if any(part in place for place in everywhere)])
    place = draw.choice([place for place in everywhere if part in place])
    parent, key = at(file, place[:-1]), place[-1]
    if draw.random() < 0.08 or parent[key] is None:
        del parent[key]
        return file, f"{'/'.join(map(str, place))}: removed"
    parent[key] = _changed(parent[key], draw)
    return file, f"{'/'.join(map(str, place))}: {json.dumps(parent[key])[:60]}"


def _changed(value: Any, draw: random.Random) -> Any:
    if isinstance(value, dict):
        return dict(zip(value, draw.sample([*value.values()], len(value)), strict=True))
    if isinstance(value, list):
        return draw.choice([value[::-1], value[:-1], value + value[-1:]])
    if isinstance(value, bool | str):
        return OPPOSITE.get(value, value + "x") if isinstance(value, str) else not value
    step = draw.choice([-1, 1])
    near, far = (value * (1 + step * 10 ** draw.uniform(*ends)) for ends in ((-14, -5), (-5, 0)))
    if not value:
        return step * 2 ** -draw.choice([0, 20, 40, 100])
    if value == int(value):
        return draw.choice([int(value) + step, int(value) + step, round(far), round(far), 0])
    return draw.choice([near, near, near, far, far, math.nextafter(value, step), -value, 0])
