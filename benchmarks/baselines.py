"""The paper's program as a reader would write it, for CVXPY with Clarabel and for SDPA in 256 bits.

All start from doubles: each component's reference state and ε, the rows and the objective. None is charged for
computing those. Vectors stand for the M_γ φ and M_γ ⊥ of the paper, and the variables are their Gram matrices, one
block for each outcome and the failure.
"""

from typing import Any, NamedTuple

import numpy as np

from keybound.core.problem import Objective, Problem, layout_of

# SDPA's tolerances are absolute for values below 1. These give ten digits of a phase-error probability of 1e-8.
_SDPA = {"mpfPrecision": 256, "numThreads": 1, "epsilonStar": 1e-18, "epsilonDash": 1e-18}


class Plain(NamedTuple):
    """A real problem in doubles. The weight past a photon cutoff is folded into the rows, as in the paper."""

    kets: list[np.ndarray]  # for each sector, its distinct reference states as columns
    components: dict[int, tuple[int, int, float]]  # sector, ket and ε
    rows: list[tuple[list[tuple[int, int, float]], str, float]]  # terms, one of = < >, value
    objectives: list[Objective]


def plain(problem: Problem, objectives: list[Objective]) -> Plain:
    layout = layout_of(problem)
    tails = {j for j, part in enumerate(problem.components) if str(part.sector).startswith("('tail'")}
    kept = sorted({layout.sector_of[j] for j in range(len(problem.components)) if j not in tails})
    kets = [np.array([[float(a) for a in ket] for ket in layout.sectors[index].kets]).T for index in kept]
    components = {
        j: (kept.index(layout.sector_of[j]), layout.ket_of[j], float(part.epsilon))
        for j, part in enumerate(problem.components)
        if j not in tails
    }
    rows, by_tail = [], {}
    for terms, low, high in problem.rows:
        value, inside = (low + high) / 2, [(j, outcome, float(w)) for j, outcome, w in terms if j not in tails]
        left_out = [(j, float(w)) for j, _, w in terms if j in tails]
        rows.append((inside, "<" if left_out else "=", value))
        for tail, weight in left_out:
            before, total = by_tail.get(tail, ([], -weight))
            by_tail[tail] = before + inside, total + value
    return Plain(kets, components, rows + [(terms, ">", total) for terms, total in by_tail.values()], objectives)


class _Space(NamedTuple):
    """Vectors of a Gram matrix: the coordinates of each ψ, and the pairs of vectors whose total overlap is known."""

    size: int
    states: dict[int, np.ndarray]
    known: list[tuple[np.ndarray, np.ndarray, float]]


def _space(program: Plain, sectors: list[int], orthonormal: bool) -> _Space:
    """The reference vectors are an orthonormal basis of the states' span or, as in the paper, the states themselves."""
    coordinates, overlaps = {}, []
    for sector in sectors:
        kets = program.kets[sector]
        coordinates[sector] = np.linalg.qr(kets, mode="r") if orthonormal else np.eye(kets.shape[1])
        overlaps.append(np.eye(len(coordinates[sector])) if orthonormal else kets.T @ kets)
    starts = dict(zip(sectors, np.cumsum([0] + [len(block) for block in overlaps]), strict=False))
    members = {j: entry for j, entry in program.components.items() if entry[0] in sectors}
    span = sum(map(len, overlaps))
    size = span + sum(epsilon > 0 for _, _, epsilon in members.values())
    unit, gram = np.eye(size), np.zeros((span, span))
    for start, block in zip(starts.values(), overlaps, strict=True):
        gram[start : start + len(block), start : start + len(block)] = block
    known = [(unit[a], unit[b], gram[a, b]) for a in range(span) for b in range(a + 1)]
    states, perpendiculars = {}, iter(unit[span:])
    for j, (sector, ket, epsilon) in members.items():
        reference = coordinates[sector][:, ket] @ unit[starts[sector] : starts[sector] + len(coordinates[sector])]
        states[j] = np.sqrt(1 - epsilon) * reference
        if epsilon > 0:
            perpendicular = next(perpendiculars)
            states[j] += np.sqrt(epsilon) * perpendicular
            known += [(reference, perpendicular, 0.0), (perpendicular, perpendicular, 1.0)]
    return _Space(size, states, known)


