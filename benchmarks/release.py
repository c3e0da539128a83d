"""This checkout against the first release, in one run: ratios of processor time, and of key.

The two take turns, each in a process of its own on one core, and a ratio is the median over the turns.
"""

import argparse
import io
import json
import os
import resource
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

RELEASE = "7241b36"
ROOT = Path(__file__).parents[1]
LEAST_KEY = 0.999
DISTANCES = [7 * step for step in range(30)]

POINT = {
    "protocol": "bb84",
    "source": {"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}, "trojan_intensity": 1e-7},
    "channel": {"distance_km": 50, "misalignment": 0.01},
    "finite": {"rounds": 1e10, "intensity_probabilities": {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}},
    "optimize": {
        "source.intensities.signal": [0.05, 1],
        "source.intensities.decoy": [0.005, 0.5],
        "finite.alice_key_basis": [0, 1],
        "finite.bob_key_basis": [0, 1],
        "finite.intensity_probabilities.signal": [0, 1],
        "finite.intensity_probabilities.decoy": [0, 1],
    },
}
BB84 = 'protocol = "bb84"\n[source]\ndelta = 0.063\nepsilon = 1e-6\n[channel]\ndistance_km = 100\n'


def _mdi(cutoff: int, epsilon: float) -> dict[str, Any]:
    source = {"intensities": {"signal": 0.4, "decoy": 0.05, "vacuum": 0}, "epsilon": epsilon, "photon_cutoff": cutoff}
    return {"protocol": "mdi", "source": source, "channel": {"distance_km": 50}}


class Work(NamedTuple):
    title: str
    goal: float
    turns: int
    tables: dict[str, Any] | None  # None for the whole command


ROWS = {
    "point": Work("An optimised finite decoy BB84 point", 15, 3, POINT),
    "curve": Work("An optimised curve of 30 such points", 30, 1, POINT | {"sweep": {"channel.distance_km": DISTANCES}}),
    "mdi": Work("Decoy MDI at cutoff 7, ε = 0", 6, 5, _mdi(7, 0)),
    "mdi-epsilon": Work("Decoy MDI at cutoff 6, ε = 1e-9", 4, 5, _mdi(6, 1e-9)),
    "process": Work("A whole BB84 `rate`, as a process", 1.5, 15, None),
}


def _python(source: Path, *arguments: str) -> Any:
    settings = {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    # Both versions get bytecode, as an installed package has.
    settings |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(ROOT / "build" / "bytecode")}
    command = [sys.executable, "-P", *arguments]
    return json.loads(subprocess.run(command, env=os.environ | settings, check=True, stdout=subprocess.PIPE).stdout)


def _timed(source: Path, tables: dict[str, Any] | None, folder: Path) -> tuple[float, list[float]]:
    """Return the processor time, and each point's key."""
    if tables is not None:
        seconds, keys = _python(source, str(Path(__file__).with_name("timed.py")), json.dumps(tables))
        return seconds, keys
    (study := folder / "bb84.toml").write_text(BB84)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = _python(source, "-m", "keybound", "rate", str(study), "--json")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, [result["key_rate"]]


def _compare(work: Work, folder: Path, every: int, turns: int) -> bool:
    """Print the work's row, and return whether it meets its goals. Of a curve, the release takes only some points."""
    title, tables, chosen = work.title, work.tables, slice(None)
    if tables and "sweep" in tables:
        chosen = slice(every // 2, None, every)
        tables = tables | {"sweep": {"channel.distance_km": DISTANCES[chosen]}}
        title += f" (the release timed at {', '.join(map(str, DISTANCES[chosen]))} km, and scaled)" * (every > 1)
    if tables is None:  # the first start compiles the modules
        for source in (folder, ROOT):
            _timed(source / "src", None, folder)
    then, now = [], []
    for _ in range(turns):
        (old, old_keys), (new, keys) = _timed(folder / "src", tables, folder), _timed(ROOT / "src", work.tables, folder)
        then.append(old * len(keys) / len(old_keys))
        now.append(new)
    speed = statistics.median(old / new for old, new in zip(then, now, strict=True))
    key = min(new / old for old, new in zip(old_keys, keys[chosen], strict=True) if old)
    print(
        f"| {title} | {statistics.median(then):.3g} s | {statistics.median(now):.3g} s | {speed:.1f}× | {work.goal:g}× "
        f"| {key:.2%} |",
        flush=True,
    )
    return speed >= work.goal and key >= LEAST_KEY


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--every", type=int, default=6, choices=(1, 2, 3, 5, 6, 10, 15), help="of the release's curve")
    parser.add_argument("--turns", type=int, help="in place of each row's own number")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)}")
    archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if archive.returncode:
        sys.exit(f"This needs a clone whose history has commit {RELEASE}. In a shallow one, run git fetch --unshallow.")
    print(f"| Work | Commit {RELEASE} | Now | Faster | Goal | Least share of its key |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        works = [ROWS[name] for name in options.rows or ROWS]
        met = [_compare(work, Path(folder), options.every, options.turns or work.turns) for work in works]
    print(f"\n{sum(met)} of {len(met)} goals are met.")


if __name__ == "__main__":
    main()
