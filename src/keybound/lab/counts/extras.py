"""Columns that are not read. They are ignored, unless ignoring one would change what the others mean."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from keybound.core.errors import InputError, quoted
from keybound.core.statistics.counts import MEMORY_COLUMNS, ROWS_MAY_REPEAT
from keybound.lab.counts.body import Body, mentions_totals
from keybound.lab.counts.cells import Column
from keybound.lab.counts.headers import words
from keybound.lab.counts.numerals import is_numeral, parse_numeral
from keybound.lab.counts.remarks import COLUMN_UNREAD, Remarks
from keybound.lab.counts.terms import Terms

_PULSE_WORDS = ("sent", "pulses", "trials", "rounds", "shots", "emitted", "transmitted")
_OTHER_LARGE_NUMBERS = frozenset(("time", "timestamp", "date", "id", "seed", "serial", "hz", "rate", "clock"))
_DOUBLE_WORDS = frozenset(("double", "doubles", "both", "multi", "multiclick", "multiclicks", "doubleclicks"))
_FEWEST_PULSES = 10_000
_CELLS_SAMPLED = 20
_SETTING_WORDS = frozenset(("basis", "bases", "mu", "μ", "decoy", "intensity", "distance", "km", "loss", "attenuation"))
# A header made of such words alone counts blocks or time, so that its rows hold different pulses.
_CLOCK_WORDS = frozenset(
    [
        "block",
        "blocks",
        "run",
        "batch",
        "chunk",
        "frame",
        "segment",
        "interval",
        "time",
        "timestamp",
        "t",
        "date",
        "datetime",
        "day",
        "hour",
        "hours",
        "minute",
        "minutes",
        "second",
        "seconds",
        "elapsed",
        "epoch",
        "zeit",
        "datum",
        "lauf",
        "temps",
        "heure",
        "tiempo",
        "fecha",
        "время",
        "时间",
    ]
)
_PLAIN_WORDS = frozenset(
    [
        "index",
        "idx",
        "i",
        "id",
        "no",
        "nr",
        "num",
        "number",
        "row",
        "line",
        "unnamed",
        "start",
        "end",
        "stop",
        "duration",
        "stamp",
        "of",
        "in",
        "unix",
        "utc",
        "s",
        "sec",
        "ms",
        "min",
        "h",
        "note",
        "notes",
        "comment",
        "comments",
        "remark",
        "remarks",
    ]
)
_CLOCK_TIME = re.compile(r"[0-9]{1,2}:[0-9]{2}|[0-9]{4}-[0-9]{2}-[0-9]{2}")
_RESULTS = frozenset(("qber", "errors", "gain", "detections", "counts"))  # worked out from the columns that are read


def check_no_pulses(extras: Sequence[Column]) -> None:
    """Refuse a column that may be `sent` under another name: without it, measured values would pass as exact."""
    for column in extras:
        if _may_be_pulses(column):
            raise column.error(
                0,
                "this could be the pulses sent, and without them the values count as exact probabilities. If it is, "
                f'give whole numbers under the header "sent", or set columns = {{ sent = {quoted(column.header)} }} '
                f"under [data]. If not, add ignore_columns = [{quoted(column.header)}].",
            )


def check_no_double_clicks(extras: Sequence[Column], *, in_patterns: bool) -> None:
    """Refuse a receiver's double clicks in a column of their own: leaving them out would hide errors."""
    for column in extras:
        if words(column.header[:100]) & _DOUBLE_WORDS:
            for index, cell in enumerate(column.cells):
                if is_numeral(str(cell)) and any(parse_numeral(str(cell)).readings.values()):
                    header = quoted(column.header)
                    fix = f"with a row for each state, set columns = {{ double_clicks = {header} }} under [data]"
                    raise column.error(
                        index,
                        "these look like double clicks, which the proof needs counted with a random bit each. If the "
                        f"other columns hold them already, add ignore_columns = [{header}] under [data]. If not: "
                        f"{'give them as Z0+Z1 and X0+X1' if in_patterns else fix}.",
                    )


