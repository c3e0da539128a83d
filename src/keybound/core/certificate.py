"""The certificate's format: JSON that holds a study, its data, the claimed numbers and their proof."""

import json
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.core.files import read_text
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof
from keybound.core.problem import Multipliers
from keybound.core.proof.witness import Witness
from keybound.core.schema.data import CERTIFIED_KEYS
from keybound.core.schema.sections import FILE_KEYS
from keybound.core.schema.values import integer
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup

FORMAT = 2


class Proof(NamedTuple):
    asymptotic: tuple[Multipliers, ...]  # for each objective
    witness: Witness | None = None  # that measured statistics are possible
    finite: RunProof | None = None


_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Complex = _Number | tuple[_Number, _Number]
_Whole = Annotated[int, PlainValidator(integer(0, limits.PULSES))]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


def _decoded(line: list[float | tuple[float, float]]) -> list[complex]:
    return [complex(*entry) if isinstance(entry, tuple) else entry for entry in line]


class _Multipliers(_Part):
    rows: list[_Number]
    reference: list[list[list[_Complex]]]
    alpha: list[_Number]
    beta: list[_Complex]

    def decoded(self) -> Multipliers:
        reference = [list(map(_decoded, triangle)) for triangle in self.reference]
        return Multipliers(self.rows, reference, self.alpha, _decoded(self.beta))


class _CountProof(_Multipliers):
    exponent: _Number


class _KeyProof(_CountProof):
    guesses: list[_Number]
    omegas: list[_Number]


class _Proof(_Part):
    asymptotic: list[_Multipliers]
    finite: list[_CountProof] = []
    key: _KeyProof | None = None


class _Witness(_Part):
    factors: list[list[list[list[_Complex]]]]
    shifts: list[list[_Number]]

    def decoded(self) -> Witness:
        return Witness([[list(map(_decoded, outcome)) for outcome in sector] for sector in self.factors], self.shifts)


class _Witnesses(_Part):
    asymptotic: _Witness | None = None
    finite: _Witness | None = None


class StoredRow(_Part):
    states: tuple[str, ...]
    intensities: tuple[str | None, ...]
    basis: Literal["Z", "X"] | None
    sent: _Whole | None
    values: tuple[_Number, _Number | None]
    lines: tuple[_Whole, ...]
    cross_clicks: _Number | None = None
    bars: tuple[_Number, _Number] | None = None


class _Data(_Part):
    origin: str
    from_ratios: Annotated[bool, Field(strict=True)]
    rows: Annotated[list[StoredRow], Field(min_length=1, max_length=2 * limits.SETTINGS)]


class _Warning(_Part):
    code: str
    message: str


class _FiniteClaims(_Part):
    key_bits: _Whole
    phase_error_rate: _Number
    sifted_bits: _Number
    key_carrying_bits: _Number
    leaked_bits: _Number
    forecast: Annotated[bool, Field(strict=True)]


class Claims(_Part):
    key_rate: _Number
    phase_error_rate: _Number
    key_yield: _Number
    bit_error_rate: _Number
    single_photon_yield: _Number | None = None
    bits_per_second: _Number | None = None
    finite: _FiniteClaims | None = None
    warnings: list[_Warning]


class Certificate(_Part):
    """A certificate that is well formed. Whether it holds is for `verify` to say."""

    format: int
    study: dict[str, Any]
    data: _Data | None = None
    result: Claims
    multipliers: _Proof
    witness: _Witnesses = _Witnesses.model_construct()

    @property
    def proof(self) -> Proof:
        parts, (asymptotic, finite) = self.multipliers, (w and w.decoded() for w in vars(self.witness).values())
        counts, key = [CountProof(part.exponent, part.decoded()) for part in parts.finite], parts.key
        run = RunProof(
            counts,
            KeyProof(key.exponent, key.guesses, key.decoded()) if key else None,
            key.omegas if key else (),
            finite,
        )
        return Proof(tuple(part.decoded() for part in parts.asymptotic), asymptotic, run if any(run) else None)


def encode(setup: Setup, table: CountTable, claims: dict[str, Any], proof: Proof) -> dict[str, Any]:
    """Return the certificate as JSON values. Of the user's files it keeps the names, but not the folders."""
    tables, run = setup.study.to_dict(), proof.finite
    if "data" in tables:
        tables["data"] = {key: tables["data"][key] for key in CERTIFIED_KEYS if key in tables["data"]}
    for name, key in FILE_KEYS:
        if key in tables.get(name, ()):
            tables[name][key] = PureWindowsPath(tables[name][key]).name  # it knows both kinds of separator
    multipliers: dict[str, Any] = {"asymptotic": [_multipliers(part) for part in proof.asymptotic]}
    if run:
        multipliers["finite"] = [{"exponent": part.exponent} | _multipliers(part.multipliers) for part in run.counts]
    if run and run.key:
        choices = {"exponent": run.key.exponent, "guesses": list(run.key.guesses), "omegas": list(run.omegas)}
        multipliers["key"] = choices | _multipliers(run.key.multipliers)
    witnesses = {"asymptotic": proof.witness, "finite": run and run.witness}
    whole = {
        "format": 1 if setup.format_one else FORMAT,
        "result": claims,
        "study": tables,
        "data": _rows(table) if "data" in tables else None,
        "multipliers": multipliers,
        "witness": {name: _witness(witness) for name, witness in witnesses.items() if witness},
    }
    return {key: value for key, value in whole.items() if value}


def _numbers(line: Any) -> list[Any]:
    return [[entry.real, entry.imag] if entry.imag else entry.real for entry in line]


def _multipliers(multipliers: Multipliers) -> dict[str, Any]:
    return {
        "rows": list(multipliers.rows),
        "reference": [list(map(_numbers, triangle)) for triangle in multipliers.reference],
        "alpha": list(multipliers.alpha),
        "beta": _numbers(multipliers.beta),
    }


def _witness(witness: Witness) -> dict[str, Any]:
    factors = [[list(map(_numbers, outcome)) for outcome in sector] for sector in witness.factors]
    return {"factors": factors, "shifts": list(map(list, witness.shifts))}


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


def parse(content: Any, place: str) -> Certificate:
    """Check the form of a certificate, and raise InputError if it is damaged."""
    mend = "Get a fresh copy, or make one with `keybound rate STUDY --certificate FILE`."
    if not isinstance(content, Mapping) or "format" not in content:
        raise InputError(f'{place}: not a certificate, since it has no "format". {mend}')
    if content["format"] is True or content["format"] not in (1, FORMAT):
        raise InputError(
            f"{place}, format: this keybound reads format 1 or {FORMAT}, not {content['format']!r:.40}. Upgrade it."
        )
    try:
        return Certificate.model_validate(content)
    except ValidationError as error:
        complaint = error.errors()[0]
        key = ".".join(str(part)[:40] for part in complaint["loc"])
        raise InputError(f"{place}, {key}: the certificate is damaged ({complaint['msg'].lower()}). {mend}") from None
