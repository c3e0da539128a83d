"""Stored certificates of format 3 prove what they claim, and no more: their arithmetic is part of the format."""

import json
from itertools import chain

import pytest

import keybound as kb
from keybound.core.study.combinations import FEATURES, features_of
from keybound.core.study.defaults import senders
from keybound.core.verification import opened
from tests.support import ROOT

STORED = sorted((ROOT / "tests/released/format-3").glob("*.json"))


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


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_certificate_proves_exactly_its_claims(path):
    stored = json.loads(path.read_text(encoding="utf-8"))
    assert_same(stored, kb.verify(stored).certificate, path.stem)


def test_the_stored_certificates_use_every_feature():
    studies = [opened(json.loads(path.read_text(encoding="utf-8"))).setup.study for path in STORED]
    used = chain.from_iterable(features_of(study, sender) for study in studies for sender in senders(study))
    assert {name for name, _ in used} == set(FEATURES)
