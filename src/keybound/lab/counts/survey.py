"""A look at a sheet before calamine reads it.

Calamine allocates the whole rectangle that the cells span, and ends the process if it cannot. It also gives an error
value or an uncomputed formula as a blank, and 2.8 % as a bare 0.028. The survey finds all of these in little memory.
"""

import re
from array import array
from dataclasses import dataclass, field
from functools import lru_cache

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.lab.counts.archive import Archive, Attributes, too_large

STYLES = "xl/styles.xml"
STRINGS = "xl/sharedStrings.xml"

Position = tuple[int, int]  # row and column, from 0

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|\\.')
_SPACING = re.compile(r"[_*].|\[[^\]]*\]")


@dataclass
class Survey:
    """What calamine does not tell about a sheet."""

    height: int = 0
    width: int = 0
    errors: list[Position] = field(default_factory=list)
    formulas: dict[Position, bool] = field(default_factory=dict)  # True if the result is text, which may be empty
    percents: dict[Position, int] = field(default_factory=dict)  # the power of ten from stored to shown value
    merged: list[tuple[Position, Position]] = field(default_factory=list)


def survey_sheet(archive: Archive, part: str, origin: str) -> Survey:
    """Return the survey of a sheet. Raises InputError if reading it would pass a limit."""
    surveyor = _Surveyor(_percent_styles(archive), _string_lengths(archive), origin)
    archive.scan(part, surveyor.element, surveyor.text)
    return surveyor.survey


class _Surveyor:
    def __init__(self, percent_styles: dict[str, int], string_lengths: "array[int]", origin: str) -> None:
        self.survey = Survey()
        self._percent_styles = percent_styles
        self._string_lengths = string_lengths
        self._origin = origin
        self._row = self._column = -1
        self._cell: Attributes = {}
        self._string_index: str | None = None
        self._characters = 0

    def element(self, tag: str, attributes: Attributes) -> None:
        if self._string_index is not None:
            self._count_string(self._string_index)
        if tag == "c":
            self._cell = attributes
            self._column += 1
            if "r" in attributes:
                self._row, self._column = _position(attributes["r"])
        elif tag == "v" or tag == "is" or (tag == "f" and self._cell):
            self._content(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.survey.merged.append((_position(first), _position(last or first)))
        elif tag == "extLst":  # its formulas belong to validations, not to the last cell
            self._cell = {}

    def text(self, text: str) -> None:
        if self._string_index is not None:
            self._string_index += text.strip()

    def _content(self, tag: str) -> None:
        survey, position, kind = self.survey, (self._row, self._column), self._cell.get("t")
        if self._row < 0 or self._column < 0:
            raise ValueError("a cell outside the sheet")
        if self._row >= survey.height or self._column >= survey.width:
            self._grow()
        if tag == "f":
            survey.formulas[position] = kind == "str"
        elif kind == "s":
            self._string_index = ""
        elif kind == "e":
            survey.errors.append(position)
        elif (style := self._cell.get("s", "0")) in self._percent_styles:
            survey.percents[position] = self._percent_styles[style]

    def _grow(self) -> None:
        survey = self.survey
        survey.height, survey.width = max(survey.height, self._row + 1), max(survey.width, self._column + 1)
        if survey.height > limits.COUNT_FILE_ROWS or survey.height * survey.width > limits.COUNT_FILE_CELLS:
            raise InputError(
                f"{self._origin}, row {self._row + 1}: with the cell {self._cell.get('r', 'here')[:12]} the sheet is "
                f"past the limit of {limits.COUNT_FILE_ROWS:,} rows or {limits.COUNT_FILE_CELLS:,} cells. "
                "Delete stray cells, or add up the rows of each setting first."
            )

    def _count_string(self, index: str) -> None:
        self._string_index = None
        # A shared string is copied into every cell that uses it.
        self._characters += self._string_lengths[int(index)] if index else 0
        if self._characters > limits.WORKBOOK_BYTES:
            raise too_large(self._origin)


def _position(reference: str) -> Position:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_index(letters)


@lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError("a cell with no valid address")
    return sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def _percent_styles(archive: Archive) -> dict[str, int]:
    """Return the styles that show a per-cent sign, each with the power of ten that it applies."""
    codes = dict(_BUILT_IN_FORMATS)
    formats: list[str] = []
    section = ""

    def element(tag: str, attributes: Attributes) -> None:
        nonlocal section
        if tag in ("numFmts", "cellXfs", "cellStyleXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[attributes["numFmtId"]] = attributes.get("formatCode", "")[:255]
        elif (section, tag) == ("cellXfs", "xf"):
            formats.append(attributes.get("numFmtId", "0"))

    archive.scan(STYLES, element)
    shown = {number: _SPACING.sub("", code).partition(";")[0] for number, code in codes.items()}
    powers = {number: 2 * ("%" in _LITERAL.sub("", code)) for number, code in shown.items() if "%" in code}
    return {str(style): powers[number] for style, number in enumerate(formats) if number in powers}


def _string_lengths(archive: Archive) -> "array[int]":
    lengths = array("L")

    def element(tag: str, attributes: Attributes) -> None:
        if tag == "si":
            lengths.append(0)
        # Calamine reserves room for as many strings as the part declares.
        if max(len(lengths), int(attributes.get("uniqueCount", 0))) > limits.COUNT_FILE_CELLS:
            raise ValueError("more strings than cells allowed")

    def text(text: str) -> None:
        if lengths:
            lengths[-1] += len(text)

    archive.scan(STRINGS, element, text)
    return lengths
