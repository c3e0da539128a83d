"""The cells of a loss profile, as seconds and decibels."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from keybound.core.errors import InputError, quoted
from keybound.core.schema.channel import LATEST_TIME, MOST_LOSS_DB
from keybound.lab.counts.cells import Column, means_blank, unguarded
from keybound.lab.counts.numerals import Numeral, parse_numeral
from keybound.lab.profile_columns import Columns, has_time_unit

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELT_DATE = re.compile(rf"([0-9]{{1,2}})[ -]({'|'.join(_MONTHS)})[ -]([0-9]{{4}}) ", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(?P<year>[0-9]{4})([/.])(?P<month>[0-9]{1,2})\2(?P<day>[0-9]{1,2})[ T]")
_DAY_FIRST = re.compile(r"(?P<day>[0-9]{1,2})\.(?P<month>[0-9]{1,2})\.(?P<year>[0-9]{4}),? ")
_SLASHED = [
    re.compile(rf"(?P<{first}>[0-9]{{1,2}})/(?P<{second}>[0-9]{{1,2}})/(?P<year>[0-9]{{4}}),? ")
    for first, second in (("day", "month"), ("month", "day"))
]
_SERIAL_DAYS = 20_000, 3_000_000  # dates as spreadsheets and astronomers number them
_CLOCK = re.compile(r"([0-9]{1,2}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_MINUS = tuple("-−–－")


def decimal_marks(columns: Columns) -> set[str]:
    """Return the decimal mark that the cells show, if they show one. Raises InputError if they show both."""
    shown: dict[str, tuple[Column, int]] = {}
    for column in (columns.time, columns.loss):
        for index, cell in enumerate(column.cells):
            try:
                readings = _signed(str(cell))[1].readings
            except ValueError:
                continue  # a date, or an error if the row is used
            if column is columns.loss and len(set(readings.values())) > 1:  # 31.250 cannot be 31250 here
                shown.setdefault(min(readings, key=readings.__getitem__), (column, index))
            elif len(readings) == 1:
                shown.setdefault(next(iter(readings)), (column, index))
    if len(shown) > 1:
        column, index = list(shown.values())[1]
        raise column.error(index, "the file has both decimal points and decimal commas. Use one of the two.")
    return set(shown) or ({"."} if columns.separator == "," else set())


def times_s(columns: Columns, marks: set[str]) -> list[float]:
    """Return each row's time in seconds. Dates and times of day count from the earliest."""
    column = columns.time
    if ":" in str(column.cells[0]):
        return _dated_times(column)
    if columns.seconds is None:
        raise column.error(0, 'a number of what? Name its unit in the header, like "Time (s)": s, ms, min, h or d.')
    times, unit = [], Decimal(repr(columns.seconds))
    for index in range(len(column.cells)):
        value, percent = _number(column, index, marks)
        if percent or abs(value * unit) > LATEST_TIME:
            raise column.error(index, f"{quoted(column.cells[index])} is no time within ±{LATEST_TIME:g} s.")
        times.append(float(value * unit))
    if not has_time_unit(column.header) and _SERIAL_DAYS[0] < min(times) < max(times) < min(
        _SERIAL_DAYS[1], min(times) + 2
    ):
        raise column.error(
            0, 'seconds, or a date as a number of days? Say which in the header: "Time (s)" or "Time (d)".'
        )
    return times


def _dated_times(column: Column) -> list[float]:
    """Read 01/07/2025 both ways round. Only the differences count, so the two often agree."""
    readings, refusals = [], []
    for slashed in _SLASHED if _SLASHED[0].match(unguarded(str(column.cells[0]))) else (_DAY_FIRST,):
        try:
            moments = [_moment(column, index, slashed) for index in range(len(column.cells))]
        except InputError as error:
            refusals.append(error)
            continue
        for index, moment in enumerate(moments):
            if (moment.tzinfo is None, moment.year == 1) != (moments[0].tzinfo is None, moments[0].year == 1):
                raise column.error(index, "only some times have a date or a time zone. Write them all alike.")
        start = min(moments)
        readings.append([(moment - start).total_seconds() for moment in moments])
    if not readings:
        raise refusals[0]
    if readings[0] != readings[-1]:
        raise column.error(0, 'the day or the month could come first. Write the dates like "2025-07-01 12:00:05".')
    return readings[0]


