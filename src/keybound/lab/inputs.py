"""Keeping an output from replacing an input."""

from pathlib import Path

from keybound.core.errors import InputError
from keybound.core.schema.sections import FILE_KEYS
from keybound.core.study.model import Study


def protect_study_files(output: Path, study: Study, *others: Path) -> None:
    """Refuse an output that would replace a file that the study names, or one of the `others`."""
    named = [getattr(getattr(study, table), key, None) for table, key in FILE_KEYS]
    for path in (*others, *(Path(name) for name in named if isinstance(name, str))):
        if output.exists() and path.exists() and output.samefile(path):
            raise InputError(f"{output}: this is an input of the command, and would be lost. Choose another name.")
