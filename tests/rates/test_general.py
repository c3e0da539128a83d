"""The lower level of the API, on problems with textbook answers."""

import cmath
import math

import numpy as np
import pytest

import keybound as kb
from keybound.solver.program import Program


def pair(angle, epsilon=0.0):
    return [kb.Component([1, 0], epsilon), kb.Component([math.cos(angle), math.sin(angle)], epsilon)]


@pytest.mark.parametrize("epsilon", [0, 1e-3])
def test_helstrom_bound(epsilon):
    guesses = [kb.Projection(k, {k: 1}, 0.5) for k in (0, 1)]
    widest = 0.4 + 2 * math.asin(math.sqrt(epsilon))
    assert kb.maximize(kb.Problem(2, pair(0.4, epsilon), []), guesses).value == pytest.approx(
        (1 + math.sin(widest)) / 2
    )


def test_unambiguous_discrimination():
    never_wrong = [kb.Row([kb.Term(k, 1 - k)], 0, 0) for k in (0, 1)]
    bound = kb.maximize(kb.Problem(2, pair(0.4), never_wrong), [kb.Projection(k, {k: 1}, 0.5) for k in (0, 1)])
    assert 1 - math.cos(0.4) <= bound.value == pytest.approx(1 - math.cos(0.4))


def test_three_outcomes_on_complex_trine_states():
    trine = [kb.Component([0.5**0.5, 0.5**0.5 * cmath.exp(2j * math.pi * k / 3)]) for k in range(3)]
    bound = kb.maximize(kb.Problem(3, trine, []), [kb.Projection(k, {k: 1}, 1 / 3) for k in range(3)])
    assert 2 / 3 <= bound.value == pytest.approx(2 / 3)


def test_an_objective_that_couples_three_components():
    components = [kb.Component(ket, 1e-4) for ket in ([1, 0, 0], [0, 1, 0], [0, 0, 1])]
    rows = [kb.Row([kb.Term(j, 0)], high=0.01 * (j + 1) ** 2) for j in range(3)]
    bound = kb.maximize(kb.Problem(1, components, rows), [kb.Projection(0, {0: 1, 1: 1j, 2: -1})])
    assert bound.value == pytest.approx((0.1 + 0.2 + 0.3) ** 2)


def test_a_lower_bound_from_an_open_row():
    problem = kb.Problem(1, pair(0.1), [kb.Row([kb.Term(0, 0)], low=0.5)])
    assert -kb.maximize(problem, [kb.Projection(0, {1: 1}, -1)]).value == pytest.approx(
        math.sin(math.pi / 4 - 0.1) ** 2
    )


def test_rows_that_no_measurement_meets():
    rows = [kb.Row([kb.Term(0, 0)], high=0.01), kb.Row([kb.Term(1, 0)], low=0.5)]
    with pytest.raises(kb.ConflictError, match="rows 0, 1"):
        kb.maximize(kb.Problem(1, pair(0.1), rows), [kb.Projection(0, {0: 1})])


@pytest.mark.parametrize(
    ("components", "rows", "objective", "message"),
    [
        ([kb.Component([1, 1])], [], [], r"components\[0\].*unit vector"),
        ([kb.Component([1], math.nan)], [], [], "epsilon"),
        ([kb.Component([1]), kb.Component([1, 0])], [], [], r"components\[1\].*length"),
        (pair(1), [kb.Row([kb.Term(-1, 0)], 0, 1)], [], r"rows\[0\].*no component -1"),
        (pair(1), [kb.Row([kb.Term(0, 2)], 0, 1)], [], "outcomes run"),
        (pair(1), [kb.Row([kb.Term(0, 0)], 1, 0)], [], "swapped"),
        (pair(1), iter([]), [], "read only once"),
        (pair(1), [kb.Row([kb.Term(0.5, 0)], 0, 1)], [], "integer"),
        (pair(1), [kb.Row([kb.Term(0, 0)])], [], "finite low"),
        ([kb.Component([1], sector=k) for k in "ab"], [], [kb.Projection(0, {0: 1, 1: 1})], "one sector"),
    ],
)
def test_a_malformed_problem_is_bad_input(components, rows, objective, message):
    with pytest.raises(kb.InputError, match=message):
        kb.maximize(kb.Problem(2, components, rows), objective)


def test_a_lying_solver_cannot_raise_the_key(monkeypatch):
    study = kb.Study(protocol="bb84", source={"epsilon": 1e-6}, channel={"misalignment": 0.02})
    honest, maximize = kb.key_rate(study), Program.maximize

    def halved(self, objective, tuning):
        return maximize(self, [projection._replace(weight=projection.weight / 2) for projection in objective], tuning)

    monkeypatch.setattr(Program, "maximize", halved)
    assert kb.key_rate(study).key_rate < honest.key_rate


def test_a_failing_solver_gives_no_result(monkeypatch):
    maximize = Program.maximize
    monkeypatch.setattr(Program, "maximize", lambda *arguments: maximize(*arguments)._replace(value=math.nan))
    with pytest.raises(kb.NotCertifiedError):
        kb.key_rate(kb.Study(protocol="bb84"))


def test_generators_numpy_integers_and_later_edits_are_taken_as_meant():
    components = [kb.Component(np.array([1, 0])) for _ in range(2)]
    problem = kb.Problem(1, components, [kb.Row([kb.Term(np.int64(0), 0, np.int64(5))], high=np.int64(1))])
    assert kb.maximize(problem, (kb.Projection(0, {j: np.int64(1)}) for j in [1])).value == pytest.approx(0.2)
    components[1] = kb.Component([1, 0], epsilon=0.1)
    assert kb.maximize(problem, [kb.Projection(0, {1: 1})]).value == pytest.approx(0.5)
