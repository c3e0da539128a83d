"""Rules that tie a study's keys together. A key that the protocol cannot use is an error, never ignored."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NoReturn

from keybound import limits
from keybound.errors import InputError, quoted, suggestion
from keybound.study.model import RELAY_PROTOCOLS, Sender, Study
from keybound.study.senders import SIGNAL, senders, state_names
from keybound.study.values import Coherent

_Place = Callable[[str], str]

LENGTH_KEYS = (
    ("distance_km",),
    ("loss_db",),
    ("alice_distance_km", "bob_distance_km"),
    ("alice_loss_db", "bob_loss_db"),
)
"""The ways to state how long the channel is. They exclude each other."""

_UNUSED = {
    "bb84": ("states", "key", "test", "intensity"),
    "three-state": ("states", "key", "test", "intensity"),
    "prepare-and-measure": ("delta", "intensity"),
    "mdi": ("intensity",),
    "coherent-mdi": ("delta", "intensities", "intensity_tolerance"),
    "twin-field": ("delta", "states", "key", "test"),
}
_INSTEAD = {
    "states": ' For your own states, use "prepare-and-measure", "mdi" or "coherent-mdi".',
    "intensity": " For phase-randomised pulses, give source.intensities.",
    "intensities": ' For phase-randomised test pulses, use "twin-field".',
}


def check_rules(study: Study) -> None:
    """Raise InputError unless the study's keys fit together."""
    if study.protocol not in RELAY_PROTOCOLS:
        for who in ("alice", "bob"):
            if getattr(study.source, who) is not None:
                _fail(f"source.{who}", f"{study.protocol} has one sender. Put these keys under [source].")
    settings = 1
    for who, sender in zip(("alice", "bob"), senders(study), strict=False):
        if sender.intensity is None and {"source.intensity", f"source.{who}.intensity"} & set(study.optimize or ()):
            sender = sender.model_copy(update={"intensity": 1.0})  # the search will supply it
        _check_sender(study.protocol, sender, partial(_place, study, who))
        states, intensities = len(state_names(study.protocol, sender)), len(sender.intensities or ())
        settings *= states + intensities if study.protocol == "twin-field" else states * (intensities or 1)
    if settings > limits.SETTINGS:
        _fail("source", f"{settings:,} settings exceed the limit of {limits.SETTINGS:,}. Use fewer intensities.")
    randomised = {sender.intensities is not None for sender in senders(study)}
    if len(randomised) > 1:
        _fail("source.intensities", "only one sender has intensities. Give them for both, or for neither.")
    if study.source.photon_cutoff is not None and randomised == {False}:
        _fail("source.photon_cutoff", "a source without intensities has no photon cutoff. Remove it.")
    _check_channel(study)
    _check_data(study)
    _check_finite(study)


def _fail(key: str, text: str) -> NoReturn:
    raise InputError(f"{key}: {text}")


def _place(study: Study, who: str, key: str) -> str:
    own = getattr(study.source, who)
    return f"source.{who}.{key}" if getattr(own, key, None) is not None else f"source.{key}"


def _check_sender(protocol: str, sender: Sender, place: _Place) -> None:
    for key in _UNUSED[protocol]:
        if getattr(sender, key) is not None:
            _fail(place(key), f"{protocol} cannot use this setting. Remove it.{_INSTEAD.get(key, '')}")
    if sender.states is not None:
        _check_states(sender, sender.states, place)
    elif protocol == "prepare-and-measure":
        _fail(place("states"), "missing. List the states under [source.states], or use a preset such as bb84.")
    elif sender.key or sender.test:
        _fail(place("key" if sender.key else "test"), "the presets fix this. Remove it, or give [source.states].")
    elif protocol in ("coherent-mdi", "twin-field") and sender.intensity is None:
        _fail(place("intensity"), f"missing. {protocol} needs the photons per key pulse, like intensity = 0.02.")

    names = state_names(protocol, sender)
    intensities = sender.intensities or {}
    if protocol == "twin-field":
        if not intensities:
            _fail(place("intensities"), "missing. twin-field needs test intensities, like { weak = 0.01, vacuum = 0 }.")
        for label, value in intensities.items():
            if isinstance(value, Mapping) or label in names:
                _fail(f"{place('intensities')}.{label}", "a test intensity is one number, not named 0 or 1.")
        names += tuple(intensities)
    elif intensities and SIGNAL not in intensities:
        _fail(place("intensities"), 'no entry is named "signal". Give that name to the intensity that carries the key.')
    if sender.intensity_tolerance and not intensities:
        _fail(place("intensity_tolerance"), "it applies to source.intensities, and there are none. Remove it.")
    for label, value in intensities.items():
        if isinstance(value, Mapping):
            _check_names(f"{place('intensities')}.{label}", value, names, "state")
    if isinstance(sender.epsilon, Mapping):
        _check_names(place("epsilon"), sender.epsilon, names, "state")


