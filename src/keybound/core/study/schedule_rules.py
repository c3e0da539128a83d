"""Rules that tie [finite] or [schedule] to the senders and the receiver."""

from collections.abc import Mapping, Sequence

from keybound.core.errors import quoted, refuse, require_names, suggestion
from keybound.core.protocols.declaration import Protocol
from keybound.core.schema.schedule import KEY_BASIS, ByPulse, Finite, key_bases, own_probabilities
from keybound.core.schema.sections import Tables
from keybound.core.schema.shares import check_key_intensities, check_shares, require_sum
from keybound.core.schema.source import SIGNAL, Sender, state_names


def check_schedule(study: Tables, protocol: Protocol, senders: Sequence[Sender]) -> None:
    """Raise InputError unless the study's probabilities describe one distribution for each party."""
    table, design = ("finite", study.finite) if study.finite else ("schedule", study.schedule)
    if design is None:
        return
    if protocol.senders == 1:
        for key, text in (
            ("key_round", "only a relay tags key rounds"),
            ("bob_probabilities", "only a relay has two senders"),
        ):
            if getattr(design, key) is not None:
                refuse(f"{table}.{key}", f"{text}, and {study.protocol} has none. Remove it.")
    receiver = study.receiver
    if (
        receiver
        and receiver.basis_choice == "passive"
        and design.bob_key_basis not in (None, KEY_BASIS, receiver.key_basis)
    ):
        refuse(f"{table}.bob_key_basis", "the splitter chooses Bob's basis, by receiver.key_basis. Remove it.")
    for index, sender in enumerate(senders):
        names = state_names(sender, protocol.states)
        if len(names) < 3 and not protocol.signals.test_pulses:
            refuse(table, "a run needs a test state beside the two key states. Add one.")
        key, by_pulse = own_probabilities(design, index)
        if by_pulse is None:
            check_shares(f"{table}.intensity_probabilities", design, sender)
            continue
        _check_by_pulse(f"{table}.{key}", by_pulse, names, sender, test_pulses=protocol.signals.test_pulses)
        share = ("alice_key_basis", "bob_key_basis")[index]
        if getattr(design, share) not in (None, KEY_BASIS):
            refuse(f"{table}.{share}", f"{key} already gives this. Keep one of the two.")
    if design.intensity_probabilities and all(own_probabilities(design, i)[1] for i in range(len(senders))):
        refuse(f"{table}.intensity_probabilities", "the probabilities by pulse already give this. Keep one of the two.")
    if study.finite:
        check_key_intensities(study.finite, senders, decoy=not protocol.signals.test_pulses)


def check_key_bases(finite: Finite, protocol: Protocol, sender: Sender) -> None:
    """Raise InputError unless each key basis has its two states, and the leak is capped for as many keys."""
    if len(key_bases(finite)) == 1:
        if isinstance(finite.leaked_bits, Mapping):
            refuse("finite.leaked_bits", 'a table is for key_bases = ["Z", "X"]. Give one number.')
        return
    place, test = "finite.key_bases", sender.test if sender.states else protocol.states[2:]
    if len(test or ()) != 2:
        refuse(
            place, 'the X key needs two X states, one for each bit. Name them, like test = ["D", "A"], or remove it.'
        )
    by_pulse = own_probabilities(finite, 0)[1] or {}
    for entry in (by_pulse.get(label) for label in ("X", *(test or ()))):
        if isinstance(entry, Mapping) and SIGNAL not in entry:
            refuse(place, 'an X state is never sent as "signal", so X gives no key. Give that a probability.')


def _check_by_pulse(place: str, table: ByPulse, names: Sequence[str], sender: Sender, *, test_pulses: bool) -> None:
    intensities = sender.intensities or {}
    for label, entry in table.items():
        if label not in (*names, "Z", "X"):
            refuse(place, f"no basis or state is named {quoted(label)}. {suggestion(label, ('Z', 'X', *names))}")
        if bool(intensities and (label == "X" or not test_pulses)) != isinstance(entry, Mapping):
            form = "one number" if isinstance(entry, Mapping) else "a table by intensity, like { signal = 0.5 }"
            refuse(f"{place}.{label}", f"expected {form}.")
        for name in entry if isinstance(entry, Mapping) else ():
            if name not in intensities:
                refuse(f"{place}.{label}", f"no intensity is named {quoted(name)}. {suggestion(name, intensities)}")
    for position, name in enumerate((*names, *["X"] * test_pulses)):
        basis = "Z" if position < 2 else "X"
        labels = {name, *[basis] * (basis not in names)} & table.keys()
        if len(labels) != 1:
            refuse(place, f"give {quoted(name)} once: by its own name, or else by its basis {basis}.")
        entry = table[labels.pop()]
        if position < 2 and isinstance(entry, Mapping) and SIGNAL not in entry:
            refuse(place, f'the key state {quoted(name)} is never sent as "signal". Give that a probability.')
    used = {name for entry in table.values() if isinstance(entry, Mapping) for name in entry}
    require_names(place, used, intensities, "intensity")
    require_sum(place, sum(sum(e.values()) if isinstance(e, Mapping) else e for e in table.values()))
