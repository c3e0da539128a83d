"""Give seeded random certificates and plans, and random edits of them, to both checkers, and compare the verdicts."""

import argparse
import json
import random
import re
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import keybound as kb
from audit import check
from benchmarks.audited_runs import features, measured, random_tables
from benchmarks.edits import File, edited, rehashed, without_claims
from benchmarks.misfit import misfit_bits

SKIPPED_STEPS = {
    "the witness": "witness",
    "Bob's bases differ": "no-finite-key",
    "implausible counts": "implausible|gives by itself",
    "a warning is left out": "leaves out the warning",
    "a key that the bound does not read": r"(there are none|to choose from)\. Remove it|already gives this",
    "a value that the bound does not read": r"dark_count_probability\.X.: .* range|source\.test: expected a list",
    "a state of the wrong length": "bloch has length|not a unit vector",
    "a plan's column is named twice": "a column is unknown, missing or repeated",
}
"""How keybound words each refusal that docs/reference/certificate-format.md lets a checker skip."""


class Comparison(NamedTuple):
    """What each checker proves of one file: a key in bits, 1 for a plan that holds, or the reason for refusing it."""

    edit: str  # empty for the file as it was made
    first: int | str
    second: int | str
    misfit: float = 0
    keys: int = 1
    is_cut: bool = False  # whether one of keybound's keys is 0, and so may have lost less than its misfit


class Outcome(NamedTuple):
    seed: int
    features: list[str]
    seconds: float
    comparisons: list[Comparison]
    error: str = ""  # why there is no file


def compare(file: File, edit: str = "") -> Comparison:
    content, is_plan = json.dumps(file), "kind" in file
    first: int | str
    try:
        result: Any = kb.verify(json.loads(content))
        first = 1 if is_plan else result.finite.key_bits
        if not is_plan and "no-finite-key" in {warning.code for warning in result.warnings}:
            first = "no-finite-key"
    except Exception as error:  # a crash must not end the run
        first = f"{type(error).__name__ if isinstance(error, kb.KeyboundError) else 'crash'}: {str(error)[:300]}"
    verdict = check.check(content.encode())
    if verdict.status != check.HOLDS:
        return Comparison(edit, first, f"{check.WORDS[verdict.status]}: {verdict.reason}")
    if verdict.proved is None:
        return Comparison(edit, first, 1)
    misfit = misfit_bits(file) if isinstance(first, int) and first != verdict.proved else 0
    is_cut = isinstance(first, int) and any(key.key_bits == 0 for key in result.finite.keys or [result.finite])
    return Comparison(edit, first, verdict.proved, misfit, len(file["keys"]), is_cut)


def judge(comparison: Comparison) -> tuple[bool, str]:
    """Say whether the two agree, and how."""
    edit, first, second, misfit, keys, is_cut = comparison
    if isinstance(first, int) and isinstance(second, int):
        if first == second:
            return True, "the same bound"
        # Each key is rounded down apart. The misfit is only known in floats.
        excess, slack = second - misfit - first, keys + 1e-9 * misfit
        is_charged = excess <= slack and (excess >= -slack or is_cut or first == 0)
        return (True, "the same, but for the misfit") if first < second and is_charged else (False, "bounds differ")
    if not edit or str(first).startswith("crash"):
        return False, "refused or crashed"
    if second == "is not covered: a state is mixed":
        return True, "not covered: the edit made a state mixed"
    if isinstance(first, int):
        return (True, "no key from either") if first == 0 else (False, "only keybound accepts")
    if isinstance(second, str) or second == 0:
        return True, "no key from either"
    for step, words in SKIPPED_STEPS.items():
        if re.search(words, first):
            return True, f"keybound refuses, by a skipped step: {step}"
    return False, "only the second checker accepts"


def at_the_edge(certificate: File, draw: random.Random) -> list[Comparison]:
    """Move the multipliers until the second checker just refuses them, and compare the two on either side of that edge.

    A proof has little room, so this shows even a tiny difference between the two checkers' matrices.
    """
    file = json.loads(json.dumps(without_claims(certificate)))
    file["study"]["finite"]["design"] = "before"  # the prefix code has no words for such numbers
    proof = draw.choice([*file["keys"].values()])["proof"]
    rows, direction = proof["rows"], {name: draw.uniform(-1, 1) for name in proof["rows"]}

    def moved(power: float) -> File:
        proof["rows"] = {name: value * (1 + direction[name] * 2**power) for name, value in rows.items()}
        return dict(file)

    inside, outside = -64.0, 0.0
    for _ in range(13):
        middle = (inside + outside) / 2
        holds = check.check(json.dumps(moved(middle)).encode()).status == check.HOLDS
        inside, outside = (middle, outside) if holds else (inside, middle)
    return [compare(moved(power), f"the edge: all multipliers, by 2^{power}") for power in (inside, outside)]


