"""[optimize], against published optima, closed forms and dense scans of certified rates."""

import itertools
import logging
import math
import re
from dataclasses import replace

import numpy as np
import pytest

import keybound as kb
from keybound.core.study.setup import parse
from keybound.design import optimization
from keybound.design.estimate import FAILED, Merit, as_predicted, merit
from keybound.design.optimization import optimized
from keybound.design.search import Search
from keybound.design.space import Space
from keybound.lab.counts.writing import format_counts
from keybound.lab.keys import get_value
from keybound.lab.simulation import simulate
from keybound.rates import progress
from tests.support import simulated_counts

INTENSITY, SIGNAL, DECOY = "source.intensity", "source.intensities.signal", "source.intensities.decoy"
SHARES = {name: f"finite.intensity_probabilities.{name}" for name in ("signal", "decoy", "vacuum")}
DESIGN = ("finite.alice_key_basis", "finite.bob_key_basis", "finite.discard")

COHERENT = kb.Study(protocol="coherent-mdi", source={"intensity": 0.5, "epsilon": 1e-6})
BB84 = kb.Study(protocol="bb84", source={"delta": 0.063, "epsilon": 1e-6}, channel={"distance_km": 50})
DECOYS = kb.Study(
    protocol="bb84", source={"intensities": {"signal": 0.5, "decoy": 0.02, "vacuum": 0}}, channel={"distance_km": 50}
)
FINITE_DECOYS = DECOYS.with_values(
    {"finite": {"rounds": 1e10, "intensity_probabilities": {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}}}
)


def best(study, ranges):
    return kb.key_rate(study.with_values({"optimize": ranges}))


def key(result):
    return result.finite.key_bits if result.finite else result.key_rate


def scanned(study, axes):
    points = itertools.product(*axes.values())
    return max(key(kb.key_rate(study.with_values(dict(zip(axes, point, strict=True))))) for point in points)


@pytest.fixture
def evaluations(monkeypatch):
    points = []

    def recording(point, **options):
        points.append(point)
        return merit(point, **options)

    monkeypatch.setattr(optimization, "merit", recording)
    return points


def test_coherent_mdi_reaches_its_known_optimum_in_few_evaluations(evaluations):
    result = best(COHERENT.with_values({"source.epsilon": 1e-7}), {INTENSITY: [1e-5, 1]})
    assert result.key_rate == pytest.approx(5.800e-4, abs=5e-8)
    assert result.study.source.intensity == pytest.approx(0.0115, rel=0.02)
    assert result.study.optimize is None
    assert len(evaluations) <= 25
    assert kb.verify(result.certificate).key_rate == result.key_rate


def test_decoy_bb84_reaches_its_known_optimum():
    result = best(DECOYS.with_values({"source.trojan_intensity": 1e-6}), {SIGNAL: [0.05, 1.2]})
    assert result.key_rate >= result.paper_key_rate == pytest.approx(2.604e-2, abs=5e-6)
    assert result.study.source.intensities["signal"] == pytest.approx(0.98, abs=0.01)


@pytest.mark.parametrize("ends", [[1e-5, 1], [0, 1]])
def test_a_narrow_window_is_found_from_outside(ends):
    study = COHERENT.with_values({"channel.distance_km": 175.5})
    assert scanned(study, {INTENSITY: [0.0014, 0.0018, 0.5]}) == 0
    reference = scanned(study, {INTENSITY: np.linspace(0.00155, 0.00165, 11)})
    assert best(study, {INTENSITY: ends}).key_rate >= 0.999 * reference > 0


@pytest.mark.parametrize(("alice_km", "bob_km", "epsilon"), [(85, 85, 1e-6), (7, 167, 1e-6), (20, 20, 0)])
def test_two_senders_find_the_ridge_where_their_light_matches(alice_km, bob_km, epsilon):
    arms = {"channel.alice_distance_km": alice_km, "channel.bob_distance_km": bob_km}
    study = COHERENT.with_values(arms | {"source.epsilon": epsilon, INTENSITY: 0.9})
    keys = "source.alice.intensity", "source.bob.intensity"
    result = best(study, dict.fromkeys(keys, (1e-6, 3)))
    found, ratio = result.study.source.bob.intensity, 10 ** (0.02 * (alice_km - bob_km))
    matched = ({keys[0]: bob * ratio, keys[1]: bob} for bob in found * np.geomspace(0.8, 1.25, 7))
    assert result.key_rate >= 0.999 * max(kb.key_rate(study.with_values(v)).key_rate for v in matched) > 0


