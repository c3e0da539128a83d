"""Refusing data that the stated source cannot produce, and saying which rows are at odds."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from keybound.core.asymptotic import Analysis
from keybound.core.errors import ConflictError, KeyboundError
from keybound.core.problem import Row
from keybound.core.statistics.counts import CountRow, line_numbers
from keybound.core.statistics.observations import Observation
from keybound.rates.culprits import culprits
from keybound.solver.conflict import Fit
from keybound.solver.hermitian import Array
from keybound.solver.rows import ZERO_YIELD

_MOST_SUSPECTS = 4
_LEAST_WEIGHT = 0.5  # of a row in the proof of the conflict, against the heaviest
_CHEAP = 1e-3  # the price of moving a suspect, against moving any other row

_TOLERANCE = " (source.intensity_tolerance states how well they are known)"
_CAUSES = f"""
  - a number or a label was copied wrongly, or two columns are swapped;
  - the intensities are not as calibrated{_TOLERANCE};
  - the background or the alignment drifted between settings, or a receiver's two bases detect differently;
  - the states differ from their description by more than source.epsilon."""
_ROUNDED = """
  - the numbers are rounded: with no error bar they count as exact. Give bars, like 0.49 ± 0.02, or counts;"""
_NARROW_BARS = """
  - one standard error is missed a third of the time. Raise data.standard_errors, and give every number its bar;"""
_RECEIVER = """
  - Bob's bases differ by more than [receiver] allows, in its efficiencies, its splitter or its dark counts;"""
_CAUTION = """
Do not raise epsilon until the data fit: that a value fits does not make it true. Measure the source instead."""


class _Suspect(NamedTuple):
    alone: bool  # whether moving this row alone ends the conflict
    size: float  # of that move from the observed value, in units
    text: str


def is_consistent(analysis: Analysis) -> bool:
    return Fit(analysis.problem, _units(analysis)).conflict() is None


def require_consistent(analysis: Analysis) -> Fit:
    """Return the fit of the analysis's statistics, or raise ConflictError if the checker confirms a conflict."""
    units = _units(analysis)
    fit = Fit(analysis.problem, units)
    weights = fit.conflict()
    if weights is None:
        return fit
    members: dict[CountRow, list[int]] = {}
    for index, origin in enumerate(analysis.origins):
        if origin is not None:
            members.setdefault(origin.event.row, []).append(index)
    enough = culprits(analysis.problem, units, members, weights)
    heaviest = sorted(members, key=lambda row: -abs(weights[members[row]]).max())
    heaviest = [row for row in heaviest if abs(weights[members[row]]).max() >= _LEAST_WEIGHT]
    single = [rows[0] for rows in enough if len(rows) == 1]
    named = (single or heaviest)[:_MOST_SUSPECTS]
    suspects = [_suspect(analysis, fit, units, weights, members[row], alone=bool(single)) for row in named]
    lines = "".join(f"  {suspect.text}\n" for suspect in sorted(suspects, reverse=True))
    raise ConflictError(
        f"{analysis.table.origin}: no channel could give these data from the stated source, so there is no key.\n"
        f"The rows that weigh most in the conflict:\n{lines}"
        + _removals(analysis, enough)
        + "Likely causes:"
        + (_NARROW_BARS if any(row.bars for row in analysis.table.rows) else _ROUNDED) * (not analysis.table.counted)
        + _RECEIVER * (analysis.setup.parties.detectors is not None)
        + "".join(f"\n  - {cause};" for cause in analysis.setup.protocol.conflict_causes)
        + _CAUSES.replace(_TOLERANCE * bool(analysis.setup.protocol.conflict_causes), "")
        + _CAUTION
    )


def _removals(analysis: Analysis, enough: Sequence[tuple[CountRow, ...]]) -> str:
    """Name the rows without which the table is consistent, and still has all that the study needs."""

    def may_go(rows: Collection[CountRow]) -> bool:
        table = replace(analysis.table, rows=tuple(row for row in analysis.table.rows if row not in rows))
        try:
            return bool(table.rows) and is_consistent(Analysis(analysis.setup, table))
        except KeyboundError:
            return False

    choices = [
        " and ".join(_name(row) for row in sorted(rows, key=lambda row: row.lines)) for rows in filter(may_go, enough)
    ]
    if not choices:
        return ""
    return (
        "The table is consistent if you leave out "
        + ",\n  or ".join(choices)
        + ".\nThat mends only a fault in those rows: a wrong description of the source stays wrong.\n"
    )


def _name(row: CountRow) -> str:
    return f"{line_numbers(row)} ({row.label})" if row.lines else f"the setting {row.label}"


def _units(analysis: Analysis) -> Array:
    """Return each row's standard deviation or, for an exact probability, its size. An identity cannot move."""
    largest = max(origin.interval.high for origin in analysis.origins if origin) or 1.0

    def unit(origin: Observation, row: Row) -> float:
        count, pulses = origin.event.observed, origin.pulses
        if analysis.table.counted:
            return math.sqrt(max(count * (1 - count / pulses), 1)) / pulses
        low, high = origin.interval
        barred = origin.event.row.bars and high - low > 1e-12 * count  # a row's other number may have the only bar
        size = count or max(abs(row.low or 0), abs(row.high or 0))  # a receiver's dark counts widen a Z row
        return ((high - low) / 2 if barred else size) + ZERO_YIELD * largest

    return np.array(
        [
            unit(origin, row) if origin else 0.0
            for origin, row in zip(analysis.origins, analysis.problem.rows, strict=True)
        ]
    )


def _suspect(
    analysis: Analysis, fit: Fit, units: Array, weights: Array, indices: list[int], *, alone: bool
) -> _Suspect:
    """Describe how far one row is from what the others allow. It may be known to be `alone` at fault."""
    prices = np.ones(len(units))
    prices[indices] = _CHEAP**2 if alone else _CHEAP
    moves = fit.moves(prices)
    index = max(indices, key=lambda i: abs(moves[i]))
    alone = alone or bool(abs(np.delete(moves, indices)).max(initial=0) < 1e-3 * abs(moves[index]))
    if not alone:
        index = max(indices, key=lambda i: abs(weights[i]))
    origin = analysis.origins[index]
    assert origin is not None
    event, row = origin.event, origin.event.row
    too_low = (moves if alone else weights)[index] > 0
    start = f"{_name(row)}, {event.name}: {event.observed:,.15g} is"
    seen = event.observed / origin.pulses
    needed = origin.interval[int(too_low)] + moves[index] * units[index]
    size = abs(needed - seen) / units[index]
    amount = f"{size:,.0f} standard deviations" if analysis.table.counted else f"{abs(needed - seen):.2g}"
    if alone:
        text = f"{start} {amount} {'below the least' if too_low else 'above the most'} that the other rows allow."
        fitting = f"{float(f'{needed * origin.pulses:.3g}'):,.15g}"
        text += f" About {fitting} or {'more' if too_low else 'less'} would fit."
    else:
        text = f"{start} too {'low' if too_low else 'high'}"
        if abs(moves[index]) > 1e-3 * abs(moves).max():
            text += f" by {amount}"
        text += ", but other rows must be off too."
    return _Suspect(alone, size, text)
