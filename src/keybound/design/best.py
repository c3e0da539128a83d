"""A study's certified result, at its best point if it has free values."""

from keybound.core.errors import InputError
from keybound.core.result import Result
from keybound.core.study.model import Study
from keybound.rates.certified import certified


def key_rate(study: Study) -> Result:
    """Return the study's certified key rate, at its best point if it has an [optimize] table.

    Raises InputError for bad input, ConflictError for data that the source cannot produce, and NotCertifiedError if no
    bound passes the checker.
    """
    if not isinstance(study, Study):
        raise InputError("key_rate takes a Study. Read a file with keybound.load(path) first.")
    study = study.model_copy()  # checks it again: pydantic has ways to make a model that skip that
    if study.optimize:
        from keybound.design.optimization import optimized

        study = optimized(study)
    return certified(study)
