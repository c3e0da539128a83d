"""A drifting link under explicit attacks, photon number by photon number, with no formula of keybound's."""

import io
import json
import math
import sys

import numpy as np
import pytest

import keybound as kb
from benchmarks.link_log import entropy
from tests.plans.links import STORED, STUDY, block
from tests.support import run

DARK = 1.2e-6  # of either detector


def attacked_block(generator, loss_db, flips, intercepted, splitting):
    """Return a block's line, and the entropy of its sifted bits for Eve.

    She causes all loss, and flips the phase of a photon with the probability `flips`, keeping the purification. She
    measures a share of the single photons in Z. With `splitting` she blocks them, and favours the larger pulses. Only
    the vacuum, and single photons that she passes on without measuring, hold any secret.
    """
    transmittance, rows, secret = 0.2 * 10 ** (-loss_db / 10), [], 0.0
    rounds = round(1e6 / (0.81 * 0.111 * transmittance))
    for basis, share in (("Z", 0.81), ("X", 0.01)):
        for name, mean, chance in (("signal", 0.17, 0.51), ("decoy", 0.05, 0.49)):
            row = {"basis": basis, "intensity": name, "detections": 0, "errors": 0}
            for n in range(8):
                arrives = (1 - (1 - transmittance) ** n) * (1 - splitting if n == 1 else 1 + 6 * splitting)
                pulses = rounds * share * chance * math.exp(-mean) * mean**n / math.factorial(n)
                lit, dark = generator.poisson([pulses * arrives, pulses * (1 - arrives) * DARK])
                measured = generator.binomial(lit, intercepted) if n == 1 else 0
                wrong = generator.binomial(
                    [dark, measured, lit - measured], [0.5, 0.5 * (basis == "X"), flips * (n == 1)]
                )
                row["detections"] += int(lit + dark)
                row["errors"] += int(wrong.sum())
                if basis == "Z" and n < 2:
                    secret += (lit - measured) * (1 - entropy(flips)) if n else dark
            rows.append(row)
    return {"rounds": rounds, "leaked_bits": 0, "counts": rows}, secret


def test_no_block_gets_more_than_its_entropy(monkeypatch):
    generator, lines, entropies = np.random.default_rng(5), [], []
    for number in range(300):
        intercepted = (number - 100) / 50 if 100 <= number < 150 else 0
        splitting = (number - 199) / 50 if 200 <= number < 250 else 0
        drift = 17 + 5 * math.sin(number / 17), 0.022 + 0.012 * math.sin(number / 7)
        line, secret = attacked_block(generator, *drift, intercepted, splitting)
        lines.append(json.dumps(line | {"block": number}))
        entropies.append(secret)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("\n".join(lines).encode())))
    code, out, err = run("blocks", STORED, "-")
    answers = list(map(json.loads, out.splitlines()))
    shares = [answer["key_bits"] / max(secret, 1) for answer, secret in zip(answers, entropies, strict=True)]
    assert code == 0 and "3.01e-7 = 300 x" in err
    assert max(shares) < 1 and min(shares[:100] + shares[250:]) > 0.75  # so a fault of a quarter would show
    assert all(answers[last]["key_bits"] == 0 and "no key" in answers[last]["reason"] for last in (149, 249))
    assert "outside the plan's range" in answers[110]["reason"] and answers[110]["key_bits"] > 0


def test_counts_that_no_attack_gives_are_capped_and_show_in_the_sum(plan):
    """Twice the decoy's clicks would make any number of single photons."""
    forged = block() | {"leaked_bits": 0}
    for row in forged["counts"]:
        row["detections"] *= 1 + (row["intensity"] == "decoy")
    key_of, sifted = kb.blocks(plan), sum(row["detections"] for row in forged["counts"] if row["basis"] == "Z")
    best = {"channel.loss_db": 12, "channel.misalignment": 0.008, "finite.sifted_bits": 1e11, "finite.leaked_bits": 0}
    endless = kb.key_rate(STUDY.with_values(best)).finite.key_bits / 1e11
    assert 0.9 * endless < key_of(forged)["key_bits"] / sifted < endless
    with pytest.raises(kb.ConflictError, match="the sum of the blocks"):
        key_of.check()
