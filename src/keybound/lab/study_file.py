"""Reading a study file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.core.files import UNREADABLE, read_text
from keybound.core.schema.keys import assign
from keybound.core.schema.sections import FILE_KEYS
from keybound.core.study.model import Study
from keybound.lab.keys import require_numeric_key
from keybound.lab.toml_text import parse_toml

_COUNTS = "If it is a count file, give it as --data beside a study. `keybound example` lists studies to copy."
_PROVED = "If it is a certificate or a report, check it with `keybound verify`."
_HINTS = {".csv": _COUNTS, ".tsv": _COUNTS, ".json": _PROVED, ".html": _PROVED}


def load(path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Study:
    """Read a TOML study file, with the dotted keys in `values` set on top of it."""
    path = Path(path)
    tables = _tables(path)
    for table, key in FILE_KEYS:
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


def _tables(path: Path) -> dict[str, Any]:
    """Return the file's TOML. A legacy code page does no harm in comments, nor does a pasted no-break space."""
    text = read_text(path, limits.STUDY_BYTES)
    try:
        try:
            tables = parse_toml(text)
        except tomllib.TOMLDecodeError:
            tables = parse_toml(text.replace("\xa0", " "))
        if UNREADABLE not in repr(tables):
            return tables
    except (ValueError, RecursionError) as error:
        if UNREADABLE not in text:
            hint = _HINTS.get(path.suffix.lower(), "`keybound example bb84` prints a study to copy.")
            raise InputError(f"{path}: not valid TOML: {error}. {hint}") from None
    if path.suffix.lower() == ".xlsx":
        raise InputError(f"{path}: a workbook, where a study is expected. {_COUNTS}")
    lines = [number for number, line in enumerate(text.split("\n"), 1) if UNREADABLE in line.partition("#")[0]]
    raise InputError(
        f"{path}{f', line {lines[0]}' if lines else ''}: not UTF-8 or UTF-16 text. Save the file as UTF-8."
    )
