"""Seeded random runs and plans of one sender, with every feature that the second checker covers."""

import cmath
import math
import random
from typing import Any

import keybound as kb
from benchmarks.random_studies import log_uniform

Tables = dict[str, Any]
DETECTORS = ("Z0", "Z1", "X0", "X1")
PLANS = 100
"""One seed in this many gives a plan."""


def random_tables(seed: int) -> tuple[Tables, bool]:
    """Return a study without data, and whether its counts are to be summed over the bits."""
    draw = random.Random(seed)
    protocol = draw.choice(["bb84", "bb84", "bb84", "three-state", "prepare-and-measure"])
    source, states = _states(draw, protocol)
    if draw.random() < 0.4:
        source |= _light(draw, states)
    source |= _leaks(draw, source, states)
    channel = {"loss_db": draw.uniform(0, 15), "misalignment": draw.uniform(0.002, 0.03)}
    channel["dark_count_probability"] = log_uniform(draw, 1e-8, 1e-5)
    receiver = _receiver(draw, channel) if draw.random() < 0.7 else {}
    is_plain = receiver.get("dead_time_rule") != "veto" and "afterpulse_probability" not in receiver
    two_keys = len(states) == 4 and is_plain and all(receiver.get("efficiency", {}).values()) and draw.random() < 0.25
    finite = _finite(draw, source, states, receiver, two_keys)
    tables = {"protocol": protocol, "source": source, "channel": channel, "finite": finite}
    if seed % PLANS == 0:
        del finite["design"]
        tables["plan"] = {"loss_db": [channel["loss_db"], channel["loss_db"] + 0.5]}
    return tables | ({"receiver": receiver} if receiver else {}), len(states) == 4 and draw.random() < 0.55


def _states(draw: random.Random, protocol: str) -> tuple[Tables, list[str]]:
    """Return the source's table, and its labels: the two key states first."""
    if protocol != "prepare-and-measure":
        return {"delta": draw.choice([0, draw.uniform(-0.2, 0.2)])}, list("01+-" if protocol == "bb84" else "01+")
    labels = draw.choice([["H", "V", "D", "A"], ["é 0", "é", 'q"', "a'b"], ["V", "H", "D"]])
    kets, twist = {}, draw.choice([0, 0.05])
    for label, turns in zip(labels, (0, 1, 0.5, 1.5), strict=False):
        polar, azimuth = math.pi * turns + draw.gauss(0, 0.03), draw.gauss(0, twist)
        bloch = [math.sin(polar) * math.cos(azimuth), math.sin(polar) * math.sin(azimuth), math.cos(polar)]
        ket = [math.cos(polar / 2), str(cmath.rect(math.sin(polar / 2), azimuth)).strip("()")]
        kets[label] = {"bloch": bloch} if labels[0] == "H" else ket
    return {"states": kets, "key": labels[:2], "test": labels[2:], "omega": draw.choice([0, 0, 0.0625])}, labels


def _light(draw: random.Random, states: list[str]) -> Tables:
    kind = draw.choice(["laser", "laser", "phase_uniformity", "phase_levels", "g2", "g2"])
    light: Tables = {"intensity_tolerance": draw.choice([0, log_uniform(draw, 1e-4, 0.02)])}
    if kind == "g2":
        light |= {"intensities": {"signal": draw.uniform(0.05, 0.6)}, "g2": draw.choice([0, draw.uniform(0, 0.02)])}
        return light | {"photon_cutoff": draw.choice([1, 2])}
    means = {"signal": draw.uniform(0.15, 0.4), "decoy": draw.uniform(0.02, 0.08)}
    light |= {"intensities": means | draw.choice([{}, {}, {"vacuum": 0}]), "photon_cutoff": draw.choice([2, 2, 2, 3])}
    if draw.random() < 0.15:
        light["intensities"]["decoy"] = {state: means["decoy"] * draw.uniform(0.95, 1.05) for state in states}
    if kind == "phase_uniformity":
        light[kind] = 1 - log_uniform(draw, 1e-6, 1e-3)
    elif kind == "phase_levels":
        light[kind] = draw.choice([6, 8, 10, 16, 16, 64])
    return light


