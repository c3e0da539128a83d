"""The prefix code that pays for a proof chosen after its run."""

import math
from functools import cache
from itertools import product

import pytest

import keybound as kb
from keybound.core.finite.choice_cost import Code, size_length, x_length
from keybound.core.finite.run import Run
from keybound.core.finite.tally import Counted
from keybound.core.study.setup import parse
from tests.core.finite.rounds import run_of
from tests.support import example, with_counts


@pytest.mark.parametrize(("length_of", "least"), [(size_length, 0.98), (x_length, 0.85)])
def test_krafts_sum_over_the_numbers_is_at_most_one(length_of, least):
    total = 0
    for power, digits in product(range(-128, 17), range(1, 33)):
        # Numbers of this power and these digits differ only in their inner digits, and have one length.
        lowest, highest = 2 ** (digits - 1) | 1, 2**digits - 1
        (length,) = {length_of(math.ldexp(whole, power - digits + 1), -8) for whole in (lowest, highest)}
        total += 2 ** max(0, digits - 2) * 2.0**-length
    assert least < total <= 1


@pytest.mark.parametrize("number", [0.0, 0.1, 1 + 2.0**-32, 2.0**17, 2.0**-129, math.inf, math.nan, -math.pi])
def test_a_number_outside_the_code_has_no_length(number):
    with pytest.raises(kb.CertificateError, match="outside the code"):
        size_length(number, 0)


@cache
def coded(protocol, basis, states):
    """Return the code of a table that reports each cell of these settings on its own, and the number of cells."""
    parties = parse(kb.Study(protocol=protocol, finite={"rounds": 1e9})).parties
    settings = product(*[[(state, None) for state in own] for own in states])
    events = [Counted(basis, (cell,), None, False, "") for cell in product(settings, (0, 1))]
    return Code(parties, events), len(events)


def patterns(length, start=()):
    """Give each way for some cells to be zero (0) or to share values (1, 2, ... in the order of their first use)."""
    if len(start) == length:
        yield start
        return
    for name in range(max(start, default=0) + 2):
        yield from patterns(length, (*start, name))


@pytest.mark.parametrize(
    ("protocol", "basis", "states", "others"),
    [("bb84", "X", ("+-",), 2), ("three-state", "X", ("01+",), 1), ("mdi", None, ("+", "+-"), 2)],
)
def test_krafts_sum_over_the_multipliers_is_at_most_one(protocol, basis, states, others):
    """`others` are the bits that these proofs all spend on families that are zero, and on saying which follow."""
    code, cells = coded(protocol, basis, states)
    fixed = len(states) + size_length(2.0**-8, -11) + 2 + size_length(2.0**-5, -5) + others  # with ω, s and e
    total = 0
    for pattern in patterns(cells):
        x = [2.0**-7 * name for name in pattern]
        # A new value stands for all that it could have been, whose signs and sizes have a Kraft's sum of at most 1.
        own = sum(1 + x_length(number, 2.0**-8) for number in set(x) - {0.0})
        total += 2.0 ** (fixed + own - code.length(2.0**-8, [2.0**-5] * 2, [0.0] * len(states), x))
    assert 0.25 < total <= 1


SUMMED = "basis,detections,errors\nZ,579474000,11589480\nX,7154000,143080"


@cache
def summed_run():
    return run_of(kb.key_rate(with_counts(example("finite-bb84", {"source": {}}), SUMMED)).certificate)


def test_a_length_worked_out_by_hand():
    run = summed_run()
    errors = {(("+", None),): 1, (("-", None),): 0}
    x = [
        -0.75 * 2**-8 if e.is_key else 0.5 if errors[e.cells[0][0]] == e.cells[0][1] else 0.0 for e in run.tally.events
    ]
    parts = {
        "ω = 0": 1,
        "s = 2^−8, power +3 from the usual": 4 + 2,
        "one guess for both results and none for the vacuum, e = 0.000011 in binary": 2 + 3 + 2,
        "no unmatched family": 1,
        "Z: one value, new, its sign, power −6 from the usual, two digits": 2 + 1 + 1 + 5 + 5,
        "X: by error; zero; new, its sign, power +2, one digit": 3 + 2 + 1 + 1 + 4 + 5,
    }
    assert run.code.length(2**-8, [0.046875] * 2, [0.0], x) == sum(parts.values())


