"""The table of pairs. Features that are each sound alone can give too much key together.

So every pair is listed here, with the place in the manual that proves it, or with the reason why it is refused. A pair
that is not listed is refused too. Of two senders, each counts alone with the protocol: their states are independent.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

from keybound.core.errors import refuse
from keybound.core.protocols import protocol_named
from keybound.core.schema.receiver import missing_port
from keybound.core.schema.sections import Tables
from keybound.core.schema.source import Sender
from keybound.core.schema.states import Qubit


class Refused(NamedTuple):
    reason: str


class Feature(NamedTuple):
    """A study has the feature if it sets one of the `keys` of that `table` above 0, and the table passes `when`."""

    words: str
    table: str
    keys: str
    pairs: Mapping[str | Refused, str]  # by place or refusal: protocols, and features that stand earlier
    when: Callable[[Any], object] = bool


def _is_mixed(sender: Sender) -> bool:
    return any(isinstance(s, Qubit) and math.hypot(*s.vector) < 1 - 1e-15 for s in (sender.states or {}).values())


# The places, under docs/.
METHOD = "proofs/method.md#one-problem-for-every-protocol"
TWIN_FIELD = "proofs/method.md#twin-field"
FINITE = "proofs/finite-key.md#2-the-factor"
GROUPS = "proofs/finite-key.md#4-correlated-pulses"
BOTH_BASES = "proofs/finite-key.md#6-key-from-both-bases"
PAIRING = "proofs/mode-pairing.md#the-proof-of-mode-pairing"
EPSILON = "proofs/sources.md#epsilon"
TROJAN = "proofs/sources.md#trojan-light-and-isolation"
CORRELATED = "proofs/sources.md#correlated-pulses"
ENCODER = "proofs/sources.md#a-leak-from-the-encoder-alone"
BETWEEN = "proofs/sources.md#uncertain-weights"
UNEVEN = "proofs/sources.md#phases-that-are-not-uniform"
STEPS = "proofs/sources.md#phase-steps"
SINGLE = "proofs/sources.md#single-photon-sources"
MIXED = "proofs/mixed-states.md#1-one-budget"
RECEIVER = "proofs/receivers.md#3-the-problems-outcomes"
DEAD_TIME = "proofs/receivers.md#4-dead-time"
AFTERPULSES = "proofs/receivers.md#5-afterpulses"
MEMORY_PAIRS = "proofs/receivers.md#6-pairs"
ANY_LIGHT = "proofs/combinations.md#a-source-with-a-receiver"
WEIGHTS = "proofs/combinations.md#uncertain-weights-with-a-leak"

RELAYS = "mdi coherent-mdi twin-field mode-pairing"
SOURCES = "states epsilon trojan decoys tolerance encoder correlations correlated-intensities mixed"
SOURCES += " uniformity steps g2"
EVES = Refused("a relay's detectors are Eve's, and need no description")
NO_DECOYS = Refused("it sends no phase-randomised pulses")
COHERENT = Refused("it sends coherent states of its own")
INDEPENDENT_ROUNDS = Refused("Eve chooses the pairs, so the rounds must be independent")
UNIFORM_PHASES = Refused("it announces phase differences, and needs laser light whose phases are uniform")
WHOLE_PULSE = Refused("each describes the whole pulse")

# fmt: off
FEATURES = {
    "finite": Feature("a finite run", "finite", "rounds", {
        FINITE: "one-sender mdi coherent-mdi twin-field",
        PAIRING: "mode-pairing",
    }),
    "states": Feature("flawed or own states", "source", "delta states", {
        METHOD: "one-sender mdi coherent-mdi",
        FINITE: "finite",
        COHERENT: "twin-field mode-pairing",
    }),
    "epsilon": Feature("an infidelity", "source", "epsilon", {
        EPSILON: "one-sender mdi coherent-mdi twin-field states",
        FINITE: "finite",
        PAIRING: "mode-pairing",
    }),
    "trojan": Feature("Trojan light", "source", "trojan_intensity injected_photons", {
        TROJAN: "one-sender mdi coherent-mdi twin-field finite states epsilon",
        PAIRING: "mode-pairing",
    }),
    "decoys": Feature("decoy states", "source", "intensities", {
        METHOD: "one-sender mdi states epsilon trojan",
        TWIN_FIELD: "twin-field",
        FINITE: "finite",
        PAIRING: "mode-pairing",
        NO_DECOYS: "coherent-mdi",
    }),
    "tolerance": Feature("intensities that are not exact", "source", "intensity_tolerance", {
        METHOD: "one-sender mdi states decoys",
        TWIN_FIELD: "twin-field",
        FINITE: "finite",
        WEIGHTS: "epsilon trojan",
        NO_DECOYS: "coherent-mdi",
        Refused("unequal slots change a pair's state, not only its weights"): "mode-pairing",
    }),
    "encoder": Feature("a leak from the encoder alone", "source", "side_channel", {
        ENCODER: "one-sender mdi finite states epsilon trojan decoys",
        WEIGHTS: "tolerance",
        NO_DECOYS: "coherent-mdi",
        Refused("its key states and test pulses share no encoder"): "twin-field",
        Refused("the intensity is the key's bit"): "mode-pairing",
    }, lambda sender: sender.side_channel == "state"),
    "correlations": Feature("correlated pulses", "source", "correlation_length", {
        CORRELATED: "one-sender mdi coherent-mdi twin-field states epsilon trojan decoys tolerance",
        ENCODER: "encoder",
        GROUPS: "finite",
        INDEPENDENT_ROUNDS: "mode-pairing",
    }),
    "correlated-intensities": Feature("correlated intensities", "source", "correlated_intensity_tolerance "
                                      "intensity_tolerance", {
        CORRELATED: "one-sender mdi twin-field states epsilon trojan decoys tolerance correlations",
        GROUPS: "finite",
        NO_DECOYS: "coherent-mdi",
        INDEPENDENT_ROUNDS: "mode-pairing",
        Refused("later pulses show this one's intensity"): "encoder",
    }, lambda sender: sender.correlation_length and sender.correlated_intensity_tolerance != 0),
    "mixed": Feature("mixed states", "source", "states", {
        MIXED: "one-sender mdi coherent-mdi finite states epsilon trojan decoys tolerance encoder correlations "
               "correlated-intensities",
        COHERENT: "twin-field mode-pairing",
    }, _is_mixed),
    "uniformity": Feature("phases that are not uniform", "source", "phase_uniformity", {
        UNEVEN: "one-sender states epsilon trojan decoys tolerance encoder mixed",
        BETWEEN: "mdi twin-field finite",
        CORRELATED: "correlations correlated-intensities",
        NO_DECOYS: "coherent-mdi",
        UNIFORM_PHASES: "mode-pairing",
    }, lambda sender: sender.phase_uniformity < 1),
    "steps": Feature("phase steps", "source", "phase_levels", {
        STEPS: "one-sender states epsilon trojan decoys tolerance mixed",
        BETWEEN: "mdi twin-field finite",
        CORRELATED: "correlations correlated-intensities",
        NO_DECOYS: "coherent-mdi",
        UNIFORM_PHASES: "mode-pairing",
        WHOLE_PULSE: "uniformity",
        Refused("with steps, the single photon itself shows the intensity"): "encoder",
    }),
    "g2": Feature("a single-photon source (g2)", "source", "g2 intensities", {  # a g2 of 0 counts too
        SINGLE: "one-sender states epsilon trojan decoys tolerance encoder mixed",
        BETWEEN: "mdi finite",
        CORRELATED: "correlations",
        Refused("it sends laser light"): "coherent-mdi twin-field mode-pairing",
        WHOLE_PULSE: "uniformity steps",
        Refused("their cost is known only for a laser, so correlated_intensity_tolerance must be 0"):
            "correlated-intensities",
    }, lambda sender: sender.g2 is not None),
    "mismatch": Feature("unequal detectors", "receiver", "efficiency efficiency_tolerance detection_ratio", {
        RECEIVER: "one-sender finite",
        ANY_LIGHT: SOURCES,
        EVES: RELAYS,
    }),
    "splitter": Feature("a passive choice of basis", "receiver", "basis_choice key_basis key_basis_tolerance", {
        RECEIVER: "one-sender finite mismatch",
        ANY_LIGHT: SOURCES,
        EVES: RELAYS,
    }, lambda receiver: receiver.basis_choice == "passive"),
    "dark-counts": Feature("stated dark counts", "receiver", "dark_count_probability", {
        RECEIVER: "one-sender finite mismatch splitter",
        ANY_LIGHT: SOURCES,
        EVES: RELAYS,
    }),
    "one-x": Feature("one X detector", "receiver", "efficiency", {
        RECEIVER: "one-sender finite mismatch splitter dark-counts",
        ANY_LIGHT: SOURCES,
        EVES: RELAYS,
    }, lambda receiver: missing_port(receiver) is not None),
    "dead-time": Feature("a dead time", "receiver", "dead_time_rule dead_time_s", {
        DEAD_TIME: "one-sender finite mismatch splitter dark-counts one-x",
        MEMORY_PAIRS: SOURCES,
        EVES: RELAYS,
    }),
    "veto": Feature("a veto", "receiver", "dead_time_rule", {
        DEAD_TIME: "one-sender finite mismatch splitter dark-counts dead-time",
        MEMORY_PAIRS: SOURCES,
        EVES: RELAYS,
        Refused('it takes two X detectors to see every probe, so one needs a "hold-off"'): "one-x",
    }, lambda receiver: receiver.dead_time_rule == "veto"),
    "afterpulses": Feature("afterpulses", "receiver", "afterpulse_probability", {
        AFTERPULSES: "one-sender finite mismatch splitter dark-counts one-x dead-time",
        MEMORY_PAIRS: SOURCES,
        EVES: RELAYS,
        Refused('they are proved only with a "hold-off"'): "veto",
    }),
    "both-bases": Feature("key from both bases", "finite", "key_bases", {
        BOTH_BASES: f"one-sender finite {SOURCES} mismatch splitter dark-counts",
        MEMORY_PAIRS: "dead-time",
        Refused("it is proved only for one sender, and not for a relay"): RELAYS,
        Refused("one X detector gives Bob no X bit"): "one-x",
        Refused("its proof treats the two bases differently"): "veto afterpulses",
    }, lambda finite: len(finite.key_bases) > 1),
}
# fmt: on

PAIRS = {
    frozenset((name, other)): verdict
    for name, feature in FEATURES.items()
    for verdict, others in feature.pairs.items()
    for other in others.split()
}


def features_of(study: Tables, sender: Sender) -> Iterator[tuple[str, str]]:
    """Yield each feature that the study has with this sender, and the key that sets it."""
    for name, feature in FEATURES.items():
        table = sender if feature.table == "source" else getattr(study, feature.table)
        keys = [key for key in feature.keys.split() if getattr(table, key, None)]
        if keys and feature.when(table):
            yield name, keys[0]


def check_combinations(study: Tables, sender: Sender, place: Callable[[str], str]) -> None:
    """Raise InputError unless every pair of features is proved. `place` gives a sender's key its place in the study."""
    protocol = "one-sender" if protocol_named(study.protocol).senders == 1 else study.protocol
    for (first, _), (second, key) in combinations([(protocol, ""), *features_of(study, sender)], 2):
        verdict = PAIRS.get(frozenset((first, second)), Refused("nobody has proved the two together"))
        if isinstance(verdict, Refused):
            feature, other = FEATURES[second], FEATURES[first].words if first in FEATURES else study.protocol
            refuse(
                place(key) if feature.table == "source" else f"{feature.table}.{key}",
                f"the proof does not cover {feature.words} with {other}: {verdict.reason}. Remove one of the two.",
            )
