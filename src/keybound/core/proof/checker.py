"""The checker: every bound that keybound reports has passed through here, in ball arithmetic.

Write s_jγ = Σ_r λ_r · (row r's weight on component j and outcome γ), and C_γ for the objective's operator. If

    Λ ≻ 0     and     Λ + Σ_j s_jγ ψ_j ψ_j† − C_γ ≻ 0   for every click γ,

then tracing each against its E_γ, and using Σ E_γ = 1, bounds the objective by Tr Λ + Σ_r λ_r · (row r's value).
The ⊥_j count as further basis vectors. Λ touches only overlaps that are known, so Tr Λ = Tr Λ_ref + Σ α_j whatever
they really are. For that, the eigenvectors of a mixed state pool their α and β, and each takes its share p_k.
The test is a Cholesky elimination that takes the ⊥_j first, and so has no fill.
"""

import cmath
from collections.abc import Sequence
from itertools import chain, product
from typing import Any, TypeAlias

from flint import acb, acb_mat, arb, arb_mat

from keybound.core.balls import Ball, ball, conjugate, precise, squared_modulus
from keybound.core.errors import CertificateError
from keybound.core.problem import Layout, Multipliers, Objective, Problem, Row, coupled_groups, layout_of

Matrix: TypeAlias = list[list[Ball]]  # Hermitian; only the lower triangle is read
_Entries: TypeAlias = list[tuple[int, int, Ball]]

_ZERO = arb(0)
_GENEROUS = 1e4  # Σ |λ_r| · (row r's size), against the bound's natural size
_UNSEEN_WIDTH = 1e-6  # relative


@precise
def upper_bound(problem: Problem, objective: Objective, multipliers: Multipliers) -> arb:
    """Return a bound on the objective over all measurements that meet the rows, or raise CertificateError."""
    return plus_rows(certified_trace(problem, objective, multipliers), problem.rows, multipliers.rows)


def plus_rows(bound: arb, rows: Sequence[Row], multipliers: Sequence[float]) -> arb:
    """Return the bound plus Σ λ_r · (high if λ_r > 0, else low), or raise CertificateError."""
    for index, (row, multiplier) in enumerate(zip(rows, multipliers, strict=True)):
        if multiplier:
            end = row.high if multiplier > 0 else row.low
            if end is None:
                raise CertificateError(f"the multiplier of row {index} leans on an end that the row does not have")
            bound += arb(multiplier) * arb(end)
    return bound


@precise
def fragility(problem: Problem, multipliers: Multipliers, scale: arb) -> arb:
    """Return what to add to a bound from measured data, if it leans on their last digits. `scale` is its natural size.

    Rows that contradict each other too slightly for the solver to see still admit huge multipliers that prove anything.
    So multipliers past a generous size pay for a width of the rows that is well above what the solver can miss.
    """
    size = _ZERO
    for (_, low, high), multiplier in zip(problem.rows, multipliers.rows, strict=True):
        size += arb(abs(multiplier)) * max(abs(low or 0), abs(high or 0))
    return (size - _GENEROUS * scale).max(_ZERO) * _UNSEEN_WIDTH


@precise
def certified_trace(problem: Problem, objective: Objective, multipliers: Multipliers) -> arb:
    """Return Tr Λ if the operator inequalities hold, or raise CertificateError."""
    layout = layout_of(problem)
    _check_shape(problem, layout, multipliers)
    loads = [[_ZERO] * len(problem.components) for _ in range(problem.outcomes + 1)]  # the last is the failure's
    for row, multiplier in zip(problem.rows, multipliers.rows, strict=True):
        if multiplier:
            factor = arb(multiplier)
            for component, outcome, weight in row.terms:
                loads[outcome][component] += factor * weight
    numbers = chain(multipliers.beta, *(projection.amplitudes.values() for projection in objective))
    is_complex = any(isinstance(number, (acb, complex)) for number in numbers)
    inequality = _Inequality(layout, multipliers, is_complex)
    groups = coupled_groups(objective)
    for outcome, load in enumerate(loads):
        terms = [projection for projection in objective if projection.outcome == outcome]
        if not inequality.holds(load, terms, groups if terms else []):
            name = f"outcome {outcome}" if outcome < problem.outcomes else "the failure outcome"
            raise CertificateError(f"the operator inequality for {name} does not hold")
    diagonal = (line[-1].real for triangle in multipliers.reference for line in triangle)
    return sum(map(arb, chain(diagonal, multipliers.alpha)), _ZERO)


def _check_shape(problem: Problem, layout: Layout, multipliers: Multipliers) -> None:
    triangles = [list(range(1, len(sector.kets[0]) + 1)) for sector in layout.sectors]
    if (
        len(multipliers.rows) != len(problem.rows)
        or not len(multipliers.alpha) == len(multipliers.beta) == len(layout.epsilon)
        or [list(map(len, triangle)) for triangle in multipliers.reference] != triangles
    ):
        raise CertificateError("the multipliers belong to a problem of another size")
    numbers = chain(multipliers.rows, multipliers.alpha, multipliers.beta, *chain(*multipliers.reference))
    if not all(map(cmath.isfinite, numbers)):
        raise CertificateError("a multiplier is not a finite number")


