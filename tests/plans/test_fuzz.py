"""Damaged plans, certificates and lines end in keybound's own errors, and never in more key."""

import copy
import json
import os
import random
from contextlib import suppress

import keybound as kb
from keybound.core.plan.format import hash_of
from keybound.plans.header import c_header
from keybound.show.plans import plan_text
from tests.plans.links import block, plan_of, simulated
from tests.support import simulated_counts

TRIALS = int(os.environ.get("KEYBOUND_FUZZ_TRIALS", 60))
ODD = [None, True, 0, 1, -1, 2, 0.5, -0.0, 1e-320, 1e308, 10**15, 2**63, 10**400, float("nan"), float("inf")]
ODD += ["", "Z", "X", "signal", "errors", "avalanches", "test", "\ud800", "\0", [], {}, [[]], [None], [0, 0], {"Z": 0}]


def places(value):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [key for key, _ in items]


def mutated(content, generator):
    """Walk down to a place, so that the few shallow ones are hit as often as the many deep ones, and damage it."""
    content = table = copy.deepcopy(content)
    key = generator.choice(places(table))
    while places(table[key]) and generator.random() < 0.9:
        table, key = table[key], generator.choice(places(table[key]))
    choice, value = generator.random(), table[key]
    if choice < 0.15:
        del table[key]
    elif choice < 0.25 and isinstance(table, list):
        table.append(value)
    elif choice < 0.35:
        table[key] = table[generator.choice(places(table))]
    elif choice < 0.55 and type(value) in (int, float):
        table[key] = type(value)(value * generator.choice([0.5, 0.999, 1.001, 2, -1]))
    else:
        table[key] = generator.choice(ODD)
    return content


def damaged_bytes(content, generator):
    data = bytearray(json.dumps(content).encode())
    at = generator.randrange(len(data))
    data[at : at + generator.choice([0, 1, 1, 5, len(data)])] = generator.choice(
        [b"", b"\xff", b'"', b"9", b"-", b"e9"]
    )
    return bytes(data)


def test_plans(tmp_path):
    plan, generator, held = plan_of(os.environ.get("KEYBOUND_FUZZ_PLAN", "correlated")), random.Random(1), 0
    line = simulated(plan) | {"leaked_bits": 0}
    most = kb.blocks(plan)(line)["key_bits"]
    for trial in range(TRIALS):
        content = mutated(plan.content, generator)
        with suppress(ValueError, TypeError):  # a forger makes the hash anew
            content["hash"] = hash_of(content)
        data = json.dumps(content).encode() if trial % 5 else damaged_bytes(plan.content, generator)
        (tmp_path / "plan.json").write_bytes(data)
        with suppress(kb.InputError, kb.CertificateError):
            found = kb.verify(tmp_path / "plan.json")
            assert plan_text(found, checked_here=False) and c_header(found)
            assert kb.blocks(found)(line)["key_bits"] <= most or found.content["caps"] != plan.content["caps"]
            held += 1
    assert 0 < held < TRIALS / 2


def test_certificates(tmp_path):
    study = kb.example("finite-bb84", {"finite.leaked_bits": 1e7})
    result = kb.key_rate(study.with_values({"data.counts": simulated_counts(study, study.finite.rounds)}))
    generator, held = random.Random(2), 0
    for trial in range(TRIALS):
        content = mutated(result.certificate, generator)
        data = json.dumps(content).encode() if trial % 5 else damaged_bytes(result.certificate, generator)
        (tmp_path / "run.json").write_bytes(data)
        with suppress(kb.InputError, kb.CertificateError):
            found = kb.verify(tmp_path / "run.json")
            if all(found.certificate[part] == result.certificate[part] for part in ("study", "data")):
                assert found.finite.key_bits <= result.finite.key_bits * 1.001
            held += 1
    assert 0 < held < TRIALS / 2


def test_lines(plan):
    key_of, generator, answers = kb.blocks(plan), random.Random(3), []
    sound = [block(), block(), simulated(plan)]
    for trial in range(6 * TRIALS):
        line = sound[trial % 3] | {"block": trial}
        damaged = json.dumps(mutated(line, generator)) if trial % 5 else damaged_bytes(line, generator)
        answers.append(answer := json.loads(json.dumps(key_of(damaged), allow_nan=False)))
        assert answer["key_bits"] > 0 or answer.get("error") or answer.get("reason")
    assert 0.05 < sum(answer["key_bits"] > 0 for answer in answers) / len(answers) < 0.6
    assert key_of(block("last")) == kb.blocks(plan)(block("last"))
