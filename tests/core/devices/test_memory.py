"""Dead time, afterpulses and one X detector, against explicit receivers that remember."""

import csv
import io
import json

import numpy as np
import pytest
from scipy.stats import poisson

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite.run import Run
from keybound.core.problem import Multipliers
from keybound.core.study.setup import parse
from keybound.core.verification import opened
from tests.core.devices.eavesdropping import BB84, KEY_BASIS, ROUNDS, channel, entropy, judged, shares_of_truth
from tests.core.devices.optics import DETECTORS, random_receiver, slotted
from tests.core.devices.remembering import DARK, PATTERNS, SIGNAL, STEER, Bob, operators, played

CLOCK = {"clock_hz": 100}
IDLE = (DARK, DARK)
HONEST = (SIGNAL, DARK, *IDLE, *IDLE, *IDLE)
ONE_X = (0.9, 0.9, 0, 0.45)
THREE = {name: BB84[name] for name in "01+"}


def each_state(share, frame):
    """Return frames that send each detector's state equally often, so that the counts show no bias."""
    return [(share / 4, frame(name)) for name in DETECTORS]


def shares(truth, bob, **study):
    """Return the certified keys over the true one, asymptotically and in a long run."""
    return shares_of_truth(truth, finite=True, receiver=bob.table(), channel=CLOCK, **study)


