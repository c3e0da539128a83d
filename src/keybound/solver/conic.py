"""A conic program, gathered as sparse entries in batches, and the one call to Clarabel."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from keybound.solver.hermitian import Array, Hermitian

Linear: TypeAlias = tuple[Array, Array | float]
"""Variables and their coefficients. They broadcast together, and the last axis is summed over."""


class Tuning(NamedTuple):
    """The settings of Clarabel that are worth a second try with other values."""

    tolerance: float = 1e-10
    regularisation: float = 1e-8
    step: float = 0.99
    equilibrate: bool = False


QUICK = Tuning(tolerance=1e-7)
"""For searches, whose values are never reported."""


class Solution(NamedTuple):
    """Whatever Clarabel ended on. Its status is not kept: the residuals and the checker say what this is worth."""

    value: float
    primal: Array
    dual: Array
    primal_residual: float
    least_margin: float  # what the dual's residual asks of a repair


class Conic:
    """Maximise a linear function, with affine expressions held in cones."""

    def __init__(self) -> None:
        self.variable_count = self.row_count = 0
        self._cones: list[Any] = []
        self._entries: list[tuple[Array, Array, Array | float]] = []
        self._constants: list[tuple[Array, Array | float]] = []
        self._data: tuple[csc_matrix, Array] | None = None
        self._largest = 0

    def variables(self, *shape: int) -> Array:
        start = self.variable_count
        self.variable_count += math.prod(shape)
        return np.arange(start, self.variable_count).reshape(shape)

    def zero(self, shape: tuple[int, ...], *parts: Linear, constant: Array | float = 0.0) -> Array:
        """Hold an array of expressions at zero, and return their rows."""
        return self._require(shape, [clarabel.ZeroConeT(math.prod(shape))], parts, constant)

    def nonnegative(self, shape: tuple[int, ...], *parts: Linear, constant: Array | float = 0.0) -> Array:
        return self._require(shape, [clarabel.NonnegativeConeT(math.prod(shape))], parts, constant)

    def positive(
        self, space: Hermitian, variables: Array, coefficients: Array | None = None, total: Any = 0.0
    ) -> Array:
        """Hold matrices positive semidefinite, and return the rows of their cones, one line for each.

        Without `coefficients`, `variables` has the parameters on its last axis. With them, each parameter is
        `total` plus a sum over one more axis.
        """
        if coefficients is None:
            variables, values = variables[..., space.cone_parameter, None], space.cone_value[:, None]
            batch = variables.shape[:-2]
        else:
            values = coefficients[..., space.cone_parameter, :] * space.cone_value[:, None]
            batch = values.shape[:-2]
            if variables.shape[-2] > 1:
                variables = variables[..., space.cone_parameter, :]
        count = math.prod(batch)
        cones = [space.cone] * count if space.size > 1 else [clarabel.NonnegativeConeT(count)]
        rows = self._require((*batch, space.cone_size), cones, (), 0.0)
        self.add(rows[..., space.cone_row, None], variables, values)
        if coefficients is not None:
            self._constants.append((rows, np.bincount(space.cone_row, total[space.cone_parameter] * space.cone_value)))
        self._largest = max(self._largest, space.cone_size)
        return rows.reshape(count, space.cone_size)

    def add(self, rows: Array, variables: Array, coefficients: Array | float) -> None:
        """Add terms to rows that exist. The three arrays broadcast together."""
        self._entries.append((rows, variables, coefficients))

    def _require(
        self, shape: tuple[int, ...], cones: list[Any], parts: Sequence[Linear], constant: Array | float
    ) -> Array:
        start = self.row_count
        self.row_count += math.prod(shape)
        rows = np.arange(start, self.row_count).reshape(shape)
        if rows.size:
            self._cones += cones
        self._entries += [(rows[..., None], variables, coefficients) for variables, coefficients in parts]
        self._constants.append((rows, constant))
        return rows

    def _assemble(self) -> tuple[csc_matrix, Array]:
        shapes = [np.broadcast(*entry) for entry in self._entries]
        size = sum(shape.size for shape in shapes)
        targets = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
        start = 0
        for shape, entry in zip(shapes, self._entries, strict=True):
            for target, source in zip(targets, entry, strict=True):
                target[start : start + shape.size].reshape(shape.shape)[...] = source
            start += shape.size
        rows, columns, values = targets
        matrix = csc_matrix((-values, (rows, columns)), shape=(self.row_count, self.variable_count))
        matrix.eliminate_zeros()
        constants = np.zeros(self.row_count)
        for where, constant in self._constants:
            constants[where] = constant
        return matrix, constants

    def maximize(self, objective: Array, tuning: Tuning) -> Solution:
        """Solve. The constraints are assembled once, and cannot be added to afterwards."""
        if self._data is None:
            self._data = self._assemble()
        matrix, constants = self._data
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1  # sweeps use the cores, and one thread gives the same numbers every time
        settings.equilibrate_enable = tuning.equilibrate
        settings.chordal_decomposition_enable = settings.presolve_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tuning.tolerance
        settings.static_regularization_constant = tuning.regularisation
        settings.max_step_fraction = tuning.step
        settings.direct_solve_method = "faer" if self._largest > 40 else "qdldl"
        no_quadratic = csc_matrix((self.variable_count, self.variable_count))
        try:
            found = clarabel.DefaultSolver(no_quadratic, -objective, matrix, constants, self._cones, settings).solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # how a failed eigendecomposition in Rust arrives
                raise
            return Solution(math.nan, np.zeros(self.variable_count), np.zeros(self.row_count), math.inf, math.inf)
        primal, dual = np.array(found.x), np.array(found.z)
        return Solution(
            value=float(objective @ primal),
            primal=primal,
            dual=dual,
            primal_residual=float(np.abs(matrix @ primal + found.s - constants).max()),
            least_margin=max(2 * float(np.abs(dual @ matrix - objective).max()), 1e-15),
        )
