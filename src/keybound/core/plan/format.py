"""A plan's file, which docs/reference/plan-format.md specifies."""

import hashlib
import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from keybound.core import limits
from keybound.core.named_proofs import ByName, Many, Number, Stored, StoredKeyProof
from keybound.core.plan.formula import LARGEST, ONE

MOST_FORMULAS = 256  # of one key, in one form

_Fixed = Annotated[int, Field(strict=True, ge=-LARGEST, le=LARGEST)]
_Names = Annotated[Many[str], Field(max_length=8)]
_Range = tuple[Number, Number]


class StoredRow(Stored):
    states: _Names
    intensities: Annotated[Many[str | None], Field(max_length=2)]
    basis: Literal["Z", "X"] | None
    columns: _Names


class StoredFormula(Stored):
    per_event: ByName[_Fixed]
    per_round: _Fixed
    constant: _Fixed
    proof: StoredKeyProof


class StoredForm(Stored):
    rows: Annotated[Many[StoredRow], Field(min_length=1, max_length=2 * limits.SETTINGS)]
    keys: ByName[Annotated[Many[StoredFormula], Field(min_length=1, max_length=MOST_FORMULAS)]]


class TriedLink(Stored):
    loss_db: Number | None
    misalignment: Number
    own_key_bits: _Fixed
    key_bits: Annotated[Many[_Fixed], Field(min_length=1, max_length=2)]  # by each form's formulas


class Notes(Stored):
    """What the plan's maker says of it. No key length depends on it, and nothing checks it."""

    links: Annotated[Many[TriedLink], Field(max_length=4 * MOST_FORMULAS)]
    sifted_per_round: _Range
    test_error_rate: _Range | None
    data: ByName[Any]  # how to read a log


class StoredPlan(Stored):
    kind: Literal["plan"]
    format: Literal[3]
    hash: str
    study: ByName[Any]
    caps: ByName[Annotated[int, Field(strict=True, ge=0, le=ONE)]]
    forms: Annotated[Many[StoredForm], Field(min_length=1, max_length=2)]
    notes: Notes


def is_plan(content: Any) -> bool:
    return isinstance(content, Mapping) and content.get("kind") == "plan"


def hash_of(content: Mapping[str, Any]) -> str:
    """Return the SHA-256 of all but the field "hash". Spacing and the order of keys do not enter it."""
    rest = {key: value for key, value in content.items() if key != "hash"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()).hexdigest()
