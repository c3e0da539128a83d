"""The column of a passive receiver's cross clicks."""

import pytest

import keybound as kb
from keybound.core.schema.data import Data
from keybound.core.study.setup import parse
from keybound.lab.counts import format_counts, read_counts
from keybound.lab.simulation import simulate

PASSIVE = kb.Study(
    protocol="bb84",
    source={"intensities": {"signal": 0.5, "decoy": 0.1}},
    channel={"loss_db": 3},
    receiver={
        "basis_choice": "passive",
        "key_basis": 0.5,
        "efficiency_tolerance": 0.02,
        "dark_count_probability": 1e-6,
    },
)


@pytest.mark.parametrize("pulses", [None, 10**8])
def test_a_simulated_table_reads_back(pulses):
    table, names = simulate(PASSIVE, pulses, 1), parse(PASSIVE).vocabulary
    read = read_counts(Data(counts=format_counts(table, names)), names)
    assert any(row.cross_clicks for row in table.rows)
    assert [(r.sent, r.values, r.cross_clicks) for r in read.rows] == [
        (r.sent, r.values, r.cross_clicks) for r in table.rows
    ]


HEADER = "state,basis,sent,detected_0,detected_1,cross clicks\n"


def test_they_stand_in_either_row_and_add_up(lab):
    rows = lab.table(HEADER + "0,Z,100,9,1,3\n0,X,100,5,5,\n0,Z,100,9,1,4\n0,X,100,5,5,\n", "passive").rows
    assert [row.cross_clicks for row in rows] == [7, None]


def test_refusals(lab):
    assert 'row 3, column "cross clicks": blank' in lab.refusal(HEADER + "0,Z,100,9,1,3\n0,Z,100,9,1,\n", "passive")
    assert "from 0 to the pulses sent" in lab.refusal(HEADER + "0,Z,100,9,1,0\n0,Z,100,9,1,101\n", "passive")
    named = {"cross_clicks": "cross clicks"}
    assert 'basis_choice = "passive"' in lab.refusal(HEADER + "0,Z,100,9,1,3\n", columns=named)
