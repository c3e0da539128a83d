"""Warnings about a study and its table that say what to check, and that no bound rests on."""

import math
from itertools import product

from keybound.core.errors import ResultWarning
from keybound.core.schema.receiver import missing_port
from keybound.core.statistics.counts import BLOCKS_ADDED, CountTable
from keybound.core.statistics.coverage import key_rows
from keybound.core.statistics.events import Parties
from keybound.core.statistics.frequencies import Frequencies
from keybound.core.study.model import Study

_FEW_CLICKS = 30  # that may all fall on one of two detectors by chance


def about_counts(parties: Parties, table: CountTable) -> list[ResultWarning]:
    """Return the warnings about a measured table."""
    of_receiver = [] if parties.relay else _untested_key_states(parties, table) + _silent_detectors(parties, table)
    return _added_blocks(parties, table) + of_receiver


def free_tests(study: Study) -> list[ResultWarning]:
    """Warn where probabilities are optimised for the asymptotic rate, in which rarer tests cost nothing."""
    keys = [key for key in study.optimize or () if key.startswith("schedule.") or key == "receiver.key_basis"]
    if study.finite or not keys:
        return []
    message = (
        f"The asymptotic rate takes every test as exact, however rare. So the search drives {', '.join(keys)} toward "
        "no tests at all, which no run can use. Only [finite] prices the tests: put the probabilities there, with "
        "rounds, and optimise those."
    )
    return [ResultWarning("tests-not-priced", message)]


def _untested_key_states(parties: Parties, table: CountTable) -> list[ResultWarning]:
    """With one test state, the X results of the key states stand in for those of the other."""
    alice = parties.senders[0]
    untested = [name for name in alice.key if not any(r.basis == "X" and r.states == (name,) for r in table.rows)]
    if len(alice.names) != 3 or not untested:
        return []
    numbers = ["sent"] * bool(table.rows[0].sent) + list(parties.signals.columns)
    lines = [",".join(("state", *["intensity"] * bool(alice.intensities), "basis", *numbers))]
    for pulse in product(untested, alice.sender.intensities or [""]):
        lines.append(",".join(filter(None, (*pulse, "X", *["..."] * len(numbers)))))
    message = (
        f"Three states bound the phase errors only with Bob's X results for the key states, and {table.origin} lacks "
        "them. Sifting drops those rounds, so take them from the raw data. "
        + ("Add these rows:" if table.rows[0].states else "Write the whole table with a row for each state, and add:")
    )
    return [ResultWarning("key-states-untested", "\n  ".join((message, *lines)))]


def _silent_detectors(parties: Parties, table: CountTable) -> list[ResultWarning]:
    """Warn of a detector that neither key state ever sets off, while its partner clicks."""
    found, missing = [], missing_port(parties.detectors.table if parties.detectors else None)
    for basis, bit in product("ZX", (0, 1)):
        rows = [row for row in table.rows if row.basis == basis and row.states]
        if (basis, bit) == ("X", missing) or not {row.states[0] for row in rows} >= set(parties.senders[0].key):
            continue
        own, other = (sum(row.values[outcome] or 0 for row in rows) for outcome in (bit, 1 - bit))
        if not own and other > _FEW_CLICKS * table.counted:
            mend = "If there is no such detector, give it the efficiency 0 under [receiver]. If there is, check"
            message = (
                f"The detector {basis}{bit} never clicks in {table.origin}, while {basis}{1 - bit} does. The study "
                f"says that both work, and the proof relies on that. {mend if basis == 'X' else 'Check'} it and the "
                f'column "{parties.signals.columns[bit]}".'
            )
            found.append(ResultWarning("silent-detector", message))
    return found


def _added_blocks(parties: Parties, table: CountTable) -> list[ResultWarning]:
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
