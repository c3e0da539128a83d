"""The rows of a file, each checked, and those of one setting added up."""

import hashlib
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from keybound.core.errors import InputError, quoted
from keybound.core.statistics.counts import CountRow, Vocabulary, check_row
from keybound.lab.counts.body import Body, Setting
from keybound.lab.counts.extras import check_repeats
from keybound.lab.counts.outcomes import Outcomes
from keybound.lab.counts.terms import Terms

_ZERO = Decimal(0)


class Part(NamedTuple):
    """Rows that share their columns, with the setting and the outcomes of each."""

    body: Body
    settings: Sequence[Setting]
    outcomes: Sequence[Outcomes]


def added_rows(origin: str, part: Part, terms: Terms, *, counts: bool) -> Iterator[CountRow]:
    """Yield a row for each setting of the part."""
    body, groups = part.body, dict[Setting, list[int]]()
    for index, (setting, outcome) in enumerate(zip(part.settings, part.outcomes, strict=True)):
        if setting not in groups or not (counts and _plainly_possible(setting, outcome)):
            _check(f"{origin}, row {body.lines[index]}", body, setting, outcome, terms.names, counts)
        groups.setdefault(setting, []).append(index)
    for indices in groups.values():
        if len(indices) > 1 and not counts:
            raise InputError(
                f"{origin}, row {body.lines[indices[1]]}: the same setting as row {body.lines[indices[0]]}, and "
                'probabilities cannot be added up. Keep one of the two, or give counts and the column "sent".'
            )
    repeats = [indices for indices in groups.values() if len(indices) > 1]
    check_repeats(body, repeats, terms.remarks, strict=terms.names.designed)
    for setting, indices in groups.items():
        yield count_row(setting, _sum(part, indices), tuple(body.lines[index] for index in indices))


def count_row(setting: Setting, outcome: Outcomes, lines: tuple[int, ...]) -> CountRow:
    """Return the row, with its double clicks shared between the two outcomes."""
    first, second = outcome.first, outcome.second
    if outcome.doubles:
        half, odd = divmod(int(outcome.doubles), 2)
        coin = _coin(setting, outcome)
        first, second = first + half + odd * (1 - coin), (second or _ZERO) + half + odd * coin
    cross, disturbed, avalanches = (
        None if n is None else float(n) for n in (outcome.cross, outcome.disturbed, outcome.avalanches)
    )
    values = float(first), None if second is None else float(second)
    return CountRow(*setting, outcome.sent, values, lines, cross, outcome.bars, disturbed, avalanches)


def _coin(setting: Setting, outcome: Outcomes) -> int:
    """Return the bit of an odd double click. Like the receiver's own it is pseudo-random, and favours neither outcome.

    A fixed rule would not do: the proof may weigh either outcome more.
    """
    counted = [int(count or 0) for count in (outcome.sent, outcome.first, outcome.second, outcome.doubles)]
    return hashlib.sha256(ascii((setting, counted)).encode()).digest()[0] & 1


def _plainly_possible(setting: Setting, outcome: Outcomes) -> bool:
    """Spare the blocks of a long log the full check, which their sum gets."""
    first, second, pulses = outcome.first, outcome.second or 0, outcome.sent
    detections = first + second + outcome.doubles if setting[0] else first
    return max(second, outcome.disturbed or 0) <= detections and (
        pulses is None or max(detections, outcome.cross or 0) <= pulses
    )


def _check(place: str, body: Body, setting: Setting, outcome: Outcomes, names: Vocabulary, counts: bool) -> None:
    # A block may be too short for a setting to be sent, or for its sifted counts to look like counts.
    if counts and not outcome.sent and _plainly_possible(setting, outcome):
        outcome = Outcomes(None, _ZERO, _ZERO)
    try:
        check_row(count_row(setting, outcome, ()), names, "")
    except InputError as error:
        complaint = str(error)
        for name, column in body.columns.items():
            if complaint.startswith(ours := f', column "{name}"'):
                raise InputError(f"{place}, column {quoted(column.header)}{complaint.removeprefix(ours)}") from None
        raise InputError(place + complaint) from None


def _sum(part: Part, indices: Sequence[int]) -> Outcomes:
    rows, columns = [part.outcomes[index] for index in indices], part.body.columns
    if len(rows) == 1:
        return rows[0]

    def total(values: Sequence[Decimal | None], what: str, *names: str) -> Decimal | None:
        given = [index for index, value in zip(indices, values, strict=True) if value is not None]
        blank = [index for index, value in zip(indices, values, strict=True) if value is None]
        blank = [index for index in blank if what != "errors" or part.outcomes[index].first]
        if given and blank:
            raise next(columns[name] for name in names if name in columns).error(
                blank[0],
                f"blank, but row {part.body.lines[given[0]]} gives the {what} of the same setting, so the two cannot "
                f"be added up. Fill in the cell (0 for no {what}), or leave it blank in all rows of this setting.",
            )
        return sum(filter(None, values), _ZERO) if given else None

    return Outcomes(
        None if rows[0].sent is None else sum(row.sent or 0 for row in rows),
        sum((row.first for row in rows), _ZERO),
        total([row.second for row in rows], "errors", "errors", "qber"),
        cross=total([row.cross for row in rows], "cross clicks", "cross_clicks"),
        doubles=sum((row.doubles for row in rows), _ZERO),
        disturbed=total([row.disturbed for row in rows], "disturbed clicks", "disturbed"),
        avalanches=total([row.avalanches for row in rows], "avalanches", "avalanches"),
    )
