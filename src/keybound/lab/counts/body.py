"""The data rows of a grid. A row is passed over only if it is a title or a comment, and holds no data."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import cast

from keybound.core import limits
from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import TEST
from keybound.core.errors import InputError, quoted
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.cells import Cell, Column, Grid, HeaderScore, Row, means_blank, trimmed
from keybound.lab.counts.headers import Layout
from keybound.lab.counts.labels import Labels
from keybound.lab.counts.numerals import is_numeral

Setting = tuple[tuple[str, ...], tuple[str | None, ...], Basis | None]  # states, intensities and basis

_TOTALS = re.compile(r"\b(?:(?:sub)?totals?|totale|sum|summe|suma|somme|gesamt|average|mean|σ)\b|合计|合計|итого", re.I)
_UNIT = re.compile(r"[(\[]?(?:in )?(?:%|per ?cent)[)\]]?", re.I)
_HEADER_SCORE = 3  # the fewest columns that a table has


@dataclass(frozen=True)
class Body:
    """The data rows, by column."""

    lines: Sequence[int]
    columns: Mapping[str, Column]  # by our names
    extras: Sequence[Column]
    ignored: Sequence[Column]  # on the user's word


def mentions_totals(cell: Cell) -> bool:
    return not (text := str(cell)).isdigit() and bool(_TOTALS.search(text))


def read_body(
    grid: Grid, layout: Layout, labels: Mapping[str, Labels], score: HeaderScore, ignores: Callable[[str], bool]
) -> Body:
    """Return the data rows, or raise InputError for a row that is neither data nor plainly something else."""
    judge = _Judge(grid, layout, labels, score)
    judge.check_titles()
    rows = judge.data_rows()
    if not rows:
        raise grid.error(grid.header, "no rows of data below this header. Add a row for each setting.")
    if grid.separator is not None:
        _check_widths(grid, rows, layout)
    lines = [row.line for row in rows]
    columns = [
        Column(grid.origin, str(cells[0]) or f"number {position + 1}", lines, cells[1:])
        for position, cells in enumerate(zip_longest(grid.header.cells, *(row.cells for row in rows), fillvalue=""))
    ]
    used = set(layout.positions.values())
    extras = [column for position, column in enumerate(columns) if position not in used and any(column.cells)]
    ours = {name: columns[position] for name, position in layout.positions.items()}
    return Body(lines, ours, [c for c in extras if not ignores(c.header)], [c for c in extras if ignores(c.header)])


def read_labels(body: Body, labels: Mapping[str, Labels], name: str) -> Sequence[str | None]:
    return labels[name].read(body.columns[name]) if name in body.columns else [None] * len(body.lines)


def read_settings(body: Body, labels: Mapping[str, Labels], names: Vocabulary, *, summed: bool) -> list[Setting]:
    # A state may be blank only where it is a test pulse.
    states = [[state or TEST for state in read_labels(body, labels, n)] for n in names.state_columns if not summed]
    return list(
        zip(
            zip(*states, strict=True) if states else [()] * len(body.lines),
            zip(*(read_labels(body, labels, name) for name in names.intensity_columns), strict=True),
            cast(Sequence[Basis | None], read_labels(body, labels, "basis")),
            strict=True,
        )
    )


def check_size(grid: Grid, columns: int) -> None:
    if columns * len(grid.rows) > limits.COUNT_FILE_NUMBERS:
        raise InputError(f"{grid.origin}: past the limit of {limits.COUNT_FILE_NUMBERS:,} counts. Add up blocks first.")


class _Judge:
    def __init__(self, grid: Grid, layout: Layout, labels: Mapping[str, Labels], score: HeaderScore) -> None:
        self._grid = grid
        self._score = score
        self._labels = {at: labels[name] for name, at in layout.positions.items() if name in labels}
        self._numbers = [at for name, at in layout.positions.items() if name not in labels]
        self._seen: set[tuple[Cell, ...]] = set()

    def check_titles(self) -> None:
        grid = self._grid
        for row, below in pairwise((*grid.titles, grid.header)):
            has_numbers = sum(is_numeral(str(cell)) for cell in below.cells[:100]) >= 2
            if has_numbers and self._score(row.cells) >= _HEADER_SCORE:
                raise self._second_table(grid.header, row)
            if self._holds_data(row):
                raise grid.error(
                    row, f"looks like data, above the header in row {grid.header.line}. Move it below, or delete it."
                )

    def data_rows(self) -> list[Row]:
        # If all rows start with "#", that is how a first column numbers them.
        numbered = 0 not in (*self._labels, *self._numbers) and all(row.is_commented for row in self._grid.rows)
        return [row for row in self._grid.rows if self._is_data(row, numbered)]

    def _is_data(self, row: Row, numbered: bool) -> bool:
        grid, cells = self._grid, row.cells
        setting = tuple(cells[at] if at < len(cells) else "" for at in self._labels)
        if setting not in self._seen and any(
            _UNIT.fullmatch(str(cells[at])) for at in self._numbers if at < len(cells)
        ):
            raise grid.error(row, 'looks like a row of units. Delete it, and put a "%" in the header, like "QBER (%)".')
        if row.is_commented and not numbered and not self._starts_with_label(row):
            if self._holds_data(row):
                raise grid.error(row, "could be a comment or data. Remove the mark to count it, or delete the row.")
            return False
        if setting not in self._seen:
            self._check_is_setting(row, setting)
        return True

    def _check_is_setting(self, row: Row, setting: tuple[Cell, ...]) -> None:
        """Refuse a header, totals, a footer or an unknown name."""
        grid, has_numbers = (
            self._grid,
            any(is_numeral(str(row.cells[at])) for at in self._numbers if at < len(row.cells)),
        )
        if not has_numbers and self._score(row.cells) >= _HEADER_SCORE:
            raise self._second_table(row, grid.header)
        pairs = list(zip(self._labels.values(), setting, strict=True))
        named = any(labels.matches(cell) for labels, cell in pairs)
        if named and all(labels.matches(cell) or (labels.optional and means_blank(cell)) for labels, cell in pairs):
            self._seen.add(setting)
        elif any(map(mentions_totals, row.cells)):
            raise grid.error(row, "looks like a row of totals, which would count every pulse twice. Delete it.")
        elif not named and not has_numbers:
            text = quoted(next(filter(None, row.cells)))
            raise grid.error(row, f"{text} is no row of the table. Delete it, or start it with # if it is a note.")
        elif pairs:  # with no labels, every row has to show that it is data
            for at, (labels, cell) in zip(self._labels, pairs, strict=True):
                labels.read(Column(grid.origin, str(grid.header.cells[at]), [row.line], [cell]))
            self._seen.add(setting)

    def _starts_with_label(self, row: Row) -> bool:
        """Say whether the comment mark belongs to a cell of data: a name, or a spreadsheet's error."""
        at, first = next((at, str(cell)) for at, cell in enumerate(row.cells) if cell)
        is_error = bool(re.fullmatch(r"#[A-Z/0]+[?!]|#N/A|#{4,}", first)) and self._count_numbers(row.cells) > 0
        return is_error or (at in self._labels and bool(self._labels[at].matches(first)))

    def _holds_data(self, row: Row) -> bool:
        cells = [trimmed(str(cell).lstrip("#/")) for cell in row.cells]
        # The mark may have a cell of its own.
        return self._fits(cells) or (row.is_commented and not cells[0] and self._fits(cells[1:]))

    def _fits(self, cells: Sequence[Cell]) -> bool:
        named = sum(bool(labels.matches(cells[at])) for at, labels in self._labels.items() if at < len(cells))
        numbers = self._count_numbers(cells)
        return (
            (named > 0 or not self._labels)
            and numbers > 0
            and 2 * (named + numbers) > len(self._labels) + len(self._numbers)
        )

    def _count_numbers(self, cells: Sequence[Cell]) -> int:
        return sum(is_numeral(str(cells[at])) for at in self._numbers if at < len(cells))

    def _second_table(self, second: Row, first: Row) -> InputError:
        return self._grid.error(
            second,
            f"a second header, after the one in row {first.line}. If both tables are of one run, put their rows "
            "under one header and they add up; if not, keep one table in a file.",
        )


