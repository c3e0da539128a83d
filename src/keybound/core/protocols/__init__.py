"""Protocols: each is one file that turns a source into the components of the one problem. None touches the solver."""

from keybound.core.errors import quoted, refuse, suggestion
from keybound.core.protocols import coherent_mdi, mdi, mode_pairing, prepare_and_measure, twin_field
from keybound.core.protocols.declaration import Protocol

PROTOCOLS = {
    "bb84": prepare_and_measure.FOUR_STATES,
    "three-state": prepare_and_measure.THREE_STATES,
    "prepare-and-measure": prepare_and_measure.OWN_STATES,
    "coherent-mdi": coherent_mdi.PROTOCOL,
    "mdi": mdi.PROTOCOL,
    "twin-field": twin_field.PROTOCOL,
    "mode-pairing": mode_pairing.PROTOCOL,
}

_INSTEAD = {
    "states": ' For your own states, use "prepare-and-measure", "mdi" or "coherent-mdi".',
    "intensity": " For phase-randomised pulses, give source.intensities.",
    "intensities": ' For phase-randomised test pulses, use "twin-field".',
}


def protocol_named(name: str) -> Protocol:
    if name not in PROTOCOLS:
        refuse("protocol", f"{quoted(name)} is not known. {suggestion(name, PROTOCOLS)}")
    return PROTOCOLS[name]


def instead(key: str) -> str:
    """Return advice for a sender's key that a protocol cannot use."""
    return _INSTEAD.get(key, "")
