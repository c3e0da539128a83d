"""A count table as the clean CSV text that reads back to the same table, bit for bit."""

import csv
import decimal
import io

from keybound.core.statistics.counts import MEMORY_COLUMNS, CountRow, CountTable, Vocabulary
from keybound.lab.counts.labels import as_text

# Three digits more than a float holds, so that gain × sent and qber × gain × sent round to the floats they came from.
_RATIO_DIGITS = 20


def format_counts(table: CountTable, names: Vocabulary) -> str:
    """Return the table as CSV. Raises ValueError if it is empty, or has fractions of counts per state or pair."""
    if not table.rows:
        raise ValueError("a count file needs at least one row")
    first = table.rows[0]
    as_ratios = first.sent is not None and any(value and value % 1 for row in table.rows for value in row.values)
    if as_ratios and first.states:
        raise ValueError('beside "sent", the outcomes of a state or pair must be whole counts')
    value_columns = (
        names.outcome_columns if first.states else ("gain", "qber") if as_ratios else ("detections", "errors")
    )
    intensities = names.intensity_columns * any(names.intensities)
    basis = ("basis",) * (first.basis is not None)
    labels = (*names.state_columns, *intensities, *basis) if first.states else (*basis, *intensities)

    text = io.StringIO()
    others = [
        name for name in ("cross_clicks", *MEMORY_COLUMNS) if any(getattr(r, name) is not None for r in table.rows)
    ]
    header = (*labels, *["sent"] * (first.sent is not None), *value_columns, *others)
    writer = csv.DictWriter(text, header, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for row in table.rows:
        values = _ratios(row) if as_ratios else [_number(value, table.counted) for value in row.values]
        cells = _setting(row, names) | {name: _number(getattr(row, name), table.counted) for name in others}
        writer.writerow(cells | dict(zip(value_columns, values, strict=True)))
    return text.getvalue()


def _setting(row: CountRow, names: Vocabulary) -> dict[str, str]:
    cells = {"basis": row.basis or "", "sent": str(int(row.sent or 0))}
    for column, state, known in zip(names.state_columns, row.states, names.states, strict=False):
        cells[column] = as_text(state, known)
    for column, intensity, known in zip(names.intensity_columns, row.intensities, names.intensities, strict=True):
        cells[column] = "" if intensity is None else as_text(intensity, known)
    return cells


def _number(value: float | None, counted: bool) -> str:
    if value is None:
        return ""
    return str(int(value)) if counted or not value else repr(float(value))


def _ratios(row: CountRow) -> list[str]:
    detections, errors = row.values
    return [_ratio(detections, row.sent or 1), "" if errors is None else _ratio(errors, detections or 1)]


def _ratio(part: float, whole: float) -> str:
    context = decimal.Context(prec=_RATIO_DIGITS)
    return f"{context.divide(decimal.Decimal.from_float(part), decimal.Decimal.from_float(whole)):g}"
