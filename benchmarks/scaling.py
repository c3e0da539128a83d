"""How keybound's own time and memory grow, where the time goes, and how long whole commands take."""

import multiprocessing
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keybound as kb
from keybound import examples
from keybound.solver import bounds, conic, program

REPEATS = 3


def _profile(tables: dict[str, Any]) -> tuple[float, float, Counter[str]]:
    """Return the best time of a few, the memory that the study adds to the process, and each stage's share."""
    spent: Counter[str] = Counter()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            spent[stage] += time.perf_counter() - start
            return result

        return call

    kb.key_rate(kb.Study(protocol="bb84", source={"epsilon": 1e-6}))
    program.Program.__init__ = timed("scaling", program.Program.__init__)
    conic.Conic.maximize = timed("Clarabel", conic.Conic.maximize)
    bounds.upper_bound = timed("checker", bounds.upper_bound)
    before, study, times = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, kb.Study(**tables), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        kb.key_rate(study)
        times.append(time.perf_counter() - start)
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    return min(times), megabytes, Counter({stage: seconds / sum(times) for stage, seconds in spent.items()})


def _studies() -> dict[str, dict[str, Any]]:
    def study(protocol: str, distance_km: float, cutoff: int, **source: Any) -> dict[str, Any]:
        return {
            "protocol": protocol,
            "source": source | {"photon_cutoff": cutoff},
            "channel": {"distance_km": distance_km},
        }

    studies = {}
    for count in (3, 6, 12, 30):
        decoys = {f"decoy{k}": 0.4 * 0.05 ** (1 - k / (count - 2)) for k in range(count - 2)}
        intensities = {"signal": 0.5, "vacuum": 0} | decoys
        studies[f"decoy BB84, {count} intensities"] = study(
            "bb84", 100, 4, intensities=intensities, trojan_intensity=1e-7
        )
    for cutoff, epsilon in ((4, 0), (7, 0), (4, 1e-9), (6, 1e-9)):
        intensities = {"signal": 0.4, "decoy": 0.05, "vacuum": 0}
        studies[f"decoy MDI, ε {epsilon:g}, cutoff {cutoff}"] = study(
            "mdi", 50, cutoff, intensities=intensities, epsilon=epsilon
        )
    for cutoff in (4, 5, 6, 8):
        intensities = {"strong": 0.1, "weak": 0.01, "vacuum": 0}
        studies[f"twin-field, ε 1e-09, cutoff {cutoff}"] = study(
            "twin-field", 300, cutoff, intensity=0.02, intensities=intensities, epsilon=1e-9
        )
    return studies


def _whole_process(*arguments: str) -> float:
    times = []
    for _ in range(9):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> None:
    print("| Study | Time | Added memory | Scaling | Clarabel | Checker | The rest |\n" + "|---" * 7 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, tables in _studies().items():
            seconds, megabytes, shares = pool.apply(_profile, (tables,))
            parts = [shares[stage] for stage in ("scaling", "Clarabel", "checker")] + [1 - shares.total()]
            print(
                f"| {name} | {seconds:.3f} s | {megabytes:.0f} MB | {' | '.join(f'{p:.0%}' for p in parts)} |",
                flush=True,
            )
    print("\n| Whole process | Median time |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        study, certificate = Path(folder, "bb84.toml"), str(Path(folder, "bb84.json"))
        study.write_text(examples.text("bb84"))
        for name, arguments in {
            "Python, doing nothing": ("-c", ""),
            "`keybound --help`": ("-m", "keybound", "--help"),
            "`keybound rate`, BB84": ("-m", "keybound", "rate", str(study), "--certificate", certificate),
            "`keybound verify`, BB84": ("-m", "keybound", "verify", certificate),
        }.items():
            print(f"| {name} | {_whole_process(*arguments):.2f} s |", flush=True)


if __name__ == "__main__":
    main()
