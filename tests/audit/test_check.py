"""The second checker alone, on the manual's worked examples. No solver runs here."""

import ast
import copy
import json
import math
import random
import re
import subprocess
import sys
from decimal import Context, Decimal
from fractions import Fraction

import pytest

from audit import check
from audit.check import DAMAGED, FAILS, HOLDS, NOT_COVERED
from benchmarks.edits import at, places, rehashed
from tests.support import ROOT

SCRIPT = ROOT / "audit" / "check.py"


def example(page):
    text = (ROOT / "docs" / "reference" / page).read_text(encoding="utf-8")
    return json.loads(re.search(r"```json\n(.*?)```", text, re.DOTALL)[1])


CERTIFICATE, PLAN = example("certificate-format.md"), example("plan-format.md")
PROOF, FORMULA = "keys/Z/proof", "forms/0/keys/Z/0"


def changed(file, values):
    file = copy.deepcopy(file)
    for path, value in values.items():
        *parents, key = (int(part) if part.isdigit() else part for part in path.split("/"))
        at(file, parents)[key] = value
    return rehashed(file) if "kind" in file else file


def verdict(file, values=None):
    return check.check(json.dumps(changed(file, values or {})).encode())


def run_isolated(path):
    """With -S there are no installed packages either."""
    done = subprocess.run([sys.executable, "-I", "-S", SCRIPT, path], capture_output=True, text=True)
    assert done.stderr == ""
    return done.returncode, done.stdout


def test_it_is_short_and_imports_only_the_standard_library():
    text = SCRIPT.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 1000
    nodes = [*ast.walk(ast.parse(text))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.partition(".")[0] for module in modules} <= sys.stdlib_module_names - {"importlib", "subprocess"}


def test_the_command_prints_the_bound_the_claim_and_what_it_skips(tmp_path):
    (path := tmp_path / "run.json").write_text(json.dumps(changed(CERTIFICATE, {"result/finite/key_bits": 1234})))
    code, out = run_isolated(path)
    assert code == 0
    assert re.search(r"holds\.\n +proved +197,948 bits\n +claimed +1,234 bits\n.*misfit", out, re.DOTALL)


@pytest.mark.parametrize(
    ("file", "code", "words"),
    [
        (PLAN, 0, "holds"),
        (changed(CERTIFICATE, {"result/finite/key_bits": 197_949}), 1, "does not hold"),
        ([], 2, "is damaged"),
        (None, 2, "cannot be read"),
        (
            changed(CERTIFICATE, {"study/\x1b[2J\n\x9bé": 1}),
            4,
            r'not covered: "study" has the unknown key "\u001b[2J\n',
        ),
    ],
)
def test_exit_codes_and_text_that_stays_text(tmp_path, file, code, words):
    path = tmp_path / "\x1b[31m\x7f.json"
    if file is not None:
        path.write_text(json.dumps(file))
    found, out = run_isolated(path)
    assert (found, words in out, "holds" in out) == (code, True, code == 0)
    assert out.isascii() and out.replace("\n", "").isprintable()


@pytest.mark.parametrize("file", [CERTIFICATE, PLAN])
@pytest.mark.parametrize("value", [1, None])
def test_an_unknown_key_anywhere_is_not_covered(file, value):
    objects = [place for place in [(), *places(file)] if isinstance(at(file, place), dict)]
    assert len(objects) > 15
    for place in objects:
        names = {"components": [0] if "witness" in place else {"alpha": 1, "beta": 0}, "per_event": 1}
        path = "/".join(map(str, (*place, "surprise")))
        assert verdict(file, {path: names.get(place and place[-1], value)}).status == NOT_COVERED, path


@pytest.mark.parametrize("file", [CERTIFICATE, PLAN])
def test_no_value_anywhere_crashes_it(file):
    draw, values = random.Random(0), [None, True, "x", -1, 0, 5e-324, 1e308, 10**400, math.nan, [], [[]], [0] * 3, {}]
    found = set()
    for place in places(file):
        for value in draw.sample(values, 3):
            found.add(verdict(file, {"/".join(map(str, place)): value}).status)
    assert found == {HOLDS, FAILS, DAMAGED, NOT_COVERED}


