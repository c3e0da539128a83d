"""Proofs as format 3 stores them, with each multiplier under the name of its row, sector or component."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, FailFast, Field, model_validator

from keybound.core.asymptotic import Analysis, AsymptoticProof, JointProof
from keybound.core.errors import CertificateError, quoted
from keybound.core.finite.model import RunModel
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof
from keybound.core.guesses import CLASSES, VACUUM_CLASS
from keybound.core.problem import Multipliers, layout_of
from keybound.core.proof.witness import Witness
from keybound.core.protocols.assembly import VACUUM, Kind

T = TypeVar("T")

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Complex = Number | tuple[Number, Number]
Many = Annotated[list[T], FailFast()]  # a stranger's file may hold a million faults
ByName = Annotated[dict[str, T], FailFast()]

_OBJECTIVES = ("phase_errors", "carriers")
_MOST_KEYS = 20


class Stored(BaseModel):
    """A part of a certificate."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _has_few_keys(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and len(value) > _MOST_KEYS:
            raise ValueError("too many keys")
        return value


class _Unknown(Stored):
    alpha: Number
    beta: Complex


class _Multipliers(Stored):
    rows: ByName[Number]
    sectors: ByName[Many[Many[Complex]]]
    components: ByName[_Unknown]


class _Scored(_Multipliers):
    guesses: ByName[Number]


class _Count(_Multipliers):
    exponent: Number


class _Witness(Stored):
    sectors: ByName[Many[Many[Many[Complex]]]]
    components: ByName[Many[Number]]


class StoredKeyProof(_Scored):
    exponent: Number
    omegas: Many[Number]


class StoredRun(Stored):
    proof: StoredKeyProof
    witness: _Witness | None = None
    reported: ByName[_Count] = {}


class StoredAsymptotic(Stored):
    paper: ByName[_Multipliers]
    joint: _Scored | None = None
    witness: _Witness | None = None


class _Names(NamedTuple):
    rows: Sequence[str]
    sectors: Sequence[str]
    components: Sequence[str]  # those with ε > 0


def _names(source: Analysis | RunModel) -> _Names:
    problem, components = source.problem, list(source.assembly.positions)
    layout = layout_of(problem)
    sectors = [str(problem.components[sector.members[0]].sector) for sector in layout.sectors]
    assert len(set(source.row_names)) == len(source.row_names), "two rows share a name"
    return _Names(source.row_names, sectors, [components[index] for index in layout.epsilon])


def _in_order(stored: Mapping[str, T], names: Sequence[str], what: str) -> list[T]:
    for name in sorted(stored.keys() ^ set(names)):
        raise CertificateError(f"its {what} {quoted(name)} is {'unknown' if name in stored else 'missing'}")
    return [stored[name] for name in names]


def complex_numbers(line: Iterable[float | tuple[float, float]]) -> list[complex]:
    return [complex(*entry) if isinstance(entry, tuple) else entry for entry in line]


def _numbers(line: Iterable[complex]) -> list[Any]:
    return [[entry.real, entry.imag] if entry.imag else entry.real for entry in line]


def _read_multipliers(stored: _Multipliers, names: _Names) -> Multipliers:
    unknown = _in_order(stored.components, names.components, "component")
    return Multipliers(
        _in_order(stored.rows, names.rows, "row"),
        [list(map(complex_numbers, triangle)) for triangle in _in_order(stored.sectors, names.sectors, "sector")],
        [own.alpha for own in unknown],
        complex_numbers(own.beta for own in unknown),
    )


def _write_multipliers(multipliers: Multipliers, names: _Names) -> dict[str, Any]:
    unknown = zip(names.components, multipliers.alpha, _numbers(multipliers.beta), strict=True)
    return {
        "rows": dict(zip(names.rows, multipliers.rows, strict=True)),
        "sectors": {n: list(map(_numbers, own)) for n, own in zip(names.sectors, multipliers.reference, strict=True)},
        "components": {name: {"alpha": alpha, "beta": beta} for name, alpha, beta in unknown},
    }


