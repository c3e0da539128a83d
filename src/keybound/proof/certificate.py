"""The certificate's format: JSON that holds a study, its data, the claimed numbers and their proof."""

import json
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from keybound import limits
from keybound.errors import InputError
from keybound.files import read_text
from keybound.problem import Multipliers
from keybound.proof.finite import CountProof
from keybound.study.model import Study
from keybound.study.values import integer

FORMAT = 1


class Proof(NamedTuple):
    """Multipliers for the phase errors and, with decoy states, for the single photons."""

    asymptotic: tuple[Multipliers, ...]
    finite: tuple[CountProof, ...]


_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Complex = _Number | tuple[_Number, _Number]
_Whole = Annotated[int, PlainValidator(integer(0, limits.PULSES))]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class _Multipliers(_Part):
    rows: list[_Number]
    reference: list[list[list[_Complex]]]
    alpha: list[_Number]
    beta: list[_Complex]

    def decoded(self) -> Multipliers:
        def numbers(line: list[float | tuple[float, float]]) -> list[complex]:
            return [complex(*entry) if isinstance(entry, tuple) else entry for entry in line]

        reference = [list(map(numbers, triangle)) for triangle in self.reference]
        return Multipliers(self.rows, reference, self.alpha, numbers(self.beta))


class _CountProof(_Multipliers):
    exponent: _Number


class _Proof(_Part):
    asymptotic: list[_Multipliers]
    finite: list[_CountProof] = []


class StoredRow(_Part):
    states: tuple[str, ...]
    intensities: tuple[str | None, ...]
    basis: Literal["Z", "X"] | None
    sent: _Whole | None
    values: tuple[_Number, _Number | None]
    lines: tuple[_Whole, ...]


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
    finite: _FiniteClaims | None = None
    warnings: list[_Warning]


class Certificate(_Part):
    """A certificate that is well formed. Whether it holds is for `verify` to say."""

    format: int
    study: dict[str, Any]
    data: _Data | None = None
    result: Claims
    multipliers: _Proof

    @property
    def proof(self) -> Proof:
        return Proof(
            tuple(part.decoded() for part in self.multipliers.asymptotic),
            tuple(CountProof(part.exponent, part.decoded()) for part in self.multipliers.finite),
        )


def encode(study: Study, data: dict[str, Any] | None, claims: dict[str, Any], proof: Proof) -> dict[str, Any]:
    """Return the certificate as JSON values. Of the user's files it keeps the names, but not the folders."""
    tables = study.to_dict()
    if study.data:
        tables["data"] = {key: tables["data"][key] for key in ("file", "failure_probability") if key in tables["data"]}
    for table, key in (("data", "file"), ("finite", "prediction")):
        if key in tables.get(table, ()):
            tables[table][key] = PureWindowsPath(tables[table][key]).name  # it knows both kinds of separator
    multipliers = {"asymptotic": [_encoded(part) for part in proof.asymptotic]}
    if proof.finite:
        multipliers["finite"] = [{"exponent": part.exponent} | _encoded(part.multipliers) for part in proof.finite]
    whole = {"format": FORMAT, "result": claims, "study": tables, "data": data, "multipliers": multipliers}
    return {key: value for key, value in whole.items() if value is not None}


def _encoded(multipliers: Multipliers) -> dict[str, Any]:
    def numbers(line: Any) -> list[Any]:
        return [[entry.real, entry.imag] if entry.imag else entry.real for entry in line]

    return {
        "rows": list(multipliers.rows),
        "reference": [list(map(numbers, triangle)) for triangle in multipliers.reference],
        "alpha": list(multipliers.alpha),
        "beta": numbers(multipliers.beta),
    }


def read(path: Path) -> Any:
    """Return a certificate file's JSON. A repeated key could show a reader one value and the checker another."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError("an object has the same key twice")
        return found

    text = read_text(path, limits.CERTIFICATE_BYTES)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a certificate, or a damaged one ({error}). Get a fresh copy.") from None


def parse(content: Any, place: str) -> Certificate:
    """Check the form of a certificate, and raise InputError if it is damaged."""
    mend = "Get a fresh copy, or make one with `keybound rate STUDY --certificate FILE`."
    if not isinstance(content, Mapping) or "format" not in content:
        raise InputError(f'{place}: not a certificate, since it has no "format". {mend}')
    if content["format"] is True or content["format"] != FORMAT:
        raise InputError(
            f"{place}, format: this keybound reads format {FORMAT}, not {content['format']!r:.40}. Upgrade it."
        )
    try:
        return Certificate.model_validate(content)
    except ValidationError as error:
        complaint = error.errors()[0]
        key = ".".join(str(part)[:40] for part in complaint["loc"])
        raise InputError(f"{place}, {key}: the certificate is damaged ({complaint['msg'].lower()}). {mend}") from None
