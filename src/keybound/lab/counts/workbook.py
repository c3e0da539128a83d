"""One sheet of an .xlsx workbook, as a grid."""

import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import product
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook

from keybound.core import limits
from keybound.core.errors import InputError, quoted, suggestion
from keybound.lab.counts.archive import Archive, Attributes
from keybound.lab.counts.cells import Cell, Flawed, Grid, HeaderScore, Merged, Row, Stored, header_rank, trimmed
from keybound.lab.counts.survey import STRINGS, STYLES, Survey, survey_sheet

_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_PACKAGE_RELATIONS = "_rels/.rels"
_DAMAGE = (
    *(CalamineError, zipfile.BadZipFile, zlib.error, expat.ExpatError),
    *(ValueError, LookupError, ArithmeticError, EOFError, OSError, RuntimeError),
)

_ERROR_VALUE = Flawed(
    "#ERROR", "the cell shows an error such as #NAME?. Mend its formula; type a name after an apostrophe, like '+."
)
_NOT_COMPUTED = Flawed(
    "=...", "a formula that was never computed. Open the workbook in a spreadsheet, recalculate it and save it."
)


@dataclass
class _Contents:
    """The workbook's table of contents."""

    parts: dict[str, str] = field(default_factory=dict)  # by sheet name
    visible: list[str] = field(default_factory=list)
    computed: bool = True


def read_sheet(content: bytes, sheet: str | None, score: HeaderScore, file_name: str) -> Grid:
    """Return the named sheet, or else the first that is not hidden, with the header found by its `score`."""
    try:
        archive = Archive(content, file_name)
        if _WORKBOOK not in archive:
            raise InputError(f"{file_name}: a zip archive, but no .xlsx workbook. Save the table as .xlsx or CSV.")
        contents = _contents(archive)
        name = _chosen(contents, sheet, file_name)
        origin = f"{file_name}, sheet {quoted(name)}"
        survey = survey_sheet(archive, contents.parts[name], origin)
        cells = _cells(_values(archive, name, contents.parts[name]), survey, contents.computed)
    except _DAMAGE as error:
        raise InputError(
            f"{file_name}: a damaged workbook ({str(error)[:80]}). Save it again from the spreadsheet, or as CSV."
        ) from None
    rows = [Row(line, row) for line, row in enumerate(cells, 1) if any(row)]
    rows = [row for row in rows if not all(not cell or isinstance(cell, Merged) for cell in row.cells)]
    header = max(rows[: limits.TITLE_ROWS], key=lambda row: header_rank(row, score), default=None)
    if header is None or (score(header.cells) < 2 and len(contents.parts) > 1):
        sheets = ", ".join(map(quoted, list(contents.parts)[:20]))
        raise InputError(f"{origin}: no count table here. Name its sheet in data.sheet; the workbook has {sheets}.")
    at = rows.index(header)
    return Grid(origin, rows[:at], header, rows[at + 1 :], None)


def _contents(archive: Archive) -> _Contents:
    contents = _Contents()
    targets = {}

    def relation(tag: str, attributes: Attributes) -> None:
        if tag == "Relationship" and attributes.get("Type", "").endswith("/worksheet"):
            target = attributes["Target"]
            targets[attributes["Id"]] = target[1:] if target.startswith("/") else "xl/" + target.removeprefix("xl/")

    def entry(tag: str, attributes: Attributes) -> None:
        if tag == "calcPr":
            contents.computed = attributes.get("fullCalcOnLoad") not in ("1", "true")
        link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
        if tag == "sheet" and link in targets:
            if attributes["name"] in contents.parts:
                raise ValueError("two sheets of one name")
            contents.parts[attributes["name"]] = targets[link]
            if attributes.get("state", "visible") == "visible":
                contents.visible.append(attributes["name"])

    archive.scan(_RELATIONS, relation)
    archive.scan(_WORKBOOK, entry)
    if not contents.visible:
        raise ValueError("no visible sheet")
    return contents


def _chosen(contents: _Contents, sheet: str | None, file_name: str) -> str:
    if sheet is None:
        return contents.visible[0]
    alike = [name for name in contents.parts if name.strip().casefold() == sheet.casefold()]
    if sheet not in contents.parts and len(alike) != 1:
        raise InputError(f"data.sheet: {file_name} has no sheet {quoted(sheet)}. {suggestion(sheet, contents.parts)}")
    return sheet if sheet in contents.parts else alike[0]


def _values(archive: Archive, name: str, part: str) -> Sequence[Sequence[object]]:
    packed = archive.repacked((_PACKAGE_RELATIONS, _WORKBOOK, _RELATIONS, STYLES, STRINGS, part))
    try:
        with packed, CalamineWorkbook.from_filelike(packed) as workbook:
            return workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except BaseException as error:
        # A panic in Rust arrives as a BaseException whose class cannot be imported.
        if type(error).__name__ == "PanicException":
            raise ValueError(str(error)) from None
        raise


def _cells(values: Sequence[Sequence[object]], survey: Survey, computed: bool) -> list[list[Cell]]:
    cells = [[*map(_cell, row), *[""] * (survey.width - len(row))] for row in values]
    cells += [[""] * survey.width for _ in range(survey.height - len(cells))]
    for (row, column), is_text in survey.formulas.items():
        # Programs that write formulas without computing them leave a blank or a 0, and ask for a recalculation.
        cell = cells[row][column]
        if (cell == "" and not is_text) or (cell in ("", "0") and not computed):
            cells[row][column] = _NOT_COMPUTED
    for (row, column), power in survey.percents.items():
        if cells[row][column] not in ("", _NOT_COMPUTED) and isinstance(value := values[row][column], int | float):
            cells[row][column] = Stored(_percent(value, power))
    for row, column in survey.errors:
        cells[row][column] = _ERROR_VALUE
    _spread_merged(cells, survey)
    return cells


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e30 else Stored(repr(value))
    if isinstance(value, int):
        return str(value)
    return Flawed(
        str(value), f"the spreadsheet made a date or time of this cell ({value}). Format it and type it again."
    )


def _percent(value: float, power: int) -> str:
    digits, _, exponent = repr(value).partition("e")
    try:
        return f"{Decimal(f'{digits}e{int(exponent or 0) + power}')}%"
    except ArithmeticError:
        return digits


def _spread_merged(cells: list[list[Cell]], survey: Survey) -> None:
    room = survey.height * survey.width
    for (top, left), (bottom, right) in survey.merged:
        rows, columns = range(top, min(bottom + 1, survey.height)), range(left, min(right + 1, survey.width))
        room -= len(rows) * len(columns)
        if room < 0 or top < 0:
            raise ValueError("merged ranges that overlap")
        if rows and columns and (first := cells[top][left]):
            covered = first if isinstance(first, Flawed) else Merged(str(first))
            for row, column in product(rows, columns):
                hidden = cells[row][column]
                if (row, column) != (top, left):
                    cells[row][column] = _hidden(hidden) if hidden not in ("", first) else hidden or covered


def _hidden(cell: Cell) -> Flawed:
    return Flawed(str(cell), f"{quoted(cell)} is hidden under a merged cell that says otherwise. Unmerge the cells.")
