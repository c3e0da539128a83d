"""The cells that name a state, an intensity or a basis."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.cells import Cell, Column, Flawed, Stored, means_blank, unguarded
from keybound.lab.counts.numerals import parse_numeral

Chosen = Mapping[str, Sequence[str]]  # our names, each with a file's labels for it

_SPELLED_OUT = {"μ": "mu", "ν": "nu", "ω": "omega", "plus": "+", "minus": "-", "−": "-", "–": "-", "‐": "-"}
_BASES = {
    spelling: basis
    for basis, role in (("Z", "key"), ("X", "test"))
    for spelling in (role, basis * 2, f"{basis} basis", f"{basis}-basis")
}
_KET = re.compile(r"\|(.+)[>⟩〉]")
_LEFT_ALONE = re.compile(r"[+-]|0|[1-9][0-9]{0,8}|'.*|[^\W\d_].*")
_CONVERTED = re.compile(r"true|false|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ ./-]?[0-9].*", re.I)


class Labels:
    """The names that one column may hold, and the ways to spell them."""

    def __init__(
        self,
        kind: str,
        known: Collection[str],
        *,
        optional: bool,
        synonyms: Mapping[str, str] | None = None,
        chosen: Chosen | None = None,
    ) -> None:
        self.kind = kind
        self.known = known
        self.optional = optional
        mapped = {label: name for name, labels in (chosen or {}).items() if name in known for label in labels}
        # A name gives up its own spellings when it gets a label or becomes one, so that a swap cannot merge two.
        taken = set(map(_loose, mapped))
        kept = [name for name in known if name not in mapped.values() and _loose(name) not in taken]
        others = {word: name for word, name in (synonyms or {}).items() if name in kept and _loose(word) not in taken}
        self._plain = {name: name for name in kept} | mapped
        self.spellings = self._plain | others
        self._exact = {as_text(name, known): name for name in kept} | self._plain
        self._loose: dict[str | Decimal, list[str]] = {}
        for spelling, name in self.spellings.items():
            if name not in (alike := self._loose.setdefault(_loose(spelling), [])):
                alike.append(name)

    def matches(self, cell: Cell) -> list[str]:
        """Return the names that the cell could mean."""
        text = str(cell)
        if text in self._exact and not isinstance(cell, Stored):
            return [self._exact[text]]
        text = unguarded(text)
        if text in self._plain and not isinstance(cell, Stored):
            return [self._plain[text]]
        ket = _KET.fullmatch(text)
        return self._loose.get(_loose(text)) or (self._loose.get(_loose(ket[1]), []) if ket else [])

    def read(self, column: Column) -> list[str | None]:
        """Return the name in each cell, and None for a blank."""
        names: dict[Cell, str | None] = {}
        for index, cell in enumerate(column.cells):
            if cell not in names:
                try:
                    names[cell] = self._name(cell)
                except ValueError as error:
                    raise column.error(index, str(error)) from None
        return [names[cell] for cell in column.cells]

    def _name(self, cell: Cell) -> str | None:
        if isinstance(cell, Flawed):
            raise ValueError(cell.complaint)
        matches = self.matches(cell)
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ValueError(f"{quoted(cell)} could be {' or '.join(map(quoted, matches))}. Spell it as in the study.")
        if self.optional and means_blank(cell):
            return None
        if not self.known:
            raise ValueError(f"{quoted(cell)}, but the study has no source.intensities. Add them, or drop the column.")
        if not str(cell):
            raise ValueError(f"blank. Name the {self.kind} in every row, or delete the row if it holds totals.")
        if str(cell).startswith(("#", "Err:")):
            raise ValueError(f"{quoted(cell)} is a spreadsheet's error. Type the name after an apostrophe, like '+.")
        ours = " or ".join(map(quoted, list(self.known)[:2]))
        raise ValueError(
            f"no {self.kind} is named {quoted(cell)}. {suggestion(str(cell), self._plain)} If that is your label for "
            f"{ours}{' or another' * (len(self.known) > 2)}, say so under [data], like "
            f"labels.{self.kind} = {{ {quoted(next(iter(self.known)))} = {quoted(cell)} }}."
        )


def check_chosen(kind: str, chosen: Chosen, known: Collection[str]) -> None:
    """Raise InputError unless the user's labels belong to names of the study, each to one."""
    owners: dict[str, str] = {}
    for name, labels in chosen.items():
        if name not in known:
            fix = suggestion(name, dict.fromkeys(known)) if known else "Give source.intensities."
            raise InputError(
                f"data.labels.{kind}: the study has no {kind} {quoted(name)}. {fix} "
                'Write the name in the study first and your label second, like { Z = "HV" }.'
            )
        for label in labels:
            if owners.setdefault(label, name) != name:
                raise InputError(f"data.labels.{kind}: {quoted(label)} is given for two names. Give each its own.")


def column_labels(names: Vocabulary, chosen: Mapping[str, Chosen]) -> dict[str, Labels]:
    """Return the names allowed in each column that holds labels."""
    labels = {"basis": Labels("basis", ("Z", "X"), optional=True, synonyms=_BASES, chosen=chosen.get("basis"))}
    for column, states in zip(names.state_columns, names.states, strict=True):
        labels[column] = Labels("state", states, optional=names.test_pulses, chosen=chosen.get("state"))
    for column, intensities in zip(names.intensity_columns, names.intensities, strict=True):
        optional = names.test_pulses or not intensities
        labels[column] = Labels("intensity", intensities, optional=optional, chosen=chosen.get("intensity"))
    return labels


def as_text(name: str, known: Collection[str]) -> str:
    """Return the name, behind an apostrophe if a spreadsheet would take it for a formula, a date or another number."""
    if _LEFT_ALONE.fullmatch(name) and not _CONVERTED.fullmatch(name):
        return name
    while name in known:
        name = "'" + name
    return name


def _loose(text: str) -> str | Decimal:
    """Return what is left of a label once case, spelling and number format are put aside."""
    try:
        numeral = parse_numeral(text)
    except ValueError:
        folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
        return _SPELLED_OUT.get(folded, folded.replace("−", "-"))
    # 1.000 is the label 1 in a column formatted with three decimals.
    return text if numeral.percent else min(numeral.readings.values())
