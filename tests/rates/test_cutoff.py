import pytest

import keybound as kb
from keybound.rates.resolution import resolve
from tests.support import example


@pytest.mark.parametrize(
    ("name", "values", "higher"),
    [
        ("decoy-bb84", {}, 14),
        (
            "decoy-bb84",
            {"channel.distance_km": 250, "source.trojan_intensity": 0, "source.intensities.signal": 0.9},
            18,
        ),
        (
            "decoy-bb84",
            {"protocol": "three-state", "source.intensity_tolerance": 0, "source.intensities.decoy": 0.1},
            14,
        ),
        ("twin-field", {"source.epsilon": 0, "channel.distance_km": 450}, 9),
    ],
)
def test_a_higher_cutoff_than_the_automatic_one_gives_no_more_key(name, values, higher):
    automatic = kb.key_rate(example(name, values))
    assert automatic.study.source.photon_cutoff < higher
    assert (
        automatic.key_rate > 0.999 * kb.key_rate(example(name, values | {"source.photon_cutoff": higher})).key_rate > 0
    )


def test_a_cutoff_that_is_held_down_comes_with_a_warning():
    (warning,) = resolve(
        example(
            "decoy-mdi", {"source.photon_cutoff": None, "channel.distance_km": 400, "source.intensities.signal": 0.9}
        )
    ).warnings
    assert warning.code == "photon-cutoff"
    assert "higher source.photon_cutoff" in warning.message
