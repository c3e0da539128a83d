"""Tables of pairs that need more pulses than were sent. They belong in tests/core/protocols/test_mode_pairing.py."""

import pytest

import keybound as kb
from tests.core.protocols.paired_rounds import alone, pair_gains, table

INTENSITIES = {"signal": 0.4, "decoy": 0.05, "vacuum": 0.0}
SHARES = {"signal": 0.3, "decoy": 0.25, "vacuum": 0.45}


@pytest.mark.parametrize("design", [{}, {"finite": {"rounds": 10**12, "intensity_probabilities": SHARES}}])
def test_probabilities_that_make_more_pairs_than_there_are_pulses_are_refused(design):
    gains = pair_gains(lambda a, b, phase: alone(0.05 * a, 0.05 * b, phase, 1e-8), INTENSITIES, SHARES, 16)
    del gains["X", "vacuum", "vacuum"]
    study = kb.Study(
        protocol="mode-pairing",
        source={"intensities": INTENSITIES},
        postprocessing={"pairing_interval": 1000, "phase_slices": 16},
        data={"counts": table(gains)},  # not divided by the interval
        **design,
    )
    with pytest.raises(kb.InputError, match="need more pulses"):
        kb.key_rate(study)


def test_counts_that_need_more_signal_pulses_than_were_sent_are_refused():
    """Alice's pairs hold 4.4e8 signal pulses, and 1e9 rounds have 2.2e8. Fewer rounds pay less for epsilon."""
    study = kb.example("zhu-101km").with_values({"finite.rounds": 10**9, "source.epsilon": 1e-10})
    with pytest.raises(kb.InputError, match='more pulses of "signal" than Alice sent'):
        kb.key_rate(study)