def note_cross_clicks(extras: Sequence[Column], terms: Terms) -> None:
    """Warn of cross clicks in the file of a study that has no splitter."""
    for column in extras:
        if terms.headers.meaning(column.header) == "cross_clicks":
            text = (
                "not read, since the study's receiver chooses its basis actively and so has no cross clicks. If a "
                'splitter chooses, the key may be overstated: write basis_choice = "passive" under [receiver]. If '
                f"not, add ignore_columns = [{quoted(column.header)}] under [data]."
            )
            terms.remarks.warn(COLUMN_UNREAD, column.error(0, text))


def note_memory(extras: Sequence[Column], terms: Terms) -> None:
    """Warn of the counts of a veto or of afterpulses, in the file of a study that states neither."""
    for column in extras:
        for name, key in zip(MEMORY_COLUMNS, ('dead_time_rule = "veto"', "afterpulse_probability"), strict=True):
            if name in words(column.header[:100]) and name not in terms.names.memory_columns:
                text = (
                    f"not read, since [receiver] has no {key}. If the receiver does, the key may be overstated: state "
                    f"it. If not, add ignore_columns = [{quoted(column.header)}] under [data]."
                )
                terms.remarks.warn(COLUMN_UNREAD, column.error(0, text))


def check_repeats(body: Body, repeats: Sequence[Sequence[int]], remarks: Remarks, *, strict: bool) -> None:
    """Refuse to add up rows that another column marks as totals or as other experiments.

    Rows that may hold the same pulses are refused too if `strict`, and else make the result conditional.
    """
    if not repeats:
        return
    remarks.blocks = max(remarks.blocks, *map(len, repeats))
    for column in (*body.extras, *body.ignored):
        _check_no_totals(column, repeats)
    clocks = [column for column in body.extras if _is_clock(column)]
    moments: dict[object, list[int]] = {}
    for group, indices in enumerate(repeats):
        for index in indices:
            moments.setdefault((group, *(column.cells[index] for column in clocks)), []).append(index)
    at_once = [indices for indices in moments.values() if len(indices) > 1]
    for column in body.extras:
        header = words(column.header[:100])
        if header & _SETTING_WORDS:
            if unlike := _unlike(column, repeats, "They could be two experiments: keep one in a file"):
                raise unlike
        elif not (_is_clock(column) or header <= _PLAIN_WORDS or header <= _RESULTS) and (
            unlike := _unlike(column, at_once, "They could count the same pulses twice: then keep one")
        ):
            if strict:
                raise unlike
            remarks.warn(ROWS_MAY_REPEAT, unlike)


def _is_clock(column: Column) -> bool:
    header = words(column.header[:100])
    named = bool(header & _CLOCK_WORDS) and header <= _CLOCK_WORDS | _PLAIN_WORDS
    return named or all(_CLOCK_TIME.match(str(cell)) for cell in column.cells[:_CELLS_SAMPLED])


def _check_no_totals(column: Column, repeats: Sequence[Sequence[int]]) -> None:
    totals = {cell for cell in set(column.cells) if mentions_totals(cell)}
    for indices in repeats if totals else ():
        marked = [index for index in indices if column.cells[index] in totals]
        if 0 < len(marked) < len(indices):
            raise column.error(
                marked[0],
                f"{quoted(column.cells[marked[0]])} could mark a total of this setting's other rows, which would "
                "count their pulses twice. Delete the row or, if it is a measurement of its own, that word.",
            )


def _unlike(column: Column, groups: Sequence[Sequence[int]], danger: str) -> InputError | None:
    for first, *others in groups:
        for other in others:
            if column.cells[other] != column.cells[first]:
                return column.error(
                    other,
                    f"{quoted(column.cells[other])}, but row {column.lines[first]} has the same setting with "
                    f"{quoted(column.cells[first])}. {danger}. If the rows do add up, say so with "
                    f"ignore_columns = [{quoted(column.header)}] under [data].",
                )
    return None


def _may_be_pulses(column: Column) -> bool:
    header = words(column.header[:100])
    cells = [str(cell) for cell in column.cells[:_CELLS_SAMPLED]]
    if header == {"n"} or header & set(_PULSE_WORDS):
        return any(cell[:1].isdigit() for cell in cells)
    largest = max((max(parse_numeral(cell).readings.values()) for cell in cells if is_numeral(cell)), default=0)
    if any(get_close_matches(word, _PULSE_WORDS, cutoff=0.75) for word in header):
        return largest >= 1
    return largest >= _FEWEST_PULSES and not header & _OTHER_LARGE_NUMBERS
