"""The [receiver] table: how far Bob's bases can differ in what they detect."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from pydantic import PlainValidator

from keybound.core.errors import quoted, refuse
from keybound.core.schema import values as v

V = TypeVar("V")

DETECTORS = ("Z0", "Z1", "X0", "X1")
Dark: TypeAlias = float | tuple[float, ...]


def _by_detector(entry: Callable[[Any], V]) -> Callable[[Any], v.Table[V]]:
    def check(value: Any) -> v.Table[V]:
        if not isinstance(value, Mapping) or set(value) != set(DETECTORS):
            raise ValueError(f"expected a table of the four detectors {', '.join(DETECTORS)}, not {quoted(value)}.")
        return v.table(entry, len(DETECTORS))(value)

    return check


def _dark(value: Any) -> Dark:
    probability = v.number(0, 1, ends="[)")
    return v.ends(probability)(value) if isinstance(value, list | tuple) else probability(value)


def _darks(value: Any) -> Dark | v.Table[Dark]:
    return _by_detector(_dark)(value) if isinstance(value, Mapping) else _dark(value)


class Receiver(v.Section):
    """Bob's four detectors, and how he chooses his basis."""

    basis_choice: Literal["active", "passive"] = "active"
    key_basis: v.OpenProbability | None = None
    key_basis_tolerance: v.Tolerance | None = None
    efficiency: Annotated[Mapping[str, float], PlainValidator(_by_detector(v.number(1e-12, 1)))] | None = None
    efficiency_tolerance: v.Tolerance | None = None
    dark_count_probability: Annotated[Dark | Mapping[str, Dark], PlainValidator(_darks)] | None = None
    detection_ratio: Annotated[tuple[float, ...], PlainValidator(v.ends(v.number(1e-6, 1e6)))] | None = None


def check_receiver(receiver: Receiver, *, measured: bool) -> None:
    """Raise InputError unless the table's keys fit together."""
    passive = receiver.basis_choice == "passive"
    for key in ("key_basis", "key_basis_tolerance"):
        if getattr(receiver, key) is not None and not passive:
            refuse(
                f"receiver.{key}",
                'it describes a splitter. Add basis_choice = "passive", or for an active choice give bob_key_basis '
                "under [finite] or [schedule].",
            )
    for key in ("efficiency", "efficiency_tolerance", "key_basis", "key_basis_tolerance"):
        if getattr(receiver, key) is not None and receiver.detection_ratio is not None:
            refuse(f"receiver.{key}", "detection_ratio already includes this. Keep one of the two.")
    if passive and receiver.key_basis is None and receiver.detection_ratio is None:
        refuse("receiver.key_basis", "missing. Give the share of the light that goes to Z, like key_basis = 0.9.")
    if (receiver.key_basis or 0) * (1 + (receiver.key_basis_tolerance or 0)) > 1 - 1e-9:
        refuse("receiver.key_basis_tolerance", "it lets Z take all of the light. It is relative: give a smaller one.")
    if passive and measured and receiver.dark_count_probability is None:
        refuse(
            "receiver.dark_count_probability",
            "missing. Behind a splitter, dark counts weigh differently in the two bases. Give each detector's, per "
            "pulse, as a number or a range like [8e-7, 1.2e-6].",
        )
