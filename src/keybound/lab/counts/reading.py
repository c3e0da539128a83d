"""From the [data] table of a study to its count table."""

import decimal
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import cast

from keybound.core import limits
from keybound.core.devices.link import Basis
from keybound.core.devices.sender import TEST
from keybound.core.errors import InputError, quoted
from keybound.core.files import read_bytes
from keybound.core.statistics.counts import CountRow, CountTable, Vocabulary, check_row, check_table
from keybound.core.tables.data import Data
from keybound.lab.counts.body import Body, read_body
from keybound.lab.counts.cells import Grid
from keybound.lab.counts.decoding import decode
from keybound.lab.counts.delimited import split_text
from keybound.lab.counts.extras import check_no_double_clicks, check_no_pulses, check_repeats
from keybound.lab.counts.headers import Headers
from keybound.lab.counts.labels import Labels, column_labels
from keybound.lab.counts.numerals import is_numeral, parse_numeral
from keybound.lab.counts.outcomes import Outcomes, read_outcomes
from keybound.lab.counts.quantities import RATIOS, holds_counts, read_quantities

Setting = tuple[tuple[str, ...], tuple[str | None, ...], Basis | None]

# Enough digits that products and sums of printed numbers are rounded only once, on the way to a float.
_EXACT = decimal.Context(prec=400, rounding=decimal.ROUND_HALF_EVEN, Emin=-999_999, Emax=999_999)
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_counts(data: Data, names: Vocabulary) -> CountTable:
    """Return the table in `data.file` or `data.counts`, with repeated rows added up. Raises InputError."""
    with decimal.localcontext(_EXACT):
        headers, labels = Headers(names, data.columns or {}), column_labels(names)
        grid = _grid(data, headers, labels)
        if headers.score(grid.header.cells) < 2:
            raise _no_header(grid.origin, names)
        layout = headers.layout(grid)
        body = read_body(grid, layout, labels, headers.score)
        columns = {name: column for name, column in body.columns.items() if name not in labels}
        tallies = [column for name, column in columns.items() if name not in RATIOS]
        counts = "sent" in columns or (names.designed and holds_counts(tallies))
        if not counts:
            check_no_pulses(body.extras)
        elif "sent" not in columns and (gain := columns.pop("gain", None)) and "detections" not in columns:
            raise gain.error(0, 'a gain among counts needs the column "sent". Add it, or give the detections.')
        if len(names.states) == 1:  # a relay just announces a failure
            check_no_double_clicks(body.extras)
        settings = _settings(body, labels, names, layout.summed)
        numbers = read_quantities(columns, data.decimal_mark, counts=counts)
        outcomes = list(
            read_outcomes(numbers, None if layout.summed else names.outcome_columns, len(settings), counts=counts)
        )
        rows = _rows(grid.origin, body, settings, outcomes, names, counts)
        table = CountTable(grid.origin, rows, any(outcome.from_ratio for outcome in outcomes))
    check_table(table, names)
    return table


def _grid(data: Data, headers: Headers, labels: Mapping[str, Labels]) -> Grid:
    if data.file is None:
        if data.counts is None:
            raise InputError('data.file: missing. Name the count file, like file = "counts.csv".')
        _refuse_option(data, "sheet", "data.counts is no workbook")
        _refuse_option(data, "encoding", "data.counts is text already")
        if len(data.counts) > limits.COUNT_FILE_BYTES:
            raise InputError(f"data.counts: larger than the limit of {limits.COUNT_FILE_BYTES // limits.MEGABYTE} MB.")
        return split_text(data.counts, headers.score, "data.counts")
    path = Path(data.file)
    content = read_bytes(path, limits.COUNT_FILE_BYTES)
    if content.startswith(_OLD_OFFICE):
        raise InputError(f"{path.name}: an old .xls workbook, or one with a password. Save it as plain .xlsx or CSV.")
    if content.startswith(_ZIP):
        from keybound.lab.counts.workbook import read_sheet

        _refuse_option(data, "encoding", f"{path.name} is a workbook, which states its own")
        return read_sheet(content, data.sheet, headers.score, path.name)
    _refuse_option(data, "sheet", f"{path.name} is a text file, and has no sheets")
    text = decode(content, data.encoding, partial(_meaning, headers, labels), path.name)
    return split_text(text, headers.score, path.name)


def _refuse_option(data: Data, option: str, reason: str) -> None:
    if getattr(data, option) is not None:
        raise InputError(f"data.{option}: {reason}. Remove the setting.")


