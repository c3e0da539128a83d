"""Seeded searches for tracebacks and misreads: a file is read as it was meant, or refused."""

import contextlib
import csv
import io
import re
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keybound.core.errors import InputError
from keybound.core.schema.data import Data
from keybound.core.statistics.counts import CountRow, CountTable, check_table
from keybound.lab.counts import format_counts, read_counts
from keybound.lab.counts.numerals import parse_numeral

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)
RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
CLEAN = "basis,intensity,sent,detections,errors\nZ,signal,1000000,5230,146\nX,decoy,1000000,898,\nX,vacuum,50000,2,1\n"


@st.composite
def printed(draw, value, mark):
    """Draw a way to print a Decimal."""
    other = "," if mark == "." else "."
    if draw(st.booleans()):
        return f"{value:,f}".translate({44: draw(st.sampled_from(["", " ", "\xa0", "'", other])), 46: mark})
    digits, _, power = f"{value:e}".replace("+", "").partition("e")
    powers = [f"e{power}", f" × 10^{power}", f"×10{power.translate(RAISED)}", f"x10^{power.replace('-', '−')}"]
    return digits.replace(".", mark) + draw(st.sampled_from(powers))


@seeded
@given(st.integers(0, 10**15), st.integers(-12, 4), st.sampled_from(".,"), st.data())
def test_a_printed_number_reads_back_under_its_own_mark(digits, power, mark, data):
    value = Decimal(digits).scaleb(power)
    assert parse_numeral(data.draw(printed(value, mark))).readings[mark] == value


@settings(seeded, max_examples=300)
@given(st.text("0123456789" * 3 + "..,, '_eE+-−×^%⁻⁵²({})$\\", max_size=9) | st.text(max_size=5))
def test_any_text_is_refused_or_keeps_its_digits(text):
    try:
        readings = parse_numeral(text).readings
    except ValueError as error:
        assert str(error).startswith('"')
        return
    assert all(value.is_finite() and value >= 0 for value in readings.values())
    if re.fullmatch(r"[0-9.eE+-]+", text) and "." in readings:
        assert readings["."] == Decimal(text)
    if re.fullmatch(r"[0-9., '_]+", text):
        digits = int(re.sub("[^0-9]", "", text))
        assert all(int("".join(map(str, value.as_tuple().digits))) == digits for value in readings.values())


@seeded
@given(st.sampled_from(".,"), st.sampled_from(",;\t"), st.sampled_from(["\n", "\r\n", "\r"]), st.data())
def test_a_messy_table_is_read_right_or_asks_for_the_decimal_mark(lab, mark, separator, line_end, data):
    count = st.integers(0, 2000) | st.integers(0, 10**7)
    drawn = st.tuples(st.sampled_from("01+-"), st.sampled_from("ZX"), st.integers(1, 10**6), count, count)
    rows, expected = [["State", " basis", "Pulses", "DETECTED_0", "detected 1", "note"]], {}
    for state, basis, lost, *outcomes in data.draw(st.lists(drawn, min_size=1, max_size=4)):
        numbers = (lost + sum(outcomes), *outcomes)
        before = expected.get((state, basis), (0, 0, 0))
        expected[state, basis] = tuple(map(sum, zip(before, numbers, strict=True)))
        cells = [data.draw(printed(Decimal(number), mark)) for number in numbers]
        rows.append([state, basis.lower(), *cells, data.draw(st.sampled_from(["", "1.5", 'a "b", c;', "été"]))])
    order = data.draw(st.permutations(range(6)))
    text = io.StringIO()
    text.write(data.draw(st.sampled_from(["", "Run 1, 25 km" + line_end, "# sent; basis" + line_end * 2])))
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows([row[at] for at in order] for row in rows)
    content = text.getvalue().encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    assert lab.values(content, decimal_mark=mark) == list(expected.values())
    try:
        assert lab.values(content) == list(expected.values())
    except InputError as error:
        assert "does not settle it" in str(error)