class _Inequality:
    """Λ + Σ_j load_j ψ_j ψ_j† − C ≻ 0, for any loads and C."""

    def __init__(self, layout: Layout, multipliers: Multipliers, is_complex: bool) -> None:
        self.layout = layout
        # For each sector: Λ_ref, its states as columns, and their conjugates as rows.
        self.spans: list[tuple[Any, Any, Any]] = []
        for sector, triangle in zip(layout.sectors, multipliers.reference, strict=True):
            if len(triangle) == 1:  # most sectors of a relay: numbers are quicker than matrices
                self.spans.append((arb(triangle[0][0].real), None, None))
                continue
            numbers = chain(*sector.kets, *triangle)
            kind: Any = acb_mat if is_complex or any(isinstance(n, (acb, complex)) for n in numbers) else arb_mat
            lower = kind([[*line[:-1], line[-1].real, *[0] * (len(triangle) - len(line))] for line in triangle])
            states = kind([list(ket) for ket in sector.kets])
            bras = states.conjugate().tolist() if kind is acb_mat else sector.kets
            self.spans.append((lower, states.transpose(), bras))
        alpha: dict[int, Any] = dict(zip(layout.epsilon, map(arb, multipliers.alpha), strict=True))
        beta: dict[int, Any] = dict(zip(layout.epsilon, map(ball, multipliers.beta), strict=True))
        for fractions, own in product(layout.mixtures.values(), (alpha, beta)):
            pooled = sum(own[j] for j in fractions)
            own.update({j: pooled * fraction for j, fraction in fractions.items()})
        # For each component with a ⊥: its amplitudes √(1−ε) and √ε, then α and β.
        self.unknown: dict[int, tuple[arb, arb, arb, Ball]] = {
            j: ((1 - epsilon).nonnegative_part().sqrt(), epsilon.sqrt(), alpha[j], beta[j])
            for j, epsilon in layout.epsilon.items()
        }

    def holds(self, load: list[arb], objective: Objective, groups: list[list[int]]) -> bool:
        layout = self.layout
        for _, amplitudes, weight in objective:
            if len(amplitudes) == 1:
                ((component, amplitude),) = amplitudes.items()
                load[component] -= squared_modulus(ball(amplitude)) * weight
        # What is left on each sector's states, once the other vectors are gone: Σ entry · φ_a φ_b†.
        left: list[_Entries] = [[] for _ in layout.sectors]
        for group in groups:
            entries = self._eliminate_group(group, load, objective)
            if entries is None:
                return False
            left[layout.sector_of[group[0]]] += entries
        coupled = set(chain(*groups))
        for component, ket in enumerate(layout.ket_of):
            if component not in coupled:
                entry = self._eliminate_single(component, load[component])
                if entry is None:
                    return False
                left[layout.sector_of[component]].append((ket, ket, entry))
        return all(self._sector_holds(index, entries) for index, entries in enumerate(left))

    def _eliminate_single(self, component: int, load: arb) -> arb | None:
        """Return the coefficient of φ φ† after eliminating ⊥, or None if a pivot is not positive."""
        if component not in self.unknown:
            return load
        along, across, alpha, beta = self.unknown[component]
        sideways = load * across
        pivot = alpha + sideways * across
        if not pivot > 0:
            return None
        return load * along * along - squared_modulus(beta + sideways * along) / pivot

    def _eliminate_group(self, group: list[int], load: list[arb], objective: Objective) -> _Entries | None:
        """Do the same for coupled components, on a matrix over their ⊥'s, then their φ's."""
        form: dict[tuple[int, int], Ball] = {(j, k): load[j] if j == k else _ZERO for j in group for k in group}
        for _, amplitudes, weight in objective:
            if len(amplitudes) > 1 and next(iter(amplitudes)) in group:
                for j, a in amplitudes.items():
                    for k, b in amplitudes.items():
                        form[j, k] -= ball(a) * conjugate(ball(b)) * weight
        # Each basis vector: its component, the amplitude of ψ along it, and Λ's diagonal entry there.
        one = arb(1)
        perpendiculars = [(j, *self.unknown[j][1:3]) for j in group if j in self.unknown]
        states = [(j, self.unknown[j][0] if j in self.unknown else one, _ZERO) for j in group]
        basis = perpendiculars + states
        matrix = [[form[j, k] * a * b for k, b, _ in basis[: i + 1]] for i, (j, a, _) in enumerate(basis)]
        for i, (_, _, diagonal) in enumerate(basis):
            matrix[i][i] += diagonal
        first = len(basis) - len(group)
        for i, (j, _, _) in enumerate(perpendiculars):
            matrix[first + group.index(j)][i] += self.unknown[j][3]
        if not eliminate(matrix, first):
            return None
        kets = list(enumerate((self.layout.ket_of[j] for j in group), first))
        return [(a, b, matrix[i][k] if k <= i else conjugate(matrix[k][i])) for i, a in kets for k, b in kets]

    def _sector_holds(self, index: int, entries: _Entries) -> bool:
        reference, columns, bras = self.spans[index]
        if columns is None:
            kets = self.layout.sectors[index].kets
            return bool(
                sum((kets[a][0] * entry * conjugate(kets[b][0]) for a, b, entry in entries), reference).real > 0
            )
        rows = [[_ZERO] * columns.nrows()] * len(bras)  # for each a, Σ entry · φ_b†
        for a, b, entry in entries:
            rows[a] = [old + entry * amplitude for old, amplitude in zip(rows[a], bras[b], strict=True)]
        matrix = [line[: i + 1] for i, line in enumerate((reference + columns * type(columns)(rows)).tolist())]
        return eliminate(matrix, len(matrix))


def eliminate(matrix: Matrix, count: int) -> bool:
    """Run `count` steps of Cholesky elimination in place. Return whether every pivot was provably positive."""
    for step in range(count):
        pivot = matrix[step][step].real
        if not pivot > 0:
            return False
        column = [conjugate(line[step]) / pivot for line in matrix[step + 1 :]]
        for line in matrix[step + 1 :]:
            entry = line[step]
            line[step + 1 :] = [old - entry * factor for old, factor in zip(line[step + 1 :], column, strict=False)]
    return True
