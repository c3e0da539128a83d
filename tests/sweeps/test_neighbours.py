"""Optimised sweeps, whose points start between their neighbours' optima."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import keybound as kb
from keybound.solver.conic import Conic
from keybound.sweeps.grid import Grid
from keybound.sweeps.neighbours import Neighbours

DISTANCE = "channel.distance_km"
FINITE = kb.Study(
    protocol="bb84",
    channel={"misalignment": 0.01},
    finite={"rounds": 1e8},
    optimize=dict.fromkeys(("finite.alice_key_basis", "finite.bob_key_basis"), (0, 1)),
    sweep={DISTANCE: [0, 5, 10, 15, 20]},
)
ASYMPTOTIC = kb.Study(
    protocol="coherent-mdi",
    source={"epsilon": 1e-7},
    optimize={"source.intensity": (1e-5, 1)},
    sweep={DISTANCE: [20, 40, 30]},
)


@pytest.mark.parametrize("length", [1, 2, 9, 12, 30])
def test_each_point_follows_the_two_that_enclose_it(length):
    grid = Grid(
        {"source.delta": (0.0,), DISTANCE: [7.0 * k % length for k in range(length)], "source.epsilon": (0.0, 0.1)}
    )
    neighbours = Neighbours(grid)
    order = list(neighbours.ordered(lambda: range(len(grid))))
    assert sorted(order) == list(range(len(grid)))
    for place, position in enumerate(order):
        if others := neighbours.of(position):
            low, own, high = map(grid.point, (others[0], position, others[1]))
            assert set(others) <= set(order[:place])
            assert low[DISTANCE] < own[DISTANCE] < high[DISTANCE]
            assert low["source.epsilon"] == own["source.epsilon"] == high["source.epsilon"]
    assert sum(not neighbours.of(position) for position in order) == 2 * (1 + (length + 6) // 8)


@pytest.mark.parametrize(("study", "column"), [(FINITE, "finite.key_bits"), (ASYMPTOTIC, "key_rate")])
def test_neighbours_save_solves_and_lose_no_key(inline, monkeypatch, study, column):
    calls, solve = [], Conic.maximize
    monkeypatch.setattr(Conic, "maximize", lambda *arguments: calls.append(1) or solve(*arguments))
    rows, warm = kb.sweep(study, inline), len(calls)
    afresh = [kb.sweep(study.with_values({"sweep": {DISTANCE: [row[DISTANCE]]}}), inline)[0] for row in rows]
    assert [row[column] for row in rows] == pytest.approx([row[column] for row in afresh], rel=1e-3)
    assert warm < len(calls) - warm


def test_workers_and_resuming_change_no_byte(inline, tmp_path):
    whole, resumed = tmp_path / "whole.csv", tmp_path / "resumed.csv"
    study = FINITE.with_values({"sweep": {DISTANCE: [0, 20, 40, 300]}})
    kb.sweep(study, inline, output=whole)
    resumed.write_text("".join(whole.read_text().splitlines(keepends=True)[:2]))
    with ThreadPoolExecutor(3) as pool:
        kb.sweep(study, pool, output=resumed)
    assert resumed.read_bytes() == whole.read_bytes()