def _meaning(headers: Headers, labels: Mapping[str, Labels], cell: str) -> object:
    """Return all that a cell could be read as, or None."""
    matches = [name for column in labels.values() for name in column.matches(cell)]
    return matches or headers.meaning(cell) or (parse_numeral(cell) if is_numeral(cell) else None)


def _no_header(origin: str, names: Vocabulary) -> InputError:
    intensities = names.intensity_columns * any(names.intensities)
    header = (*names.state_columns, *intensities, *["basis"] * (len(names.states) == 1), "sent", *names.outcome_columns)
    return InputError(
        f"{origin}: no header in the first {limits.TITLE_ROWS} rows. Start the table with a row like "
        f"{','.join(header)} (commas, semicolons or tabs), or name your own headers in data.columns."
    )


def _settings(body: Body, labels: Mapping[str, Labels], names: Vocabulary, summed: bool) -> list[Setting]:
    def read(name: str) -> Sequence[str | None]:
        return labels[name].read(body.columns[name]) if name in body.columns else [None] * len(body.lines)

    # A state may be blank only where it is a test pulse.
    states = [[state or TEST for state in read(name)] for name in names.state_columns if not summed]
    return list(
        zip(
            zip(*states, strict=True) if states else [()] * len(body.lines),
            zip(*map(read, names.intensity_columns), strict=True),
            cast(Sequence[Basis | None], read("basis")),
            strict=True,
        )
    )


def _rows(
    origin: str, body: Body, settings: Sequence[Setting], outcomes: Sequence[Outcomes], names: Vocabulary, counts: bool
) -> tuple[CountRow, ...]:
    groups: dict[Setting, list[int]] = {}
    for index, (setting, outcome) in enumerate(zip(settings, outcomes, strict=True)):
        groups.setdefault(setting, []).append(index)
        # A log may hold a block in which a setting was never sent. Its sum is checked with the table.
        if not counts or outcome.sent or max(outcome.first, outcome.second or 0) > (outcome.sent is None):
            try:
                check_row(_row(setting, outcome, ()), names, "")
            except InputError as error:
                raise InputError(f"{origin}, row {body.lines[index]}{_in_own_words(str(error), body)}") from None
    check_repeats(body.extras, [indices for indices in groups.values() if len(indices) > 1])
    return tuple(
        _row(setting, _sum(origin, body, outcomes, indices, counts), tuple(body.lines[index] for index in indices))
        for setting, indices in groups.items()
    )


def _row(setting: Setting, outcome: Outcomes, lines: tuple[int, ...]) -> CountRow:
    second = None if outcome.second is None else float(outcome.second)
    return CountRow(
        *setting,
        outcome.sent,
        (float(outcome.first), second),
        lines,
        None if outcome.cross is None else float(outcome.cross),
    )


def _in_own_words(complaint: str, body: Body) -> str:
    """Return a complaint about a row with its column named as in the user's file."""
    for name, column in body.columns.items():
        if complaint.startswith(ours := f', column "{name}"'):
            return f", column {quoted(column.header)}{complaint.removeprefix(ours)}"
    return complaint


def _sum(origin: str, body: Body, outcomes: Sequence[Outcomes], indices: Sequence[int], counts: bool) -> Outcomes:
    parts = [outcomes[index] for index in indices]
    if len(parts) == 1:
        return parts[0]
    if not counts:
        raise InputError(
            f"{origin}, row {body.lines[indices[1]]}: the same setting as row {body.lines[indices[0]]}, and "
            'probabilities cannot be added up. Keep one of the two, or give counts and the column "sent".'
        )
    given = [index for index in indices if outcomes[index].second is not None]
    blank = [index for index in indices if outcomes[index].second is None and outcomes[index].first]
    if given and blank:
        raise (body.columns.get("errors") or body.columns["qber"]).error(
            blank[0],
            f"blank, but row {body.lines[given[0]]} gives the errors of the same setting, so the two cannot be added "
            "up. Fill in the cell (0 for no errors), or leave it blank in all rows of this setting.",
        )
    zero = decimal.Decimal(0)
    return Outcomes(
        None if parts[0].sent is None else sum(part.sent or 0 for part in parts),
        sum((part.first for part in parts), zero),
        sum((part.second or zero for part in parts), zero) if given else None,
        cross=None if any(part.cross is None for part in parts) else sum((part.cross or zero for part in parts), zero),
    )
