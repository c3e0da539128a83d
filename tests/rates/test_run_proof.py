import json

import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite.run import Run
from keybound.rates.forecast import Forecast
from keybound.rates.proof_search import Hint
from keybound.rates.resolution import resolve
from keybound.rates.rounding import rounded_up
from keybound.rates.run_proof import ProofBuilder
from tests.support import ROOT, example, simulated_counts, with_counts


def design(rounds, key_basis, discard):
    shares = {"finite.alice_key_basis": key_basis, "finite.bob_key_basis": key_basis}
    return {"finite.rounds": rounds, "finite.discard": discard} | shares


REFERENCE = [
    entry for name in ("finite", "renyi") for entry in json.loads((ROOT / f"tests/reference/{name}.json").read_text())
]


@pytest.mark.parametrize("entry", REFERENCE, ids=range(len(REFERENCE)))
def test_reference_runs(entry):
    """`key_bits` is a prototype's, and `ceiling_bits` the Rényi entropy of an explicit attack."""
    result = kb.key_rate(kb.Study(**entry["study"]))
    close = "receiver" not in entry["study"] and entry["study"]["protocol"] != "three-state"
    ceiling = entry["key_bits"] * (1.01 if close else 1.12 if "receiver" in entry["study"] else 1.1)
    assert 0.99 * entry["key_bits"] <= result.finite.key_bits <= entry.get("ceiling_bits", ceiling)
    assert result.finite.key_bits > entry.get("lim_2014", 0)
    assert kb.verify(json.loads(json.dumps(result.certificate))).finite == result.finite


BEFORE = {"finite.design": "before"}
SHARES = {"finite.intensity_probabilities": {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}}
UNEQUAL = {"signal": {"H": 0.5, "V": 0.4, "D": 0.45}, "decoy": 0.1, "vacuum": 0}


# The asymptotic rate has the key of the signal alone.
WEAK = {"source.trojan_intensity": 0, "finite.key_intensities": None}
# A relay's asymptotic rate reads the key states' errors too, which a run can only do in tagged test rounds.
TAGGED = {"finite.key_round": 0.9}
TEST_PULSES = {"finite.intensity_probabilities": {"strong": 0.3, "weak": 0.3, "vacuum": 0.4}}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("bb84", {}),
        ("bb84", {"source.epsilon": 0}),
        ("three-state", {}),
        ("own-states", {"source.omega": 0.02}),
        ("finite-decoy-bb84", WEAK),
        ("finite-decoy-bb84", WEAK | {"protocol": "three-state"}),
        ("coherent-mdi", {}),
        ("mdi", {}),
        ("decoy-mdi", {"source.photon_cutoff": 3, "source.intensities.signal": 0.1, "channel.distance_km": 0} | SHARES),
        ("twin-field", TAGGED | TEST_PULSES),
    ],
)
def test_key_per_sifted_bit_rises_to_the_asymptotic_value(name, values):
    shares = []
    for rounds in (1e10, 1e13, 1e20):
        result = kb.key_rate(example(name, {"finite.rounds": rounds} | values))
        shares.append(result.finite.key_bits / result.finite.sifted_bits / (result.key_rate / result.key_yield))
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize(
    ("name", "values"), [("finite-bb84", {}), ("finite-decoy-bb84", {}), ("coherent-mdi", design(1e12, 0.8, 0.1))]
)
def test_the_judged_counts_do_not_reach_the_design(name, values):
    study = example(name, values | BEFORE)
    forecast = kb.key_rate(study)
    runs = [kb.key_rate(with_counts(study, simulated_counts(study, study.finite.rounds, seed))) for seed in (1, 2)]
    assert runs[0].finite.key_bits != runs[1].finite.key_bits
    for result in runs:
        assert result.certificate["keys"]["Z"]["proof"] == forecast.certificate["keys"]["Z"]["proof"]
        assert result.finite.key_bits == pytest.approx(forecast.finite.key_bits, rel=0.02)


def test_omega_and_the_cutoff_come_from_the_prediction():
    study = example(
        "own-states", {"source.intensities": UNEQUAL, "finite.rounds": 1e11, "channel.distance_km": 0} | SHARES | BEFORE
    )
    other = study.with_values(
        {"channel.distance_km": 150, "channel.bob_bases": {"Z": [1, 0], "X": [0.707, "0.6+0.374j"]}}
    )
    judged = kb.key_rate(with_counts(study, simulated_counts(other, 10**11)))
    assert judged.study.source == kb.key_rate(study).study.source


def test_a_cap_on_the_leak_replaces_the_forecast():
    study = example("finite-bb84")
    study = with_counts(study, simulated_counts(study, 10**10))
    loose, capped = (kb.key_rate(study.with_values({"finite.leaked_bits": cap})).finite for cap in (None, 1e7))
    assert (loose.forecast, capped.forecast) == (True, False)
    assert loose.key_bits - capped.key_bits == pytest.approx(1e7 - loose.leaked_bits, abs=1)


@pytest.mark.parametrize(("earlier_rounds", "loss"), [(10**8, 0.1), (10**10, 0.005)])
def test_an_earlier_run_serves_as_the_prediction(tmp_path, earlier_rounds, loss):
    study = example("finite-bb84", {"channel.misalignment": 0.02} | BEFORE)
    (tmp_path / "earlier.csv").write_text(simulated_counts(study, earlier_rounds, 1))
    judged = with_counts(study, simulated_counts(study, 10**10, 2))
    best = kb.key_rate(judged).finite.key_bits
    wrong = judged.with_values({"channel.misalignment": 0, "channel.distance_km": 150})
    informed = kb.key_rate(wrong.with_values({"finite.prediction": tmp_path / "earlier.csv"})).finite.key_bits
    assert kb.key_rate(wrong).finite.key_bits < informed == pytest.approx(best, rel=loss)


