"""A slip in the trusted code makes a certificate that the same code accepts. The second checker must refuse it."""

import json

import pytest

import keybound as kb
from audit.check import FAILS, HOLDS, check
from keybound.core.devices.memory import Memory
from keybound.core.devices.receiver import Detectors
from keybound.core.devices.sender import Emitter
from keybound.core.finite.choice_cost import Code
from keybound.core.finite.run import Run
from keybound.core.verification import opened
from keybound.rates.certified import certified
from tests.support import ROOT


def status(content):
    return check(json.dumps(content).encode()).status


# Each slip: a stored run, the method, and what becomes of its right result.
SLIPS = {
    "a weight": ("decoys-summed", Emitter, "statistics", lambda pulse: pulse._replace(tolerance=pulse.tolerance / 2)),
    "an infidelity": ("decoys-summed", Emitter, "part_epsilon", lambda epsilon: epsilon / 2),
    "a receiver's constant": ("active-dark-counts", Detectors, "dark_clicks", lambda d: d._replace(most=d.least)),
    "a code length": ("decoys-summed", Code, "length", lambda bits: bits - 10),
    "a budget": ("decoys-summed", Run, "budget", lambda nats: nats - 7),
    "a veto's charge": ("g2-veto", Memory, "evidence", lambda charges: (charges[0] * 0.9, charges[1])),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_refused(slip, monkeypatch):
    name, owner, method, spoil = SLIPS[slip]
    stored = json.loads((ROOT / f"tests/released/format-3/{name}.json").read_text(encoding="utf-8"))
    assert status(stored) == HOLDS
    contents, right = opened(stored), getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments: spoil(right(*arguments)))
    certificate = certified(contents.setup.study, contents.table).certificate
    assert kb.verify(certificate).finite.key_bits > 0
    assert status(certificate) == FAILS


def test_a_plan_that_does_not_pay_for_the_choice_of_a_formula_is_refused(monkeypatch):
    links = {"loss_db": [16, 18], "misalignment": [0.018, 0.022]}
    study = kb.example("running-link", {"source.photon_cutoff": 3, "plan": links})
    assert status(kb.plan(study, jobs=1).content) == HOLDS
    right = Run.budget
    monkeypatch.setattr(Run, "budget", lambda run, bits=0: right(run, 0))
    assert status(kb.verify(kb.plan(study, jobs=1)).content) == FAILS