def own_states(state):
    states = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": state}
    source = {"states": states, "key": ["0", "1"], "test": ["+", "-"]}
    return {"study/protocol": "prepare-and-measure", "study/source": source}


@pytest.mark.parametrize(
    ("values", "status", "words"),
    [
        (own_states({"bloch": [-1, 0, 0]}), HOLDS, ""),
        (own_states({"bloch": [-0.999, 0, 0]}), NOT_COVERED, "mixed"),
        (own_states({"coherent": [0.1]}), NOT_COVERED, "coherent"),
        (own_states([1, -1, 0]), NOT_COVERED, "qubit"),
        (own_states([1, "-1+0.1j"]), FAILS, "inequality"),
        ({"format": 2}, NOT_COVERED, "format"),
        ({"study/protocol": "mdi"}, NOT_COVERED, "one sender"),
        ({"data": None}, NOT_COVERED, "measured"),
        ({"study/finite": None}, NOT_COVERED, "finite"),
        ({"data/from_ratios": True}, NOT_COVERED, "counts"),
        ({"data/rows/0/values": [0.5, 0], "data/rows/1/values": [0.5, 0]}, NOT_COVERED, "counts"),
        ({"study/finite/design": "later"}, NOT_COVERED, "design"),
        ({"study/finite/sifted_bits": 250000}, NOT_COVERED, "sifted_bits"),
        ({"study/finite/rounds": 499_999}, DAMAGED, "more clicks than rounds"),
        ({"data/rows/1/values/1": 2499.5}, DAMAGED, "whole"),
        ({"data/rows/1/values/1": 250_001}, DAMAGED, "more errors"),
        ({"study/finite/discard": 1}, DAMAGED, "keeps no round"),
        ({"study/finite/bob_key_basis": 1}, DAMAGED, "keeps no round"),
        ({"data/rows/0/disturbed": 0}, DAMAGED, "another receiver"),
        ({"data/rows/1/basis": "Z"}, DAMAGED, "repeated"),
        ({"data/rows": CERTIFICATE["data"]["rows"][1:]}, DAMAGED, "key row"),
        ({"study/source": {"epsilon": 1e-300}}, DAMAGED, "components"),
        ({"study/source": {"delta": 0.1}}, FAILS, "inequality"),
        ({"study/receiver": {"efficiency_tolerance": 0.01}}, FAILS, "inequality"),
        ({f"{PROOF}/sectors/states/1/1": 1e-5}, FAILS, "inequality"),
        ({f"{PROOF}/sectors/states/1/0": [0, 2e-5]}, FAILS, "failure"),
        ({f"{PROOF}/exponent": 0.75}, FAILS, "s or a guess"),
        ({f"{PROOF}/exponent": 0.03125 + 2**-40}, FAILS, "prefix code"),
        ({f"{PROOF}/rows/X: errors": 1}, FAILS, "range"),
        ({"study/finite/leaked_bits": 25_001, "result/finite/key_bits": 0}, FAILS, "leak"),
        ({"result/finite/sifted_bits": 250_001}, FAILS, "sifted"),
        ({"study/finite/leaked_bits": None}, FAILS, "forecast"),
    ],
)
def test_verdicts_on_the_example(values, status, words):
    found = verdict(CERTIFICATE, values)
    assert (found.status, words in found.reason) == (status, True), found


def test_the_bound_is_the_manuals_and_moves_as_the_theorem_says():
    """The manual works out K_min = 222,998.87 and B = 49, with s = 1/32. The comparison costs 50.83 bits."""
    assert verdict(CERTIFICATE)[:4] == (HOLDS, "", 197_948, 197_948)
    assert verdict(CERTIFICATE, {"study/finite/design": "before"}).proved == 197_948 + 49 * 32
    assert verdict(CERTIFICATE, {"study/finite/secrecy": 1e-10 / 8}).proved == 197_948 - 3 * 32
    assert verdict(CERTIFICATE, {"study/finite/correctness": 1e-15 / 8}).proved == 197_948 - 3
    twice = 222_998.87 - (math.log2(1e10) + 49) * 32 - 25_000 - 50.83
    assert verdict(CERTIFICATE, {"study/source": {"correlation_length": 1}}).proved == math.floor(twice)


