"""A conic program, gathered as sparse entries in batches, and the one call to Clarabel."""

import copy
import math
from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import clarabel
import numpy as np
from scipy.sparse import csc_array

from keybound.core.errors import NotCertifiedError
from keybound.solver.hermitian import Array, Hermitian
from keybound.solver.lapack import load_lapack

Linear: TypeAlias = tuple[Array, Array | float]
"""Variables and their coefficients. They broadcast together, and the last axis is summed over."""

Entries: TypeAlias = tuple[Array, Array, Array | float]
"""Rows, columns and values, which broadcast together."""

# The cone size from which Clarabel's supernodal factorisation beats its simple one. The simple one fails less often, so
# second tries keep to it up to three times this size.
_SUPERNODAL = 100
# How Clarabel gives up on an ill-conditioned step. Another tuning may get through, so these are only a failed try.
_NUMERICAL_PANICS = ("Eigval error", "SVD error", "ZeroPivot", "line search")


class Tuning(NamedTuple):
    """The settings of Clarabel that are worth a second try with other values."""

    tolerance: float = 1e-10
    regularisation: float = 1e-8
    step: float = 0.99
    refine: bool = (
        False  # each linear solve; a well-scaled program converges as well without, in two thirds of the time
    )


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
        self.variable_count = self._row_count = self._largest = 0
        self._cones: list[Any] = []
        self._entries: list[Entries] = []
        self._constants: list[tuple[Array, Array | float]] = []
        self._data: tuple[tuple[Array, Array, Array], SimpleNamespace, Array] | None = None

    def extended(self) -> "Conic":
        """Return a program with these variables and cones, to which more can be added."""
        if len(self._entries) > 1:  # gathered once, and not again for each extension
            self._entries = [self._gathered()]
        other = copy.copy(self)
        other._cones, other._entries, other._constants = list(self._cones), list(self._entries), list(self._constants)
        other._data = None
        return other

    def variables(self, *shape: int) -> Array:
        start = self.variable_count
        self.variable_count += math.prod(shape)
        return np.arange(start, self.variable_count).reshape(shape)

    def zero(self, shape: tuple[int, ...], *parts: Linear, constant: Array | float | None = None) -> Array:
        """Hold an array of expressions at zero, and return their rows."""
        return self._require(shape, [clarabel.ZeroConeT(math.prod(shape))], parts, constant)

    def nonnegative(self, shape: tuple[int, ...], *parts: Linear, constant: Array | float | None = None) -> Array:
        return self._require(shape, [clarabel.NonnegativeConeT(math.prod(shape))], parts, constant)

    def positive(self, space: Hermitian, variables: Array) -> None:
        """Hold matrices positive semidefinite, whose parameters are the variables along the last axis."""
        rows = self._matrix_rows(space, variables.shape[:-1])
        self.add(rows.take(space.cone_row, -1), variables.take(space.cone_parameter, -1), space.cone_value)

    def positive_image(self, space: Hermitian, variables: Array, maps: Array, constant: Array | None = None) -> Array:
        """Hold the matrices with parameters `constant + maps @ variables` positive, and return their cones' rows."""
        rows = self._matrix_rows(space, variables.shape[:-1])
        values = maps.take(space.cone_parameter, -2) * space.cone_value[:, None]
        self.add(rows.take(space.cone_row, -1)[..., None], variables[..., None, :], values)
        if constant is not None:
            self._constants.append(
                (rows, np.bincount(space.cone_row, constant[space.cone_parameter] * space.cone_value))
            )
        return rows

    def add(self, rows: Array, variables: Array, coefficients: Array | float) -> None:
        """Add terms to rows that exist. The three arrays broadcast together."""
        self._entries.append((rows, variables, coefficients))

    def _matrix_rows(self, space: Hermitian, batch: tuple[int, ...]) -> Array:
        self._largest, count = max(self._largest, space.cone_size), math.prod(batch)
        cones = [space.cone] * count if space.size > 1 else [clarabel.NonnegativeConeT(count)]
        return self._require((*batch, space.cone_size), cones, (), None)

    def _require(
        self, shape: tuple[int, ...], cones: list[Any], parts: Sequence[Linear], constant: Array | float | None
    ) -> Array:
        start = self._row_count
        self._row_count += math.prod(shape)
        rows = np.arange(start, self._row_count).reshape(shape)
        if rows.size:
            self._cones += cones
            self._entries += [(rows[..., None], variables, coefficients) for variables, coefficients in parts]
            if constant is not None:
                self._constants.append((rows, constant))
        return rows

    def maximize(self, objective: Array, tuning: Tuning) -> Solution:
        """Solve. The constraints are assembled once, and cannot be added to afterwards.

        Variables past the objective's end have the coefficient 0.
        """
        size = self.variable_count
        if self._data is None:
            rows, columns, values = entries = self._gathered()
            summed = csc_array((-values, (rows, columns)), (self._row_count, size))  # Clarabel's cones hold b − Ax
            summed.sum_duplicates()  # and sort, unless that is done
            lists = summed.data.tolist(), summed.indices.tolist(), summed.indptr.tolist()
            self._data = entries, _matrix(summed.shape, *lists), np.zeros(self._row_count)
            for rows, constant in self._constants:
                self._data[2][rows] = constant
        (rows, columns, values), matrix, constants = self._data
        objective = np.concatenate([objective, np.zeros(size - len(objective))])
        quadratic = _matrix((size, size), [], [], [0] * (size + 1))
        program = quadratic, (-objective).tolist(), matrix, constants.tolist(), self._cones
        try:
            found = clarabel.DefaultSolver(
                *program, _settings(tuning, self._largest > _SUPERNODAL * (1 + 2 * tuning.refine))
            ).solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # from Rust; the class cannot be imported
                raise
            if not any(sign in str(error) for sign in _NUMERICAL_PANICS):
                raise NotCertifiedError(
                    f"no bound could be certified: the solver Clarabel panicked ({error}). That is no fault of the "
                    "study. If it happens again in a new process, install clarabel and scipy afresh."
                ) from None
            return self._failure()
        primal, dual = np.array(found.x), np.array(found.z)
        residual = float(abs(np.bincount(rows, values * primal[columns], len(dual)) + constants - found.s).max())
        margin = 2 * float(abs(np.bincount(columns, values * dual[rows], size) + objective).max())
        if not math.isfinite(residual + margin):
            return self._failure()
        return Solution(float(objective @ primal), primal, dual, residual, max(margin, 1e-15))

    def _gathered(self) -> tuple[Array, Array, Array]:
        """Return the row, the column and the value of every entry that is not zero."""
        shapes = [np.broadcast(*batch) for batch in self._entries]
        total = sum(shape.size for shape in shapes)
        rows, columns, values, start = np.empty(total, int), np.empty(total, int), np.empty(total), 0
        for shape, batch in zip(shapes, self._entries, strict=True):
            part = slice(start, start := start + shape.size)
            for whole, given in zip((rows, columns, values), batch, strict=True):
                whole[part].reshape(shape.shape)[...] = given
        used = values.nonzero()
        return rows[used], columns[used], values[used]

    def _failure(self) -> Solution:
        return Solution(math.nan, np.zeros(self.variable_count), np.zeros(self._row_count), math.inf, 1.0)


def _matrix(shape: tuple[int, int], data: list[float], indices: list[int], indptr: list[int]) -> SimpleNamespace:
    """Return what Clarabel reads of a sorted CSC matrix. It goes entry by entry, which is quicker in lists."""
    return SimpleNamespace(shape=shape, data=data, indices=indices, indptr=indptr, has_canonical_format=True)


@cache
def _settings(tuning: Tuning, supernodal: bool) -> Any:
    load_lapack()
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # sweeps use the cores, and one thread gives the same numbers every time
    settings.equilibrate_enable = settings.chordal_decomposition_enable = settings.presolve_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tuning.tolerance
    settings.static_regularization_constant = tuning.regularisation
    settings.max_step_fraction = tuning.step
    settings.iterative_refinement_enable = tuning.refine
    settings.iterative_refinement_stop_ratio = 1.5
    settings.direct_solve_method = "faer" if supernodal else "qdldl"
    return settings
