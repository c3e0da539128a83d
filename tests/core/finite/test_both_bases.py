"""Key from both bases, against the same run described with Z and X exchanged by hand."""

import copy
import csv
import io
import math

import pytest

import keybound as kb
from tests.core.finite.rounds import proof_of, run_of
from tests.support import example, simulated_counts, with_counts

BOTH = {"finite.key_bases": ["Z", "X"]}
DECOYS = {"signal": 0.5, "decoy": 0.1, "vacuum": 0}
SHARES = {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}
STATES = {"H": [1, 0], "V": [0.02, 0.9998], "D": [0.72, 0.694], "A": [0.7071, "-0.7068+0.02j"]}


def balanced(**tables):
    finite = {"rounds": 1e10, "alice_key_basis": 0.5, "bob_key_basis": 0.5, "intensity_probabilities": SHARES}
    link = {"distance_km": 50, "misalignment": 0.01, "dark_count_probability": 1e-6}
    return kb.Study(
        **{"protocol": "bb84", "source": {"intensities": DECOYS}, "channel": link, "finite": finite} | tables
    )


@pytest.mark.parametrize("values", [{}, {"source.epsilon": 1e-8}, {"receiver.efficiency_tolerance": 0.01}])
def test_equal_bases_give_twice_one_key(values):
    one, two = (kb.key_rate(balanced().with_values(values | own)).finite for own in ({}, BOTH))
    assert 0.98 * 2 * one.key_bits < two.key_bits < 2 * one.key_bits
    assert [key.basis for key in two.keys] == ["Z", "X"]
    assert (two.key_bits, two.sifted_bits) == (
        sum(key.key_bits for key in two.keys),
        pytest.approx(2 * one.sifted_bits),
    )
    assert one.keys == ()


def exchanged(counts):
    rows = list(csv.DictReader(io.StringIO(counts)))
    return [row | {"basis": {"Z": "X", "X": "Z"}[row["basis"]]} for row in rows]


@pytest.mark.parametrize("passive", [False, True])
def test_the_x_key_is_the_z_key_of_the_study_with_the_bases_exchanged(passive):
    def study(key, test, alice, bob, z, x):
        receiver = {
            "efficiency": {"Z0": z[0], "Z1": z[1], "X0": x[0], "X1": x[1]},
            "dark_count_probability": {
                name: 5e-6 * own for name, own in zip(("Z0", "Z1", "X0", "X1"), (*z, *x), strict=True)
            },
        } | ({"basis_choice": "passive", "key_basis": bob} if passive else {})
        finite = {"rounds": 1e9, "alice_key_basis": alice, "key_bases": ["Z", "X"], "design": "after"}
        finite |= {} if passive else {"bob_key_basis": bob}
        source = {"states": STATES, "key": key, "test": test, "epsilon": 1e-7}
        return kb.Study(protocol="prepare-and-measure", source=source, receiver=receiver, finite=finite)

    real = study(["H", "V"], ["D", "A"], 0.7, 0.625, (0.5, 0.48), (0.4, 0.41))
    other = study(["D", "A"], ["H", "V"], 0.3, 0.375, (0.4, 0.41), (0.5, 0.48))
    counts = simulated_counts(real.with_values({"channel.distance_km": 20, "channel.misalignment": 0.01}), 10**9)
    z, x = kb.verify(kb.key_rate(with_counts(real, counts))).finite.keys
    other_z, other_x = kb.key_rate(with_counts(other, exchanged(counts))).finite.keys
    assert (x.sifted_bits, z.sifted_bits) == (other_z.sifted_bits, other_x.sifted_bits)
    assert (x.key_bits, z.key_bits) == pytest.approx((other_z.key_bits, other_x.key_bits), rel=0.003)
    assert 0 < x.key_bits < z.key_bits / 3


