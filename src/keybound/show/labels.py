"""A table's columns in words, for axes and legends. All is plain text: nothing here is read as mathtext."""

from typing import NamedTuple

from keybound.core.errors import printable


class _Name(NamedTuple):
    words: str
    symbol: str = ""
    unit: str = ""


_PHOTONS = "photons per pulse"
_NAMES = {
    "key_rate": _Name("key rate", unit="bits per pulse"),
    "paper_key_rate": _Name("key rate by the paper's formula", unit="bits per pulse"),
    "bits_per_second": _Name("key rate", unit="bits per second"),
    "phase_error_rate": _Name("phase-error rate"),
    "key_yield": _Name("key yield", unit="detections per pulse"),
    "bit_error_rate": _Name("bit-error rate"),
    "single_photon_yield": _Name("single-photon yield"),
    "finite.key_bits": _Name("key length", unit="bits"),
    "finite.phase_error_rate": _Name("finite-size phase-error rate"),
    "finite.rounds": _Name("rounds", "N"),
    "finite.discard": _Name("discarded share of rounds"),
    "finite.leaked_bits": _Name("error-correction leak", unit="bits"),
    "finite.alice_key_basis": _Name("Alice's key-basis probability"),
    "finite.bob_key_basis": _Name("Bob's key-basis probability"),
    "finite.key_round": _Name("key-round probability"),
    "channel.distance_km": _Name("distance", unit="km"),
    "channel.loss_db": _Name("channel loss", unit="dB"),
    "channel.alice_distance_km": _Name("Alice's arm", unit="km"),
    "channel.bob_distance_km": _Name("Bob's arm", unit="km"),
    "channel.alice_loss_db": _Name("loss of Alice's arm", unit="dB"),
    "channel.bob_loss_db": _Name("loss of Bob's arm", unit="dB"),
    "channel.attenuation_db_per_km": _Name("attenuation", unit="dB/km"),
    "channel.dark_count_probability": _Name("dark-count probability"),
    "channel.clock_hz": _Name("clock rate", unit="Hz"),
    "channel.receiver_loss_db": _Name("receiver's loss", unit="dB"),
    "channel.dead_time_s": _Name("dead time", unit="s"),
    "channel.phase_drift_rad": _Name("phase drift", unit="rad per round"),
    "channel.phase_noise_rad": _Name("phase noise", unit="rad per round"),
    "postprocessing.pairing_interval": _Name("pairing interval", unit="rounds"),
    "receiver.key_basis": _Name("splitter's share for Z"),
    "receiver.key_basis_tolerance": _Name("splitter's tolerance"),
    "receiver.efficiency_tolerance": _Name("detectors' efficiency tolerance"),
    "receiver.dark_count_probability": _Name("dark-count probability"),
    "source.isolation_db": _Name("isolation", unit="dB"),
    "source.injected_photons": _Name("injected light", unit=_PHOTONS),
    "source.correlation_length": _Name("correlation length", "l"),
    "postprocessing.error_correction_inefficiency": _Name("error-correction inefficiency", "f"),
    "source.delta": _Name("preparation flaw", "δ", "rad"),
    "source.epsilon": _Name("infidelity", "ε"),
    "source.phase_uniformity": _Name("phase uniformity", "q"),
    "source.phase_levels": _Name("phase steps", "M"),
    "source.g2": _Name("second-order correlation", "g²"),
    "source.omega": _Name("virtual phase", "ω", "rad"),
    "source.intensity": _Name("intensity", "μ", _PHOTONS),
    "source.trojan_intensity": _Name("Trojan-horse intensity", "Iₘₐₓ", _PHOTONS),
}
_ENTRIES = {
    "source.intensities.": _Name("{} intensity", unit=_PHOTONS),
    "source.epsilon.": _Name("ε of state {}"),
    "finite.intensity_probabilities.": _Name("probability of {}"),
    "finite.probabilities.": _Name("probability of {}"),
    "finite.alice_probabilities.": _Name("Alice's probability of {}"),
    "finite.bob_probabilities.": _Name("Bob's probability of {}"),
    "receiver.efficiency.": _Name("efficiency of {}"),
    "receiver.dark_count_probability.": _Name("dark-count probability of {}"),
}
_PER_ROUND = {"key_rate": "bits per round", "paper_key_rate": "bits per round", "key_yield": "key pairs per round"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def axis_label(column: str, *, per_round: bool = False) -> str:
    words, symbol, unit = _name(column)
    unit = _PER_ROUND.get(column, unit) if per_round else unit
    words = words[0].upper() + words[1:] if words[0].isascii() else words
    return " ".join(filter(None, (words, symbol, unit and f"({unit})")))


def setting_label(key: str, value: float, digits: int) -> str:
    words, symbol, unit = _name(key)
    return f"{symbol or words} = {number(value, digits)} {unit * (unit != _PHOTONS)}".rstrip()


def number(value: float, digits: int = 4) -> str:
    """Return 0.25, 10⁻⁶ or 2×10⁸."""
    factor, power = f"{value:.{digits - 1}e}".split("e")
    if -2 <= int(power) <= 3:
        return f"{value:.{digits}g}".replace("-", "−")
    factor = factor.rstrip("0").rstrip(".").replace("-", "−")
    return f"{factor}×".removeprefix("1×") + power_of_ten(int(power))


def power_of_ten(power: int) -> str:
    """Return 10⁻⁶ for -6."""
    return "10" + str(power).translate(_RAISED)


def _name(column: str) -> _Name:
    column = printable(column)[:120]
    if column.startswith("schedule."):
        column = f"finite.{column.removeprefix('schedule.')}"
    for who in ("alice", "bob"):
        if column.startswith(prefix := f"source.{who}."):
            words, symbol, unit = _name(f"source.{column.removeprefix(prefix)}")
            return _Name(f"{who.title()}'s {words}", symbol and f"{symbol} ({who.title()})", unit)
    for prefix, name in _ENTRIES.items():
        if column.startswith(prefix):
            return name._replace(words=name.words.format(column.removeprefix(prefix)))
    return _NAMES.get(column) or _Name(column.rpartition(".")[2].replace("_", " ") or column)
