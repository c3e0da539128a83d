"""Warnings about a study and its table that say what to check, and that no bound rests on."""

import math

from keybound.core.errors import ResultWarning
from keybound.core.statistics.counts import BLOCKS_ADDED, CountTable
from keybound.core.statistics.coverage import key_rows
from keybound.core.statistics.events import Parties
from keybound.core.statistics.frequencies import Frequencies


def added_blocks(parties: Parties, table: CountTable) -> list[ResultWarning]:
    """Warn where blocks were summed and no column `sent` shows whether `rounds` is their total."""
    rounds = parties.schedule and parties.schedule.rounds
    if table.blocks == 1 or not rounds or table.rows[0].sent is not None:
        return []
    totals = [events.total for events in key_rows(parties, table, parties.all_events(table))]
    gain = sum(event.observed for event in totals) / sum(map(Frequencies(parties, table).pulses, totals))
    implied = f"a key pulse is detected with probability {gain:.3g}"
    if not parties.relay and 0 < gain < 1:
        light = parties.senders[0].intensity(totals[0].settings[0][0]) if parties.decoy else None
        if light or not (parties.decoy or parties.vocabulary.coherent):
            transmittance = -math.log1p(-gain) / light if light else gain
            implied += f", which is a loss of {-10 * math.log10(transmittance):.1f} dB with the detectors"
    message = (
        f"The {table.blocks:,} blocks of {table.origin} were added up, so rounds must be their total. With "
        f"{rounds:,} rounds, {implied}. If that number is one block's, the key is overstated: write rounds = "
        f"{table.blocks * rounds:_}."
    )
    return [ResultWarning(BLOCKS_ADDED, message)]