def test_an_optimum_at_an_end_is_that_end():
    assert best(BB84, {"source.epsilon": [0, 1e-3]}).study.source.epsilon == 0
    assert best(COHERENT, {INTENSITY: [0.0001, 0.00123456789]}).study.source.intensity == 0.00123456789


def test_the_result_repeats_and_its_printed_digits_reproduce_it():
    first, second = (best(COHERENT, {INTENSITY: [0, 1]}) for _ in range(2))
    printed = float(f"{first.study.source.intensity:.6g}")
    assert first == second == kb.key_rate(COHERENT.with_values({INTENSITY: printed}))


def test_no_key_anywhere_is_a_result():
    assert best(COHERENT.with_values({"channel.distance_km": 400}), {INTENSITY: [1e-5, 1]}).key_rate == 0


def test_a_run_proof_beats_a_scan_around_it():
    study = BB84.with_values({"finite.rounds": 5e4})
    result = best(study, dict.fromkeys(DESIGN, (0, 1)))
    assert result.study.finite.discard == 0
    odds = {name: 1 / get_value(result.study, name) - 1 for name in DESIGN[:2]}
    around = {name: [1 / (1 + odds[name] * factor) for factor in (0.9, 1, 1.1)] for name in odds}
    assert key(result) >= 0.999 * scanned(study, around) > key(kb.key_rate(study)) == 0


def test_a_finite_run_maximises_bits_and_keeps_rounds_whole():
    result = best(BB84.with_values({"finite.rounds": 1e7}), {"finite.rounds": [1e3, 1e9], "finite.discard": [0, 1]})
    assert result.study.finite.rounds == 10**9
    assert key(result) >= 0.999 * scanned(result.study, {"finite.discard": np.geomspace(0.005, 0.1, 12)})


def test_a_schedule_is_chosen_for_key_after_sifting():
    study = BB84.with_values({"schedule": {}, "channel.clock_hz": 1e9})
    result = best(study, {"schedule.alice_key_basis": [0.5, 0.95], "schedule.discard": [0, 0.5]})
    assert (result.study.schedule.alice_key_basis, result.study.schedule.discard) == (0.95, 0)
    assert result.bits_per_second == pytest.approx(1e9 * 0.95 * 0.9 * kb.key_rate(BB84).key_rate, rel=1e-6)


def test_a_free_clock_is_chosen_for_bits_per_second():
    assert best(BB84, {"channel.clock_hz": [1e6, 1e9]}).study.channel.clock_hz == 1e9


def test_probabilities_by_pulse_and_sender_sum_to_one_in_each_table():
    alice = {"Z": {"signal": 0.5, "decoy": 0.1}, "X": {"signal": 0.1, "decoy": 0.2, "vacuum": 0.1}}
    bob = {"Z": {"signal": 0.6}, "X": {"decoy": 0.3, "vacuum": 0.1}}
    finite = {"rounds": 1e12, "alice_probabilities": alice, "bob_probabilities": bob}
    study = DECOYS.with_values({"protocol": "mdi", "finite": finite})
    names = ["alice_probabilities.X.decoy", *(f"bob_probabilities.{b}.{name}" for b in bob for name in bob[b])]
    space = Space(study, {f"finite.{name}": (0, 1) for name in names})
    assert len(space.widths) == 3
    for point in itertools.product(*(np.linspace(0, width, 4).tolist() for width in space.widths)):
        values = space.values(point)
        assert {name: get_value(study.with_values(values), name) for name in values} == values
    assert space.values(space.start())["finite.bob_probabilities.Z.signal"] == pytest.approx(0.6)


def test_the_photon_cutoff_is_whole():
    result = best(DECOYS, {"source.photon_cutoff": [1, 5]})
    assert result.key_rate >= 0.999 * scanned(DECOYS, {"source.photon_cutoff": range(1, 6)})


def test_an_intensity_probability_beats_a_scan():
    study = FINITE_DECOYS.with_values({"source.photon_cutoff": 3, DECOY: 0.1})
    result = best(study, {SHARES["signal"]: [0.5, 1]})
    assert key(result) >= 0.999 * scanned(study, {SHARES["signal"]: [0.8, 0.9, 0.95, 0.97, 0.98, 0.99]})


