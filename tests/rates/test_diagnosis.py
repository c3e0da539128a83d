import random
import re

import pytest

import keybound as kb
from tests.support import example, simulated_counts, with_counts


def with_scaled_row(study, start, factor, pulses):
    """Return the study with simulated statistics, whose last cell is scaled in one row, and that row's line."""
    lines = [line for line in simulated_counts(study, pulses).splitlines() if ",Z," not in line or line[0] in "01"]
    index = next(index for index, line in enumerate(lines) if line.startswith(start))
    head, _, value = lines[index].rpartition(",")
    lines[index] = f"{head},{round(int(value) * factor) if pulses else float(value) * factor!r}"
    return with_counts(study, "\n".join(lines)), index + 1


@pytest.mark.parametrize(
    ("name", "start", "factor", "side"),
    [("bb84", "-,X", 1.3, "above"), ("bb84", "-,X", 0.7, "below"), ("decoy-bb84", "-,decoy,X", 0.5, "below")],
)
def test_a_spoilt_row_is_named_with_its_distance(name, start, factor, side):
    study, line = with_scaled_row(example(name), start, factor, 10**9)
    with pytest.raises(kb.ConflictError) as caught:
        kb.key_rate(study)
    message = str(caught.value)
    count, deviations = re.search(rf"row {line} .*: ([\d,]+) is ([\d,]+) standard deviations {side}", message).groups()
    count, deviations = int(count.replace(",", "")), int(deviations.replace(",", ""))
    assert 0.5 < deviations / (abs(count - count / factor) / count**0.5) <= 1
    assert message.count("  row ") <= 4
    assert "Do not raise epsilon" in message


@pytest.mark.parametrize("excess", [1e-2, 1e-5, 1e-7])
def test_exact_probabilities_that_contradict_dependent_states(excess):
    study, _ = with_scaled_row(example("bb84", {"source.epsilon": 0}), "-,X", 1 + excess, None)
    with pytest.raises(kb.ConflictError, match="rounded"):
        kb.key_rate(study)


@pytest.mark.parametrize("excess", [1e-8, -1e-9, 1e-10, -1e-11, 1e-12, 1e-13])
def test_a_contradiction_too_small_to_prove_buys_no_key(excess):
    study = example("bb84", {"source.epsilon": 0})
    try:
        result = kb.key_rate(with_scaled_row(study, "-,X", 1 + excess, None)[0])
    except (kb.ConflictError, kb.NotCertifiedError):
        return
    assert result.phase_error_rate == pytest.approx(kb.key_rate(study).phase_error_rate, abs=10 * abs(excess) + 1e-10)


def test_a_relay_whose_vacuum_outshines_its_key_pulses():
    with pytest.raises(kb.ConflictError, match="vacuum vacuum"):
        kb.key_rate(with_scaled_row(example("coherent-mdi"), "vacuum,vacuum", 3e7, 10**12)[0])


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_the_last_digits_of_decoy_mdi_buys_no_key(seed):
    study = example("decoy-mdi", {"source.trojan_intensity": 0, "source.photon_cutoff": 3, "channel.distance_km": 10})
    generator = random.Random(seed)
    noisy = re.sub(r"\d\.\d+(e-\d+)?", lambda m: repr(float(m[0]) * generator.gauss(1, 3e-9)), simulated_counts(study))
    try:
        result = kb.key_rate(with_counts(study, noisy))
    except (kb.ConflictError, kb.NotCertifiedError):
        return
    assert result.key_rate <= kb.key_rate(study).key_rate * (1 + 1e-4)


def test_a_conflict_through_a_probability_of_exactly_zero_is_a_conflict():
    darks = {"Z0": 0, "Z1": 0, "X0": 1e-4, "X1": 1e-4}
    receiver = {"basis_choice": "passive", "key_basis": 0.9, "dark_count_probability": darks}
    study = example("finite-decoy-bb84", {"finite": None, "receiver": receiver})
    with pytest.raises(kb.ConflictError):
        kb.key_rate(with_counts(study, simulated_counts(study)).with_values({"receiver.dark_count_probability": 1e-6}))


def test_a_gain_with_no_error_bar_may_stand_beside_a_qber_with_one():
    counts = "basis,gain,qber\nZ,0.01,0.02 ± 0.001\nX,0.01,0.021 ± 0.002"
    assert kb.key_rate(with_counts(kb.Study(protocol="bb84"), counts)).phase_error_rate == pytest.approx(
        0.023, rel=1e-5
    )


def test_sifted_counts_whose_bases_differ_point_to_the_probabilities():
    result = kb.key_rate(example("lucamarini-50km", {"finite.bob_key_basis": 0.9}))
    assert result.finite.key_bits == 0
    assert any("check alice_key_basis and bob_key_basis" in warning.message for warning in result.warnings)
