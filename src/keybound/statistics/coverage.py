"""Whether a count table has the settings that the study needs."""

from collections.abc import Sequence
from itertools import product

from keybound.errors import InputError, ResultWarning, quoted
from keybound.statistics.counts import CountRow, CountTable
from keybound.statistics.events import Readout, RowEvents


def key_rows(readout: Readout, table: CountTable, rows: Sequence[RowEvents]) -> list[RowEvents]:
    """Return the rows that give the key's yield and bit errors: one for each key setting, or one summed row."""
    found = [events for events in rows if events.is_key and events.total.row.basis != "X"]
    covered = {setting for events in found for setting, _ in events.total.cells}
    summed = bool(table.rows) and not table.rows[0].states
    for setting in readout.key_settings:
        if setting not in covered:
            states, intensities = zip(*setting, strict=True)
            tagged = summed or not readout.relay or any(row.basis for row in table.rows)
            row = CountRow(() if summed else states, intensities, "Z" if tagged else None, None, (0, 0))
            raise InputError(f"{table.origin}: the key setting {quoted(row.label)} is missing. Add its row.")
    for events in found:
        if events.errors is None:
            raise InputError(f'{table.place(events.total.row)}, column "errors": the key row needs it. Fill it in.')
    return found


def check_coverage(readout: Readout, table: CountTable, rows: Sequence[RowEvents]) -> list[ResultWarning]:
    """Raise InputError if a state or an intensity of the study was never tested; warn of other gaps, which are safe."""
    seen = {setting for events in rows for setting, _ in events.total.cells}
    tested = {
        setting
        for events in rows
        if readout.relay or events.total.row.basis == "X"
        for setting, _ in events.total.cells
    }
    for index, sender in enumerate(readout.senders):
        whose = f"{('Alice', 'Bob')[index]}'s " if readout.relay else "the "
        for name in sender.names[2:]:
            if not any(setting[index][0] == name for setting in tested):
                basis = "" if readout.relay else " with basis X"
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
    if readout.relay or not table.rows[0].states:
        return []
    alice = readout.senders[0]
    gaps = [
        CountRow((name,), (intensity,), "X", None, (0, 0)).label
        for name, intensity in product(alice.names, alice.intensities or [None])
        if ((name, intensity),) not in tested
    ]
    if not gaps:
        return []
    listed = "; ".join(gaps[:4]) + f" and {len(gaps) - 4} more" * (len(gaps) > 4)
    message = f"{table.origin} has no row for: {listed}. The bound holds without them, but they may give more key."
    return [ResultWarning("unmeasured-settings", message)]
