"""A plan holds only if every whole number is on the safe side of its proof."""

import json
import math
import subprocess
import sys
from decimal import Decimal, localcontext

import pytest

import keybound as kb
from tests.plans.links import STORED, edited, plan_of
from tests.support import run


def first(content, basis="Z"):
    return content["forms"][0]["keys"][basis][0]


def add(table, key, amount):
    table[key] += amount


@pytest.mark.parametrize("kind", ["stored", "both bases", "correlated", "afterpulses"])
def test_the_numbers_are_those_of_the_format(plan, kind):
    """From the manual's formulas, in decimal arithmetic."""
    content = (plan if kind == "stored" else plan_of(kind)).content
    finite, keys = content["study"]["finite"], len(content["caps"])
    groups = 1 + content["study"]["source"].get("correlation_length", 0)
    with localcontext(prec=60):
        for basis in content["caps"]:
            formulas = [formula for form in content["forms"] for formula in form["keys"][basis]]
            for formula in formulas:
                unit, rows = Decimal(formula["proof"]["exponent"]) * Decimal(2).ln(), formula["proof"]["rows"]
                for name, factor in formula["per_event"].items():
                    if name == "avalanches":
                        p = Decimal(content["study"]["receiver"]["afterpulse_probability"])
                        exact = -(1 + p * Decimal(rows["afterpulses"])).ln()
                    else:
                        exact = (1 - Decimal(rows[name])).ln()
                    assert factor == math.floor(2**40 * exact / unit)
                budget = groups * (keys * len(formulas) / Decimal(finite["secrecy"])).ln() / unit
                compared = (2 * keys / Decimal(finite["correctness"])).ln() / Decimal(2).ln()
                assert formula["constant"] == math.ceil(budget + compared + 50 * (keys - 1))


@pytest.mark.parametrize(
    "change",
    [
        lambda c: add(first(c)["per_event"], "X, signal: errors", 1),
        lambda c: add(first(c), "per_round", -1),
        lambda c: add(first(c), "constant", -1),
        lambda c: first(c)["per_event"].pop("X, signal: errors"),
        lambda c: first(c)["per_event"].update(other=0),
        lambda c: add(first(c)["proof"]["rows"], "X, signal: errors", -0.01),
        lambda c: c["forms"][1]["keys"]["Z"].append(c["forms"][1]["keys"]["Z"][0]),  # the other form pays for it too
        lambda c: c["forms"][0]["keys"].update(X=c["forms"][0]["keys"]["Z"]),
        lambda c: c["forms"][0]["rows"][2]["columns"].remove("errors"),
        lambda c: c["study"]["finite"].update(secrecy=1e-10),
        lambda c: c["study"]["source"].update(epsilon=1e-6),
        lambda c: c["study"]["source"]["intensities"].update(signal=0.16),
        lambda c: c["study"]["finite"].update(bob_key_basis=0.91),
    ],
)
def test_a_bolder_plan_does_not_hold_whatever_its_hash(plan, change):
    with pytest.raises(kb.CertificateError, match="does not hold"):
        kb.verify(edited(plan, change))


@pytest.mark.parametrize(("kind", "name"), [("veto", "disturbed"), ("afterpulses", "avalanches")])
def test_memory_must_be_paid_for(kind, name):
    assert first(plan_of(kind).content)["per_event"][name] < 0
    for change in (lambda c: add(first(c)["per_event"], name, 1), lambda c: first(c)["per_event"].pop(name)):
        with pytest.raises(kb.CertificateError):
            kb.verify(edited(plan_of(kind), change))


@pytest.mark.parametrize(
    "change",
    [
        lambda c: add(c["caps"], "Z", 1),
        lambda c: add(first(c), "constant", 1),
        lambda c: c["study"]["finite"].update(leaked_bits=0),
        lambda c: c["notes"]["links"].pop(),
    ],
)
def test_the_hash_shows_any_other_edit(plan, change):
    with pytest.raises(kb.CertificateError, match="edited"):
        kb.blocks(edited(plan, change, rehash=False))
    assert kb.verify(edited(plan, change)).hash != plan.hash


def test_no_plan_credits_dark_counts():
    """The credit needs every round to be live, whatever the file says."""
    receiver = {"basis_choice": "passive", "key_basis": 0.9, "dark_count_probability": 1e-5}
    study = kb.Study(protocol="bb84", receiver=receiver, finite={"rounds": 1e9, "dropped_rounds": False})
    assert any("are credited" in text for text in kb.key_rate(study).assumptions)
    plan = kb.plan(study.with_values({"plan": {}}), jobs=1)
    for made in (plan, kb.verify(edited(plan, lambda c: c["study"]["finite"].update(dropped_rounds=False)))):
        assert not any("are credited" in text for text in made.assumptions)


def test_verify_needs_no_solver_and_prints_what_to_register(plan):
    script = "import sys; sys.modules.update(numpy=None, scipy=None, clarabel=None); import keybound.cli as c; c.main()"
    done = subprocess.run([sys.executable, "-c", script, "verify", STORED], capture_output=True, text=True, check=True)
    assert all(words in done.stdout for words in (plan.hash, "Assumptions", "those in flight", "source.epsilon = 0"))


def test_spacing_does_not_change_the_hash(plan, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(plan.content, indent=1, sort_keys=True), encoding="utf-16")
    assert json.loads(run("verify", tmp_path / "plan.json", "--json", "--strict").out)["hash"] == plan.hash


def test_a_report_holds_the_plan_and_shows_an_edit(plan, tmp_path):
    report = tmp_path / "plan.html"
    assert run("report", STORED, "-o", report, "--device", "<b>ours</b>").code == 0
    html = report.read_text()
    assert "<b>ours" not in html and "those in flight" in html and plan.hash in run("verify", report).out
    for old, new in (("those in flight", "none in flight"), ("signal = 0.17", "signal = 0.5"), (plan.hash, "0" * 64)):
        report.write_text(html.replace(old, new))
        assert run("verify", report).code == 1
    assert plan.hash in kb.report(plan)
