import pytest
from scipy.stats import entropy

import keybound as kb
from keybound.rates.explanation import explained
from tests.support import example, simulated_counts, with_counts


def h(p):
    return entropy([p, 1 - p], base=2)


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
    assert found.detections - sum(found[1:-1]) == pytest.approx(found.remainder)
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
