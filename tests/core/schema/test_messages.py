"""An unknown key is met with the right key, or with no guess."""

import pytest

import keybound as kb
from keybound.core.schema.channel import Channel


def complaint(table, key):
    with pytest.raises(kb.InputError) as caught:
        kb.Study(protocol="bb84", **{table: {key: 0.5}})
    return str(caught.value)


@pytest.mark.parametrize(
    ("table", "key", "meant"),
    [
        ("channel", "distance", '"distance_km"?'),
        ("channel", "distance_m", '"distance_km"?'),
        ("channel", "Loss-dB", '"loss_db"?'),
        ("channel", "attenuation", '"attenuation_db_per_km"?'),
        ("channel", "dark_count_prob", '"dark_count_probability"?'),
        ("channel", "darkcount_probability", '"dark_count_probability"?'),
        ("channel", "efficiency", '"detector_efficiency"?'),
        ("channel", "misalignement", '"misalignment"?'),
        ("source", "misalignment", '"channel.misalignment", under [channel]?'),
        ("finite", "basis_probability", '"alice_key_basis" or "bob_key_basis"?'),
        ("source", "basis_probability", '"finite.alice_key_basis" or "finite.bob_key_basis", under [finite]?'),
    ],
)
def test_the_right_key(table, key, meant):
    assert complaint(table, key).endswith(f"Did you mean {meant}")


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ("channel", "crosstalk_probability"),
        ("channel", "connector_loss_db"),
        ("channel", "coupling_efficiency"),
        ("finite", "abort_probability"),
        ("source", "phase_tolerance"),
    ],
)
def test_a_shared_word_is_no_reason_to_guess(table, key):
    assert "unknown key. Choose from: " in complaint(table, key)


@pytest.mark.parametrize("key", ["misalignment", "receiver_loss_db"])
def test_a_detector_key_in_the_wrong_table(key):
    expected = f'"channel.{key}"' if key in Channel.model_fields else "Choose from"
    assert expected in complaint("receiver", key)
