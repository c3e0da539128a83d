"""Stored certificates of format 3 prove what they claim, and no more: their arithmetic is part of the format."""

import json
import math
from itertools import chain

import pytest

import keybound as kb
from keybound.core.finite import model
from keybound.core.proof import checker
from keybound.core.study.combinations import FEATURES, features_of
from keybound.core.study.defaults import senders
from keybound.core.verification import opened
from tests.support import ROOT

STORED = sorted((ROOT / "tests/released/format-3").glob("*.json"))
CHECKSUMS = json.loads((ROOT / "tests/core/inequalities.json").read_text(encoding="utf-8"))


def assert_same(stored, found, place):
    """Whole numbers are equal, and doubles may differ as another machine's rounding could make them."""
    if stored == found:
        return
    if isinstance(stored, dict):
        for key in stored.keys() - {"message"}:
            assert_same(stored[key], found[key], f"{place}.{key}")
    elif isinstance(stored, list):
        for index, pair in enumerate(zip(stored, found, strict=True)):
            assert_same(*pair, f"{place}.{index}")
    else:
        assert isinstance(stored, float) and abs(found - stored) <= 1e-13 * abs(stored), place


def size(number):
    """Return a logarithm with a sign, so that a change of the smallest weight shows in a sum with the largest."""
    return math.asinh(1e25 * number.real) + math.asinh(1e25 * number.imag) / 3


def checksum(problem, objective, multipliers):
    """Return one number for an operator inequality, whatever the order of its components and terms."""
    sizes = []
    for row, multiplier in zip(problem.rows, multipliers.rows, strict=True):
        sizes += [(outcome + 1) * size(multiplier * float(weight)) for _, outcome, weight in row.terms if multiplier]
    for outcome, amplitudes, weight in objective:
        sizes += [(outcome + 1) * size(float(weight) * complex(a)) for a in amplitudes.values()]
    for state, epsilon, _ in problem.components:
        sizes += [size(float(epsilon)), *(place * size(complex(a)) for place, a in enumerate(state, 1))]
    return math.fsum(sizes)


def verified(stored, monkeypatch):
    """Return the certificate that `verify` writes afresh, and the checksum of each inequality that it tested."""
    checksums, certified_trace = [], checker.certified_trace

    def noting(*arguments):
        checksums.append(checksum(*arguments))
        return certified_trace(*arguments)

    for module in (checker, model):
        monkeypatch.setattr(module, "certified_trace", noting)
    return kb.verify(stored).certificate, sorted(checksums)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_certificate_proves_exactly_its_claims(path, monkeypatch):
    """The claims alone would not show an inequality that has become easier to meet. The checksums do."""
    stored = json.loads(path.read_text(encoding="utf-8"))
    again, checksums = verified(stored, monkeypatch)
    assert_same(stored, again, path.stem)
    assert checksums == pytest.approx(CHECKSUMS[path.stem], abs=1e-7, rel=0)


def test_the_stored_certificates_use_every_feature():
    studies = [opened(json.loads(path.read_text(encoding="utf-8"))).setup.study for path in STORED]
    used = chain.from_iterable(features_of(study, sender) for study in studies for sender in senders(study))
    assert {name for name, _ in used} == set(FEATURES)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("leaks-before", ["Trojan-horse light is at most 1e-06", "fixed beforehand", "equally likely", "prediction"]),
        (
            "decoys-summed",
            ["only the encoder leaks", "within 1 %", "Key comes from the intensities", "after the counts"],
        ),
        ("g2-veto", ["Veto:", "sends 0.8 of the light", "g2", "Bits per second"]),
        ("uneven-phases-afterpulses", ["Hold-off:", "a density of at least", "efficiencies are equal"]),
        ("phase-steps-one-x", ["X1", "are credited", "in the ratios"]),
        ("mixed-leak", ["impurity of the mixed states"]),
    ],
)
def test_each_feature_is_among_the_printed_assumptions(name, words):
    printed = " ".join(kb.verify(STORED[0].with_stem(name)).assumptions)
    assert [own for own in words if own not in printed] == []
