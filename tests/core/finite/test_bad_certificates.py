"""Certificates of finite runs that must not hold."""

import copy
import json
import math
from functools import cache

import numpy as np
import pytest

import keybound as kb
from keybound.core.verification import opened
from tests.support import ROOT, example, run, simulated_counts, with_counts


@cache
def _measured(name):
    study = example(name, {"source.photon_cutoff": 3} if "decoy" in name else {})
    return kb.key_rate(with_counts(study, simulated_counts(study, 10**10))).certificate


def claiming_nothing(certificate):
    """Return a copy whose claims any proof meets, so that only the proof can be at fault."""
    certificate = copy.deepcopy(certificate)
    claims, errors = certificate["result"], {"phase_error_rate": 1}
    claims |= errors | {
        "key_rate": 0,
        "paper_key_rate": 0,
        "key_yield": 0,
        "single_photon_yield": None,
        "bit_error_rate": 1,
    }
    if "finite" in claims:
        claims["finite"] |= errors | {"key_bits": 0, "sifted_bits": 0, "key_carrying_bits": 0, "leaked_bits": 1e30}
    return certificate


def edited(path, change, name="finite-bb84"):
    certificate = part = claiming_nothing(_measured(name))
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        part = part[key]
    part[last] = change(part[last]) if callable(change) else change
    return certificate


def times(factor):
    return lambda named: {name: (np.array(numbers) * factor).tolist() for name, numbers in named.items()}


def without(name):
    return lambda named: {key: value for key, value in named.items() if key != name}


KEY, WITNESS, ERRORS = "keys.Z.proof", "keys.Z.witness", "X, +: detected_1"


def next_double(number):
    return math.nextafter(number, math.inf)


@pytest.mark.parametrize(
    ("path", "change", "message"),
    [
        (f"{KEY}.exponent", next_double, "outside the code"),
        (f"{KEY}.guesses.result 0", next_double, "outside the code"),
        (f"{KEY}.guesses.result 1", next_double, "outside the code"),
        (f"{KEY}.rows", lambda rows: {name: x and next_double(x) for name, x in rows.items()}, "outside the code"),
        (f"{KEY}.omegas.0", 1e-60, "outside the code"),
        ("keys.Z.reported.phase_errors.exponent", next_double, "outside the code"),
        (f"{KEY}.exponent", lambda s: -s, "exponent s is not in"),
        (f"{KEY}.exponent", 0.625, "exponent s is not in"),
        (f"{KEY}.exponent", lambda s: 2 * s, "operator inequality"),
        (f"{KEY}.guesses", without("result 1"), 'guess "result 1" is missing'),
        (f"{KEY}.guesses.result 0", -0.25, "guess at a phase-error rate"),
        (f"{KEY}.guesses.result 1", 1, "guess at a phase-error rate"),
        (f"{KEY}.guesses.result 1", 0.75, "operator inequality"),
        (f"{KEY}.guesses.vacuum", 0.25, 'guess "vacuum" is unknown'),
        (f"{KEY}.guesses.result 2", 0.25, 'guess "result 2" is unknown'),
        (f"{KEY}.omegas", [], "one phase omega"),
        (f"{KEY}.omegas", [math.pi], "operator inequality"),
        (f"{KEY}.rows.{ERRORS}", 1, "not below 1"),
        (f"{KEY}.rows.{ERRORS}", 2, "not below 1"),
        (f"{KEY}.rows.X: noise", 0, 'row "X: noise" is unknown'),
        (f"{KEY}.rows", without(ERRORS), "row .* is missing"),
        (f"{KEY}.sectors", without("states"), 'sector "states" is missing'),
        (f"{KEY}.sectors.states", lambda rows: rows[:1], "another size"),
        (f"{KEY}.components", without("+"), 'component "\\+" is missing'),
        (f"{KEY}.components.+.alpha", lambda alpha: alpha / 2, "operator inequality"),
        ("keys", {}, "another kind of study"),
        ("keys", lambda keys: keys | {"X": keys["Z"]}, "another kind of study"),
        ("keys.Z.reported", lambda parts: parts | {"carriers": parts["phase_errors"]}, "phase errors from above"),
        (WITNESS, None, "no witness"),
        ("asymptotic.witness", None, "no witness"),
        (f"{WITNESS}.sectors", times(10), "no measurement"),
        ("asymptotic.witness.sectors", times(10), "no measurement"),
        (f"{WITNESS}.components.+", [2e-3, 0], "more than epsilon allows"),
        ("asymptotic.witness.components.+", [2e-3, 0], "more than epsilon allows"),
        ("asymptotic.witness.sectors", times(0.99), "does not give its data"),
        (WITNESS, lambda w: {key: times(0)(part) for key, part in w.items()}, "never gives an event"),
        (f"{WITNESS}.components", {}, "is missing"),
        (f"{WITNESS}.sectors.states.0", lambda rows: rows * 2, "another size"),
    ],
)
def test_a_faulty_proof_does_not_hold(path, change, message):
    with pytest.raises(kb.CertificateError, match=message):
        kb.verify(edited(path, change))


