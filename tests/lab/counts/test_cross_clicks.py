"""The column of a passive receiver's cross clicks."""

import pytest

import keybound as kb
from keybound.core.study.setup import parse
from keybound.core.tables.data import Data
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
