"""What mode-pairing asks of a study: the sources that its proof covers, and how the rounds were paired."""

from collections.abc import Callable, Mapping, Sequence

from keybound.core.errors import quoted, refuse, require_names
from keybound.core.protocols.declaration import Rules
from keybound.core.schema.schedule import KEY_BASIS, own_probabilities
from keybound.core.schema.sections import Tables
from keybound.core.schema.shares import check_key_intensities, check_shares, require_sum
from keybound.core.schema.source import SIGNAL, Sender

_DEFAULTS = {"pairing_interval": 1000, "phase_slices": 16}
"""For a forecast. Measured counts have none, since a wrong value could add key."""

_NO_BASES = "a pair's basis follows from its intensities"
_MOST_INTENSITIES = 8
_NOT_COVERED = {
    "intensity_tolerance": "intensities that are not exact: unequal slots change a pair's state, not only its weights",
    "correlated_intensity_tolerance": "pulses that depend on earlier settings",
    "correlation_length": "pulses that depend on earlier settings",
    "delta": "a flawed qubit encoder: a pair's state follows from its two pulses, whose flaws belong in epsilon",
    "omega": "a choice of phase: the announced phases fix it",
    "states": "your own states, pure or mixed: each round is a coherent state",
    "key": "your own states",
    "test": "your own states",
}


def _check_sender(sender: Sender, place: Callable[[str], str]) -> None:
    def not_covered(key: str, what: str, mend: str = "Remove it.") -> None:
        refuse(place(key), f"the proof of mode-pairing does not cover {what}. {mend}")

    for key, what in _NOT_COVERED.items():
        if getattr(sender, key):
            not_covered(key, what)
    if sender.side_channel == "state":
        not_covered("side_channel", "a side channel that hides the intensity: the intensity is the key's bit")
    if isinstance(sender.epsilon, Mapping):
        not_covered("epsilon", "a value for each state: a round has no state until it is paired", "Give one number.")
    intensities = sender.intensities or {}
    if any(isinstance(value, Mapping) for value in intensities.values()):
        not_covered("intensities", "intensities that differ by state", "Give one number for each.")
    if list(intensities.values()).count(0) != 1 or not intensities.get(SIGNAL):
        refuse(
            place("intensities"),
            'mode-pairing needs a lit "signal" and just one intensity of 0, like '
            "{ signal = 0.5, decoy = 0.05, vacuum = 0 }.",
        )
    if len(intensities) > _MOST_INTENSITIES:
        refuse(place("intensities"), f"mode-pairing takes at most {_MOST_INTENSITIES}. Use fewer.")


def _check_schedule(study: Tables, senders: Sequence[Sender]) -> None:
    """Raise InputError unless the study says how rounds were paired, and gives each sender's intensities alone."""
    for key in _DEFAULTS if study.data else ():
        if getattr(study.postprocessing, key) is None:
            refuse(f"postprocessing.{key}", "missing. Measured pairs need the value that the run used.")
    table, schedule = ("finite", study.finite) if study.finite else ("schedule", study.schedule)
    if schedule is None:
        return
    for key, allowed, what in (
        ("discard", 0, "discarded rounds"),
        ("key_round", 1, "rounds that are tagged for key"),
        ("alice_key_basis", KEY_BASIS, f"a choice of basis: {_NO_BASES}"),
        ("bob_key_basis", KEY_BASIS, f"a choice of basis: {_NO_BASES}"),
    ):
        if getattr(schedule, key) not in (None, allowed):
            refuse(f"{table}.{key}", f"the proof of {study.protocol} does not cover {what}. Remove it.")
    for index, sender in enumerate(senders):
        key, own = own_probabilities(schedule, index)
        if own is None:
            check_shares(f"{table}.intensity_probabilities", schedule, sender)
            continue
        shares = [share for share in own.values() if not isinstance(share, Mapping)]
        if len(shares) < len(own):
            refuse(f"{table}.{key}", f"{_NO_BASES}. Name those, like {{ signal = 0.3, decoy = 0.2, vacuum = 0.5 }}.")
        require_names(f"{table}.{key}", own, sender.intensities or (), "intensity")
        require_sum(f"{table}.{key}", sum(shares))
    if schedule.intensity_probabilities and all(own_probabilities(schedule, index)[1] for index in (0, 1)):
        refuse(f"{table}.intensity_probabilities", "each sender has his own already. Keep one of the two.")
    if study.finite:
        check_key_intensities(study.finite, senders, decoy=True)
        for name in study.finite.key_intensities or ():
            if not all((sender.intensities or {})[name] for sender in senders):
                refuse("finite.key_intensities", f"{quoted(name)} is empty, and an empty pair has no bit. Remove it.")


RULES = Rules(
    _check_sender,
    _check_schedule,
    own_keys={f"postprocessing.{key}": default for key, default in _DEFAULTS.items()}
    | dict.fromkeys(("channel.phase_drift_rad", "channel.phase_noise_rad")),
    others_lack="does not pair its rounds",
)