def test_the_command_exits_with_1_and_names_the_fault(tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(edited(f"{KEY}.exponent", next_double)))
    code, _, err = run("verify", tmp_path / "c.json")
    assert code == 1
    assert "outside the code" in " ".join(err.split())


def test_a_worse_witness_only_costs_key():
    worse = kb.verify(edited(f"{WITNESS}.sectors", times(0.9999))).finite.key_bits
    assert 0 < worse < kb.verify(_measured("finite-bb84")).finite.key_bits


def test_a_proof_that_claims_to_have_come_before_is_conditional():
    relabelled = edited("study.finite.design", "before")
    with pytest.raises(kb.CertificateError, match="leaves out the warning chosen-before"):
        kb.verify(relabelled)
    relabelled["result"]["warnings"].append({"code": "chosen-before", "message": ""})
    assert (result := kb.verify(relabelled)).conditional
    assert any("fixed before the run's counts were seen" in line for line in result.assumptions)
    with pytest.raises(kb.InputError, match="does not say when"):
        kb.verify(edited("study.finite", lambda finite: finite | {"design": None, "prediction": "earlier.csv"}))


def test_an_old_proof_that_claims_to_have_come_before_is_conditional_and_says_so():
    certificate = json.loads((ROOT / "tests/released/format-2/lucamarini-50km.json").read_text())
    assert not kb.verify(certificate).conditional
    certificate["study"]["finite"] |= {"design": None, "prediction": "earlier.csv"}
    result = kb.verify(certificate)
    assert (result.conditional, result.study.finite.design) == (True, "before")


@pytest.mark.parametrize("name", ["finite-bb84", "finite-decoy-bb84"])
def test_a_finite_key_holds_by_itself(name):
    whole = _measured(name)
    alone = copy.deepcopy(whole)
    del alone["asymptotic"], alone["keys"]["Z"]["reported"]
    with pytest.raises(kb.CertificateError, match="claims key_rate"):
        kb.verify(alone)
    claims = whole["result"]["finite"]
    alone["result"] = {"finite": without("key_carrying_bits")(without("phase_error_rate")(claims)), "warnings": []}
    result = kb.verify(alone)
    assert (result.finite.key_bits, result.finite.phase_error_rate, result.key_rate) == (claims["key_bits"], 1, 0)
    assert kb.verify(result.certificate) == result
    assert kb.explain(result).remainder == pytest.approx(kb.explain(kb.verify(whole)).remainder)


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("study.source.intensity_tolerance", 0.01),
        ("study.source.trojan_intensity", 1e-6),
        ("study.source.correlation_length", 1),
    ],
)
def test_a_proof_does_not_cover_a_worse_source(path, change):
    with pytest.raises(kb.CertificateError):
        kb.verify(edited(path, change, "finite-decoy-bb84"))


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("source", {"correlation_length": 1}),
        ("receiver", {"efficiency_tolerance": 0.01, "dark_count_probability": 1e-8}),
        ("finite", {"design": "after"}),
        ("finite", {"key_intensities": ["signal", "decoy"]}),
    ],
)
def test_format_one_does_not_take_what_came_later(table, values):
    certificate = json.loads((ROOT / "tests/released/format-1/finite-decoy-bb84.json").read_text())
    certificate["study"][table] = certificate["study"].get(table, {}) | values
    with pytest.raises(kb.InputError, match="only later formats"):
        kb.verify(certificate)


