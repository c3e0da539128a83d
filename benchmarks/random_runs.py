"""Seeded random studies with what real systems add: finite runs, sampled counts, receivers, and imperfect sources."""

import math
import random
from typing import Any, NamedTuple

from benchmarks.random_studies import KINDS, decoys, log_uniform, random_study

PLAIN_SEEDS = sum(KINDS.values())
"""The seeds below this are those of `random_studies`."""

FEATURES = {"none": 2, "receiver": 3, "correlations": 1.5, "mixed": 1.5}
# Each protocol's weight, in a forecast of a finite run, a sampled finite run, and an asymptotic study.
PROTOCOLS = {
    "single photons": (26, 14, 16),
    "decoy": (5, 3, 10),
    "coherent-mdi": (0.6, 0.3, 1.5),
    "single-photon mdi": (1, 0.4, 1.5),
    "twin-field": (0.8, 0.4, 1),
    "decoy mdi": (0.1, 0.04, 0.15),
    "mode-pairing": (0.6, 0.3, 1.2),
}
MODES = ("finite forecast", "finite sampled", "asymptotic")
DETECTORS = ("Z0", "Z1", "X0", "X1")


class Case(NamedTuple):
    kinds: tuple[str, ...]  # the rows of the report that it counts in
    tables: dict[str, Any]
    pulses: int | None = None  # to sample as its [data]


def random_case(seed: int) -> Case:
    if seed < PLAIN_SEEDS:
        kind, tables = random_study(seed)
        return Case((kind,), tables)
    draw = random.Random(seed)
    cells = [(kind, mode) for kind in PROTOCOLS for mode in MODES]
    ((kind, mode),) = draw.choices(cells, [weight for weights in PROTOCOLS.values() for weight in weights])
    rounds = round(log_uniform(draw, 1e4, 1e16))
    # Most runs are long enough for their loss. The others test that having no key is a result too.
    most_db = draw.choice([80, *[min(80, max(3, 10 * math.log10(rounds) - 45))] * 4])
    tables = {"protocol": kind, "source": _source(draw, kind), "channel": _channel(draw, most_db)}
    if kind in ("single photons", "decoy"):
        tables["protocol"] = draw.choice(["bb84", "bb84", "three-state"])
    elif kind.endswith(" mdi"):
        tables["protocol"] = "mdi"
    elif kind == "mode-pairing":
        interval, slices = round(log_uniform(draw, 1, 1e6)), draw.choice([8, 16, 32])
        tables["postprocessing"] = {"pairing_interval": interval, "phase_slices": slices}
    features = [*dict.fromkeys(draw.choices(list(FEATURES), list(FEATURES.values()), k=draw.choice([1, 1, 2])))]
    features = [name for name in features if _add(draw, name, kind, tables)]
    sampled = mode == "finite sampled" or (mode == "asymptotic" and draw.random() < 0.5)
    if mode != "asymptotic":
        tables["finite"] = _design(draw, kind, tables) | {"rounds": rounds} | _terms(draw, kind, sampled)
    elif sampled and kind == "mode-pairing":
        tables["schedule"] = _design(draw, kind, tables) | {"rounds": rounds}
    name = "asymptotic sampled" if sampled and mode == "asymptotic" else mode
    return Case(
        (name, f"of these, {kind}", *(f"with {name}" for name in features)), tables, rounds if sampled else None
    )


def _channel(draw: random.Random, most_db: float) -> dict[str, Any]:
    return {
        "loss_db": draw.uniform(0, most_db),
        "dark_count_probability": draw.choice([0, *[log_uniform(draw, 1e-10, 1e-5)] * 5]),
        "detector_efficiency": draw.choice([0.73, 1, draw.uniform(0.1, 1)]),
        "misalignment": draw.choice([0, *[draw.uniform(0, 0.04)] * 3]),
    }


def _source(draw: random.Random, kind: str) -> dict[str, Any]:
    source: dict[str, Any] = {"epsilon": draw.choice([0, log_uniform(draw, 1e-14, 1e-4)])}
    if kind in ("coherent-mdi", "twin-field"):
        source["intensity"] = log_uniform(draw, 1e-3, 0.1)
    elif kind != "mode-pairing":
        source["delta"] = draw.choice([0, draw.uniform(0, 0.3)])
    if "decoy" in kind or kind in ("twin-field", "mode-pairing"):
        source |= decoys(draw, kind)
    if kind == "mode-pairing":
        source["intensities"]["vacuum"] = source["intensity_tolerance"] = 0
    if draw.random() < 0.2:
        source |= {"isolation_db": draw.uniform(160, 250), "injected_photons": 1e11}
    return source