@pytest.mark.parametrize(
    "ranges",
    [
        {"signal": (0, 1), "decoy": (0, 1)},
        {"signal": (0, 1), "decoy": (0, 1), "vacuum": (0, 1)},
        {"signal": (0.5, 0.8), "decoy": (0.1, 0.6), "vacuum": (0.05, 0.15)},
    ],
)
def test_intensity_probabilities_always_sum_to_one_within_their_ends(ranges):
    space = Space(FINITE_DECOYS, {SHARES[name]: ends for name, ends in ranges.items()})
    for point in itertools.product(*(np.linspace(0, width, 7).tolist() for width in space.widths)):
        shares = FINITE_DECOYS.with_values(space.values(point)).finite.intensity_probabilities
        assert all(low - 1e-12 <= shares[name] <= high + 1e-12 for name, (low, high) in ranges.items())
    own = FINITE_DECOYS.with_values(space.values(space.start())).finite.intensity_probabilities
    assert own == pytest.approx({"signal": 0.7, "decoy": 0.2, "vacuum": 0.1})


def test_an_open_omega_is_not_searched_at_every_point(evaluations):
    states = {"H": [1, 0], "V": [0, 1], "D": [0.7071, "0.6+0.374j"]}
    study = kb.Study(protocol="prepare-and-measure", source={"states": states, "key": ["H", "V"], "epsilon": 1e-6})
    chosen = optimized(study.with_values({"optimize": {"channel.distance_km": [10, 100]}}))
    assert (chosen.channel.distance_km, chosen.source.omega) == (10, None)
    assert len({point.setup.study.source.omega for point in evaluations}) <= 2


def test_a_point_that_the_solver_overrates_is_not_chosen(monkeypatch):
    def flattering(point, *, checked=False, public=False):
        found = merit(point, checked=checked)
        return found if checked or point.setup.study.source.intensity > 1e-4 else Merit(1.0, 0.0, 0.0)

    monkeypatch.setattr(optimization, "merit", flattering)
    result = best(COHERENT.with_values({"source.epsilon": 1e-7}), {INTENSITY: [1e-5, 1]})
    assert result.key_rate == pytest.approx(5.800e-4, rel=1e-3)


@pytest.mark.parametrize("top", [(3.3,), (0.05,), (2.2, 7.1), (6.0, 1.5, 9.0)])
def test_the_search_climbs_a_known_hill_among_failed_points(top):
    def hill(point):
        distance = math.dist(point, top)
        return FAILED if point[0] > 8 else Merit(1.0, 0.0, 0.999 + math.log1p(distance**2) / 20)

    search = Search(hill, [10.0] * len(top), [False] * len(top), (9.0,) * len(top))
    search.run()
    assert search.merit.key == pytest.approx(0.001, rel=1e-3)


@pytest.mark.parametrize(
    "name", [SIGNAL, "source.epsilon", "source.delta", "source.trojan_intensity", "data.failure_probability"]
)
def test_facts_are_not_fitted_to_measured_counts(name):
    study = DECOYS.with_values({"data.counts": simulated_counts(DECOYS, 10**9, 1)})
    with pytest.raises(kb.InputError, match=f"optimize.{name}: .*key that is not there"):
        best(study, {name: [1e-9, 0.5]})


def test_omega_may_be_fitted_to_measured_counts():
    study = BB84.with_values({"data.counts": simulated_counts(BB84, 10**9, 1), "source.omega": 2.0})
    assert best(study, {"source.omega": [-3, 3]}).key_rate >= 0.999 * scanned(study, {"source.omega": [-0.1, 0, 0.1]})


