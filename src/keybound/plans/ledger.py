"""The blocks that have their own proof so far, and the file that keeps them from one run to the next.

A row's hash has two halves. The first is of the study, and the second of the block's counts and the row's own cells.
So a row is computed again if its block or the row itself has changed, and the table of another study is left alone.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NoReturn

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.core.files import read_bytes, reason
from keybound.core.study.model import Study
from keybound.lab.counts.log import LoggedBlock
from keybound.lab.saving import write_whole
from keybound.plans.answers import Answer
from keybound.plans.logs import Entry
from keybound.plans.table import cells_of, columns_of, csv_bytes, row_of
from keybound.sweeps.locking import sole_writer
from keybound.sweeps.table import PRESENT_ANALYSIS, split

_HALF = 12  # characters


class Ledger:
    def __init__(self, study: Study, options: Mapping[str, Any], logged: Sequence[LoggedBlock]) -> None:
        assert study.finite is not None
        self._finite, self._logged = study.finite, logged
        self._study = "s" + _digest([study.to_dict(), options])[1:]  # a letter keeps it text in a spreadsheet
        self._columns = [*columns_of(study.finite), "hash"]
        self._answers: dict[str, Answer] = {}
        self._file: IO[bytes] | None = None

    def has(self, found: LoggedBlock) -> bool:
        return found.name in self._answers

    def answer(self, found: LoggedBlock) -> Answer:
        return self._answers[found.name]

    def add(self, found: LoggedBlock, answer: Answer) -> None:
        self._answers[found.name] = answer
        if self._file:
            self._file.write(csv_bytes([self._cells(found, answer)]))
            self._file.flush()

    @contextmanager
    def kept_in(self, path: Path) -> Iterator[None]:
        """Take over the file's rows, append new ones as they come, and at the end put all in the log's order."""
        if path.exists() and not path.is_file():
            _refuse(path, "not a plain file")
        real = Path(os.path.realpath(path))
        with sole_writer(real):
            if real.exists():
                self._read(path)
            self._rewrite(real)
            with real.open("ab") as self._file:
                yield
            self._rewrite(real)

    def _cells(self, found: LoggedBlock, answer: Answer) -> list[str]:
        cells = cells_of(row_of(Entry(found.name, found.time, answer), self._finite))
        return [*cells, self._study + _digest([PRESENT_ANALYSIS, found.block, cells])]

    def _rewrite(self, path: Path) -> None:
        rows = (self._cells(found, self.answer(found)) for found in self._logged if self.has(found))
        write_whole(path, csv_bytes([self._columns]) + csv_bytes(rows))

    def _read(self, path: Path) -> None:
        """Keep every finished row. Failed rows and a torn last line are left out, and so are computed again."""
        header, *lines = read_bytes(path, limits.SWEEP_TABLE_BYTES).splitlines() or [b""]
        if not csv_bytes([self._columns]).startswith(header):
            _refuse(path, "not a table that `keybound blocks` wrote for this study")
        by_name = {cells_of({"block": found.name})[0]: found for found in self._logged if not found.error}
        for cells in map(split, lines):
            if len(cells) != len(self._columns) or len(cells[-1]) != 2 * _HALF:
                continue
            if not cells[-1].startswith(self._study):
                _refuse(path, "its rows are of another study")
            found, answer = by_name.get(cells[0]), _answer(dict(zip(self._columns, cells, strict=True)))
            if found and answer and not answer.error and self._cells(found, answer) == cells:
                self._answers[found.name] = answer


def _answer(row: Mapping[str, str]) -> Answer | None:
    try:
        keys = tuple(int(row[name]) for name in (("key_bits_Z", "key_bits_X") if "key_bits_Z" in row else ["key_bits"]))
        rounds, sifted, leak = (int(row[name]) if row[name] else None for name in Answer._fields[1:4])
    except ValueError:
        return None
    return Answer(keys, rounds, sifted, leak, row["forecast"] == "True", row["reason"], row["warnings"], row["error"])


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_HALF]


def _refuse(path: Path, complaint: str) -> NoReturn:
    raise InputError(f"{path}: {complaint}. Move it away, or choose another name for the output. It is untouched.")


@contextmanager
def open_ledger(
    study: Study, options: Mapping[str, Any], logged: Sequence[LoggedBlock], path: Path | None
) -> Iterator[Ledger]:
    ledger = Ledger(study, options, logged)
    if path is None:
        yield ledger
        return
    try:
        with ledger.kept_in(path):
            yield ledger
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({reason(error)}). Check the path and the free space.") from None