def _add(draw: random.Random, feature: str, kind: str, tables: dict[str, Any]) -> bool:
    """Give the study the feature, if its protocol can have it."""
    source = tables["source"]
    if feature == "receiver" and kind in ("single photons", "decoy"):
        spread, dark = log_uniform(draw, 1e-3, 0.2), tables["channel"]["dark_count_probability"]
        tables["receiver"] = {
            "efficiency": {name: draw.uniform(1 - spread, 1) for name in DETECTORS},
            "efficiency_tolerance": draw.choice([0, log_uniform(draw, 1e-3, 0.1)]),
            "dark_count_probability": draw.choice([dark, [0.8 * dark, 1.2 * dark + 1e-12]]),
        }
        if draw.random() < 0.5:
            tables["receiver"] |= {"basis_choice": "passive", "key_basis": draw.uniform(0.3, 0.95)}
            tables["receiver"]["key_basis_tolerance"] = draw.choice([0, log_uniform(draw, 1e-3, 0.03)])
    elif feature == "correlations" and kind != "mode-pairing":
        source |= {"correlation_length": draw.randint(1, 6), "epsilon": log_uniform(draw, 1e-12, 1e-5)}
        if tolerance := source.get("intensity_tolerance"):
            source["correlated_intensity_tolerance"] = tolerance * log_uniform(draw, 1e-3, 1)
    elif feature == "mixed" and kind in ("single photons", "decoy", "single-photon mdi"):
        names = ["H", "V", "D", "A"][: draw.choice([3, 4])]
        turns = dict(zip(names, (0, 1, 0.5, 1.5), strict=False))
        source.pop("delta")
        source |= {"states": {name: _bloch(draw, math.pi * turns[name]) for name in names}, "key": names[:2]}
        source |= {"test": names[2:]} | draw.choice([{}, {"omega": 0}, {"omega": 0}])
        if "intensities" in source:
            source["photon_cutoff"] = draw.choice([3, 4])
        tables["protocol"] = "mdi" if kind.endswith(" mdi") else "prepare-and-measure"
    else:
        return False
    return True


def _bloch(draw: random.Random, polar: float) -> dict[str, list[float]]:
    polar, azimuth = polar + draw.gauss(0, 0.05), draw.choice([0, draw.gauss(0, 0.05)])
    unit = math.sin(polar) * math.cos(azimuth), math.sin(polar) * math.sin(azimuth), math.cos(polar)
    length = 1 - log_uniform(draw, 1e-8, 0.03)
    return {"bloch": [length * part for part in unit]}


def _design(draw: random.Random, kind: str, tables: dict[str, Any]) -> dict[str, Any]:
    design: dict[str, Any] = {}
    if kind != "mode-pairing":
        design = {"alice_key_basis": draw.uniform(0.3, 0.95), "discard": draw.choice([0, 0, 0, 0.05])}
        if tables.get("receiver", {}).get("basis_choice") != "passive":
            design["bob_key_basis"] = draw.uniform(0.3, 0.95)
    if "mdi" in kind or kind == "twin-field":
        design["key_round"] = draw.choice([1, draw.uniform(0.5, 0.95)])
    if intensities := tables["source"].get("intensities"):
        weights = [log_uniform(draw, 0.15, 1) for _ in intensities]
        design["intensity_probabilities"] = {n: w / sum(weights) for n, w in zip(intensities, weights, strict=True)}
    return design


def _terms(draw: random.Random, kind: str, sampled: bool) -> dict[str, Any]:
    terms: dict[str, Any] = {"secrecy": log_uniform(draw, 1e-15, 1e-6)}
    if kind == "decoy":
        terms["key_intensities"] = draw.choice([["signal"], ["signal", "decoy", "vacuum"]])
    if draw.random() < 0.15:
        terms["design"] = "before" if sampled else "after"
    return terms
