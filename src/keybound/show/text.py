"""A result as text. Displayed digits round toward less key."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from keybound.core.balls import precise
from keybound.core.conclusion import key_setting_share
from keybound.core.display import rounded
from keybound.core.errors import ResultWarning
from keybound.core.protocols import protocol_named
from keybound.core.result import title
from keybound.core.schema.source import SIGNAL
from keybound.core.study.setup import parse
from keybound.core.verification import opened

if TYPE_CHECKING:
    from keybound.core.result import Result
    from keybound.core.study.model import Study

COSTS = {
    "not_single_photons": "not provably from single photons",
    "observed_errors": "observed errors (privacy amplification)",
    "error_correction": "error correction",
    "unequal_bits": "key bits not sent equally often",
    "receiver_mismatch": "the receiver's mismatch",
    "detector_memory": "the detectors' memory",
    "statistical_width": "statistical width",
    "imperfect_phases": "phases that are not uniform",
    "intensity_tolerance": "intensity tolerance",
    "source_epsilon": "the source's epsilon and Trojan light",
    "correlations": "correlations between pulses",
    "finite_size": "the finite run",
}
"""The costs of an Explanation, in words."""

_WIDTH = 100
DESIGNS = {"before": "before the run, from a prediction", "after": "after the run, from its counts, and pays for that"}


def result_text(result: "Result", chosen: Iterable[tuple[str, float]] = (), given: "Study | None" = None) -> str:
    """Return the numbers with their units, the values that keybound `chosen`, and the assumptions.

    `given` is the study as the user wrote it, which tells a default from the same value set on purpose.
    """
    lines = [title(result), *_run(result), *_asymptotic(result)]
    if note := excess_note(result):
        lines += ["", _filled(note, "  ", "  ")]
    if chosen := list(chosen):
        lines += ["", "Chosen by keybound", *(f"  {key} = {value:.6g}" for key, value in chosen)]
    if result.study.data is None:
        lines += ["", "Channel model", *_channel(result.study, given)]
    lines += ["", "Assumptions", *(_filled(text, "  - ", "    ") for text in result.assumptions)]
    return "\n".join(lines)


def warning_text(warning: ResultWarning) -> str:
    """Return a warning with its sentences wrapped. Its further lines are to be copied, and stay whole."""
    first, *rest = warning.message.split("\n")
    return "\n".join([_filled(f"warning [{warning.code}]: {first}", "", "  "), *(f"  {line}" for line in rest)])


def pulse_name(study: "Study") -> str:
    """Return what the study's key rate is per."""
    return protocol_named(study.protocol).units.per


@precise
def excess_note(result: "Result") -> str:
    """Return why a run has more key than the asymptotic rate suggests, or nothing if it has not."""
    run, finite = result.finite, result.study.finite
    if run is None or finite is None or not proves_rate(result):
        return ""
    suggested = result.key_rate * finite.rounds * float(key_setting_share(parse(result.study)))
    if run.key_bits <= suggested:
        return ""
    causes = ["takes the worst end of every interval and bound at once"]
    if result.single_photon_yield is not None:
        others = set(finite.key_intensities or ()) - {SIGNAL}
        causes += ["counts only the signal intensity"] * bool(others)
        vacuum = protocol_named(result.study.protocol).vacuum_key and result.key_rate <= result.paper_key_rate
        causes += ["takes no key from Alice's vacuum"] * vacuum
    if run.keys:
        causes.append("takes no key from X")
    if finite.leaked_bits is not None:
        causes.append("does not use finite.leaked_bits")
    listed = f"{', '.join(causes[:-1])}{',' * (len(causes) > 2)} and {causes[-1]}" if len(causes) > 1 else causes[0]
    size = f"the {int(suggested):,} bits that the asymptotic rate suggests" if suggested else "the asymptotic rate of 0"
    return f"The key length exceeds {size}. Both are lower bounds: that rate {listed}."


def forecast_note(result: "Result") -> str:
    """Return why the key length from measured statistics is a forecast, or nothing if it is not."""
    run, finite = result.finite, result.study.finite
    if run is None or finite is None or result.study.data is None or not run.forecast:
        return ""
    lacking = ["the statistics are counts"] * (not opened(result.certificate).table.counted)
    lacking += ["finite.leaked_bits states what error correction disclosed"] * (finite.leaked_bits is None)
    return f"The length is a forecast until {' and '.join(lacking)}."


def proof_time(result: "Result") -> str | None:
    """Return when a finite run's proof was chosen: "before" or "after" it."""
    return result.study.finite.design if result.study.finite else None


