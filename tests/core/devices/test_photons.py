"""The weights and infidelities of lasers with imperfect phases and of single-photon sources, and what they give."""

from collections import Counter
from itertools import product
from math import acos, asin, factorial, pi, prod, sin, sqrt

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import poisson

import keybound as kb
from keybound.core.balls import precise
from keybound.core.devices.photons import Statistics, weights
from keybound.core.protocols.pairs import photon_pairs
from keybound.core.study.setup import parse
from tests.core.devices import optics
from tests.core.devices.eavesdropping import BB84, infidelity
from tests.support import run

COUNTS = np.arange(40)
DECOYS = {"signal": 0.5, "decoy": 0.1, "vacuum": 0}
LINK = {"loss_db": 10, "misalignment": 0.01, "dark_count_probability": 1e-6}


def ends(pulse, cutoff):
    """Return the least and the greatest weights, each with the tail last."""
    counts, tail = weights(pulse, cutoff)
    return np.array([[float(end) for end in weight] for weight in (*counts, tail)]).T


def coherent(mean, phase):
    return np.sqrt(poisson.pmf(COUNTS, mean)) * np.exp(1j * COUNTS * phase)


def link(**source):
    return kb.Study(protocol="bb84", source={"intensities": DECOYS} | source, channel=LINK)


@pytest.mark.parametrize("seed", range(8))
def test_a_laser_with_any_such_phase_lies_between_its_weights(seed):
    generator = np.random.default_rng(seed)
    mean, uniformity, tolerance, cutoff = generator.uniform(0.05, 2), generator.uniform(0.3, 1), 0.1 * (seed > 3), 3
    least, most = ends(Statistics(mean, tolerance, uniformity), cutoff)
    real = mean * (1 + tolerance * (-1) ** seed)
    kets = [coherent(real, phase) for phase in generator.uniform(0, 2 * pi, 1 + seed % 3)]
    peaked = np.mean([np.outer(ket, ket.conj()) for ket in kets], axis=0)
    state = uniformity * np.diag(peaked.diagonal()) + (1 - uniformity) * peaked
    # The tail may be any state of its weight: the uniform part's, and as much of the other as is left.
    outside = np.outer(cutoff < COUNTS, cutoff < COUNTS) * peaked
    tail = uniformity * np.diag(outside.diagonal()) + (most[-1] / outside.trace().real - uniformity) * outside
    below, above = (np.diag(np.pad(end[:-1], (0, len(COUNTS) - cutoff - 1))) for end in (least, most))
    assert least[-1] == 0
    assert np.linalg.eigvalsh(state - below).min() > -1e-12
    assert np.linalg.eigvalsh(above + tail - state).min() > -1e-12
    if len(kets) == 1 and not tolerance:  # one peak reaches the upper side
        assert np.linalg.eigvalsh(0.99 * above + tail - state).min() < -1e-6


@precise
@pytest.mark.parametrize(("levels", "mean", "tolerance"), [(2, 0.5, 0), (3, 4.0, 0.1), (4, 0.5, 0.1), (5, 1.0, 0)])
def test_phase_steps_leave_the_photon_number_modulo_their_count(levels, mean, tolerance):
    stated = {"intensities": {"signal": mean}, "intensity_tolerance": tolerance, "phase_levels": levels}
    (sender,) = parse(link(**stated, epsilon=1e-4)).senders
    least, most = ends(sender.statistics(("0", "signal")), 3)
    for real in (mean * (1 - tolerance), mean * (1 + tolerance)):
        kets = [coherent(real, 0.3 + 2 * pi * step / levels) for step in range(levels)]
        state = np.mean([np.outer(ket, ket.conj()) for ket in kets], axis=0)
        parts = [state.diagonal().real[count::levels].sum() for count in range(levels)]
        assert sorted(parts) == pytest.approx(np.linalg.eigvalsh(state)[-levels:], abs=1e-12)
        found = np.array([*[*parts, 0, 0][:4], sum(parts[4:])])
        assert all(least <= found + 1e-12) and all(found <= most + 1e-12)
    assert tolerance or found[:4] == pytest.approx(least[:4]) == most[:4]
    for count, part in enumerate(parts[:4]):  # at the bright end, turned further by all of ε
        worst = sin(acos(sqrt(state[count, count].real / part)) + asin(1e-2)) ** 2
        assert worst <= float(sender.part_epsilon(("0", "signal"), count)) <= 1.02 * worst


@pytest.mark.parametrize(("mean", "tolerance", "g2"), [(0.1, 0, 0.03), (0.6, 0.2, 0.5), (0.8, 0.1, 0.9)])
def test_a_dots_weights_are_the_extremes_over_all_distributions(mean, tolerance, g2):
    n, found = COUNTS[:12], []
    for real, sign, part in product(mean * (1 + tolerance * np.linspace(-1, 1, 3)), (1, -1), (n == 0, n == 1, n > 1)):
        found.append(sign * linprog(sign * part, [n * (n - 1)], [g2 * real**2], [n**0, n], [1, real]).fun)
    found = np.reshape(found, (6, 3))
    assert ends(Statistics(mean, tolerance, g2=g2), 1) == pytest.approx(
        np.array([found.min(0), found.max(0)]), abs=1e-9
    )


