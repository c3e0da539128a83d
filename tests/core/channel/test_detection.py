"""The receiver's model against photon-by-photon sums, and against a simulation of detectors with a real memory."""

import math
from itertools import product

import numpy as np
import pytest

import keybound as kb
from keybound.core.study.setup import parse

NAMES = ("Z0", "Z1", "X0", "X1")
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PROJECTORS = [(np.eye(2) + sign * PAULI[axis]) / 2 for axis in (2, 0) for sign in (1, -1)]
INTENSITIES = {"signal": 0.6, "decoy": 0.1, "vacuum": 0}


def rows_of(study):
    """Return the probabilities of Z0, Z1, X0, X1 and a cross click, by state and intensity."""
    rows = parse(study).predict().rows
    return {
        (z.states[0], z.intensities[0]): np.array([*z.values, *x.values, x.cross_clicks or 0])
        for z, x in zip(rows[::2], rows[1::2], strict=True)
    }


def announced(clicked):
    z, x = [k for k in (0, 1) if clicked[k]], [k for k in (2, 3) if clicked[k]]
    found = np.zeros(5)
    found[[4] if z and x else z + x] = 1 if z and x else 1 / max(len(z + x), 1)
    return found


def by_photons(reach, darks, weights):
    """Send the photons in one by one, and keep the probability of each set of detectors that has clicked."""
    patterns = list(product((0, 1), repeat=4))
    state = {p: np.prod(np.where(p, darks, 1 - darks)) for p in patterns}
    total = np.zeros(5)
    for weight in weights:
        total += weight * sum(chance * announced(p) for p, chance in state.items())
        after = {p: chance * (1 - reach.sum()) for p, chance in state.items()}
        for p, k in product(patterns, range(4)):
            after[(*p[:k], 1, *p[k + 1 :])] += state[p] * reach[k]
        state = after
    return total


@pytest.mark.parametrize(("passive", "mean"), list(product((False, True), (None, 0.8))))
def test_unequal_detectors_and_mixed_states_photon_by_photon(passive, mean):
    random = np.random.default_rng(1)
    efficiencies, darks = random.uniform(0.4, 0.9, 4), random.uniform(0.01, 0.1, 4)
    vectors = dict(zip("abc", random.uniform(-0.55, 0.55, (3, 3)), strict=True))
    study = kb.Study(
        protocol="prepare-and-measure",
        source={"states": {name: {"bloch": r} for name, r in vectors.items()}, "key": ["a", "b"]}
        | ({"intensities": {"signal": mean}} if mean else {}),
        receiver={
            "efficiency": dict(zip(NAMES, efficiencies, strict=True)),
            "dark_count_probability": {name: [d / 2, 3 * d / 2] for name, d in zip(NAMES, darks, strict=True)},
        }
        | ({"basis_choice": "passive", "key_basis": 0.7} if passive else {}),
        channel={"loss_db": 1, "receiver_loss_db": 0.5, "misalignment": 0.04},
    )
    weights = [math.exp(-mean) * mean**n / math.factorial(n) for n in range(15)] if mean else [0, 1]
    for (name, _), row in rows_of(study).items():
        expected = np.zeros(5)
        values, kets = np.linalg.eigh((np.eye(2) + np.tensordot(vectors[name], PAULI, 1)) / 2)
        for value, ket in zip(values, kets.T, strict=True):
            pure = np.outer(ket, ket.conj())
            photon = 0.96 * pure + 0.04 * PAULI[1] @ pure @ PAULI[1]
            reach = 10**-0.15 * efficiencies * [np.trace(photon @ p).real for p in PROJECTORS]
            for split in np.array([[0.7, 0.7, 0.3, 0.3]] if passive else [[1, 1, 0, 0], [0, 0, 1, 1]]):
                expected += value * by_photons(reach * split, darks * (split > 0), weights)
        assert row == pytest.approx(expected, rel=1e-11)


def run_with_memory(rounds, split, passive, afterpulse, blind):
    """Return how often each intensity gave a Z click, an X click and a Z error, per round, for the state 0.

    Any click blinds all detectors for some rounds. A click that is no afterpulse may make its own detector fire later.
    """
    random = np.random.default_rng(2)
    state, level = random.choice(4, rounds, p=[0.4, 0.4, 0.1, 0.1]), random.choice(3, rounds, p=[0.5, 0.3, 0.2])
    shares = np.array([[1, 0, 0.5, 0.5], [0, 1, 0.5, 0.5], [0.5, 0.5, 1, 0], [0.5, 0.5, 0, 1]])[state]
    in_z = random.random((rounds, 1)) < split
    exposure = np.array([split, split, 1 - split, 1 - split]) if passive else in_z == [True, True, False, False]
    light = 0.1 * np.array([0.6, 0.1, 0])[level, None] * shares * exposure
    primary = random.random((rounds, 4)) < -np.expm1(-light)
    clicks, pending, time = np.zeros((rounds, 4), bool), {}, 0
    lit = primary.any(axis=1).tolist()
    while time < rounds:  # a trap is released in a later live round; with an active choice, both bases share detectors
        if lit[time] or time in pending:
            clicks[time] = primary[time]
            for k in pending.pop(time, ()):
                clicks[time, k if passive else k % 2 + 2 * (not in_z[time, 0])] = True
            for k in np.flatnonzero(primary[time]):
                if random.random() < afterpulse:
                    pending.setdefault(time + int(random.integers(1, 400)), []).append(k)
            pending = {later + blind: ks for later, ks in pending.items()}
            time += blind
        time += 1
    z, x = clicks[:, :2].any(axis=1), clicks[:, 2:].any(axis=1)
    wrong = np.where(state == 0, clicks[:, 1], clicks[:, 0]) & (state < 2)
    return np.array([[np.sum(event & (level == n)) for event in (z & ~x, x & ~z, wrong & ~x)] for n in range(3)])