def proves_rate(result: "Result") -> bool:
    """Return whether the asymptotic figures say anything. A certificate may hold a finite key alone."""
    return "keys" not in result.certificate or "asymptotic" in result.certificate


def proves_run_errors(result: "Result") -> bool:
    """Return whether a run's phase-error rate says anything. Its key does not rest on it."""
    return all(key.get("reported") for key in result.certificate.get("keys", {}).values())


def _run(result: "Result") -> Iterator[str]:
    run, finite = result.finite, result.study.finite
    if run is None or finite is None:
        return
    kind = "a forecast" if run.forecast else "from the measured counts"
    yield f"  {'key length':<20}   {run.key_bits:,} bit{'s' * (run.key_bits != 1)}"
    for key in run.keys:
        parts = f"of {int(key.sifted_bits):,} sifted, with at most {math.ceil(key.leaked_bits):,} disclosed"
        yield f"    {f'from {key.basis}':<18}   {key.key_bits:,} bit{'s' * (key.key_bits != 1)}, {parts}"
    yield from _speed(result)
    yield ""
    yield f"Finite run of {finite.rounds:,} rounds ({kind}; the proof is not peer-reviewed)"
    if why := forecast_note(result):
        yield _filled(why, "  ", "  ")
    yield f"  {'sifted key':<20}   {int(run.sifted_bits):,} bits"
    if proves_run_errors(result):
        yield _line("phase-error rate", run.phase_error_rate, "in either basis" * bool(run.keys), up=True)
    estimated = ", estimated" * (finite.leaked_bits is None)
    yield _line("error correction", run.leaked_bits, f"bits disclosed{estimated}", up=True)
    yield f"  {'proof chosen':<20}   {DESIGNS[proof_time(result) or 'before']}"
    yield from ("", "Asymptotic")


def _asymptotic(result: "Result") -> Iterator[str]:
    units, decoy = protocol_named(result.study.protocol).units, result.single_photon_yield is not None
    if not proves_rate(result):
        yield "  Nothing: the certificate holds the finite key alone."
        return
    yield _line("key rate", result.key_rate, units.key_rate, up=False)
    if result.finite is None:
        yield from _speed(result)
    yield _line("paper's key rate", result.paper_key_rate, "by the formula of arXiv:2503.07223", up=False)
    yield _line("phase-error rate", result.phase_error_rate, "of single photons" * decoy, up=True)
    yield _line("bit-error rate", result.bit_error_rate, "", up=True)
    yield _line("key yield", result.key_yield, units.key_yield, up=False)
    if result.single_photon_yield is not None:
        yield _line("single-photon yield", result.single_photon_yield, units.single_photon_yield, up=False)


def _speed(result: "Result") -> Iterator[str]:
    if result.bits_per_second is not None:
        sifted = (
            result.study.finite or result.study.schedule or protocol_named(result.study.protocol).units.after_sifting
        )
        unit = "bits per second, " + ("after sifting" if sifted else "with no sifting: add [schedule] for that")
        yield _line("key per second", result.bits_per_second, unit, up=False)


def _channel(study: "Study", given: "Study | None") -> Iterator[str]:
    """Give the model's numbers, without those that the receiver's own replace."""
    channel, receiver = study.channel, study.receiver
    defaults = {key: field.default for key, field in type(channel).model_fields.items()}
    replaced = set()
    if receiver and receiver.dark_count_probability != channel.dark_count_probability:
        replaced.add("dark_count_probability")
    absolute = receiver and receiver.efficiency and max(receiver.efficiency.values()) < 1
    if absolute and channel.detector_efficiency == defaults["detector_efficiency"]:
        replaced.add("detector_efficiency")
    if channel.loss_samples:
        start, end = channel.window_s or (channel.loss_samples[0][0], channel.loss_samples[-1][0])
        yield f"  a loss profile, from {start:.12g} s to {end:.12g} s"
    for key, value in channel:
        if isinstance(value, float) and key not in replaced:
            unset = value == defaults[key]
            if given is not None:
                unset = key not in given.channel.model_fields_set and f"channel.{key}" not in (given.optimize or ())
            yield f"  {key} = {value:g}{'  (default)' * unset}"


def _filled(text: str, first: str, others: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=others, break_long_words=False)


def _line(name: str, value: float, unit: str, *, up: bool) -> str:
    return f"  {name:<20}{'<=' if up else '>='} {rounded(value, up=up):<10} {unit}".rstrip()