def test_each_key_pays_half_the_budget_its_announced_errors_and_its_own_cap():
    values = BOTH | {"finite.key_intensities": ["signal", "decoy"], "finite.leaked_bits": {"Z": 3e6, "X": 4e6}}
    result = kb.key_rate(balanced().with_values(values))
    for index, (key, cap) in enumerate(zip(result.finite.keys, (3e6, 4e6), strict=True)):
        run = run_of(result.certificate, index)
        sifted = [float(event.count) for event in run.tally.events if event.is_key]
        assert len(sifted) == 2
        assert key.leaked_bits == pytest.approx(cap + sum(math.log2(n + 1) for n in sifted), abs=1e-6)
        proof = proof_of(result.certificate, key.basis)
        evidence = sum(float(e.count) * math.log1p(-x) for e, x in zip(run.tally.events, proof["rows"], strict=True))
        trace = sum(line[-1] for triangle in proof["sectors"].values() for line in triangle)
        score = (evidence - 1e10 * trace - math.log(2e10)) / proof["exponent"] / math.log(2)
        assert key.key_bits == pytest.approx(score - key.leaked_bits - math.log2(4e15) - 0.5, abs=0.501)
    assert any("51 bits" in line for line in result.assumptions)
    assert any("both keys are discarded" in line for line in result.assumptions)


def test_one_cap_is_charged_to_each_key_in_full():
    result = kb.key_rate(balanced().with_values(BOTH | {"finite.leaked_bits": 4e6}))
    assert all(key.leaked_bits > 4e6 for key in result.finite.keys)
    assert "leak-charged-twice" in [warning.code for warning in result.warnings]


def test_a_key_sees_only_the_number_of_the_others_errors():
    """Move X errors from one state to the other, with the states' totals kept: that is news of the X key's bits."""
    study = kb.Study(
        protocol="prepare-and-measure",
        source={"states": STATES, "key": ["H", "V"], "test": ["D", "A"]},
        channel={"distance_km": 20, "misalignment": 0.02},
        finite={"rounds": 1e7, "alice_key_basis": 0.5, "bob_key_basis": 0.5, "key_bases": ["Z", "X"]},
    )
    rows = list(csv.DictReader(io.StringIO(simulated_counts(study, 10**7))))
    moved = [
        row | {"detected_0": int(row["detected_0"]) - 200, "detected_1": int(row["detected_1"]) + 200}
        if row["basis"] == "X" and row["state"] in "DA"
        else row
        for row in rows
    ]
    first, second = (kb.key_rate(with_counts(study, own)) for own in (rows, moved))
    assert first.certificate["keys"]["Z"]["proof"] == second.certificate["keys"]["Z"]["proof"]
    assert first.finite.keys == second.finite.keys
    names = {basis: set(first.certificate["keys"][basis]["proof"]["rows"]) for basis in "ZX"}
    assert {"Z: detections", "X: errors", "X: correct detections", "X, H: detected_0"} <= names["Z"]
    assert not any(name.startswith(("X, D", "X, A", "Z, H", "Z, V", "Z: err")) for name in names["Z"])
    assert {"X: detections", "Z: errors"} <= names["X"]


def test_neither_key_can_stand_for_the_other_or_claim_more():
    whole = kb.key_rate(balanced().with_values(BOTH)).certificate
    for change, reason in (
        (lambda c: c["keys"].pop("X"), "another kind of study"),
        (lambda c: c["keys"].update(X=c["keys"]["Z"]), "row"),
        (lambda c: c["result"]["finite"]["keys"][1].update(key_bits=10**9), "finite.keys.X.key_bits"),
        (lambda c: c["result"]["finite"].pop("keys"), "which bases give key"),
    ):
        change(forged := copy.deepcopy(whole))
        with pytest.raises(kb.CertificateError, match=reason):
            kb.verify(forged)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("three-state", {}, "two X states"),
        ("mdi", {}, "relay"),
        ("zhu-101km", {}, "relay"),
        ("finite-bb84", {"finite.key_bases": ["X"]}, "exchange the names"),
        ("finite-bb84", {"finite.key_bases": ["Z"], "finite.leaked_bits": {"Z": 1, "X": 1}}, "one number"),
        ("finite-bb84", {"finite.leaked_bits": {"Z": 1}}, "a table like"),
        ("finite-bb84", {"receiver.efficiency": {"Z0": 1, "Z1": 1, "X0": 0, "X1": 1}}, "X detector"),
        (
            "finite-decoy-bb84",
            {"finite.probabilities": {"Z": {"signal": 0.8}, "X": {"decoy": 0.1, "vacuum": 0.1}}},
            "never sent",
        ),
    ],
)
def test_what_has_no_second_key_is_refused(name, values, reason):
    with pytest.raises(kb.InputError, match=reason):
        example(name, {"finite.rounds": 1e12} | BOTH | values)
