"""A plan for the example `running-link`: its key beside other analyses', and its speed. Times are processor times."""

import argparse
import io
import json
import math
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import tomli_w

import keybound as kb
from benchmarks.link_log import Block, entropy, mean_block, sampled, write_log

EARLIER = "357db70"
ROOT = Path(__file__).parents[1]
SHARES = {10**7: 0.99, 10**6: 0.98}  # the least of a link's own best key, by the size of a block
FASTER, MOST_SECONDS, MOST_GROWTH = 2000, 60, 12

TIMER = """
#include <stdio.h>
#include <time.h>
#include "plan.h"
int main(void) {
    volatile uint64_t given[KEYBOUND_COUNTS] = {%s}, rounds = %d, leak = %d;
    uint64_t counts[KEYBOUND_COUNTS];
    int64_t total = 0;
    for (int call = 0; call < 2000000; call++) {
        for (int i = 0; i < KEYBOUND_COUNTS; i++) counts[i] = given[i];
        total += keybound_key_bits(counts, rounds, leak);
    }
    printf("[%%g, %%lld]", (double)clock() / CLOCKS_PER_SEC / 2000000, (long long)(total / 2000000));
    return 0;
}
"""


def rusca_key(study: kb.Study, block: Block) -> int:
    """Return the key of Rusca, Boaron, Grünenfelder, Martin and Zbinden, Appl. Phys. Lett. 112, 171104 (2018)."""
    finite, names = study.finite, ("signal", "decoy")
    mu, nu = means = [study.source.intensities[name] for name in names]
    chances = [finite.intensity_probabilities[name] for name in names]
    tau = [sum(p * math.exp(-k) * k**n for p, k in zip(chances, means, strict=True)) for n in (0, 1)]
    rows = {(row["basis"], row["intensity"]): row for row in block["counts"]}

    def spread(basis: str, column: str) -> float:
        return math.sqrt(sum(rows[basis, name][column] for name in names) / 2 * math.log(19 / finite.secrecy))

    def bound(basis: str, column: str, index: int, sign: int) -> float:
        count = rows[basis, names[index]][column] + sign * spread(basis, column)
        return math.exp(means[index]) / chances[index] * count

    def single(basis: str) -> float:
        vacuum = 2 * (tau[0] * min(bound(basis, "errors", k, 1) for k in (0, 1)) + spread(basis, "detections"))
        lit = bound(basis, "detections", 1, -1) - (nu / mu) ** 2 * bound(basis, "detections", 0, 1)
        return tau[1] * mu / nu / (mu - nu) * (lit - (1 - (nu / mu) ** 2) * vacuum / tau[0])

    empty = tau[0] / (mu - nu) * (mu * bound("Z", "detections", 1, -1) - nu * bound("Z", "detections", 0, 1))
    c, d = single("Z"), single("X")
    b = tau[1] / (mu - nu) * (bound("X", "errors", 0, 1) - bound("X", "errors", 1, -1)) / d if min(c, d) > 0 else 1
    if not 0 < b < 0.5:
        return 0
    inner = (c + d) / (c * d * (1 - b) * b) * (19 / finite.secrecy) ** 2
    gamma = math.sqrt((c + d) * (1 - b) * b / (c * d * math.log(2)) * math.log2(inner))
    fixed = 6 * math.log2(19 / finite.secrecy) + math.log2(2 / finite.correctness)
    return max(0, math.floor(max(empty, 0) + c * (1 - entropy(b + gamma)) - block["leaked_bits"] - fixed))


def _keys(size: int, links: int) -> bool:
    """Print the row of one size. A link's own best key is the forecast of `rate`, and all get its mean counts."""
    study, start = kb.example("running-link", {"finite.sifted_bits": size}), time.process_time()
    plan = kb.plan(study, jobs=1)
    seconds, generator, shares = time.process_time() - start, np.random.default_rng(0), []
    corners = [(loss, errors) for loss in study.plan.loss_db for errors in study.plan.misalignment]
    inside = [
        (generator.uniform(*study.plan.loss_db), generator.uniform(*study.plan.misalignment)) for _ in range(links)
    ]
    key_of = kb.blocks(plan)
    for number, (loss_db, misalignment) in enumerate(corners + inside):
        link = study.with_values({"channel.loss_db": loss_db, "channel.misalignment": misalignment})
        block = mean_block(study, loss_db, misalignment) | {"block": number}
        after = {"finite.rounds": block["rounds"], "finite.leaked_bits": block["leaked_bits"], "finite.design": "after"}
        late = kb.key_rate(link.with_values(after | {"data.counts": block["counts"]})).finite.key_bits
        own = kb.key_rate(link).finite.key_bits
        shares.append([key / own for key in (key_of(block)["key_bits"], late, rusca_key(study, block))])
    cells = (f"{100 * min(column):.1f} to {100 * max(column):.1f} %" for column in zip(*shares, strict=True))
    print(f"| {size:.0e} | {plan.formula_count} | {seconds:.1f} s | {' | '.join(cells)} |", flush=True)
    return min(share[0] for share in shares) >= SHARES[size] and seconds < MOST_SECONDS


