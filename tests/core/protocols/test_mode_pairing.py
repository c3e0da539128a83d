"""Mode-pairing against Zeng et al.'s formula, a round-by-round simulation and a published run."""

import copy
import json
import math

import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.study.setup import parse
from keybound.lab.counts.writing import format_counts
from keybound.lab.pair_sampling import sampled_pairs
from tests.core.protocols import paired_rounds
from tests.support import ROOT, example

ZENG = kb.Study(
    protocol="mode-pairing",
    source={"intensities": {"signal": 0.5, "decoy": 0.002, "vacuum": 0}},
    channel={"attenuation_db_per_km": 0.165, "detector_efficiency": 0.7, "misalignment": math.sin(math.pi / 20) ** 2},
    postprocessing={"error_correction_inefficiency": 1.1, "pairing_interval": 10**4, "phase_slices": 256},
)
SHARES = {"signal": 0.3, "decoy": 0.2, "vacuum": 0.5}
RUN = {"finite": {"rounds": 10**13, "intensity_probabilities": SHARES}, "channel.distance_km": 100}


def rate(study, values):
    return kb.key_rate(study.with_values(values)).key_rate


@pytest.mark.parametrize(("distance", "ceiling"), [(100, 1.044153e-3), (300, 2.245795e-5), (500, 1.770511e-7)])
def test_decoy_estimates_approach_zengs_formula(distance, ceiling):
    """The ceilings are from the package qkd 0.2.0. It also pairs double clicks, which waste ημ/4 of the partners."""
    double_clicks = 0.7 * 10 ** (-0.165 * distance / 20) * 0.5 / 4
    assert 0.96 * ceiling < rate(ZENG, {"channel.distance_km": distance}) < ceiling * (1 + double_clicks)


def test_a_long_interval_beats_the_repeaterless_bound_and_an_interval_of_one_scales_like_mdi():
    def at(loss, interval):
        clean = {"channel.dark_count_probability": 0, "channel.loss_db": loss}
        return rate(ZENG, clean | {"postprocessing.pairing_interval": interval})

    assert rate(ZENG, {"channel.loss_db": 70, "postprocessing.pairing_interval": 10**6}) > -10 * math.log2(1 - 1e-7)
    assert at(40, 10**6) / at(60, 10**6) == pytest.approx(10, rel=0.02)
    assert at(40, 1) / at(60, 1) == pytest.approx(100, rel=0.02)


def test_the_side_channel_that_a_link_bears_follows_one_arm_and_not_both():
    def kept(loss, epsilon):
        link = {"channel.loss_db": loss, "postprocessing.pairing_interval": 10**6, "source.intensities.decoy": 0.08}
        return rate(ZENG, link | {"source.epsilon": epsilon}) / rate(ZENG, link)

    assert 0.2 < kept(40, 5e-11) < 0.8
    assert kept(60, 5e-12) == pytest.approx(kept(40, 5e-11), rel=0.1)


def test_trojan_light_and_either_senders_epsilon_cost_alike():
    study = example("mode-pairing", {"source.epsilon": None})
    alone = rate(study, {"source.bob.epsilon": 2e-11})
    assert 0 < alone < 0.95 * rate(study, {})
    assert rate(study, {"source.trojan_intensity": 1e-11}) == pytest.approx(alone, rel=1e-4)


def test_the_channel_model_gives_the_counts_of_a_round_by_round_simulation():
    alice = {"signal": 0.9, "decoy": 0.3, "vacuum": 0}, {"signal": 0.4, "decoy": 0.25, "vacuum": 0.35}
    bob = {"signal": 1.5, "decoy": 0.6, "vacuum": 0}, SHARES
    rounds, noise = 2_500_000, {"phase_drift_rad": 0.35, "phase_noise_rad": 0.5, "misalignment": 0.05}
    counts = paired_rounds.run(rounds, 1, (alice, bob), (0.9, 0.9 * 10**-0.2), 0.01, 0.05, 4, 4, 0.35, 0.5)
    study = kb.Study(
        protocol="mode-pairing",
        source={"alice": {"intensities": alice[0]}, "bob": {"intensities": bob[0]}},
        channel={"alice_loss_db": 0, "bob_loss_db": 2, "detector_efficiency": 0.9, "dark_count_probability": 0.01}
        | noise,
        postprocessing={"pairing_interval": 4, "phase_slices": 4},
        schedule={"alice_probabilities": alice[1], "bob_probabilities": bob[1]},
    )

    @precise
    def deviations(study):
        setup, found = parse(study), []
        for events in setup.parties.all_events(setup.predict()):
            row, candidates = events.total.row, rounds * float(setup.parties.pulses_per_round(events.total))
            pairs = zip(row.values, counts[row.basis, *row.intensities], strict=True)
            found += [abs(seen - p * candidates) / math.sqrt(p * candidates) for p, seen in pairs if p is not None]
        return found

    assert len(deviations(study)) == 25
    assert max(deviations(study)) < 4
    for key in ("phase_drift_rad", "phase_noise_rad"):
        assert max(deviations(study.with_values({f"channel.{key}": None}))) > 5


