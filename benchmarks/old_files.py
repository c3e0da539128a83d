"""Write studies, count files, certificates and sweep tables with whichever keybound is on the path.

`benchmarks.compatibility` runs this file under each released version. It prints the key rate of each study.
"""

import json
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

import keybound as kb
from benchmarks import stress
from keybound import examples

CLEAN = {"channel.dark_count_probability": 0, "channel.misalignment": 0}
EXTRA_COLUMNS = {"operator": "night shift", "stderr": "0.5", "temperature": "21.5"}


def _studies(count: int) -> Iterator[tuple[str, kb.Study]]:
    """Give every example, as it is and with no noise at all, and then the version's own random studies."""
    for name in examples.names():
        study = _example(name)
        if study is not None:
            yield name, study
            yield f"{name}-clean", study.with_values(CLEAN)
    for seed in range(0, 37 * count, 37):
        yield (
            f"random-{seed}",
            stress.study_of(seed) if hasattr(stress, "study_of") else kb.Study(**stress.random_study(seed % 2000)[1]),
        )


def _example(name: str) -> kb.Study | None:
    tables = tomllib.loads(examples.text(name))
    return None if "sweep" in tables or "optimize" in tables else kb.Study(**tables)


def _command(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-P", "-m", "keybound", *map(str, arguments)], check=True, capture_output=True)


def _measured(folder: Path) -> Iterator[tuple[str, kb.Study]]:
    """Give studies of sampled count files, each as it was written and with a column that means nothing to keybound."""
    for name in ("bb84", "three-state", "decoy-bb84", "finite-bb84", "finite-decoy-bb84", "coherent-mdi"):
        tables: dict[str, Any] = tomllib.loads(examples.text(name))
        (path := folder / f"{name}-link.toml").write_text(examples.text(name), encoding="utf-8")
        _command("simulate", path, "-o", counts := folder / f"{name}.csv", "--pulses", "1e10", "--seed", "1")
        header, *rows = counts.read_text(encoding="utf-8").splitlines()
        yield f"{name}-counts", kb.Study(**tables | {"data": {"file": str(counts)}})
        for column, cell in EXTRA_COLUMNS.items():
            (wider := folder / f"{name}-{column}.csv").write_text(
                "\n".join([f"{header},{column}", *(f"{row},{cell}" for row in rows)])
            )
            yield wider.stem, kb.Study(**tables | {"data": {"file": str(wider)}})


def main() -> None:
    folder, count, rates = Path(sys.argv[1]), int(sys.argv[2]), {}
    for name, study in (*_studies(count), *_measured(folder)):
        with suppress(kb.KeyboundError):  # what this version refused was never stored
            result = kb.key_rate(study)
            (folder / f"{name}.json").write_text(json.dumps(result.certificate))
            (folder / f"{name}.toml").write_text(tomli_w.dumps(study.to_dict()), encoding="utf-8")
            rates[name] = result.key_rate
    swept = {"protocol": "three-state", "sweep": {"channel.distance_km": [0, 50, 100]}}
    (folder / "swept.toml").write_text(tomli_w.dumps(swept))
    _command("sweep", folder / "swept.toml", "-o", folder / "swept.csv", "--jobs", "1")
    if hasattr(kb, "simulate"):  # reports came with it
        _command("report", folder / "bb84.json", "-o", folder / "report.html")
    print(json.dumps(rates))


if __name__ == "__main__":
    main()
