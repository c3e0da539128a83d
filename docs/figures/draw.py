"""Draw the manual's figures: five from the shipped studies, and four by scripts of their own.

python docs/figures/draw.py [--tables FOLDER]
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import joint
import lim
import mode_pairing
import rivals

import keybound as kb
from keybound import examples

TITLES = {
    "bb84": "BB84, four states, δ = 0.063",
    "three-state": "Three states, δ = 0.063",
    "coherent-mdi": "Coherent-light MDI, intensity optimised",
    "trojan-horse": "Decoy BB84 under a Trojan-horse attack, signal optimised",
    "finite-size": "BB84 after N rounds, δ = 0.063, ε = 10⁻⁶",
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the figures into docs/figures/.")
    parser.add_argument("--tables", type=Path, metavar="FOLDER", help="keep the tables here, and resume from them")
    tables = parser.parse_args().tables
    if tables:
        tables.mkdir(parents=True, exist_ok=True)
    for name, title in TITLES.items():
        start = time.monotonic()
        with TemporaryDirectory() as folder:
            study = Path(folder, "study.toml")
            study.write_text(examples.text(f"figure-{name}"), encoding="utf-8")
            rows = kb.sweep(kb.load(study), output=tables and tables / f"{name}.csv")
        if failed := [row for row in rows if row["error"]]:
            raise SystemExit(f"{name}: {len(failed)} points failed, the first with: {failed[0]}")
        y = None if name == "finite-size" else "paper_key_rate"
        kb.plot(rows, Path(__file__).with_name(f"{name}.png"), y=y, title=title)
        print(f"{name}.png: {len(rows)} points, {time.monotonic() - start:.0f} s", flush=True)
    for script in (joint, lim, rivals, mode_pairing):
        script.draw()


if __name__ == "__main__":
    main()
