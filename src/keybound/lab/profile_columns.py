"""Which columns of a loss profile hold the time and the loss, and in what units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from keybound.core.errors import InputError, quoted, suggestion
from keybound.lab.counts.cells import Cell, Column, Grid, unguarded
from keybound.lab.counts.decoding import decode
from keybound.lab.counts.delimited import split_text
from keybound.lab.counts.grids import OLD_OFFICE, ZIP

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_TIME = {"time", "t", "timestamp", "datetime", "epoch", "utc", "utcg"}
_OF_TIME = {"elapsed", "relative", "pass", "date", "iso", "unix", "in", "ep"}
_OTHER_TIME_UNITS = {"us", "µs", "μs", "ns", "ps", "jd", "mjd", "jdate"}
_NOT_SECONDS = {*_OTHER_TIME_UNITS, "utc", "utcg", "date", "datetime"}
_LOSS = {"loss", "losses", "attenuation"}
_TRANSMITTANCE = {"transmittance", "transmission", "transmissivity", "efficiency", "eta", "η"}
_TOTAL = {"total", "tot", "overall"}
_OF_LINK = {*_TOTAL, "link", "channel", "downlink", "uplink", "db", "%", "percent", "linear", "fraction", "in"}
_SHEET_ERROR = re.compile(r"#[A-ZÄÖÜ/0¡¿]+[!?]|#N/?[AVD]|#{3,}")  # it starts like a comment


class Named(NamedTuple):
    """The headers that the study names."""

    time: str | None
    loss: str | None
    transmittance: str | None


class Columns(NamedTuple):
    time: Column
    seconds: float | None  # in the time's unit; None if numbers in that column could be in any
    loss: Column
    unit: str  # "dB", "%", or "" for a fraction
    separator: str | None


def find_columns(content: bytes, origin: str, named: Named) -> Columns:
    grid = _grid(content, origin, named)
    headers = [_plain(cell) for cell in grid.header.cells]
    time = _named(grid, headers, "time_column", named.time) if named.time else _time(grid, headers)
    if stated := named.loss or named.transmittance:
        loss = _named(grid, headers, "loss_column" if named.loss else "transmittance_column", stated)
    else:
        loss = _loss(grid, headers)
    if time == loss:
        raise grid.error(grid.header, f"{quoted(headers[time])} is named as both the time and the loss. Name two.")
    rows = [
        row for row in grid.rows if not row.is_commented or _SHEET_ERROR.fullmatch(str(next(filter(None, row.cells))))
    ]
    if len(rows) < 2:
        raise grid.error(grid.header, "a loss profile needs two rows or more below this header. Or give loss_db.")
    width = max(index for index, header in enumerate(headers, 1) if header)
    for row in rows:
        if any(row.cells[len(headers) :]) or len(row.cells) < width:
            fix = "Give each row a cell for each column, and put numbers with a decimal comma in quotes."
            raise grid.error(row, f"{len(row.cells)} cell(s) under a header of {width}. {fix}")
    first, second = (
        Column(origin, headers[index], [row.line for row in rows], [row.cells[index] for row in rows])
        for index in (time, loss)
    )
    return Columns(first, _seconds(headers[time]), second, _unit(grid, headers[loss], named), grid.separator)


def _grid(content: bytes, origin: str, named: Named) -> Grid:
    stated = {_words(header) for header in named if header}

    def score(cells: Sequence[Cell]) -> int:
        """Count the roles that a row's cells name. A title may speak of both, but in one cell."""
        headers = [_words(_plain(cell)) for cell in cells]
        known = sum(any(map(test, headers)) for test in (_is_time, _is_loss)) + 2 * len(stated.intersection(headers))
        return known * (sum(map(bool, headers)) > 1)

    if content.startswith((ZIP, OLD_OFFICE)):
        raise InputError(f"{origin}: a loss profile is text, not a workbook. Save the sheet as CSV.")
    text = decode(content, None, lambda cell: _words(cell) in stated or None, origin)
    if not re.search(r"\w", text):
        raise InputError(
            f'{origin}: empty. A loss profile has a header like "time_s,loss_db", and a row for each time.'
        )
    grid = split_text(text, score, origin)
    if not score(grid.header.cells):
        raise InputError(
            f'{origin}: no header like "time_s,loss_db" was found, with commas, semicolons or tabs. Add one, or name '
            "the file's own with channel.time_column, and loss_column or transmittance_column."
        )
    return grid


