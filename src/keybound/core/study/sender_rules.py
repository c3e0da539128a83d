"""Rules that tie one sender's keys to each other and to the protocol."""

from collections.abc import Callable, Mapping
from fractions import Fraction

from keybound.core.errors import quoted, refuse, require_names, suggestion
from keybound.core.protocols import instead, protocol_named
from keybound.core.schema.source import PHOTON_KEYS, SIGNAL, Sender, state_names
from keybound.core.schema.states import State, kind, stokes_hint

_Place = Callable[[str], str]


def check_sender(name: str, sender: Sender, place: _Place) -> None:
    """Raise InputError unless the sender suits the named protocol. `place` gives a key's place in the study."""
    protocol = protocol_named(name)
    for key in protocol.unused:
        if getattr(sender, key) is not None:
            refuse(place(key), f"{name} cannot use this setting. Remove it.{instead(key)}")
    if sender.states is not None:
        _check_states(sender, sender.states, place)
    elif not protocol.states:
        refuse(place("states"), "missing. List the states under [source.states], or use a protocol with preset ones.")
    elif sender.key or sender.test:
        refuse(place("key" if sender.key else "test"), "the presets fix this. Remove it, or give [source.states].")
    elif "intensity" not in protocol.unused and sender.intensity is None:
        refuse(place("intensity"), f"missing. {name} needs the photons per key pulse, like intensity = 0.02.")

    names = state_names(sender, protocol.states)
    intensities = sender.intensities or {}
    if protocol.signals.test_pulses:
        if not intensities:
            refuse(place("intensities"), f"missing. {name} needs test intensities, like {{ weak = 0.01, vacuum = 0 }}.")
        for label, value in intensities.items():
            if isinstance(value, Mapping) or label in names:
                refuse(f"{place('intensities')}.{label}", "a test intensity is one number, not named 0 or 1.")
        names += tuple(intensities)
    elif intensities and SIGNAL not in intensities:
        refuse(
            place("intensities"), 'no entry is named "signal". Give that name to the intensity that carries the key.'
        )
    if sender.intensity_tolerance and not intensities:
        refuse(place("intensity_tolerance"), "it applies to source.intensities, and there are none. Remove it.")
    _check_photons(sender, place)
    for label, value in intensities.items():
        if isinstance(value, Mapping):
            require_names(f"{place('intensities')}.{label}", value, names, "state")
    if isinstance(sender.epsilon, Mapping):
        require_names(place("epsilon"), sender.epsilon, names, "state")
    _check_leaks(sender, place)


def _check_photons(sender: Sender, place: _Place) -> None:
    for key in PHOTON_KEYS:
        if getattr(sender, key) is not None and not sender.intensities:
            refuse(
                place(key),
                "it applies to source.intensities, and there are none. Give the mean photon number, like "
                "intensities = { signal = 0.1 }. Remove it if every pulse holds just one photon.",
            )
    if sender.g2 is None:
        return
    for label, value in (sender.intensities or {}).items():
        for mean in map(Fraction, value.values() if isinstance(value, Mapping) else [value]):
            pairs = Fraction(sender.g2) * mean**2 / 2
            if not mean - 1 <= pairs <= mean / 2:
                fault = "no distribution of photon numbers has" if pairs < mean - 1 else "no single photon is sure at"
                refuse(
                    f"{place('intensities')}.{label}",
                    f"{fault} a mean of {float(mean):g} with g2 = {sender.g2:g}. Give the mean photon number at the "
                    "sender's output, which for a single-photon source is at most 1.",
                )


def _check_leaks(sender: Sender, place: _Place) -> None:
    if sender.isolation_db is not None and sender.trojan_intensity is not None:
        refuse(place("isolation_db"), "trojan_intensity already gives the light that returns. Keep one of the two.")
    if sender.isolation_db is not None and sender.injected_photons is None:
        refuse(place("injected_photons"), "missing. Give the most photons per pulse that Eve can inject, like 1e11.")
    if sender.isolation_db is None and sender.injected_photons is not None:
        refuse(place("isolation_db"), "missing. Give the round-trip isolation, like isolation_db = 170.")
    tolerance, correlated = sender.intensity_tolerance or 0, sender.correlated_intensity_tolerance
    if correlated is not None and correlated > tolerance:
        refuse(place("correlated_intensity_tolerance"), "it is a part of intensity_tolerance. Raise that to cover it.")
    if correlated and sender.correlation_length is None:
        refuse(
            place("correlation_length"),
            "missing. correlated_intensity_tolerance needs to know how many earlier settings move the intensity, "
            "like correlation_length = 1.",
        )
    if sender.side_channel != "state":
        return
    if not sender.intensities:
        refuse(place("side_channel"), "it applies to source.intensities, and there are none. Remove it.")
    if sender.correlation_length and (tolerance if correlated is None else correlated):
        refuse(
            place("side_channel"),
            "with correlated intensities, later pulses show this one's intensity. Remove it, or state "
            "correlated_intensity_tolerance = 0 if that is true.",
        )


def _check_states(sender: Sender, states: Mapping[str, State], place: _Place) -> None:
    for key in ("delta", "intensity"):
        if getattr(sender, key) is not None:
            refuse(place(key), "it shapes the preset states, and you gave your own. Remove it.")
    if sender.key is None:
        refuse(place("key"), 'missing. Name the states of bit 0 and bit 1, like key = ["H", "V"].')
    chosen = (*sender.key, *(sender.test or ()))
    for position, label in enumerate(chosen):
        where = place("key" if position < 2 else "test")
        if label not in states:
            refuse(where, f"no state is named {quoted(label)}. {suggestion(label, states)}")
        if label in chosen[:position]:
            refuse(where, f"{quoted(label)} is named twice. Key and test states must all differ.")
    first, usual = sender.key[0], kind(states[sender.key[0]])
    for label, given in states.items():
        if kind(given) != usual:
            refuse(f"{place('states')}.{label}", f"{kind(given)}, but {quoted(first)} is {usual}. Make them alike.")
    if sender.intensities and usual != "a ket of dimension 2":
        refuse(
            place("intensities"),
            f"decoy states need qubit kets, and {quoted(first)} is {usual}. Remove it.{stokes_hint(states)}",
        )
