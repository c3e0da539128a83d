import pytest

from benchmarks.stress import attempt


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_a_slice_of_the_random_studies_is_certified_and_tight(first):
    assert [outcome for outcome in map(attempt, range(first, first + 20)) if outcome.gap > outcome.goal] == []
