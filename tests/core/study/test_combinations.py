"""The table of pairs is whole, its places exist, and the rules of a study do as it says."""

import re
from itertools import combinations, product

import pytest

import keybound as kb
from keybound.core.protocols import PROTOCOLS
from keybound.core.schema.keys import assign
from keybound.core.schema.receiver import Receiver
from keybound.core.schema.source import Sender
from keybound.core.study.combinations import FEATURES, PAIRS, Refused, features_of
from keybound.core.study.defaults import senders
from tests.support import ROOT

DECOYS = {"source.intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}}
TOLERANCE = DECOYS | {"source.intensity_tolerance": 0.01}
HOLD_OFF = {"receiver.dead_time_rule": "hold-off", "receiver.dead_time_s": 1e-7, "channel.clock_hz": 1e9}
OWN = {"source.key": ["H", "V"], "source.intensity": None}

# The least that gives a study each protocol and feature.
PROTOCOL_EXAMPLES = {
    "one-sender": {"protocol": "bb84"},
    "mdi": {"protocol": "mdi"},
    "coherent-mdi": {"protocol": "coherent-mdi", "source.intensity": 0.02},
    "twin-field": {"protocol": "twin-field", "source.intensity": 0.02} | DECOYS,
    "mode-pairing": {"protocol": "mode-pairing"} | DECOYS,
}
EXAMPLES = {
    "finite": {"finite.rounds": 10**10},
    "states": OWN | {"source.states": {"H": [1, 0], "V": [0, 1], "D": [0.6, 0.8]}},
    "epsilon": {"source.epsilon": 1e-6},
    "trojan": {"source.trojan_intensity": 1e-6},
    "decoys": DECOYS,
    "tolerance": TOLERANCE | {"source.correlated_intensity_tolerance": 0},
    "encoder": DECOYS | {"source.side_channel": "state"},
    "correlations": {"source.correlation_length": 1},
    "correlated-intensities": TOLERANCE
    | {"source.correlation_length": 1, "source.correlated_intensity_tolerance": 0.001},
    "mixed": OWN | {"source.states": {"H": {"bloch": [0, 0, 0.99]}, "V": [0, 1], "D": [0.6, 0.8]}},
    "uniformity": DECOYS | {"source.phase_uniformity": 0.99},
    "steps": DECOYS | {"source.phase_levels": 8},
    "g2": DECOYS | {"source.g2": 0},
    "mismatch": {"receiver.efficiency_tolerance": 0.01},
    "splitter": {"receiver.basis_choice": "passive", "receiver.key_basis": 0.9},
    "dark-counts": {"receiver.dark_count_probability": 1e-6},
    "one-x": {"receiver.efficiency": {"Z0": 1, "Z1": 1, "X0": 0, "X1": 0.5}},
    "dead-time": HOLD_OFF,
    "afterpulses": HOLD_OFF | {"receiver.afterpulse_probability": 0.01},
    "veto": HOLD_OFF
    | {"receiver.dead_time_rule": "veto", "receiver.basis_choice": "passive", "receiver.key_basis": 0.9},
    "both-bases": {"finite.rounds": 10**10, "finite.key_bases": ["Z", "X"]},
}
NO_FEATURES = {"intensity", "omega", "key", "test", "isolation_db"}  # they only complete another key


def study_with(*names):
    values = {"protocol": "bb84"}
    for name, example in (PROTOCOL_EXAMPLES | EXAMPLES).items():
        values |= example if name in names else {}
    if values["protocol"] == "bb84" and "source.states" in values:
        values["protocol"] = "prepare-and-measure"
    if "finite.key_bases" in values and "source.states" in values:
        values |= {"source.states": values["source.states"] | {"A": [0.8, -0.6]}, "source.test": ["D", "A"]}
    if "finite.rounds" in values and (intensities := values.get("source.intensities")):
        values["finite.intensity_probabilities"] = dict.fromkeys(intensities, 1 / len(intensities))
    return kb.Study(**assign({}, {key: value for key, value in values.items() if value is not None}))


def test_every_pair_is_listed_once():
    assert set(PROTOCOL_EXAMPLES) == {"one-sender" if p.senders == 1 else name for name, p in PROTOCOLS.items()}
    assert set(EXAMPLES) == set(FEATURES)
    pairs = {*map(frozenset, combinations(FEATURES, 2)), *map(frozenset, product(PROTOCOL_EXAMPLES, FEATURES))}
    assert sorted(map(sorted, pairs ^ set(PAIRS))) == []
    assert sum(len(others.split()) for feature in FEATURES.values() for others in feature.pairs.values()) == len(pairs)


@pytest.mark.parametrize(("table", "model"), [("source", Sender), ("receiver", Receiver)])
def test_every_key_of_a_device_belongs_to_a_feature(table, model):
    listed = {key for feature in FEATURES.values() if feature.table == table for key in feature.keys.split()}
    assert listed == set(model.model_fields) - NO_FEATURES


@pytest.mark.parametrize("place", sorted({place for place in PAIRS.values() if isinstance(place, str)}))
def test_each_place_is_in_the_manual(place):
    page, anchor = place.split("#")
    headings = re.findall(r"^#+ (.*)", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.MULTILINE)
    assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("pair", sorted(map(sorted, PAIRS)), ids=" with ".join)
def test_a_pair_is_accepted_just_if_it_is_proved(pair):
    if isinstance(PAIRS[frozenset(pair)], Refused):
        with pytest.raises(kb.InputError, match=r"^(source|receiver|finite)\b.*Remove"):
            study_with(*pair)
    else:
        study = study_with(*pair)
        assert set(pair) & set(FEATURES) <= dict(features_of(study, senders(study)[0])).keys()


@pytest.mark.parametrize(("verdict", "reason"), [(Refused("it is so"), "it is so"), (None, "nobody has proved")])
def test_the_rules_consult_the_table_for_each_sender(monkeypatch, verdict, reason):
    monkeypatch.delitem(PAIRS, pair := frozenset(("epsilon", "trojan")))
    if verdict:
        monkeypatch.setitem(PAIRS, pair, verdict)
    kb.Study(protocol="mdi", source={"alice": {"epsilon": 1e-6}, "bob": {"trojan_intensity": 1e-6}})
    with pytest.raises(
        kb.InputError, match=f"source.bob.trojan_intensity: .*Trojan light with an infidelity: {reason}"
    ):
        kb.Study(protocol="mdi", source={"epsilon": 1e-6, "bob": {"trojan_intensity": 1e-6}})
