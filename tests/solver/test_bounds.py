from itertools import cycle
from types import SimpleNamespace

import pytest

import keybound as kb
from keybound.solver.bounds import certify
from keybound.solver.program import Proposal


def test_a_bound_that_lives_on_a_hidden_contradiction_is_passed_over():
    yields = [kb.Term(0, 0)]
    problem = kb.Problem(1, [kb.Component([1])], [kb.Row(yields, high=0.2), kb.Row(yields, low=0.2 + 1e-10)])

    def proposal(rows):
        return Proposal(0.2, 1e-10, 1e-3, lambda _: kb.Multipliers(rows, [[[1e-3]]], [], []), None, None)

    def bound(exact):
        proposals = cycle([proposal([1.0, 0.0]), proposal([1e9 + 1, -1e9])])
        program = SimpleNamespace(maximize=lambda *_: next(proposals), rows=SimpleNamespace(largest=0.2))
        return float(certify(program, problem, [kb.Projection(0, {0: 1})], exact=exact).bound)

    assert bound(exact=True) == pytest.approx(0.101, rel=1e-5)  # the checker does accept it
    assert bound(exact=False) == pytest.approx(0.201)