@settings(seeded, max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 3), st.text('\n\r,;"#.%-eZ0 \0×é', max_size=2)), max_size=3
    )
)
def test_a_damaged_table_is_refused_or_loses_no_row(lab, edits):
    text = CLEAN
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    with contextlib.suppress(InputError):
        table = lab.table(text.encode("cp1252"), "decoy")
        check_table(table, lab.names("decoy"))
        intact = {number for number, line in enumerate(text.splitlines(), 1) if line in CLEAN.splitlines()[1:]}
        assert intact <= {line for row in table.rows for line in row.lines}


@seeded
@given(st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", CLEAN.encode()]), st.binary(max_size=40))
def test_no_bytes_give_a_traceback(lab, start, rest):
    with contextlib.suppress(InputError):
        lab.table(start + rest, "decoy")


def round_trip(rows, names):
    text = format_counts(CountTable("model", tuple(rows)), names)
    assert [replace(row, lines=()) for row in read_counts(Data(counts=text), names).rows] == rows
    return text


@seeded
@given(st.sampled_from(["bb84", "decoy", "mdi", "coherent-mdi", "twin-field"]), st.booleans(), st.booleans(), st.data())
def test_written_tables_read_back_bit_for_bit(lab, study, summed, exact, data):
    names, rows = lab.names(study), {}
    tagged = summed or len(names.states) == 1 or data.draw(st.booleans())
    for _ in range(3):
        basis = data.draw(st.sampled_from("ZX")) if tagged else None
        states = () if summed else tuple(data.draw(st.sampled_from(known)) for known in names.states)
        if states.count("test") == 1:  # twin-field pairs a test pulse only with another
            states = ("test", "test")
        is_key = [basis == "Z"] * 2 if summed else [state != "test" for state in states]
        intensities = tuple(
            None if not known or (names.test_pulses and key) else data.draw(st.sampled_from(known))
            for known, key in zip(names.intensities, is_key, strict=False)
        )
        sent = None if exact else data.draw(st.integers(2, 10**20))
        first, second = (data.draw(st.floats(0, 0.49)) * (sent or 1) for _ in range(2))
        if sent and not summed:
            first, second = first // 1, second // 1
        values = (max(first, second), data.draw(st.sampled_from([min(first, second), None])))
        rows[states, intensities, basis] = CountRow(
            states, intensities, basis, sent, values if summed else (first, second)
        )
    round_trip(list(rows.values()), names)


AWKWARD = [
    "=1+1",
    "'=1+1",
    "@a",
    "+",
    "-",
    "-1",
    "+x",
    "#1",
    "//",
    "1",
    "1.0",
    "01",
    "1/2",
    "Total",
    "sent",
    "n/a",
    "Z",
]
NAME = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4).filter(
    lambda name: name.isprintable() and name == name.strip()
)


@seeded
@given(st.lists(NAME, min_size=2, max_size=5, unique=True))
def test_any_names_read_back_and_none_is_a_formula(lab, states):
    text = round_trip([CountRow((state,), (None,), "Z", 9, (1, 2)) for state in states], lab.names(tuple(states)))
    assert all(cells[0] in "+-" or cells[0][0] not in "=+-@" for cells in csv.reader(io.StringIO(text)))


def test_the_written_form(lab):
    states = ("+", "-", "0", "=1+1", "1/2")
    text = round_trip([CountRow((state,), (None,), "X", 10**13, (5.0, 0.0)) for state in states], lab.names(states))
    assert text.splitlines() == [
        "state,basis,sent,detected_0,detected_1",
        *(f"{cell},X,10000000000000,5,0" for cell in ("+", "-", "0", "'=1+1", "'1/2")),
    ]


def test_fractions_of_counts_per_state_cannot_be_written(lab):
    with pytest.raises(ValueError, match="whole counts"):
        format_counts(CountTable("model", (CountRow(("0",), (None,), "Z", 9, (1.5, 0)),)), lab.names("bb84"))
