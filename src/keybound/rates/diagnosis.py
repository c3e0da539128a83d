"""Refusing data that the stated source cannot produce, and saying which rows are at fault."""

import math

import numpy as np

from keybound.analysis import Analysis
from keybound.errors import ConflictError
from keybound.solver.conflict import find_conflict
from keybound.solver.hermitian import Array


def units(analysis: Analysis) -> Array:
    return np.array(
        [
            0.0
            if o is None
            else math.sqrt(o.event.count + 1) / o.event.row.sent
            if o.event.row.sent
            else o.interval.high + 1e-12
            for o in analysis.model.origins
        ]
    )


def require_consistent(analysis: Analysis) -> None:
    if find_conflict(analysis.model.problem, units(analysis)):
        raise ConflictError("conflict")
