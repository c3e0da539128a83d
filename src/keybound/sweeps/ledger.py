"""The rows that a sweep has so far, and the file that keeps them from one run to the next."""

import logging
import os
import shutil
import time
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import IO, NoReturn

from keybound.core.errors import InputError, quoted
from keybound.lab.saving import replace_with
from keybound.sweeps import table
from keybound.sweeps.grid import Grid, Point
from keybound.sweeps.inputs import FORMER_DISCARD, HASH_LENGTH, Inputs
from keybound.sweeps.locking import sole_writer
from keybound.sweeps.table import Row

_log = logging.getLogger("keybound")
_LONGEST_LINE = 100_000
_ROW_STARTS = tuple(sign.encode() for sign in "-0123456789")
_SYNC_SECONDS = 1.0


class Ledger:
    """Rows wait in a temporary file, so memory holds eight bytes for each point."""

    def __init__(self, grid: Grid, inputs: Inputs, columns: Sequence[str], spool: IO[bytes]) -> None:
        self._grid, self._inputs, self._columns, self._spool = grid, inputs, columns, spool
        self._offsets = array("q", [-1]) * len(grid)
        self._off_grid: dict[str, int] = {}  # rows of this study from another grid, by hash
        self._has_rows = False
        self._outdated = 0  # finished rows that an earlier analysis made
        self._file: IO[bytes] | None = None
        self._synced = time.monotonic()

    @property
    def done(self) -> int:
        return len(self._offsets) - self._offsets.count(-1)

    @property
    def off_grid(self) -> int:
        return len(self._off_grid)

    def missing(self) -> Iterator[int]:
        return (position for position, offset in enumerate(self._offsets) if offset < 0)

    def rows(self) -> Iterator[Row]:
        """Give the grid's rows, in its order."""
        return map(self.row, filter(self.has, range(len(self._offsets))))

    def has(self, position: int) -> bool:
        return self._offsets[position] >= 0

    def row(self, position: int) -> Row:
        return table.parse(self._columns, table.split(self._line(self._offsets[position])))

    def add(self, position: int, row: Row) -> None:
        self._offsets[position] = offset = self._store(row)
        if self._file:
            self._file.write(self._line(offset))
            self._file.flush()
            if time.monotonic() > self._synced + _SYNC_SECONDS:  # a flush outlives a kill, but not a power cut
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    @contextmanager
    def kept_in(self, path: Path) -> Iterator[None]:
        """Take over the file's rows, append new ones as they come, and at the end put all in the grid's order."""
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a plain file. Name a CSV file, like sweep.csv.")
        real = Path(os.path.realpath(path))
        with sole_writer(real):
            if real.exists():
                with real.open("r+b") as file:  # a table that is read-only is not ours to replace
                    self._read(file, path)
            if self._outdated:
                _log.warning(
                    "An earlier analysis made %s of the table's rows, whose keys may be too high or too low. Those on "
                    "the grid are computed again. The table as it was is kept as %s",
                    f"{self._outdated:,}",
                    quoted(_copy_aside(real).name),
                )
            self._rewrite(real)
            with real.open("ab") as self._file:
                yield
            self._rewrite(real)

    def _store(self, row: Row) -> int:
        offset = self._spool.seek(0, os.SEEK_END)
        self._spool.write(table.line(row[column] for column in self._columns))
        return offset

    def _line(self, offset: int) -> bytes:
        self._spool.seek(offset)
        return self._spool.readline()

    def _rewrite(self, path: Path) -> None:
        """Replace the file in one step, a line at a time. The lock makes the draft's name ours."""
        draft = path.with_name(f".{path.name}.part")
        draft.unlink(missing_ok=True)
        offsets = (offset for offset in chain(self._offsets, self._off_grid.values()) if offset >= 0)
        replace_with(path, chain([table.line(self._columns)], map(self._line, offsets)), draft)

    def _read(self, file: IO[bytes], path: Path) -> None:
        """Keep every finished row. Failed and outdated rows and a torn last line are left out, to be computed again."""
        lines = iter(partial(file.readline, _LONGEST_LINE), b"")
        first = next(lines, b"")
        if table.line(self._columns)[:-1].startswith(first):
            return
        header = table.split(first)
        self._check_header(header, path)
        torn = None
        for number, content in enumerate(lines, 2):
            if not content.strip(b"\0 \r\n"):
                continue
            cells = table.split(content.rstrip(b"\0"))
            whole = len(cells) >= len(header) and len(cells[len(header) - 1]) >= HASH_LENGTH
            if torn or not (whole or content.startswith(_ROW_STARTS)):
                _refuse(f"{path}, line {torn or number}", "not a whole row of the table. Delete that line")
            if whole:
                self._adopt(header, cells, f"{path}, line {number}")
            else:
                torn = number

    def _check_header(self, header: list[str], path: Path) -> None:
        if not {"key_rate", "error", "hash"} <= set(header):
            _refuse(path, "not a table of keybound sweep, or one that another program has saved again. Move it away")
        different = set(header) ^ set(self._columns)
        if table.ANALYSIS not in header:  # its rows are all redone, so it may have had other closed forms
            different = {name for name in different if name not in table.ADDED and not name.startswith(table.ANALYTIC)}
        if different:
            name = min(different)
            kind = "has" if name in header else "lacks"
            _refuse(path, f"it {kind} the column {quoted(name)}: it is edited, or of another study. Move it away")
        if len(header) != len(set(header)) or header[-1] != "hash":  # only so can a torn line be recognised
            _refuse(path, "its columns were moved or repeated after the sweep wrote them. Move it away")

    def _adopt(self, header: list[str], cells: list[str], place: str) -> None:
        if len(cells) > len(header):
            _refuse(place, "more cells than the header has. Delete that line")
        try:
            row = table.parse(header, cells)
        except ValueError as error:
            _refuse(
                f"{place}, column {quoted(error)}",
                "not as the sweep wrote it, and a spreadsheet may have rounded the certified numbers. Move it away",
            )
        point = {key: row[key] for key in self._grid.axes}
        if None in point.values() or not self._belongs(point, row["hash"]):
            _refuse(place, "its hash is of a different study or other count files, or was edited. Move the table away")
        self._has_rows = True
        analysis = row.get(table.ANALYSIS) or 0
        if analysis > table.PRESENT_ANALYSIS:
            _refuse(place, "a later version of keybound made this row. Upgrade keybound")
        if row["error"] or any(row[column] is None for column in table.RATES if column in row):
            return
        if analysis < table.PRESENT_ANALYSIS:
            self._outdated += 1
            return
        position = self._grid.position(point)
        if position is None:
            self._off_grid[row["hash"]] = self._store(row)
        else:
            self._offsets[position] = self._store(row)

    def _belongs(self, point: Point, stored_hash: str) -> bool:
        """Only the first row may decide that this is a table made under the former default, so the two never mix."""
        if stored_hash == self._inputs.hash(point):
            return True
        if self._has_rows or not self._inputs.assume_former_discard(point, stored_hash):
            return False
        _log.warning(
            "This table was made when finite.discard was %g by default. For a run that discards nothing, choose "
            "another name for the output. Going on with the table's value",
            FORMER_DISCARD,
        )
        return True


@contextmanager
def open_ledger(grid: Grid, inputs: Inputs, columns: Sequence[str], path: Path | None) -> Iterator[Ledger]:
    try:
        with TemporaryFile() as spool:
            ledger = Ledger(grid, inputs, columns, spool)
            with nullcontext() if path is None else ledger.kept_in(path):
                yield ledger
    except OSError as error:
        raise InputError(
            f"{path or gettempdir()}: cannot be written ({error.strerror or error}). Check the path and the free space."
        ) from None


def _copy_aside(path: Path) -> Path:
    """Copy the table to the first free name of table.csv.old, table.csv.old2 and so on."""
    names = (path.with_name(f"{path.name}.old{number if number > 1 else ''}") for number in count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    draft = path.with_name(f".{path.name}.part")
    draft.unlink(missing_ok=True)
    with path.open("rb") as file:
        replace_with(copy, file, draft)
    shutil.copymode(path, copy)
    return copy


def _refuse(place: object, complaint: str) -> NoReturn:
    raise InputError(f"{place}: {complaint}, or choose another name for the output. The file is untouched.")
