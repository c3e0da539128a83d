"""Run seeded random studies, and report how many are certified and how tight their bounds are."""

import argparse
import json
import math
import os
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import keybound as kb
from benchmarks.random_runs import PLAIN_SEEDS, random_case
from keybound.core.balls import precise
from keybound.core.finite.key import CHOSEN_BEFORE
from keybound.core.finite.run import Run
from keybound.core.result import CONDITIONS
from keybound.core.study.setup import parse
from keybound.lab.counts.writing import format_counts
from keybound.lab.simulation import simulate
from keybound.rates import certified
from keybound.rates.forecast import Forecast
from keybound.rates.proof_search import Hint
from keybound.rates.resolution import resolve
from keybound.rates.run_proof import ProofBuilder


class Outcome(NamedTuple):
    seed: int
    kinds: tuple[str, ...]
    gap: float  # infinite if it was not certified
    goal: float
    seconds: float
    has_key: bool = False
    error: str = ""


def study_of(seed: int) -> kb.Study:
    """Return study number `seed`, with its sampled counts."""
    case = random_case(seed)
    study = kb.Study(**case.tables)
    if case.pulses is None:
        return study
    try:
        table = simulate(study, case.pulses, seed)
    except kb.InputError as error:
        if "too few pairs" not in str(error):
            raise
        return study  # a run that formed next to no pairs has no table, so its forecast stands in
    return study.with_values({"data.counts": format_counts(table, parse(study).vocabulary)})


def attempt(seed: int) -> Outcome:
    """Solve study number `seed`. It counts as certified only if its certificate then verifies, with the same key."""
    case, start = random_case(seed), time.process_time()
    goal = 1e-3 if case.tables["protocol"] in ("mdi", "twin-field", "mode-pairing") else 1e-5
    goal = 1e-2 if "finite" in case.tables else goal
    bounds, trials = list[Any](), list[Any]()
    try:
        with (
            mock.patch.object(certified, "certify", _recorded(certified.certify, bounds)),
            mock.patch.object(ProofBuilder, "best_key", _recorded(ProofBuilder.best_key, trials)),
        ):
            result = kb.key_rate(study_of(seed))
        verified = kb.verify(json.loads(json.dumps(result.certificate)))
        if _key(verified) != _key(result):
            raise AssertionError(f"verify gives {_key(verified)}, and rate {_key(result)}")
        if {warning.code for warning in result.warnings} & CONDITIONS.keys() - {CHOSEN_BEFORE}:
            raise AssertionError(f"an honest run is conditional: {[warning.code for warning in result.warnings]}")
        gap = _finite_gap(result, trials[-1].score) if result.finite else max(abs(entry.gap) for entry in bounds)
    except Exception as error:  # a crash is a failure like any other, and must not end the run
        message = f"{type(error).__name__}: {error}"
        return Outcome(seed, case.kinds, math.inf, goal, time.process_time() - start, error=message)
    return Outcome(seed, case.kinds, gap, goal, time.process_time() - start, _key(result) > 0)


def _recorded(function: Callable[..., Any], returned: list[Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        returned.append(function(*arguments, **options))
        return returned[-1]

    return call


def _key(result: kb.Result) -> float:
    return result.finite.key_bits if result.finite else result.key_rate


@precise
def _finite_gap(result: kb.Result, score: float) -> float:
    """Return the share of the solver's key that the certified one lacks, beyond the bit that rounding takes.

    For a forecast, the solver's exponent and guesses are also tuned afresh, by the optimiser's own method. A proof that
    was fixed before a sampled run is judged by its forecast, since the run's luck is not the solver's doing.
    """
    assert result.finite and result.study.finite
    if result.study.data and result.study.finite.design == "before":
        result = kb.key_rate(result.study.with_values({"data": None}))
        assert result.finite and result.study.finite
    point = resolve(result.study)
    primal = score - result.finite.leaked_bits - float(Run(point.setup, point.table).comparison_bits())
    if result.study.finite.design == "before":
        primal = max(primal, Forecast(point, 0.0).key(Hint(), 2e-3))
    return max(0.0, primal - 1 - result.finite.key_bits) / primal if primal > 1 else 0.0


def _stored(path: Path) -> dict[int, Outcome]:
    """Return the last outcome of each seed. A line that a kill has torn is left out."""
    found = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        with suppress(ValueError):
            outcome = Outcome(*json.loads(line))
            found[outcome.seed] = outcome
    return found


def _report(outcomes: list[Outcome]) -> None:
    by_kind = defaultdict(list)
    for outcome in outcomes:
        for place, kind in enumerate(outcome.kinds):
            by_kind[outcome.seed >= PLAIN_SEEDS, min(place, 2), kind].append(outcome)
    print("| Kind | Studies | With key | Certified | Within the goal | Median gap | Largest gap | Mean time |")
    print("|---" * 8 + "|")
    for (*_, kind), group in [*sorted(by_kind.items()), (("all",), outcomes)]:
        gaps = sorted(item.gap for item in group if not item.error) or [math.nan]
        counts = [sum(item.has_key for item in group), sum(not item.error for item in group)]
        counts.append(sum(item.gap <= item.goal for item in group))
        print(
            f"| {kind} | {len(group)} | {' | '.join(map(str, counts))} | {gaps[len(gaps) // 2]:.0e} | {gaps[-1]:.0e} "
            f"| {sum(item.seconds for item in group) / len(group):.3f} s |"
        )
    for item in outcomes:
        if item.gap > item.goal:
            print(f"seed {item.seed} ({'; '.join(item.kinds)}): {item.error or f'gap {item.gap:.0e}'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="study_of(SEED) in this module gives a study.")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2 * PLAIN_SEEDS)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--output", type=Path, help="a file to append outcomes to, and to resume from")
    parser.add_argument("--again", action="store_true", help="also repeat the file's studies that missed their goal")
    options = parser.parse_args()
    seeds, known = (
        range(options.first, options.first + options.count),
        _stored(options.output) if options.output else {},
    )
    missing = [seed for seed in seeds if seed not in known or (options.again and known[seed].gap > known[seed].goal)]
    with ProcessPoolExecutor(options.jobs) as pool, Path(options.output or os.devnull).open("a") as file:
        for outcome in pool.map(attempt, missing, chunksize=5):
            known[outcome.seed] = outcome
            print("\n" + json.dumps(outcome), end="", file=file, flush=True)
    _report(outcomes := [known[seed] for seed in seeds])
    groups = [[item for item in outcomes if item.kinds[0].startswith("finite") == finite] for finite in (False, True)]
    loose = any(sum(item.gap > item.goal for item in group) > 0.01 * len(group) for group in groups)
    sys.exit(loose or any(item.error for item in outcomes))


if __name__ == "__main__":
    main()
