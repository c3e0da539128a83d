import pytest
from scipy.stats import entropy

import keybound as kb
from keybound.rates.explanation import explained
from tests.support import example, simulated_counts, with_counts


def h(p):
    return entropy([p, 1 - p], base=2)


def costs_of(found):
    return [cost or 0 for name, cost in found._asdict().items() if name not in ("detections", "remainder")]


def test_noise_alone_costs_what_the_textbook_formula_says():
    study = kb.Study(protocol="bb84", channel={"misalignment": 0.03, "dark_count_probability": 0})
    found = explained(kb.key_rate(study))
    assert (found.observed_errors, found.error_correction) == pytest.approx((0.0073 * h(0.03), 1.16 * 0.0073 * h(0.03)))
    assert found.source_epsilon == found.statistical_width == found.not_single_photons == found.finite_size == 0


@pytest.mark.parametrize(("name", "pulses"), [("bb84", 10**8), ("decoy-bb84", 10**10)])
def test_the_costs_add_up_and_match_separate_runs(name, pulses):
    study = example(name, {"source.delta": 0, "channel.misalignment": 0.02})
    result = kb.key_rate(with_counts(study, simulated_counts(study, pulses)))
    found = explained(result)
    assert found.detections - sum(costs_of(found)) == pytest.approx(found.remainder)
    assert found.remainder + found.finite_size == pytest.approx(result.key_rate)
    perfect = {"source.epsilon": 0, "source.trojan_intensity": 0}
    assert found.source_epsilon == pytest.approx(
        kb.key_rate(result.study.with_values(perfect)).key_rate - result.key_rate
    )
    ideal = kb.key_rate(study.with_values(perfect | {"source.intensity_tolerance": None})).key_rate
    gained = found.source_epsilon + found.intensity_tolerance + found.statistical_width
    assert gained == pytest.approx(ideal - result.key_rate, rel=0.25)


def test_epsilon_is_not_separable_where_the_data_need_it():
    counts = simulated_counts(example("bb84", {"source.delta": 0.07}))
    assert explained(kb.key_rate(with_counts(example("bb84", {"source.epsilon": 1e-4}), counts))).source_epsilon is None


SHARES = {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}
UNEQUAL = {"efficiency": {"Z0": 0.20, "Z1": 0.18, "X0": 0.21, "X1": 0.19}, "efficiency_tolerance": 0.03}
PASSIVE = {"basis_choice": "passive", "key_basis": 0.9}


def shares(study):
    """Return each field over the detections, after checking what every account must meet."""
    found = kb.explain(study)
    costs = costs_of(found)
    assert min(costs) >= 0
    assert found.detections - sum(costs) == pytest.approx(found.remainder, abs=1e-9 * found.detections)
    return {name: value and value / found.detections for name, value in found.to_dict().items()}


def key_share(study):
    result = kb.key_rate(study)
    return result.finite.key_bits / result.finite.sifted_bits if result.finite else result.key_rate / result.key_yield


def test_epsilon_is_blamed_where_it_leaves_no_key():
    r = 0.7071
    source = {
        "key": ["H", "V"],
        "epsilon": 0.0025,
        "intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0.0002},
        "states": {"H": [1, 0], "V": [0, 1], "D": [r, r], "A": [r, -r]},
    }
    channel = {"distance_km": 80, "detector_efficiency": 0.2, "dark_count_probability": 1e-6, "misalignment": 0.02}
    found = shares(kb.Study(protocol="prepare-and-measure", source=source, channel=channel))
    assert (found["source_epsilon"], found["observed_errors"]) == pytest.approx((0.51, 0.09), abs=0.01)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("finite-bb84", {}),
        ("finite-decoy-bb84", {"source.intensity_tolerance": 0.02}),
        ("three-state", {"finite.rounds": 1e11}),
        ("mdi", {"finite": {"rounds": 1e11, "key_round": 0.8}}),
        ("coherent-mdi", {"finite.rounds": 1e13}),
        (
            "twin-field",
            {"finite.rounds": 1e14, "finite.intensity_probabilities": {"strong": 0.3, "weak": 0.4, "vacuum": 0.3}},
        ),
    ],
)
def test_a_finite_run_is_accounted_in_shares_of_its_sifted_key(name, values, sampled):
    study = example(name, values)
    result = kb.key_rate(with_counts(study, kb.simulate(study, study.finite.rounds, seed=1)) if sampled else study)
    found, run = shares(result), result.finite
    assert (found["remainder"], found["error_correction"]) == pytest.approx(
        (run.key_bits / run.sifted_bits, run.leaked_bits / run.sifted_bits)
    )
    assert 0 < found["finite_size"] < 0.15
    assert found["statistical_width"] == 0