def test_a_copy_of_the_judged_counts_is_no_prediction(tmp_path):
    study = example("finite-bb84")
    counts = simulated_counts(study, 10**10)
    (tmp_path / "copy.csv").write_text("\n".join(line for line in counts.splitlines() if not line.startswith("+,Z")))
    with pytest.raises(kb.InputError, match=r"finite\.prediction: copy\.csv holds the very counts"):
        kb.key_rate(with_counts(study, counts).with_values({"finite.prediction": tmp_path / "copy.csv"}))


@pytest.mark.parametrize("change", [{"finite.rounds": 1e9}, {"finite.discard": 0.03}, {"finite.bob_key_basis": 0.8}])
def test_counts_that_do_not_fit_the_design_are_refused(change):
    study = example("finite-bb84")
    with pytest.raises(kb.InputError, match=r'row \d+, column "sent": .* implausible'):
        kb.key_rate(with_counts(study, simulated_counts(study, 10**10)).with_values(change))


def test_a_relay_run_needs_its_tags():
    study = example("coherent-mdi")
    with pytest.raises(kb.InputError, match='needs the column "basis"'):
        kb.key_rate(with_counts(study, simulated_counts(study, 10**10)).with_values({"finite.rounds": 1e11}))


SUMMED_RUN = "basis,sent,detections,errors\nZ,8100000000,579474000,11589480\nX,100000000,{},{}"


def test_summed_counts_give_a_finite_key():
    counts = SUMMED_RUN.format(7154000, 143080)
    study = example("finite-bb84", {"source": {}, "channel.misalignment": 0.02})
    summed, full = kb.key_rate(with_counts(study, counts)).finite, kb.key_rate(study).finite
    assert 0.02 < full.phase_error_rate <= summed.phase_error_rate * 1.001 < 0.025


@pytest.mark.parametrize("rounds", [1, 1000, 1e5])
def test_a_short_run_gives_no_key(rounds):
    for name in ("finite-bb84", "finite-decoy-bb84"):
        assert kb.key_rate(example(name, {"finite.rounds": rounds, "channel.distance_km": 100})).finite.key_bits == 0


def test_loss_in_the_test_basis_gives_no_finite_key():
    result = kb.key_rate(with_counts(example("finite-bb84", {"source": {}}), SUMMED_RUN.format(3577000, 429240)))
    assert result.finite.key_bits == 0
    assert [warning.code for warning in kb.verify(result.certificate).warnings] == [
        "basis-dependent-detection",
        "no-finite-key",
    ]


def test_an_impossibly_small_leak_is_pointed_out():
    study = example("finite-bb84", {"source": {}, "channel.misalignment": 0.02})
    study = with_counts(study, SUMMED_RUN.format(7154000, 143080))
    for cap, codes in ((8.1e7, ["leak-too-small"]), (8.2e7, [])):  # 579474000 h(0.02) = 8.196e7
        assert [
            warning.code for warning in kb.key_rate(study.with_values({"finite.leaked_bits": cap})).warnings
        ] == codes


def test_rounded_ratios_give_no_finite_key():
    counts = "basis,sent,gain,qber\nZ,8100000000,0.073,2%\nX,100000000,0.073,2%"
    with pytest.raises(kb.InputError, match="needs the counts themselves"):
        kb.key_rate(with_counts(example("finite-bb84", {"source": {}}), counts))


def test_a_prediction_far_from_the_counts_is_pointed_out():
    result = kb.key_rate(
        with_counts(example("finite-bb84", {"source": {}} | BEFORE), SUMMED_RUN.format(7154000, 143080))
    )
    assert [warning.code for warning in result.warnings] == ["poor-prediction", "chosen-before"]


def test_counts_have_a_witness_however_many_phase_steps_there_are():
    """With 64 steps a photon number's infidelity is about 1e-120, far below what the balls resolve."""
    source = {"intensities": {"signal": 0.3, "decoy": 0.05}, "photon_cutoff": 2, "phase_levels": 64}
    finite = {"rounds": 1e10, "intensity_probabilities": {"signal": 0.7, "decoy": 0.3}}
    study = kb.Study(protocol="bb84", source=source, channel={"loss_db": 10, "misalignment": 0.01}, finite=finite)
    measured = with_counts(study, simulated_counts(study, 10**10, 1))
    stepped, smooth = (kb.verify(kb.key_rate(measured.with_values({"source.phase_levels": m}))) for m in (64, None))
    assert stepped.finite.key_bits == pytest.approx(smooth.finite.key_bits, rel=0.02)
    assert smooth.finite.key_bits > 0


def test_a_shortfall_above_all_clicks_does_not_pass_for_key_in_a_search():
    """Where the shortfall falls must follow the guesses, or they run off to where it seems a gain."""
    receiver = {"basis_choice": "passive", "key_basis": 0.8, "dark_count_probability": [2e-6, 3e-6]}
    study = kb.Study(protocol="three-state", channel={"loss_db": 70}, receiver=receiver, finite={"rounds": 1e14})
    with precise:
        point = resolve(study)
        run = Run(point.setup, point.table)
        assert Forecast(point, 0.0).key(Hint(), 1e-3) < 0
        assert -0.2 < ProofBuilder(run, point.table).best_key().score / float(run.tally.sifted) < 0.01


def test_an_x_that_no_count_notices_is_rounded_within_the_code():
    assert 0.07 <= rounded_up([0.07], [0.0], exponent=3.0, price=3.5)[0] <= 0.5
