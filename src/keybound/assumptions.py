"""The assumptions that a result rests on, in words."""

from collections.abc import Mapping

from keybound.statistics.counts import CountTable
from keybound.study.model import RELAY_PROTOCOLS, Finite, Sender, Study
from keybound.study.senders import senders


def assumptions(study: Study, table: CountTable) -> tuple[str, ...]:
    everyone = senders(study)
    sources = list(dict.fromkeys(map(_source, everyone)))
    names = ["Source"] if len(sources) == 1 else ["Alice's source", "Bob's source"]
    lines = [f"{name}: {text}" for name, text in zip(names, sources, strict=True)]
    if study.protocol in RELAY_PROTOCOLS:
        lines.append("The two senders' states are independent. The relay is untrusted.")
    else:
        lines.append(
            "Bob detects equally well in both bases and gives double clicks a random bit. His detectors have no memory "
            "and no side channel."
        )
    lines.append(_statistics(study, table))
    lines.append("The key rate is asymptotic: endless independent rounds, under collective attacks.")
    if study.finite:
        lines += _finite(study.finite)
    return tuple(lines)


def _source(sender: Sender) -> str:
    epsilon = sender.epsilon or 0
    stated = f"at most {max(epsilon.values()):g}, by state" if isinstance(epsilon, Mapping) else f"{epsilon:g}"
    text = f"each state is within infidelity epsilon = {stated} of its reference"
    text += f"; Trojan-horse light is at most {sender.trojan_intensity or 0:g} photons per pulse."
    if sender.intensities:
        tolerance = sender.intensity_tolerance
        known = f"within {100 * tolerance:g} %" if tolerance else "exactly"
        text += f" Pulses are fully phase-randomised, with the stated intensities {known}"
        text += ", and epsilon holds for each photon number."
    return text


def _statistics(study: Study, table: CountTable) -> str:
    if study.data is None:
        return "Statistics: simulated by the channel model, not measured."
    if table.rows[0].sent is None:
        return f"Statistics: {table.origin}, taken as exact probabilities; the channel model does not enter them."
    return (
        f"Statistics: the counts in {table.origin}, not the channel model. Their confidence intervals fail with "
        f"probability at most {study.data.failure_probability:g}."
        + " Its printed gains and error rates are taken as they stand, as if they were not rounded."
        * table.from_ratios
    )


def _finite(finite: Finite) -> list[str]:
    return [
        f"The key length holds against coherent attacks, with secrecy {finite.secrecy:g} and correctness "
        f"{finite.correctness:g}. Its proof is not peer-reviewed.",
        f"The run must discard each round with probability {finite.discard:g} and never announce its setting, announce "
        "nothing until all signals have arrived, and have rounds that are independent at the source.",
        f"The whole study and its prediction ({'an earlier run' if finite.prediction else 'the channel model'}) were "
        "fixed before the run's counts were seen.",
    ]
