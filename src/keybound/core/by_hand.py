"""A problem that the user states by hand: copied, so that it cannot change under the checker, and validated."""

import cmath
import operator
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from flint import acb, arb

from keybound.core.balls import Ball
from keybound.core.errors import InputError
from keybound.core.problem import Component, Objective, Problem, Projection, Row, Term


def admitted(problem: Problem, objective: Iterable[Projection]) -> tuple[Problem, Objective]:
    """Return a copy in tuples of plain numbers and balls, or raise InputError."""
    kets: dict[int, tuple[Any, tuple[Any, ...]]] = {}  # the original is kept, so that its id stays its own

    def ket(state: Sequence[Any]) -> tuple[Any, ...]:
        return kets.setdefault(id(state), (state, tuple(map(_number, _listed(state)))))[1]

    def row(terms: Sequence[Term], *ends: float | None) -> Row:
        copied = tuple(Term(operator.index(j), operator.index(k), _real(weight)) for j, k, weight in _listed(terms))
        return Row(copied, *(None if end is None else float(end) for end in ends))

    try:
        components = tuple(
            Component(ket(state), _real(eps), sector) for state, eps, sector in _listed(problem.components)
        )
        problem = Problem(operator.index(problem.outcomes), components, tuple(row(*r) for r in _listed(problem.rows)))
        projections = tuple(
            Projection(operator.index(k), {operator.index(j): _number(a) for j, a in amplitudes.items()}, _real(weight))
            for k, amplitudes, weight in objective
        )
        _validate(problem, projections)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"problem: {error}. Build it of Component, Row, Term and Projection, in lists.") from None
    return problem, projections


def _listed(items: Any) -> Any:
    if iter(items) is items:
        raise TypeError("an iterator can be read only once")
    return items


def _number(value: Any) -> complex | Ball:
    if isinstance(value, (arb, acb)):
        return value
    number = complex(value)
    return number if number.imag else number.real


def _real(value: Any) -> float | arb:
    return value if isinstance(value, arb) else float(value)


def _validate(problem: Problem, objective: Objective) -> None:
    def require(condition: bool, place: str, text: str) -> None:
        if not condition:
            raise InputError(f"{place}: {text}")

    def check_term(place: str, component: int, outcome: int, weight: complex | Ball) -> None:
        require(component in range(len(problem.components)), place, f"there is no component {component}.")
        require(outcome in range(problem.outcomes), place, f"outcomes run from 0 to {problem.outcomes - 1}.")
        require(cmath.isfinite(complex(weight)), place, "weights and amplitudes must be finite.")

    require(problem.outcomes >= 1 and len(problem.components) >= 1, "problem", "give an outcome and a component.")
    dimensions: dict[Hashable, int] = {}
    for index, (state, epsilon, sector) in enumerate(problem.components):
        place = f"components[{index}]"
        norm = sum(abs(complex(amplitude)) ** 2 for amplitude in state) ** 0.5
        slack = 1e-14 if all(isinstance(amplitude, arb | acb) for amplitude in state) else 0.01
        require(abs(norm - 1) <= slack, place, f"the state has norm {norm:.6g}. Give a unit vector.")
        require(0 <= float(epsilon) <= 1, place, "epsilon must lie in [0, 1].")
        require(dimensions.setdefault(sector, len(state)) == len(state), place, "a sector's states need one length.")
    for index, (terms, low, high) in enumerate(problem.rows):
        place, ends = f"rows[{index}]", [end for end in (low, high) if end is not None]
        require(len(terms) > 0, place, "give at least one term.")
        require(bool(ends) and all(map(cmath.isfinite, ends)), place, "give a finite low, a finite high, or both.")
        require(ends[0] <= ends[-1], place, "low exceeds high. Are they swapped?")
        for component, outcome, weight in terms:
            check_term(place, component, outcome, weight)
    for index, (outcome, amplitudes, weight) in enumerate(objective):
        place = f"objective[{index}]"
        for component, amplitude in amplitudes.items():
            check_term(place, component, outcome, complex(amplitude) * float(weight))
        sectors = {problem.components[component].sector for component in amplitudes}
        require(len(sectors) == 1, place, "give amplitudes for one or more components, all of one sector.")
