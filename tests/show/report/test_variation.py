"""A curve's points are what `key_rate` gives there, and measured data are never passed off as more than they are."""

import math

import pytest

import keybound as kb
from keybound.show.report.chart import chart
from keybound.show.report.forecast import fitted_model
from keybound.show.report.subject import subject_of
from keybound.show.report.variation import against_epsilon, against_loss
from tests.support import example, simulated_counts, with_counts


def curve(vary, study, points=None):
    return list(vary(subject_of(kb.key_rate(study)), points))[-1]


def test_loss_points_are_the_study_at_those_distances_until_the_key_ends():
    found = curve(against_loss, example("bb84"), 12)
    assert (found.points[0].x, found.points[-1].kind, found.own.x) == (0, "no key", 100)
    for point in found.points:
        whole = kb.key_rate(example("bb84", {"channel.distance_km": point.x})).key_rate
        assert point.key == pytest.approx(whole, rel=0.03)


def test_unequal_arms_keep_their_proportion():
    point = curve(against_loss, example("mdi"), 3).points[-1]
    arms = {"channel.alice_distance_km": 0.4 * point.x, "channel.bob_distance_km": 0.6 * point.x}
    assert point.key == pytest.approx(kb.key_rate(example("mdi", arms)).key_rate, rel=0.01) != 0


def test_epsilon_overrides_a_sender_who_has_his_own():
    found = curve(against_epsilon, example("mdi"), 3)
    point = found.points[-1]
    both = {"source.epsilon": point.x, "source.bob.epsilon": point.x}
    assert point.key == pytest.approx(kb.key_rate(example("mdi", both)).key_rate, rel=0.01) != 0
    assert math.isnan(found.own.x)  # two values of ε have no one place on the axis


def test_a_finite_run_is_drawn_in_bits():
    found = curve(against_loss, example("finite-bb84"), 2)
    at_zero = kb.key_rate(example("finite-bb84", {"channel.distance_km": 0}))
    assert found.points[0].key == pytest.approx(at_zero.finite.key_bits, rel=0.01)


def test_counts_that_need_some_epsilon_leave_a_gap_below_it():
    # For an ideal source, 0 and 1 together are the same state as + and −. These counts say that they are not.
    counts = """state,basis,sent,detected_0,detected_1
        0,Z,1000000000,99000000,1000000\n1,Z,1000000000,1000000,99000000
        0,X,1000000000,51000000,49000000\n1,X,1000000000,51000000,49000000
        +,X,1000000000,99000000,1000000\n-,X,1000000000,1000000,99000000"""
    study = with_counts(kb.Study(protocol="bb84", source={"epsilon": 1e-4}), counts)
    found = curve(against_epsilon, study, 9)
    kinds = [point.kind for point in found.points]
    assert kinds[0] == "conflict" and "key" in kinds
    for point in found.points:
        if point.kind == "conflict":
            with pytest.raises(kb.ConflictError):
                kb.key_rate(study.with_values({"source.epsilon": point.x}))
    drawn = chart(found)
    ((_, end),) = drawn.gaps
    assert all(float(pair.split(",")[0]) > end for line in drawn.lines for pair in line.split())


@pytest.mark.parametrize("name", ["bb84", "decoy-bb84", "coherent-mdi"])
def test_the_fit_finds_the_link_that_gave_the_statistics(name):
    truth = example(name, {"channel.loss_db": 17, "channel.misalignment": 0.02})
    measured = with_counts(example(name), simulated_counts(truth, 10**14))
    fitted = fitted_model(subject_of(kb.key_rate(measured)))
    assert (fitted.loss_db, fitted.study.channel.misalignment) == pytest.approx((17, 0.02), rel=0.01)


def test_where_key_bits_show_no_misalignment_the_test_rows_do():
    study = example("zhu-101km", {"data": None, "finite.rounds": 1e16, "source.photon_cutoff": 3})
    truth = study.with_values({"channel.loss_db": 17, "channel.misalignment": 0.02})
    fitted = fitted_model(subject_of(kb.key_rate(with_counts(study, simulated_counts(truth, 10**16)))))
    assert (fitted.loss_db, fitted.study.channel.misalignment) == pytest.approx((17, 0.02), rel=0.01)


def test_loss_for_measured_counts_is_called_a_forecast():
    found = curve(against_loss, with_counts(example("bb84"), simulated_counts(example("bb84"), 10**10)), 2)
    assert "forecast" in found.title and "not a measurement" in found.caption
    assert found.own.x == 0 and found.points[0].x == pytest.approx(-20, abs=0.1)


def test_states_without_a_model_get_a_reason_in_place_of_a_forecast():
    found = curve(against_loss, example("cow"))
    assert not found.points and "only qubit kets" in found.caption


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("decoy-bb84", {}),
        ("decoy-bb84", {"source.intensities.vacuum": 0.001, "source.epsilon": 0}),
        ("twin-field", {}),
    ],
)
def test_the_dark_counts_are_fitted_to_the_vacuum(name, values):
    link = {"channel.loss_db": 25, "channel.misalignment": 0.02, "channel.dark_count_probability": 3e-6}
    measured = with_counts(example(name, values), simulated_counts(example(name, values | link), 10**13))
    fitted = fitted_model(subject_of(kb.key_rate(measured))).study
    assert [getattr(fitted.channel, key.partition(".")[2]) for key in link] == pytest.approx([*link.values()], rel=0.01)


def test_the_forecast_ends_where_the_link_that_gave_the_counts_does():
    study = example("decoy-bb84", {"source.trojan_intensity": 0, "source.epsilon": 0})
    truth = study.with_values({"channel.loss_db": 20, "channel.dark_count_probability": 1e-6})
    found = curve(against_loss, with_counts(study, simulated_counts(truth, 10**12)), 9)
    assert "fitted to the measured vacuum" in found.caption and found.points[-1].kind == "no key"
    for point in found.points:
        true_key = kb.key_rate(truth.with_values({"channel.loss_db": 20 + point.x})).key_rate
        assert point.key == pytest.approx(true_key, rel=0.05)


def test_with_no_vacuum_the_caption_says_that_the_dark_counts_are_not_measured():
    found = curve(against_loss, with_counts(example("bb84"), simulated_counts(example("bb84"), 10**10)), 1)
    assert "No clicks of a vacuum" in found.caption
