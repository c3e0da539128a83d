"""The three ways to lay out click patterns: a column for each, a column that names them, or four columns of flags."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from keybound.core import limits
from keybound.core.errors import quoted
from keybound.lab.counts.body import Body, check_size, read_body
from keybound.lab.counts.cells import Column, Grid
from keybound.lab.counts.headers import Layout
from keybound.lab.counts.labels import Labels
from keybound.lab.counts.pattern_names import Pattern, spelt
from keybound.lab.counts.quantities import read_quantities
from keybound.lab.counts.terms import Terms

CROSS: Pattern = frozenset({"cross_clicks"})  # all patterns of both bases together

_FLAGS = Labels("flag", ("0", "1"), optional=False, synonyms={"false": "0", "true": "1"})


class Entry(NamedTuple):
    """One row of the file."""

    counts: Mapping[Pattern, int]
    sent: int | None


def read_entries(grid: Grid, terms: Terms, decimal_mark: str | None) -> tuple[Body, list[Entry], bool]:
    """Return the table, its rows, and whether each pattern has a column of its own."""
    found = terms.headers.positions(grid)
    patterns = {} if "pattern" in found else _pattern_positions(grid, terms)
    flags = "detections" in found and [len(pattern) for pattern in patterns] == [1] * 4
    by_column = bool(patterns) and not flags
    if by_column and "cross_clicks" in found:
        patterns[CROSS] = found["cross_clicks"]
    keys = {pattern: "cross_clicks" if pattern == CROSS else spelt(pattern) for pattern in patterns}
    for name in ("state", *["intensity"] * any(terms.names.intensities), *["detections"] * (not by_column)):
        if name not in found:
            raise terms.headers.missing(grid, (name,), found | {keys[p]: at for p, at in patterns.items()}, True)
    wanted = (*terms.labels, "sent", *("pattern", "detections") * (not by_column))
    positions = {name: at for name, at in found.items() if name in wanted}
    positions |= {keys[pattern]: at for pattern, at in patterns.items()}
    check_size(grid, len(patterns))
    body = read_body(grid, Layout(positions, summed=False), terms.labels, terms.score, terms.headers.ignores)
    counted = [*keys.values()] if by_column else ["detections"]
    numbers = _whole_numbers(
        {name: body.columns[name] for name in (*counted, "sent") if name in positions}, decimal_mark
    )
    rows: list[Mapping[Pattern, int]]
    if by_column:
        rows = [dict(zip(keys, row, strict=True)) for row in zip(*(numbers[name] for name in counted), strict=True)]
    else:
        named = _flagged(body, list(keys.values())) if flags else _named(body.columns["pattern"], terms)
        rows = [{pattern: count} for pattern, count in zip(named, numbers["detections"], strict=True)]
    sent: Sequence[int | None] = numbers.get("sent") or [None] * len(rows)
    return body, list(map(Entry, rows, sent)), by_column


def _pattern_positions(grid: Grid, terms: Terms) -> dict[Pattern, int]:
    positions: dict[Pattern, int] = {}
    for at, header in enumerate(map(str, grid.header.cells)):
        if terms.patterns.resembles(header) and not terms.headers.ignores(header):
            try:
                pattern = terms.patterns.read(header)
            except ValueError as error:
                raise grid.error(grid.header, str(error)) from None
            if positions.setdefault(pattern, at) != at:
                raise grid.error(grid.header, f"two columns hold the click pattern {quoted(spelt(pattern))}. Keep one.")
    return positions


def _whole_numbers(columns: Mapping[str, Column], decimal_mark: str | None) -> dict[str, list[int]]:
    (quantities,) = read_quantities([columns], decimal_mark, counts=True, or_ratios=False)
    for read in quantities.values():
        for index, value in enumerate(read.values):
            if value is None:
                raise read.column.error(index, "no value, which could mean none or not counted. Write the number.")
            if value > limits.PULSES:
                raise read.column.error(index, f"past the limit of {limits.PULSES:.0e} pulses. Correct the cell.")
    return {name: [int(value or 0) for value in read.values] for name, read in quantities.items()}


def _named(column: Column, terms: Terms) -> list[Pattern]:
    patterns = {}
    for cell in dict.fromkeys(column.cells):
        try:
            patterns[cell] = terms.patterns.read(str(cell))
        except ValueError as error:
            raise column.error(column.cells.index(cell), str(error)) from None
    return [patterns[cell] for cell in column.cells]


def _flagged(body: Body, detectors: Sequence[str]) -> list[Pattern]:
    for column in map(body.columns.__getitem__, detectors):
        for cell in dict.fromkeys(column.cells):
            if not _FLAGS.matches(cell):
                raise column.error(
                    column.cells.index(cell),
                    f"{quoted(cell)} is neither 0 nor 1. If these columns count single clicks, add those of the double "
                    'clicks, "Z0+Z1" and "X0+X1".',
                )
    return [
        frozenset(name for name, flag in zip(detectors, row, strict=True) if flag == "1")
        for row in zip(*(_FLAGS.read(body.columns[name]) for name in detectors), strict=True)
    ]
