"""From counts to results: round trips, the summed form, the test of Bob's bases, and missing rows."""

import csv
import io

import pytest
from scipy.stats import binom

import keybound as kb
from keybound.core.schema.data import Data
from keybound.core.statistics.observations import observe
from keybound.rates.resolution import resolve
from tests.support import example, simulated_counts, with_counts

CHEAP_MDI = {"source.trojan_intensity": 0, "source.photon_cutoff": 3, "channel.distance_km": 0}
EVERY_PROTOCOL = [
    ("bb84", {}),
    ("bb84", {"source.epsilon": 0}),
    ("bb84", {"source.epsilon": 0, "source.delta": 0.1, "channel.loss_db": 0, "channel.dark_count_probability": 1e-10}),
    ("three-state", {}),
    ("own-states", {"source.omega": 0.1}),
    ("decoy-bb84", {}),
    ("coherent-mdi", {}),
    ("mdi", {}),
    ("decoy-mdi", CHEAP_MDI),
    ("twin-field", {"source.photon_cutoff": 4}),
]


@pytest.mark.parametrize(("name", "values"), EVERY_PROTOCOL)
def test_round_trip_through_a_count_file(name, values):
    study = example(name, values)
    simulated = kb.key_rate(study)
    assert kb.key_rate(with_counts(study, simulated_counts(study))).key_rate == simulated.key_rate > 0
    sampled = kb.key_rate(with_counts(study, simulated_counts(study, 10**16)))
    assert 0.95 * simulated.key_rate < sampled.key_rate < simulated.key_rate
    assert not sampled.warnings
    assert kb.verify(sampled.certificate).key_rate == sampled.key_rate


def summed(study, is_error):
    """Add a simulated file up over bit values, by hand."""
    totals = {}
    for row in csv.DictReader(io.StringIO(simulated_counts(study))):
        states = "".join(row[column] for column in ("state", "alice", "bob") if column in row)
        bases = {"Z" if state in "01" else "X" for state in states} | ({row["basis"]} if "basis" in row else set())
        if len(bases) == 1:
            basis, parity = bases.pop(), sum(state in "1-" for state in states) % 2
            entry = totals.setdefault((basis, *(row[column] for column in row if "intensity" in column)), [0, 0])
            for outcome, column in enumerate(column for column in row if column.startswith("detected")):
                entry[0] += float(row[column]) / 2 ** len(states)
                entry[1] += float(row[column]) / 2 ** len(states) * is_error(basis, parity, outcome)
    header = ["basis", *(column for column in row if "intensity" in column), "gain", "qber"]
    lines = [[*setting, repr(gain), repr(errors / gain)] for setting, (gain, errors) in totals.items()]
    return "\n".join(",".join(line) for line in [header, *lines])


