"""A simulated log of the example `running-link`, for the demo and the benchmark. Run alone, it prints one as CSV."""

import csv
import math
import sys
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

import keybound as kb

Block = dict[str, Any]


def entropy(rate: float) -> float:
    return -rate * math.log2(rate) - (1 - rate) * math.log2(1 - rate) if 0 < rate < 0.5 else float(rate >= 0.5)


def mean_block(study: kb.Study, loss_db: float, misalignment: float) -> Block:
    """Return a block's mean counts, summed over the bits. Its leak is f times the Shannon limit of the link."""
    finite, sums = study.finite, {}
    assert finite and finite.sifted_bits and finite.intensity_probabilities
    chosen = {"Z": finite.alice_key_basis * finite.bob_key_basis}
    chosen["X"] = (1 - finite.alice_key_basis) * (1 - finite.bob_key_basis)
    for row in kb.simulate(study.with_values({"channel.loss_db": loss_db, "channel.misalignment": misalignment})):
        basis, bit = ("Z" if row["state"] in "01" else "X"), row["state"] in "1-"
        if basis == row["basis"]:
            clicks = np.array([row["detected_0"] + row["detected_1"], row[f"detected_{1 - bit}"]])
            share = chosen[basis] * finite.intensity_probabilities[row["intensity"]] / 2
            sums[basis, row["intensity"]] = sums.get((basis, row["intensity"]), 0) + share * clicks
    sifted, errors = sum(clicks for (basis, _), clicks in sums.items() if basis == "Z")
    rounds = math.ceil(finite.sifted_bits / sifted)
    leak = study.postprocessing.error_correction_inefficiency * finite.sifted_bits * entropy(errors / sifted)
    counts = [
        {"basis": basis, "intensity": name, "detections": round(rounds * n), "errors": round(rounds * m)}
        for (basis, name), (n, m) in sums.items()
    ]
    return {"block": "mean", "rounds": rounds, "leaked_bits": math.ceil(leak), "counts": counts}


def sampled(mean: Block, name: str, generator: np.random.Generator) -> Block:
    counts = []
    for row in mean["counts"]:
        wrong, right = (int(generator.poisson(n)) for n in (row["errors"], row["detections"] - row["errors"]))
        counts.append(row | {"detections": wrong + right, "errors": wrong})
    return mean | {"block": name, "counts": counts}


def write_log(blocks: Iterable[Block], file: IO[str]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["block", "time", "rounds", "leaked_bits", "basis", "intensity", "detections", "errors"])
    for block in blocks:
        terms = [block["block"], block.get("time", ""), block["rounds"], block["leaked_bits"]]
        writer.writerows([*terms, *row.values()] for row in block["counts"])


def _afternoon() -> Iterator[Block]:
    """The loss and the errors drift, and for a while the errors are far out of range."""
    study, generator, seconds = kb.example("running-link"), np.random.default_rng(1), 0.0
    for number in range(200):
        loss_db = 17 + 3 * math.sin(number / 25)
        misalignment = 0.02 + 0.008 * math.sin(number / 11) + 0.12 * math.exp(-(((number - 130) / 6) ** 2))
        block = sampled(mean_block(study, loss_db, misalignment), str(number + 1), generator)
        seconds += block["rounds"] / 1e9
        yield block | {"time": round(seconds, 1)}


if __name__ == "__main__":
    write_log(_afternoon(), sys.stdout)