def _check_widths(grid: Grid, rows: Sequence[Row], layout: Layout) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = len(grid.header.cells)
    lengths = {len(row.cells) for row in rows}
    if lengths == {width}:
        return
    last_used = max(layout.positions.values())
    numeric = {at for row in rows for at in range(last_used + 1, len(row.cells)) if is_numeral(str(row.cells[at]))}
    # 558,257 without quotes pushes a blank last cell past the header, so such a blank is no proof of harmlessness.
    ends_filled = any(at == width - 1 and name.startswith("detected_") for name, at in layout.positions.items())
    may_be_split = grid.separator == "," and len(lengths) > 1 and not ends_filled
    for row in rows:
        counts = f"{len(row.cells)} cells, but the header has {width}."
        if len(row.cells) > width and (may_be_split or any(row.cells[width:])):
            raise grid.error(
                row, f"{counts} Put quotes around a number or note that holds {quoted(grid.separator)}, or remove it."
            )
        if len(row.cells) <= last_used or (len(row.cells) < width and len(row.cells) in numeric):
            raise grid.error(
                row,
                f"{counts} Either the column {quoted(grid.header.cells[len(row.cells)])} is blank, or an earlier "
                f"cell is missing. Write a {quoted(grid.separator)} for every blank cell, at the end too.",
            )
