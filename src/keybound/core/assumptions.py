"""The assumptions that a result rests on, in words that the device's owner can check."""

from collections.abc import Iterator, Mapping

from keybound.core.devices.receiver import Detectors
from keybound.core.devices.sender import Emitter
from keybound.core.schema.receiver import DETECTORS
from keybound.core.schema.source import SIGNAL
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup

_DETECTORS_BEHAVE = (
    "Bob gives a double click within a basis a random bit. His detectors register each photon independently, have "
    "independent dark counts, have no memory (dead time, afterpulses), cannot be blinded, and leak nothing."
)


def assumptions(setup: Setup, table: CountTable, *, after: bool) -> tuple[str, ...]:
    """Return the sentences. `after` says whether a finite run's proof was chosen after its counts."""
    own = setup.protocol.premises(setup.parties) if setup.protocol.premises else {}
    sources = list(dict.fromkeys(tuple(_source(sender, own)) for sender in setup.senders))
    names = ["Source"] if len(sources) == 1 else ["Alice's source", "Bob's source"]
    lines = [f"{name}: {text}" for name, texts in zip(names, sources, strict=True) for text in texts]
    lines.append(own.get("choices") or _choices(setup, table))
    if setup.parties.relay:
        lines.append("The two senders' states are independent. The relay is untrusted.")
    else:
        lines += [_receiver(setup.parties.detectors, table), _DETECTORS_BEHAVE]
    lines.append(_statistics(setup, table) + own.get("intervals", "") * table.counted)
    lines.append(own.get("asymptotic") or "The key rate is asymptotic: endless rounds, under collective attacks.")
    if setup.study.channel.clock_hz is not None:
        sifting = "sifted by the study's probabilities" if setup.parties.schedule else "all in the key setting"
        sifting = own.get("sifting", sifting)
        lines.append(f"Bits per second are for {setup.study.channel.clock_hz:g} rounds per second, {sifting}.")
    return (*lines, *_finite(setup, after, own))


def _source(emitter: Emitter, own: Mapping[str, str]) -> Iterator[str]:
    sender = emitter.sender
    epsilon = sender.epsilon or 0
    stated = (
        f"its own infidelity epsilon of its reference (the study lists them; the largest is {max(epsilon.values()):g})"
        if isinstance(epsilon, Mapping)
        else f"infidelity epsilon = {epsilon:g} of its reference"
    )
    text = f"in every pulse, each state is within {stated}, with all modes counted"
    text += f"; Trojan-horse light is at most {float(emitter.trojan_intensity):g} photons per pulse"
    if sender.isolation_db is not None:
        text += f", from {sender.injected_photons:g} injected and {sender.isolation_db:g} dB of round-trip isolation"
    text += ", independently in each pulse" * (not emitter.trojan_intensity.is_zero())
    yield f"{text}{emitter.trojan_premise * bool(epsilon and sender.trojan_intensity)}."
    if sender.intensities:
        tolerance = sender.intensity_tolerance
        yield own.get("pulses") or (
            f"{'test ' * bool(sender.intensity)}pulses have independent, uniformly random phases and Poisson photon "
            f"numbers, with the stated intensities {f'within {100 * tolerance:g} %' if tolerance else 'exactly'}. "
            "Epsilon and the Trojan bound hold for each photon number, vacuum included."
        )
    if sender.side_channel == "state":
        yield (
            "only the encoder leaks, so no side channel shows the intensity. Trojan light does not pass the intensity "
            "modulator, the encoder runs in vacuum rounds too, and no later pulse depends on the intensity."
        )
    if emitter.is_mixed:
        yield (
            "the impurity of the mixed states is noise that stays in the laboratory, independent between pulses and of "
            "the intensity; it is no side channel and no drift. "
            "The density matrices are exact but for epsilon, which holds for each of their eigenvectors."
        )
    if not emitter.correlation_length:
        yield "a pulse does not depend on the settings of earlier pulses."
        return
    text = (
        f"a pulse and its Trojan light depend on no earlier setting but the last {emitter.correlation_length}, and "
        "epsilon holds whatever those were"
    )
    moved = f"; they move its intensity by at most {100 * emitter.correlated_tolerance:g} % either way"
    yield f"{text}{moved * bool(sender.intensities)}."


