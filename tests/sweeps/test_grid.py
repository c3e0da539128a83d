import itertools

import numpy as np
import pytest

import keybound as kb
from keybound.sweeps.grid import Grid


def values(axis, key="source.delta"):
    return list(Grid(kb.Study(protocol="bb84", sweep={key: axis}).sweep).axes[key])


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        ({"start": 0, "stop": 0.7, "step": 0.1}, [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ({"start": 0.3, "stop": -0.1, "step": -0.1}, [0.3, 0.2, 0.1, 0, -0.1]),
        ({"start": 0, "stop": 10, "step": 3}, [0, 3, 6, 9]),
        ({"start": 5, "stop": 5, "step": 1}, [5]),
        ({"start": -0.3, "stop": 0.3, "points": 7}, [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ({"start": 1, "stop": 2, "points": 1}, [1]),
        ({"start": 1e-9, "stop": 1e-5, "points": 5, "scale": "log"}, [1e-9, 1e-8, 1e-7, 1e-6, 1e-5]),
        ([2, 1, 2, -0.0, 0], [2, 1, 0]),
    ],
)
def test_values_are_those_a_person_would_write(axis, expected):
    assert values(axis) == expected


@pytest.mark.parametrize("parts", [3, 7, 11, 49])
def test_a_step_that_no_decimal_gives_still_ends_on_the_stop(parts):
    found = values({"start": 0, "stop": 1, "step": 1 / parts})
    assert (len(found), found[-1]) == (parts + 1, 1)


def test_a_finer_logarithmic_axis_holds_the_coarser_one():
    coarse, fine = (values({"start": 2e-9, "stop": 0.3, "points": n, "scale": "log"}) for n in (14, 40))
    assert fine[::3] == coarse
    assert fine == pytest.approx(np.geomspace(2e-9, 0.3, 40), rel=1e-13)


def test_integer_keys_are_rounded_and_not_repeated():
    rounds = values({"start": 1e8, "stop": 1e9, "points": 3, "scale": "log"}, "finite.rounds")
    assert list(map(repr, rounds)) == ["100000000", "316227766", "1000000000"]
    assert values({"start": 2, "stop": 4, "step": 0.4}, "source.photon_cutoff") == [2, 3, 4]


def test_points_are_the_product_of_the_axes():
    axes = {"a": (1.0, 2.0), "b": (5.0, 4.0, 3.0), "c": (7.0, 8.0)}
    grid = Grid(axes)
    points = [grid.point(position) for position in range(len(grid))]
    assert [tuple(point.values()) for point in points] == list(itertools.product(*axes.values()))
    assert list(map(grid.position, points)) == list(range(12))
    assert grid.position({"a": 1, "b": 6, "c": 7}) is None


@pytest.mark.parametrize(
    "axes",
    [
        {"a": {"start": -1e300, "stop": 1e300, "step": 5e-324}},
        {"a": {"start": 0, "stop": 1, "points": 10**18}},
        dict.fromkeys("abc", tuple(range(101))),
    ],
)
def test_an_absurd_grid_is_refused(axes):
    with pytest.raises(kb.InputError, match="limit of 1,000,000"):
        Grid(axes)
