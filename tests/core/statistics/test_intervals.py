import pytest
from scipy.stats import beta

from keybound.core.statistics.intervals import clopper_pearson

CASES = [(0, 1), (1, 1), (0, 10**12), (1, 10**9), (3, 10), (10, 10), (99, 100), (400, 10**6), (500_000, 10**6)]


@pytest.mark.parametrize("failure", [0.3, 1e-3, 1e-12])
@pytest.mark.parametrize(("count", "trials"), [*CASES, (6305857, 10**11)])
def test_it_contains_the_exact_interval_and_is_hardly_wider(count, trials, failure):
    low, high = clopper_pearson(count, trials, failure)
    exact_low = beta.ppf(failure / 2, count, trials - count + 1) if count else 0
    exact_high = beta.isf(failure / 2, count + 1, trials - count) if count < trials else 1
    assert low <= exact_low * (1 + 1e-9)
    assert high >= exact_high * (1 - 1e-9)
    assert high - low <= (exact_high - exact_low) * 1.01


def test_a_fractional_count_is_rounded_outward():
    assert clopper_pearson(7.5, 100, 0.01) == (clopper_pearson(7, 100, 0.01)[0], clopper_pearson(8, 100, 0.01)[1])


def test_huge_counts_approach_the_normal_interval():
    low, high = clopper_pearson(10**18, 10**20, 5.733e-7)  # five standard deviations
    assert (high - low) / 2 == pytest.approx(5 * (0.01 * 0.99 / 1e20) ** 0.5, rel=1e-3)
