"""Published measurements and outside results."""

import re

import pytest

import keybound as kb
from tests.support import ROOT, example, run, with_counts

# Wei et al., Phys. Rev. X 10, 031030, Table II (CC BY 4.0), as we read it. The fault may be in our copy.
WEI_28_DB = """basis,alice_intensity,bob_intensity,sent,detections,errors
Z,signal,signal,11053470000000,67610084,1851744
X,mu,mu,27000000000,258557,
X,nu,nu,2138670000000,606196,160177
X,mu,vacuum,86400000000,49091,
X,vacuum,mu,86400000000,102736,
X,nu,vacuum,768960000000,69561,34705
X,vacuum,nu,768960000000,47406,23637
X,vacuum,vacuum,276480000000,6,4
"""
COW_20_DB = """state,basis,detected_0,detected_1
late,Z,2.6999998187500086e-07,0
early,Z,0,2.6999998187500086e-07
late,X,1.3499999093750043e-07,1.3499999093750043e-07
early,X,1.3499999093750043e-07,1.3499999093750043e-07
empty,X,1e-08,1e-08
both,X,5.099998700000222e-07,1e-08
"""
CONRAD = ROOT.parent / "shared" / "data"
needs_conrad = pytest.mark.skipif(
    not (CONRAD / "conrad-tabletop.toml").exists(), reason="the counts of Conrad et al. are not shipped with keybound"
)


def test_wei_36_db():
    result = kb.key_rate(example("wei-36db"))
    assert result.single_photon_yield == pytest.approx(2.47e-5, abs=0.005e-5)
    assert result.phase_error_rate == pytest.approx(0.081, abs=0.0005)
    # The outside value, 9.2e-8, charges error correction at the observed frequencies, and keybound at their upper ends.
    observed = 1.16 * 6305857 / 10716480000000 * 0.186168  # f Q h(178909/6305857)
    secret = 0.0149958 * result.single_photon_yield * (1 - 0.407335)  # p_11 Y_11 [1 − h(0.081466)]
    assert secret - observed == pytest.approx(9.2e-8, abs=0.05e-8)
    assert 0.98 * (secret - observed) < result.paper_key_rate < secret - observed


def test_the_automatic_cutoff_keeps_the_key_of_wei_36_db():
    result = kb.key_rate(example("wei-36db", {"source.photon_cutoff": None}))
    assert result.phase_error_rate == pytest.approx(0.081, abs=0.0005)
    assert not result.warnings


def test_wei_28_db_conflicts_first_in_the_rows_that_pair_mu_with_vacuum():
    study = example("wei-36db", {"source.intensities": {"signal": 0.207, "mu": 0.197, "nu": 0.035, "vacuum": 0}})
    with pytest.raises(kb.ConflictError) as caught:
        kb.key_rate(with_counts(study, WEI_28_DB))
    rows = re.findall(r"row (\d+) .* \d+ standard deviations (below|above)", str(caught.value))
    assert set(rows[:2]) == {("5", "below"), ("6", "below")}


def test_coherent_one_way():
    assert kb.key_rate(example("cow")).phase_error_rate == pytest.approx(0.11663397, abs=1e-8)
    amplitudes = {"late": [0, 0.01], "early": [0.01, 0], "empty": [0, 0], "both": [0.01, 0.01]}
    dim = example("cow", {"source.states": {name: {"coherent": modes} for name, modes in amplitudes.items()}})
    assert kb.key_rate(with_counts(dim, COW_20_DB)).phase_error_rate == pytest.approx(0.30043155, abs=1e-8)


@needs_conrad
def test_conrad(tmp_path):
    result = kb.key_rate(kb.load(CONRAD / "conrad-tabletop.toml"))
    assert (result.single_photon_yield, result.phase_error_rate, result.bit_error_rate) == pytest.approx(
        (0.103, 0.155, 0.031), abs=0.001
    )
    assert [warning.code for warning in kb.verify(result.certificate).warnings] == ["basis-dependent-detection"]
    code, out, err = run("rate", CONRAD / "conrad-ground.toml", "--certificate", tmp_path / "none.json")
    assert (code, out) == (3, "")
    assert set(re.findall(r"row \d+ \(\w, (\w+),", err)) == {"decoy2"}
    assert not list(tmp_path.iterdir())
