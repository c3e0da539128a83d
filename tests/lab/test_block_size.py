"""finite.sifted_bits, the size at which a block stops."""

import pytest

import keybound as kb
from tests.support import example, simulated_counts

IDEAL = {"protocol": "bb84", "channel": {"loss_db": 10, "detector_efficiency": 0.5, "dark_count_probability": 0}}


def test_rounds_follow_from_the_size():
    result = kb.key_rate(kb.Study(**IDEAL, finite={"sifted_bits": 1e6, "alice_key_basis": 0.8, "bob_key_basis": 0.5}))
    assert result.study.finite.rounds == pytest.approx(1e6 / (0.8 * 0.5 * 0.1 * 0.5), abs=2)
    assert result.finite.sifted_bits == pytest.approx(1e6, abs=1)
    assert result.study.finite.dropped_rounds
    assert kb.verify(result).finite.key_bits == result.finite.key_bits > 0


def test_the_search_seeks_key_per_round():
    """Per block, the dimmest pulses would win: they have the fewest pairs of photons."""
    study = example("running-link", {"optimize": {"source.intensities.signal": [0.06, 0.9]}})
    best, stated = kb.key_rate(study), kb.key_rate(example("running-link"))
    assert best.finite.sifted_bits == pytest.approx(1e7, abs=1)
    assert best.finite.key_bits < stated.finite.key_bits
    assert best.finite.key_bits / best.study.finite.rounds > 1.3 * stated.finite.key_bits / stated.study.finite.rounds


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("running-link", {"finite.rounds": 1e9, "finite.sifted_bits": 1e6}, "Keep one of the two"),
        ("running-link", {"source.correlation_length": 1}, "fixed number of rounds"),
        ("running-link", {"channel.loss_samples": [[0, 10], [1, 12]]}, "fixed time"),
        ("running-link", {"finite": None}, r"Add a \[finite\] table"),
        ("running-link", {"plan.loss_db": [22, 12]}, "plan.loss_db: the range"),
        ("running-link", {"channel.detector_efficiency": 0, "channel.dark_count_probability": 0}, "Lower its loss"),
        ("zhu-101km", {"finite.sifted_bits": 1e6}, "fixed number of rounds"),
    ],
)
def test_refused(name, values, words):
    with pytest.raises(kb.InputError, match=words):
        kb.key_rate(example(name, values))


def test_measured_counts_need_their_own_rounds():
    study = example("running-link")
    counted = study.with_values({"data.counts": simulated_counts(study, 10**9)})
    with pytest.raises(kb.InputError, match="really sent"):
        kb.key_rate(counted)
    assert counted.with_values({"finite.rounds": 1e9}).finite.dropped_rounds