def file_of(seed: int) -> File:
    tables, is_summed = random_tables(seed)
    if "plan" in tables:
        return kb.plan(kb.Study(**tables), jobs=1).content
    return kb.key_rate(measured(tables, is_summed, seed)).certificate


def attempt(seed: int, edits: int = 2) -> Outcome:
    start, draw, found = time.process_time(), random.Random(f"edits {seed}"), features(*random_tables(seed))
    try:
        file = file_of(seed)
    except Exception as error:
        return Outcome(seed, found, time.process_time() - start, [], f"{type(error).__name__}: {str(error)[:300]}")
    comparisons, is_plan = [compare(file)], "kind" in file
    for _ in range(edits):
        changed, edit = edited(file if is_plan else without_claims(file), draw)
        comparisons.append(compare(rehashed(changed) if is_plan else changed, edit))
    if seed % 20 == 3:
        comparisons += at_the_edge(file, draw)
    return Outcome(seed, found, time.process_time() - start, comparisons)


def _stored(path: Path) -> dict[int, Outcome]:
    """Return the last outcome of each seed. A line that a kill has torn is left out."""
    found = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        with suppress(ValueError):
            outcome = Outcome(*json.loads(line))
            found[outcome.seed] = outcome._replace(comparisons=[Comparison(*item) for item in outcome.comparisons])
    return found


def disagreements(outcome: Outcome) -> list[str]:
    return [f"{judge(item)[1]}: {item}" for item in outcome.comparisons if not judge(item)[0]]


def _is_open(outcome: Outcome) -> bool:
    return bool(outcome.error or disagreements(outcome))


def _report(outcomes: list[Outcome]) -> None:
    by_feature = defaultdict(list)
    for outcome in outcomes:
        for feature in [*outcome.features, "all"] if outcome.comparisons else ():
            by_feature[feature].append(outcome.comparisons[0])
    print("| Feature | Files | With key | Both accept, and agree |\n|---|---|---|---|")
    for feature, group in sorted(by_feature.items()):
        with_key, agree = sum(item.first != 0 for item in group), sum(judge(item)[0] for item in group)
        print(f"| {feature} | {len(group)} | {with_key} | {agree} |")
    print("\n| File | Verdicts | Count |\n|---|---|---|")
    verdicts = Counter((bool(item.edit), judge(item)[1]) for outcome in outcomes for item in outcome.comparisons)
    for (is_edited, verdict), count in sorted(verdicts.items()):
        print(f"| {'Edited' if is_edited else 'As made'} | {verdict} | {count} |")
    for outcome in outcomes:
        for line in disagreements(outcome) + [f"no file: {outcome.error}"] * bool(outcome.error):
            print(f"seed {outcome.seed}: {line}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="file_of(SEED) in this module gives a file.")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=5200)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--output", type=Path, default=Path("build/agreement.jsonl"), help="outcomes, to resume from")
    parser.add_argument(
        "--again", action="store_true", help="also repeat the file's studies that disagreed or gave no file"
    )
    parser.add_argument("--report", action="store_true", help="only report what the file holds")
    options = parser.parse_args()
    seeds, known = range(options.first, options.first + options.count), _stored(options.output)
    missing = [seed for seed in seeds if seed not in known or (options.again and _is_open(known[seed]))]
    options.output.parent.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.jobs) as pool, options.output.open("a") as file:
        for outcome in (map if options.jobs == 1 else pool.map)(attempt, [] if options.report else missing):
            known[outcome.seed] = outcome
            print("\n" + json.dumps(outcome), end="", file=file, flush=True)
    _report(outcomes := [known[seed] for seed in seeds if seed in known])
    too_few_files = sum(bool(outcome.error) for outcome in outcomes) > 0.04 * len(outcomes)
    sys.exit(too_few_files or any(map(disagreements, outcomes)))


if __name__ == "__main__":
    main()
