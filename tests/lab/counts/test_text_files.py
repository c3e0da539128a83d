"""Text files as labs save them. The counts are from Wei et al., Phys. Rev. X 10, 031030, Table II (CC BY 4.0)."""

import codecs
import subprocess
import sys

import pytest

from keybound.core import limits

HEADER = "basis,alice_intensity,bob_intensity,sent,detections,errors"
ROWS = [
    "Z,signal,signal,10716480000000,6305857,178909",
    "X,mu,vacuum,212040000000,138680,",
    "X,nu,nu,5512500000000,388040,104895",
]
CLEAN = "\n".join([HEADER, *ROWS, ""])
BODY = CLEAN.removeprefix(HEADER)
EXPECTED = [
    ((), ("signal", "signal"), "Z", 10716480000000, (6305857, 178909)),
    ((), ("mu", "vacuum"), "X", 212040000000, (138680, None)),
    ((), ("nu", "nu"), "X", 5512500000000, (388040, 104895)),
]
STATE = "state;basis;sent;detected_0;detected_1\n"


def each_row(change):
    return "\n".join(",".join(change(line.split(","))) for line in CLEAN.splitlines())


def with_column(header, *cells):
    return "\n".join(f"{line},{cell}" for line, cell in zip(CLEAN.splitlines(), (header, *cells), strict=True))


