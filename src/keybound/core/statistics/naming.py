"""What a certificate calls the things that were counted, such as "X, decoy: errors"."""

from keybound.core.devices.names import both, words
from keybound.core.devices.receiver import OTHER_BASIS
from keybound.core.statistics.events import CROSS_CLICKS, Event


def event_name(event: Event, *, summed: bool = False, mirrored: bool = False) -> str:
    """Return the row's basis, its setting, and what of it was counted. A `summed` event leaves out the states.

    In a `mirrored` table the basis keeps the name that it has in the user's.
    """
    row = event.row
    basis = None if event.name == CROSS_CLICKS and row.states else row.basis
    states = row.states if row.states and not summed else (None,) * len(row.intensities)
    pulses = [words(*pulse) for pulse in zip(states, row.intensities, strict=True)]
    place = (OTHER_BASIS[basis] if basis and mirrored else basis, both(pulses) if any(pulses) else None)
    return f"{', '.join(filter(None, place)) or 'key'}: {event.name}"
