"""Draw keybound's finite key beside a Rényi program's and Lim et al.'s, at the settings that are best for that program.

python docs/figures/rivals.py

The program is that of Kamin et al. and Navarro et al., recomputed: `renyi_key_bits` of tests/reference/renyi.json.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import lim

import keybound as kb

REFERENCE = Path(__file__).parents[2] / "tests" / "reference" / "renyi.json"
KINDS = {0: "Single photons", 3: "Three intensities", 2: "Two intensities"}


class Point(NamedTuple):
    label: str
    rival: float
    before: int
    after: int
    lim: int | None  # their formula needs three intensities, each sent in both bases


def _point(entry: dict[str, Any]) -> Point:
    study = kb.Study(**entry["study"])
    before, after = (kb.key_rate(study.with_values({"finite.design": when})).finite for when in ("before", "after"))
    assert before and after and study.finite
    label = f"{study.finite.rounds:.0e}, {study.channel.loss_db:g} dB".replace("e+0", "e").replace("e+", "e")
    theirs = lim.best_key(study) if len(study.source.intensities or ()) == 3 else None
    return Point(label, entry["renyi_key_bits"], before.key_bits, after.key_bits, theirs)


def draw() -> None:
    from matplotlib.figure import Figure

    entries = json.loads(REFERENCE.read_text())
    figure = Figure(figsize=(9, 4.2), dpi=130, layout="constrained")
    for axes, (count, title) in zip(figure.subplots(1, 3, sharey=True), KINDS.items(), strict=True):
        points = [_point(own) for own in entries if len(own["study"]["source"].get("intensities", ())) == count]
        points.sort(key=lambda point: point.rival)
        axes.axhline(1, color="#009E73", label="Rényi program")
        for field, label, style in (
            ("before", "keybound, proof chosen before", {"color": "#0072B2", "marker": "o"}),
            ("after", "keybound, proof chosen after", {"color": "#0072B2", "marker": "o", "fillstyle": "none"}),
            ("lim", "Lim et al. (2014), at its own best settings", {"color": "#D55E00", "marker": "s"}),
        ):
            shares = [None if (bits := getattr(point, field)) is None else bits / point.rival for point in points]
            axes.plot([point.label for point in points], shares, linestyle="", label=label, clip_on=False, **style)
        axes.set(title=title, xlabel="Rounds and loss", ylim=(0, 1.35))
        axes.tick_params("x", rotation=90, labelsize="small")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Key length over the Rényi program's")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(Path(__file__).with_name("rivals.png"))


if __name__ == "__main__":
    draw()
