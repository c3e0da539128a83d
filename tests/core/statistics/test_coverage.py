"""Gaps in a count table that are safe, and what is said of them."""

from dataclasses import replace

import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.statistics.counts import CountRow, CountTable, check_table
from keybound.core.statistics.coverage import check_coverage
from keybound.core.study.setup import parse


@precise
def test_blank_cross_clicks_of_a_decoy_are_pointed_out():
    receiver = {"basis_choice": "passive", "key_basis": 0.5, "efficiency_tolerance": 0.02}
    setup = parse(kb.Study(protocol="bb84", source={"intensities": {"signal": 0.5, "decoy": 0.1}}, receiver=receiver))

    def codes(table):
        return [warning.code for warning in check_coverage(setup.parties, table, setup.parties.all_events(table))]

    table = setup.predict()
    rows = [replace(row, cross_clicks=None) if row.intensities == ("decoy",) else row for row in table.rows]
    assert codes(table) == []
    assert codes(replace(table, rows=tuple(rows))) == ["blank-cross-clicks"]


def test_one_click_in_each_detector_is_a_count_only_among_counts():
    names = parse(kb.Study(protocol="bb84", finite={"rounds": 1000})).vocabulary
    rare, common = (CountRow((state,), (None,), "X", None, (n, n)) for state, n in (("+", 1), ("-", 9)))
    check_table(CountTable("counts", (rare, common)), names)
    with pytest.raises(kb.InputError, match="exceeds 1"):
        check_table(CountTable("counts", (rare,)), names)
