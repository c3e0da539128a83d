"""A short run of the search for too much key, and proof that the search can find some."""

import numpy as np
import pytest

from benchmarks.device_search import trial
from benchmarks.eavesdropper import Eavesdropper
from benchmarks.flawed_devices import FLAWS, NEWER_FLAWS, random_device
from keybound.core.devices.sender import Emitter


@pytest.mark.parametrize(
    ("seed", "flaws", "least"),
    [
        (1, "mixed trojan", 0.8),
        (3, "mixed epsilon", 0.7),
        (2, "mismatch splitter dark-counts", 0.7),
        (7, "one-detector splitter", 0.7),
        (0, "g2 tilted", 0.8),
        (4, "uniformity tolerance", 0.8),
        (4, "levels mixed", 0.9),
        (4, "both-bases epsilon", 0.9),
        (6, "encoder mixed", 0.8),
    ],
)
def test_the_key_is_under_the_truth_and_near_it(seed, flaws, least):
    outcome = trial(seed, flaws=tuple(flaws.split()), steps=200)
    assert outcome.shares, outcome.refusal
    assert least < min(outcome.shares) <= max(outcome.shares) <= 1


def test_the_search_beats_a_budget_for_each_eigenvector(monkeypatch):
    monkeypatch.setattr(Emitter, "shares_leak_budget", False)
    assert trial(337, FLAWS).is_fault


def test_the_search_beats_leaks_that_are_added_plainly(monkeypatch):
    monkeypatch.setattr(Emitter, "with_trojan_light", lambda self, epsilon: epsilon + self.trojan_intensity)
    assert trial(4, flaws=("epsilon", "trojan"), steps=200).is_fault


@pytest.mark.parametrize("seed", range(6))
def test_eve_follows_the_true_gradient(seed):
    generator = np.random.default_rng(seed)
    eve = Eavesdropper(random_device(generator, FLAWS + NEWER_FLAWS))
    start = eve.start(generator)
    step = 1e-7 * generator.normal(size=len(start))
    assert eve.cost(start + step)[0] - eve.cost(start - step)[0] == pytest.approx(
        2 * eve.cost(start)[1] @ step, rel=1e-4
    )