def losses_db(columns: Columns, rows: Sequence[int], marks: set[str]) -> list[float]:
    """Return the loss in these rows. A column of dB may be negative throughout, since no link amplifies."""
    column = columns.loss
    numbers = {index: _number(column, index, marks) for index in rows}
    if columns.unit != "dB":
        in_percent = any(percent for _, percent in numbers.values())
        for index, (value, percent) in numbers.items():
            if value and in_percent and not (percent or columns.unit):
                raise column.error(index, 'only some cells have a "%". Write it in all, or "(%)" in the header.')
        return [
            _decibels(column, i, value / (100 if in_percent or columns.unit else 1))
            for i, (value, _) in numbers.items()
        ]
    sign = next((1 if value > 0 else -1 for value, _ in numbers.values() if value), 1)
    for index, (value, percent) in numbers.items():
        if percent or abs(value) > MOST_LOSS_DB:
            raise column.error(index, f"{quoted(column.cells[index])} is no loss from 0 to {MOST_LOSS_DB:g} dB.")
        if value * sign < 0:
            raise column.error(index, "the sign changes here. Give the whole loss in dB, with one sign throughout.")
    return [float(abs(value)) for value, _ in numbers.values()]


def _decibels(column: Column, index: int, transmittance: Decimal) -> float:
    if not 0 <= transmittance <= 1:
        raise column.error(
            index,
            f"{quoted(column.cells[index])} is no transmittance from 0 to 1. "
            'If the column is in dB or per cent, add "(dB)" or "(%)" to its header.',
        )
    return min(abs(10 * math.log10(max(float(transmittance), 1e-300))), MOST_LOSS_DB)


@lru_cache(maxsize=20_000)  # each cell is read for its decimal mark, and again for its value
def _signed(cell: str) -> tuple[int, Numeral]:
    text = unguarded(cell)
    negative = text.startswith(_MINUS)
    return -1 if negative else 1, parse_numeral(text[negative:])


def _number(column: Column, index: int, marks: set[str]) -> tuple[Decimal, bool]:
    """Return the cell's value, and whether it has a per-cent sign."""
    cell = str(column.cells[index])
    try:
        sign, numeral = _signed(cell)
    except ValueError:
        if means_blank(cell):
            raise column.error(index, "no value. Fill it in, or remove the row.") from None
        raise column.error(index, f"{quoted(cell)} is not a number. Write it plainly, like -120 or 8.98e-5.") from None
    values = {value for mark, value in numeral.readings.items() if mark in marks} or set(numeral.readings.values())
    if len(values) > 1:
        low, high = sorted(values)
        raise column.error(index, f"{quoted(cell)} could be {low} or {high}. Write it without a thousands separator.")
    return sign * values.pop(), numeral.percent


def _moment(column: Column, index: int, year_last: re.Pattern[str]) -> datetime:
    text = unguarded(str(column.cells[index]))
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups())
        return datetime.min + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if spelt := _SPELT_DATE.match(text):
        text = f"{spelt[3]}-{_MONTHS.index(spelt[2].lower()) + 1:02}-{spelt[1]:0>2} {text[spelt.end() :]}"
    elif date := _YEAR_FIRST.match(text) or year_last.match(text):
        clock_time = re.sub(r"^(?=[0-9]:)", "0", text[date.end() :])
        text = f"{date['year']}-{date['month']:0>2}-{date['day']:0>2} {clock_time}"
    try:
        return datetime.fromisoformat(text.removesuffix(" UTC"))
    except ValueError:
        complaint = f'{quoted(column.cells[index])} is no time like "2025-07-01 12:00:05". Write that, or seconds.'
        raise column.error(index, complaint) from None
