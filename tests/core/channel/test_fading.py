"""A changing loss against the plain average over its samples."""

import numpy as np
import pytest

import keybound as kb
from keybound.core.channel.fading import levels
from tests.core.channel.test_detection import rows_of


def as_arrays(samples, window):
    return np.array([[float(part) for part in level] for level in levels(tuple(map(tuple, samples)), window)]).T


def test_thousands_of_samples_become_a_few_levels_with_their_average():
    random = np.random.default_rng(0)
    times, losses = np.cumsum(random.uniform(0.1, 1, 3000)), random.uniform(0, 20, 3000)
    shares, found = as_arrays(np.c_[times, losses].tolist(), (times[0], times[-1]))
    exact = 10 ** (-losses / 10)
    assert len(shares) == 40
    assert shares.min() > 0 and exact.min() <= found.min() and found.max() <= exact.max()
    for function, error in (
        (np.ones_like, 1e-13),
        (lambda eta: eta**3, 1e-13),
        (lambda eta: -np.expm1(-eta), 1e-6),
        (lambda eta: eta / (1 + 30 * eta), 1e-5),
    ):
        mean = np.trapezoid(function(exact), times) / np.ptp(times)
        assert shares @ function(found) == pytest.approx(mean, rel=error)


def test_a_window_may_end_between_samples():
    """The transmittance falls from 1 to 0.1 in 10 s, and is 0.73 at the window's middle."""
    shares, found = as_arrays([[-5, 7], [0, 0], [10, 10], [11, 3]], (2, 4))
    assert shares @ found == pytest.approx(0.73, rel=1e-14)


def test_losses_that_balls_cannot_tell_apart_are_one_level():
    assert as_arrays([[0, 0], [1, 1e-300], [2, 1e-200]], (0, 2)).tolist() == [[1], [1]]


def test_statistics_are_averaged_and_each_moment_has_its_own_click_rate():
    def rows(length):
        channel = length | {"afterpulse_probability": 0.05, "dead_time_s": 1e-7, "clock_hz": 1e9, "receiver_loss_db": 1}
        study = kb.Study(protocol="bb84", source={"intensities": {"signal": 0.6, "vacuum": 0}}, channel=channel)
        return np.array(list(rows_of(study).values()))

    mean = (1 * rows({"loss_db": 3}) + 4 * rows({"loss_db": 10}) + 3 * rows({"loss_db": 30})) / 8
    assert rows({"loss_samples": [[0, 3], [1, 10], [4, 30]]}) == pytest.approx(mean, rel=1e-13)
