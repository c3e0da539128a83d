"""Eve's measurement on the reference states: one whitened block for each sector and outcome.

With bounds u_k on ⟨φ_k|E|φ_k⟩, write E = T X T† where T T† = (1 + Σ φ_k φ_k†/u_k)^(−1). Then X is of order 1, however
small the yields. Sectors of one shape are handled as one batch.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from keybound.core.problem import Layout
from keybound.solver.conic import Conic
from keybound.solver.hermitian import Array, Hermitian, doubles, hermitian

INSIDE = 1 - 1e-12  # the most that a witness lets its clicks sum to


class _Batch(NamedTuple):
    sectors: list[int]
    space: Hermitian
    kets: Array  # [sector, ket, amplitude]
    ket_numbers: Array  # [sector, ket]
    whitened: Array  # T†φ: [sector, outcome, ket, amplitude]
    whitening: Array  # the map from amplitudes to T†φ: [sector, outcome, amplitude, ·]
    variables: Array  # X: [sector, outcome, parameter]
    bounded: Array  # the sectors that have a failure block
    axes: Array  # the orthonormal basis of each such block: [sector, vector, amplitude]
    failure_rows: Array


class Spans:
    """The blocks X, and for each distinct ket and outcome a variable z with ⟨φ|E|φ⟩ = scale · z."""

    def __init__(self, conic: Conic, layout: Layout, upper: Array, is_complex: bool) -> None:
        """`upper` bounds ⟨φ|E|φ⟩ for each component and outcome."""
        self._conic, self._layout, self._is_complex = conic, layout, is_complex
        self._first = np.array([0] + [len(sector.kets) for sector in layout.sectors]).cumsum()
        self.ket_number: Array = self._first[layout.sector_of] + layout.ket_of  # of each component
        self._upper = np.full((self._first[-1], upper.shape[1]), np.inf)
        np.minimum.at(self._upper, self.ket_number, upper)
        self.scale = np.empty(self._upper.shape)
        self.z = np.empty(self._upper.shape, int)
        by_shape = defaultdict(list)
        for index, sector in enumerate(layout.sectors):
            by_shape[len(sector.kets), len(sector.kets[0])].append(index)
        self._batches = [self._add(sectors) for sectors in by_shape.values()]
        self._home = {sector: (batch, place) for batch in self._batches for place, sector in enumerate(batch.sectors)}

    def _add(self, sectors: list[int]) -> _Batch:
        conic = self._conic
        kets = doubles([self._layout.sectors[index].kets for index in sectors], self._is_complex)
        count, dimension = kets.shape[1:]
        ket_numbers = self._first[sectors][:, None] + np.arange(count)
        basis, coordinates = None, kets
        if count < dimension:
            basis, triangle = np.linalg.qr(kets.swapaxes(1, 2))
            coordinates, dimension = triangle.swapaxes(1, 2), count
        space = hermitian(dimension, self._is_complex)
        weights = self._upper[ket_numbers].swapaxes(1, 2) ** -0.5
        batch = weights.shape[:2]

        # The singular values of the stacked vectors, since the sum of their squares would lose the small ones.
        stack = np.empty((*batch, count + dimension, dimension), kets.dtype)
        stack[:, :, :count] = coordinates.conj()[:, None] * weights[..., None]
        stack[:, :, count:] = np.eye(dimension)
        _, singular, directions = np.linalg.svd(stack, full_matrices=False)
        columns = (directions / singular[..., None]).swapaxes(2, 3)  # T† e_i, for each basis vector e_i
        whitened = coordinates[:, None] @ columns
        scale = (np.abs(whitened) ** 2).sum(axis=-1)

        variables = conic.variables(*batch, space.count)
        conic.positive(space, variables)
        if dimension == 1:
            z = variables.repeat(count, axis=2)
        else:
            z = conic.variables(*batch, count)
            unit = whitened / np.sqrt(scale)[..., None]
            conic.zero(z.shape, (z[..., None], -1.0), (variables[:, :, None], space.functional(unit, unit)))
        self.z[ket_numbers], self.scale[ket_numbers] = z.swapaxes(1, 2), scale.swapaxes(1, 2)

        # Σ E_γ ⪯ 1 needs no block where the rows already keep every E_γ well below that.
        bounded = ((count / singular[..., -1] ** 2).sum(axis=1) > 0.25).nonzero()[0]
        failure_rows = axes = bounded
        if len(bounded):
            # On the axes of the first outcome's ellipsoid its part of the block is diagonal, which spares fill.
            axes = directions[bounded, 0].conj()
            images = axes[:, None] @ columns[bounded]
            images[:, 0] = np.eye(dimension) / singular[bounded, 0, None]
            maps = space.compression(images).swapaxes(1, 2).reshape(len(bounded), space.count, -1)
            own = variables[bounded].reshape(len(bounded), -1)
            failure_rows = conic.positive_image(space, own, -maps, space.identity)
            axes = axes if basis is None else axes @ basis[bounded].swapaxes(1, 2)
        whitening = columns if basis is None else basis.conj()[:, None] @ columns
        return _Batch(sectors, space, kets, ket_numbers, whitened, whitening, variables, bounded, axes, failure_rows)

    def block(self, components: list[int]) -> tuple[Hermitian, Array, Array]:
        """Return the sector's block X, [outcome, parameter], and these components' T†φ, [outcome, component, ·]."""
        batch, place = self._home[self._layout.sector_of[components[0]]]
        kets = [self._layout.ket_of[component] for component in components]
        return batch.space, batch.variables[place], batch.whitened[place][:, kets]

    def reference_multipliers(self, dual: Array, on_kets: Array) -> list[Array]:
        """Return each sector's Λ_ref: the dual of its failure block, plus Σ on_kets[k] φ_k φ_k†."""
        found: dict[int, Array] = {}
        for batch in self._batches:
            matrices = (batch.kets.swapaxes(1, 2) * on_kets[batch.ket_numbers][:, None]) @ batch.kets.conj()
            if len(batch.bounded):
                own = batch.space.from_dual(dual[batch.failure_rows])
                matrices[batch.bounded] += batch.axes.swapaxes(1, 2) @ own @ batch.axes.conj()
            found.update(zip(batch.sectors, matrices, strict=True))
        return [found[index] for index in range(len(found))]

    def factors(self, primal: Array) -> tuple[list[Any], Array]:
        """Return each sector's rows f with E_γ = Σ f† f, by outcome, and the ⟨φ|E_γ|φ⟩ that they give each ket."""
        found: dict[int, Any] = {}
        on_kets = np.empty(self.z.shape)
        for batch in self._batches:
            sizes, vectors = np.linalg.eigh(batch.space.matrices(primal[batch.variables]))
            columns = batch.whitening @ (vectors.conj() * np.sqrt(sizes.clip(0))[:, :, None])
            total = np.linalg.eigvalsh((columns @ columns.conj().swapaxes(2, 3)).sum(axis=1))[:, -1]
            columns /= np.sqrt(np.maximum(total / INSIDE, 1))[:, None, None, None]
            on_kets[batch.ket_numbers] = (abs(batch.kets[:, None] @ columns) ** 2).sum(axis=3).swapaxes(1, 2)
            found.update(zip(batch.sectors, columns.swapaxes(2, 3).tolist(), strict=True))
        return [found[index] for index in range(len(found))], on_kets

    @property
    def ket_count(self) -> int:
        return len(self.z)
