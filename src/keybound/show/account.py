"""What limits a key, in words."""

from typing import TYPE_CHECKING, NamedTuple

from keybound.core.proof.key_rate import entropy
from keybound.core.protocols import protocol_named
from keybound.core.study.setup import parse
from keybound.show.text import COSTS

if TYPE_CHECKING:
    from keybound.core.result import Result
    from keybound.rates.explanation import Explanation

_ALWAYS = ("observed_errors", "error_correction", "source_epsilon")


class Entry(NamedTuple):
    sign: str  # blank for the detections, "-" for a cost and "=" for the key
    name: str
    value: float | None  # None where the data conflict without it
    share: float | None  # of the detections


def account(explanation: "Explanation", result: "Result") -> tuple[str, list[Entry]]:
    """Return the unit, and the lines that matter. A finite run is counted in its own bits."""
    protocol = protocol_named(result.study.protocol)
    run, total, names = result.finite, explanation.detections, dict(COSTS)
    unit, scale, first = f"bits per {protocol.units.per}", 1.0, protocol.units.detections
    if run and run.sifted_bits and total:
        unit, scale, first = "bits of the run", run.sifted_bits / total, "sifted key"
        if protocol.vacuum_key:
            names["not_single_photons"] = "not provably single photons or vacuum"
    if result.single_photon_yield is None:
        names["not_single_photons"] = "not provably able to carry key"

    if explanation.observed_errors > (0.01 + 2 * float(entropy(result.bit_error_rate))) * total:
        names["observed_errors"] = "phase errors that no test rules out"

    def entry(sign: str, name: str, value: float | None) -> Entry:
        return Entry(sign, name, value and value * scale, value / total if total and value is not None else None)

    values = explanation._asdict()
    shown = [field for field in names if field in _ALWAYS or values[field] is None or values[field] > 1e-9 * total]
    return unit, [
        entry(" ", first, total),
        *(entry("-", names[field], values[field]) for field in shown),
        entry("=", "key, before it is clipped at zero", explanation.remainder),
    ]


def explanation_text(explanation: "Explanation", result: "Result") -> str:
    """Return where the detections go, as amounts and as shares."""
    unit, entries = account(explanation, result)
    lines = [f"What limits the key, in {unit} (an account, not a bound)"]
    for sign, name, value, share in entries:
        amount = "not separable: without it the data conflict" if value is None else f"{value:10.3e}"
        lines.append(f"  {sign} {name:<42}{amount}{'' if share is None else f' {100 * share:6.1f} %'}")
    if dead := _dead_share(result):
        lines.append(f"Dead time took {100 * dead:.3g} % of the detections before that.")
    return "\n".join(lines)


def _dead_share(result: "Result") -> float:
    """Return the share of a forecast's detections that dead time took. Counts do not show it."""
    study = result.study
    if study.data or not (study.channel.dead_time_s or (study.receiver and study.receiver.dead_time_s)):
        return 0.0
    real, live = (
        sum(row.values[0] + (row.values[1] or 0) for row in parse(own).predict().rows)
        for own in (study, study.with_values({"channel.dead_time_s": 0.0}))
    )
    return 1 - real / live if live else 0.0
