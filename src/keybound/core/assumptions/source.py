"""What is assumed of the senders: their light, and how they choose their settings."""

from collections.abc import Iterator, Mapping

from keybound.core.devices.sender import Emitter
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup


def sentences(setup: Setup, table: CountTable, own: Mapping[str, str]) -> Iterator[str]:
    sources = list(dict.fromkeys(tuple(_source(sender, own)) for sender in setup.senders))
    names = ["Source"] if len(sources) == 1 else ["Alice's source", "Bob's source"]
    yield from (f"{name}: {text}" for name, texts in zip(names, sources, strict=True) for text in texts)
    yield own.get("choices") or _choices(setup, table)


def _source(emitter: Emitter, own: Mapping[str, str]) -> Iterator[str]:
    yield from _leaks(emitter)
    yield from _pulses(emitter, own)
    yield from _noise(emitter)
    yield _memory(emitter)


def _leaks(emitter: Emitter) -> Iterator[str]:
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
    if any(epsilon.values()) if isinstance(epsilon, Mapping) else epsilon:
        yield (
            "given the settings, the side channel that epsilon bounds is independent from pulse to pulse. A source "
            "that fails for a whole run, with probability epsilon, is not covered."
        )


def _pulses(emitter: Emitter, own: Mapping[str, str]) -> Iterator[str]:
    sender = emitter.sender
    if sender.intensities:
        yield own.get("pulses") or (
            f"{'test ' * bool(sender.intensity)}{_photons(emitter)} "
            "Epsilon and the Trojan bound hold for each photon number, vacuum included."
        )
    if emitter.imperfect_phases:
        yield (
            "no phase depends on a setting or on an intensity's error. Nothing else that leaves the laboratory depends "
            "on a phase, so Trojan light passes no modulator that sets it."
            + " Epsilon and the Trojan bound also hold at each fixed phase."
            * bool(emitter.correlation_length)
        )
    if sender.side_channel == "state":
        yield (
            "only the encoder leaks, so no side channel shows the intensity. Trojan light does not pass the intensity "
            "modulator, the encoder runs in vacuum rounds too, and no later pulse depends on the intensity."
        )


def _photons(emitter: Emitter) -> str:
    sender, length = emitter.sender, emitter.correlation_length
    tolerance = sender.intensity_tolerance
    known = f"within {100 * tolerance:g} %" if tolerance else "exactly"
    if sender.g2 is not None:
        return (
            f"each pulse has the stated mean photon number {known}, and a second-order correlation g2 of at most "
            f"{sender.g2:g}, in all modes together. That holds at every moment, so blinking counts as an error of the "
            "mean. There is no coherence between photon numbers, and the photon number does not depend on those of "
            "other pulses, nor on their settings."
        )
    poisson = f"Poisson photon numbers, with the stated intensities {known}."
    if not emitter.imperfect_phases:
        return f"pulses have independent, uniformly random phases and {poisson}"
    if sender.phase_levels:
        return (
            f"pulses are laser light with {poisson} Each takes one of {sender.phase_levels} phases, in exactly equal "
            "steps round the circle, with equal probability, independently and in secret."
        )
    others = f"Given the phases of the {length} pulse(s) on each side, it is independent of all others."
    return (
        f"pulses are laser light with {poisson} Each phase has a density of at least {sender.phase_uniformity}/(2 pi) "
        "everywhere, given all other phases and all that Eve knows or injects. "
        + (others if length else "The phases of different pulses are independent.")
    )


def _noise(emitter: Emitter) -> Iterator[str]:
    if not emitter.is_mixed:
        return
    leaks = "A leak may depend on the noise, if epsilon and the Trojan bound hold whatever the noise is."
    if not emitter.shares_leak_budget:
        leaks = "No leak depends on the noise: this certificate takes epsilon for each of their eigenvectors."
    yield (
        "the impurity of the mixed states is noise that stays in the laboratory, and no pulse depends on another's; "
        f"it is no side channel and no drift. The density matrices are exact but for epsilon. {leaks}"
    )
    if emitter.intensities:
        yield (
            "the whole distribution of the noise, and not only its density matrix, is independent of the pulse's "
            f"intensity and that intensity's error{', and of all earlier settings' * bool(emitter.correlation_length)}."
        )


def _memory(emitter: Emitter) -> str:
    trojan = not emitter.trojan_intensity.is_zero()
    if not emitter.correlation_length:
        text = "a pulse does not depend on the settings of earlier pulses, nor on those of later ones."
        return text + " No Trojan light spans two slots, so none returns with two pulses' settings." * trojan
    text = (
        f"a pulse and its Trojan light depend on no earlier setting but the last {emitter.correlation_length}, and "
        "epsilon holds whatever those were"
    )
    moved = f"; they move its intensity by at most {100 * emitter.correlated_tolerance:g} % either way"
    later = " Neither depends on a later setting" + ", so no Trojan light lasts into the next slot" * trojan
    return f"{text}{moved * bool(emitter.intensities)}.{later}."


def _choices(setup: Setup, table: CountTable) -> str:
    text = "Settings are chosen at random, independently and in secret"
    if setup.parties.schedule:
        return f"{text}, with the study's probabilities. The bits 0 and 1 are equally likely unless those differ."
    text += ". The bits 0 and 1 are equally likely"
    if not table.rows[0].states:
        return f"{text} in each basis, which rows that are summed over bits cannot show."
    return text + "; where the pulses sent show otherwise, only a balanced part gives key" * table.counted + "."