@pytest.mark.parametrize("earlier_run", [False, True])
def test_a_proof_designed_before_the_run_is_optimised_without_its_counts(tmp_path, earlier_run):
    study = BB84.with_values({"finite.rounds": 1e9, "source.omega": 1.0})
    judged = {"finite.design": "before", "optimize": {"source.omega": [-1, 2]}}
    if earlier_run:
        (tmp_path / "earlier.csv").write_text(simulated_counts(study, 10**8, 2))
        judged["finite.prediction"] = str(tmp_path / "earlier.csv")
    runs = [simulated_counts(study.with_values({"channel.misalignment": m}), 10**9, 1) for m in (0, 0.02)]
    first, second = (kb.key_rate(study.with_values(judged | {"data.counts": counts})) for counts in runs)
    assert first.study.source.omega == second.study.source.omega == pytest.approx(0, abs=0.05)
    assert key(first) > 0
    for name in ("finite.discard", "channel.misalignment"):
        with pytest.raises(kb.InputError, match="key that is not there"):
            best(study.with_values(judged | {"data.counts": runs[0]}), {name: [0.01, 0.5]})


def test_a_proof_chosen_after_the_run_never_follows_the_bit_errors(evaluations):
    study = BB84.with_values({"finite.rounds": 1e8, "source.omega": 1.0})
    table = simulate(study, 10**8, 1)

    def chosen(flips):
        def flipped(row):
            moved = flips * (row.states == ("0",) and row.basis == "Z")
            return replace(row, values=(row.values[0] - moved, row.values[1] + moved))

        counts = format_counts(replace(table, rows=tuple(map(flipped, table.rows))), parse(study).vocabulary)
        evaluations.clear()
        result = best(study.with_values({"data.counts": counts}), {"source.omega": [-1, 2]})
        return key(result), [point.setup.study.source.omega for point in evaluations], result.study.source.omega

    clean, noisy = chosen(0), chosen(500_000)
    assert clean[0] > 2 * noisy[0]
    assert clean[1:] == noisy[1:]
    assert clean[2] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("study", "ranges", "message"),
    [
        (COHERENT, {INTENSITY: [-1, 1]}, "optimize.source.intensity: it cannot take the end -1"),
        (BB84, {"source.epsilon": [0, 2]}, "cannot take the end 2"),
        (BB84, {INTENSITY: [0.1, 1]}, "bb84 cannot use this setting"),
        (BB84, {"source.epsilom": [0, 1]}, 'Did you mean "epsilon"'),
        (BB84, {"protocol": [0, 1]}, "not a number"),
        (DECOYS, {"source.photon_cutoff": [1.5, 4]}, "not a whole number"),
        (FINITE_DECOYS, {SHARES["signal"]: [0.7, 0.9], SHARES["decoy"]: [0.4, 0.5]}, "cannot sum to 1"),
    ],
)
def test_bad_ranges_are_named(study, ranges, message):
    with pytest.raises(kb.InputError, match=re.escape(message)):
        best(study, ranges)


@pytest.mark.parametrize("study", [BB84, DECOYS, FINITE_DECOYS, BB84.with_values({"channel.distance_km": 260})])
def test_the_merit_agrees_with_the_certified_key(study):
    found, certified = merit(as_predicted(study)), key(kb.key_rate(study))
    assert max(found.key, 0) == pytest.approx(certified, rel=1e-5)
    assert (found.margin() > 0) == (certified > 0)
    assert found.margin(1.001 * certified) < 0 or not certified


@pytest.mark.parametrize("tick", [0, 1])
def test_only_a_slow_search_reports_progress(monkeypatch, caplog, tick):
    monkeypatch.setattr(progress, "monotonic", itertools.count(0, tick).__next__)
    with caplog.at_level(logging.INFO, "keybound"):
        best(BB84, {"source.delta": [-0.2, 0.3]})
    assert any("Optimising" in line for line in caplog.messages) == bool(tick)


def test_a_required_key_may_stand_under_optimize_alone():
    study = kb.Study(protocol="coherent-mdi", source={"epsilon": 1e-7}, optimize={"source.intensity": [1e-3, 0.1]})
    assert kb.key_rate(study).key_rate == pytest.approx(5.800e-4, rel=1e-3)


@pytest.mark.parametrize("bob", [0.7, 0.9587315155141833, 1.4, 3])
def test_the_solvers_noise_makes_no_hill_where_the_bound_says_nothing(bob):
    arms = {"channel.alice_distance_km": 7, "channel.bob_distance_km": 167, "source.epsilon": 1e-6}
    study = COHERENT.with_values(arms | {"source.alice.intensity": bob * 10**-3.2, "source.bob.intensity": bob})
    found = merit(as_predicted(study))
    assert found.secret == 0
    assert found.margin() < -0.3
