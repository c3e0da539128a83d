"""Draw keybound's finite key beside that of Lim et al., Phys. Rev. A 89, 022307 (2014), for one decoy-state link.

python docs/figures/lim.py
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import keybound as kb
from keybound.core.study.setup import parse

DISTANCES = (25, 100)
ROUNDS = [round(10 ** (step / 4)) for step in range(28, 49)]

Counts = Mapping[tuple[str, str], tuple[float, float]]  # detections and errors, by basis and intensity


def study(distance_km: float, rounds: float) -> kb.Study:
    return kb.Study(
        protocol="bb84",
        source={"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}},
        channel={"distance_km": distance_km, "misalignment": 0.01, "dark_count_probability": 1e-6},
        finite={
            "rounds": rounds,
            "alice_key_basis": 0.8,
            "bob_key_basis": 0.8,
            "intensity_probabilities": {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1},
            "key_intensities": ["signal", "decoy", "vacuum"],
        },
    )


def expected_counts(run: kb.Study) -> Counts:
    """Return the sifted counts that the channel model expects."""
    finite, counts = run.to_dict()["finite"], {}
    for row in parse(run).predict().rows:
        (state,), (intensity,), basis = row.states, row.intensities, row.basis
        if (state in "01") == (basis == "Z"):
            sides = [
                share if basis == "Z" else 1 - share for share in (finite["alice_key_basis"], finite["bob_key_basis"])
            ]
            pulses = finite["rounds"] * math.prod(sides) * finite["intensity_probabilities"][intensity] / 2
            detections, errors = counts.get((basis, intensity), (0, 0))
            counts[basis, intensity] = (
                detections + pulses * sum(row.values),
                errors + pulses * row.values[state in "0+"],
            )
    return counts


def entropy(p: float) -> float:
    return 1.0 if p >= 0.5 else -p * math.log2(p) - (1 - p) * math.log2(1 - p) if p > 0 else 0.0


def lim_key(tables: Mapping[str, Any], counts: Counts) -> int:
    """Return their ℓ = s_0 + s_1 [1 − h(φ)] − leak − 6 log2(21/secrecy) − log2(2/correctness), with the key in Z."""
    finite, mean = tables["finite"], tables["source"]["intensities"]
    share, secrecy = finite["intensity_probabilities"], finite["secrecy"]
    high, middle, low = (mean[name] for name in ("signal", "decoy", "vacuum"))
    vacuum, single = (sum(share[k] * math.exp(-mean[k]) * mean[k] ** n for k in mean) for n in (0, 1))

    def total(basis: str, column: int) -> float:
        return sum(counts[basis, name][column] for name in mean)

    def end(basis: str, name: str, sign: int, column: int = 0) -> float:
        """Return a count's end by Hoeffding's inequality, times e^μ over its intensity's probability."""
        width = math.sqrt(total(basis, column) / 2 * math.log(21 / secrecy))
        return math.exp(mean[name]) / share[name] * (counts[basis, name][column] + sign * width)

    def from_photons(basis: str) -> tuple[float, float]:
        none = max(0.0, (middle * end(basis, "vacuum", -1) - low * end(basis, "decoy", 1)) / (middle - low))
        bright = (middle**2 - low**2) / high**2 * (end(basis, "signal", 1) - none)
        one = high * (end(basis, "decoy", -1) - end(basis, "vacuum", 1) - bright)
        return vacuum * none, single * one / (high * (middle - low) - middle**2 + low**2)

    (empty, key), (_, test) = from_photons("Z"), from_photons("X")
    if min(key, test) <= 0:
        return 0
    rate = min(0.5, single * (end("X", "decoy", 1, 1) - end("X", "vacuum", -1, 1)) / (middle - low) / test)
    spread, variance = 1 / key + 1 / test, rate * (1 - rate)
    phase = rate + math.sqrt(spread * variance / math.log(2) * math.log2(spread / variance * (21 / secrecy) ** 2))
    inefficiency = tables["postprocessing"]["error_correction_inefficiency"]
    leak = inefficiency * total("Z", 0) * entropy(total("Z", 1) / total("Z", 0))
    hashing = 6 * math.log2(21 / secrecy) + math.log2(2 / finite["correctness"])
    return max(0, math.floor(empty + key * (1 - entropy(phase)) - leak - hashing))


def best_key(link: kb.Study) -> int:
    """Return their key on a study's link, with the intensities and probabilities that a search finds best for it."""
    from scipy.optimize import minimize

    def key(point: Sequence[float]) -> int:
        signal, decoy, basis, first, second = (1 / (1 + math.exp(-max(-12, min(12, own)))) for own in point)
        shares = {"signal": first, "decoy": (1 - first) * second, "vacuum": (1 - first) * (1 - second)}
        run = link.with_values(
            {
                "source.intensities": {"signal": signal, "decoy": 0.9 * signal * decoy, "vacuum": 0},
                "finite.intensity_probabilities": shares,
                "finite.alice_key_basis": basis,
                "finite.bob_key_basis": basis,
            }
        )
        return lim_key(run.to_dict(), expected_counts(run))

    start = max(([0.5, -1, basis, first, 0.5] for basis in (0, 1, 2) for first in (-1, 0.5, 2)), key=key)
    simplex = [start, *([own + 0.7 * (k == j) for j, own in enumerate(start)] for k in range(5))]
    options = {"maxfev": 250, "initial_simplex": simplex}
    return key(minimize(lambda point: -key(point), start, method="Nelder-Mead", options=options).x)


def keys(run: kb.Study) -> tuple[int, int, int]:
    """Return keybound's key with the proof chosen before and after, and that of Lim et al."""
    before, after = (kb.key_rate(run.with_values({"finite.design": when})) for when in ("before", "after"))
    assert before.finite is not None and after.finite is not None
    return before.finite.key_bits, after.finite.key_bits, lim_key(before.study.to_dict(), expected_counts(run))


def draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), dpi=130, layout="constrained")
    styles = {
        "keybound, proof chosen before": {"color": "#0072B2"},
        "keybound, proof chosen after": {"color": "#0072B2", "linestyle": "--"},
        "Lim et al. (2014)": {"color": "#D55E00", "linestyle": "-."},
    }
    for axes, distance in zip(figure.subplots(1, len(DISTANCES)), DISTANCES, strict=True):
        curves = zip(*(keys(study(distance, rounds)) for rounds in ROUNDS), strict=True)
        for curve, (label, style) in zip(curves, styles.items(), strict=True):
            axes.semilogx(
                ROUNDS, [1000 * bits / n for bits, n in zip(curve, ROUNDS, strict=True)], label=label, **style
            )
        axes.set(title=f"Decoy BB84 at {distance} km", xlabel="Rounds", ylabel="Key bits per 1,000 rounds")
        axes.set(xlim=(ROUNDS[0], ROUNDS[-1]), ylim=(0, None))
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(Path(__file__).with_name("lim.png"))


if __name__ == "__main__":
    draw()