@precise
def test_a_perfect_dot_beside_a_laser_leaves_their_tail_uncertain():
    alice, bob = parse(kb.Study(protocol="mdi", source={"intensities": DECOYS, "alice": {"g2": 0}})).senders
    _, tail = photon_pairs(alice, bob, (("0", "signal"), ("+", "decoy")), 3)
    assert list(map(float, tail.weight)) == pytest.approx([0, (poisson.sf(3, 0.1) + poisson.sf(2, 0.1)) / 2])
    assert alice.uncertain_weights


@precise
def test_two_senders_parts_and_tail_hold_the_whole_of_each_ones_upper_side():
    senders = parse(kb.Study(protocol="mdi", source={"intensities": DECOYS, "phase_uniformity": 0.9})).senders
    pairs, tail = photon_pairs(*senders, (("0", "signal"), ("+", "decoy")), 3)
    total = sum(weight.most for weight in (*pairs.values(), tail.weight))
    assert float(total) == pytest.approx(prod(ends(Statistics(mean, 0, 0.9), 3)[1].sum() for mean in (0.5, 0.1)))


@precise
@pytest.mark.parametrize(("protocol", "state", "own"), [("mdi", "0", {}), ("twin-field", "test", {"intensity": 0.02})])
def test_each_of_two_senders_steps_reach_their_vacuum(protocol, state, own):
    """Of two steps, the part with no photon modulo 2 is the vacuum with the fidelity 1/cosh μ."""
    source = {"intensities": DECOYS, "phase_levels": 2, "photon_cutoff": 2} | own
    setup = parse(kb.Study(protocol=protocol, source=source))
    (_, vacuum), *_ = setup.assembly(setup.predict()).parts(((state, "signal"), (state, "decoy")))
    assert float(vacuum.component.epsilon) == pytest.approx(1 - 1 / np.cosh(0.5) / np.cosh(0.1))


@pytest.mark.parametrize("phases", [{"phase_uniformity": 0.9}, {"phase_levels": 8}])
def test_at_a_known_phase_a_later_pulses_leak_and_intensity_add_their_angles(phases):
    epsilon, tolerance = 1e-4, 0.03
    overlap = abs(np.vdot(coherent(0.5, 1), coherent(0.5 * (1 - tolerance), 1)))
    worst = 1 - (1 - epsilon) * (1 - sin(acos(overlap) + asin(sqrt(epsilon))) ** 2)
    stated = {"intensities": DECOYS, "intensity_tolerance": tolerance, "epsilon": epsilon, "correlation_length": 1}
    assert infidelity("0", **stated) < worst <= infidelity("0", **stated, **phases) <= 1.001 * worst


@pytest.mark.parametrize("splitter", [None, 0.8])
def test_the_forecast_of_a_dot_is_that_of_its_photons(splitter):
    mean, g2, efficiency = 0.6, 0.5, 0.7
    bob = optics.slotted(dict.fromkeys(optics.DETECTORS, (efficiency,) * 2), 1e-3, splitter, most=2)
    study = kb.Study(
        protocol="bb84",
        source={"intensities": {"signal": mean}, "g2": g2},
        channel={"loss_db": 0, "detector_efficiency": efficiency, "dark_count_probability": 1e-3},
        **({"receiver": {"basis_choice": "passive", "key_basis": splitter}} if splitter else {}),
    )
    chances = np.repeat([1 - mean + g2 * mean**2 / 2, mean - g2 * mean**2, g2 * mean**2 / 2], [1, 4, 10])
    for row in parse(study).predict().rows:
        ket = np.kron([1, 0], BB84[row.states[0]])
        light = chances * optics.on_each_photon(np.outer(ket, ket), 2)
        assert row.values == pytest.approx([np.vdot(bob.clicks[row.basis + bit], light).real for bit in "01"])
        assert row.basis == "Z" or (row.cross_clicks or 0) == pytest.approx(np.vdot(bob.cross, light).real)


def announcements(photons):
    """Return the probabilities of a singlet and a triplet, for photons over four detectors and two losses."""
    amplitudes = Counter()
    for modes in product(*map(np.flatnonzero, photons)):
        amplitudes[tuple(sorted(modes))] += prod(photon[mode] for photon, mode in zip(photons, modes, strict=True))
    clicks = Counter()
    for modes, amplitude in amplitudes.items():
        clicks[frozenset(modes) & {0, 1, 2, 3}] += abs(amplitude) ** 2 * prod(map(factorial, Counter(modes).values()))
    pairs = np.array([[clicks[frozenset(pair)] for pair in both] for both in (({0, 3}, {1, 2}), ({0, 1}, {2, 3}))])
    return pairs.sum(axis=1) / sum(clicks.values())


