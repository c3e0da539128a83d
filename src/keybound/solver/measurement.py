"""Eve's measurement as the variables of a conic program: the exact reduction, and its scaling.

For each outcome, the entries that matter form a chordal pattern, so the matrix splits without loss into a block for
each sector's span, a 2×2 block on {φ, ⊥} for each component with ε > 0, and one joint block for the components that the
objective couples. Blocks agree where they overlap. The failure outcome needs only the first two kinds, since the
other entries of Σ E_γ are unknown.

In place of ⊥ a block uses w ∝ ⊥ + mφ, with m and the norm chosen to make ⟨w|E|w⟩ of order 1 given the bound u on
⟨ψ|E|ψ⟩. With φ̂ the whitened φ, ψ = along · φ̂ + across · w, and nothing cancels even where u ≪ ε.

An eigenvector of a mixed state, with the weight p, uses √p ⊥ for ⊥, since that is at most a unit vector. The state has
one failure block, that of its purification.
"""

from typing import NamedTuple

import numpy as np
from flint import acb

from keybound.core.problem import Layout, Multipliers, Objective, Problem, coupled_groups, layout_of
from keybound.core.proof.witness import Witness
from keybound.solver.conic import Conic
from keybound.solver.hermitian import Array, Hermitian, doubles, hermitian
from keybound.solver.spans import INSIDE, Spans

_ROOT_2 = 2**0.5
_UNRESOLVED = 1e-50  # an ε below which the checker's balls could not confirm a shift, and none would matter


class _Group(NamedTuple):
    members: list[int]
    space: Hermitian
    variables: Array  # [outcome, parameter]
    states: Array  # the members' coordinates in the block: [outcome, member, ·]


class _States:
    """The states that have a budget ε: pure components, and mixtures. Places count the components with ε > 0."""

    def __init__(self, layout: Layout) -> None:
        first = np.arange(len(layout.epsilon))
        self.fraction, slot = np.ones(len(first)), np.zeros(len(first), int)
        place = {component: k for k, component in enumerate(layout.epsilon)} if layout.mixtures else {}
        for fractions in layout.mixtures.values():
            own = [place[component] for component in fractions]
            first[own], slot[own], self.fraction[own] = own[0], range(len(own)), list(map(float, fractions.values()))
        (leaders,) = (slot == 0).nonzero()
        self.of = leaders.searchsorted(first)  # each place's state
        self.members = leaders[:, None].repeat(slot.max(initial=0) + 1, axis=1)  # padded with the first
        self.members[self.of, slot] = np.arange(len(first))
        self.present = np.zeros(self.members.shape)
        self.present[self.of, slot] = 1

    def mean(self, values: Array) -> Array:
        """Return, for each place, its state's Σ p_k Σ_γ values[k, γ]."""
        means: Array = np.bincount(self.of, self.fraction * values.sum(axis=1))[self.of]
        return means


