"""This checkout against the released versions, in one run: ratios of processor time, and of key.

Each version stays in a process of its own. The two take short turns, and a ratio is the median over the turns.
"""

import argparse
import json
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.released import FIRST, ROOT, SECOND, environment, extracted

PLAIN = {"protocol": "bb84", "source": {"delta": 0.063, "epsilon": 1e-6}, "channel": {"distance_km": 100}}
SHORT, LONG = (
    entry["study"]
    for entry in json.loads((ROOT / "tests/reference/finite.json").read_text())
    if "data" in entry["study"]
)
OPTIMISED = {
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
MDI = {
    "protocol": "mdi",
    "source": {"intensities": {"signal": 0.4, "decoy": 0.05, "vacuum": 0}, "epsilon": 1e-9, "photon_cutoff": 6},
    "channel": {"distance_km": 50},
}


class Work(NamedTuple):
    title: str
    release: str
    turns: int
    tables: dict[str, Any]


ROWS = {
    "plain": Work("A plain BB84 point", FIRST, 300, PLAIN),
    "short": Work("A decoy key from the counts of 1e8 rounds", SECOND, 15, SHORT),
    "long": Work("A decoy key from the counts of 1e10 rounds", SECOND, 15, LONG),
    "optimised": Work("An optimised finite decoy BB84 point", SECOND, 5, OPTIMISED),
    "mdi": Work("Decoy MDI at cutoff 6, ε = 1e-9", SECOND, 3, MDI),
}


@contextmanager
def _timer(version: Path) -> Iterator[Callable[[dict[str, Any]], list[float]]]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("timed.py"))]
    with subprocess.Popen(
        command, env=environment(version), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def timed(tables: dict[str, Any]) -> list[float]:
            print(json.dumps(tables), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield timed


def _compare(work: Work) -> None:
    with _timer(extracted(work.release)) as then, _timer(ROOT) as now:
        turns = [(*then(work.tables), *now(work.tables)) for _ in range(1 + work.turns)][1:]  # the first one imports
    seconds, ratio = (
        statistics.median(turn[2] for turn in turns),
        statistics.median(turn[2] / turn[0] for turn in turns),
    )
    print(
        f"| {work.title} | {work.release} | {seconds:.3g} s | {ratio:.2f} | {turns[0][3] / turns[0][1]:.2%} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)}; by default all")
    rows = parser.parse_args().rows
    if unknown := set(rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)}")
    print("| Work | Release | Time now | Over the release's | Key over the release's |\n" + "|---" * 5 + "|")
    for name in rows or ROWS:
        _compare(ROWS[name])


if __name__ == "__main__":
    main()
