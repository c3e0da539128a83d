"""Search for too much key: attack seeded devices with several flaws, and compare each true key with the certified one.

It uses only keybound's public names, so it runs against any release that is on the path.
"""

import argparse
import math
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import keybound as kb
from benchmarks.eavesdropper import Attack, Eavesdropper
from benchmarks.flawed_devices import FLAWS, NEWER_FLAWS, Device, random_device

ROUNDS, KEY_BASIS, SHARES = 10**14, 0.8, {"signal": 0.6, "decoy": 0.3, "vacuum": 0.1}
_ROUNDING = 1e-7  # of the true key, which is in doubles


class Outcome(NamedTuple):
    seed: int
    flaws: tuple[str, ...]
    shares: tuple[float, ...] = ()  # the certified key over the true one: asymptotic, and then of a run; or of an X key
    refusal: str = ""
    conflict: bool = False  # whether a real device's statistics were called impossible

    @property
    def is_fault(self) -> bool:
        return self.conflict or max(self.shares, default=0) > 1 + _ROUNDING


def _study(eve: Eavesdropper, attack: Attack, *, finite: bool) -> kb.Study:
    (alice, *bob), receiver = eve.device.senders, eve.device.receiver
    rows: list[dict[str, Any]] = []
    for setting, line in zip(eve.settings, attack.probabilities.tolist(), strict=True):
        seen = dict(zip(receiver.clicks, line, strict=True))
        if bob:
            rows.append({"alice": setting[0][0], "bob": setting[1][0]} | {f"detected_{k}": p for k, p in seen.items()})
            continue
        ((state, intensity),) = setting
        shared = {"state": state} | ({"intensity": intensity} if intensity else {})
        shared |= {"cross_clicks": seen["cross"]} if "cross" in seen else {}
        rows += [shared | {"basis": b, "detected_0": seen[b + "0"], "detected_1": seen[b + "1"]} for b in "ZX"]
    tables: dict[str, Any] = {
        "protocol": "mdi" if bob else "prepare-and-measure",
        "source": {"alice": alice.table, "bob": bob[0].table} if bob else alice.table,
        "receiver": receiver.table,
        "data": {"counts": rows},
        "postprocessing": {"error_correction_inefficiency": 1},
    }
    if finite:
        tables["finite"] = {"rounds": ROUNDS, "alice_key_basis": KEY_BASIS}
        tables["finite"] |= {} if "cross" in receiver.clicks else {"bob_key_basis": KEY_BASIS}
        tables["finite"] |= {"intensity_probabilities": _shares(eve.device)} if alice.intensities[0] else {}
        tables["finite"] |= {"key_bases": ["Z", "X"]} if "both-bases" in eve.device.flaws else {}
    return kb.Study(**{name: table for name, table in tables.items() if table})


def _shares(device: Device) -> dict[str, float]:
    return SHARES if len(device.senders[0].intensities) > 1 else {"signal": 1.0}


def true_key(eve: Eavesdropper, attack: Attack) -> float:
    """Return H(key | Eve) less the leak at the Shannon limit, per pulse sent in the key setting."""
    key = attack.probabilities[eve.bits >= 0][:, :2]
    wrong = key[[0, 3]].sum() if len(eve.device.senders) == 2 else key[0, 1] + key[1, 0]
    leak = sum(-part * math.log2(part / key.sum()) for part in (wrong, key.sum() - wrong) if part > 0)
    return float(attack.secret - leak / len(key))


def trial(
    seed: int, known: tuple[str, ...] = FLAWS + NEWER_FLAWS, flaws: tuple[str, ...] = (), steps: int = 400
) -> Outcome:
    """Attack device number `seed`. Every third is also rated as a run."""
    generator = np.random.default_rng(seed)
    device = random_device(generator, known, flaws)
    eve, both_bases = Eavesdropper(device), "both-bases" in device.flaws
    attack = eve.best(generator, steps)
    try:
        result = kb.key_rate(_study(eve, attack, finite=seed % 3 == 2 or both_bases))
    except kb.KeyboundError as error:
        return Outcome(seed, device.flaws, refusal=str(error), conflict=isinstance(error, kb.ConflictError))
    keys, truth = [] if both_bases else [result.key_rate], true_key(eve, attack)
    if result.finite:
        bits, basis = (
            (result.finite.keys[1].key_bits, 1 - KEY_BASIS) if both_bases else (result.finite.key_bits, KEY_BASIS)
        )
        sifting = basis ** (1 + ("cross" not in device.receiver.clicks)) * _shares(device)["signal"]
        keys.append(bits / (ROUNDS * sifting))
    return Outcome(seed, device.flaws, tuple(key and (key / truth if truth > 0 else math.inf) for key in keys))


def _report(outcomes: list[Outcome]) -> None:
    by_flaw = defaultdict(list)
    for outcome in outcomes:
        for flaw in (*outcome.flaws, *["a finite run"] * (len(outcome.shares) > 1), "all"):
            by_flaw[flaw].append(outcome.shares[-1 if flaw == "a finite run" else 0] if outcome.shares else math.nan)
    print("| Flaw | Devices | Rated | With key | Median share of the true key | Largest |\n" + "|---" * 6 + "|")
    for flaw, shares in sorted(by_flaw.items()):
        rated = [share for share in shares if not math.isnan(share)] or [math.nan]
        counts = len(shares), len(shares) - int(np.isnan(shares).sum()), sum(share > 0 for share in rated)
        print(f"| {flaw} | {' | '.join(map(str, counts))} | {np.median(rated):.3f} | {max(rated):.5f} |")
    for outcome in outcomes:
        if outcome.is_fault or outcome.refusal:
            verdict = (
                outcome.refusal.splitlines()[0] if outcome.refusal else f"{max(outcome.shares):.5f} of the true key"
            )
            print(f"{'FAULT, ' * outcome.is_fault}seed {outcome.seed} ({', '.join(outcome.flaws)}): {verdict}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--steps", type=int, default=400, help="of Eve's descent")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--flaws", nargs="+", choices=FLAWS + NEWER_FLAWS, default=(), help="give all devices these")
    parser.add_argument("--released", action="store_true", help="draw only the flaws that format 2 knows")
    options = parser.parse_args()
    known = FLAWS if options.released else FLAWS + NEWER_FLAWS
    attempt = partial(trial, known=known, flaws=tuple(options.flaws), steps=options.steps)
    with ProcessPoolExecutor(options.jobs) as pool:
        outcomes = list(pool.map(attempt, range(options.first, options.first + options.count)))
    _report(outcomes)
    sys.exit(any(outcome.is_fault for outcome in outcomes))


if __name__ == "__main__":
    main()