def _check_states(sender: Sender, states: Mapping[str, tuple[complex, ...] | Coherent], place: _Place) -> None:
    for key in ("delta", "intensity"):
        if getattr(sender, key) is not None:
            _fail(place(key), "it shapes the preset states, and you gave your own. Remove it.")
    if sender.key is None:
        _fail(place("key"), 'missing. Name the states of bit 0 and bit 1, like key = ["H", "V"].')
    chosen = (*sender.key, *(sender.test or ()))
    for position, label in enumerate(chosen):
        where = place("key" if position < 2 else "test")
        if label not in states:
            _fail(where, f"no state is named {quoted(label)}. {suggestion(label, states)}")
        if label in chosen[:position]:
            _fail(where, f"{quoted(label)} is named twice. Key and test states must all differ.")
    kinds = {
        label: f"a coherent state of {len(state.coherent)} modes"
        if isinstance(state, Coherent)
        else f"a ket of dimension {len(state)}"
        for label, state in states.items()
    }
    first = sender.key[0]
    for label, kind in kinds.items():
        if kind != kinds[first]:
            _fail(f"{place('states')}.{label}", f"{kind}, but {quoted(first)} is {kinds[first]}. Make them alike.")
    if sender.intensities and kinds[first] != "a ket of dimension 2":
        _fail(place("intensities"), f"decoy states need qubit kets, and {quoted(first)} is {kinds[first]}. Remove it.")


def _check_names(key: str, given: Collection[str], needed: Collection[str], kind: str) -> None:
    for label in given:
        if label not in needed:
            _fail(key, f"no {kind} is named {quoted(label)}. {suggestion(label, needed)}")
    for label in needed:
        if label not in given:
            _fail(key, f"the {kind} {quoted(label)} is missing. The table must name every {kind}.")


def _check_channel(study: Study) -> None:
    channel, relay = study.channel, study.protocol in RELAY_PROTOCOLS
    given = [keys for keys in LENGTH_KEYS if any(getattr(channel, key) is not None for key in keys)]
    if len(given) > 1:
        _fail(f"channel.{given[1][0]}", f"{given[0][0]} already gives the channel's length. Keep one of the two.")
    for keys in given:
        if len(keys) == 2 and not relay:
            _fail(f"channel.{keys[0]}", f"{study.protocol} has no relay and no arms. Use distance_km or loss_db.")
        for key in keys:
            if getattr(channel, key) is None:
                _fail(f"channel.{key}", "missing. Give both arms.")
        if keys[0].endswith("loss_db") and channel.attenuation_db_per_km is not None:
            _fail("channel.attenuation_db_per_km", f"it has no effect beside {keys[0]}. Remove one of the two.")
    if relay and channel.bob_bases is not None:
        _fail("channel.bob_bases", f"in {study.protocol} Bob sends and measures nothing. Remove it.")


def _check_data(study: Study) -> None:
    if study.data and study.data.file is not None and study.data.counts is not None:
        _fail("data.counts", "data.file already gives the counts. Keep one of the two.")


def _check_finite(study: Study) -> None:
    finite, everyone = study.finite, senders(study)
    if finite is None:
        return
    if study.protocol in ("mdi", "twin-field"):
        _fail("finite", f"{study.protocol} has no finite-size analysis. Remove [finite] for the asymptotic rate.")
    if finite.key_round is not None and study.protocol not in RELAY_PROTOCOLS:
        _fail("finite.key_round", f"only a relay tags key rounds, and {study.protocol} has none. Remove it.")
    if any(sender.intensity_tolerance for sender in everyone):
        _fail("source.intensity_tolerance", "the finite-size proof does not cover it. Remove it, or [finite].")
    if any(len(state_names(study.protocol, sender)) < 3 for sender in everyone):
        _fail("finite", "the finite-size analysis needs a test state beside the two key states. Add one.")
    key, shares, intensities = "finite.intensity_probabilities", finite.intensity_probabilities, everyone[0].intensities
    if intensities is None:
        if shares is not None:
            _fail(key, "the source has no intensities. Remove it.")
    elif shares is None:
        _fail(key, "missing. Give how often each intensity is sent, like { signal = 0.7, decoy = 0.2, vacuum = 0.1 }.")
    else:
        _check_names(key, shares, intensities, "intensity")
        signal = intensities[SIGNAL]
        if not (all(signal.values()) if isinstance(signal, Mapping) else signal):
            _fail("source.intensities.signal", "a finite run needs light in its key pulses. Give an intensity above 0.")
        if abs(sum(shares.values()) - 1) > 1e-9:
            _fail(key, f"they sum to {sum(shares.values()):.10g}. Make them sum to 1.")