def test_format_one_cannot_add_an_isolators_leak_to_epsilon_plainly():
    certificate = json.loads((ROOT / "tests/released/format-1/bb84.json").read_text())
    certificate["study"]["source"] = {
        "delta": 0.063,
        "epsilon": 5e-7,
        "isolation_db": 70,
        "injected_photons": 4.9999999,
    }
    certificate["result"] |= {"key_rate": 0.00707, "phase_error_rate": 1}
    assert kb.key_rate(kb.Study(**certificate["study"])).key_rate < 0.00701
    with pytest.raises(kb.CertificateError, match="operator inequality"):
        kb.verify(certificate)


def test_a_proof_of_format_two_cannot_shed_its_witness_as_format_one():
    certificate = json.loads((ROOT / "tests/released/format-2/lucamarini-50km.json").read_text()) | {"format": 1}
    del certificate["witness"], certificate["study"]["finite"]["design"]
    certificate["study"]["finite"].pop("key_intensities")
    with pytest.raises(kb.KeyboundError):
        kb.verify(certificate)


class TestImpossibleCounts:
    """An intercept-resend attack with one count raised by 0.1 %. No channel gives that, so every bound has a proof."""

    FORGED = json.loads((ROOT / "tests/core/finite/forged-measured.json").read_text())
    COUNTS = "\n".join(
        ["state,basis,sent,detected_0,detected_1"]
        + [
            f"{r['states'][0]},{r['basis']},{r['sent']},{r['values'][0]},{r['values'][1]}"
            for r in FORGED["data"]["rows"]
        ]
    )

    def test_format_one_is_conditional(self):
        result = kb.verify(self.FORGED)
        assert result.conditional
        assert "data-not-shown-possible" in [warning.code for warning in result.warnings]

    def test_rate_refuses_them(self):
        with pytest.raises(kb.ConflictError, match=r"row 6 \(\+, X\)"):
            kb.key_rate(with_counts(kb.Study(protocol="bb84"), self.COUNTS))

    @pytest.mark.parametrize("scale", [None, *np.linspace(0.9995, 1.001, 7)])
    def test_no_witness_makes_format_two_hold(self, scale):
        """Every measurement gives 0 and 1 together as many clicks as + and −. These are the true attack, scaled."""
        certificate = claiming_nothing(self.FORGED) | {"format": 2}
        if scale:
            clicks = (math.sqrt(0.025 * scale) * np.eye(2)).tolist()
            certificate["witness"] = {"asymptotic": {"factors": [[clicks, clicks]], "shifts": []}}
        with pytest.raises(kb.CertificateError, match="witness"):
            kb.verify(certificate)

    def test_the_intervals_leave_room_for_no_witness(self):
        analysis = opened(claiming_nothing(self.FORGED) | {"format": 2}).analysis
        totals = {
            row.event.row.states[0]: row.interval
            for row in analysis.observations.rows
            if row.event.row.basis == "X" and len(row.event.cells) == 2
        }
        # The gap is far more than the millionth by which a witness may miss a row.
        assert totals["+"].low + totals["-"].low > (totals["0"].high + totals["1"].high) * (1 + 2e-5)

    def test_intervals_wide_enough_to_hold_a_witness_show_the_attack(self):
        study = kb.Study(protocol="bb84", data={"counts": self.COUNTS, "failure_probability": 1e-100})
        certificate = claiming_nothing(kb.key_rate(study).certificate)
        assert kb.verify(certificate).key_rate == 0
        witness = certificate.pop("asymptotic")["witness"]["sectors"].values()
        certificate |= {"format": 2, "multipliers": self.FORGED["multipliers"]}
        certificate["witness"] = {"asymptotic": {"factors": list(witness), "shifts": []}}
        assert kb.verify(certificate).key_rate == 0
