"""A description that no device can have is refused with its place and its fix."""

import pytest

from tests.support import run

OWN = 'protocol = "prepare-and-measure"\n[source]\nkey = ["H", "V"]\n[source.states]\nV = [0, 1]\nH = '
RECEIVER, SOURCE = ('protocol = "bb84"\n' + f"[{table}]\n" for table in ("receiver", "source"))
PASSIVE = RECEIVER + 'basis_choice = "passive"\n'
SPLIT, CLOCK = PASSIVE + "key_basis = 0.9\n", "\n[channel]\nclock_hz = 1e9"
VETO, ONE_X = 'dead_time_rule = "veto"\ndead_time_s = 5e-8', "efficiency = { Z0 = 1, Z1 = 1, X0 = 0, X1 = 0.5 }\n"
DECOYS = SOURCE + "intensities = { signal = 0.5, decoy = 0.1 }\nintensity_tolerance = 0.01\n"

CASES = [
    (OWN + "{ bloch = [0.1, 0, 0.999] }", "source.states", "such as maximum likelihood"),
    (OWN + "{ stokes = [1, 0.9, 0.5, 0] }", "source.states", "such as maximum likelihood"),
    (OWN + "{ stokes = [0, 0, 0, 0] }", "source.states", "Give it above 0"),
    (OWN + "{ density = [[1, 0.2], [0.2, 0]] }", "source.states", "negative eigenvalue"),
    (OWN + "{ density = [[0.9, 0.1], [0.2, 0.1]] }", "source.states", "complex conjugates"),
    (OWN + "{ density = [[1, 0], [0, 1]] }", "source.states", "Divide it"),
    (OWN + "{ density = [[1, 0, 0], [0, 0, 0]] }", "source.states", "two rows of two numbers"),
    (OWN + "{ jones = [1, 0] }", "source.states", "{ stokes = "),
    (RECEIVER + "dark_count_probability = [2e-6, 1e-6]", "receiver.dark_count_probability", "[low, high]"),
    (RECEIVER + "dark_count_probability = []", "receiver.dark_count_probability", "a list of 2"),
    (RECEIVER + "detection_ratio = [1.2, 0.8]", "receiver.detection_ratio", "[low, high]"),
    (RECEIVER + "efficiency = { Z0 = 0.2, Z1 = 0.2 }", "receiver.efficiency", "Z0, Z1, X0, X1"),
    (RECEIVER + "efficiency = { Z0 = 20, Z1 = 20, X0 = 21, X1 = 19 }", "receiver.efficiency", "in [0, 1]"),
    (RECEIVER + "efficiency_tolerance = 5", "receiver.efficiency_tolerance", "in [0, 1)"),
    (RECEIVER + "efficiency_tolerance = 0.1\ndetection_ratio = [1, 1]", "receiver.efficiency_tolerance", "Keep one"),
    (RECEIVER + "key_basis = 0.9", "receiver.key_basis", 'Add basis_choice = "passive"'),
    (PASSIVE, "receiver.key_basis", "like key_basis = 0.9"),
    (PASSIVE + "key_basis = 0.9\nkey_basis_tolerance = 0.2", "receiver.key_basis_tolerance", "a smaller one"),
    (PASSIVE + 'key_basis = 0.9\n[data]\nfile = "a.csv"', "receiver.dark_count_probability", "Give each detector's"),
    (RECEIVER + "efficiency = { Z0 = 0, Z1 = 1, X0 = 1, X1 = 1 }", "receiver.efficiency.Z0", "both Z0 and Z1"),
    (RECEIVER + "efficiency = { Z0 = 1, Z1 = 1, X0 = 0, X1 = 0 }", "receiver.efficiency.X0", "only one of"),
    (RECEIVER + "efficiency = { Z0 = 1, Z1 = 1, X0 = 1e-20, X1 = 1 }", "receiver.efficiency", "in [1e-12, 1]"),
    (RECEIVER + VETO + CLOCK, "receiver.dead_time_rule", 'write "hold-off"'),
    (SPLIT + ONE_X + VETO + CLOCK, "receiver.dead_time_rule", "two X detectors"),
    (SPLIT + VETO, "receiver.dead_time_s", "Add clock_hz"),
    (SPLIT + VETO + "\nafterpulse_probability = 0.01" + CLOCK, "receiver.afterpulse_probability", '"hold-off"'),
    (RECEIVER + "afterpulse_probability = 0.01", "receiver.afterpulse_probability", '"hold-off"'),
    (RECEIVER + "dead_time_s = 1e-5" + CLOCK, "receiver.dead_time_rule", 'Write "hold-off"'),
    (RECEIVER + 'dead_time_rule = "hold-off"' + CLOCK, "receiver.dead_time_s", "fully back"),
    (RECEIVER.replace("bb84", "mdi") + "efficiency_tolerance = 0.1", "receiver", "Remove the table"),
    (SOURCE + "correlation_length = 101", "source.correlation_length", "in [0, 100]"),
    (SOURCE + "correlation_length = 1.5", "source.correlation_length", "whole number"),
    (SOURCE + "isolation_db = 170", "source.injected_photons", "like 1e11"),
    (SOURCE + "injected_photons = 1e11", "source.isolation_db", "like isolation_db = 170"),
    (SOURCE + "isolation_db = -170\ninjected_photons = 1e11", "source.isolation_db", "in [0, 1000]"),
    (SOURCE + "isolation_db = 170\ninjected_photons = 1\ntrojan_intensity = 0", "source.isolation_db", "Keep one"),
    (SOURCE + 'side_channel = "state"', "source.side_channel", "Remove it"),
    (DECOYS + 'side_channel = "state"\ncorrelation_length = 1', "source.side_channel", "tolerance = 0 if that is true"),
    (DECOYS + "correlation_length = 1\ncorrelated_intensity_tolerance = 0.02", "source.correlated_", "Raise that"),
    (DECOYS + "correlated_intensity_tolerance = 0.01", "source.correlation_length", "like correlation_length = 1"),
]


@pytest.mark.parametrize(("text", "place", "fix"), CASES, ids=[case[0].splitlines()[-1] for case in CASES])
def test_the_message_names_the_place_and_the_fix(text, place, fix, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    code, out, err = run("rate", tmp_path / "study.toml")
    assert (code, out) == (2, "")
    assert place in err
    assert fix in " ".join(err.split())