class Measurement:
    """⟨ψ_j|E_γ|ψ_j⟩ is Σ_k coefficients[j, γ, k] · x[variables[j, γ, k]]."""

    def __init__(self, conic: Conic, problem: Problem, objective: Objective, upper: Array) -> None:
        """`upper` bounds ⟨ψ_j|E_γ|ψ_j⟩. It only sets scales, so it may be rough."""
        self._conic = conic
        layout = layout_of(problem)
        numbers = [a for sector in layout.sectors for ket in sector.kets for a in ket]
        numbers += [a for projection in objective for a in projection.amplitudes.values()]  # type: ignore[misc]
        self._is_complex = any(isinstance(a, (acb, complex)) for a in numbers)
        self._pair = hermitian(2, self._is_complex)
        self._unknown = np.array(list(layout.epsilon), int)
        epsilon = np.zeros((len(upper), 1))
        epsilon[self._unknown, 0] = np.minimum(list(map(float, layout.epsilon.values())), 1)
        self._epsilon = epsilon[self._unknown, 0]
        self._states, leak = _States(layout), epsilon.copy()
        leak[self._unknown, 0] /= self._states.fraction
        upper = np.minimum(upper, 1e6 * np.maximum(leak, 1))
        on_reference = (np.sqrt(upper) + np.sqrt(leak)) ** 2 / np.maximum(1 - epsilon, 1e-6)
        self._spans = Spans(conic, layout, on_reference, self._is_complex)
        root = np.sqrt(self._spans.scale[self._spans.ket_number])
        kept = upper / (upper + leak)
        self._along, self._across = root * np.sqrt(1 - epsilon) * kept, np.sqrt(leak * kept)
        z = self._spans.z[self._spans.ket_number]
        self.variables = z[..., None].repeat(3, axis=2)
        self.coefficients = np.zeros(self.variables.shape)
        self.coefficients[..., 0] = self._along**2

        groups = coupled_groups(objective)
        single = np.ones(len(upper), bool)
        single[[component for group in groups for component in group]] = False
        if len(self._unknown):
            shift = -root * np.sqrt(leak * (1 - epsilon)) / (upper + leak)
            self._add_perpendiculars(z, single, root, np.sqrt(kept), shift)
        self._group_of: dict[int, _Group] = {}
        self.couple(objective)
        self.variable_count = conic.variable_count

    def couple(self, objective: Objective) -> None:
        """Add the blocks that an objective needs. If its components have no ⊥, that can be done at any time."""
        for members in coupled_groups(objective):
            self._group_of |= dict.fromkeys(members, self._add_group(members))

    def _add_perpendiculars(self, z: Array, single: Array, root: Array, stretch: Array, shift: Array) -> None:
        """Add the blocks on {φ̂, w}, where φ = root · φ̂ and ⊥ = stretch · w + shift · φ̂."""
        conic, pair, unknown, states = self._conic, self._pair, self._unknown, self._states
        block = np.concatenate([z[unknown, :, None], conic.variables(len(unknown), z.shape[1], pair.count - 1)], axis=2)
        self._blocks = dict(zip(unknown.tolist(), block, strict=True))
        conic.positive(pair, block[single[unknown]])
        self.variables[unknown, :, :3] = block[..., :3]
        self.coefficients[..., 1], self.coefficients[..., 2] = _ROOT_2 * self._along * self._across, self._across**2

        vectors = np.zeros((*block.shape[:2], 2, 2))
        vectors[..., 0, 0], vectors[..., 1, 0], vectors[..., 1, 1] = root[unknown], shift[unknown], stretch[unknown]
        vectors[..., 0, 0] *= np.sqrt(states.fraction)[:, None]
        maps = pair.compression(vectors)[states.members] * states.present[..., None, None, None]
        maps = maps.transpose(0, 3, 1, 2, 4).reshape(len(maps), pair.count, -1)
        variables = block[states.members].reshape(len(maps), -1)
        self._failure_rows = conic.positive_image(pair, variables, -maps, pair.identity)

    def _add_group(self, members: list[int]) -> _Group:
        """Add the joint block on the members' span and their w's."""
        conic = self._conic
        outer, outer_variables, whitened = self._spans.block(members)
        unknown = [k for k, member in enumerate(members) if self._across[member, 0]]
        if not unknown:
            return _Group(members, outer, outer_variables, whitened)
        outcomes, _, dimension = whitened.shape
        rank = min(len(members), dimension)
        space = hermitian(rank + len(unknown), self._is_complex)
        on_span = space.column < rank
        if rank == dimension:  # the sector's block is a corner of this one
            variables = np.empty((outcomes, space.count), int)
            variables[:, on_span] = outer_variables
            variables[:, ~on_span] = conic.variables(outcomes, space.count - outer.count)
        else:
            basis, triangle = np.linalg.qr(whitened.swapaxes(1, 2))
            whitened, variables = triangle.swapaxes(1, 2), conic.variables(outcomes, space.count)
            shared, maps = variables[:, on_span], outer.compression(basis.swapaxes(1, 2))
            conic.zero(shared.shape, (shared[..., None], -1.0), (outer_variables[:, None], maps))
        conic.positive(space, variables)

        unit = np.zeros((outcomes, len(members), space.size), whitened.dtype)
        unit[..., :rank] = whitened / np.sqrt(self._spans.scale[self._spans.ket_number[members]]).T[..., None]
        w = np.zeros(unit.shape)
        w[:, unknown, range(rank, rank + len(unknown))] = 1
        states = unit * self._along[members].T[..., None] + w * self._across[members].T[..., None]
        if unknown:
            own = np.array([self._blocks[members[k]] for k in unknown]).swapaxes(0, 1)[..., 1:]
            maps = space.compression(np.stack([unit[:, unknown], w[:, unknown]], axis=2))[:, :, 1:]
            conic.zero(own.shape, (own[..., None], -1.0), (variables[:, None, None], maps))
        return _Group(members, space, variables, states)

    def coefficients_of(self, objective: Objective) -> Array:
        """Return the objective's coefficient for each of the measurement's variables."""
        total = np.zeros(self.variable_count)
        for outcome, amplitudes, weight in objective:
            first = next(iter(amplitudes))
            if len(amplitudes) == 1:
                factor = float(weight) * abs(complex(amplitudes[first])) ** 2
                np.add.at(total, self.variables[first, outcome], factor * self.coefficients[first, outcome])
            else:
                group = self._group_of[first]
                vector = (
                    doubles([amplitudes.get(j, 0) for j in group.members], self._is_complex) @ group.states[outcome]
                )
                total[group.variables[outcome]] += float(weight) * group.space.functional(vector, vector)
        return total

    def reference_yields(self, primal: Array) -> Array:
        """Return the witness's ⟨φ|E|φ⟩ for each component and outcome."""
        found: Array = self._spans.factors(primal)[1][self._spans.ket_number]
        return found

    def witness(self, primal: Array) -> Witness:
        """Return a solution as a measurement, pulled just inside whatever limit the solver's rounding broke."""
        factors, on_kets = self._spans.factors(primal)
        before = on_kets[self._spans.ket_number[self._unknown]]
        after = (self.coefficients * primal[self.variables]).sum(axis=2)[self._unknown].clip(0)
        mean = self._states.mean
        after /= np.maximum(mean(after)[:, None] / INSIDE, 1)
        shifts = np.sqrt(after) - np.sqrt(before)
        shifts[self._epsilon < _UNRESOLVED] = 0
        allowed = (1 - 1e-8) * 2 * self._epsilon / (1 + np.sqrt(1 - self._epsilon))
        for power in (0.5, 1, 2, 4, 16, np.inf):  # the failure's share does not shrink in proportion, so look again
            after = (np.sqrt(before) + shifts) ** 2
            roots = np.sqrt((1 - np.array([mean(before), mean(after)])).clip(1e-300))
            gained = mean(shifts * (2 * np.sqrt(before) + shifts))
            failure = abs(gained) / roots.sum(axis=0) * (1 + 1e-15 / roots.min(axis=0) ** 2).clip(max=1e6)
            distance = mean(shifts**2) + failure**2
            shifts *= (
                np.where(distance > allowed, (1 - 1e-9) * allowed / np.maximum(distance, allowed), 1)[:, None] ** power
            )
        return Witness(factors, shifts.tolist())

    def multipliers(self, dual: Array, rows: Array, margin: float) -> Multipliers:
        """Return Λ, the sum of the failure blocks' duals with `margin` added to its diagonal, beside the given λ."""
        blocks = self._pair.from_dual(dual[self._failure_rows]) if len(self._unknown) else np.zeros((0, 2, 2))
        fraction = self._states.fraction
        blocks = blocks[self._states.of] * fraction[:, None, None]
        on_kets = np.bincount(self._spans.ket_number[self._unknown], blocks[:, 0, 0].real, self._spans.ket_count)
        reference = [
            [[*line[:index], line[index].real + margin] for index, line in enumerate(matrix.tolist())]
            for matrix in self._spans.reference_multipliers(dual, on_kets)
        ]
        alpha = blocks[:, 1, 1].real + margin * fraction
        return Multipliers(rows.tolist(), reference, alpha.tolist(), blocks[:, 0, 1].tolist())
