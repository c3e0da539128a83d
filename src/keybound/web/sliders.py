"""The sliders that suit a study, and the study with their values set."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from keybound.core.errors import InputError
from keybound.core.schema.source import SIGNAL
from keybound.core.study.defaults import senders, with_defaults
from keybound.core.study.model import Study
from keybound.lab.keys import get_value, is_overridden

_ROUNDS, _MISMATCH = "finite.rounds", "receiver.efficiency_tolerance"
_SIGNAL_SHARE = 0.7  # of a run that the slider makes, if the study has no probabilities


class Slider(NamedTuple):
    key: str
    group: str
    label: str
    stops: list[float | None]  # None stands for no finite run
    value: float | None  # the study's own


def _even(stop: float, step: float) -> list[float]:
    return [round(index * step, 10) for index in range(round(stop / step) + 1)]


def _decades(first: int, last: int, factors: Sequence[float] = (1, 1.5, 2, 3, 5, 7)) -> list[float]:
    return [*(float(f"{factor}e{power}") for power in range(first, last) for factor in factors), float(f"1e{last}")]


_FINE = [factor / 10 for factor in (*range(10, 30, 2), *range(30, 100, 5))]
_PHOTONS = _decades(-3, 0, _FINE)
_LINK = {
    "distance_km": ("Distance (km)", _even(500, 2)),
    "loss_db": ("Loss (dB)", _even(100, 0.5)),
    "alice_distance_km": ("Alice's arm (km)", _even(250, 1)),
    "bob_distance_km": ("Bob's arm (km)", _even(250, 1)),
    "alice_loss_db": ("Alice's arm (dB)", _even(50, 0.5)),
    "bob_loss_db": ("Bob's arm (dB)", _even(50, 0.5)),
    "misalignment": ("Misalignment", _even(0.12, 0.001)),
}
_SENDER = {
    "epsilon": ("Infidelity ε", [0.0, *_decades(-12, -1)]),
    "delta": ("Preparation flaw δ (rad)", _even(0.8, 0.005)),
    "trojan_intensity": ("Trojan light (photons)", [0.0, *_decades(-12, -1)]),
    "isolation_db": ("Isolation (dB)", _even(250, 1)),
    "intensity": ("Intensity μ (photons)", _PHOTONS),
}


def sliders(study: Study) -> list[Slider]:
    """Return a slider for each number that the study can use, and that [optimize] does not choose."""
    found = []
    for key, group, label, stops, value in _candidates(with_defaults(study)):
        if key not in (study.optimize or ()) and not is_overridden(study, key) and _takes(study, key, stops[1]):
            stops = stops if _takes(study, key, stops[0]) else stops[1:]
            endless = [None] * (key == _ROUNDS and study.data is None)
            found.append(
                Slider(key, group, label, [*sorted({*stops, *[value] * (value is not None)}), *endless], value)
            )
    return found


def with_sliders(study: Study, values: Mapping[str, float | None]) -> Study:
    """Return the study with the values set. The page can set no key but a slider's."""
    settings: dict[str, Any] = {}
    for key, value in values.items():
        if key == _ROUNDS:
            settings |= _run(study, value)
        elif key != _MISMATCH or value or study.receiver:  # identical detectors need no [receiver]
            settings[key] = value
    return study.with_values(settings)


def _candidates(study: Study) -> Iterator[tuple[str, str, str, list[float], Any]]:
    for name, (label, stops) in _LINK.items() if study.data is None else ():
        if (value := getattr(study.channel, name)) is not None:
            yield f"channel.{name}", "Link", label, stops, value
    for prefix, group in (("source", "Source"), ("source.alice", "Alice alone"), ("source.bob", "Bob alone")):
        for name, (label, stops) in _SENDER.items():
            value = get_value(study, f"{prefix}.{name}")
            if isinstance(value, Mapping):
                yield from ((f"{prefix}.{name}.{s}", group, f"{label} of {s}", stops, v) for s, v in _entries(value))
            elif value is not None:
                yield f"{prefix}.{name}", group, label, stops, value
        for name, value in _entries(get_value(study, f"{prefix}.intensities") or {}):
            stops = _PHOTONS if name == SIGNAL else [0.0, *_PHOTONS]
            yield f"{prefix}.intensities.{name}", group, f"Intensity: {name}", stops, value
        if (value := get_value(study, f"{prefix}.intensity_tolerance")) is not None:
            yield f"{prefix}.intensity_tolerance", group, "Intensity tolerance", _even(0.2, 0.002), value
    yield _MISMATCH, "Receiver", "Detector mismatch", _even(0.3, 0.002), get_value(study, _MISMATCH) or 0.0
    if study.data is None or study.finite:
        yield _ROUNDS, "Run", "Rounds", _decades(5, 15), get_value(study, _ROUNDS)


def _entries(table: Mapping[str, Any]) -> list[tuple[str, float]]:
    """Return the numbers of a table that a dotted key can name."""
    return [(name, value) for name, value in table.items() if isinstance(value, float) and "." not in name]


def _takes(study: Study, key: str, value: float) -> bool:
    try:
        with_sliders(study, {key: value})
    except InputError:
        return False
    return True


def _run(study: Study, rounds: float | None) -> dict[str, Any]:
    """Return the settings for a run of that many rounds, or for none."""
    if rounds is None:
        return {"finite": None}
    if study.finite:
        return {_ROUNDS: rounds}
    design = study.to_dict().get("schedule", {})
    names = list(senders(study)[0].intensities or ())
    if names and not design:
        first = _SIGNAL_SHARE if SIGNAL in names and len(names) > 1 else 1 / len(names)
        rest = (1 - first) / max(1, len(names) - 1)
        design = {"intensity_probabilities": {name: first if name == SIGNAL else round(rest, 12) for name in names}}
    return {"schedule": None, "finite": design | {"rounds": rounds}}
