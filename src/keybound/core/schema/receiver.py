"""The [receiver] table: how far Bob's bases can differ in what they detect, and what his detectors remember."""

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


def _efficiency(value: Any) -> float:
    return v.probability(value) and v.number(1e-12, 1)(value)  # 0: there is no such detector


class Receiver(v.Section):
    """Bob's detectors, and how he chooses his basis."""

    basis_choice: Literal["active", "passive"] = "active"
    key_basis: v.OpenProbability | None = None
    key_basis_tolerance: v.Tolerance | None = None
    efficiency: Annotated[Mapping[str, float], PlainValidator(_by_detector(_efficiency))] | None = None
    efficiency_tolerance: v.Tolerance | None = None
    dark_count_probability: Annotated[Dark | Mapping[str, Dark], PlainValidator(_darks)] | None = None
    detection_ratio: Annotated[tuple[float, ...], PlainValidator(v.ends(v.number(1e-6, 1e6)))] | None = None
    dead_time_s: Annotated[float, PlainValidator(v.number(0, 1))] | None = None
    dead_time_rule: Literal["hold-off", "veto"] | None = None
    afterpulse_probability: v.Tolerance | None = None


def missing_port(receiver: Receiver | None) -> int | None:
    """Return the bit of the X port that has no detector, if there is one."""
    efficiency = (receiver and receiver.efficiency) or {}
    return next((bit for bit in (0, 1) if efficiency.get(f"X{bit}") == 0), None)


def memory_columns(receiver: Receiver) -> tuple[str, ...]:
    """Return the count columns that the receiver's memory needs."""
    return ("disturbed",) * (receiver.dead_time_rule == "veto") + ("avalanches",) * bool(
        receiver.afterpulse_probability
    )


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
    _check_ports(receiver)
    _check_memory(receiver)


def _check_ports(receiver: Receiver) -> None:
    missing = [name for name in DETECTORS if (receiver.efficiency or {}).get(name) == 0]
    if missing not in ([], ["X0"], ["X1"]):
        refuse(
            f"receiver.efficiency.{missing[0]}",
            "0 says that there is no such detector, and only one of X0 and X1 may be missing. If one detector tells "
            "early from late, give its efficiency for both Z0 and Z1.",
        )


def _check_memory(receiver: Receiver) -> None:
    rule = receiver.dead_time_rule
    if receiver.afterpulse_probability and rule != "hold-off":
        refuse(
            "receiver.afterpulse_probability",
            "the proof covers afterpulses only if every click switches off all detectors together. If it does, write "
            'dead_time_rule = "hold-off", and give dead_time_s. Remove the key only if there are no afterpulses.',
        )
    if receiver.dead_time_s is not None and rule is None:
        refuse(
            "receiver.dead_time_rule",
            'missing. Write "hold-off" if every click switches off all detectors together, or "veto" if they run '
            "freely behind a splitter and the sifting drops the rounds after each click.",
        )
    if rule and receiver.dead_time_s is None:
        refuse("receiver.dead_time_s", "missing. Give the time until all detectors are fully back, like 5e-8.")
    if rule == "veto" and receiver.basis_choice != "passive":
        refuse(
            "receiver.dead_time_rule",
            'a veto needs basis_choice = "passive" and two X detectors, which watch for light while a Z detector is '
            'dead. Switch off all detectors after each click instead, and write "hold-off".',
        )


def check_clock(receiver: Receiver, clock_hz: float | None) -> None:
    if receiver.dead_time_s is not None and clock_hz is None:
        refuse("receiver.dead_time_s", "it needs the rounds per second. Add clock_hz under [channel], like 1e9.")
