"""The C header gives Python's number, and the sanitiser finds no undefined behaviour in it."""

import random
import shutil
import subprocess

import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.plan.block import MOST_ROUNDS, Block
from keybound.core.study.setup import parse
from keybound.plans.header import c_header
from keybound.plans.rows import expected_numbers, needed_slots
from keybound.plans.serving import Server
from tests.plans.links import plan_of, simulated

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="no gcc; .ci/run installs it")

FLAGS = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Werror -fsanitize=undefined -fno-sanitize-recover=all"
MAIN = """
#include <inttypes.h>
#include <stdio.h>
#include "plan.h"
#include "plan.h"
int main(void) {
    uint64_t given[2 + %(length)s];
    for (;;) {
        for (int i = 0; i < 2 + %(length)s; i++) if (scanf("%%" SCNu64, given + i) != 1) return 0;
        %(calls)s
    }
}
"""


def in_c(plan, index, cases, folder):
    prefix, keys = ("keybound", "keybound_by_state")[index], plan.forms[index].keys
    names = [f"{prefix}_key_bits" + f"_{key.run.basis.lower()}" * (len(keys) > 1) for key in keys]
    calls = "".join(f'printf("%" PRId64 " ", {name}(given + 2, given[0], given[1]));' for name in names)
    (folder / "plan.h").write_text(c_header(plan))
    (folder / "main.c").write_text(MAIN % {"length": f"{prefix.upper()}_COUNTS", "calls": calls})
    subprocess.run(["gcc", *FLAGS.split(), "main.c", "-o", "main"], cwd=folder, check=True)
    text = "\n".join(" ".join(map(str, case)) for case in cases)
    done = subprocess.run([folder / "main"], input=text, capture_output=True, text=True, check=True)
    return list(map(int, done.stdout.split()))


def cases_for(plan, slots, count):
    """Give rounds, leak and counts: near the link's own at every scale, and with extreme entries."""
    rounds, generator = simulated(plan)["rounds"], random.Random(0)
    with precise:
        setup = parse(plan.study.with_values({"finite.rounds": rounds}))
        means = expected_numbers(setup, setup.predict(), slots)
    ends = [0, 1, 2**32 - 1, 2**32, MOST_ROUNDS, MOST_ROUNDS + 1, 2**63 - 1, 2**63, 2**64 - 1]
    for _ in range(count):
        scale = generator.choice([1, 1, MOST_ROUNDS / rounds, 10 ** generator.uniform(-9, 3)])
        noise, gain = generator.choice([0.001, 0.02, 1]), generator.choice([1, 1, 1, 10 ** generator.uniform(0, 4)])
        numbers = [int(mean * scale * gain * generator.lognormvariate(0, noise)) for mean in means]
        case = [int(rounds * scale), generator.randrange(1 + int(max(means) * scale / 4)), *numbers]
        for _ in range(generator.choice([0, 0, 0, 1, 1, len(case)])):
            case[generator.randrange(len(case))] = generator.choice(ends)
        yield [min(number, 2**64 - 1) for number in case]


def compare(plan, index, folder, count=1500):
    slots, server, keys = needed_slots(plan.setup, plan.forms[index]), Server(plan), len(plan.forms[index].keys)
    cases = list(cases_for(plan, slots, count))
    answers = [server.answer(Block(slots, numbers, rounds, leak)) for rounds, leak, *numbers in cases]
    expected = [bits for answer in answers for bits in answer.keys or [-1] * keys]
    assert in_c(plan, index, cases, folder) == expected
    return expected


@pytest.mark.parametrize(
    ("kind", "index"),
    [("stored", 0), ("stored", 1), ("both bases", 0), ("veto", -1), ("afterpulses", 0), ("pairs", 0)],
)
def test_the_same_number(plan, kind, index, tmp_path):
    made = plan if kind == "stored" else plan_of(kind)
    found = compare(made, index % len(made.forms), tmp_path)
    assert min(found.count(-1), found.count(0), sum(bits > 0 for bits in found)) > 20


@pytest.mark.parametrize("signs", [(1, 1, 1, 1, 1, 1), (-1, 1, 1, -1, 1, -1), (-1,) * 6])
def test_the_largest_numbers_that_a_formula_may_have(plan, signs, tmp_path):
    """No proof gives these, so they are put into a plan that has been checked."""
    key = plan.forms[0].keys[0]
    formulas = [
        key.formulas[0]._replace(per_event=tuple(sign * 2**62 for sign in signs), per_round=rounds, constant=constant)
        for rounds, constant in ((0, 2**62), (2**62, 0))
    ]
    form = plan.forms[0]._replace(keys=[key._replace(formulas=formulas, cap=2**40)])
    compare(type(plan)(**vars(plan) | {"forms": [form]}), 0, tmp_path, 500)


def test_names_stay_text(tmp_path):
    names = {"signal": 0.5, "*/ #error ??/": 0.1, "*\\ #error ??'": 0.0}
    finite = {"rounds": 1e9, "intensity_probabilities": dict.fromkeys(names, 1 / 3)}
    made = kb.plan(kb.Study(protocol="bb84", source={"intensities": names}, finite=finite, plan={}), jobs=1)
    assert max(compare(made, 0, tmp_path, 50)) > 0
