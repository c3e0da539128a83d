"""Which column of a file is which, and which of the three forms the file has."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.cells import Cell, Grid

SUMMED_COLUMNS = ("detections", "gain", "errors", "qber")

# Left out on purpose, since papers use each for two things: N, Q, E, "error", "yield", "total".
_ALIASES = {
    "state": "states, alice, alice state, sent state, state sent, prepared state, prepared, input state",
    "alice": "alice state, state alice, state a, a state",
    "bob": "bob state, state bob, state b, b state",
    "intensity": "intensities, intensity name, intensity label, intensity setting, alice intensity, pulse type, mu, μ"
    ", mean photon number",
    "alice_intensity": "intensity alice, intensity a, a intensity, alice mu, mu alice, mu a, μ a",
    "bob_intensity": "intensity bob, intensity b, b intensity, bob mu, mu bob, mu b, μ b",
    "basis": "bases, base",
    "sent": "pulses, pulses sent, sent pulses, total pulses, total sent, pulse count, pulse pairs, pairs sent, trials",
    "detections": "counts, count, clicks, detected, detection counts, total counts, total detections, coincidences",
    "errors": "error count, error counts, bit errors, total errors",
    "cross_clicks": "cross click, cross, cross counts, cross basis clicks, both bases",
    "gain": "gains, overall gain, detection probability, click probability",
    "qber": "qbers, error rate, bit error rate, quantum bit error rate, ber",
}
_RECEIVER_BASIS = "bob basis, basis bob, measurement basis, measured basis"
_RELAY_BASIS = "round, round type, tag"
_OUTCOME_WORDS = ("detected", "detections", "detector", "det", "d", "counts", "count", "clicks", "outcome", "n")
_COUNTED = ("sent", "detections", "errors")
_COUNT_WORDS = ("n", "num", "no of", "number of")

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

    def __init__(self, names: Vocabulary, chosen: Mapping[str, str]) -> None:
        self._names = names
        self._chosen = chosen
        self._labels = (*names.state_columns, *names.intensity_columns, "basis")
        shared = ("intensity",) * (len(names.states) == 2)
        self._ours = (*self._labels, *shared, "sent", *names.outcome_columns, *SUMMED_COLUMNS)
        self._ours += ("cross_clicks",) * (len(names.states) == 1)
        for name, header in chosen.items():
            if name not in self._ours:
                raise InputError(
                    f"data.columns: this protocol has no column {quoted(name)}. {suggestion(name, self._ours)} "
                    'Write our name first, like { sent = "N" }.'
                )
            if list(chosen.values()).count(header) > 1:
                raise InputError(f"data.columns: {quoted(header)} is given for two columns. Give each its own header.")
        self._aliases = {_key(alias): name for name in self._ours for alias in self._spellings(name)}

    def _spellings(self, name: str) -> list[str]:
        if name in self._names.outcome_columns:
            outcome = name.removeprefix("detected_")
            return [word + outcome for word in _OUTCOME_WORDS] + [outcome] * outcome.isalpha()
        if name.endswith("intensity") and self._names.coherent and not any(self._names.intensities):
            return [name]  # beside coherent states, a column "mu" is only a remark
        if name == "cross_clicks" and not self._names.passive:
            return [name]
        spellings = [name, *_ALIASES[name].split(", ")]
        if name == "basis":
            spellings += (_RECEIVER_BASIS if len(self._names.states) == 1 else _RELAY_BASIS).split(", ")
        if name == "intensity" and len(self._names.states) == 2:
            spellings.remove("alice intensity")
        if name in _COUNTED:
            spellings += map("".join, product(_COUNT_WORDS, tuple(spellings)))
        return spellings

    def meaning(self, cell: Cell) -> str | None:
        """Return our name for the column that has this header, if it is one of ours."""
        text = str(cell)
        if not 0 < len(text) <= 100:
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

    def layout(self, grid: Grid) -> Layout:
        """Return the file's form and columns, having checked that it has all that the form needs."""
        names, found = self._names, self._positions(grid)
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
                raise self._missing(grid, choices, found, summed)
        for name in names.state_columns if summed else ("errors", "qber"):
            if found.pop(name, None) is not None and name in self._chosen:
                raise InputError(f"data.columns.{name}: the form of {grid.origin} has no such column. Remove it.")
        return Layout(found, summed)

    def _positions(self, grid: Grid) -> dict[str, int]:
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

    def _missing(self, grid: Grid, choices: tuple[str, ...], found: Mapping[str, int], summed: bool) -> InputError:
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


def _is_filled(grid: Grid, position: int) -> bool:
    return any(position < len(row.cells) and row.cells[position] and not row.is_commented for row in grid.rows)


def _scaled(grid: Grid, header: str) -> InputError:
    return grid.error(
        grid.header,
        f"the column {quoted(header)} has a scale or a unit, and papers use a scale both to multiply and to divide. "
        "Put the full numbers in the cells, and take it out of the header.",
    )
