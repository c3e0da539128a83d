"""The file or the text that a [data] table names, as a grid of cells."""

from collections.abc import Iterable
from pathlib import Path

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.core.files import read_bytes
from keybound.core.schema.data import Data
from keybound.lab.counts.cells import Grid, HeaderScore, Row
from keybound.lab.counts.decoding import Meaning, decode
from keybound.lab.counts.delimited import split_lazily, split_text

ZIP = b"PK\x03\x04"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def load_grid(data: Data, score: HeaderScore, meaning: Meaning) -> Grid:
    found = _content(data, score, meaning, limits.COUNT_FILE_BYTES)
    return found if isinstance(found, Grid) else split_text(found[0], score, found[1])


def open_grid(data: Data, score: HeaderScore, meaning: Meaning, limit: int) -> tuple[Grid, Iterable[Row]]:
    """Return the grid and, one by one, its rows. A text of up to `limit` bytes may have any number of them."""
    found = _content(data, score, meaning, limit)
    return (found, found.rows) if isinstance(found, Grid) else split_lazily(found[0], score, found[1])


def _content(data: Data, score: HeaderScore, meaning: Meaning, limit: int) -> Grid | tuple[str, str]:
    """Return a workbook's sheet, or else the text and its origin."""
    if data.file is None:
        if data.counts is None:
            raise InputError('data.file: missing. Name the count file, like file = "counts.csv".')
        _refuse_option(data, "sheet", "data.counts is no workbook")
        _refuse_option(data, "encoding", "data.counts is text already")
        if len(data.counts) > limit:
            raise InputError(f"data.counts: larger than the limit of {limit // limits.MEGABYTE} MB.")
        return data.counts, "data.counts"
    path = Path(data.file)
    content = read_bytes(path, limit)
    if content.startswith(OLD_OFFICE):
        raise InputError(f"{path.name}: an old .xls workbook, or one with a password. Save it as plain .xlsx or CSV.")
    if content.startswith(ZIP):
        from keybound.lab.counts.workbook import read_sheet

        _refuse_option(data, "encoding", f"{path.name} is a workbook, which states its own")
        return read_sheet(content, data.sheet, score, path.name)
    _refuse_option(data, "sheet", f"{path.name} is a text file, and has no sheets")
    return decode(content, data.encoding, meaning, path.name), path.name


def _refuse_option(data: Data, option: str, reason: str) -> None:
    if getattr(data, option) is not None:
        raise InputError(f"data.{option}: {reason}. Remove the setting.")
