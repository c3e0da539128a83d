"""What keybound charges a certificate beyond the second checker's bound. These estimates are in floats."""

import json
import math
from collections.abc import Iterator
from typing import Any

from audit import check


def misfit_bits(certificate: dict[str, Any]) -> float:
    """Return the misfit of all keys, in bits of key."""
    return sum(sum(_charges(run, key)) / (key["proof"]["exponent"] * math.log(2)) for run, key in _keys(certificate))


def _keys(certificate: dict[str, Any]) -> Iterator[tuple[check.Run, check.Table]]:
    file = check.conform(json.loads(json.dumps(certificate)), check.CERTIFICATE, "")
    for basis, key in file["keys"].items():
        yield check.Run(file["study"], check.Source(file["study"]), file["data"]["rows"], basis), key


def _charges(run: check.Run, key: check.Table) -> Iterator[float]:
    receiver, multipliers, rounds = run.receiver, key["proof"]["rows"], run.finite["rounds"]
    yields = {part: _yields(run, key["witness"], name) for name, part in run.signals.components.items()}
    for name, cells in run.cells.items():
        least = most = 0.0
        for basis, setting, result in cells:
            if basis == "Z":
                forms = [receiver.z_lower, receiver.z_upper] if result == 0 else [{}, {}]
            else:
                forms = [receiver.cross if basis == "K" else receiver.x[result] | receiver.hit[result]] * 2
            pulses, parts = rounds * float(receiver.chosen[basis] * run.source.probability[setting]), run.signals.parts
            least += pulses * _mean(forms[0], parts[setting], yields, False)
            most += math.inf if forms[1] is None else pulses * _mean(forms[1], parts[setting], yields, True)
        count = run.counts[name]
        mean = min(max(count, least), most)
        yield mean if count == 0 else count * math.log1p((count - mean) / mean) - (count - mean)
    for name, part in run.signals.components.items():
        missed = _mean(receiver.upper_side, {0: (part, (check.ONE, check.ONE))}, yields, True)
        yield rounds * multipliers.get(f"upper side: {name}", 0) * max(0, missed)


def _mean(form: Any, parts: Any, yields: dict[check.Component, dict[str, float]], is_greatest: bool) -> float:
    return float(form.get("1", 0)) + sum(
        float(coefficient) * float(weights[(coefficient > 0) == is_greatest].low) * yields[part][outcome]
        for outcome, coefficient in form.items()
        for part, weights in parts.values()
        if outcome != "1"
    )


def _yields(run: check.Run, witness: check.Table, name: str) -> dict[str, float]:
    """Return the probability of each outcome for a component, under the witness."""
    part, outcomes = run.signals.components[name], run.receiver.outcomes
    order = [f"X{result}" if result in run.receiver.present else "R" for result in (0, 1)] + ["K", "R", "T0", "T1"]
    ket = [complex(amplitude.re.low, amplitude.im.low) for amplitude in part.reference]
    order = [outcome for outcome in dict.fromkeys(order) if outcome in outcomes]
    shifts, found = witness["components"].get(name, [0] * len(order)), {}
    for outcome, rows, shift in zip(order, witness["sectors"][part.sector], shifts, strict=True):
        rows = [[complex(*entry) if isinstance(entry, list) else entry for entry in row] for row in rows]
        reference = math.hypot(*(abs(sum(a * b for a, b in zip(row, ket, strict=True))) for row in rows))
        found[outcome] = (reference + shift) ** 2
    return found
