"""A log: a count file, long or wide, with a column of blocks. A fault in one block's rows stays with that block.

The rows are read some blocks at a time. Where that fails, each half is read alone, down to the block at fault.
"""

import decimal
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice

from keybound.core import limits
from keybound.core.errors import InputError, ResultWarning, quoted
from keybound.core.plan.block import SUMMED, Block, Slot, cells_of
from keybound.core.schema.data import Data
from keybound.core.schema.values import replaced
from keybound.core.statistics.counts import CountRow, Vocabulary
from keybound.lab.counts.adding import count_row
from keybound.lab.counts.body import mentions_totals, read_settings
from keybound.lab.counts.cells import Column, Grid, Row
from keybound.lab.counts.grids import open_grid
from keybound.lab.counts.log_columns import LogColumns, RowTerms, without_own_columns
from keybound.lab.counts.pattern_layouts import read_entries
from keybound.lab.counts.patterns import pattern_rows
from keybound.lab.counts.reading import EXACT, read_parts, require_header
from keybound.lab.counts.terms import Terms

REPEATED = "this name is given to more than one block. Give each block a name of its own."
_AT_ONCE = 200  # blocks
_FEWEST_RUNNING = 5  # blocks, before a steady rise is suspect


@dataclass(slots=True)
class LoggedBlock:
    name: str
    time: str
    block: Block
    error: str = ""


_Run = tuple[str, list[Row]]  # neighbouring rows with one block's name
_Counted = tuple[dict[int, list[CountRow]], list[Column]]


def read_log(data: Data, names: Vocabulary) -> tuple[list[LoggedBlock], list[ResultWarning]]:
    """Return the blocks of `data.file` or `data.counts` in their order. Raises InputError for a fault of all."""
    with decimal.localcontext(EXACT):
        plain = without_own_columns(data, ())
        terms = Terms(plain, names)
        grid, rows = open_grid(plain, terms.score, terms.meaning, limits.LOG_BYTES)
        require_header(grid, terms)
        first = list(islice(rest := iter(rows), _AT_ONCE))
        data = replaced(data, decimal_mark=data.decimal_mark or LogColumns(grid, data).shown_mark(first))
        reader = _Reader(grid, LogColumns(grid, data), data, names)
        blocks: dict[str, LoggedBlock] = {}
        runs = reader.runs(chain(first, rest))
        while some := list(islice(runs, _AT_ONCE)):
            for found in reader.read(some):
                blocks[found.name] = reader.joined(blocks[found.name], found) if found.name in blocks else found
            if reader.first_error and not reader.has_read:  # the fault lies in the header, or in every row
                raise reader.first_error
    if not blocks:
        raise grid.error(grid.header, "no blocks below this header. Add the rows of each.")
    _check_no_sums(grid.origin, [found for found in blocks.values() if not found.error])
    return list(blocks.values()), list({warning.code: warning for warning in reader.terms.remarks.warnings}.values())


