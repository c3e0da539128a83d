"""The fewest rows of a count table whose removal ends a conflict.

Such a set must hold a row of every proof of the conflict. So each trial that fails gives a proof that rules out others.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypeAlias

import numpy as np

from keybound.core.errors import NotCertifiedError
from keybound.core.problem import Problem
from keybound.core.statistics.counts import CountRow
from keybound.solver.conflict import Fit
from keybound.solver.hermitian import Array

Members: TypeAlias = Mapping[CountRow, Sequence[int]]  # the problem's rows that each row of the table gives

_IN_PROOF = 1e-5  # the least weight of a row, against the heaviest
_MOST_TOGETHER, _MOST_CANDIDATES, _MOST_FOUND = 3, 30, 4
_LARGE, _TRIALS_IF_LARGE, _TRIALS = 300, 4, 30  # from so many components, each trial takes seconds


def culprits(problem: Problem, units: Array, members: Members, weights: Array) -> list[tuple[CountRow, ...]]:
    """Return sets of rows without which the rest are consistent, all of the least size that was found to do."""
    proofs, found = [_by_row(members, weights)], list[tuple[CountRow, ...]]()
    trials = _TRIALS if len(problem.components) <= _LARGE else _TRIALS_IF_LARGE
    for size in range(1, _MOST_TOGETHER + 1):
        tried = set[frozenset[CountRow]]()
        while (
            trials
            and len(found) < _MOST_FOUND
            and (rows := next((c for c in _candidates(proofs, size) if frozenset(c) not in tried), None))
        ):
            trials -= 1
            tried.add(frozenset(rows))
            try:
                left = _conflict_without(problem, units, [index for row in rows for index in members[row]])
            except NotCertifiedError:
                continue
            if left is None:
                found.append(rows)
            else:
                proofs.append(_by_row(members, left))
        if found:
            break
    return found


def _by_row(members: Members, weights: Array) -> dict[CountRow, float]:
    heaviest = {row: float(abs(weights[list(indices)]).max()) for row, indices in members.items()}
    return {row: weight for row, weight in heaviest.items() if weight > _IN_PROOF}


def _candidates(proofs: Sequence[Mapping[CountRow, float]], size: int) -> Iterator[tuple[CountRow, ...]]:
    """Yield the sets that meet every proof, those of the heaviest rows first."""
    rows = dict.fromkeys(row for proof in proofs for row in proof)
    ranked = sorted(rows, key=lambda row: -sum(proof.get(row, 0) ** 0.25 for proof in proofs))[:_MOST_CANDIDATES]
    return (chosen for chosen in combinations(ranked, size) if all(proof.keys() & chosen for proof in proofs))


def _conflict_without(problem: Problem, units: Array, dropped: Collection[int]) -> Array | None:
    kept = [index for index in range(len(units)) if index not in dropped]
    found = Fit(replace(problem, rows=[problem.rows[index] for index in kept]), units[kept]).conflict()
    if found is None:
        return None
    weights = np.zeros(len(units))
    weights[kept] = found
    return weights
