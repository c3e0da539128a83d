"""Workbooks, with what spreadsheets do to cells."""

import contextlib
import datetime
import io
import struct
import zipfile
import zlib

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keybound.core import limits
from keybound.core.errors import InputError

SHEET = "xl/worksheets/sheet1.xml"
STRINGS = "xl/sharedStrings.xml"
STATES = [["state", "basis", "sent", "detected_0", "detected_1"], [0, "Z", 1.07e13, 30, 2], ["+", "X", 1000, 7, 0]]
SUMMED = [["basis", "sent", "detections", "qber"], ["Z", 1000, 50, 0.028], ["X", 1000, 20, None]]
STATE_VALUES = [(10_700_000_000_000, 30, 2), (1000, 7, 0)]


def build(rows, cells=(), formats=(), merged=()):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    for row in rows:
        sheet.append(row)
    for address, value in dict(cells).items():
        sheet[address] = value
    for address, code in dict(formats).items():
        sheet[address].number_format = code
    for cell_range in merged:
        sheet.merge_cells(cell_range)
    return workbook


def saved(workbook):
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def xlsx(*arguments, **options):
    return saved(build(*arguments, **options))


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def edited(content, part, old, new):
    parts = parts_of(content)
    assert old in parts[part]
    return packed(parts | {part: parts[part].replace(old, new)})


def with_strings(strings, cells, attributes=b""):
    """Return STATES with a table of shared strings, and a fourth row that holds `cells`."""
    content = edited(xlsx(STATES), SHEET, b"</sheetData>", b"<row>" + cells + b"</row></sheetData>")
    parts = parts_of(content)
    known = parts.get(STRINGS, b"<sst></sst>").partition(b">")[2].removesuffix(b"</sst>")
    parts[SHEET] = parts[SHEET].replace(b"INDEX", b"%d" % known.count(b"<si>"))
    return packed(parts | {STRINGS: b"<sst %b>%b%b</sst>" % (attributes, known, strings)})


def test_rows_keep_their_place_in_the_sheet(lab):
    rows = [[], ["Run 3"], [], *([None, *row] for row in STATES)]
    table = lab.table(xlsx(rows, merged=["A2:F2"]), name="run.xlsx")
    assert table.origin == 'run.xlsx, sheet "Sheet"'
    assert [(row.states, row.sent, row.values, row.lines) for row in table.rows] == [
        (("0",), 10_700_000_000_000, (30, 2), (5,)),
        (("+",), 1000, (7, 0), (6,)),
    ]


def test_choosing_a_sheet(lab):
    workbook = build([["Read me"]])
    for name, rows in (("Run 1", STATES), ("Run 2", SUMMED)):
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = saved(workbook)
    assert lab.values(content, sheet="run 2") == [(1000, 50, 1.4), (1000, 20, None)]
    assert 'data.sheet; the workbook has "Sheet", "Run 1", "Run 2"' in lab.refusal(content)
    assert 'has no sheet "Run 3". Did you mean' in lab.refusal(content, sheet="Run 3")
    assert "data.encoding: " in lab.refusal(content, encoding="utf-8")
    workbook.active = 1
    workbook["Sheet"].sheet_state = "hidden"
    assert lab.values(saved(workbook)) == STATE_VALUES


@pytest.mark.parametrize("header", ["qber", "QBER (%)"])
@pytest.mark.parametrize(
    ("value", "code"), [(0.028, "0%"), (0.028, "0.0%"), (2.8, '0.0" %"'), (2.8, r"0.0\%"), ("2,8 %", "0%")]
)
def test_per_cent_formats(lab, header, value, code):
    assert lab.values(xlsx(SUMMED, {"D1": header, "D2": value}, {"D2": code, "D3": code}))[0] == (1000, 50, 1.4)


def test_a_stored_number_has_no_decimal_mark(lab):
    content = xlsx(SUMMED, {"D1": "QBER (%)", "D2": 2.125, "B2": "1.000"})
    assert lab.values(content, decimal_mark=",")[0] == (1000, 50, 1.0625)
    assert "does not settle it" in lab.refusal(content)


def test_merged_labels_hold_for_each_row(lab):
    content = xlsx([STATES[0], [], *STATES[1:]], merged=["A1:A2", "B3:B4"])
    assert [row[:3] for row in lab.read(content)] == [(("0",), (None,), "Z"), (("+",), (None,), "Z")]


def test_computed_formulas_give_their_value(lab):
    content = edited(xlsx(STATES, {"D2": "=0.1*300"}), SHEET, b"</f><v />", b"</f><v>30.000000000000004</v>")
    assert lab.values(content) == STATE_VALUES


def test_a_zero_in_place_of_a_formulas_value(lab):
    content = edited(xlsx(STATES, {"E2": "=1+1"}), SHEET, b"</f><v />", b"</f><v>0</v>")
    assert 'row 2, column "detected_1": a formula that was never computed' in lab.refusal(content)
    assert lab.values(edited(content, "xl/workbook.xml", b'fullCalcOnLoad="1"', b""))[0][2] == 0


def test_shared_strings_and_cells_without_addresses(lab):
    cells = b'<c><v>1</v></c><c t="s"><v>INDEX</v></c><c><v>9</v></c><c><v>1</v></c><c><v>2</v></c>'
    assert lab.values(with_strings(b"<si><r><t>Z</t></r></si>", cells)) == [*STATE_VALUES, (9, 1, 2)]


