"""Each claim of a certificate may be more cautious than its proof, and not one step bolder."""

import json
import math
from functools import cache

import pytest

import keybound as kb
from tests.support import ROOT, example
from tests.test_too_much_key import BIASED

AT_MOST = [
    "key_rate",
    "paper_key_rate",
    "key_yield",
    "bits_per_second",
    "finite.key_carrying_bits",
    "finite.sifted_bits",
]
AT_LEAST = ["phase_error_rate", "bit_error_rate", "finite.phase_error_rate", "finite.leaked_bits"]


@cache
def stored():
    return json.dumps(kb.key_rate(example("finite-bb84", {"channel.clock_hz": 1e9})).certificate)


@pytest.mark.parametrize("name", AT_MOST + AT_LEAST)
def test_a_claim_holds_up_to_the_last_double(name):
    certificate, field = json.loads(stored()), name.removeprefix("finite.")
    claims = certificate["result"] if field == name else certificate["result"]["finite"]
    proved, bolder = claims[field], math.inf if name in AT_MOST else -math.inf
    claims[field] = math.nextafter(proved, -bolder)
    assert kb.verify(certificate).certificate["result"] == json.loads(stored())["result"]
    claims[field] = math.nextafter(proved, bolder)
    with pytest.raises(kb.CertificateError, match=f"claims {name} ="):
        kb.verify(certificate)


@pytest.mark.parametrize("part", ["finite", "result"])
def test_a_finite_study_needs_its_finite_proof_and_result(part):
    certificate = json.loads(stored())
    del certificate["result"]["finite"]
    if part == "finite":
        del certificate["keys"]
    with pytest.raises(kb.CertificateError):
        kb.verify(certificate)


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("source", {"correlation_length": 1}),
        ("receiver", {"efficiency_tolerance": 0.01, "dark_count_probability": 1e-8}),
        ("schedule", {"alice_key_basis": 0.9}),
        ("finite", {"rounds": 1e9, "design": "after"}),
        ("finite", {"rounds": 1e9, "probabilities": {"Z": 0.9, "X": 0.1}}),
    ],
)
def test_format_one_takes_no_later_key(table, values):
    certificate = json.loads((ROOT / "tests/released/format-1/bb84.json").read_text())
    certificate["study"][table] = certificate["study"].get(table, {}) | values
    with pytest.raises(kb.InputError, match="only later formats"):
        kb.verify(certificate)


def test_only_format_one_may_leave_out_a_warning_that_came_later():
    study = kb.Study(protocol="bb84", data={"counts": BIASED})
    certificate = kb.key_rate(study).certificate
    certificate["result"]["warnings"] = []
    with pytest.raises(kb.CertificateError, match="leaves out the warning unequal-key-bits"):
        kb.verify(certificate)


def test_a_bound_stated_by_hand_is_rounded_up():
    problem = kb.Problem(1, [kb.Component([1])], [kb.Row([kb.Term(0, 0)], high=0.25)])
    multipliers = kb.Multipliers([1.0], [[[1e-30]]], [], [])
    assert kb.check_bound(problem, [kb.Projection(0, {0: 1})], multipliers) == math.nextafter(0.25, 1)
