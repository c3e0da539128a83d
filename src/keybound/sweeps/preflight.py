"""Finding what is wrong at every point of a sweep, so that it is said once and at once."""

import random
from collections.abc import Mapping

from keybound.core.asymptotic import Analysis
from keybound.core.errors import InputError, KeyboundError
from keybound.core.finite.run import Run
from keybound.core.study.model import Study
from keybound.design.limit import require_variable
from keybound.design.optimization import optimized
from keybound.design.space import Space
from keybound.lab.keys import ANALYSIS_CHOICES, require_numeric_key, share_table
from keybound.rates.resolution import resolve
from keybound.sweeps.grid import Grid
from keybound.sweeps.inputs import Inputs

_PROBES = 32


def check_keys(study: Study) -> None:
    if not study.sweep:
        raise InputError(
            'sweep: missing. Add a [sweep] table with a line like "channel.distance_km" = '
            "{ start = 0, stop = 200, step = 10 }."
        )
    ranges = study.optimize or {}
    for key in (*study.sweep, *ranges):
        require_numeric_key(study, key)
    for key in study.sweep:
        require_variable(study, key)
        if share_table(key) and share_table(key) in map(share_table, ranges):
            raise InputError(
                f"sweep.{key}: optimising another of the probabilities would change this one, as they sum to 1. "
                "Sweep them all, or optimise them all."
            )


def sound_point(grid: Grid, inputs: Inputs) -> Study:
    """Return the study at a point whose input is sound. Raise the first complaint if a spread of points has none."""
    size, complaints = len(grid), []
    for position in dict.fromkeys((0, size - 1, *random.Random(0).sample(range(size), min(size, _PROBES)))):
        try:
            with inputs.study_at(grid.point(position)) as study:
                _check_input(study)
                return study
        except InputError as error:
            complaints.append(error)
    raise complaints[0]


def _check_input(study: Study) -> None:
    """Do what a result needs, up to the solver. Raises InputError only."""
    if study.optimize:
        study = _start_of_search(study, study.optimize)
    try:
        resolved, counts, _, _ = resolve(study)
        if resolved.study.finite:
            Run(resolved, counts)
        Analysis(resolved, counts)
    except InputError:
        raise
    except KeyboundError:  # this point's own failure, which its row will report
        pass


def _start_of_search(study: Study, ranges: Mapping[str, tuple[float, float]]) -> Study:
    if study.data and not set(ranges) <= set(ANALYSIS_CHOICES):
        return optimized(study)  # refuses before it searches, and says why
    try:
        space = Space(study, ranges)
    except InputError as error:
        raise InputError(f"optimize.{error}") from None
    return study.with_values(space.values(space.start()))
