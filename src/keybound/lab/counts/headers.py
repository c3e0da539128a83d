"""Which column of a file is which, and whether its rows are summed over bits."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.aliases import BAR, BARE_BARS, LAST_RESORTS, SUMMED_COLUMNS, aliases, our_columns
from keybound.lab.counts.cells import Cell, Grid

_PERCENT = re.compile(r"(?:\bin )?(?:%|(?<![a-z])(?:per ?cent(?:age)?|pct)\b)")
_PUNCTUATION = re.compile(r"""['’]s\b|[\s_\-.:#*/'"()\[\]{}]""")
_REMARK = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_PLAIN_UNITS = frozenset(("n", "count", "counts", "pulses", "total", "fraction", "probability", "perpulse", "bits"))
_SCALE = re.compile(
    r"10 ?(?:\^|\*\*|[-−][0-9])|[x×*/(\[] ?10|1e[-−+]?[0-9]|‰|/ ?s(?:ec)?\b|[(\[] ?[kmg] ?[)\]]"
    r"|(?<![a-z])(?:[kmg]?(?:hz|cps)|ppm|per (?:sec(?:ond)?|mille)|(?:thousand|million|billion)s?)\b"
)


@dataclass(frozen=True)
class Layout:
    """Where the columns that are read stand, by our names for them."""

    positions: Mapping[str, int]
    summed: bool