def _plain(cell: Cell) -> str:
    return unguarded(str(cell)).lstrip("#/ ")


def _words(header: str) -> tuple[str, ...]:
    """Split a header at everything but letters and digits, and where a capital starts a word, as in TotalLoss."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|D[Bb])", " ", header).casefold()
    return tuple(re.findall(r"[^\W_]+|%", re.sub(r"(?<![a-z])d[ _]b(?![a-z])", "db", spaced)))


def _is_time(words: Sequence[str]) -> bool:
    return bool(_TIME.intersection(words)) and set(words) <= {*_TIME, *_OF_TIME, *_SECONDS, *_OTHER_TIME_UNITS}


def _is_loss(words: Sequence[str]) -> bool:
    return bool((_LOSS | _TRANSMITTANCE).intersection(words))


def _named(grid: Grid, headers: Sequence[str], key: str, name: str) -> int:
    found = [index for index, header in enumerate(headers) if header == name]
    found = found or [index for index, header in enumerate(headers) if header and _words(header) == _words(name)]
    if len(found) > 1:
        raise grid.error(grid.header, f"{len(found)} columns are named {quoted(name)}. Rename all but one.")
    if not found:
        known = [header[:60] for header in headers[:30] if header]
        raise grid.error(
            grid.header, f"channel.{key} names {quoted(name)}, which is no column. {suggestion(name, known)}"
        )
    return found[0]


def _time(grid: Grid, headers: Sequence[str]) -> int:
    found = [index for index, header in enumerate(headers) if _is_time(_words(header))]
    if len(found) != 1:
        raise _unclear(grid, "the time", [headers[index] for index in found] or headers, "channel.time_column")
    return found[0]


def _loss(grid: Grid, headers: Sequence[str]) -> int:
    """Return the only column of a loss, or the only total among several. A part of the loss is never taken unasked."""
    found = {index: set(words) for index, header in enumerate(headers) if _is_loss(words := _words(header))}
    whole = [
        index
        for index, words in found.items()
        if words <= _LOSS | _TRANSMITTANCE | _OF_LINK and (len(found) == 1 or words & _TOTAL)
    ]
    if len(whole) != 1:
        keys = "channel.loss_column if it is in dB, or else channel.transmittance_column"
        raise _unclear(grid, "the whole loss", [headers[index] for index in found] or headers, keys)
    return whole[0]


def _unclear(grid: Grid, what: str, headers: Sequence[str], keys: str) -> InputError:
    choices = ", ".join(quoted(header) for header in headers[:12] if header)
    return grid.error(grid.header, f"which column is {what}: {choices}? Name it with {keys}.")


def has_time_unit(header: str) -> bool:
    return not _SECONDS.keys().isdisjoint(_words(header))


def _seconds(header: str) -> float | None:
    """A bare header means seconds. One that speaks of dates does not: spreadsheets count those in days."""
    words = _words(header)
    units = {_SECONDS[word] for word in words if word in _SECONDS}
    if units:
        return units.pop() if len(units) == 1 else None
    return None if _NOT_SECONDS.intersection(words) or re.search(r"[(\[]", header) else 1.0


def _unit(grid: Grid, header: str, named: Named) -> str:
    words = set(_words(header))
    percent = bool(words & {"%", "percent"})
    if words & {"dbm", "dbw", "km"} or (percent and (named.loss or "db" in words or words & _LOSS)):
        raise grid.error(grid.header, f"{quoted(header)} is neither a loss in dB nor a transmittance. Convert it.")
    if named.loss or "db" in words:
        return "dB"
    if words & _LOSS and not named.transmittance:
        raise grid.error(
            grid.header,
            f'{quoted(header)} has no unit. Add "(dB)" to it, or name it with channel.loss_column if it is in dB, or '
            "with channel.transmittance_column if it is the share of the light that arrives.",
        )
    return "%" * percent
