"""Open, with this checkout, files that each released version makes afresh.

A certificate must hold with the numbers that it stored. A study must give at least the rate that it gave, unless the
old result rested on a model of the leak that has been corrected since.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import keybound as kb
from benchmarks.released import RELEASES, extracted, python
from keybound.core.result import OLD_LEAK_MODEL

_SOLVER = 2e-3  # how much of its rate a study may lose to the solver, near the end of its key


def _faults(folder: Path, name: str, rate: float) -> Iterator[str]:
    stored, verified = json.loads((folder / f"{name}.json").read_text())["result"], kb.verify(folder / f"{name}.json")
    if abs(verified.key_rate - stored["key_rate"]) > 1e-9 * stored["key_rate"]:
        yield f"its certificate gives {verified.key_rate}, not {stored['key_rate']}"
    if verified.finite and verified.finite.key_bits != stored["finite"]["key_bits"]:
        yield f"its certificate gives {verified.finite.key_bits} bits, not {stored['finite']['key_bits']}"
    now = kb.key_rate(kb.load(folder / f"{name}.toml"))
    if all(warning.code != OLD_LEAK_MODEL for warning in verified.warnings):
        if now.key_rate < rate - _SOLVER * max(rate, 1e-3 * now.key_yield):
            yield f"its study gives {now.key_rate}, not {rate}"
        if now.finite and now.finite.key_bits < (1 - _SOLVER) * stored["finite"]["key_bits"]:
            yield f"its study gives {now.finite.key_bits} bits, not {stored['finite']['key_bits']}"


def _opens(commit: str, count: int, folder: Path) -> bool:
    rates = python(extracted(commit), Path(__file__).with_name("old_files.py"), folder, str(count))
    faults = []
    for name, rate in rates.items():
        try:
            faults += [f"{name}: {fault}" for fault in _faults(folder, name, rate)]
        except kb.KeyboundError as error:
            faults.append(f"{name}: {error}")
    commands = [["plot", "swept.csv", "-o", "swept.png"], ["sweep", "swept.toml", "-o", "swept.csv", "--jobs", "1"]]
    for command in commands + [["verify", "report.html"]] * (folder / "report.html").exists():
        done = subprocess.run(
            [sys.executable, "-m", "keybound", *command], cwd=folder, capture_output=True, text=True, check=False
        )
        faults += [f"{' '.join(command)}: {done.stderr.strip()}"] * bool(done.returncode)
    print(
        f"{commit}: {len(rates)} studies with their certificates, and {len(faults)} faults",
        *faults,
        sep="\n  ",
        flush=True,
    )
    return not faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=150, help="random studies of each version")
    count, opened = parser.parse_args().count, []
    for commit in RELEASES:
        with tempfile.TemporaryDirectory() as folder:
            opened.append(_opens(commit, count, Path(folder)))
    sys.exit(not all(opened))


if __name__ == "__main__":
    main()