@pytest.mark.parametrize(
    ("bob", "chances", "mean"), [({"g2": 0.2}, [0.525, 0.45, 0.025], 0.5), ({}, poisson.pmf(range(4), 0.01), 0.01)]
)
def test_so_it_is_at_a_relay(bob, chances, mean):
    source = {"alice": {"intensities": {"signal": 0.6}, "g2": 0.5}, "bob": {"intensities": {"signal": mean}} | bob}
    channel = {"loss_db": 0, "detector_efficiency": 0.7, "dark_count_probability": 0}
    rows = parse(kb.Study(protocol="mdi", source=source, channel=channel)).predict().rows
    for row in (row for row in rows if row.states in (("0", "1"), ("+", "+"), ("0", "-"))):
        a, b = (sqrt(0.35) * BB84[name] for name in row.states)
        a, b = np.array([*a, *a, sqrt(0.3), 0]), np.array([*b, *-b, 0, sqrt(0.3)])
        sent = product(enumerate([0.49, 0.42, 0.09]), enumerate(chances))
        assert row.values == pytest.approx(
            sum(v * w * announcements([a] * n + [b] * m) for (n, v), (m, w) in sent), 1e-5
        )


def test_a_nearly_uniform_phase_comes_close_to_the_exact_program():
    result = kb.verify(kb.key_rate(link(phase_uniformity=0.99)))
    assert 0.01560 < result.paper_key_rate < 0.01593
    assert any("at least 0.99/(2 pi)" in line for line in result.assumptions)


@pytest.mark.parametrize("phases", [{"phase_uniformity": 0.99}, {"phase_levels": 5}])
def test_the_explanation_charges_the_phases_with_what_they_cost(phases):
    ideal, result = (kb.key_rate(link(**stated, photon_cutoff=5)) for stated in ({}, phases))
    assert kb.explain(result).imperfect_phases == pytest.approx(ideal.key_rate - result.key_rate, rel=1e-3)


def test_ideal_values_give_the_ideal_key():
    ideal = kb.key_rate(link())
    assert kb.key_rate(link(phase_uniformity=1)).assumptions == ideal.assumptions
    for stated in ({"phase_uniformity": 1 - 1e-12}, {"phase_levels": 16}, {"phase_levels": 2**16}):
        assert kb.verify(kb.key_rate(link(**stated))).key_rate == pytest.approx(ideal.key_rate, rel=1e-4)


def test_a_dot_comes_close_to_the_textbook():
    """Q [A (1 − h(e/A)) − f h(e)], with A = 1 − g2 n²/(2Q), for the gain Q and the error rate e."""
    result = kb.verify(kb.key_rate(link(intensities={"signal": 0.1}, g2=0.03)))
    assert result.key_rate == pytest.approx(5.866e-3, rel=0.02)
    assert any("g2 of at most 0.03" in line for line in result.assumptions)


def test_the_best_attenuation_of_a_dot_follows_the_loss():
    """With no noise the key is η n − g2 n²/2, which peaks at n = η/g2."""
    study = kb.Study(
        protocol="bb84",
        source={"intensities": {"signal": 0.5}, "g2": 0.05},
        channel={"loss_db": 30, "detector_efficiency": 1, "dark_count_probability": 0},
        optimize={"source.intensities.signal": [0.001, 0.5]},
    )
    result = kb.key_rate(study)
    assert result.study.source.intensities["signal"] == pytest.approx(0.02, rel=0.03)
    assert result.key_rate == pytest.approx(1e-5, rel=0.005)


BB84_DECOYS = 'protocol = "bb84"\n[source]\nintensities = { signal = 0.5, vacuum = 0 }\n'
BAD = [
    (BB84_DECOYS + "phase_uniformity = 0", "source.phase_uniformity", "in (0, 1]"),
    (BB84_DECOYS + "phase_uniformity = 99", "source.phase_uniformity", "in (0, 1]"),
    (BB84_DECOYS + "phase_levels = 1", "source.phase_levels", "in [2, 65536]"),
    (BB84_DECOYS + "phase_levels = 4.5", "source.phase_levels", "whole number"),
    (BB84_DECOYS + "g2 = 3", "source.g2", "in [0, 1]"),
    (BB84_DECOYS.replace("0.5", "1.2") + "g2 = 0.03", "source.intensities.signal", "no distribution"),
    (BB84_DECOYS.replace("0.5", "3") + "g2 = 0.9", "source.intensities.signal", "no single photon is sure"),
    ('protocol = "bb84"\n[source]\ng2 = 0', "source.g2", "like intensities = { signal = 0.1 }"),
    (BB84_DECOYS + "g2 = 0.03\nphase_levels = 8", "source.g2", "Remove one of the two"),
    (BB84_DECOYS.replace("bb84", "mode-pairing") + "phase_levels = 16", "source.phase_levels", "Remove one"),
    (BB84_DECOYS.replace("bb84", "mdi") + "g2 = 0.1\n[source.bob]\nphase_levels = 8", "source.g2", "phase steps"),
]


@pytest.mark.parametrize(("text", "place", "fix"), BAD, ids=[case[0].splitlines()[-1] for case in BAD])
def test_the_message_names_the_place_and_the_fix(text, place, fix, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    code, out, err = run("rate", tmp_path / "study.toml")
    assert (code, out) == (2, "")
    assert place in err
    assert fix in " ".join(err.split())