PRINTED = CLEAN.replace("10716480000000", "1.071648 × 10^13").replace("6305857", "6\xa0305\xa0857").replace(",mu", ",µ")
SAME = {
    "clean": CLEAN,
    **{name: PRINTED.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "big-endian mark": codecs.BOM_UTF16_BE + PRINTED.encode("utf-16-be"),
    "cp1252": ("Mesures de l’été\n" + PRINTED).encode("cp1252"),
    "cp1251 title": ("Измерения\n" + CLEAN).encode("cp1251"),
    "cp932": ("測定表\n" + CLEAN.replace("10716480000000", "1.071648×10^13")).encode("cp932"),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,,,,\n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ,  ", "\xa0;\u200b")},
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "unusual sep": "sep=:\n" + CLEAN.replace(",", ":"),
    "end of file mark": CLEAN + "\x1a",
    "titles": 'Table II: gain, QBER, and "counts\n# basis; sent\nDate,2024-05-01\nloss,36,dB\n\n' + CLEAN,
    "comments": CLEAN.replace("\nX,mu", "\n# realigned, 3 times\nX,mu") + "// total time 3 h\n",
    "header as comment": "# " + CLEAN,
    "header twice, once as comment": f"# {HEADER}\n{CLEAN}",
    "quoted": each_row(lambda cells: [f' "{cell}" ' for cell in cells]),
    "reversed": each_row(reversed),
    "indented": each_row(lambda cells: ["", *cells]),
    "trailing commas": each_row(lambda cells: [*cells, "", ""]),
    "trailing commas below the header": HEADER + "\n" + ",\n".join(ROWS) + ",",
    "upper case": CLEAN.upper(),
    "notes": with_column("note", '"a, b"', "total loss", '"two\nlines, here"'),
    "notes left off": HEADER + ",note" + BODY.replace("178909", "178909,fine"),
    "numbered": "run," + HEADER + "".join(f"\n#{number},{row}" for number, row in enumerate(ROWS)),
    "our name wins": with_column("counts", "1", "2", "3"),
    "other names": "Basis,Intensity (Alice),Bob's intensity,# Pulses,Counts,Number of errors" + BODY,
    "more names": 'BASIS,mu_A,mu_B,N_sent,"Detections\n(counts)",ErrorCount' + BODY,
    "thousands": CLEAN.replace("6305857", '"6,305,857"').replace("138680", '"138,680"'),
    "German": CLEAN.replace(",", ";").replace("10716480000000", "1,071648E+13").replace("138680", "138.680"),
    "dash for blank": CLEAN.replace("138680,", "138680,—"),
    "floats": CLEAN.replace("178909", "178909.0").replace("388040", "3.880400000000000000e+05"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_as_the_clean_file(lab, content):
    assert lab.read(content, "mdi") == EXPECTED


REFUSED = {
    "totals": (CLEAN + "Total,,,16441020000000,6832577,283804", "row 5: looks like a row of totals"),
    "totals of a basis": (CLEAN + "X,sum,,5724540000000,526720,104895", "row 5: looks like a row of totals"),
    "bare totals": (CLEAN + ",,,16441020000000,6832577,283804", 'row 5, column "alice_intensity": blank'),
    "subtotal": (with_column("kind", "", "", "") + f"\n{ROWS[2]},Subtotal", 'row 5, column "kind": "Subtotal" could'),
    "two experiments": (with_column("Loss (dB)", 36, 36, 36) + f"\n{ROWS[0]},28", 'row 5, column "Loss (dB)": "28"'),
    "footer": (CLEAN + "Source: Table II", 'row 5: "Source: Table II" is no row'),
    "second table": (CLEAN + "\n" + CLEAN, "row 6: a second header, after the one in row 1"),
    "poorer table first": ("basis,sent,counts\nZ,100,3\n" + CLEAN, "row 3: a second header, after the one in row 1"),
    "side by side": (each_row(lambda cells: cells * 2), "could both be"),
    "data above": (f"{ROWS[0]}\n{CLEAN}", "row 1: looks like data"),
    "commented data": (CLEAN.replace("X,mu", "# X,mu"), "row 3: could be a comment or data"),
    "comment mark in its own cell": (CLEAN.replace("X,mu", "#,X,mu"), "row 3: could be a comment or data"),
    "units": (CLEAN.replace("\nZ", "\n#,,,,,%\nZ"), "row 2: looks like a row of units"),
    "short row": (CLEAN.replace("5512500000000,", ""), "row 4: 5 cells, but the header has 6"),
    "short before numbers": (with_column("T", 20, 21, 22).replace(",388040", ""), "row 4: 6 cells"),
    "bare thousands": (CLEAN.replace("388040", "388,040"), "row 4: 7 cells"),
    "bare thousands before a blank": (CLEAN.replace("138680", "680,138"), "row 3: 7 cells"),
    "open quote": (with_column("note", '"oops', "", '"fine"'), "row 2: a quotation mark opens"),
    "endless quote": (CLEAN + '"' + "x" * 200_000, "row 5: a cell is far too long"),
    "other separator": (CLEAN + ROWS[0].replace(",", ";"), "row 5: "),
    "misspelt header": (CLEAN.replace("detections", "detektions"), 'columns = { detections = "detektions" }'),
    "no errors column": (each_row(lambda cells: cells[:-1]), "even if it stays blank"),
    "two other names": (with_column("clicks", 1, 2, 3).replace("detections", "counts"), "data.columns.detections"),
    "scale": (CLEAN.replace("detections", "detections (×10^3)"), "has a scale or a unit"),
    "rate": (CLEAN.replace("detections", "counts/s"), "has a scale or a unit"),
    "misspelt name": (CLEAN.replace("vacuum", "vaccum"), 'row 3, column "bob_intensity": no intensity is named'),
    "control characters": (CLEAN.replace("vacuum", '"\x1b[32mva\ncuum"'), r'"\x1b[32mva\ncuum"'),
    "no header": (BODY, "no header in the first"),
    "no rows": (HEADER, "no rows of data"),
    "empty": ("\n \n", "empty"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    "cut UTF-16": (CLEAN.encode("utf-16")[:-1], "not the Unicode text"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an old .xls workbook"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refusals(lab, content, message):
    refusal = lab.refusal(content, "mdi")
    assert refusal.startswith("counts.csv")
    assert message in refusal


@pytest.mark.parametrize(
    ("header", "cell"), [("N", "500"), ("Ntx", "1e9"), ("pluses", "500"), ("sent (10^9)", "0.27"), ("pulses/s", "9")]
)
def test_pulses_under_an_unknown_name_do_not_make_values_exact(lab, header, cell):
    assert "could be the pulses sent" in lab.refusal(f"basis,{header},gain,qber\nZ,{cell},0.1,0.03\n")


def test_other_columns_may_stand_beside_exact_values(lab):
    text = "basis,unix time,photons per pulse,mu,gain,qber\nZ,1700000000,0.5,0.5,0.1,0.03\n"
    assert lab.values(text, "coherent-mdi") == [(None, 0.1, 0.003)]
    assert "no source.intensities" in lab.refusal(text)  # single photons have no such column


def test_the_senders_basis_is_not_ignored(lab):
    text = "state,alice_basis,bob_basis,sent,d0,d1\n0,Z,Z,100,9,0\n0,X,Z,100,4,5\n"
    assert 'row 3, column "alice_basis"' in lab.refusal(text)


def test_the_study_names_columns(lab):
    text = "Basis;N;sent;Klicks;Fehler [%]\nZ;1000;7;50;2,0\n"
    columns = {"sent": "n", "detections": "Klicks", "qber": "Fehler [%]"}
    assert lab.values(text, columns=columns) == [(1000, 50, 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"snet": "N"}}, 'Did you mean "sent"?'),
        ({"columns": {"sent": "Pulse"}}, 'data.columns.sent names the column "Pulse", and there is none'),
        ({"columns": {"sent": "N", "errors": "N"}}, "given for two columns"),
        ({"columns": {"sent": "N (×10^6)"}}, "has a scale or a unit"),
        ({"sheet": "Run 1"}, "data.sheet: counts.csv is a text file"),
        ({"encoding": "klingon"}, "no encoding is named"),
        ({"encoding": "hex"}, "no encoding is named"),
        ({"encoding": "ascii"}, 'row 1: not "ascii" text'),
    ],
)
def test_bad_options(lab, options, message):
    assert message in lab.refusal(with_column("N (×10^6)", 1, 2, 3), "mdi", **options)


def test_a_stated_encoding_must_agree_with_the_mark(lab):
    assert lab.read(CLEAN.encode("utf-8-sig"), "mdi", encoding="utf-8") == EXPECTED
    assert "marked as another encoding" in lab.refusal(CLEAN.encode("utf-8-sig"), "mdi", encoding="cp1252")


@pytest.mark.parametrize(("name", "page"), [("früh", "cp1252"), ("późno", "cp1250"), ("рано", "cp1251"), ("早", "gbk")])
def test_the_studys_names_settle_the_code_page(lab, name, page):
    assert lab.read(f"{STATE}{name};Z;9;1;0".encode(page), (name, "b"))[0][0] == (name,)


def test_a_code_page_that_changes_the_meaning_is_not_guessed(lab):
    content = f"{STATE}й;Z;9;1;0".encode("cp1251")
    assert 'row 2: a cell reads "é" in the code page cp1252 and "й" in cp1251' in lab.refusal(content, ("é", "й"))
    assert lab.read(content, ("é", "й"), encoding="cp1251")[0][0] == ("й",)


@pytest.mark.parametrize(
    ("cell", "state"),
    [("0.0", "0"), ("1,00", "1"), ("1.000", "1"), ("'+", "+"), ("'-", "-"), ("−", "-"), ('="+"', "+"), ("|1⟩", "1")],
)
def test_labels_that_a_spreadsheet_changed(lab, cell, state):
    assert lab.read(f"{STATE}{cell};Z;9;1;0")[0][0] == (state,)


@pytest.mark.parametrize("cell", ["#NAME?", "#ERROR!", "Err:520"])
def test_a_label_turned_into_an_error_is_no_comment(lab, cell):
    assert f'row 3, column "state": "{cell}" is a spreadsheet' in lab.refusal(f"{STATE}0;Z;9;1;0\n{cell};Z;9;1;0")


def test_case_counts_where_names_differ_only_by_it(lab):
    assert [row[0] for row in lab.read(f"{STATE}up;Z;9;1;0\nUp;Z;9;1;0", ("Up", "up"))] == [("up",), ("Up",)]
    assert '"UP" could be "Up" or "up"' in lab.refusal(f"{STATE}UP;Z;9;1;0", ("Up", "up"))


def test_a_long_log(lab):
    text = STATE + "".join(f"{index % 2};Z;1000;{index % 10};1\n" for index in range(100_000))
    assert lab.values(text) == [(50_000_000, 200_000, 50_000), (50_000_000, 250_000, 50_000)]


@pytest.mark.parametrize(
    ("filler", "count"), [(b" ", "COUNT_FILE_BYTES"), (b"\n", "COUNT_FILE_ROWS"), (b",", "COUNT_FILE_CELLS")]
)
def test_limits(lab, filler, count):
    assert "the limit of" in lab.refusal(CLEAN.encode() + filler * getattr(limits, count), "mdi")


def test_text_needs_no_workbook_library():
    code = "import sys, keybound.lab.counts; sys.exit('python_calamine' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_wide_header_over_many_short_rows(lab):
    assert "the limit of" in lab.refusal(STATE.strip() + ";" * 10_000 + "\n0;Z;9;1;0" * 1000)


def test_a_stray_comma_after_an_outcome_hides_nothing(lab):
    assert lab.values(STATE.replace(";", ",") + "0,Z,9,1,0,\n1,Z,9,0,1") == [(9, 1, 0), (9, 0, 1)]
