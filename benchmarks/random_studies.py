"""Seeded random studies over all protocols and the whole parameter range."""

import cmath
import math
import random
from typing import Any

KINDS = {
    "bb84": 300,
    "three-state": 250,
    "own kets": 300,
    "nearly equal kets": 200,
    "decoy presets": 300,
    "decoy own kets": 100,
    "coherent-mdi": 250,
    "single-photon mdi": 140,
    "twin-field": 120,
    "decoy mdi": 40,
}
"""How many of each kind there are in 2,000 studies."""


def random_study(seed: int) -> tuple[str, dict[str, Any]]:
    """Return the kind and the tables of study number `seed`."""
    draw = random.Random(seed)
    kinds = [kind for kind, count in KINDS.items() for _ in range(count)]
    kind = kinds[seed * 617 % len(kinds)]  # a stride with no factor in common: any run of seeds has a fair mix
    channel = {
        "loss_db": draw.choice([0, *[draw.uniform(0, 80)] * 9]),
        "dark_count_probability": draw.choice([0, *[log_uniform(draw, 1e-10, 1e-4)] * 5]),
        "detector_efficiency": draw.choice([0.73, 1, draw.uniform(0.05, 1)]),
        "misalignment": draw.choice([0, draw.uniform(0, 0.05)]),
    }
    source: dict[str, Any] = {"epsilon": draw.choice([0, *[log_uniform(draw, 1e-14, 0.1)] * 4])}
    protocol = {"decoy presets": draw.choice(["bb84", "three-state"])}.get(kind, kind)
    if "kets" in kind:
        protocol = "prepare-and-measure"
        source |= _kets(draw, nearly=kind == "nearly equal kets")
    elif kind in ("coherent-mdi", "twin-field"):
        source["intensity"] = log_uniform(draw, 1e-4, 0.5)
    else:
        source["delta"] = draw.choice([0, log_uniform(draw, 1e-6, 1), draw.uniform(0, 1)])
    if kind.endswith(" mdi"):
        protocol = "mdi"
    if "decoy" in kind or kind == "twin-field":
        source |= decoys(draw, kind)
    return kind, {"protocol": protocol, "source": source, "channel": channel}


def log_uniform(draw: random.Random, low: float, high: float) -> float:
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def _kets(draw: random.Random, nearly: bool) -> dict[str, Any]:
    """Return three to five qubit states near BB84's. `nearly` puts one next to another, or to the others' plane."""
    count, tilt = draw.choice([3, 4, 5]), draw.choice([0, 0.3])
    angles = [(math.pi * turn + draw.gauss(0, 0.2), draw.gauss(0, tilt)) for turn in (0, 1, 0.5, 1.5, 0.25)[:count]]
    if nearly:
        step, (polar, azimuth) = log_uniform(draw, 1e-8, 1e-2), draw.choice(angles[:-1])
        angles[-1] = draw.choice([(polar + step, azimuth), (angles[-1][0], step)])
    states = {
        f"s{index}": [math.cos(polar / 2), str(cmath.rect(math.sin(polar / 2), azimuth))]
        for index, (polar, azimuth) in enumerate(angles)
    }
    return {"states": states, "key": ["s0", "s1"], "omega": draw.choice([0, draw.gauss(0, tilt)])}


def decoys(draw: random.Random, kind: str) -> dict[str, Any]:
    signal = draw.uniform(0.05, 0.3 if kind == "twin-field" else 0.9)
    intensities = {
        "signal": signal,
        "decoy": signal * log_uniform(draw, 0.01, 0.9),
        "vacuum": draw.choice([0, 0, 1e-4]),
    }
    source = {"intensities": intensities, "intensity_tolerance": draw.choice([0, 0, log_uniform(draw, 1e-4, 0.1)])}
    if kind == "decoy mdi":
        return source | {"photon_cutoff": draw.choice([3, 4])}
    return source | draw.choice([{}, {"photon_cutoff": draw.randint(2, 6)}])
