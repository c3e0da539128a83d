"""Saying which study file an error is about."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from keybound.core.errors import InputError


@contextmanager
def naming(study_file: Path) -> Iterator[None]:
    """Put the study file's name before an error that names only a key of it."""
    try:
        yield
    except InputError as error:
        from keybound.core.study.model import Study  # not above: `keybound --help` would wait for pydantic

        place = str(error).partition(":")[0].partition(",")[0]
        is_file = place.endswith((".csv", ".tsv", ".txt", ".xlsx"))  # such as data.csv
        if place.partition(".")[0] in Study.model_fields and not is_file:
            raise InputError(f"{study_file}, {error}") from None
        raise
