"""Setting dotted keys, such as "channel.distance_km", in the tables of a study."""

from collections.abc import Mapping
from difflib import get_close_matches
from string import digits
from typing import Any

from keybound.core.errors import InputError, quoted
from keybound.core.schema.channel import channel_rivals
from keybound.core.schema.schedule import RIVAL_PROBABILITIES, SHARE_TABLES
from keybound.core.schema.source import RIVAL_LEAKS


def assign(tables: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Set dotted keys in the tables of a study file, and return them. None removes a key.

    One way to give the channel's length, or the counts, replaces the others. Probabilities that are not set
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
        if key == "finite.rounds" and "sifted_bits" in table:  # the block still stops at a size
            table.setdefault("dropped_rounds", True)
        for rival in _rivals(key):
            if ".".join((*path[:-1], rival)) not in values:
                table.pop(rival, None)
    for section in ("finite", "schedule"):
        for name in SHARE_TABLES:
            prefix = f"{section}.{name}."
            if fixed := [key.removeprefix(prefix) for key in values if key.startswith(prefix)]:
                _rebalance(tables[section][name], fixed)
    return tables


def _refuse_misspelling(key: str, name: str, entries: Mapping[str, Any]) -> None:
    """A new name adds an intensity, so a slip of the pen must not pass for one. decoy2 beside decoy is no slip."""
    others = {entry.casefold(): entry for entry in entries if entry.rstrip(digits) != name.rstrip(digits)}
    if near := get_close_matches(name.casefold(), others, n=1, cutoff=0.8):
        raise InputError(f"{key}: did you mean {quoted(others[near[0]])}? To add so like a name, set the whole table.")


def _rivals(key: str) -> list[str]:
    section, _, last = key.partition(".")
    if section == "data":
        return {"file": ["counts"], "counts": ["file"]}.get(last, [])
    if key in ("finite.rounds", "finite.sifted_bits"):
        return ["sifted_bits" if last == "rounds" else "rounds"]
    if section in ("finite", "schedule"):
        return list(RIVAL_PROBABILITIES.get(last, ()))
    if section == "source":
        return list(RIVAL_LEAKS.get(last.rpartition(".")[2], ()))
    return channel_rivals(last) if section == "channel" else []


def _rebalance(shares: dict[str, Any], fixed: list[str]) -> None:
    places = {label: (shares, label) for label, share in shares.items() if not isinstance(share, dict)}
    for label, inner in shares.items():
        if isinstance(inner, dict):
            places |= {f"{label}.{name}": (inner, name) for name in inner}
    if not all(isinstance(table[name], int | float) for table, name in places.values()):
        return  # validation names the entry
    free = {label: at for label, at in places.items() if label not in fixed and label.partition(".")[0] not in fixed}
    before = sum(table[name] for table, name in free.values())
    left = 1 - sum(table[name] for label, (table, name) in places.items() if label not in free)
    if left > 0 and before > 0:
        for table, name in free.values():
            table[name] = table[name] * left / before
