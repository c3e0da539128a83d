"""Every control that the page could show for a study, and the keys that each one sets.

They come in stages, since some make room for others: rounds bring the probabilities, and a hold-off brings afterpulses.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from keybound.core.schema.receiver import DETECTORS, missing_port
from keybound.core.schema.schedule import KEY_BASIS, SHARE_TABLES
from keybound.core.schema.source import SIGNAL
from keybound.core.study.defaults import senders, with_defaults
from keybound.core.study.model import Study
from keybound.lab.keys import get_value

GROUPS = ("Link", "Source", "Alice alone", "Bob alone", "Run", "Probabilities", "Detectors")
_SIGNAL_SHARE = 0.7  # of a run that the slider makes, if the study has no probabilities
_CLOCK_HZ, _DEAD_TIME_S = 1e9, 1e-7  # what a dead time starts from, if the study has neither

Settings = dict[str, Any]  # dotted keys of a study, with None for one to remove


class Control(NamedTuple):
    key: str
    group: str
    label: str
    stops: Sequence[float]  # none for a number that only follows the others
    value: float | None  # the study's own
    blank: str = ""  # if the control can be left without a number, the word for that
    choices: Sequence[str] = ()  # for a menu, whose values are places in this list
    settings: Callable[[Any], Settings] | None = None  # where a value does more than set `key`


def _even(stop: float, step: float, start: float = 0.0) -> list[float]:
    return [round(start + index * step, 10) for index in range(round((stop - start) / step) + 1)]


def _decades(first: int, last: int, factors: Sequence[float] = (1, 1.5, 2, 3, 5, 7)) -> list[float]:
    return [*(float(f"{factor}e{power}") for power in range(first, last) for factor in factors), float(f"1e{last}")]


_FINE = [factor / 10 for factor in (*range(10, 30, 2), *range(30, 100, 5))]
_PHOTONS = _decades(-3, 0, _FINE)
_SHARES = _even(0.99, 0.01, 0.01)
_EFFICIENCIES = _even(1, 0.01, 0.01)
_DARK_COUNTS = [0.0, *_decades(-10, -3)]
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
_BASIS_SHARES = {"alice_key_basis": "Alice's key basis", "bob_key_basis": "Bob's key basis", "key_round": "Key rounds"}


def _of_the_kind(study: Study) -> Iterator[Control]:
    """Yield the controls that say what kind of run it is."""
    if study.finite is None or study.finite.rounds is not None:
        blank = "∞" * (study.data is None or study.finite is None)  # counts may have no meaning without their rounds
        rounds = get_value(study, "finite.rounds")
        yield Control("finite.rounds", "Run", "Rounds", _decades(5, 15), rounds, blank, (), partial(_run, study))
    dark = get_value(study, "receiver.dark_count_probability")
    if study.data and not isinstance(dark, tuple | Mapping):  # a splitter needs them stated
        key = "receiver.dark_count_probability"
        yield Control(key, "Detectors", "Dark-count probability", _DARK_COUNTS, dark, "unstated")


def _of_the_splitter(study: Study) -> Iterator[Control]:
    passive = get_value(study, "receiver.basis_choice") == "passive"
    choices = ("active", "passive")
    yield _menu("receiver.basis_choice", "Detectors", "Choice of basis", choices, passive, partial(_splitter, study))


def _of_the_ports(study: Study) -> Iterator[Control]:
    choices, port = ("both", "only X1", "only X0"), missing_port(study.receiver)
    own = 0 if port is None else port + 1
    yield _menu("receiver.efficiency", "Detectors", "X detectors", choices, own, partial(_ports, study))
    if study.finite:
        both = len(get_value(study, "finite.key_bases") or ()) > 1
        bases = partial(_one_of, "finite.key_bases", (["Z"], ["Z", "X"]))
        yield _menu("finite.key_bases", "Run", "Key from", ("Z", "Z and X"), both, bases)


def _of_the_memory(study: Study) -> Iterator[Control]:
    choices = ("none", "hold-off", "veto")
    own = choices.index(get_value(study, "receiver.dead_time_rule") or "none")
    yield _menu("receiver.dead_time_rule", "Detectors", "Dead time", choices, own, partial(_dead_time, study, choices))


def _of_the_numbers(study: Study) -> Iterator[Control]:
    filled = with_defaults(study)
    for name, (label, stops) in _LINK.items() if study.data is None else ():
        if (value := getattr(filled.channel, name)) is not None:
            yield Control(f"channel.{name}", "Link", label, stops, value)
    if study.channel.clock_hz is not None:
        yield Control("channel.clock_hz", "Link", "Clock (Hz)", _decades(6, 10), study.channel.clock_hz)
    yield from _of_the_source(filled)
    yield from _of_the_run(filled)
    yield from _of_the_detectors(study)


STAGES = (_of_the_kind, _of_the_splitter, _of_the_ports, _of_the_memory, _of_the_numbers)


def _of_the_source(study: Study) -> Iterator[Control]:
    for prefix, group in (("source", "Source"), ("source.alice", "Alice alone"), ("source.bob", "Bob alone")):
        for name, (label, stops) in _SENDER.items():
            value = get_value(study, f"{prefix}.{name}")
            for state, own in _entries(value):
                yield Control(f"{prefix}.{name}.{state}", group, f"{label} of {state}", stops, own)
            if isinstance(value, float):
                yield Control(f"{prefix}.{name}", group, label, stops, value)
        for name, value in _entries(get_value(study, f"{prefix}.intensities")):
            stops = _PHOTONS if name == SIGNAL else [0.0, *_PHOTONS]
            yield Control(f"{prefix}.intensities.{name}", group, f"Intensity: {name}", stops, value)
        if (value := get_value(study, f"{prefix}.intensity_tolerance")) is not None:
            yield Control(f"{prefix}.intensity_tolerance", group, "Intensity tolerance", _even(0.2, 0.002), value)
        uniformities = [round(1 - part, 10) for part in reversed(_decades(-6, -1))]
        for name, label, stops, blank in (
            ("phase_uniformity", "Phase uniformity q", uniformities, "uniform"),
            ("phase_levels", "Phase levels", [*range(2, 17), 24, 32, 64], "∞"),
            ("g2", "Single photons, with g²(0)", _even(0.3, 0.005), "a laser"),
        ):
            value = get_value(study, f"{prefix}.{name}")
            if value is not None or (prefix == "source" and senders(study)[0].intensities):
                yield Control(f"{prefix}.{name}", group, label, stops, value, blank)


def _of_the_run(study: Study) -> Iterator[Control]:
    if (size := get_value(study, "finite.sifted_bits")) is not None:
        yield Control("finite.sifted_bits", "Run", "Sifted bits", _decades(4, 12), size)
    leak = get_value(study, "finite.leaked_bits")
    for basis, own in _entries(leak):
        yield Control(f"finite.leaked_bits.{basis}", "Run", f"Bits leaked of {basis}", _decades(2, 12), own)
    if study.finite and not isinstance(leak, Mapping):
        yield Control("finite.leaked_bits", "Run", "Error correction: bits leaked", _decades(2, 12), leak, "estimate")
    key = "postprocessing.error_correction_inefficiency"
    yield Control(key, "Run", "Error correction: f", _even(2, 0.01, 1), get_value(study, key))
    table = "finite" if study.finite else "schedule"
    for name, label in _BASIS_SHARES.items():
        if (value := get_value(study, f"{table}.{name}")) is not None:
            yield Control(f"{table}.{name}", "Probabilities", label, _SHARES, value)
    for name in SHARE_TABLES:
        yield from _of_the_shares(f"{table}.{name}", get_value(study, f"{table}.{name}") or {})


def _of_the_shares(key: str, table: Mapping[str, Any]) -> Iterator[Control]:
    """Yield controls for probabilities that sum to 1. The largest takes what the others leave."""
    shares = dict(_entries(table))
    shares |= {f"{label}.{name}": share for label, inner in table.items() for name, share in _entries(inner)}
    if len(shares) < 2 or abs(sum(shares.values()) - 1) > 1e-9:  # a name has a dot
        return
    rest = max(shares, key=shares.__getitem__)
    who = {"alice": "Alice: ", "bob": "Bob: "}.get(key.partition(".")[2].partition("_")[0], "")
    for name, share in shares.items():
        stops = [stop for stop in (*_decades(-3, -2), *_SHARES[1:]) if stop < share + shares[rest] - 1e-6]
        label = f"{who}{name.replace('.', ', ')}{' (the rest)' * (name == rest)}"
        yield Control(f"{key}.{name}", "Probabilities", label, [] if name == rest else stops, share)


def _of_the_detectors(study: Study) -> Iterator[Control]:
    def control(key: str, label: str, stops: Sequence[float]) -> Control:
        return Control(key, "Detectors", label, stops, get_value(study, key))

    def from_zero(key: str, label: str, stops: Sequence[float]) -> Control:
        return control(key, label, stops)._replace(value=get_value(study, key) or 0.0)

    efficiency, dark = _efficiencies(study), get_value(study, "receiver.dark_count_probability")
    if study.data is None and max(efficiency.values()) == 1:  # else the receiver's are absolute
        yield control("channel.detector_efficiency", "Efficiency", _EFFICIENCIES)
    if study.data is None and dark is None:
        yield control("channel.dark_count_probability", "Dark-count probability", _DARK_COUNTS)
    elif study.data is None and isinstance(dark, float):
        yield control("receiver.dark_count_probability", "Dark-count probability", _DARK_COUNTS)
    for name, _ in _entries(dark):
        yield control(f"receiver.dark_count_probability.{name}", f"Dark counts of {name}", _DARK_COUNTS)
    for name, value in efficiency.items():
        if value:
            label = f"{'Relative e' if max(efficiency.values()) == 1 else 'E'}fficiency of {name}"
            yield Control(f"receiver.efficiency.{name}", "Detectors", label, _EFFICIENCIES, value)
    yield from_zero("receiver.efficiency_tolerance", "Detector mismatch", _even(0.3, 0.002))
    if get_value(study, "receiver.key_basis") is not None:
        yield control("receiver.key_basis", "Splitter's share for Z", _even(0.95, 0.01, 0.05))
    if get_value(study, "receiver.dead_time_rule"):
        yield control("receiver.dead_time_s", "Dead time (s)", _decades(-9, -4))
        yield from_zero("receiver.afterpulse_probability", "Afterpulse probability", _even(0.1, 0.001))


def completed(study: Study, settings: Settings) -> Settings:
    """Return the settings with the other entries of each table that they touch, but for one that takes the rest."""
    others: Settings = {}
    for key in settings:
        if key.startswith("receiver.efficiency."):
            others |= {f"receiver.efficiency.{name}": value for name, value in _efficiencies(study).items()}
        elif key.count(".") > 1 and key.split(".")[1] in SHARE_TABLES:
            table = ".".join(key.split(".")[:2])
            others |= {
                share.key: share.value for share in _of_the_shares(table, get_value(study, table)) if share.stops
            }
    return others | settings


def _menu(
    key: str, group: str, label: str, choices: Sequence[str], own: int, settings: Callable[[int], Settings]
) -> Control:
    return Control(key, group, label, range(len(choices)), int(own), "", choices, settings)


def _entries(table: object) -> list[tuple[str, float]]:
    """Return the numbers of a table that a dotted key can name."""
    items = table.items() if isinstance(table, Mapping) else ()
    return [(name, value) for name, value in items if isinstance(value, float) and "." not in name]


def _efficiencies(study: Study) -> dict[str, float]:
    return dict(get_value(study, "receiver.efficiency") or dict.fromkeys(DETECTORS, 1.0))


def _one_of(key: str, values: Sequence[Any], choice: int) -> Settings:
    return {key: values[choice]}


def _run(study: Study, rounds: float | None) -> Settings:
    """Return the settings for a run of that many rounds, or for none."""
    if rounds is None:
        return {"finite": None}
    if study.finite:
        return {"finite.rounds": rounds}
    design = study.to_dict().get("schedule", {})
    names = list(senders(study)[0].intensities or ())
    if names and not design:
        first = _SIGNAL_SHARE if SIGNAL in names and len(names) > 1 else 1 / len(names)
        rest = (1 - first) / max(1, len(names) - 1)
        design = {"intensity_probabilities": {name: first if name == SIGNAL else round(rest, 12) for name in names}}
    return {"schedule": None, "finite": design | {"rounds": rounds}}


def _splitter(study: Study, passive: int) -> Settings:
    """Return the settings with which a splitter takes over Bob's probability of the key basis, or gives it back."""
    table = "finite" if study.finite else "schedule" if study.schedule else None
    key = f"{table}.bob_key_basis"
    if passive:
        share = (table and get_value(study, key)) or KEY_BASIS
        return {"receiver.basis_choice": "passive", "receiver.key_basis": share} | ({key: None} if table else {})
    settings = dict.fromkeys(("receiver.basis_choice", "receiver.key_basis", "receiver.key_basis_tolerance"))
    return settings | ({key: get_value(study, "receiver.key_basis")} if table else {})


def _ports(study: Study, choice: int) -> Settings:
    table = _efficiencies(study)
    table |= {name: table[name] or max(table["X0"], table["X1"]) for name in ("X0", "X1")}
    return {"receiver.efficiency": table | ({f"X{choice - 1}": 0.0} if choice else {})}


def _dead_time(study: Study, rules: Sequence[str], choice: int) -> Settings:
    settings: Settings = {} if rules[choice] == "hold-off" else {"receiver.afterpulse_probability": None}
    if not choice:
        return settings | {"receiver.dead_time_rule": None, "receiver.dead_time_s": None}
    return settings | {
        "receiver.dead_time_rule": rules[choice],
        "receiver.dead_time_s": get_value(study, "receiver.dead_time_s") or _DEAD_TIME_S,
        "channel.clock_hz": study.channel.clock_hz or _CLOCK_HZ,
    }