def test_no_counts_give_more_key_than_sifted_bits():
    values = {f"{PROOF}/rows/X: correct detections": -0.5, f"{PROOF}/sectors/states": [[0.0626], [0, 0.0626]]}
    values |= {"data/rows/1/values": [1_750_000, 0]}  # Bob seems to pick X far more often than the study says
    assert verdict(CERTIFICATE, values).proved == 250_000 - 25_000 - 51


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\xfe{}",
        b"<html>",
        json.dumps(CERTIFICATE).encode()[:-9],
        json.dumps(CERTIFICATE).replace('"format": 3', '"format": 3, "format": 3').encode(),
        json.dumps(CERTIFICATE).replace("1.2e-05", "1e999").encode(),
        json.dumps(CERTIFICATE).replace("2000000", "9" * 100_000).encode(),
        b'{"a":' * 100_000,
        json.dumps(CERTIFICATE).encode() + b" " * check.MOST_BYTES,
    ],
    ids=range(9),
)
def test_damaged_files(content):
    assert check.check(content).status == DAMAGED


def test_what_would_take_long_is_refused_before_any_work():
    assert "too many values" in verdict(CERTIFICATE, {"data/rows/0/lines": [0] * check.MOST_VALUES}).reason
    source = {"intensities": {"signal": 1} | {f"i{k}": 1 for k in range(39)}, "photon_cutoff": 30}
    assert verdict(CERTIFICATE, {"study/source": source})[:2] == (NOT_COVERED, "the source is too large")


def test_old_formats_are_not_covered():
    found = {check.check(path.read_bytes()).status for path in (ROOT / "tests" / "released").glob("format-[12]/*.json")}
    assert found == {NOT_COVERED}


def test_a_plan_fails_with_one_unit_more_in_any_number():
    formula = at(PLAN, ("forms", 0, "keys", "Z", 0))
    steps = {f"per_event/{name}": (value, 1) for name, value in formula["per_event"].items()}
    steps |= {name: (formula[name], -1) for name in ("per_round", "constant")}
    for name, (value, step) in steps.items():
        assert verdict(PLAN, {f"{FORMULA}/{name}": value + step}).status == FAILS
        assert verdict(PLAN, {f"{FORMULA}/{name}": value - step}).status == HOLDS


def test_a_plan_pays_for_each_formula_and_keeps_its_hash():
    form = PLAN["forms"][0]
    assert verdict(PLAN, {"forms/0/keys/Z": form["keys"]["Z"] * 2}).status == FAILS
    assert verdict(PLAN, {"forms": [form, form]}).status == FAILS
    assert "fixed number of rounds" in verdict(PLAN, {"study/source/correlation_length": 1}).reason
    assert "hash" in check.check(json.dumps(PLAN | {"caps": {"Z": 1}}).encode()).reason


def encloses(interval, value):
    return interval.low <= value <= interval.high and interval.high - interval.low <= Decimal("1e-55")


def test_intervals_enclose_the_exact_values():
    draw, fine = random.Random(1), Context(200)
    for _ in range(50):
        a, b, x = Fraction(draw.uniform(-9, 9)) / 7, Fraction(draw.uniform(0.1, 9)) / 3, draw.uniform(0.1, 9)
        assert encloses((check.real(a) - b) * a / b + a, (a - b) * a / b + a)
        for ours, exact in (check.sqrt, fine.sqrt), (check.exp, fine.exp), (check.ln, fine.ln):
            assert encloses(ours(x), exact(Decimal(x)))
        unit = check.turn(a) * check.turn(-a)
        assert encloses(unit.re, 1) and encloses(unit.im, 0)
        assert float(check.turn(a).im.low) == pytest.approx(math.sin(a))
        assert encloses(sum(*check.poisson(b, 2)), 1)
        down, up = check.double(a, -math.inf), check.double(a, math.inf)
        assert down <= a <= up <= math.nextafter(down, math.inf)


def test_a_singular_matrix_is_not_positive_definite():
    def matrix(corner):
        return {0: {0: check.Complex(corner)}, 1: {0: check.Complex(1, 1), 1: check.Complex(3)}}

    assert not check.is_positive_definite(matrix(Fraction(2, 3)))
    assert check.is_positive_definite(matrix(Fraction(2, 3) + Fraction(1, 10**70)))
