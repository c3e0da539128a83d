"""Whether a count table has the settings that the study needs, as often as its design says."""

from collections.abc import Collection, Sequence
from itertools import product

from keybound.core.devices.sender import Setting
from keybound.core.errors import InputError, ResultWarning, quoted
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.statistics.events import Parties, RowEvents
from keybound.core.statistics.intervals import IMPLAUSIBLE, clopper_pearson

BLANK_ERRORS = "blank-errors"


def key_rows(
    parties: Parties, table: CountTable, rows: Sequence[RowEvents], settings: Collection[Setting] = ()
) -> list[RowEvents]:
    """Return the rows that give the key's yield and bit errors: one for each key setting, or one summed row.

    Without `settings`, the key is the asymptotic one.
    """
    settings = settings or parties.key_settings
    found = [events for events in rows if events.total.settings[0] in settings and events.total.row.basis != "X"]
    covered = {setting for events in found for setting, _ in events.total.cells}
    summed = bool(table.rows) and not table.rows[0].states
    for setting in settings:
        if setting not in covered:
            states, intensities = zip(*setting, strict=True)
            tagged = summed or not parties.relay or any(row.basis for row in table.rows)
            row = CountRow(() if summed else states, intensities, "Z" if tagged else None, None, (0, 0))
            raise InputError(f"{table.origin}: the key setting {quoted(row.label)} is missing. Add its row.")
    for events in found:
        if events.errors is None:
            raise InputError(f'{table.place(events.total.row)}, column "errors": the key row needs it. Fill it in.')
    return found


def check_coverage(parties: Parties, table: CountTable, rows: Sequence[RowEvents]) -> list[ResultWarning]:
    """Raise InputError if a state or an intensity of the study was never tested; warn of other gaps, which are safe."""
    seen = {setting for events in rows for setting, _ in events.total.cells}
    tested = {
        setting
        for events in rows
        if parties.relay or events.total.row.basis == "X"
        for setting, _ in events.total.cells
    }
    for index, sender in enumerate(parties.senders):
        whose = f"{('Alice', 'Bob')[index]}'s " if parties.relay else "the "
        for name in sender.names[2:]:
            if not any(setting[index][0] == name for setting in tested):
                basis = "" if parties.relay else " with basis X"
                raise InputError(
                    f"{table.origin}: a row{basis} for {whose}state {quoted(name)} is missing. "
                    "Add it, or take the state out of the study."
                )
        for name in sender.intensities:
            if not any(setting[index][1] == name for setting in seen):
                raise InputError(
                    f"{table.origin}: a row for {whose}intensity {quoted(name)} is missing. "
                    "Add it, or take the intensity out of the study."
                )
    if not tested:
        raise InputError(f"{table.origin}: rows with basis X are missing. They bound the phase errors: add them.")
    blank = _blank_cross_clicks(parties, table, rows)
    if not table.rows[0].states:
        return blank + _blank_errors(parties, table, rows)
    if parties.relay:
        return []
    alice = parties.senders[0]
    gaps = [
        CountRow((name,), (intensity,), "X", None, (0, 0)).label
        for name, intensity in product(alice.names, alice.intensities or [None])
        if ((name, intensity),) not in tested and (not parties.schedule or parties.schedule.sends(((name, intensity),)))
    ]
    if not gaps:
        return blank
    listed = "; ".join(gaps[:4]) + f" and {len(gaps) - 4} more" * (len(gaps) > 4)
    message = f"{table.origin} has no row for: {listed}. The bound holds without them, but they may give more key."
    return [*blank, ResultWarning("unmeasured-settings", message)]


def _blank_cross_clicks(parties: Parties, table: CountTable, rows: Sequence[RowEvents]) -> list[ResultWarning]:
    """Warn of settings without cross clicks, where the receiver's description needs them."""
    given = {setting for event in parties.cross_events(table, rows) for setting in event.settings}
    blank = [events.total.row for events in rows if given and not given >= set(events.total.settings)]
    if not blank:
        return []
    message = (
        f'{table.place(blank[0])}: "cross_clicks" is blank for this setting, so any number of its pulses may have '
        "clicked in both bases. The bound holds, but giving it may add key."
    )
    return [ResultWarning("blank-cross-clicks", message)]


def _blank_errors(parties: Parties, table: CountTable, rows: Sequence[RowEvents]) -> list[ResultWarning]:
    """Warn of X rows without errors. A relay needs them of only one pair of lit pulses, and papers print no more."""
    tests = [events for events in rows if events.total.row.basis == "X" and events.total.observed]
    if parties.relay:
        lit = [events for events in tests if _is_lit(parties, events.total.settings[0])]
        tests = [] if any(events.parts for events in lit) else lit
    blank = [events.total.row for events in tests if not events.parts and len(events.total.cells) > 1]
    if not blank or not parties.signals.test_bits:
        return []
    more = f" and in {len(blank) - 1} more X row(s)" * (len(blank) > 1)
    message = (
        f"{table.place(blank[0])}: the errors are blank here{more}, so any of those detections may have been one. "
        "The bound holds, but giving them may add key."
    )
    return [ResultWarning(BLANK_ERRORS, message)]


def _is_lit(parties: Parties, setting: Setting) -> bool:
    return all(p[1] is None or s.intensity(p) for s, p in zip(parties.senders, setting, strict=True))


def check_schedule(parties: Parties, table: CountTable, rows: Sequence[RowEvents]) -> None:
    """Raise InputError for counts that the study's rounds and probabilities make implausible."""
    schedule = parties.schedule
    if schedule is None or schedule.rounds is None or not table.counted:
        return
    rounds = schedule.rounds
    for event in (events.total for events in rows):
        row = event.row
        if row.basis is None and schedule.tagged:
            raise InputError(
                f'{table.origin}: with key_round below 1 the table needs the column "basis", which holds each '
                "round's tag: Z for key rounds and X for test rounds. If the run had no tag, set key_round = 1."
            )
        share, number = float(parties.pulses_per_round(event)), event.observed if row.sent is None else row.sent
        low, high = clopper_pearson(min(number, rounds), rounds, IMPLAUSIBLE)
        if number > rounds or share < low or (row.sent is not None and share > high):
            what = f', column "sent": {number:,} pulses' if row.sent else f": {number:,.0f} detections"
            raise InputError(
                f"{table.place(row)}{what} are implausible, since the study's rounds and probabilities give about "
                f"{share * rounds:,.0f} pulses. Correct them to the run's real design."
                + " Behind a splitter, a row's pulses are all of that setting."
                * parties.vocabulary.passive
            )
    if sum(e.total.row.sent or 0 for e in rows) > rounds * (1 + parties.vocabulary.passive):
        raise InputError(f'{table.origin}, column "sent": its sum exceeds the {rounds:,} rounds. Correct one.')
