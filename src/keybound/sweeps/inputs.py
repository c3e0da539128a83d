"""All that a sweep's points are computed from, in a form that can be hashed and sent to another machine."""

import base64
import copy
import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import keybound
from keybound.core import limits
from keybound.core.files import read_bytes
from keybound.core.schema.keys import assign
from keybound.core.schema.messages import subtable
from keybound.core.schema.sections import FILE_KEYS
from keybound.core.schema.values import replaced
from keybound.core.study.model import Study
from keybound.lab.keys import get_value
from keybound.sweeps.grid import Point

HASH_LENGTH = 16
FORMER_DISCARD = 0.02  # the default of the first release, which its tables' hashes leave out

_FILE_KEYS = tuple(map(".".join, FILE_KEYS))
_FILLED_LATER = {  # defaults that the study holds as "not given"
    ("source", "delta"): 0,
    ("source", "epsilon"): 0,
    ("source", "trojan_intensity"): 0,
    ("source", "intensity_tolerance"): 0,
    ("source", "correlation_length"): 0,
    ("source", "phase_uniformity"): 1,
    ("channel", "attenuation_db_per_km"): 0.2,
    ("finite", "discard"): FORMER_DISCARD,
}


class Inputs:
    """A study without its [sweep] table, and the content of its files as it was when the sweep began."""

    def __init__(self, study: Study) -> None:
        self.version = keybound.__version__
        self._tables = replaced(study, sweep=None).to_dict()
        paths = {key: Path(name) for key in _FILE_KEYS if (name := get_value(study, key))}
        self._files = {key: (path.name, read_bytes(path, limits.COUNT_FILE_BYTES)) for key, path in paths.items()}
        contents = {key: content for key, (_, content) in self._files.items()}
        if study.data and study.data.counts is not None:
            contents["data.counts"] = study.data.counts.encode(errors="backslashreplace")
        self.size = sum(map(len, contents.values()))
        digests = {key: hashlib.sha256(content).hexdigest() for key, content in contents.items()}
        self._hashed = assign(copy.deepcopy(self._tables), digests)
        self._defaults = _defaults()
        self.discard_assumed = False

    def hash(self, point: Point) -> str:
        """Return 80 bits of SHA-256 over the point's study, with each file's content in place of its path.

        Stored tables depend on this never changing. Values at their defaults are left out, so a new optional key
        changes no hash. The default of finite.discard has changed, so today's is written out.
        """
        tables = assign(copy.deepcopy(self._hashed), point)
        if "finite" in tables:  # counts may show that rounds were discarded, so with them "not given" is not 0
            tables["finite"].setdefault("discard", "by the counts" if "data" in tables else 0.0)
        stated = sorted((path, value) for path, value in _leaves(tables) if value != self._defaults.get(path))
        return base64.b32encode(hashlib.sha256(json.dumps(stated).encode()).digest())[:HASH_LENGTH].decode().lower()

    def assume_former_discard(self, point: Point, stored_hash: str) -> bool:
        """Go on with the former default of finite.discard, if the study gives none and only that explains the hash."""
        former = {"finite.discard": FORMER_DISCARD}
        if "discard" in self._tables.get("finite", {"discard": None}) or self.hash({**former, **point}) != stored_hash:
            return False
        assign(self._tables, former)
        assign(self._hashed, former)
        self.discard_assumed = True
        return True

    @contextmanager
    def study_at(self, point: Point) -> Iterator[Study]:
        """Give the point's study, which reads private copies of the files."""
        tables = assign(copy.deepcopy(self._tables), point)
        if not self._files:
            yield Study(**tables)
            return
        with TemporaryDirectory(prefix="keybound-") as folder:
            for key, (name, content) in self._files.items():
                path = Path(folder, key, name)  # messages quote the name
                path.parent.mkdir()
                path.write_bytes(content)
                assign(tables, {key: str(path)})
            yield Study(**tables)


def _defaults() -> dict[tuple[str, ...], object]:
    defaults: dict[tuple[str, ...], object] = {}
    for table in Study.model_fields:
        if model := subtable(Study, table):
            defaults |= {(table, key): field.default for key, field in model.model_fields.items()}
    return defaults | dict(_FILLED_LATER.items())


def _leaves(tables: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], object]]:
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value
