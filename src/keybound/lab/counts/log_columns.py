"""The columns that a log has beside its counts: each block's name, time, rounds and leak."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from keybound.core.errors import quoted
from keybound.core.schema.data import Data
from keybound.core.schema.values import replaced
from keybound.lab.counts.cells import Column, Grid, Merged, Row, means_blank, unguarded
from keybound.lab.counts.quantities import read_amounts

_ALIASES = {
    "block": "block blocks blockid blockname blockno blocknr blocknumber blockindex",
    "time": "time timestamp datetime date utc timeutc times timesec t ts elapsed elapseds starttime endtime",
    "rounds": "rounds nrounds numrounds totalrounds roundssent numberofrounds",
    "leaked_bits": "leakedbits leak leaked leakbits leakage leakec ecleak bitsleaked",
    "leaked_bits_Z": "leakedbitsz leakz",
    "leaked_bits_X": "leakedbitsx leakx",
}
_MEANINGS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
_NUMBERS = ("rounds", "leaked_bits", "leaked_bits_Z", "leaked_bits_X")
_MILLIONS = re.compile(r"[0-9]{1,3}([.,])[0-9]{3}(?:\1[0-9]{3})+")
_SUSPECT = re.compile("leak|disclos|reveal|syndrome|(?<!g)rounds")


class RowTerms(NamedTuple):
    time: str
    numbers: Sequence[int | None]  # in the order of _NUMBERS


def meaning(header: str) -> str | None:
    """Return our name for one of a log's own columns."""
    return _MEANINGS.get(_folded(header))


def may_be_term(header: str) -> bool:
    """Say whether a column could give the rounds or the leak. Passing it over would put the study's in their place."""
    return bool(_SUSPECT.search(_folded(header)))


def _folded(header: str) -> str:
    return re.sub(r"[\W_]+|\(bits\)", "", header[:100].casefold())


def without_own_columns(data: Data, headers: Sequence[str]) -> Data:
    """Return the options with which the counts themselves are read."""
    columns = {name: header for name, header in (data.columns or {}).items() if name not in _ALIASES}
    return replaced(data, columns=columns, ignore_columns=(*(data.ignore_columns or ()), *headers))


class LogColumns:
    def __init__(self, grid: Grid, data: Data) -> None:
        self._grid, self._mark = grid, data.decimal_mark
        headers = list(map(str, grid.header.cells))
        named = data.columns or {}
        chosen = {header: name for name, header in named.items() if name in _ALIASES}
        spare = {header.casefold() for header in (*(data.ignore_columns or ()), *named.values())}
        for header, name in chosen.items():
            if header not in headers:
                raise grid.error(grid.header, f"data.columns.{name} names {quoted(header)}, and there is none.")
        self._at: dict[str, int] = {}
        suspects = []
        for at, header in enumerate(headers):
            free = header.casefold() not in spare
            ours = chosen.get(header) or (meaning(header) if free and meaning(header) not in named else None)
            suspects += [header] * (free and not ours and may_be_term(header))
            if ours and self._at.setdefault(ours, at) != at and ours != "time":
                both = f"{quoted(headers[self._at[ours]])} and {quoted(header)}"
                raise grid.error(grid.header, f'the columns {both} could both be "{ours}". Rename one.')
        self._check(suspects)
        self._name_at = self._at["block"]
        self.headers = [headers[at] for at in self._at.values()]

    def _check(self, suspects: Sequence[str]) -> None:
        grid, at = self._grid, self._at
        if "block" not in at:
            raise grid.error(
                grid.header,
                'no column "block" in this header. Add it, with each block\'s name, or name yours under [data], like '
                'columns = { block = "frame" }. For a single run, use `keybound rate`.',
            )
        if 0 < len(by_basis := at.keys() & _NUMBERS[2:]) < 2 or (by_basis and "leaked_bits" in at):
            raise grid.error(grid.header, 'give either "leaked_bits", or both "leaked_bits_Z" and "leaked_bits_X".')
        for header in suspects:
            name = "rounds" if "rounds" in header.casefold() else "leaked_bits"
            if name not in at and not (name == "leaked_bits" and by_basis):
                raise grid.error(
                    grid.header,
                    f'the column {quoted(header)} could be each block\'s "{name}". If it is, give it that header. If '
                    f"not, add ignore_columns = [{quoted(header)}] under [data].",
                )

    def name(self, row: Row) -> str:
        return unguarded(str(row.cells[self._name_at])) if self._name_at < len(row.cells) else ""

    def shown_mark(self, rows: Iterable[Row]) -> str | None:
        """Return the decimal mark, if the rounds show it by their groups of thousands. Smaller counts may not."""
        at = self._at.get("rounds")
        cells = (str(row.cells[at]) for row in rows if at is not None and at < len(row.cells))
        groups = {found[1] for cell in cells if (found := _MILLIONS.fullmatch(cell))}
        return {".": ",", ",": "."}[groups.pop()] if len(groups) == 1 else None

    def terms(self, rows: Sequence[Row], counts: Sequence[Column]) -> dict[int, RowTerms]:
        """Return what each row gives, by its line. The columns of `counts` help to settle the decimal mark."""
        grid, lines = self._grid, [row.line for row in rows]

        def column(at: int) -> Column:
            cells = [row.cells[at] if at < len(row.cells) else "" for row in rows]
            cells = [str(cell) if isinstance(cell, Merged) else cell for cell in cells]  # it holds for the whole block
            return Column(grid.origin, str(grid.header.cells[at]), lines, cells)

        own = {name: column(self._at[name]) for name in _NUMBERS if name in self._at}
        others, blank = [*counts, *own.values()], [None] * len(rows)
        read = {name: read_amounts(own[name], others, self._mark, whole=name == "rounds") for name in own}
        values = [read.get(name, blank) for name in _NUMBERS]
        times = column(self._at["time"]).cells if "time" in self._at else [""] * len(rows)
        return {
            line: RowTerms("" if means_blank(time) else str(time), numbers)
            for line, time, *numbers in zip(lines, times, *values, strict=True)
        }

    def agreed(self, rows: Sequence[RowTerms]) -> tuple[str, int | None, int | Mapping[str, int] | None, str]:
        """Return a block's time, rounds and leak, and a complaint if its rows leave them in doubt."""
        time, found, error = next((row.time for row in rows if row.time), ""), [], ""
        for name, numbers in zip(_NUMBERS, zip(*(row.numbers for row in rows), strict=True), strict=True):
            if len(given := {number for number in numbers if number is not None}) > 1:
                error = f'its rows differ in "{name}". Give the whole block\'s, on each row or on one.'
            found.append(max(given, default=None))
        rounds, leak, in_z, in_x = found
        if in_z is not None and in_x is not None:
            return time, rounds, {"Z": in_z, "X": in_x}, error
        if in_z is not None or in_x is not None:
            error = 'it gives only one of "leaked_bits_Z" and "leaked_bits_X". Give both.'
        return time, rounds, leak, error
