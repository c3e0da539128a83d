"""Both checkers on fresh certificates and plans: a short run of `benchmarks.agreement`."""

import json
import random
from functools import cache

import pytest

from audit import check
from benchmarks import agreement
from benchmarks.agreement import Comparison, compare, judge
from benchmarks.audited_runs import features, random_tables
from benchmarks.edits import at, places, without_claims

SEEDS = [0, 4, 5, 6, 10, 19, 23, 52]
file_of = cache(agreement.file_of)


def test_the_seeds_have_every_feature():
    def found(seeds):
        return {feature for seed in seeds for feature in features(*random_tables(seed))}

    assert found(SEEDS) == found(range(500))


@pytest.mark.parametrize("seed", SEEDS)
def test_both_checkers_prove_the_same_key_also_after_edits(seed, monkeypatch):
    monkeypatch.setattr(agreement, "file_of", file_of)
    outcome = agreement.attempt(seed)
    assert not outcome.error and outcome.comparisons[0].first > 0
    assert agreement.disagreements(outcome) == []


@pytest.mark.parametrize("seed", [4, 6, 10, 19, 52])
def test_the_inequality_fails_at_the_same_place_for_both(seed):
    inside, outside = agreement.at_the_edge(file_of(seed), random.Random(seed))
    assert judge(inside)[0] and inside.first > 0, inside
    assert "inequality" in outside.first and "inequality" in outside.second, outside


def test_an_unknown_name_in_a_part_that_is_skipped_is_not_covered():
    file = file_of(4)
    for place in places(file):
        if place[-1] in ("rows", "sectors", "components") and place[0] != "data":
            changed = json.loads(json.dumps(file))
            table = at(changed, place)
            table["surprise"] = next(iter(table.values()), [0] if "witness" in place else {"alpha": 1, "beta": 0})
            assert check.check(json.dumps(changed).encode()).status == check.NOT_COVERED, place


@pytest.mark.parametrize("slip", [-1, 1])
def test_a_code_that_is_one_bit_off_is_a_disagreement(slip, monkeypatch):
    right = check.code_length
    monkeypatch.setattr(check, "code_length", lambda proof: right(proof) + slip)
    assert judge(compare(without_claims(file_of(19)), "none")) == (False, "bounds differ")


@pytest.mark.parametrize(
    "comparison",
    [
        Comparison("", 101, 100),
        Comparison("", 100, 110, misfit=7.5),
        Comparison("", 100, "is not covered: the source is too large"),
        Comparison("an edit", 100, "does not hold: the inequality fails"),
        Comparison("an edit", "CertificateError: the operator inequality for outcome 0 does not hold", 100),
        Comparison("an edit", "crash: division by zero", "is damaged: a row is repeated"),
    ],
)
def test_what_counts_as_a_disagreement(comparison):
    assert not judge(comparison)[0]


def test_a_long_run_loses_no_bit_to_the_range_of_a_trace():
    found = compare(file_of(3695))  # 6e11 rounds, with a credit for dark counts
    assert judge(found)[0] and found.first > 1e11, found
