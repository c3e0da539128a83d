"""All the words that one study's count file may use, and the form that a header shows with them."""

from collections.abc import Sequence
from typing import Literal

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.schema.data import Data
from keybound.core.schema.receiver import DETECTORS
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.aliases import our_columns
from keybound.lab.counts.cells import Cell
from keybound.lab.counts.headers import Headers
from keybound.lab.counts.labels import check_chosen, column_labels
from keybound.lab.counts.numerals import is_numeral, parse_numeral
from keybound.lab.counts.pattern_names import PatternNames
from keybound.lab.counts.remarks import Remarks
from keybound.lab.counts.wide_headers import OPEN, WideHeaders

_SURE = 3  # columns of settings or patterns that make a header; more must not outrank a plain header above them
_CELLS_SCORED = 200


class Terms:
    def __init__(self, data: Data, names: Vocabulary) -> None:
        self.names, self.remarks = names, Remarks()
        ours, chosen = our_columns(names), data.columns or {}
        known = {"basis": ("Z", "X"), "state": sum(names.states, ()), "intensity": sum(names.intensities, ())}
        mapped = {kind: own for kind, own in vars(data.labels).items() if own} if data.labels else {}
        for kind, own in mapped.items():
            check_chosen(kind, own, known.get(kind, DETECTORS))
        plain = {name: header for name, header in chosen.items() if name in ours}
        self.named = {name: header for name, header in chosen.items() if name not in ours}  # a wide log's columns
        self._renamed = set(self.named.values())
        self.labels = column_labels(names, mapped)
        self.headers = Headers(names, plain, data.ignore_columns or ())
        self.wide = WideHeaders(names, self.labels, plain)
        self.patterns = PatternNames(data)
        for name, header in chosen.items():
            if name in self.named and all(one.quantity == OPEN for one in self.wide.readings(name)):
                raise InputError(
                    f"data.columns: this protocol has no column {quoted(name)}. {suggestion(name, ours)} "
                    'Write our name first, like { sent = "N" } or, in a wide log, { "errors Z signal" = "E1" }.'
                )
            if list(chosen.values()).count(header) > 1:
                raise InputError(f"data.columns: {quoted(header)} is given for two columns. Give each its own header.")

    def score(self, cells: Sequence[Cell]) -> int:
        """Return how many known columns a row names."""
        plain = self.headers.score(cells)
        return plain if plain >= _SURE else min(_SURE, plain + max(self._wide(cells), self._patterns(cells)))

    def form(self, header: Sequence[Cell]) -> Literal["plain", "wide", "patterns"]:
        meant = {self.headers.meaning(cell) for cell in set(header)}
        if meant.isdisjoint((*self.names.outcome_columns, "errors", "qber")) and (
            "pattern" in meant or self._patterns(header) >= _SURE
        ):
            return "patterns"
        if self.named or (meant.isdisjoint(("basis", *self.names.state_columns)) and self._wide(header) >= 2):
            return "wide"
        return "plain"

    def meaning(self, cell: str) -> object:
        """Return all that a cell could be read as, or None."""
        matches = [name for column in self.labels.values() for name in column.matches(cell)]
        number = parse_numeral(cell) if is_numeral(cell) else "±" in cell[:100] or None
        return matches or self.headers.meaning(cell) or self.wide.readings(cell) or number

    def _wide(self, cells: Sequence[Cell]) -> int:
        texts = set(map(str, cells[:_CELLS_SCORED]))
        read = sum(text in self._renamed or bool(self.wide.readings(text)) for text in texts)
        # Near misses find a header to complain about, but a wrong separator makes them too.
        return max(read, min(_SURE - 1, sum(map(self.wide.resembles, texts))))

    def _patterns(self, cells: Sequence[Cell]) -> int:
        texts = set(map(str, cells[:_CELLS_SCORED])) if len(self.names.states) == 1 else ()
        found = sum(map(self.patterns.resembles, texts))
        return found if found >= _SURE else 0  # a count of 1000 resembles one
