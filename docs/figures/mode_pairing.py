"""Draw the key of mode-pairing against distance for several ε, beside those of decoy-state MDI and twin-field.

python docs/figures/mode_pairing.py
"""

import math
from pathlib import Path
from typing import Any

import keybound as kb

EPSILONS = {0: "ε = 0", 1e-14: "ε = 10⁻¹⁴", 1e-12: "ε = 10⁻¹²", 1e-10: "ε = 10⁻¹⁰", 1e-8: "ε = 10⁻⁸"}
COLOURS = ("#000000", "#0072B2", "#009E73", "#E69F00", "#D55E00")
STEP_KM, FARTHEST_KM, LOWEST_RATE = 40, 720, 1e-11


def decoy_source(signal: float, decoy: float, **more: int) -> dict[str, Any]:
    return {"intensities": {"signal": signal, "decoy": decoy, "vacuum": 0}, **more}


PANELS: dict[str, tuple[dict[str, Any], list[dict[str, Any]]]] = {
    "Mode-pairing, interval 10⁶": (
        {"protocol": "mode-pairing", "postprocessing": {"pairing_interval": 10**6, "phase_slices": 16}},
        [decoy_source(*pair) for pair in ((0.7, 0.003), (0.55, 0.03), (0.4, 0.12))],
    ),
    "Decoy-state MDI": ({"protocol": "mdi"}, [decoy_source(0.4, 0.03, photon_cutoff=5)]),
    "Twin-field": (
        {"protocol": "twin-field"},
        [{"intensity": 0.02, "intensities": {"strong": 0.1, "weak": 0.01, "vacuum": 0}, "photon_cutoff": 6}],
    ),
}
"""Each panel's study, and the sources of which it shows the best."""


def curve(tables: dict[str, Any], sources: list[dict[str, Any]], epsilon: float) -> dict[float, float]:
    """Return the certified rate of the paper's formula by distance, in smaller steps where it ends."""
    rates, distance, step = {}, 0.0, float(STEP_KM)
    while step >= STEP_KM / 8:
        studies = (
            kb.Study(**tables, source=source | {"epsilon": epsilon}, channel={"distance_km": distance})
            for source in sources
        )
        rates[distance] = rate = max(kb.key_rate(study).paper_key_rate for study in studies)
        step /= 1 if rate > LOWEST_RATE and step == STEP_KM else 2
        distance += step if rate > LOWEST_RATE or not distance else -step
    return dict(sorted(rates.items()))


def draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10.5, 4.2), dpi=130, layout="constrained")
    panels = figure.subplots(1, len(PANELS), sharex=True, sharey=True)
    for axes, (title, (tables, sources)) in zip(panels, PANELS.items(), strict=True):
        for (epsilon, label), colour in zip(EPSILONS.items(), COLOURS, strict=True):
            rates = curve(tables, sources, epsilon)
            width = 1.4 if epsilon else 2.8  # the others hide it where they lose nothing
            axes.semilogy(list(rates), list(rates.values()), label=label, color=colour, linewidth=width)
        distances = range(10, FARTHEST_KM + 1, 10)
        repeaterless = [-math.log1p(-(10 ** (-0.02 * distance))) / math.log(2) for distance in distances]
        axes.semilogy(distances, repeaterless, ":", color="grey", label="repeaterless bound")
        axes.set(title=title, xlabel="Distance between the senders (km)", xlim=(0, FARTHEST_KM), ylim=(LOWEST_RATE, 1))
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="Key bits per round")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(Path(__file__).with_name("mode-pairing.png"))


if __name__ == "__main__":
    draw()
