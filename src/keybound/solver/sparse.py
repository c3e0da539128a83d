"""A compressed sparse column matrix, with just what Clarabel reads of one.

SciPy's constructors and checks would take longer than Clarabel needs to set up a small program.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from keybound.solver.hermitian import Array

Entries: TypeAlias = tuple[Array, Array, Array | float]
"""Rows, columns and values, which broadcast together."""


class Sparse:
    has_canonical_format = True  # sorted, and with no entry twice

    def __init__(self, shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> None:
        self.shape, self._rows, self._columns, self._values = shape, rows, columns, values
        # Lists, which Clarabel converts several times faster than arrays.
        self.indptr = columns.searchsorted(np.arange(shape[1] + 1)).tolist()
        self.indices, self.data = rows.tolist(), values.tolist()

    def times(self, vector: Array) -> Array:
        return np.bincount(self._rows, self._values * vector[self._columns], self.shape[0])

    def transposed_times(self, vector: Array) -> Array:
        return np.bincount(self._columns, self._values * vector[self._rows], self.shape[1])


def negated_sum(shape: tuple[int, int], batches: Sequence[Entries]) -> Sparse:
    """Return minus the sum of all entries: Clarabel holds b − Ax in its cones."""
    sizes = [np.broadcast(*batch) for batch in batches]
    total = sum(size.size for size in sizes)
    places, values, start = np.empty(total, int), np.empty(total), 0
    for size, (rows, columns, entries) in zip(sizes, batches, strict=True):
        part = slice(start, start := start + size.size)
        np.add(columns * shape[0], rows, out=places[part].reshape(size.shape))
        values[part].reshape(size.shape)[...] = entries
    order = values.nonzero()[0]
    order = order[places[order].argsort(kind="stable")]
    places = places[order]
    first = np.concatenate(([True], places[1:] != places[:-1])).nonzero()[0]
    columns, rows = np.divmod(places[first], shape[0])
    return Sparse(shape, rows, columns, -np.add.reduceat(values[order], first))


def zero_matrix(size: int) -> Sparse:
    nothing = np.zeros(0, int)
    return Sparse((size, size), nothing, nothing, np.zeros(0))
