"""A planned run's key, reach and slopes, against certified keys."""

import math

import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.lab.keys import get_value
from keybound.rates.forecast import Forecast
from keybound.rates.proof_search import Hint
from keybound.rates.resolution import resolve
from keybound.solver.conic import Conic
from tests.support import example

SHARES = {"signal": 0.6, "decoy": 0.3, "vacuum": 0.1}
DECOY = example("finite-decoy-bb84", {"source.photon_cutoff": 3, "finite.rounds": 1e9})
PASSIVE = {
    "basis_choice": "passive",
    "key_basis": 0.7,
    "key_basis_tolerance": 0.01,
    "dark_count_probability": [1e-5, 2e-5],
}
SINGLE = kb.Study(protocol="bb84", source={"epsilon": 1e-6}, channel={"misalignment": 0.01}, finite={"rounds": 1e8})
BY_STATE = {"0": 0.3, "1": 0.4, "+": 0.2, "-": 0.1}
TWIN_FIELD = kb.Study(
    protocol="twin-field",
    source={"intensity": 0.02, "intensities": {"signal": 0.2, "decoy": 0.02, "vacuum": 0}, "photon_cutoff": 3},
    finite={"rounds": 1e11, "intensity_probabilities": SHARES},
)


@pytest.mark.parametrize(
    ("study", "keys", "solves"),
    [
        (DECOY, ["source.intensities.decoy", "finite.bob_key_basis", "finite.intensity_probabilities.decoy"], 0),
        (DECOY.with_values({"source.intensity_tolerance": 0.02}), ["source.intensities.signal"], 0),
        (SINGLE.with_values({"receiver": PASSIVE}), ["finite.alice_key_basis", "receiver.key_basis"], 1),
        (SINGLE.with_values({"finite.probabilities": BY_STATE}), ["finite.probabilities.0", "finite.secrecy"], 0),
        (TWIN_FIELD, ["source.intensities.decoy", "finite.alice_key_basis", "source.intensity"], 1),
        (SINGLE, ["channel.misalignment", "source.epsilon"], 1),
    ],
)
def test_slopes_agree_with_keys_solved_afresh(monkeypatch, study, keys, solves):
    def moved(key, step):
        return resolve(study.with_values({key: get_value(study, key) * (1 + step)}))

    with precise:
        here = Forecast(resolve(study), 0.0)
        assert here.key(Hint(), 1e-7) == pytest.approx(kb.key_rate(study).finite.key_bits, rel=1e-3)
        ends = {key: [Forecast(moved(key, step), 0.0).key(here.hint, 1e-7) for step in (-0.01, 0.01)] for key in keys}
        calls, solve = [], Conic.maximize
        monkeypatch.setattr(Conic, "maximize", lambda *arguments: calls.append(1) or solve(*arguments))
        for key, (low, high) in ends.items():
            assert here.change(moved(key, 1e-4), of_reach=False) / 1e-4 == pytest.approx((high - low) / 0.02, rel=0.03)
    assert len(calls) == solves


@pytest.mark.parametrize("misalignment", [0, 0.03])
def test_the_reach_gives_the_fewest_rounds(misalignment):
    study = SINGLE.with_values({"finite.rounds": 1e4, "channel.misalignment": misalignment})
    fewest = kb.limit(study, "finite.rounds", (1e5, 1e8)).limit
    with precise:
        assert Forecast(resolve(study), 0.0).reach(Hint()) == pytest.approx(math.log(1e4 / fewest), abs=0.1)
        assert Forecast(resolve(study.with_values({"channel.misalignment": 0.2})), 0.0).reach(Hint()) == -math.inf