def cvxpy_clarabel(program: Plain) -> list[float]:
    """Return the maximum of each objective of the paper's program, with Clarabel's default tolerances."""
    return _cvxpy(program, False, solver="CLARABEL", max_threads=1)


def cvxpy_sdpa(program: Plain) -> list[float]:
    """Return the same on an orthonormal reference basis, in 256 bits."""
    return _cvxpy(program, True, solver="SDPA", **_SDPA)


def _cvxpy(program: Plain, orthonormal: bool, **options: Any) -> list[float]:
    import cvxpy as cp

    space = _space(program, list(range(len(program.kets))), orthonormal)
    blocks = [cp.Variable((space.size, space.size), PSD=True) for _ in range(3)]

    def stacked(matrices: list[np.ndarray], block: cp.Expression) -> cp.Expression:
        return np.array([matrix.ravel() for matrix in matrices]) @ cp.vec(block, order="C")

    constraints = [stacked([np.outer(a, b) for a, b, _ in space.known], sum(blocks)) == [v for _, _, v in space.known]]
    for relation, compare in (("=", lambda a, b: a == b), ("<", lambda a, b: a <= b), (">", lambda a, b: a >= b)):
        if rows := [row for row in program.rows if row[1] == relation]:
            sums = sum(stacked([_operator(space, terms, k) for terms, _, _ in rows], blocks[k]) for k in (0, 1))
            constraints.append(compare(sums, [value for _, _, value in rows]))
    goals = [sum(stacked([_goal(space, goal, k)], blocks[k]) for k in (0, 1)) for goal in program.objectives]
    return [cp.Problem(cp.Maximize(goal), constraints).solve(**options) for goal in goals]


def sdpa_by_hand(program: Plain) -> list[float]:
    """Return the same with no modelling layer, and with blocks of its own for each photon number."""
    import sdpap
    from scipy import sparse

    spaces = [_space(program, [sector], orthonormal=True) for sector in range(len(program.kets))]
    slacks = [index for index, row in enumerate(program.rows) if row[1] != "="]
    sizes = [space.size for space in spaces for _ in range(3)]
    starts = len(slacks) + np.cumsum([0] + [size**2 for size in sizes])

    def line(matrices: dict[int, np.ndarray]) -> np.ndarray:
        entries = np.zeros(starts[-1])
        for block, matrix in matrices.items():
            entries[starts[block] : starts[block + 1]] = (matrix + matrix.T).ravel() / 2
        return entries

    lines, values = [], []
    for index, (terms, relation, value) in enumerate(program.rows):
        lines.append(line({3 * n + k: _operator(space, terms, k) for n, space in enumerate(spaces) for k in (0, 1)}))
        values.append(value)
        if relation != "=":
            lines[-1][slacks.index(index)] = 1 if relation == "<" else -1
    for n, space in enumerate(spaces):
        lines += [line({3 * n + k: np.outer(a, b) for k in range(3)}) for a, b, _ in space.known]
        values += [value for _, _, value in space.known]
    cones = sdpap.SymCone(l=len(slacks), s=tuple(sizes)), sdpap.SymCone(f=len(values))
    maxima = []
    for goal in program.objectives:
        cost = -line({3 * n + k: _goal(space, goal, k) for n, space in enumerate(spaces) for k in (0, 1)})
        found = sdpap.solve(sparse.csc_matrix(np.array(lines)), np.array(values), cost, *cones, _SDPA | {"print": "no"})
        maxima.append(-found[2]["dualObj"])
    return maxima


def _operator(space: _Space, terms: list[tuple[int, int, float]], outcome: int) -> np.ndarray:
    total = np.zeros((space.size, space.size))
    for j, own, weight in terms:
        if own == outcome and j in space.states:
            total += weight * np.outer(space.states[j], space.states[j])
    return total


def _goal(space: _Space, objective: Objective, outcome: int) -> np.ndarray:
    total = np.zeros((space.size, space.size))
    for own, amplitudes, weight in objective:
        if own == outcome and all(j in space.states for j in amplitudes):
            vector = sum(float(amplitude) * space.states[j] for j, amplitude in amplitudes.items())
            total += float(weight) * np.outer(vector, vector)
    return total
