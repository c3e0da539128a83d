"""Rules for the keys that say how rounds are paired, and for the design of a run that pairs them."""

from collections.abc import Mapping, Sequence

from keybound.core.errors import quoted, refuse, require_names
from keybound.core.schema.schedule import KEY_BASIS, own_probabilities
from keybound.core.schema.sections import Tables
from keybound.core.schema.source import Sender
from keybound.core.study.schedule_rules import check_key_intensities, check_shares, require_sum

PAIRING_DEFAULTS = {"pairing_interval": 1000, "phase_slices": 16}
"""For a forecast. Measured counts have none, since a wrong value could add key."""

_NO_BASES = "a pair's basis follows from its intensities"


def refuse_pairing_keys(study: Tables) -> None:
    for table, keys in (("postprocessing", PAIRING_DEFAULTS), ("channel", ("phase_drift_rad", "phase_noise_rad"))):
        for key in keys:
            if getattr(getattr(study, table), key) is not None:
                refuse(f"{table}.{key}", f"{study.protocol} does not pair its rounds. Remove it.")


def check_pairing(study: Tables, senders: Sequence[Sender]) -> None:
    """Raise InputError unless the study says how rounds were paired, and gives each sender's intensities alone."""
    for key in PAIRING_DEFAULTS if study.data else ():
        if getattr(study.postprocessing, key) is None:
            refuse(f"postprocessing.{key}", "missing. Measured pairs need the value that the run used.")
    table, design = ("finite", study.finite) if study.finite else ("schedule", study.schedule)
    if design is None:
        return
    for key, allowed, what in (
        ("discard", 0, "discarded rounds"),
        ("key_round", 1, "rounds that are tagged for key"),
        ("alice_key_basis", KEY_BASIS, f"a choice of basis: {_NO_BASES}"),
        ("bob_key_basis", KEY_BASIS, f"a choice of basis: {_NO_BASES}"),
    ):
        if getattr(design, key) not in (None, allowed):
            refuse(f"{table}.{key}", f"the proof of {study.protocol} does not cover {what}. Remove it.")
    for index, sender in enumerate(senders):
        key, own = own_probabilities(design, index)
        if own is None:
            check_shares(f"{table}.intensity_probabilities", design, sender)
            continue
        shares = [share for share in own.values() if not isinstance(share, Mapping)]
        if len(shares) < len(own):
            refuse(f"{table}.{key}", f"{_NO_BASES}. Name those, like {{ signal = 0.3, decoy = 0.2, vacuum = 0.5 }}.")
        require_names(f"{table}.{key}", own, sender.intensities or (), "intensity")
        require_sum(f"{table}.{key}", sum(shares))
    if design.intensity_probabilities and all(own_probabilities(design, index)[1] for index in (0, 1)):
        refuse(f"{table}.intensity_probabilities", "each sender has his own already. Keep one of the two.")
    if study.finite:
        check_key_intensities(study.finite, senders, decoy=True)
        for name in study.finite.key_intensities or ():
            if not all((sender.intensities or {})[name] for sender in senders):
                refuse("finite.key_intensities", f"{quoted(name)} is empty, and an empty pair has no bit. Remove it.")