def with_column(truth, column, value):
    """Return the truth with other numbers in a column, or without it."""
    rows = [row | {column: value and value(row)} for row in csv.DictReader(truth.counts.splitlines())]
    writer = csv.DictWriter(text := io.StringIO(), [n for n in rows[0] if value or n != column], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    return truth._replace(counts=text.getvalue())


def test_silencing_three_detectors_beats_a_study_with_no_rule_and_neither_rule():
    """A flash in the gap before the slot leaves one detector alive, so a click shows Eve its bit."""
    frames = [(0.5, HONEST), *each_state(0.5, lambda name: (DARK, (name, 12), SIGNAL, DARK, *IDLE, *IDLE))]
    assert min(shares(played(Bob(None), frames, channel(0.5)), Bob(None))) > 1.1
    for bob in (Bob("hold-off"), Bob("veto")):
        assert 0.99 < min(found := shares(played(bob, frames, channel(0.5)), bob)) <= max(found) <= 1


@pytest.mark.parametrize("key_basis", [0.5, 0.9])
def test_a_probe_after_a_key_click_beats_a_veto_that_ignores_disturbed(key_basis):
    """The probe prolongs the dead time only if its Z detector did not click before."""
    bob = Bob("veto", key_basis, dead=2)
    frames = [(0.7, HONEST), *each_state(0.3, lambda name: (SIGNAL, DARK, DARK, ("Z" + name[1], 1), *IDLE, *IDLE))]
    truth = played(bob, frames, channel(0.5))
    assert min(shares(with_column(truth, "disturbed", lambda _: 0), bob)) > 1.05
    assert 0.7 < min(found := shares(truth, bob)) <= max(found) <= 1


def test_a_flash_in_the_gap_beats_a_veto_that_does_not_watch_the_gap():
    """It silences the X detectors, which then miss the probe."""
    bob, frames = Bob("veto"), [(0.7, HONEST), (0.3, (SIGNAL, ("Z1", 60), ("Z0", 60), DARK, *IDLE, *IDLE))]
    assert min(shares(played(bob._replace(watches_gap=False), frames, channel(0.5)), bob)) > 1.4
    assert 0.5 < min(found := shares(played(bob, frames, channel(0.5)), bob)) <= max(found) <= 1


@pytest.mark.parametrize("key_basis", [0.3, 0.9])
@precise
def test_x_clicks_bound_all_clicks_in_a_window(key_basis):
    """D + V ⪯ (1 + C) V + d_W as matrices, and neither term can be smaller."""
    bob = Bob("veto", key_basis, (0.9, 0.7, 0.8, 0.6), dead=0)
    darks = {"dark_count_probability": 0.01}
    memory = parse(kb.Study(protocol="bb84", receiver=bob.table() | darks, channel=CLOCK)).memory
    quiet = operators(bob, most=4)
    no_x = sum(quiet[pattern] for pattern in PATTERNS if pattern <= {"Z0", "Z1"})
    one = np.eye(len(no_x))

    def slack(unseen, window_darks):
        return np.linalg.eigvalsh(unseen * (one - no_x) + window_darks * one - one + 0.99**2 * quiet[frozenset()])[0]

    assert slack(float(memory.unseen), float(memory.window_darks)) > -1e-12
    assert slack(float(memory.unseen), 0.99 * float(memory.window_darks)) < -1e-6
    assert slack(0.7 * float(memory.unseen), float(memory.window_darks)) < -1e-6


STEERED = (SIGNAL, DARK, *IDLE, STEER, DARK, *IDLE)


@pytest.mark.parametrize("key_basis", [None, 0.5, 0.9])
def test_steered_afterpulses_beat_a_study_that_leaves_them_out(key_basis):
    """A trace shows Eve a bit, and later fakes a click without an error on a pulse that she has measured."""
    bob = Bob("hold-off", key_basis, afterpulse=0.1)
    truth = played(bob, [(1, STEERED)], channel(0.5))
    assert 0.8 < min(found := shares(truth, bob)) <= max(found) <= 1
    vague = {"efficiency_tolerance": 0.01} if key_basis else {"efficiency_tolerance": 0.03}  # so that the rows fit
    receiver = bob._replace(afterpulse=0).table() | vague
    unaware = with_column(truth, "avalanches", None)
    assert min(shares_of_truth(unaware, finite=True, receiver=receiver, channel=CLOCK)) > 1.03


@pytest.mark.parametrize("key_basis", [0.5, 0.9])
def test_traces_from_flashes_beat_a_count_of_avalanches_that_leaves_out_the_gaps(key_basis):
    bob = Bob("hold-off", key_basis, afterpulse=0.05)
    flashes = each_state(0.5, lambda name: (SIGNAL, (name, 1), *IDLE, STEER, DARK, *IDLE))
    truth = played(bob, [(0.5, STEERED), *flashes], channel(0.03))
    in_slots = with_column(truth, "avalanches", lambda r: (r["basis"] == "X") * sum(map(float, list(r.values())[2:4])))
    assert min(shares(in_slots, bob)) > 1.1
    assert 0.4 < min(found := shares(truth, bob)) <= max(found) <= 1


def test_afterpulses_that_are_steered_onto_single_photons_do_not_beat_decoy_states():
    """Eve blocks all other pulses, so every row is that of single photons times their share."""
    bob, means = Bob("hold-off", 0.9, afterpulse=0.1), {"signal": 0.5, "decoy": 0.1, "vacuum": 0}
    single = played(bob, [(1, STEERED)], channel(0.5))
    header, *lines = (line.split(",") for line in single.counts.splitlines())
    ones = {name: mean * np.exp(-mean) for name, mean in means.items()}
    rows = [[name, *line[:2], *(one * float(n) for n in line[2:])] for name, one in ones.items() for line in lines]
    counts = "\n".join(",".join(map(str, row)) for row in (["intensity", *header], *rows))
    truth = single._replace(counts=counts, secret=single.secret * ones["signal"], leak=single.leak * ones["signal"])
    assert 0.75 < min(found := shares(truth, bob, source={"intensities": means})) <= max(found) <= 1


@pytest.mark.parametrize("key_basis", [None, 0.3, 0.9])
@pytest.mark.parametrize("missing", [None, "X0"])
@precise
def test_a_round_that_a_trace_hits_is_a_measurement_of_the_problem(key_basis, missing):
    efficiency = {name: 0.8 * (name != missing) for name in DETECTORS}
    table = Bob("hold-off", key_basis, tuple(efficiency.values()), afterpulse=0.01).table()
    forms = parse(kb.Study(protocol="bb84", receiver=table, channel=CLOCK)).parties.operators
    for hit in (name for name in DETECTORS if name != missing):
        darks = {name: float(name == hit) for name in DETECTORS}
        bob = slotted({name: (own, own) for name, own in efficiency.items()}, darks, key_basis, most=3)
        assert least_slack(forms, bob, hit_in_x=hit[0] == "X") > -1e-12, hit


@pytest.mark.parametrize("key_basis", [0.3, 0.5, 0.9])
@precise
def test_any_splitter_that_fits_its_table_is_a_measurement_of_the_problem(key_basis):
    for seed in range(4):
        table, bob = random_receiver(np.random.default_rng(seed), key_basis, 10 ** -(1 + seed))
        assert least_slack(parse(kb.Study(protocol="bb84", receiver=table)).parties.operators, bob) > -1e-12


def least_slack(forms, bob, *, hit_in_x=False):
    """Work the outcomes back from Bob's true operators. Return the least eigenvalue of all that must be positive."""
    outcomes, one = {}, np.eye(len(bob.z))

    def value(form):
        return sum((float(w) * outcomes.get(k, 0) for k, w in form.weights.items()), float(form.constant) * one)

    for result, form in forms.counted.items():
        own = forms.hits[result] if result < 2 and hit_in_x else form
        outcome, weight = next(iter(own.weights.items()))
        outcomes[outcome] = (bob.clicks[f"X{result}"] if result < 2 else bob.cross) / float(weight)
    counted = {outcome for form in forms.counted.values() for outcome in form.weights}
    for rest in set(range(forms.outcomes)) - counted:
        outcomes[rest] = (bob.z - value(forms.key_least)) / float(forms.key_least.weights[rest])
    positive = [*outcomes.values(), one - sum(outcomes.values()), bob.z - value(forms.key_least)]
    positive += [value(forms.key_most) - bob.z] if forms.key_most else []
    positive += [-value(forms.upper_side)] if forms.upper_side else []
    return min(np.linalg.eigvalsh(operator)[0] for operator in positive)


@precise
def test_a_hit_earns_its_factor_times_its_event_s():
    """Every X result earns 1.5 here, and only the Z clicks beside it pay for that. A hit has none, so z ≥ 0.5."""
    setup = parse(
        kb.Study(
            protocol="bb84",
            receiver=Bob("hold-off", None, afterpulse=0.01).table(),
            channel=CLOCK,
            finite={"rounds": 1e6},
        )
    )
    model = Run(setup, setup.predict()).model
    x = [-0.5 if event.basis == "X" else 0.1 for event in model.events]
    model.overhead({}, [0], Multipliers([*x, 0.501], [[[1e-9], [0, 1e-9]]], [], []))
    with pytest.raises(kb.CertificateError):
        model.overhead({}, [0], Multipliers([*x, 0.499], [[[1e-9], [0, 1e-9]]], [], []))


@precise
def test_counted_avalanches_bound_their_mean_from_above():
    """At the mean that is used, so few are rarer than one interval may fail, even if they come in pairs."""
    counts = "basis,sent,detections,errors,avalanches\nZ,1000000,400,0,\nX,1000000,400,0,400"
    study = kb.Study(
        protocol="bb84", receiver=Bob("hold-off", afterpulse=0.01).table(), channel=CLOCK, data={"counts": counts}
    )
    tested, most = opened(kb.key_rate(study).certificate).analysis.observations.hit_budget
    mean = float(most / sum(tested.values())) * 1e6
    assert 1e-18 < poisson.cdf(200, mean / 2) < 1e-10 / 6


def dephasing(transmittance, error):
    """Eve copies the key bit weakly, which gives errors in X alone."""

    def attack(count, size, light):
        operator = np.zeros((light, 2, 2))
        operator[1:3, 0], operator[1:3, 1] = (1 - error) ** 0.5 * np.eye(2), error**0.5 * np.diag([1, -1])
        return transmittance**0.5 * operator

    return attack


def test_dead_rounds_beat_a_study_that_credits_their_dark_counts():
    """Eve keeps the receiver dead in half of the rounds, and hides her errors where its dark counts are missing."""
    bob = Bob("hold-off", 0.9, dark=1e-4)
    truth = played(bob, [(1, (SIGNAL, ("Z0", 400), *IDLE))], dephasing(0.03, 0.04))
    assert min(shares(truth, bob._replace(rule=None))) > 1.05
    assert 0.3 < min(found := shares(truth, bob)) <= max(found) <= 1


RECEIVERS = {
    "hold-off": Bob("hold-off", None),
    "veto": Bob("veto", 0.7, (0.9, 0.8, 0.7, 0.85)),
    "afterpulses": Bob("hold-off", 0.4, (0.9, 0.8, 0.7, 0.85), afterpulse=0.03),
    "afterpulses, active": Bob("hold-off", None, (0.9, 0.8, 0.7, 0.85), afterpulse=0.03),
    "one X": Bob("hold-off", 0.5, ONE_X),
    "one X, afterpulses": Bob("hold-off", 0.8, (0.9, 0.9, 0.45, 0), afterpulse=0.03),
    "one X, afterpulses, active": Bob("hold-off", None, (0.9, 0.9, 0, 0.88), afterpulse=0.03),
}


@pytest.mark.parametrize("name", RECEIVERS)
def test_the_key_never_exceeds_the_truth(name):
    found = []
    for seed in range(2):
        generator, bob = np.random.default_rng(seed), RECEIVERS[name]

        def light(generator=generator):
            return str(generator.choice(DETECTORS)), int(generator.integers(1, 3))

        last = STEER if bob.afterpulse else DARK
        frames = [(0.97, (SIGNAL, DARK, *IDLE, last, DARK, *IDLE))]
        frames += [
            (0.03, (DARK, light(), SIGNAL, light(), DARK, DARK if bob.afterpulse else light(), last, DARK, *IDLE))
        ]
        attack = channel(generator.uniform(0.3, 0.8), 0.5, 0.05, generator)
        states, protocol = (THREE, "three-state") if seed and bob.efficiency[3] else (BB84, "bb84")
        truth = played(bob, frames, attack, states)
        found += shares(truth, bob, protocol=protocol, source={"epsilon": 1e-8 * seed})
    assert 0.6 < max(found) <= 1


def test_one_x_detector_that_is_better_than_stated_beats_the_study():
    """Its clicks then seem to fill Z, and leave no room for the other result's errors."""
    real = Bob(None, 0.5, ONE_X)
    truth = played(real, [(1, (SIGNAL, DARK))], dephasing(0.5, 0.05))
    assert 0.995 < min(found := shares(truth, real)) <= max(found) <= 1
    assert max(shares(truth, real._replace(efficiency=(0.9, 0.9, 0, 0.47)))) <= 1
    assert min(shares(truth, real._replace(efficiency=(0.9, 0.9, 0, 0.43)))) > 1.1


def test_a_veto_gives_the_closed_form():
    """R = g Y [1 − h(e)] − (1 + C) Q_V − d_W Q_Z."""
    bob = Bob("veto", 0.8)
    truth = with_column(
        played(bob, [(1, HONEST)], dephasing(0.5, 0.02)), "disturbed", lambda r: 2e-3 * (r["basis"] == "Z")
    )
    gain, darks = 0.5 * 0.9 * 0.8 / 4, {"Z0": [0, 1e-4], "Z1": [0, 1e-4], "X0": 0, "X1": 0}
    secret, conceded = gain * (1 - entropy(np.diag([0.02, 0.98]))), 5 * 2e-3 + 100 * (1 - 0.9999**2) * gain
    receiver = bob.table() | {"dead_time_s": 0.99, "dark_count_probability": darks}
    result = judged(truth, finite=True, receiver=receiver, channel=CLOCK)
    assert result.key_rate == pytest.approx(secret - conceded, rel=1e-5)
    left = gain - conceded  # a run charges those clicks at their own score, and not at a whole bit
    rate = left * (1 - entropy(np.diag([0.02 * gain, left - 0.02 * gain]) / left))
    assert 1 - 5e-4 < result.finite.key_bits / (ROUNDS * KEY_BASIS * rate) < 1
    assert kb.verify(json.loads(json.dumps(result.certificate))).finite == result.finite