def test_errors_that_grow_with_the_separation_make_a_middling_interval_best():
    study = example("mode-pairing", {"channel.phase_noise_rad": 0.025})
    short, middling, long = (rate(study, {"postprocessing.pairing_interval": n}) for n in (30, 600, 10**6))
    assert middling > 1.2 * max(short, long)


def test_zhus_run_gives_a_key_that_verifies():
    """They report 1.07e8 single-photon pairs, a phase-error rate of 0.2474, and 1.96e7 bits."""
    study = example("zhu-101km")
    after = kb.verify(kb.key_rate(study))
    assert after.finite.sifted_bits == 207_389_568
    assert after.finite.key_carrying_bits == pytest.approx(1.07e8, rel=0.01)
    assert after.phase_error_rate == pytest.approx(0.2474, rel=0.01)
    assert not after.conditional
    link = {"distance_km": 101, "detector_efficiency": 0.38, "dark_count_probability": 1.4e-6, "misalignment": 0.12}
    before = kb.verify(kb.key_rate(study.with_values({"finite.design": "before", "channel": link})))
    assert 1.27e7 <= after.finite.key_bits < 1.96e7 < before.finite.key_bits < 2.5e7


def test_the_doubly_empty_pair_counts_once_however_it_is_printed():
    study = example("zhu-101km", {"finite.design": "before"})
    counts = study.data.counts

    def key(text):
        return kb.key_rate(study.with_values({"data.counts": text})).finite.key_bits

    assert key(counts + "X,vacuum,vacuum,395,201\n") == key(counts.replace("Z,vacuum,vacuum", "X,vacuum,vacuum"))
    assert key(counts + "X,vacuum,vacuum,395,201\n") == key(counts)
    with pytest.raises(kb.InputError, match="count the same pairs"):
        key(counts + "X,vacuum,vacuum,394,\n")


@pytest.mark.parametrize("design", ["before", "after"])
def test_sampled_counts_with_a_side_channel_give_about_the_forecast(design):
    study = example("mode-pairing", RUN | {"finite.design": design, "channel.clock_hz": 1e9})
    setup = parse(study)
    counts = format_counts(sampled_pairs(setup, 10**13, 3), setup.vocabulary)
    result = kb.verify(kb.key_rate(study.with_values({"data.counts": counts})))
    assert result.finite.key_bits == pytest.approx(kb.key_rate(study).finite.key_bits, rel=0.05)
    assert result.bits_per_second == pytest.approx(result.finite.key_bits / 1e4)
    assert result.conditional == (design == "before")


def test_rates_are_per_round_and_a_long_run_approaches_them():
    study = example("mode-pairing", RUN | {"finite.rounds": 10**19, "channel.clock_hz": 1e9})
    result = kb.key_rate(study)
    assert result.finite.key_bits / 1e19 == pytest.approx(result.key_rate, rel=5e-3)
    assert result.finite.sifted_bits / 1e19 == pytest.approx(result.key_yield)
    endless = kb.key_rate(study.with_values({"finite": None, "schedule.intensity_probabilities": SHARES}))
    assert endless.bits_per_second == pytest.approx(1e9 * result.key_rate)


