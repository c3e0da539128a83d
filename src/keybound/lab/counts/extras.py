"""Columns that are not read. They are ignored, unless ignoring one would change what the others mean."""

from collections.abc import Sequence
from difflib import get_close_matches

from keybound.core.errors import quoted
from keybound.lab.counts.body import mentions_totals
from keybound.lab.counts.cells import Column
from keybound.lab.counts.headers import words
from keybound.lab.counts.numerals import is_numeral, parse_numeral

_PULSE_WORDS = ("sent", "pulses", "trials", "rounds", "shots", "emitted", "transmitted")
_OTHER_LARGE_NUMBERS = frozenset(("time", "timestamp", "date", "id", "seed", "serial", "hz", "rate", "clock"))
_DOUBLE_WORDS = frozenset(("double", "doubles", "both", "multi", "multiclick", "multiclicks", "doubleclicks"))
_FEWEST_PULSES = 10_000
_CELLS_SAMPLED = 20
_SETTING_WORDS = frozenset(("basis", "bases", "mu", "μ", "decoy", "intensity", "distance", "km", "loss", "attenuation"))


def check_no_pulses(extras: Sequence[Column]) -> None:
    """Refuse a column that may be `sent` under another name: without it, measured values would pass as exact."""
    for column in extras:
        if _may_be_pulses(column):
            raise column.error(
                0,
                "this could be the pulses sent, and without them the values count as exact probabilities. If it is, "
                f'give whole numbers under the header "sent", or set columns = {{ sent = {quoted(column.header)} }} '
                "under [data]. If not, delete the column.",
            )


def check_no_double_clicks(extras: Sequence[Column]) -> None:
    """Refuse a receiver's double clicks in a column of their own: leaving them out would hide errors."""
    for column in extras:
        if words(column.header[:100]) & _DOUBLE_WORDS:
            for index, cell in enumerate(column.cells):
                if is_numeral(str(cell)) and any(parse_numeral(str(cell)).readings.values()):
                    raise column.error(
                        index,
                        "these look like double clicks, which the proof needs counted with a random bit each. Add "
                        "them to the detections, half to each outcome, and then delete the column.",
                    )


def check_repeats(extras: Sequence[Column], repeats: Sequence[Sequence[int]]) -> None:
    """Refuse to add up rows that another column marks as totals, or as different experiments."""
    for column in extras:
        totals = {cell for cell in set(column.cells) if mentions_totals(cell)}
        tells_apart = bool(words(column.header[:100]) & _SETTING_WORDS)
        for indices in repeats if totals or tells_apart else ():
            marked = [index for index in indices if column.cells[index] in totals]
            if 0 < len(marked) < len(indices):
                raise column.error(
                    marked[0],
                    f"{quoted(column.cells[marked[0]])} could mark a total of this setting's other rows, which would "
                    "count their pulses twice. Delete the row or, if it is a measurement of its own, that word.",
                )
            first = indices[0]
            other = next((index for index in indices if column.cells[index] != column.cells[first]), None)
            if tells_apart and other is not None:
                raise column.error(
                    other,
                    f"{quoted(column.cells[other])}, but row {column.lines[first]} has the same setting with "
                    f"{quoted(column.cells[first])}. Keep one experiment in a file, or delete this column to add "
                    "the rows up.",
                )


def _may_be_pulses(column: Column) -> bool:
    header = words(column.header[:100])
    cells = [str(cell) for cell in column.cells[:_CELLS_SAMPLED]]
    if header == {"n"} or header & set(_PULSE_WORDS):
        return any(cell[:1].isdigit() for cell in cells)
    largest = max((max(parse_numeral(cell).readings.values()) for cell in cells if is_numeral(cell)), default=0)
    if any(get_close_matches(word, _PULSE_WORDS, cutoff=0.75) for word in header):
        return largest >= 1
    return largest >= _FEWEST_PULSES and not header & _OTHER_LARGE_NUMBERS
