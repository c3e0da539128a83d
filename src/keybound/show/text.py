"""A result as text. Displayed digits round toward less key."""

import textwrap
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING

from keybound.core.protocols import protocol_named

if TYPE_CHECKING:
    from keybound.core.result import Result
    from keybound.rates.explanation import Explanation

_WIDTH = 100
_COSTS = {
    "not_single_photons": "not provably from single photons",
    "observed_errors": "observed errors (privacy amplification)",
    "error_correction": "error correction",
    "statistical_width": "statistical width",
    "intensity_tolerance": "intensity tolerance",
    "source_epsilon": "the source's epsilon and Trojan light",
    "finite_size": "the finite run",
}
_OPTIONAL_COSTS = ("not_single_photons", "intensity_tolerance", "finite_size")


def rounded(value: float, *, up: bool, digits: int = 5) -> str:
    """Return the value to a few digits, rounded in a stated direction."""
    number = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(value)
    if not number:
        return "0"
    return f"{number:f}" if -3 <= number.adjusted() < digits else f"{number:.{digits - 1}e}"


def result_text(result: "Result", chosen: Iterable[tuple[str, float]] = ()) -> str:
    """Return the numbers with their units, the values that keybound `chosen`, and the assumptions."""
    pulse = "pulse pair" if protocol_named(result.study.protocol).senders == 2 else "pulse"
    decoy = result.single_photon_yield is not None
    lines = [
        _line("key rate", result.key_rate, f"bits per {pulse} sent in the key setting", up=False),
        _line("phase-error rate", result.phase_error_rate, "of single photons" * decoy, up=True),
        _line("bit-error rate", result.bit_error_rate, "", up=True),
        _line("key yield", result.key_yield, f"detections per {pulse}", up=False),
    ]
    if result.single_photon_yield is not None:
        lines.append(
            _line("single-photon yield", result.single_photon_yield, f"detections per single-photon {pulse}", up=False)
        )
    title = f"{result.study.protocol}: certified" + ", with no key" * (not result.key_rate)
    lines.insert(0, title + ", but CONDITIONAL on an assumption that the data contradict" * result.conditional)
    if (finite := result.finite) and result.study.finite:
        kind = "a forecast" if finite.forecast else "from the measured counts"
        lines += [
            "",
            f"Finite run of {result.study.finite.rounds:,} rounds ({kind}; the proof is not peer-reviewed)",
            f"  {'key length':<20}   {finite.key_bits:,} bit{'s' * (finite.key_bits != 1)}",
            _line("phase-error rate", finite.phase_error_rate, "", up=True),
            f"  {'sifted key':<20}   {int(finite.sifted_bits):,} bits",
            _line("error correction", finite.leaked_bits, "bits disclosed", up=True),
        ]
    if chosen := list(chosen):
        lines += ["", "Chosen by keybound", *(f"  {key} = {value:.6g}" for key, value in chosen)]
    lines += ["", "Assumptions"]
    lines += [
        textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    ") for text in result.assumptions
    ]
    return "\n".join(lines)


def explanation_text(explanation: "Explanation") -> str:
    """Return where the detections go, in bits per pulse and as shares of the key yield."""

    def line(sign: str, name: str, value: float | None) -> str:
        if value is None:
            return f"  {sign} {name:<42}not separable: without it the data conflict"
        share = f"{100 * value / explanation.detections:6.1f} %" if explanation.detections else ""
        return f"  {sign} {name:<42}{value:10.3e} {share}"

    lines = [
        "What limits the key, in bits per pulse (an account, not a bound)",
        line(" ", "detections", explanation.detections),
    ]
    for field, name in _COSTS.items():
        if getattr(explanation, field) != 0 or field not in _OPTIONAL_COSTS:
            lines.append(line("-", name, getattr(explanation, field)))
    lines.append(line("=", "key, before it is clipped at zero", explanation.remainder))
    return "\n".join(lines)


def _line(name: str, value: float, unit: str, *, up: bool) -> str:
    return f"  {name:<20}{'<=' if up else '>='} {rounded(value, up=up):<10} {unit}".rstrip()