@pytest.mark.parametrize("passive", [False, True])
def test_afterpulses_and_dead_time_match_detectors_that_remember(passive):
    rounds, levels = 1_000_000, {"signal": 0.5, "decoy": 0.3, "vacuum": 0.2}
    study = kb.Study(
        protocol="bb84",
        source={"intensities": INTENSITIES},
        receiver={"basis_choice": "passive", "key_basis": 0.75} if passive else None,
        channel={"loss_db": 10, "detector_efficiency": 1, "dark_count_probability": 0}
        | {"afterpulse_probability": 0.2, "dead_time_s": 2e-8, "clock_hz": 1e9},
        schedule={"alice_key_basis": 0.8, "bob_key_basis": 0.75, "intensity_probabilities": levels},
    )
    rows, (z, x) = rows_of(study), (1, 1) if passive else (0.75, 0.25)
    expected = []
    for level, share in levels.items():
        mean = sum(p * rows[name, level] for name, p in zip("01+-", (0.4, 0.4, 0.1, 0.1), strict=True))
        wrong = 0.4 * (rows["0", level][1] + rows["1", level][0])
        expected.append(rounds * share * np.array([z * mean[:2].sum(), x * mean[2:4].sum(), z * wrong]))
    counted = run_with_memory(rounds, 0.75, passive, 0.2, 20)
    assert np.all(abs(counted - expected) < 4 * np.sqrt(expected))


def test_without_a_schedule_the_key_setting_sets_the_dead_time():
    channel = {"loss_db": 10, "detector_efficiency": 1, "dark_count_probability": 0, "clock_hz": 1e8}
    study = kb.Study(protocol="bb84", source={"intensities": INTENSITIES}, channel=channel | {"dead_time_s": 1e-6})
    clicks_per_second = -1e8 * math.expm1(-0.06)
    counted = 1e8 * rows_of(study)["0", "signal"][0]
    assert counted == pytest.approx(clicks_per_second / (1 + clicks_per_second * 1e-6), rel=1e-12)


RECEIVERS = [
    {},
    {"efficiency": {"Z0": 0.9, "Z1": 0.9, "X0": 0.6, "X1": 0.6}},
    {"efficiency": {"Z0": 0.5, "Z1": 0.4, "X0": 0.7, "X1": 0.9}},
    {"detection_ratio": [0.7, 0.7]},
    {"basis_choice": "passive", "key_basis": 0.9},
    {"basis_choice": "passive", "key_basis": 0.5},
    {"basis_choice": "passive", "key_basis": 0.3},
    {"basis_choice": "passive", "detection_ratio": [4, 4]},
]


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("length", [{"loss_db": 0}, {"loss_db": 80}, {"loss_samples": [[0, 0], [1, 3], [5, 40]]}])
@pytest.mark.parametrize("dark", [0, 1e-3])
def test_memory_never_contradicts_the_stated_receiver(receiver, length, dark):
    """Every row obeys the inequalities that the proof takes from [receiver], and vacuum does not know its state."""
    study = kb.Study(
        protocol="bb84",
        source={"intensities": INTENSITIES},
        receiver=receiver | {"dark_count_probability": dark},
        channel=length | {"afterpulse_probability": 0.3, "dead_time_s": 1e-8, "clock_hz": 1e9},
    )
    least, deficit, cross, most, surplus = parse(study).parties.detectors.comparison
    rows = rows_of(study)
    for row in rows.values():
        z, x = row[:2].sum(), row[2:4].sum()
        assert z >= (least * x - deficit - cross * row[4]) * (1 - 1e-12)
        assert most is None or z <= (most * x + surplus) * (1 + 1e-12)
    assert len({tuple(rows[name, "vacuum"]) for name in "01+-"}) == 1
    assert rows["0", "vacuum"][:4].all()


def test_blind_detectors_give_no_clicks():
    channel = {"detector_efficiency": 0, "dark_count_probability": 0, "afterpulse_probability": 0.1}
    assert not np.any(list(rows_of(kb.Study(protocol="bb84", channel=channel)).values()))
