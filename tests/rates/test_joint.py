"""The joint bound of the asymptotic rate."""

import json
import math

import numpy as np
import pytest
from scipy.stats import entropy

import keybound as kb
from keybound.core.asymptotic import Analysis
from keybound.rates import joint as search
from keybound.rates.resolution import resolve
from keybound.solver.bounds import confirmed
from keybound.solver.conic import Conic, Tuning
from keybound.solver.program import Program
from tests.support import ROOT, example, simulated_counts, with_counts

REFERENCE = json.loads((ROOT / "tests/reference/joint.json").read_text())


def h(p):
    return entropy([p, 1 - p], base=2)


@pytest.mark.parametrize("entry", REFERENCE, ids=range(len(REFERENCE)))
def test_reference_rates(entry):
    result = kb.verify(json.loads(json.dumps(kb.key_rate(kb.Study(**entry["study"])).certificate)))
    assert 0.997 <= result.key_rate / entry["key_rate"] <= 1.01
    assert result.paper_key_rate == pytest.approx(entry["paper_key_rate"], rel=1e-5)


@pytest.mark.parametrize(("from_plus", "from_minus"), [(0.01, 0.2), (0.0, 0.3), (0.97, 0.9)])
def test_ideal_states_leave_the_entropy_of_alices_x_bit_given_bobs(from_plus, from_minus):
    """Bob reads "+" wrongly with one probability, and "−" with another. The key is 1 − H(X_A | X_B) for each click."""
    joint = np.array([[1 - from_plus, from_plus], [from_minus, 1 - from_minus]]) / 2
    rows = [f"{state},X,{a / 5},{b / 5}" for state, (a, b) in zip("+-", joint.tolist(), strict=True)]
    rows += [f"{state},X,{joint[:, 0].sum() / 10},{joint[:, 1].sum() / 10}" for state in "01"]
    counts = "\n".join(["state,basis,detected_0,detected_1", "0,Z,0.1,0", "1,Z,0,0.1", *rows])
    result = kb.verify(kb.key_rate(with_counts(kb.Study(protocol="bb84"), counts)))
    truth = 0.1 * (1 - entropy(joint.ravel(), base=2) + h(joint[:, 0].sum()))
    assert truth * (1 - 1e-5) < result.key_rate <= truth * (1 + 1e-12)
    assert result.paper_key_rate == pytest.approx(0.1 * (1 - h(min(0.5, (from_plus + from_minus) / 2))), rel=1e-5)


def test_the_vacuums_clicks_are_key():
    source = {"intensities": {"signal": 0.5, "decoy": 1e-4, "vacuum": 0}}
    study = kb.Study(protocol="bb84", source=source, channel={"distance_km": 100, "dark_count_probability": 1e-5})
    result = kb.key_rate(study)
    assert 0.999 < (result.key_rate - result.paper_key_rate) / (math.exp(-0.5) * 2e-5) < 1.05


def test_the_solve_that_finds_the_guesses_proves_as_much_as_another_would(monkeypatch):
    study, solves, maximize = example("three-state", {"source.epsilon": 1e-6}), [], Conic.maximize
    monkeypatch.setattr(Conic, "maximize", lambda *given: solves.append(1) or maximize(*given))
    quick = kb.verify(kb.key_rate(study))
    assert len(solves) == 2
    assert quick.key_rate > quick.paper_key_rate
    monkeypatch.setattr(search, "confirmed", lambda *_: None)
    assert quick.key_rate == pytest.approx(kb.key_rate(study).key_rate, rel=5e-6)


@pytest.mark.parametrize("factor", [0.9999, 1, 1.0001])
def test_a_proof_is_reused_only_if_its_bound_meets_its_attack(factor):
    """A bound above the attack is loose, and one below it may rest on a contradiction."""
    analysis = Analysis(*resolve(example("three-state"))[:2])
    problem, objective = analysis.problem, analysis.objectives[0]
    program = Program(problem, objective)
    found = program.maximize(objective, Tuning())
    found = found._replace(value=factor * found.value, primal=factor * found.primal)
    assert (confirmed(program, problem, objective, found, math.inf) is not None) == (factor == 1)


def test_no_joint_bound_is_sought_where_the_first_attack_shows_that_it_cannot_gain():
    result = kb.key_rate(example("bb84"))
    assert "joint" not in result.certificate["asymptotic"]
    assert result.key_rate == result.paper_key_rate


@pytest.mark.parametrize("name", ["three-state", "bb84"])
def test_more_rows_never_lower_the_rate(name):
    study = example(name, {"source.epsilon": 1e-4, "channel.distance_km": 30, "channel.misalignment": 0.01})
    header, *rows = simulated_counts(study, 10**10).splitlines()
    whole = kb.key_rate(with_counts(study, "\n".join([header, *rows]))).key_rate
    for dropped in (row for row in rows if row.startswith(("0,X", "1,X", "+,Z"))):
        fewer = "\n".join([header, *(row for row in rows if row != dropped)])
        # With a row less each interval gets more of the failure probability, which is worth under 1e-4 here.
        assert kb.key_rate(with_counts(study, fewer)).key_rate <= whole * (1 + 1e-3)


def test_a_joint_bound_has_no_place_where_the_bases_detect_differently():
    study = example("three-state")
    weak = simulated_counts(study.with_values({"channel.detector_efficiency": 0.5})).splitlines()
    rows = [line for line in simulated_counts(study).splitlines() if ",Z," not in line]
    result = kb.key_rate(with_counts(study, "\n".join(rows + [line for line in weak if ",Z," in line])))
    assert result.conditional
    assert result.key_rate == result.paper_key_rate > 0
