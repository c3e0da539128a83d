import pytest

from benchmarks.stress import attempt


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_a_slice_of_the_random_studies_is_certified_and_tight(first):
    assert [outcome for outcome in map(attempt, range(first, first + 20)) if outcome.gap > outcome.goal] == []


# An unconstrained cross click, a witness at an identity, two at the edge of ε, and an x that the repair turns positive.
@pytest.mark.parametrize("seed", [2312, 2516, 8284, 11458, 4573])
def test_sampled_runs_that_are_hard_for_the_solver(seed):
    outcome = attempt(seed)
    assert outcome.gap <= outcome.goal, outcome.error