def _read_witness(stored: _Witness | None, names: _Names) -> Witness | None:
    if stored is None:
        return None
    sectors = _in_order(stored.sectors, names.sectors, "witness's sector")
    shifts = _in_order(stored.components, names.components, "witness's component")
    return Witness([[list(map(complex_numbers, outcome)) for outcome in sector] for sector in sectors], shifts)


def _write_witness(witness: Witness | None, names: _Names) -> dict[str, Any]:
    if witness is None:
        return {}
    sectors = ([list(map(_numbers, outcome)) for outcome in sector] for sector in witness.factors)
    shifts = dict(zip(names.components, map(list, witness.shifts), strict=True))
    return {"witness": {"sectors": dict(zip(names.sectors, sectors, strict=True)), "components": shifts}}


def _read_guesses(stored: Mapping[str, float], kinds: Iterable[Kind]) -> list[float]:
    """The vacuum's guess may be left out, and is unknown where no vacuum carries key."""
    vacuum = CLASSES[VACUUM_CLASS] in stored and any(kind[0] == VACUUM for kind in kinds)
    return _in_order(stored, CLASSES[: VACUUM_CLASS + vacuum], "guess")


def _write_guesses(guesses: Sequence[float]) -> dict[str, Any]:
    return {"guesses": dict(zip(CLASSES, guesses, strict=False))}


def read_key_proof(stored: StoredKeyProof, model: RunModel) -> KeyProof:
    if len(stored.omegas) != len(model.assembly.parties.senders):
        raise CertificateError("its finite-size proof needs one phase omega for each sender")
    guesses = _read_guesses(stored.guesses, (piece.kind for piece in model.pieces(stored.omegas)))
    return KeyProof(stored.exponent, guesses, stored.omegas, _read_multipliers(stored, _names(model)))


def write_key_proof(proof: KeyProof, model: RunModel) -> dict[str, Any]:
    choices = {"exponent": proof.exponent} | _write_guesses(proof.guesses) | {"omegas": list(proof.omegas)}
    return choices | _write_multipliers(proof.multipliers, _names(model))


def read_run(stored: StoredRun, model: RunModel) -> RunProof:
    names = _names(model)
    counts = _in_order(stored.reported, _OBJECTIVES[: len(stored.reported)], "reported count")
    return RunProof(
        read_key_proof(stored.proof, model),
        [CountProof(own.exponent, _read_multipliers(own, names)) for own in counts],
        _read_witness(stored.witness, names),
    )


def write_run(proof: RunProof, model: RunModel) -> dict[str, Any]:
    names = _names(model)
    counts = ({"exponent": own.exponent} | _write_multipliers(own.multipliers, names) for own in proof.counts)
    reported = {"reported": dict(zip(_OBJECTIVES, counts, strict=False))}
    return {"proof": write_key_proof(proof.key, model)} | _write_witness(proof.witness, names) | reported


def read_asymptotic(stored: StoredAsymptotic, analysis: Analysis) -> AsymptoticProof:
    names, joint = _names(analysis), stored.joint
    paper = _in_order(stored.paper, _OBJECTIVES[: len(analysis.objectives)], "bound")
    return AsymptoticProof(
        [_read_multipliers(own, names) for own in paper],
        JointProof(_read_guesses(joint.guesses, analysis.carriers), _read_multipliers(joint, names)) if joint else None,
        _read_witness(stored.witness, names),
    )


def write_asymptotic(proof: AsymptoticProof, analysis: Analysis) -> dict[str, Any]:
    names, joint = _names(analysis), proof.joint
    paper = {name: _write_multipliers(own, names) for name, own in zip(_OBJECTIVES, proof.paper, strict=False)}
    scored = {"joint": _write_guesses(joint.guesses) | _write_multipliers(joint.multipliers, names)} if joint else {}
    return {"paper": paper} | scored | _write_witness(proof.witness, names)
