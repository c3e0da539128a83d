"""Reading a study file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keybound import limits
from keybound.errors import InputError
from keybound.files import read_text
from keybound.study.keys import assign, require_numeric_key
from keybound.study.model import Study


def load(path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Study:
    """Read a TOML study file, with the dotted keys in `values` set on top of it."""
    path = Path(path)
    text = read_text(path, limits.STUDY_BYTES)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. `keybound example bb84` prints a study to copy.") from None
    for table, key in (("data", "file"), ("finite", "prediction")):
        section = tables.get(table)
        if isinstance(section, dict) and isinstance(section.get(key), str) and section[key]:
            section[key] = str(path.absolute().parent / section[key])
    try:
        study = Study(**assign(tables, values or {}))
        for key in (*(study.sweep or ()), *(study.optimize or ())):
            require_numeric_key(study, key)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its tables are nested too deeply for a study file.") from None
    return study
