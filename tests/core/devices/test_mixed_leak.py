"""A mixed state has one budget for its leak, which may sit wholly on its weak eigenvector."""

import csv
import json
import math
import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path

import pytest
from flint import arb

import keybound as kb
from keybound.core.devices.sender import Emitter
from keybound.core.problem import in_mixture
from keybound.core.proof.checker import upper_bound
from keybound.core.proof.witness import Witness, yields
from keybound.solver.bounds import certify
from keybound.solver.program import Program
from tests.support import example

STORED = Path(__file__).parent / "stored"
KETS, EPSILON, WEAK = ([1, 0], [0, 1]), 1e-4, 1 / 64


def mixture(*, shared=True):
    pairs = zip(KETS, (1 - WEAK, WEAK), strict=True)
    return [in_mixture(kb.Component(ket, EPSILON), "state", arb(p) if shared else None) for ket, p in pairs]


@pytest.mark.parametrize(("name", "attack"), [("noisy-trojan", 5.481e-3), ("noisy-epsilon", 1.307e-3)])
def test_the_key_is_just_under_what_an_explicit_attack_leaves(name, attack):
    result = kb.key_rate(kb.load(STORED / f"{name}.toml"))
    assert 0.98 * attack < result.key_rate <= attack
    proved = kb.verify(json.loads(json.dumps(result.certificate)))
    assert (proved.key_rate, proved.conditional) == (result.key_rate, False)


def test_a_relay_has_one_budget_and_gives_no_more_than_the_same_attack_leaves(monkeypatch):
    """Eve passes Alice's photon to a Bell measurement with Bob's ideal one. That succeeds half the time."""
    stored = tomllib.loads((STORED / "noisy-trojan.toml").read_text())
    lines = {(row["state"], row["basis"]): row for row in csv.DictReader(stored["data"]["counts"].splitlines())}
    counts = []
    for alice, (bob, basis, bit) in product("HVDA", zip("01+-", "ZZXX", (0, 1, 0, 1), strict=True)):
        line = lines[alice, basis]
        same, other = (int(line[f"detected_{result}"]) for result in (bit, 1 - bit))
        seen = {"detected_singlet": other, "detected_triplet": other if basis == "Z" else same}
        counts.append({"alice": alice, "bob": bob, "sent": 2 * int(line["sent"])} | seen)
    study = kb.Study(protocol="mdi", source={"alice": stored["source"] | {"omega": 0}}, data={"counts": counts})
    key = kb.verify(kb.key_rate(study)).key_rate
    assert 0.75 * 5.481e-3 / 2 < key <= 5.481e-3 / 2
    monkeypatch.setattr(Emitter, "shares_leak_budget", False)
    assert key < 0.95 * kb.key_rate(study).key_rate


def test_the_whole_leak_may_sit_on_the_weak_eigenvector():
    """No reference clicks, so only the leak can: with the probability ε in all, which is ε/p given that eigenvector."""
    rows = [kb.Row([kb.Term(j, 0)], 0, 0) for j in (2, 3)]
    shared, apart = (kb.Problem(1, mixture(shared=s) + list(map(kb.Component, KETS)), rows) for s in (True, False))
    weak, whole = [kb.Projection(0, {1: 1})], [kb.Projection(0, {0: 1}, 1 - WEAK), kb.Projection(0, {1: 1}, WEAK)]

    def certified(problem, objective):
        return certify(Program(problem, objective), problem, objective)

    assert EPSILON / WEAK <= float(certified(shared, weak).bound) < 1.0001 * EPSILON / WEAK
    assert EPSILON <= float(certified(shared, whole).bound) < 1.0001 * EPSILON
    with pytest.raises(kb.CertificateError):
        upper_bound(shared, weak, certified(apart, weak).multipliers)


def test_the_weak_eigenvector_may_grow_at_the_cost_of_the_other():
    """With all of it clicking, a purification turned by the angle of ε has the weight sin²(asin √p + asin √ε) there."""
    problem, objective = kb.Problem(1, mixture(), []), [kb.Projection(0, {1: 1}, WEAK)]
    most = math.sin(math.asin(WEAK**0.5) + math.asin(EPSILON**0.5)) ** 2
    assert most <= float(certify(Program(problem, objective), problem, objective).bound) < 1.0001 * most


@pytest.mark.parametrize("weak_share", [0, 0.5, 1])
def test_a_witness_spends_the_budget_once(weak_share):
    def clicks(spent):
        shares = (1 - weak_share) / (1 - WEAK), weak_share / WEAK
        shifts = [[math.sqrt(spent * EPSILON * share)] for share in shares]
        strong, weak = yields(kb.Problem(1, mixture(), []), Witness([[[]]], shifts))
        return float((1 - WEAK) * strong[0] + WEAK * weak[0])

    assert clicks(1 - 1e-6) == pytest.approx(EPSILON, rel=2e-6)
    with pytest.raises(kb.CertificateError, match="more than epsilon allows"):
        clicks(1 + 1e-6)


@pytest.mark.parametrize("protocol", ["prepare-and-measure", "mdi"])
def test_a_state_that_is_nearly_pure_gives_the_key_of_the_pure_one(protocol):
    def key(length):
        axes = {"H": (0, 0, 1), "V": (0, 0, -1), "D": (1, 0, 0), "A": (-1, 0, 0)}
        states = {name: {"bloch": [length * entry for entry in axis]} for name, axis in axes.items()}
        source = {"states": states, "key": ["H", "V"], "test": ["D", "A"], "epsilon": 1e-5, "omega": 0}
        return kb.key_rate(kb.Study(protocol=protocol, source=source, channel={"distance_km": 20})).key_rate

    assert key(1 - 1e-13) == pytest.approx(key(1), rel=1e-4)


def test_correlated_decoys_need_the_whole_distribution_of_the_noise():
    def printed(values):
        return " ".join(kb.key_rate(example("tomography", values | {"source.omega": 0})).assumptions)

    correlated = printed({"source.correlation_length": 1})
    assert "whole distribution of the noise" in correlated
    assert "of all earlier settings" in correlated
    assert "A leak may depend on the noise" in correlated
    assert "of all earlier settings" not in printed({})


def test_a_small_certificate_of_many_mixed_states_needs_little_memory():
    """It has 4,096 kets in one sector, and a dense matrix over those takes gigabytes."""
    if not Path("/proc/self/status").exists():
        pytest.skip("the peak memory is read from Linux's /proc")
    script = "import sys, keybound; keybound.verify(sys.argv[1]); print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", script, STORED / "slow-mixed.json"], text=True)
    assert int(status.split("VmHWM:")[1].split()[0]) < 400_000  # kB