def _choices(setup: Setup, table: CountTable) -> str:
    text = "Settings are chosen at random, independently and in secret"
    if setup.parties.schedule:
        return f"{text}, with the study's probabilities. The bits 0 and 1 are equally likely unless those differ."
    text += ". The bits 0 and 1 are equally likely"
    if not table.rows[0].states:
        return f"{text} in each basis, which rows that are summed over bits cannot show."
    return text + "; where the pulses sent show otherwise, only a balanced part gives key" * table.counted + "."


def _receiver(detectors: Detectors | None, table: CountTable) -> str:
    if detectors is None:
        untested = "; rows that are summed over bits cannot test this" * (not table.rows[0].states)
        return (
            "Receiver: Bob chooses his basis actively, and all his detectors are identical in efficiency and dark "
            f"counts, in every mode that Eve can use{untested}. If they are not, describe them under [receiver]."
        )
    stated = detectors.table
    text = "Receiver: Bob chooses his basis actively"
    if detectors.passive:
        text = "Receiver: a splitter chooses Bob's basis, and he discards clicks in both"
    if stated.key_basis is not None:
        text += f". It sends {stated.key_basis:g} of the light to Z"
        text += f", within {100 * (stated.key_basis_tolerance or 0):g} % of that"
    if stated.detection_ratio is not None:
        text += ". A photon is {:g} to {:g} times as likely to be registered in Z as in X".format(
            *stated.detection_ratio
        )
    else:
        values = ", ".join(f"{name} {value:g}" for name, value in (stated.efficiency or {}).items())
        ratios = f"in the ratios {values}" if values else "equal"
        text += (
            f". The detectors' efficiencies are {ratios}, each within {100 * (stated.efficiency_tolerance or 0):g} %"
        )
    text += ", for every polarisation, time, wavelength and direction that Eve can use. "
    if stated.dark_count_probability is None:
        return f"{text}Dark counts are equally likely in both bases."
    darks = {name: " to ".join(f"{end:g}" for end in dict.fromkeys(detectors.dark_counts(name))) for name in DETECTORS}
    each = darks["Z0"] if len(set(darks.values())) == 1 else ", ".join(f"{name} {dark}" for name, dark in darks.items())
    return f"{text}Each detector's dark-count probability is {each}."


def _statistics(setup: Setup, table: CountTable) -> str:
    data = setup.study.data
    if data is None:
        return f"Statistics: simulated by the channel model, not measured: {setup.link.words()}."
    if any(row.bars for row in table.rows):
        return (
            f"Statistics: each probability in {table.origin} lies within {data.standard_errors or 1:g} times its error "
            "bar, and is exact if it has none. That is no confidence statement: no failure probability comes with it."
        )
    if not table.counted:
        return f"Statistics: {table.origin}, taken as exact probabilities; the channel model does not enter them."
    return (
        f"Statistics: the counts in {table.origin}, not the channel model. Their confidence intervals fail with "
        f"probability at most {data.failure_probability:g}."
        + " Its printed gains and error rates are taken as they stand, as if they were not rounded." * table.from_ratios
        + " The pulses sent follow from the study's rounds and probabilities." * (table.rows[0].sent is None)
    )


def _finite(setup: Setup, after: bool, own: Mapping[str, str]) -> Iterator[str]:
    finite = setup.study.finite
    if finite is None:
        return
    yield (
        f"The key length holds against coherent attacks, with secrecy {finite.secrecy:g} and correctness "
        f"{finite.correctness:g}. Its proof is not peer-reviewed."
    )
    text = f"The run sent {finite.rounds:,} rounds in all. "
    if any(sender.correlation_length for sender in setup.senders):
        text += "Their number was fixed beforehand, and nothing was announced until all signals had arrived."
    else:
        text += own.get("order") or "A round's settings were announced only after its own outcome was fixed."
    text += f" Each round was discarded with probability {finite.discard or 0:g}, by a public coin." * bool(
        finite.discard
    )
    if setup.parties.decoy:
        text += f" Key comes from the intensities: {', '.join(finite.key_intensities or [SIGNAL])}."
    yield text
    leak = "f times its Shannon limit, which is a forecast" if finite.leaked_bits is None else "finite.leaked_bits"
    yield f"Error correction started after the last round. All that was disclosed of the key's bits is at most {leak}."
    if after:
        yield "The proof was chosen after the counts, and pays for that. The study was not fitted to them."
    else:
        yield (
            f"The whole study and its prediction ({'an earlier run' if finite.prediction else 'the channel model'}) "
            "were fixed before the run's counts were seen, and so were the rows to report."
        )
