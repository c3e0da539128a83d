"""Checks of the probabilities and the key intensities that every protocol's rules share."""

from collections.abc import Mapping, Sequence

from keybound.core.errors import quoted, refuse, require_names, suggestion
from keybound.core.schema.schedule import Finite, ScheduleTable
from keybound.core.schema.source import SIGNAL, Sender


def check_shares(place: str, schedule: ScheduleTable, sender: Sender) -> None:
    shares = schedule.intensity_probabilities
    if sender.intensities is None:
        if shares is not None:
            refuse(place, "the source has no intensities. Remove it.")
    elif shares is None:
        refuse(
            place, "missing. Give how often each intensity is sent, like { signal = 0.7, decoy = 0.2, vacuum = 0.1 }."
        )
    else:
        require_names(place, shares, sender.intensities, "intensity")
        require_sum(place, sum(shares.values()))


def require_sum(place: str, total: float) -> None:
    if abs(total - 1) > 1e-9:
        refuse(place, f"they sum to {total:.10g}. Make them sum to 1.")


def check_key_intensities(finite: Finite, senders: Sequence[Sender], *, decoy: bool) -> None:
    place, chosen = "finite.key_intensities", finite.key_intensities
    for sender in senders:
        if not (decoy and sender.intensities):
            if chosen is not None:
                refuse(place, "the key states of this study have no intensities to choose from. Remove it.")
            continue
        signal = sender.intensities[SIGNAL]
        if not (all(signal.values()) if isinstance(signal, Mapping) else signal):
            refuse(
                "source.intensities.signal", "a finite run needs light in its key pulses. Give an intensity above 0."
            )
        for name in chosen or ():
            if name not in sender.intensities:
                refuse(place, f"no intensity is named {quoted(name)}. {suggestion(name, sender.intensities)}")
    if chosen and (SIGNAL not in chosen or len(set(chosen)) < len(chosen)):
        refuse(place, 'name "signal", and any other intensity once.')