class Headers:
    """The column names of one study, with the user's own from `data.columns`."""

    def __init__(self, names: Vocabulary, chosen: Mapping[str, str], ignored: Sequence[str]) -> None:
        self._names = names
        self._chosen = chosen
        self._ignored = set(map(_folded, ignored))
        self._labels = (*names.state_columns, *names.intensity_columns, "basis")
        self._ours = our_columns(names)
        self._aliases = {_key(alias): name for name in reversed(self._ours) for alias in aliases(name, names)}

    def ignores(self, header: str) -> bool:
        return bool(self._ignored) and _folded(header[:100]) in self._ignored

    def meaning(self, cell: Cell) -> str | None:
        """Return our name for the column that has this header, if it is one of ours."""
        text = str(cell)
        if not 0 < len(text) <= 100 or self.ignores(text):
            return None
        for name, header in self._chosen.items():
            if _folded(header) == _folded(text):
                return name
        meant = self._aliases.get(_key(text))
        if meant is None and (parts := _REMARK.fullmatch(text)):
            meant = self._aliases.get(_key(parts[1]))
            if meant not in self._labels and _key(parts[2]) not in _PLAIN_UNITS:
                return None
            if meant == "basis" and "alice" in _key(parts[2]):
                return None
        if meant == "errors" and in_percent(text):
            meant = "qber"
        return None if meant in self._chosen else meant

    def score(self, cells: Sequence[Cell]) -> int:
        """Return how many of our columns a row names."""
        return len({self.meaning(cell) for cell in set(cells[:1000])} - {None})

    def layout(self, grid: Grid, *, has_bars: bool = False) -> Layout:
        """Return the file's form and columns, having checked that it has all that the form needs.

        `has_bars` says whether the study speaks of error bars.
        """
        names, found = self._names, self.positions(grid)
        if "intensity" in found and len(names.states) == 2:
            both = found.pop("intensity")
            if not found.keys() & set(names.intensity_columns):
                found |= dict.fromkeys(names.intensity_columns, both)
        filled_states = [name for name in names.state_columns if name in found and _is_filled(grid, found[name])]
        summed = not filled_states and not found.keys() & set(names.outcome_columns)
        needed: list[tuple[str, ...]] = [("basis",)] * (summed or len(names.states) == 1)
        needed += [(name,) for name, known in zip(names.intensity_columns, names.intensities, strict=True) if known]
        if summed:
            needed += [("detections", "gain"), ("errors", "qber")]
        else:
            needed += [(name,) for name in (*names.state_columns, *names.outcome_columns)]
        for choices in needed:
            if not found.keys() & set(choices):
                resorts = set(map(_key, LAST_RESORTS.get(choices[0], ())))
                spare = [
                    at for at, header in self._spare(grid, found) if _key(header) in resorts and not in_percent(header)
                ]
                if not spare:
                    raise self.missing(grid, choices, found, summed)
                found[choices[0]] = self._one_of(grid, choices[0], spare)
        if not names.passive and "cross_clicks" not in self._chosen:
            found.pop("cross_clicks", None)
        for name in ("pattern", *((*names.state_columns, "double_clicks") if summed else ("errors", "qber"))):
            if found.pop(name, None) is not None and name in self._chosen:
                raise InputError(f"data.columns.{name}: the form of {grid.origin} has no such column. Remove it.")
        found = self._bare_bars(grid, found, has_bars) | found
        return Layout({name: at for name, at in found.items() if name.removesuffix(BAR) in found}, summed)

    def _spare(self, grid: Grid, found: Mapping[str, int]) -> list[tuple[int, str]]:
        headers = enumerate(str(cell)[:100] for cell in grid.header.cells)
        return [(at, header) for at, header in headers if at not in found.values() and not self.ignores(header)]

    def _bare_bars(self, grid: Grid, found: Mapping[str, int], has_bars: bool) -> dict[str, int]:
        """Return the bars that follow their values. A lone "sigma" could be that of any column, and is not one."""
        bare = {at: header for at, header in self._spare(grid, found) if _is_bare_bar(header)}
        bars = {name + BAR: at + 1 for name, at in found.items() if at + 1 in bare and name + BAR in self._ours}
        if has_bars or len(bars) > 1 or any(name.endswith(BAR) for name in found):
            return bars
        return {name: at for name, at in bars.items() if not words(_PERCENT.sub("", _folded(bare[at])))}

    def intensity_positions(self, grid: Grid) -> dict[str, int]:
        """Return where each sender's intensity stands, if a wide table has it by row."""
        found = {self.meaning(cell): at for at, cell in enumerate(grid.header.cells)}
        columns = self._names.intensity_columns * any(self._names.intensities)
        return {name: at for name in columns if (at := found.get(name, found.get("intensity"))) is not None}

    def positions(self, grid: Grid) -> dict[str, int]:
        headers = [str(cell) for cell in grid.header.cells]
        candidates: dict[str, list[int]] = {}
        for position, header in enumerate(headers):
            if name := self.meaning(header):
                candidates.setdefault(name, []).append(position)
        for name, header in self._chosen.items():
            if name not in candidates:
                raise grid.error(
                    grid.header,
                    f"data.columns.{name} names the column {quoted(header)}, and there is none. "
                    + suggestion(header, [text[:60] for text in headers[:40] if text]),
                )
        return {name: self._one_of(grid, name, positions) for name, positions in candidates.items()}

    def _one_of(self, grid: Grid, name: str, positions: list[int]) -> int:
        headers = {position: str(grid.header.cells[position]) for position in positions}
        if name in self._chosen:
            exact = [position for position in positions if headers[position] == self._chosen[name]]
        else:
            exact = [position for position in positions if _key(headers[position]) == _key(name)]
        first, *others = exact or positions
        if others:
            raise grid.error(
                grid.header,
                f"columns {first + 1} ({quoted(headers[first])}) and {others[0] + 1} ({quoted(headers[others[0]])}) "
                f'could both be "{name}". Rename one, or choose in data.columns.{name}.',
            )
        if name not in self._labels and _SCALE.search(_folded(headers[first])):
            raise _scaled(grid, headers[first])
        return first

    def missing(self, grid: Grid, choices: tuple[str, ...], found: Mapping[str, int], summed: bool) -> InputError:
        spare = [str(cell) for at, cell in enumerate(grid.header.cells[:1000]) if cell and at not in found.values()]
        for header in spare:
            if _SCALE.search(_folded(header)) and self._aliases.get(_key(re.split(r"[(\[/]", header)[0])) in choices:
                return _scaled(grid, header)
        nearest = get_close_matches(choices[0], [header[:60] for header in spare], n=1)
        fix = "Add it, even if it stays blank" if "errors" in choices else "Add it"
        fix += f", or name yours under [data]: columns = {{ {choices[0]} = {quoted((*nearest, 'its header')[0])} }}."
        if not summed and found.keys() & set(SUMMED_COLUMNS):
            fix += " Rows summed over bits have no state."
        return grid.error(grid.header, f"no column {' or '.join(map(quoted, choices))} in this header. {fix}")


def in_percent(header: str) -> bool:
    return bool(_PERCENT.search(_folded(header).replace("_", " ")))


def words(header: str) -> set[str]:
    """Return the words of a header, in lower case."""
    return set(re.findall(r"[^\W\d_]+", _folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header))))


def _folded(header: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", header).casefold().split())


def _key(header: str) -> str:
    return _PUNCTUATION.sub("", _PERCENT.sub("", _folded(header).replace("_", " ")))


def _is_bare_bar(header: str) -> bool:
    return _PERCENT.sub("", _folded(header[:100])).strip(" ()[]").removesuffix(".1") in BARE_BARS


def _is_filled(grid: Grid, position: int) -> bool:
    return any(position < len(row.cells) and row.cells[position] and not row.is_commented for row in grid.rows)


def _scaled(grid: Grid, header: str) -> InputError:
    return grid.error(
        grid.header,
        f"the column {quoted(header)} has a scale or a unit, and papers use a scale both to multiply and to divide. "
        "Put the full numbers in the cells, and take it out of the header.",
    )
