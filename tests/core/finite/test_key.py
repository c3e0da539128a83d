"""The key length against its formula, worked out apart from keybound: every cost must be charged."""

import copy
import json
import math
from functools import cache
from unittest import mock

import numpy as np
import pytest

import keybound as kb
from tests.core.finite.rounds import LN2, certified_score, proof_of, run_of, trace_of
from tests.support import ROOT, example, with_counts

# The Z detections are 4.2 standard deviations of the X total above what that implies.
Z, X, X_ERRORS, ROUNDS = 579_474_000, 7_142_700, 143_080, 1e10
COUNTS = f"basis,detections,errors\nZ,{Z},11589480\nX,{X},{X_ERRORS}"
IDEAL = {"source": {}, "channel.misalignment": 0.02}


def divergence(count, mean):
    return count * math.log(count / mean) - count + mean


MISFIT = divergence(Z, (Z + X) * 81 / 82) + divergence(X, (Z + X) / 82)  # the design sends 81 to Z for each 1 to X


def charged(result):
    """Return what the certified K_min falls short of [Σ N_r ln(1 − x_r) − N Tr Λ]/(s ln 2), times s ln 2."""
    proof, events = proof_of(result.certificate), run_of(result.certificate).tally.events
    counts = np.array([float(event.count) for event in events])
    assert sorted(counts) == [X_ERRORS, X - X_ERRORS, Z]
    evidence = counts @ np.log1p(-np.array(proof["rows"])) - ROUNDS * trace_of(proof)
    return evidence - certified_score(result) * proof["exponent"] * LN2


def code_length(result):
    proof = proof_of(result.certificate)
    return run_of(result.certificate).code.length(proof["exponent"], proof["guesses"], proof["omegas"], proof["rows"])


@pytest.mark.parametrize("design", ["before", "after"])
@pytest.mark.parametrize("length", [0, 2])
def test_the_failure_probability_the_misfit_the_code_and_the_groups_are_charged(design, length):
    values = IDEAL | {"finite.design": design, "source.correlation_length": length}
    result = kb.key_rate(with_counts(example("finite-bb84", values), COUNTS))
    bits = code_length(result) if design == "after" else 0
    expected = (length + 1) * (bits * LN2 + math.log(1e10)) + MISFIT
    assert MISFIT > 8
    assert bits > 40 or design == "before"
    assert charged(result) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("name", "values", "share"),
    [
        ("bb84", {}, 0.81),
        ("bb84", {"finite.discard": 0.25}, 0.81 * 0.75),
        ("bb84", {"finite.probabilities": {"0": 0.5, "1": 0.2, "X": 0.3}, "finite.bob_key_basis": 0.6}, 0.42),
        ("mdi", {}, 0.81),
        ("mdi", {"finite.key_round": 0.7, "finite.discard": 0.1}, 0.81 * 0.7 * 0.9),
        ("mdi", {"finite.alice_probabilities": {"Z": 0.6, "X": 0.4}, "finite.bob_key_basis": 0.8}, 0.48),
        ("coherent-mdi", {}, 0.81 * 0.9),
        ("coherent-mdi", {"finite.key_round": 1}, 0.81),
    ],
)
def test_the_sifted_key_is_the_designs_share_of_the_detections(name, values, share):
    result = kb.key_rate(example(name, {"finite.rounds": 1e12} | values))
    assert result.finite.sifted_bits == pytest.approx(1e12 * share * result.key_yield, rel=1e-9)
    assert 0 < result.finite.key_bits < result.finite.sifted_bits


def test_a_biased_key_has_no_more_bits_than_its_entropy():
    values = {"source": {}, "finite.probabilities": {"0": 0.81, "1": 0.09, "X": 0.1}}
    finite = kb.key_rate(example("finite-bb84", values)).finite
    # The balanced part is 2 × 0.1 of the key rounds, and the entropy h(0.1) = 0.469.
    assert 0.19 < finite.key_bits / finite.sifted_bits < 0.2
    assert 0.19 < finite.key_carrying_bits / finite.sifted_bits < 0.2


def test_a_bound_from_above_cannot_pass_for_the_single_photons():
    certificate = json.loads((ROOT / "tests/released/format-1/finite-decoy-bb84.json").read_text())
    errors = certificate["multipliers"]["finite"][0]
    # With a smaller a the inequality still holds, and bounds the phase errors by more than the sifted key.
    certificate["multipliers"]["finite"][1] = errors | {"exponent": errors["exponent"] * 1e-6}
    with pytest.raises(kb.CertificateError, match="single photons from below"):
        kb.verify(certificate)


@cache
def forecast(name):
    return kb.key_rate(example(name, {"source.photon_cutoff": 3} if "decoy" in name else {}))


@pytest.mark.parametrize("bits", [100, 64, 53, 24])
@pytest.mark.parametrize("name", ["finite-bb84", "finite-decoy-bb84"])
def test_a_lower_precision_set_by_another_thread_adds_no_key(name, bits):
    result = forecast(name)
    certificate = copy.deepcopy(result.certificate)
    certificate["result"] |= {"key_rate": 0, "paper_key_rate": 0, "key_yield": 0, "single_photon_yield": None}
    certificate["result"] |= {"phase_error_rate": 1, "bit_error_rate": 1}
    certificate["result"]["finite"] |= {"key_bits": 0, "sifted_bits": 0, "key_carrying_bits": 0}
    certificate["result"]["finite"] |= {"phase_error_rate": 1, "leaked_bits": 1e30}
    with mock.patch("keybound.core.balls.BITS", bits):
        try:
            coarse = kb.verify(certificate)
        except kb.CertificateError:
            assert bits < 100
            return
    assert coarse.finite.key_bits <= result.finite.key_bits
    assert coarse.key_rate <= result.key_rate


@pytest.mark.parametrize("bits", [53, 24, 8])
def test_expected_counts_enclose_the_true_ones_at_any_precision(bits):
    certificate = forecast("finite-decoy-bb84").certificate
    true = run_of(certificate).tally.events
    with mock.patch("keybound.core.balls.BITS", bits):
        coarse = run_of(certificate).tally.events
    for fine, wide in zip(true, coarse, strict=True):
        assert abs(float(fine.count.mid() - wide.count.mid())) <= float(wide.count.rad()) + 1e-15 * float(fine.count)
