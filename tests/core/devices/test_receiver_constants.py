"""The constants of docs/proofs/receivers.md, in exact fractions: each is the next double on the safe side."""

from fractions import Fraction as F

import pytest

from keybound.core.balls import precise
from keybound.core.devices.receiver import IDENTICAL, Detectors
from keybound.core.schema.receiver import Receiver

DARKS = {"Z0": (0.01, 0.05), "Z1": 0.02, "X0": (0.03, 0.04), "X1": (0.06, 0.07)}
DARK_Z = [1 - (1 - F(end)) * (1 - F(0.02)) for end in (0.01, 0.05)]
DARK_X = [1 - (1 - F(first)) * (1 - F(second)) for first, second in ((0.03, 0.06), (0.04, 0.07))]
UNEQUAL = {"efficiency": {"Z0": 0.7, "Z1": 0.9, "X0": 0.8, "X1": 0.6}, "efficiency_tolerance": 0.03}
SPREAD = (1 + F(0.03)) / (1 - F(0.03))
LEAST, MOST = F(0.7) / F(0.8) / SPREAD, F(0.9) / F(0.6) * SPREAD


@precise
def comparison(**table):
    return Detectors(Receiver(**table)).comparison


def just_below(found, exact):
    return exact - F(1, 10**15) <= found <= exact


def just_above(found, exact):
    return exact <= found <= exact + F(1, 10**15)


@pytest.mark.parametrize(
    ("table", "c", "upper"),
    [
        (UNEQUAL, LEAST, MOST),
        ({"efficiency_tolerance": 0.03}, 1 / SPREAD, SPREAD),
        ({"efficiency": UNEQUAL["efficiency"]}, F(0.7) / F(0.8), F(0.9) / F(0.6)),
        ({"detection_ratio": (1.2, 1.3)}, 1, F(1.3)),
        ({"detection_ratio": (0.1, 0.9)}, F(0.1), 1),
    ],
)
@pytest.mark.parametrize("exchanged", [False, True])
def test_an_active_choice(table, c, upper, exchanged):
    darks = {{"Z": "X", "X": "Z"}[name[0]] + name[1]: value for name, value in DARKS.items()} if exchanged else DARKS
    z, x = (DARK_X, DARK_Z) if exchanged else (DARK_Z, DARK_X)
    found = comparison(**table, dark_count_probability=darks)
    assert just_below(found.least, c) and just_above(found.most, upper)
    assert just_above(found.deficit, max(0, F(found.least) * x[1] - z[0]))
    assert just_above(found.surplus, max(0, z[1] - F(found.most) * x[0]))
    assert found.cross == 0


@pytest.mark.parametrize("key_basis", [0.1, 0.45, 0.9])
def test_a_splitter(key_basis):
    splitter = {"basis_choice": "passive", "key_basis": key_basis, "key_basis_tolerance": 0.01}
    found = comparison(**UNEQUAL, **splitter, dark_count_probability=DARKS)
    share = F(key_basis) * (1 - F(0.01))
    c = LEAST * share / (1 - share)
    assert found.least / (c * (1 - DARK_X[1])) > 1 - 1e-15 and found.least <= c * (1 - DARK_X[1])
    assert found.deficit == pytest.approx(float(max(0, c * DARK_X[1] - DARK_Z[0])), rel=1e-14)
    assert just_above(found.cross, max(0, 1 - c) / 2)
    assert found.most is None


@pytest.mark.parametrize("darks", [None, 1e-3])
def test_equal_detectors_are_identical(darks):
    assert comparison(detection_ratio=(1, 1), dark_count_probability=darks) == IDENTICAL


def test_dark_counts_in_one_range_need_not_be_equal():
    found = comparison(dark_count_probability=(0.25, 0.5))
    assert (found.deficit, found.surplus) == (0.75**2 - 0.5**2,) * 2


@pytest.mark.parametrize("tolerance", [None, 0.25])
@precise
def test_a_splitter_multiplies_the_ratio_by_its_odds(tolerance):
    detectors = Detectors(Receiver(basis_choice="passive", key_basis=0.6, key_basis_tolerance=tolerance))
    odds = (0.45 / 0.55, 0.75 / 0.25) if tolerance else (1.5, 1.5)
    assert tuple(map(float, detectors.ratio)) == pytest.approx(odds)
    assert detectors.comparison.least == pytest.approx(odds[0])  # no dark counts are stated