def test_a_certificate_does_not_hold_for_a_worse_source_or_with_a_cheaper_side_channel():
    result = kb.key_rate(example("mode-pairing", RUN))
    price = "all deviations"
    assert result.certificate["keys"]["Z"]["proof"]["rows"][price] > 0
    for change in (
        lambda c: c["study"]["source"].update(epsilon=2e-12),
        lambda c: c["study"]["postprocessing"].update(phase_slices=8),
        lambda c: c["keys"]["Z"]["proof"]["rows"].__setitem__(price, 0.0),
        lambda c: c["keys"]["Z"]["proof"]["rows"].__setitem__(price, 2 * c["keys"]["Z"]["proof"]["rows"][price]),
    ):
        change(forged := copy.deepcopy(result.certificate))
        with pytest.raises(kb.CertificateError):
            kb.verify(forged)
    with pytest.raises(kb.InputError, match="only later formats"):
        kb.verify(json.loads((ROOT / "tests/released/format-2/zhu-101km.json").read_text()) | {"format": 1})


def test_the_optimiser_finds_an_interval():
    study = example("mode-pairing", {"postprocessing.pairing_interval": 10})
    ranges = {"postprocessing.pairing_interval": [1, 10**6]}
    assert rate(study, {"optimize": ranges}) >= rate(example("mode-pairing"), {})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"source.intensity_tolerance": 0.01}, "source.intensity_tolerance: the proof .* does not cover"),
        ({"source.bob.correlation_length": 1}, "source.bob.correlation_length: the proof .* does not cover"),
        ({"source.delta": 0.1}, "source.delta: the proof .* does not cover"),
        ({"source.omega": 0.1}, "source.omega: the proof .* does not cover"),
        ({"source.side_channel": "state"}, "source.side_channel: the proof .* does not cover"),
        ({"source.states": {"H": [1, 0], "V": [0, 1]}}, "source.states: the proof .* does not cover"),
        ({"source.epsilon": dict.fromkeys("01+-", 0.1)}, "source.epsilon: the proof .* does not cover"),
        ({"source.intensities.decoy": dict.fromkeys("01+-", 0.1)}, "source.intensities: the proof .* does not cover"),
        ({"source.intensities.vacuum": 1e-4}, "just one intensity of 0"),
        ({"source.intensities": None}, "source.intensities: mode-pairing needs"),
        (RUN | {"finite.discard": 0.02}, "finite.discard: the proof .* does not cover"),
        (RUN | {"finite.key_round": 0.9}, "finite.key_round: the proof .* does not cover"),
        (RUN | {"finite.alice_key_basis": 0.5}, "finite.alice_key_basis: the proof .* does not cover"),
        (RUN | {"finite.key_intensities": ["signal", "vacuum"]}, "an empty pair has no bit"),
        ({"schedule.probabilities": {"Z": {"signal": 1}}}, "basis follows from its intensities"),
        ({"schedule.probabilities": SHARES | {"decoy": 0.1}}, "sum to 0.9"),
        ({"schedule.rounds": 100}, "intensity_probabilities: missing"),
        ({"channel.loss_profile": "pass.csv", "channel.distance_km": None}, "channel.loss_profile"),
        ({"receiver.efficiency_tolerance": 0.1}, "receiver"),
        ({"data.counts": "x", "postprocessing.phase_slices": None}, "phase_slices: missing"),
        ({"protocol": "mdi", "channel.phase_noise_rad": None}, "pairing_interval: mdi does not pair"),
        ({"protocol": "mdi", "postprocessing": {"phase_slices": 8}}, "phase_slices: mdi does not pair"),
        ({"protocol": "mdi", "postprocessing": None}, "phase_noise_rad: mdi does not pair"),
        (
            {"data.counts": "basis,alice_intensity,bob_intensity,sent,detections,errors\nZ,signal,signal,90,9,1"},
            'leave out "sent"',
        ),
    ],
)
def test_what_the_proof_does_not_cover_is_refused(values, message):
    with pytest.raises(kb.InputError, match=message):
        kb.key_rate(example("mode-pairing", copy.deepcopy(values)))


def test_more_pairs_than_the_rounds_can_make_are_refused():
    with pytest.raises(kb.InputError, match="pairs need more than"):
        kb.key_rate(example("zhu-101km", {"finite.rounds": 9 * 10**8}))


def test_the_wrong_number_of_slices_is_a_conflict_that_names_it():
    with pytest.raises(kb.ConflictError, match=r"phase_slices or the probabilities(.|\n)*as calibrated;"):
        kb.key_rate(example("zhu-101km", {"postprocessing.phase_slices": 32}))
