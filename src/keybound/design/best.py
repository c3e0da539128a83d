"""A study's certified result, at its best point if it has free values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from keybound.core.errors import InputError
from keybound.core.result import Result
from keybound.core.study.model import Study
from keybound.rates.cautions import free_tests
from keybound.rates.certified import certified


def key_rate(study: Study) -> Result:
    """Return the study's certified key rate, at its best point if it has an [optimize] table.

    Raises InputError for bad input, ConflictError for data that the source cannot produce, and NotCertifiedError if no
    bound passes the checker.
    """
    if not isinstance(study, Study):
        raise InputError("key_rate takes a Study. Read a file with keybound.load(path) first.")
    return best_result(study.model_copy())  # checks it again: pydantic has ways to make a model that skip that


def best_result(study: Study, neighbours: Sequence[Mapping[str, float]] = ()) -> Result:
    """Return the same. `neighbours` are the best values of like studies, for the search to start from."""
    if not study.optimize:
        return certified(study)
    from keybound.design.optimization import optimized

    result = certified(optimized(study, neighbours))
    return replace(result, warnings=(*result.warnings, *free_tests(study)))
