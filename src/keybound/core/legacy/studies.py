"""What the studies of the old formats can hold. Their ways to a key do not allow for anything later."""

from collections.abc import Mapping

from keybound.core.errors import InputError
from keybound.core.schema.receiver import missing_port
from keybound.core.study.model import Study

_SENDER = """delta epsilon trojan_intensity isolation_db injected_photons side_channel correlation_length intensity
    intensities intensity_tolerance correlated_intensity_tolerance omega states key test photon_cutoff alice bob"""
_RECEIVER = """basis_choice key_basis key_basis_tolerance efficiency efficiency_tolerance dark_count_probability
    detection_ratio"""
_FINITE = """rounds alice_key_basis bob_key_basis key_round discard intensity_probabilities probabilities
    alice_probabilities bob_probabilities key_intensities design secrecy correctness leaked_bits prediction"""
_TABLES = "protocol source channel postprocessing receiver data schedule finite"
_FIRST_FINITE = ("bb84", "three-state", "prepare-and-measure", "coherent-mdi")


def require_format(study: Study, number: int, own_rules: bool) -> None:
    """Raise InputError for what this format did not have. `own_rules` says that the protocol has rules of its own."""
    source, finite = study.source, study.finite
    senders = [sender for sender in (source, source.alice, source.bob) if sender]
    known = [(study, _TABLES), (study.receiver, _RECEIVER), (finite, _FINITE), *((own, _SENDER) for own in senders)]
    newer: list[object] = [
        value is not None and key not in keys.split()
        for table, keys in known
        if table
        for key, value in vars(table).items()
    ]
    newer += [missing_port(study.receiver) is not None, finite and isinstance(finite.leaked_bits, Mapping)]
    newer += [own_rules and sender.intensity_tolerance for sender in senders]
    if number == 1:
        newer += [study.receiver, study.schedule, own_rules, *(sender.correlation_length for sender in senders)]
    if number == 1 and finite:
        newer += [finite.design == "after", finite.key_intensities, finite.probabilities, finite.alice_probabilities]
        newer += [finite.bob_probabilities, study.protocol not in _FIRST_FINITE]
    if any(newer):
        raise later_format(number)


def later_format(number: int) -> InputError:
    return InputError(f"format: {number}, but it holds what only later formats have. Get a fresh copy.")