def _seconds(command: Sequence[Any], source: Path = ROOT, stdin: IO[str] | None = None) -> float:
    settings = {"PYTHONPATH": str(source / "src"), "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    settings["PYTHONPYCACHEPREFIX"] = str(ROOT / "build" / "bytecode")
    before, quiet = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), subprocess.DEVNULL
    whole = [sys.executable, "-P", "-m", "keybound", *command]
    subprocess.run(whole, env=os.environ | settings, check=True, stdin=stdin, stdout=quiet, stderr=quiet)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _earlier_rate(study: kb.Study, block: Block, folder: Path) -> float:
    archive = subprocess.run(["git", "archive", EARLIER, "src"], cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if archive.returncode:
        sys.exit(f"This needs a clone whose history has commit {EARLIER}. In a shallow one, run git fetch --unshallow.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    values = {"finite.rounds": block["rounds"], "finite.leaked_bits": block["leaked_bits"], "plan": None}
    one = study.with_values(values | {"data.counts": block["counts"]}).with_values({"finite.dropped_rounds": None})
    (folder / "one.toml").write_text(tomli_w.dumps(one.to_dict()))
    return statistics.median([_seconds(["rate", folder / "one.toml"], folder) for _ in range(4)][1:])


def _c_seconds(block: Block, key_bits: int, folder: Path) -> float:
    places = [
        f"[KEYBOUND_{row['basis']}_{row['intensity']}_{column}] = {row[column]}".upper()
        for row in block["counts"]
        for column in ("detections", "errors")[: 1 + (row["basis"] == "X")]
    ]
    (folder / "timer.c").write_text(TIMER % (", ".join(places), block["rounds"], block["leaked_bits"]))
    subprocess.run(["cc", "-std=c99", "-O2", "timer.c", "-o", "timer"], cwd=folder, check=True)
    seconds, found = json.loads(subprocess.run([folder / "timer"], check=True, stdout=subprocess.PIPE).stdout)
    if found != key_bits:
        sys.exit(f"The header gives {found} bits, and Python {key_bits}.")
    return seconds


def _speed(folder: Path, most: int) -> bool:
    """Print the times of whole commands, each with its start, the plan's check and that of the sum."""
    study, generator = kb.example("running-link"), np.random.default_rng(0)
    plan = kb.plan(study, path := folder / "plan.json", c=folder / "plan.h", jobs=1)
    means = [mean_block(study, 12 + step, 0.01 + 0.002 * step) for step in range(11)]
    blocks = [sampled(means[number % len(means)], str(number), generator) for number in range(most)]
    rate = _earlier_rate(study, blocks[5], folder)
    print(f"| `keybound rate` at {EARLIER}, one block | {rate:.2f} s | {1e6 * rate:,.0f} µs | 1 |", flush=True)

    def row(title: str, seconds: float, count: int) -> float:
        print(
            f"| {title} | {seconds:.2f} s | {1e6 * seconds / count:.3g} µs | {rate * count / seconds:,.0f} |",
            flush=True,
        )
        return seconds

    (folder / "lines").write_text("".join(json.dumps(block) + "\n" for block in blocks))
    _seconds(["verify", path])  # the first start compiles the modules
    with (folder / "lines").open() as lines:
        stream = row(f"The stream, {most:,} blocks", _seconds(["blocks", path, "-"], stdin=lines), most)
    logs = []
    for count in (most // 10, most):
        with (folder / "log.csv").open("w") as file:
            write_log(blocks[:count], file)
        command = ["blocks", path, folder / "log.csv", "-o", folder / "keys.csv"]
        logs.append(row(f"A log of {count:,} blocks", _seconds(command), count))
    if shutil.which("cc"):
        each = _c_seconds(blocks[5], kb.blocks(plan)(blocks[5])["key_bits"], folder)
        row("The C function, a million calls", 1e6 * each, 10**6)
    return rate * most / stream >= FASTER and logs[1] < MOST_GROWTH * logs[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=20, help="random ones, beside the range's four corners")
    parser.add_argument("--blocks", type=int, default=100_000, help="in the stream and the longer log")
    options = parser.parse_args()
    print("| Sifted bits | Formulas | Made in | The plan | A proof chosen after | Rusca et al. |\n" + "|---" * 6 + "|")
    met = [_keys(size, options.links) for size in SHARES]
    print("\n| Work | Time | For each block | Times as fast |\n" + "|---" * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        met.append(_speed(Path(folder), options.blocks))
    sys.exit(0 if all(met) else "A goal was missed.")


if __name__ == "__main__":
    main()
