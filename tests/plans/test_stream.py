"""Blocks one at a time. A bad one gets an error, and the stream goes on."""

import io
import json
import subprocess
import sys
import tracemalloc

import pytest

import keybound as kb
from keybound.plans import lines, stream
from tests.plans.links import STORED, block, simulated


def with_row(index, **cells):
    line = block()
    line["counts"][index] |= cells
    return line


def test_the_key_is_the_formula_of_the_file(plan):
    line = block()
    counts = {f"{row['basis']}, {row['intensity']}": (row["detections"], row["errors"]) for row in line["counts"]}
    events = {f"{name}: detections": n for name, (n, _) in counts.items()}
    events |= {f"{name}: errors": m for name, (_, m) in counts.items()}
    events |= {f"{name}: correct detections": n - m for name, (n, m) in counts.items()}
    best = max(
        (sum(a * events[name] for name, a in own["per_event"].items()) - own["per_round"] * line["rounds"]) // 2**40
        - own["constant"]
        for own in plan.content["forms"][0]["keys"]["Z"]
    )
    assert kb.blocks(plan, [line]) == [{"block": "1", "key_bits": best - line["leaked_bits"]}]


def test_the_order_the_spelling_and_the_keys_own_errors_do_not_matter(plan):
    key_of, line = kb.blocks(plan), block()
    rows = [
        {"Detections": float(row["detections"]), "Basis": row["basis"].lower(), "mu": row["intensity"], "qber": 0.5}
        | ({"errors": row["errors"]} if row["basis"] == "X" else {})
        for row in reversed(line["counts"])
    ]
    assert key_of(line | {"block": 2, "counts": rows, "time": "noon"})["key_bits"] == key_of(line)["key_bits"] > 0


def test_rows_by_state_are_summed_for_the_summed_formulas(plan):
    key_of, line = kb.blocks(plan), simulated(plan)
    matched = [row for row in line["counts"] if (row["state"] in "01") == (row["basis"] == "Z")]
    summed = {}
    for row in matched:
        own = summed.setdefault((row["basis"], row["intensity"]), [0, 0])
        own[0] += row["detected_0"] + row["detected_1"]
        own[1] += row["detected_1" if row["state"] in "0+" else "detected_0"]
    rows = [{"basis": b, "intensity": i, "detections": n, "errors": m} for (b, i), (n, m) in summed.items()]
    keys = [key_of(line | {"block": n, "counts": own})["key_bits"] for n, own in enumerate((rows, matched))]
    assert keys[0] == keys[1] != key_of(line | {"block": 3})["key_bits"] > 0
    for index in range(len(line["counts"])):
        assert (
            "is missing"
            in key_of(line | {"block": 4, "counts": line["counts"][:index] + line["counts"][index + 1 :]})["error"]
        )
    swapped = [row | {"sent": row["sent"] * 101 // 100} if row["state"] == "+" else row for row in line["counts"]]
    assert "probabilities" in key_of(line | {"block": 4, "counts": swapped})["error"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("{", "not a line of JSON"),
        (b"\xff", "not a line of JSON"),
        ("[" * 100_000, "not a line of JSON"),
        ("[]", "expected an object"),
        (json.dumps(block()).replace('"rounds"', '"leaked_bits": 0, "rounds"'), "same key twice"),
        (block() | {"block": None}, "must name the block"),
        (block() | {"block": "0"}, "an earlier block"),
        (block() | {"rounds": None}, '"rounds" is missing'),
        (block() | {"rounds": 10**6}, "Correct the rounds"),
        (block() | {"rounds": 10**16}, "from 0 to"),
        (block() | {"leaked_bits": -1}, "from 0 to"),
        (block() | {"leaked_bits": float("nan")}, "from 0 to"),
        (block() | {"leaked_bits": {"Z": 1, "X": 1}}, "only Z gives key"),
        (block() | {"leak": 1}, "is not read"),
        (with_row(0, errors=None) | {"leaked_bits": None}, '"leaked_bits" is missing'),
        (block() | {"counts": []}, "no counts"),
        (block() | {"counts": block()["counts"][:3]}, "is missing"),
        (block() | {"counts": block()["counts"] * 2}, "stands twice"),
        (with_row(3, errors=None), '"errors" is missing'),
        (with_row(3, detections=None), "detections"),
        (with_row(3, errors=10**6), "exceeds its detections"),
        (with_row(3, errors=-1), "from 0 to"),
        (with_row(3, errors=1.5), "whole number"),
        (with_row(3, errors=True), "from 0 to"),
        (with_row(3, errors="1"), "without quotes"),
        (with_row(3, intensity="decoi"), 'Did you mean "decoy"'),
        (with_row(3, basis=["X"]), "name in quotes"),
        (with_row(3, double_clicks=7), "no column"),
        (with_row(3, cross_clicks=7), "passive"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_bad_line_costs_no_other(plan, line, words):
    key_of = stream.Stream(plan, kb.Study(protocol="bb84", data={}).data)
    before, bad, after = map(key_of, (block("0"), line, block("1")))
    assert bad["key_bits"] == 0 and words in bad["error"] and before["key_bits"] == after["key_bits"] > 0


def test_what_is_said_beside_a_key(plan):
    key_of = kb.blocks(plan)
    assert "takes all" in key_of(block("1") | {"leaked_bits": 10**6})["reason"]
    assert key_of(block("2") | {"leaked_bits": 1000})["warnings"] == "leak-too-small"
    assert "sifted bits per round" in key_of(block("3") | {"rounds": 10**11})["reason"]
    estimate = key_of(block("4") | {"leaked_bits": None})
    assert estimate["forecast"] and estimate["key_bits"] == pytest.approx(key_of(block("5"))["key_bits"], rel=0.01)


def test_each_line_is_answered_before_the_next_is_read():
    command = [sys.executable, "-m", "keybound", "blocks", STORED, "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        for line, has_key in ((json.dumps(block()), True), ("nonsense", False), (json.dumps(block("2", 2)), True)):
            process.stdin.write(f"{line}\r\n\n".encode())
            process.stdin.flush()
            assert (json.loads(process.stdout.readline())["key_bits"] > 0) == has_key
        assert b"3 block(s) answered" in process.communicate()[1] and process.returncode == 0


def test_an_endless_line_is_one_error(monkeypatch):
    monkeypatch.setattr(lines, "LONGEST_LINE", 10)
    assert list(lines.lines_of(io.BytesIO(b"x" * 45 + b"\n{}\n" + b"y" * 10 + b"\n1"))) == [
        b"x" * 11,
        b"{}\n",
        b"y" * 10 + b"\n",
        b"1",
    ]


def test_memory_does_not_grow(plan, monkeypatch):
    monkeypatch.setattr(stream, "REMEMBERED", 50)
    line, sizes = block(), []
    answers = kb.blocks(plan, (line | {"block": n, "rounds": line["rounds"] + n} for n in range(2000)))
    tracemalloc.start()
    try:
        for number, _ in zip(range(1501), answers, strict=False):
            sizes += [tracemalloc.get_traced_memory()[0]] if number % 500 == 0 else []
    finally:
        tracemalloc.stop()
    assert sizes[3] - sizes[1] < 20_000  # a name for each block would take more