@pytest.mark.parametrize("source", [{}, {"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}, "epsilon": 1e-8}])
def test_summed_rows_lose_nothing_for_symmetric_bb84(source):
    study = kb.Study(protocol="bb84", source=source, channel={"distance_km": 50, "misalignment": 0.02})
    counts = summed(study, lambda basis, parity, outcome: parity != outcome)
    assert kb.key_rate(with_counts(study, counts)).key_rate == pytest.approx(kb.key_rate(study).key_rate, rel=1e-4)


def test_summed_rows_of_single_photon_mdi_give_the_x_error_rate():
    study = kb.Study(protocol="mdi", channel={"misalignment": 0.03, "dark_count_probability": 0})
    counts = summed(study, lambda basis, parity, outcome: parity == (basis == "X" and outcome == 1))
    result = kb.key_rate(with_counts(study, counts))
    assert (result.phase_error_rate, result.bit_error_rate) == pytest.approx((0.03, 0.03), rel=1e-6)


def test_summed_rows_of_own_states_need_their_test_states():
    states = {"H": [1, 0], "V": [0, 1], "A": [0.5**0.5, -(0.5**0.5)], "D": [0.5**0.5, 0.5**0.5]}
    study = kb.Study(protocol="prepare-and-measure", source={"states": states, "key": ["H", "V"], "omega": 0})
    study = with_counts(study, "basis,gain,qber\nZ,0.1,0.01\nX,0.1,0.04")
    with pytest.raises(kb.InputError, match=r"row 3: .* test = "):
        kb.key_rate(study)
    assert kb.key_rate(study.with_values({"source.test": ["D", "A"]})).phase_error_rate == pytest.approx(0.04)


def bb84_counts(x_scale, sent=10**6):
    rows = [("0", "Z", 0.099, 0.001), ("1", "Z", 0.001, 0.099), ("0", "X", 0.05, 0.05), ("1", "X", 0.05, 0.05)]
    rows += [("+", "X", 0.098, 0.002), ("-", "X", 0.002, 0.098)]
    lines = ["state,basis,detected_0,detected_1" + ",sent" * bool(sent)]
    for state, basis, *values in rows:
        values = [value * (x_scale if basis == "X" else 1) for value in values]
        lines.append(
            ",".join(map(str, [state, basis, *([*(round(v * sent) for v in values), sent] if sent else values)]))
        )
    return with_counts(kb.Study(protocol="bb84"), "\n".join(lines))


@pytest.mark.parametrize(
    ("x_scale", "sent", "conditional"),
    [(0.97, 10**6, False), (0.95, 10**6, True), (1.05, 10**6, True), (1 + 5e-10, None, False), (1 + 2e-9, None, True)],
)
def test_detection_must_not_depend_on_the_basis(x_scale, sent, conditional):
    result = kb.key_rate(bb84_counts(x_scale, sent))
    assert [warning.code for warning in result.warnings] == ["basis-dependent-detection"] * conditional
    assert result.conditional == conditional


def test_a_weak_x_basis_does_not_hide_phase_errors():
    assert kb.key_rate(bb84_counts(0.5, None)).phase_error_rate == pytest.approx(0.02)


def without(study, *starts):
    return with_counts(
        study, "\n".join(line for line in simulated_counts(study).splitlines() if not line.startswith(starts))
    )


@pytest.mark.parametrize(
    ("name", "starts", "message"),
    [
        ("bb84", ["1,Z"], 'key setting "1, Z" is missing'),
        ("bb84", ["+,X"], 'basis X for the state "\\+" is missing'),
        ("decoy-bb84", [f"{state},decoy" for state in "01+-"], 'intensity "decoy" is missing'),
        ("coherent-mdi", ["1,0"], 'key setting "1 0" is missing'),
        ("coherent-mdi", ["vacuum"], 'Alice\'s state "vacuum" is missing'),
    ],
)
def test_a_missing_setting_is_named(name, starts, message):
    with pytest.raises(kb.InputError, match=message):
        kb.key_rate(without(example(name), *starts))


def test_unmeasured_rows_cost_key_and_give_a_warning():
    study = example("bb84")
    result = kb.key_rate(without(study, "0,X", "1,X"))
    assert [warning.code for warning in result.warnings] == ["unmeasured-settings"]
    assert 0 < result.key_rate < kb.key_rate(study).key_rate


def test_a_weak_x_basis_counts_even_if_the_key_states_were_not_measured_in_it():
    rows = ["0,Z,0.1,0", "1,Z,0,0.1", "+,Z,0.05,0.05", "+,X,0.049,0.001", "-,X,0.001,0.049"]
    study = with_counts(kb.Study(protocol="bb84"), "\n".join(["state,basis,detected_0,detected_1", *rows]))
    assert kb.key_rate(study).phase_error_rate == pytest.approx(0.02)


def test_twin_field_refuses_a_key_state_paired_with_a_test_pulse():
    study = example("twin-field")
    with pytest.raises(kb.InputError, match="row 15: twin-field cannot use"):
        kb.key_rate(with_counts(study, simulated_counts(study) + "0,test,,weak,1e-4,1e-4"))


def test_bases_that_cannot_be_compared_are_pointed_out_and_give_no_finite_key():
    study = example("finite-bb84")
    result = kb.key_rate(without(study, "0,X", "1,X", "+,Z", "-,Z"))
    assert [warning.code for warning in result.warnings][1:] == ["basis-independence-untested", "no-finite-key"]
    assert result.key_rate > result.finite.key_bits == 0


@pytest.mark.parametrize("header", ["pulse type", "mu", "alice_intensity", "mean photon number"])
def test_decoy_counts_are_never_taken_for_single_photons(header):
    rows = [f"{basis},{mean},1000000,{clicks},10" for mean, clicks in ((0.5, 5000), (0.1, 1000)) for basis in "ZX"]
    with pytest.raises(kb.InputError, match=header):
        kb.key_rate(
            with_counts(kb.Study(protocol="bb84"), "\n".join([f"basis,{header},sent,detections,errors", *rows]))
        )


def test_double_clicks_are_not_dropped():
    counts = "basis,sent,detections,errors,double_clicks\nZ,1000000,5000,10,0\nX,1000000,5000,10,{}"
    assert kb.key_rate(with_counts(kb.Study(protocol="bb84"), counts.format(0))).key_rate > 0
    with pytest.raises(kb.InputError, match='row 3, column "double_clicks"'):
        kb.key_rate(with_counts(kb.Study(protocol="bb84"), counts.format(90)))


@pytest.mark.parametrize("name", ["bb84", "decoy-bb84", "coherent-mdi"])
def test_all_intervals_together_stay_within_the_failure_probability(name):
    study = example(name)
    setup, table, _, _ = resolve(with_counts(study, simulated_counts(study, 10**9)))
    spent = sum(
        binom.cdf(event.observed, event.row.sent, high) + binom.sf(event.observed - 1, event.row.sent, low) * (low > 0)
        for event, (low, high), _ in observe(setup.parties, table, Data(failure_probability=1e-3)).rows
    )
    assert 0.5e-3 < spent <= 1e-3
