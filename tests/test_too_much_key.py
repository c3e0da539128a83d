"""Inputs that once gave more key than there is."""

import json
import math
from fractions import Fraction

import pytest
from flint import ctx
from scipy.stats import entropy

import keybound as kb
from keybound.core import balls
from keybound.core.devices.kets import preset_kets
from keybound.core.statistics.observations import observe
from keybound.core.study.setup import parse
from tests.support import ROOT, example, run, with_counts

BB84 = kb.Study(protocol="bb84")


def h(p):
    return entropy([p, 1 - p], base=2)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_simulated_gain_that_rounds_to_zero_proves_nothing():
    code, out, err = run("verify", ROOT / "tests/forged/simulated.json")
    assert (code, out) == (1, "")
    assert "does not hold" in err


def intervals(study):
    setup = parse(study)
    rows = observe(setup.parties, setup.predict(), None).rows
    return {(row.event.row.label, row.event.name): row.interval for row in rows}


@pytest.mark.parametrize("intensity", [1e-30, 1e-80, 1e-320])
def test_simulated_rows_enclose_probabilities_of_any_size(intensity):
    source = {"intensities": {"signal": 0.5, "faint": intensity}}
    channel = {"loss_db": 100, "detector_efficiency": 1, "dark_count_probability": 0}
    low, high = intervals(kb.Study(protocol="bb84", source=source, channel=channel))["+, faint, X", "detected_0"]
    assert Fraction(low) <= Fraction(intensity) / 10**10 <= Fraction(high)  # the next order is 1e-40 of that


@pytest.mark.parametrize("name", ["bb84", "decoy-bb84", "coherent-mdi", "mdi"])
def test_simulated_rows_enclose_the_truth_at_any_precision(name, monkeypatch):
    exact, before = intervals(example(name)), ctx.prec
    monkeypatch.setattr(balls, "BITS", 20)  # as if another thread had set it
    preset_kets.cache_clear()
    try:
        coarse = intervals(example(name))
    finally:
        preset_kets.cache_clear()
    assert ctx.prec == before
    for row, (low, high) in exact.items():
        assert coarse[row].low <= (low + high) / 2 <= coarse[row].high


def test_counts_with_no_witness_give_only_a_conditional_result():
    forged = json.loads((ROOT / "tests/forged/measured.json").read_text())
    result = kb.verify(forged)
    assert result.conditional
    assert codes(result) == ["data-not-shown-possible"]
    with pytest.raises(kb.CertificateError, match="no witness"):
        kb.verify(forged | {"format": 2})


BIASED = """state,basis,sent,detected_0,detected_1
0,Z,90000000000,4500000000,0
1,Z,10000000000,0,500000000
0,X,90000000000,2250000000,2250000000
1,X,10000000000,250000000,250000000
+,X,100000000000,5000000000,0
-,X,100000000000,0,5000000000
"""


def test_biased_bits_give_no_more_than_their_entropy():
    result = kb.key_rate(with_counts(BB84, BIASED))
    assert 0 < result.key_rate <= 0.05 * h(0.1)
    assert codes(result) == ["unequal-key-bits"]
    assert any("equally likely" in line for line in result.assumptions)


@pytest.mark.parametrize("table", ["schedule", "finite"])
@pytest.mark.parametrize("summed", [False, True])
def test_bits_that_are_biased_by_design_give_no_more_than_their_entropy(table, summed):
    design = {"rounds": 1e12, "bob_key_basis": 0.5, "probabilities": {"0": 0.45, "1": 0.05, "X": 0.5}}
    study = kb.Study(protocol="bb84", channel={"loss_db": 10, "detector_efficiency": 0.5}, **{table: design})
    if summed:
        study = with_counts(study, "basis,detections,errors\nZ,12500000000,0\nX,12500000000,0")
    result = kb.key_rate(study)
    assert 0.009 < result.key_rate <= 0.05 * h(0.1)
    if result.finite:
        assert 0.19 < result.finite.key_bits / result.finite.sifted_bits <= h(0.1)


def test_summed_rows_say_that_they_cannot_test_the_detectors():
    counts = "basis,sent,detections,errors\nZ,810000000000,48600000000,0\nX,10000000000,600000000,0"
    (line,) = (line for line in kb.key_rate(with_counts(BB84, counts)).assumptions if line.startswith("Receiver"))
    assert "all his detectors are identical" in line
    assert "summed over bits cannot test this" in line
    unequal = {"receiver.efficiency": {"Z0": 0.8, "Z1": 0.4, "X0": 0.8, "X1": 0.4}}
    assert kb.key_rate(with_counts(BB84, counts).with_values(unequal)).key_rate <= 0.06 * h(1 / 3)


def test_the_weaker_basis_carries_the_key():
    counts = "basis,sent,detections,errors\nZ,1000000000,30000000,300000\nX,1000000000,10000000,100000"
    result = kb.key_rate(with_counts(BB84, counts))
    assert 0 < result.key_rate <= 0.01 * (1 - h(0.01)) - 1.16 * 0.03 * h(0.01)
    assert "[receiver]" in result.warnings[0].message


def test_a_released_certificate_that_adds_trojan_light_plainly_says_so():
    old = kb.verify(ROOT / "tests/released/format-1/trojan-and-epsilon.json")
    assert "in modes of its own" in old.assumptions[0]
    new = kb.key_rate(old.study)
    same = kb.key_rate(old.study.with_values({"source.epsilon": 4e-5, "source.trojan_intensity": 0}))
    assert old.key_rate * 0.99 > new.key_rate == pytest.approx(same.key_rate, rel=1e-7)
    assert "modes of its own" not in new.assumptions[0]
    with pytest.raises(kb.CertificateError):
        kb.verify(old.certificate | {"format": 2})


@pytest.mark.parametrize("value", [-1e-6, math.nan])
def test_no_way_of_making_a_study_skips_its_checks(value):
    study = example("bb84")
    source = study.source.model_copy(update={"trojan_intensity": value})
    for make in (
        lambda: study.model_copy(update={"source": source}),
        lambda: kb.Study(protocol="bb84", source=source),
        lambda: kb.Study(protocol="mdi", source={"alice": source}),
        lambda: kb.key_rate(kb.Study.model_construct(protocol="bb84", source=source)),
    ):
        with pytest.raises(kb.InputError, match="trojan_intensity"):
            make()
