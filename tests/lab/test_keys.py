"""Which dotted keys may be swept, varied or optimised."""

import pytest

import keybound as kb
from keybound.lab.keys import is_integer_key, require_numeric_key

DECOYS = {"intensities": {"signal": 0.5, "rounds": 0.1}}
BY_PULSE = {"Z": {"signal": 0.6}, "X": {"signal": 0.1, "rounds": 0.3}}
STUDY = kb.Study(
    protocol="bb84",
    source=DECOYS,
    receiver={"efficiency": dict.fromkeys(("Z0", "Z1", "X0", "X1"), 0.2)},
    finite={"rounds": 1e9, "probabilities": BY_PULSE},
)
MEASURED = STUDY.with_values({"data.file": "counts.csv"})
OWN = {"trojan_intensity": 1e-9}
RELAY = kb.Study(
    protocol="mdi",
    source=DECOYS | {"alice": OWN, "bob": OWN},
    finite={"rounds": 1e9, "probabilities": BY_PULSE, "alice_probabilities": BY_PULSE, "bob_probabilities": BY_PULSE},
)


@pytest.mark.parametrize(
    ("study", "key", "complaint"),
    [
        *((STUDY, key, None) for key in ("finite.probabilities.X.signal", "receiver.efficiency.Z0", "source.epsilon")),
        *((STUDY, key, None) for key in ("receiver.dark_count_probability", "source.isolation_db", "finite.discard")),
        (MEASURED, "channel.clock_hz", None),
        (RELAY, "finite.bob_probabilities.Z.signal", None),
        *((STUDY, f"receiver.{key}", "not a number") for key in ("basis_choice", "efficiency", "detection_ratio")),
        *((STUDY, f"finite.{key}", "not a number") for key in ("design", "key_intensities", "probabilities")),
        *((STUDY, key, "not a number") for key in ("source.side_channel", "channel.bob_bases.Z", "source", "sweep.x")),
        (STUDY, "finite.probabilities.X", "like finite.probabilities.X.signal"),
        (STUDY, "finite.probabilities.Z.rounds", "no such entry"),
        (STUDY, "finite.intensity_probabilities.signal", "no table"),
        (STUDY, "schedule.discard", "Add one"),
        (MEASURED, "channel.distance_km", "no effect"),
        (RELAY, "source.isolation_db", "both senders"),
        (RELAY, "finite.probabilities.Z.signal", "both senders"),
    ],
)
def test_only_numbers_that_matter_are_accepted(study, key, complaint):
    if complaint:
        with pytest.raises(kb.InputError, match=complaint):
            require_numeric_key(study, key)
    else:
        require_numeric_key(study, key)


def test_a_name_of_the_user_does_not_make_a_key_whole():
    assert is_integer_key("finite.rounds")
    assert not is_integer_key("source.intensities.rounds")