def test_the_finite_cost_is_what_a_longer_run_wins_back_with_all_intensities_and_the_vacuum():
    values = {"channel.distance_km": 130, "channel.dark_count_probability": 1e-5, "source.trojan_intensity": 0}
    short, endless = (example("finite-decoy-bb84", values | {"finite.rounds": rounds}) for rounds in (1e10, 1e17))
    assert shares(short)["finite_size"] == pytest.approx(key_share(endless) - key_share(short), abs=1e-3)


def test_a_run_with_no_key_blames_its_length():
    assert shares(example("finite-bb84", {"finite.rounds": 2000}))["finite_size"] > 0.9


@pytest.mark.parametrize("name", ["bb84", "decoy-bb84"])
@pytest.mark.parametrize("choice", [{}, PASSIVE], ids=["active", "passive"])
def test_the_mismatch_costs_what_equal_detectors_win_back(name, choice):
    clean = {"source.epsilon": 0, "source.trojan_intensity": 0, "source.intensity_tolerance": None}
    real = example(name, clean | {"receiver": choice | UNEQUAL, "channel.misalignment": 0.02})
    equal = real.with_values({"receiver": choice | {"efficiency": dict.fromkeys(UNEQUAL["efficiency"], 0.19)}})
    assert shares(real)["receiver_mismatch"] == pytest.approx(key_share(equal) - key_share(real), rel=0.03)
    assert shares(equal)["receiver_mismatch"] < 1e-3


def test_a_weaker_test_basis_is_the_receivers_cost():
    counts = "basis,sent,detections,errors\nZ,1e12,3e10,0\nX,1e12,1e10,0\n"
    assert shares(kb.Study(protocol="bb84", data={"counts": counts}))["receiver_mismatch"] == pytest.approx(2 / 3, 1e-3)
    run = kb.Study(
        protocol="bb84", data={"counts": counts}, finite={"rounds": 4e12, "alice_key_basis": 0.5, "bob_key_basis": 0.5}
    )
    assert shares(run)["receiver_mismatch"] == pytest.approx(1, abs=1e-3)


def test_unequal_bits_cost_all_but_the_balanced_part():
    design = {"probabilities": {"0": 0.6, "1": 0.2, "X": 0.2}}
    assert shares(kb.Study(protocol="bb84", schedule=design))["unequal_bits"] == pytest.approx(0.5, abs=1e-3)


def test_correlations_and_isolation_cost_what_separate_runs_show():
    leaky = kb.Study(protocol="bb84", source={"isolation_db": 170, "injected_photons": 1e11})
    correlated = leaky.with_values({"source.correlation_length": 3})
    found = shares(correlated)
    assert found["correlations"] == pytest.approx(key_share(leaky) - key_share(correlated))
    assert found["source_epsilon"] == pytest.approx(key_share(kb.Study(protocol="bb84")) - key_share(leaky))


def test_error_bars_are_the_statistical_width():
    counts = "basis,gain,qber\nZ,0.01 ± 1e-8,0.020 ± 0.002\nX,0.01 ± 1e-8,0.020 ± 0.005\n"
    found = shares(kb.Study(protocol="bb84", data={"counts": counts}))
    assert found["statistical_width"] == pytest.approx(h(0.025) - h(0.02) + 1.16 * (h(0.022) - h(0.02)), rel=1e-3)


def test_counts_with_no_sent_have_the_account_of_those_with_it():
    study = example("decoy-bb84", {"schedule": {"rounds": 1e11, "intensity_probabilities": SHARES}})
    rows = kb.simulate(study, 1e11, seed=2)
    sifted = [{column: cell for column, cell in row.items() if column != "sent"} for row in rows]
    assert shares(with_counts(study, sifted)) == pytest.approx(shares(with_counts(study, rows)), abs=0.01)


def test_pairs_are_accounted_per_round():
    result = kb.key_rate(example("mode-pairing", {"source.epsilon": 0}))
    assert shares(result)["remainder"] == pytest.approx(result.key_rate / result.key_yield)
    assert "in bits per round" in repr(kb.explain(result))