def _leaks(draw: random.Random, source: Tables, states: list[str]) -> Tables:
    def small() -> float:
        return log_uniform(draw, 1e-12, 1e-6)

    leaks: Tables = {"epsilon": draw.choice([0, 0, small(), {state: draw.choice([0, small()]) for state in states}])}
    leaks |= draw.choice([*[{}] * 6, {"trojan_intensity": small()}, {"isolation_db": 190.5, "injected_photons": 1e11}])
    if draw.random() < 0.2:
        leaks["correlation_length"] = draw.randint(1, 3)
        if tolerance := source.get("intensity_tolerance"):
            leaks["correlated_intensity_tolerance"] = 0 if "g2" in source else tolerance * log_uniform(draw, 1e-3, 0.1)
    elif "intensities" in source and "phase_levels" not in source and draw.random() < 0.3:
        leaks["side_channel"] = "state"
    return leaks


def _receiver(draw: random.Random, channel: Tables) -> Tables:
    dark, is_passive, spread = channel["dark_count_probability"], draw.random() < 0.55, log_uniform(draw, 1e-3, 0.1)
    by_detector = {name: [dark * draw.uniform(0.8, 1), dark * draw.uniform(1, 1.2)] for name in DETECTORS}
    receiver: Tables = {"dark_count_probability": draw.choice([dark, [0.9 * dark, 1.1 * dark], by_detector])}
    receiver["basis_choice"] = "passive" if is_passive else "active"
    if draw.random() < 0.15:
        middle = draw.uniform(0.7, 3) if is_passive else 1
        receiver["detection_ratio"] = [middle * (1 - spread), middle * (1 + spread)]
    else:
        receiver["efficiency"] = {name: draw.uniform(1 - spread, 1) for name in DETECTORS}
        receiver["efficiency_tolerance"] = draw.choice([0, log_uniform(draw, 1e-3, 0.03)])
        if is_passive:
            receiver |= {"key_basis": draw.uniform(0.4, 0.85), "key_basis_tolerance": draw.choice([0, 0.005])}
        if draw.random() < 0.25:
            missing = draw.choice(["X0", "X1"])
            receiver["efficiency"][missing], by_detector[missing] = 0, 0
    may_veto = is_passive and all(receiver.get("efficiency", {}).values())
    memory = draw.choice([None, None, None, "hold-off", "afterpulses", "veto" if may_veto else None])
    if memory:
        channel["clock_hz"] = draw.choice([1e7, 1e8])
        receiver["dead_time_s"] = draw.choice([1e-8, 3e-8, 7e-8])
        receiver["dead_time_rule"] = "veto" if memory == "veto" else "hold-off"
    if memory == "afterpulses":
        receiver["afterpulse_probability"] = log_uniform(draw, 1e-3, 0.02)
    return receiver


def _finite(draw: random.Random, source: Tables, states: list[str], receiver: Tables, two_keys: bool) -> Tables:
    finite: Tables = {"rounds": round(log_uniform(draw, 1e8, 1e12)), "discard": draw.choice([0, 0, 0, 0.05])}
    finite |= {"secrecy": log_uniform(draw, 1e-15, 1e-6), "correctness": log_uniform(draw, 1e-15, 1e-6)}
    finite |= {"design": draw.choice(["before", "after"])} | ({"key_bases": ["Z", "X"]} if two_keys else {})
    if receiver.get("basis_choice") != "passive":
        finite["bob_key_basis"] = draw.uniform(0.4, 0.9)
    shares = _shares(draw, [*source.get("intensities", ())])
    if draw.random() < 0.8:
        finite |= {"alice_key_basis": draw.uniform(0.4, 0.9)} | ({"intensity_probabilities": shares} if shares else {})
    else:
        by_state = _shares(draw, draw.choice([states, ["Z", "X"]]))
        by_pulse = {label: {name: p * share for name, share in shares.items()} for label, p in by_state.items()}
        finite["probabilities"] = by_pulse if shares else by_state
        if len(shares) > 1 and not two_keys and draw.random() < 0.5:  # the key states have no decoys
            by_pulse |= {label: {"signal": p} for label, p in by_state.items() if label in ("Z", *states[:2])}
            return finite
    if len(shares) > 1 and draw.random() < 0.4:
        finite["key_intensities"] = [*shares][: draw.choice([2, 3])]
    return finite