def test_flaws_outside_the_table_do_no_harm(lab):
    cells = {"F1": "note", "F2": "#DIV/0!", "F3": "=A1", "G2": datetime.date(2024, 5, 1)}
    assert lab.values(xlsx(STATES, cells, {"XFD1048576": "0%"})) == STATE_VALUES


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        (SUMMED, {"cells": {"D3": "#DIV/0!"}}, 'row 3, column "qber": the cell shows an error'),
        (STATES, {"cells": {"A3": "#NAME?"}}, 'row 3, column "state": the cell shows an error'),
        (SUMMED, {"cells": {"D3": "=1/50"}}, 'row 3, column "qber": a formula that was never computed'),
        (SUMMED, {"cells": {"B4": "=SUM(B2:B3)"}}, "row 4"),
        (SUMMED, {"cells": {"D2": datetime.date(2024, 8, 2)}}, 'row 2, column "qber": the spreadsheet made a date'),
        (SUMMED, {"formats": {"C2": "d-mmm"}}, 'row 2, column "detections": the spreadsheet made a date'),
        (SUMMED, {"cells": {"C2": True}}, '"True" is not a number'),
        (SUMMED, {"cells": {"C2": 1.234}}, '"1.234" is not a whole count'),
        (SUMMED, {"cells": {"D2": 2.8}}, '"2.8" could be 2.8 %'),
        (SUMMED, {"merged": ["B2:B3"]}, 'row 3, column "sent": a merged number'),
        (SUMMED, {"merged": ["D2:D3"]}, 'row 3, column "qber": a merged number'),
        (STATES, {"cells": {"XFD1048576": 1}}, "with the cell XFD1048576 the sheet is past the limit"),
        (STATES, {"cells": {"XFD400": 1}}, "past the limit"),
        ([], {}, "no count table here"),
    ],
)
def test_refusals(lab, rows, changes, message):
    assert message in lab.refusal(xlsx(rows, **changes))


def test_a_value_hidden_under_a_merged_cell(lab):
    content = edited(
        xlsx(STATES), SHEET, b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="B2:B3"/></mergeCells>'
    )
    assert 'row 3, column "basis": "X" is hidden' in lab.refusal(content)


def test_a_workbook_that_unpacks_past_the_limit(lab, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.MEGABYTE)
    padded = edited(xlsx(STATES), SHEET, b"<sheetData>", b"<sheetData>" + b" " * limits.MEGABYTE)
    assert "unpacks past the limit of 1 MB" in lab.refusal(padded)
    repeated = with_strings(b"<si><t>%b</t></si>" % (b"x" * 20_000), b'<c t="s"><v>INDEX</v></c>' * 100)
    assert "unpacks past the limit of 1 MB" in lab.refusal(repeated)


def test_a_directory_that_lies_about_sizes(lab):
    parts = parts_of(xlsx(STATES))
    sheet = parts[SHEET]
    longer = sheet + b" " * limits.MEGABYTE + b'<c r="XFD1048576"><v>1</v></c>'
    content = bytearray(packed(parts | {SHEET: longer}))
    entry = content.rindex(SHEET.encode()) - 46
    struct.pack_into("<I", content, entry + 24, len(sheet))
    assert "a damaged workbook" in lab.refusal(bytes(content))
    struct.pack_into("<I", content, entry + 16, zlib.crc32(sheet))
    assert lab.values(bytes(content)) == STATE_VALUES


DAMAGED = {
    "cut": lambda: xlsx(STATES)[:2000],
    "entities": lambda: edited(xlsx(STATES), SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'),
    "deep": lambda: edited(xlsx(STATES), SHEET, b"<sheetData>", b"<a>" * 99 + b"</a>" * 99 + b"<sheetData>"),
    "long tag": lambda: edited(xlsx(STATES), SHEET, b"<sheetData>", b'<sheetData a="%b">' % (b"x" * 2_000_000)),
    "row 0": lambda: edited(xlsx(STATES), SHEET, b'r="C2"', b'r="C0"'),
    "declared strings": lambda: with_strings(b"", b"", b'uniqueCount="99999999999"'),
    "missing string": lambda: with_strings(b"", b'<c t="s"><v>99</v></c>'),
}


@pytest.mark.parametrize("make", DAMAGED.values(), ids=DAMAGED)
def test_damaged_workbooks(lab, make):
    assert "a damaged workbook" in lab.refusal(make())


def test_other_archives(lab):
    assert "no .xlsx workbook" in lab.refusal(packed({"content.xml": b""}))
    assert "parts" in lab.refusal(packed({str(number): b"" for number in range(limits.WORKBOOK_PARTS + 1)}))


SAMPLE = parts_of(xlsx(SUMMED, {"E2": "=1+1", "E3": "#N/A"}, {"D2": "0%"}, ["F2:F3"]))


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.sampled_from([SHEET] * 4 + ["xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"]), st.data())
def test_no_damage_gives_a_traceback(lab, name, data):
    pieces = SAMPLE[name].replace(b'"', b'\0"\0').replace(b"<v>", b"<v>\0").replace(b"</v>", b"\0</v>").split(b"\0")
    junk = [b"", b"0", b"-1", b"1e999", b"NaN", b"99999999999", b"A1:ZZ9", b"B9:A1", b"s", b"e", b"d", b"b", b"<"]
    for _ in range(data.draw(st.integers(1, 3))):
        pieces[data.draw(st.integers(0, len(pieces) // 2 - 1)) * 2] = data.draw(st.sampled_from(junk))
    with contextlib.suppress(InputError):
        lab.table(packed(SAMPLE | {name: b"".join(pieces)}))
