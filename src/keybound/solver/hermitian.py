"""Hermitian matrices as real vectors, in an orthonormal basis, and as the cones that Clarabel knows."""

from functools import cache
from typing import Any, TypeAlias

import clarabel
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

_ROOT_2 = 2**0.5


def doubles(balls: Any, is_complex: bool) -> Array:
    """Return the midpoints of nested lists of balls."""
    return np.array(balls, dtype=object).astype(complex if is_complex else float)


class Hermitian:
    """Matrices of one size. Parameter p of X is scale[p] · Re(phase[p] · X[row[p], column[p]]).

    The real parts of the upper triangle come first, column by column as in Clarabel, and then any imaginary parts.
    """

    def __init__(self, size: int, is_complex: bool) -> None:
        self.size, self.is_complex = size, is_complex
        upper = [(i, j) for j in range(size) for i in range(j + 1)]
        imaginary = [(i, j) for i, j in upper if i < j and is_complex]
        self.row, self.column = np.array(upper + imaginary).T
        self.count = len(self.row)
        self.identity = (self.row == self.column).astype(float)
        self.factor: Array = np.where(self.identity, 1, _ROOT_2) * np.array([1] * len(upper) + [-1j] * len(imaginary))
        self._half_factor = self.factor / 2
        self.cone, entries = self._cone(upper, imaginary)
        self.cone_row, self.cone_parameter, self.cone_value = (np.array(part) for part in zip(*entries, strict=True))
        self.cone_size = int(self.cone_row.max()) + 1
        self._dual_place = (self.row * size + self.column)[self.cone_parameter]
        self._dual_value = (self.cone_value / (self.factor * (1 + self.identity))[self.cone_parameter])[:, None]

    def _cone(
        self, upper: list[tuple[int, int]], imaginary: list[tuple[int, int]]
    ) -> tuple[Any, list[tuple[int, int, float]]]:
        """Return the cone of the positive matrices, and the sparse map from parameters to its coordinates."""
        size, half = self.size, 1 / _ROOT_2
        if size == 1:
            return clarabel.NonnegativeConeT(1), [(0, 0, 1.0)]
        if size == 2:  # a second-order cone needs no eigendecomposition
            entries = [(0, 0, half), (0, 2, half), (1, 0, half), (1, 2, -half), (2, 1, 1.0), (3, 3, 1.0)]
            return clarabel.SecondOrderConeT(self.count), entries[: self.count + 2]
        if not imaginary:
            return clarabel.PSDTriangleConeT(size), [(p, p, 1.0) for p in range(self.count)]

        def at(i: int, j: int) -> int:
            return j * (j + 1) // 2 + i

        # The real embedding [[Re X, −Im X], [Im X, Re X]].
        entries = [(at(i + shift, j + shift), p, half) for p, (i, j) in enumerate(upper) for shift in (0, size)]
        for p, (i, j) in enumerate(imaginary, len(upper)):
            entries += [(at(i, j + size), p, -half), (at(j, i + size), p, half)]
        return clarabel.PSDTriangleConeT(2 * size), entries

    def functional(self, left: Array, right: Array) -> Array:
        """Return the coefficients of Re⟨left|X|right⟩, for vectors along the last axis."""
        outer = right.take(self.row, -1) * left.take(self.column, -1).conj()
        outer = outer + left.take(self.row, -1) * right.take(self.column, -1).conj()
        coefficients: Array = (outer * self._half_factor).real
        return coefficients

    def compression(self, vectors: Array) -> Array:
        """Return the map from X to the matrix of ⟨v_i|X|v_j⟩, for vectors v_i along the last axis."""
        inner = hermitian(vectors.shape[-2], self.is_complex)
        return self.functional(vectors.take(inner.row, -2), vectors.take(inner.column, -2) * inner.factor[:, None])

    def matrices(self, parameters: Array) -> Array:
        """Return the matrices whose parameters lie along the last axis."""
        basis = np.zeros((self.count, self.size, self.size), complex)
        basis[np.arange(self.count), self.row, self.column] = 1 / (self.factor * (1 + self.identity))
        basis += basis.swapaxes(1, 2).conj()
        return np.tensordot(parameters, basis if self.is_complex else basis.real, 1)

    def from_dual(self, dual: Array) -> Array:
        """Return the matrices that the duals of these cones stand for; `dual` has one line for each."""
        upper = np.zeros((self.size**2, len(dual)), self._dual_value.dtype)
        np.add.at(upper, self._dual_place, dual.T.take(self.cone_row, 0) * self._dual_value)
        square = upper.T.reshape(-1, self.size, self.size)
        matrices: Array = square + square.swapaxes(1, 2).conj()
        return matrices


hermitian = cache(Hermitian)
