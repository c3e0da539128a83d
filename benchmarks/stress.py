"""Run seeded random studies, and report how many are certified and how tight their bounds are."""

import argparse
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import keybound as kb
from benchmarks.random_studies import KINDS, random_study
from keybound.core.asymptotic import Analysis
from keybound.core.certificate import Proof
from keybound.core.conclusion import conclude
from keybound.rates.certified import certified_bounds
from keybound.rates.resolution import resolve


class Outcome(NamedTuple):
    seed: int
    kind: str
    gap: float  # the larger of the study's two programs'; infinite if it was not certified
    goal: float


def attempt(seed: int) -> Outcome:
    """Solve study number `seed`. It counts as certified only if its certificate then verifies."""
    kind, tables = random_study(seed)
    goal = 1e-3 if tables["protocol"] in ("mdi", "twin-field") else 1e-5
    try:
        setup, table, _, _ = resolve(kb.Study(**tables))
        analysis = Analysis(setup, table)
        found = certified_bounds(analysis)
        proof = Proof(tuple(entry.multipliers for entry in found))
        kb.verify(conclude(analysis, [entry.bound for entry in found], proof, None).certificate)
    except kb.KeyboundError:
        return Outcome(seed, kind, float("inf"), goal)
    return Outcome(seed, kind, max(abs(entry.gap) for entry in found), goal)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    options, start = parser.parse_args(), time.perf_counter()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(attempt, range(options.first, options.first + options.count), chunksize=5))
    by_kind = defaultdict(list)
    for outcome in outcomes:
        by_kind[outcome.kind].append(outcome)
    print("| Kind | Studies | Certified | Within the goal | Median gap | Largest gap |\n|---|---|---|---|---|---|")
    for kind, group in [*((kind, by_kind[kind]) for kind in KINDS if by_kind[kind]), ("all", outcomes)]:
        gaps = sorted(outcome.gap for outcome in group)
        certified, tight = sum(gap < float("inf") for gap in gaps), sum(item.gap <= item.goal for item in group)
        print(f"| {kind} | {len(group)} | {certified} | {tight} | {gaps[len(gaps) // 2]:.0e} | {gaps[-1]:.0e} |")
    print(f"\n{time.perf_counter() - start:.0f} s")
    for outcome in outcomes:
        if outcome.gap > outcome.goal:
            print(f"seed {outcome.seed}: gap {outcome.gap:.0e}, {random_study(outcome.seed)[1]}")
    sys.exit(certified < len(outcomes) or tight < 0.99 * len(outcomes))


if __name__ == "__main__":
    main()
