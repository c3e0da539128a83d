"""From the [data] table of a study to its count table."""

import decimal
from collections.abc import Sequence
from dataclasses import replace

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.core.schema.data import Data
from keybound.core.statistics.counts import CountTable, Vocabulary, check_table
from keybound.lab.counts.adding import Part, added_rows
from keybound.lab.counts.aliases import BAR
from keybound.lab.counts.bars import check_no_bars, note_guessed_bars, with_bars
from keybound.lab.counts.body import Body, Setting, read_body, read_settings
from keybound.lab.counts.cells import Grid
from keybound.lab.counts.extras import check_no_double_clicks, check_no_pulses, note_cross_clicks, note_memory
from keybound.lab.counts.grids import load_grid
from keybound.lab.counts.outcomes import read_outcomes
from keybound.lab.counts.patterns import pattern_rows
from keybound.lab.counts.quantities import holds_counts, read_quantities
from keybound.lab.counts.terms import Terms
from keybound.lab.counts.wide import check_blocks, wide_bodies

# Enough digits that products and sums of printed numbers are rounded only once, on the way to a float.
EXACT = decimal.Context(prec=400, rounding=decimal.ROUND_HALF_EVEN, Emin=-999_999, Emax=999_999)


def read_counts(data: Data, names: Vocabulary) -> CountTable:
    """Return the table in `data.file` or `data.counts`, with repeated rows added up. Raises InputError."""
    with decimal.localcontext(EXACT):
        terms = Terms(data, names)
        grid = load_grid(data, terms.score, terms.meaning)
        require_header(grid, terms)
        form = terms.form(grid.header.cells)
        if form == "patterns":
            table, counts = CountTable(grid.origin, tuple(pattern_rows(grid, terms, data.decimal_mark))), True
        else:
            parts, counts = read_parts(grid, terms, data)
            rows = [row for part in parts for row in added_rows(grid.origin, part, terms, counts=counts)]
            if form == "wide":
                check_blocks(grid.origin, parts)
                rows = [replace(row, lines=()) for row in rows]  # all share their lines, so messages name the setting
            table = CountTable(grid.origin, tuple(rows), any(row.from_ratio for p in parts for row in p.outcomes))
    if counts and not table.counted:
        raise InputError(
            f"{grid.origin}: no number exceeds 1, so they could be counts or probabilities. For counts, add the column "
            '"sent". For probabilities, use the columns "gain" and "qber".'
        )
    check_table(table, names)
    return replace(table, blocks=terms.remarks.blocks, warnings=tuple(terms.remarks.warnings))


def require_header(grid: Grid, terms: Terms) -> None:
    if terms.score(grid.header.cells) < 2:
        raise _no_header(grid.origin, terms.names)


def read_parts(grid: Grid, terms: Terms, data: Data) -> tuple[list[Part], bool]:
    """Return the numbers of a plain or wide table, row by row, and whether they are counts."""
    wide = terms.form(grid.header.cells) == "wide"
    return _parts(wide_bodies(grid, terms) if wide else [_plain_body(grid, terms, data)], terms, data)


def _plain_body(grid: Grid, terms: Terms, data: Data) -> tuple[Body, list[Setting]]:
    layout = terms.headers.layout(grid, has_bars=data.standard_errors is not None)
    body = read_body(grid, layout, terms.labels, terms.score, terms.headers.ignores)
    return body, read_settings(body, terms.labels, terms.names, summed=layout.summed)


def _parts(bodies: Sequence[tuple[Body, Sequence[Setting]]], terms: Terms, data: Data) -> tuple[list[Part], bool]:
    """Return the numbers of each body, and whether they are counts."""
    names, decimal_mark = terms.names, data.decimal_mark
    labels, extras = ("basis", *names.state_columns, *names.intensity_columns), bodies[0][0].extras
    tables = [{name: column for name, column in body.columns.items() if name not in labels} for body, _ in bodies]
    sent = "sent" in tables[0]
    counts = sent or (names.designed and holds_counts(tables))
    if counts:  # their intervals follow from themselves
        tables = [{name: column for name, column in table.items() if not name.endswith(BAR)} for table in tables]
    else:
        check_no_pulses(extras)
        note_guessed_bars(tables[0], terms)
        tables = list(map(with_bars, tables))
        has_bars = data.standard_errors is not None or any(name.endswith(BAR) for table in tables for name in table)
        check_no_bars(extras, terms.remarks, expected=has_bars)
    for table in tables:
        if (
            counts
            and not sent
            and (gain := table.pop("gain", None))
            and not table.keys() & {"detections", *names.outcome_columns}
        ):
            raise gain.error(0, 'a gain among counts needs the column "sent". Add it, or give the detections.')
        if not counts and "double_clicks" in table:
            raise table["double_clicks"].error(0, 'double clicks are shared out only among counts. Add "sent".')
    if len(names.states) == 1:  # a relay just announces a failure
        check_no_double_clicks(extras, in_patterns=False)
        note_cross_clicks(extras, terms)
        note_memory(extras, terms)
    parts = []
    for (body, settings), numbers in zip(bodies, read_quantities(tables, decimal_mark, counts=counts), strict=True):
        columns = names.outcome_columns if settings[0][0] else None
        missing = [names.missing_port if basis == "X" else None for _, _, basis in settings]
        parts.append(Part(body, settings, list(read_outcomes(numbers, columns, missing, counts=counts))))
    return parts, counts


def _no_header(origin: str, names: Vocabulary) -> InputError:
    intensities = names.intensity_columns * any(names.intensities)
    header = (*names.state_columns, *intensities, *["basis"] * (len(names.states) == 1), "sent", *names.outcome_columns)
    setting = "_".join(("X", *(own[0] for own in names.intensities if own)))
    return InputError(
        f"{origin}: no header in the first {limits.TITLE_ROWS} rows. Start the table with a row like "
        f"{','.join(header)} (commas, semicolons or tabs) or, with a row for each block, like "
        f"detections_{setting},errors_{setting},... Or name your own headers in data.columns and data.labels."
    )
