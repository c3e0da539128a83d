"""The certificate's format: JSON that holds a study, its data, the claimed numbers and their proof."""

import json
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, TypeVar

from pydantic import FailFast, Field, PlainValidator, ValidationError

from keybound.core import limits
from keybound.core.errors import InputError, printable
from keybound.core.files import read_text
from keybound.core.named_proofs import ByName, Many, Number, Stored, StoredAsymptotic, StoredRun
from keybound.core.schema.data import CERTIFIED_KEYS
from keybound.core.schema.sections import FILE_KEYS
from keybound.core.schema.values import integer
from keybound.core.statistics.counts import CountTable
from keybound.core.study.model import Study

T = TypeVar("T")
S = TypeVar("S", bound=Stored)

FORMAT = 3
MEND = "Get a fresh copy, or make one with `keybound rate STUDY --certificate FILE`."

_Whole = Annotated[int, PlainValidator(integer(0, limits.PULSES))]
_Few = Annotated[tuple[T, ...], Field(max_length=20), FailFast()]


class StoredRow(Stored):
    states: _Few[str]
    intensities: _Few[str | None]
    basis: Literal["Z", "X"] | None
    sent: _Whole | None
    values: tuple[Number, Number | None]
    lines: _Few[_Whole]
    cross_clicks: Number | None = None
    bars: tuple[Number, Number] | None = None
    disturbed: Number | None = None
    avalanches: Number | None = None


class _Data(Stored):
    origin: str
    from_ratios: Annotated[bool, Field(strict=True)]
    rows: Annotated[Many[StoredRow], Field(min_length=1, max_length=2 * limits.SETTINGS)]


class _Warning(Stored):
    code: str
    message: str


class _BasisClaims(Stored):
    basis: Literal["Z", "X"]
    key_bits: _Whole
    sifted_bits: Number
    leaked_bits: Number


class _FiniteClaims(Stored):
    key_bits: _Whole
    phase_error_rate: Number | None = None
    sifted_bits: Number
    key_carrying_bits: Number | None = None
    leaked_bits: Number
    forecast: Annotated[bool, Field(strict=True)]
    keys: Many[_BasisClaims] = Field(default_factory=list)


class Claims(Stored):
    key_rate: Number | None = None
    paper_key_rate: Number | None = None
    phase_error_rate: Number | None = None
    key_yield: Number | None = None
    bit_error_rate: Number | None = None
    single_photon_yield: Number | None = None
    bits_per_second: Number | None = None
    finite: _FiniteClaims | None = None
    warnings: Many[_Warning]


class Envelope(Stored):
    """What every format has."""

    format: int
    study: ByName[Any]
    data: _Data | None = None
    result: Claims


class Certificate(Envelope):
    """A certificate that is well formed. Whether it holds is for `verify` to say."""

    keys: ByName[StoredRun] = Field(default_factory=dict)  # a finite run's, by basis
    asymptotic: StoredAsymptotic | None = None


def stored_study(study: Study) -> dict[str, Any]:
    """Return a study as JSON values. Of the user's files it keeps the names, but not the folders."""
    tables = study.to_dict()
    if "data" in tables:
        tables["data"] = {key: tables["data"][key] for key in CERTIFIED_KEYS if key in tables["data"]}
    for name, key in FILE_KEYS:
        if key in tables.get(name, ()):
            tables[name][key] = PureWindowsPath(tables[name][key]).name  # it knows both kinds of separator
    return tables


def read_study(tables: Mapping[str, Any]) -> Study:
    """Return a stored study, in which every value must stand. A null is a key left out, and so takes its default."""
    own = [tables, *(table for table in tables.values() if isinstance(table, Mapping))]
    if any(len(table) > 100 for outer in own for table in (outer, *outer.values()) if isinstance(table, Mapping)):
        raise InputError(f"a table has more keys than any study. {MEND}")
    return Study(**Study(**{**tables, "optimize": None, "sweep": None}).to_dict())


def encode(study: Study, table: CountTable, claims: dict[str, Any], proofs: Mapping[str, Any]) -> dict[str, Any]:
    data = {"data": _rows(table)} if study.data else {}
    return {"format": FORMAT, "result": claims, "study": stored_study(study), **data, **proofs}


def _rows(table: CountTable) -> dict[str, Any]:
    """Return the table as a certificate holds it. Of a long log's line numbers it keeps the first."""
    rows = [
        {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in (vars(row) | {"lines": row.lines[:20]}).items()
            if value is not None or StoredRow.model_fields[key].is_required()
        }
        for row in table.rows
    ]
    return {"origin": table.origin, "from_ratios": table.from_ratios, "rows": rows}


def read(path: Path) -> Any:
    """Return a certificate file's JSON. A repeated key could show a reader one value and the checker another."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError("an object has the same key twice")
        return found

    text = read_text(path, limits.CERTIFICATE_BYTES)
    if text[:15].lower() == "<!doctype html>":
        raise InputError(f"{path}: a web page, not a certificate. For a report, run `keybound verify` on it.")
    try:
        return json.loads(text, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a certificate, or a damaged one ({error}). Get a fresh copy.") from None


def format_of(content: Any, place: str) -> int:
    if not isinstance(content, Mapping) or "format" not in content:
        raise InputError(f'{place}: not a certificate, since it has no "format". {MEND}')
    if content.get("kind") == "plan":
        raise InputError(f"{place}: a plan, not the certificate of one run. Check it with `keybound verify`.")
    if content["format"] is True or content["format"] not in range(1, FORMAT + 1):
        raise InputError(
            f"{place}, format: this keybound reads format 1 to {FORMAT}, not {content['format']!r:.40}. Upgrade it."
        )
    return int(content["format"])


def parse(model: type[S], content: Any, place: str) -> S:
    """Check the form of a file's content, and raise InputError if it is damaged."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        complaint = error.errors()[0]
        key = ".".join(printable(str(part)[:40]) for part in complaint["loc"])
        raise InputError(f"{place}, {key}: the certificate is damaged ({complaint['msg'].lower()}). {MEND}") from None