def test_a_value_that_was_named_before_costs_its_place_among_those():
    code, _ = coded("bb84", "X", ("+-",))
    zero, again = (code.length(0.25, [0.5] * 2, [0.0], [0.5, 0.25, 0.125, last]) for last in (0.0, 0.25))
    assert again - zero == 2  # one of three


def test_a_length_does_not_depend_on_how_the_table_is_printed():
    run, (apart, _) = summed_run(), coded("bb84", "X", ("+-",))
    for right, wrong in product((0.0, -0.125), (0.0, -0.125, 0.5)):
        cells = dict(zip(product(((("+", None),), (("-", None),)), (0, 1)), (right, wrong, wrong, right), strict=True))
        merged = [0.0 if event.is_key else cells[event.cells[0]] for event in run.tally.events]
        assert run.code.length(0.25, [0.5] * 2, [0.0], merged) == apart.length(
            0.25, [0.5] * 2, [0.0], list(cells.values())
        )


def test_omega_the_vacuums_guess_and_the_key_intensities_are_paid_for():
    def length(study, guesses=(0.25, 0.25), omega=0.0):
        return Code(parse(study).parties, []).length(0.25, guesses, [omega], [])

    pure, decoy = example("finite-bb84"), example("finite-decoy-bb84")
    assert [length(pure, omega=omega) - length(pure) for omega in (math.pi, 1.0, -1.0)] == [1, 7, 7]
    more = (0.25, 0.125), (0.25, 0.25, 2.0**-20), (0.25, 0.25, 2.0**-8), (0.25, 0.125, 2.0**-8)
    assert [length(pure, guesses) - length(pure) for guesses in more] == [5, 1, 6, 11]
    assert length(decoy) - length(pure) == 2 + 4  # two more intensities that may give key, each with two families


def test_krafts_sum_over_the_guesses_is_at_most_one():
    code, _ = coded("bb84", "X", ("+-",))
    some, rest = [2.0**power for power in range(-24, 0)], code.length(0.25, [], [0.0], [])
    words = [*product(some, repeat=2), *product(some, repeat=3)]
    # These numbers have one digit, which leaves three quarters of each one's code to longer numbers.
    sizes = [1 + (first != second) + sum(own != 2.0**-20 for own in vacuum) for first, second, *vacuum in words]
    total = sum(
        4**size * 2.0 ** (rest - code.length(0.25, word, [0.0], [])) for word, size in zip(words, sizes, strict=True)
    )
    assert 0.7 < total <= 1


SPLITTER = {"basis_choice": "passive", "key_basis": 0.9}


@pytest.mark.parametrize(
    ("tables", "event"),
    [
        ({"protocol": "mdi", "finite": {"rounds": 1e9, "key_round": 0.5}}, "X, + & +: detected_singlet"),
        ({"protocol": "mdi", "finite": {"rounds": 1e9, "key_round": 0.5}}, "Z: detected_singlet"),
        ({"protocol": "bb84", "finite": {"rounds": 1e9}, "receiver": SPLITTER}, "+: cross_clicks"),
    ],
)
def test_the_x_of_tagged_rounds_and_of_cross_clicks_are_paid_for(tables, event):
    setup = parse(kb.Study(**tables))
    run = Run(setup, setup.predict())
    short, long = ([x * (own.name == event) for own in run.tally.events] for x in (0.25 + 2.0**-8, 0.25 + 2.0**-9))
    omegas = [0.0] * len(setup.senders)
    assert run.code.length(0.25, [], omegas, long) == run.code.length(0.25, [], omegas, short) + 1
