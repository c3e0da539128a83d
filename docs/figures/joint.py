"""Draw what the joint bound adds to the paper's formula.

python docs/figures/joint.py
"""

from pathlib import Path

import keybound as kb

EPSILONS = {1e-6: "#0072B2", 1e-4: "#D55E00"}
DISTANCES = range(0, 250, 5)


def draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), dpi=130, layout="constrained")
    rates, gains = figure.subplots(1, 2)
    for epsilon, colour in EPSILONS.items():
        three, four = (
            [kb.key_rate(kb.example(name, {"source.epsilon": epsilon, "channel.distance_km": km})) for km in DISTANCES]
            for name in ("three-state", "bb84")
        )
        name = f"ε = {epsilon:.0e}".replace("e-0", "e-")
        for field, style, words in (("key_rate", "-", "joint bound"), ("paper_key_rate", "--", "paper's formula")):
            found = [getattr(result, field) or None for result in three]
            rates.semilogy(DISTANCES, found, color=colour, linestyle=style, label=f"{name}, {words}")
        for results, style, words in ((three, "-", "three states"), (four, ":", "four states")):
            found = [own.key_rate / own.paper_key_rate if own.paper_key_rate else None for own in results]
            gains.plot(DISTANCES, found, color=colour, linestyle=style, label=f"{name}, {words}")
    rates.set(title="Three states, δ = 0.063", ylabel="Key rate (bits per pulse)")
    gains.set(title="Joint bound over the paper's formula", ylabel="Ratio of key rates", ylim=(0.95, 3))
    for axes in (rates, gains):
        axes.set(xlabel="Distance (km)", xlim=(0, DISTANCES[-1]))
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, fontsize="small")
    figure.savefig(Path(__file__).with_name("joint.png"))


if __name__ == "__main__":
    draw()
