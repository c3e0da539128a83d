"""A count file of each form, as it was first read. Later releases keep reading them: never edit one."""

from pathlib import Path

import pytest

import keybound as kb
from keybound.core.study.setup import parse
from keybound.lab.counts import read_counts

STORED = Path(__file__).with_name("stored")
BARS = [
    (None, 0.005, 6e-5, 2e-5, 4e-4),
    (None, 0.005, 6.1e-5, 2e-5, 4e-4),
    (None, 0.00101, 1.515e-5, 1e-5, 9e-4),
    (None, 1e-5, 4.8e-6, 1e-6, 0.03),
]
SIFTED = [(None, 4469100, 44710), (None, 384300, 3871), (None, 279350, 2785), (None, 24010, 239)]
PASSIVE = [
    (10**7, *counts)
    for counts in [
        (49503, 513, 9),
        (25010, 24980),
        (492, 49612, 18),
        (24905, 25105),
        (25002, 25052, 9),
        (49553, 483),
        (24951, 25021, 9),
        (507, 49442),
    ]
]
EXPECTED = {
    "error-bars": BARS,
    "error-bar-columns": BARS,
    "wide": SIFTED,
    "sifted-labelled": SIFTED,
    "cross-clicks": PASSIVE,
    "pattern-columns": PASSIVE,
    "pattern-rows": PASSIVE,
    "pattern-flags": PASSIVE,
    "double-clicks": [(10**6, 9902, 101), (10**6, 113, 9892), (10**6, 9883, 109), (10**6, 97, 9912)],
}


def numbers(study):
    return [
        (row.sent, *row.values, *(row.bars or ()), *[row.cross_clicks] * bool(row.cross_clicks and row.basis == "Z"))
        for row in read_counts(study.data, parse(study).vocabulary).rows
    ]


@pytest.mark.parametrize("name", EXPECTED)
def test_it_reads_as_it_did(name):
    assert numbers(kb.load(STORED / f"{name}.toml")) == EXPECTED[name]


@pytest.mark.parametrize("name", ["wide", "pattern-rows"])
def test_it_gives_a_key_that_verifies(name):
    result = kb.verify(kb.key_rate(kb.load(STORED / f"{name}.toml")))
    assert result.finite.key_bits > 10**6 if name == "wide" else result.key_rate > 0.005 / 3