class _Reader:
    def __init__(self, grid: Grid, columns: LogColumns, data: Data, names: Vocabulary) -> None:
        self._grid, self._columns = grid, columns
        self._data = without_own_columns(data, columns.headers)
        self.terms = Terms(self._data, names)
        self._form = self.terms.form(grid.header.cells)
        self._layouts: dict[tuple[Slot, ...], tuple[Slot, ...]] = {}  # so that like blocks share theirs
        self.first_error: InputError | None = None
        self.has_read = False

    def runs(self, rows: Iterable[Row]) -> Iterator[_Run]:
        return ((name, list(own)) for name, own in groupby(rows, self._columns.name))

    def read(self, runs: Sequence[_Run]) -> list[LoggedBlock]:
        try:
            found = list(self._blocks(runs))
        except InputError as error:
            if len(runs) > 1:
                return self.read(runs[: len(runs) // 2]) + self.read(runs[len(runs) // 2 :])
            name, rows = runs[0]
            if all(row.is_commented for row in rows) and "no rows of data" in str(error):
                return []
            self.first_error = self.first_error or error
            return [LoggedBlock(name, "", Block((), ()), str(error))]
        self.has_read |= any(entry.block.slots or entry.error == REPEATED for entry in found)
        return found

    def joined(self, first: LoggedBlock, later: LoggedBlock) -> LoggedBlock:
        """Return the block whose rows stand in two places, as in a log that is sorted by setting."""
        one, other = first.block, later.block
        error = first.error or later.error
        if not {row for row, _ in one.slots}.isdisjoint(row for row, _ in other.slots):
            error = REPEATED
        for what, *values in (("rounds", one.rounds, other.rounds), ("leaks", one.leaked_bits, other.leaked_bits)):
            if None not in values and values[0] != values[1]:
                error = error or f"its rows give different {what}. Give the whole block's, on each row or on one."
        if error:
            return LoggedBlock(first.name, first.time, Block((), ()), error)
        slots = self._layouts.setdefault(slots := one.slots + other.slots, slots)
        rounds = other.rounds if one.rounds is None else one.rounds
        leak = other.leaked_bits if one.leaked_bits is None else one.leaked_bits
        return LoggedBlock(
            first.name, first.time or later.time, Block(slots, [*one.numbers, *other.numbers], rounds, leak)
        )

    def _blocks(self, runs: Sequence[_Run]) -> Iterator[LoggedBlock]:
        if self._form == "patterns" and len(runs) > 1:
            yield from (found for run in runs for found in self.read([run]))
            return
        grid = replace(self._grid, rows=[row for _, rows in runs for row in rows])
        counted, columns = self._pattern_rows(grid) if self._form == "patterns" else self._count_rows(grid)
        own = self._columns.terms([row for row in grid.rows if row.line in counted], columns)
        for name, rows in runs:
            if lines := [row.line for row in rows if row.line in counted]:
                yield self._block(name, [row for line in lines for row in counted[line]], [own[line] for line in lines])

    def _count_rows(self, grid: Grid) -> _Counted:
        """Return the settings' counts that each line of data holds, and the columns of counts."""
        parts, counts = read_parts(grid, self.terms, self._data)
        if not counts or any(outcome.from_ratio for part in parts for outcome in part.outcomes):
            raise grid.error(
                grid.rows[0],
                "a block's key needs the counts themselves, since a rounded gain or QBER could add to it. Give the "
                'columns "detections" and "errors".',
            )
        found: dict[int, list[CountRow]] = {}
        for body, settings, outcomes in parts:
            for line, setting, outcome in zip(body.lines, settings, outcomes, strict=True):
                found.setdefault(line, []).append(count_row(setting, outcome, ()))
        counted = (*SUMMED, *self.terms.names.outcome_columns, "sent")
        return found, [column for part in parts for name, column in part.body.columns.items() if name in counted]

    def _pattern_rows(self, grid: Grid) -> _Counted:
        terms, mark = self.terms, self._data.decimal_mark
        body, entries, by_column = read_entries(grid, terms, mark)
        settings = read_settings(body, terms.labels, terms.names, summed=False)
        names = [(setting, by_column or tuple(entry.counts)) for setting, entry in zip(settings, entries, strict=True)]
        if len(set(names)) < len(names):
            raise InputError(REPEATED)
        return {line: [] for line in body.lines} | {body.lines[0]: pattern_rows(grid, terms, mark)}, []

    def _block(self, name: str, rows: Sequence[CountRow], own: Sequence[RowTerms]) -> LoggedBlock:
        cells = dict(cell for row in rows for cell in cells_of(row, self.terms.names))
        if len({(row.states, row.intensities, row.basis) for row in rows}) < len(rows):
            return LoggedBlock(name, "", Block((), ()), REPEATED)
        time, rounds, leak, error = self._columns.agreed(own)
        if not name:
            error = "these rows name no block. Write the block's name in every row."
        elif mentions_totals(name):
            error = f"{quoted(name)} looks like a total, which would give other blocks' key again. Delete its rows."
        slots = self._layouts.setdefault(slots := tuple(cells), slots)
        return LoggedBlock(name, time, Block(slots, list(map(int, cells.values())), rounds, leak), error)


def _check_no_sums(origin: str, blocks: Sequence[LoggedBlock]) -> None:
    """Refuse blocks that hold other blocks. No name gives such totals away here."""
    blocks = [found for found in blocks if found.block.slots is blocks[0].block.slots]
    if len(blocks) < 3:
        return
    series = list(zip(*(found.block.numbers for found in blocks), strict=True))
    largest = max(series, key=sum)
    for at in (0, -1) if any(largest) else ():
        if all(2 * counts[at] == sum(counts) for counts in series):
            blocks[at].error = "every count is the sum of the other blocks', so this looks like a total. Delete it."
    steady = all(count > 0.75 * number * largest[0] > 0 for number, count in enumerate(largest, 1))
    if steady and len(blocks) >= _FEWEST_RUNNING and all(list(counts) == sorted(counts) for counts in series):
        raise InputError(
            f"{origin}: every count grows from block to block, so these could be running totals, which would give the "
            "same key again and again. Give each block's own counts or, if these are, move the first block to the end."
        )