def _shares(draw: random.Random, names: list[str]) -> dict[str, float]:
    weights = [draw.uniform(0.6, 1) for _ in names]
    return {name: weight / sum(weights) for name, weight in zip(names, weights, strict=True)}


def summed(rows: list[Tables], key: list[str], test: list[str]) -> list[Tables]:
    """Add up rows by state over the bits. Those of a state in the other basis are dropped, but for `avalanches`."""
    totals: dict[tuple[str, str | None], Tables] = {}
    crossed = {(row["state"], row.get("intensity")): row["cross_clicks"] for row in rows if row.get("cross_clicks")}
    for row in rows:
        pair = key if row["basis"] == "Z" else test
        if row["state"] in pair:
            clicks = [row.get(f"detected_{bit}") or 0 for bit in (0, 1)]
            numbers = {"sent": row["sent"], "detections": sum(clicks), "errors": clicks[1 - pair.index(row["state"])]}
            if "cross_clicks" in row:
                numbers["cross_clicks"] = crossed.get((row["state"], row.get("intensity")), 0)
            if row.get("disturbed") is not None:
                numbers["disturbed"] = row["disturbed"]
            labels = {column: row[column] for column in ("basis", "intensity") if column in row}
            total = totals.setdefault((row["basis"], row.get("intensity")), labels)
            total |= {column: total.get(column, 0) + number for column, number in numbers.items()}
    if "avalanches" in rows[0]:
        next(iter(totals.values()))["avalanches"] = sum(row["avalanches"] or 0 for row in rows)
    columns = {column: None for total in totals.values() for column in total}
    return [columns | total for total in totals.values()]


def measured(tables: Tables, is_summed: bool, seed: int) -> kb.Study:
    """Return the study with sampled counts. Most state a leak, which is small, so that they have key."""
    study, has_two_keys = kb.Study(**tables), "key_bases" in tables["finite"]
    rows: list[Tables] = kb.simulate(study, tables["finite"]["rounds"], seed=seed)
    leak = sum(row.get("detected_0") or 0 for row in rows) // 500
    if is_summed:
        rows = summed(rows, tables["source"].get("key", ["0", "1"]), tables["source"].get("test", ["+", "-"]))
        if seed % 5 == 0 and not has_two_keys and rows[-1].get("intensity") == "vacuum":
            rows[-1]["errors"] = None
    needs_cross_clicks = has_two_keys or tables.get("receiver", {}).get("key_basis", 0) < 0.6
    if seed % 3 == 0 and not needs_cross_clicks:
        rows = [{column: row[column] for column in row if column != "cross_clicks"} for row in rows]
    if has_two_keys and seed % 2:
        leak = {"Z": leak, "X": leak // 2}
    return study.with_values({"data.counts": rows} | ({"finite.leaked_bits": leak} if seed % 7 else {}))


def features(tables: Tables, is_summed: bool) -> list[str]:
    """Return the rows of the report that a study counts in."""
    source, receiver, finite = tables["source"], tables.get("receiver", {}), tables["finite"]
    found = [tables["protocol"], "plan" if "plan" in tables else f"chosen {finite['design']}"]
    found += ["summed" if is_summed else "by state"] * ("plan" not in tables)
    optional = "intensities intensity_tolerance epsilon trojan_intensity isolation_db correlation_length side_channel"
    optional += " phase_uniformity phase_levels key_bases key_intensities detection_ratio afterpulse_probability"
    found += [key for key in optional.split() if (source | receiver | finite).get(key)] + ["g2"] * ("g2" in source)
    found += [receiver[key] for key in ("basis_choice", "dead_time_rule") if key in receiver]
    return found + ["one X detector"] * (not all(receiver.get("efficiency", {}).values()))
