"""Mode-pairing QKD (Zeng, Zhou, Wu and Ma, 2022): rounds that clicked are paired afterwards, into time-bin qubits.

A pair is Z if one slot is empty, and X if both are equally bright. Eve chooses the pairs, so the problem differs from
that of fixed pairs in its scale, its tails and its side channel. docs/mode-pairing.md has the proof.
"""

from collections.abc import Callable, Mapping

from keybound.core.errors import refuse
from keybound.core.protocols.assembly import Assembly, ProblemOptions
from keybound.core.protocols.declaration import Pairing, Protocol
from keybound.core.protocols.mode_pairing.deviation import deviating, deviation_budget
from keybound.core.protocols.mode_pairing.statistics import PairedParties
from keybound.core.protocols.mode_pairing.time_bins import TimeBins
from keybound.core.schema.source import SIGNAL, Sender
from keybound.core.statistics.events import Parties, Signals

_MOST_INTENSITIES = 8
_NOT_COVERED = {
    "intensity_tolerance": "intensities that are not exact: unequal slots change a pair's state, not only its weights",
    "correlated_intensity_tolerance": "pulses that depend on earlier settings",
    "correlation_length": "pulses that depend on earlier settings",
    "delta": "a flawed qubit encoder: a pair's state follows from its two pulses, whose flaws belong in epsilon",
    "omega": "a choice of phase: the announced phases fix it",
    "states": "your own states, pure or mixed: each round is a coherent state",
    "key": "your own states",
    "test": "your own states",
}


def check_sender(sender: Sender, place: Callable[[str], str]) -> None:
    def not_covered(key: str, what: str, mend: str = "Remove it.") -> None:
        refuse(place(key), f"the proof of mode-pairing does not cover {what}. {mend}")

    for key, what in _NOT_COVERED.items():
        if getattr(sender, key):
            not_covered(key, what)
    if sender.side_channel == "state":
        not_covered("side_channel", "a side channel that hides the intensity: the intensity is the key's bit")
    if isinstance(sender.epsilon, Mapping):
        not_covered("epsilon", "a value for each state: a round has no state until it is paired", "Give one number.")
    intensities = sender.intensities or {}
    if any(isinstance(value, Mapping) for value in intensities.values()):
        not_covered("intensities", "intensities that differ by state", "Give one number for each.")
    if list(intensities.values()).count(0) != 1 or not intensities.get(SIGNAL):
        refuse(
            place("intensities"),
            'mode-pairing needs a lit "signal" and just one intensity of 0, like '
            "{ signal = 0.5, decoy = 0.05, vacuum = 0 }.",
        )
    if len(intensities) > _MOST_INTENSITIES:
        refuse(place("intensities"), f"mode-pairing takes at most {_MOST_INTENSITIES}. Use fewer.")


def assembly(options: ProblemOptions) -> Assembly:
    parties = options.parties
    assert isinstance(parties, PairedParties)
    budget = deviation_budget(parties)
    if budget.is_zero():
        return Assembly(parties, TimeBins(parties, options.cutoff, 0).parts)
    return deviating(parties, TimeBins(parties, options.cutoff, 4 * len(parties.key_intensities) ** 2).parts, budget)


def premises(parties: Parties) -> dict[str, str]:
    assert isinstance(parties, PairedParties)
    how_often = "with the study's probabilities"
    if parties.schedule is None:
        how_often = "as the signal or empty equally often, with vanishingly rare decoys"
    return {
        "pulses": "pulses are coherent states with the stated intensities exactly, and with independent phases that "
        "are uniform on the whole circle. Epsilon and the Trojan bound hold for each intensity and phase, empty "
        "pulses included.",
        "choices": f"Each round's intensity is chosen at random, independently and in secret, {how_often}. Rounds at "
        f"most {parties.sent.interval:,} apart are paired, by the relay's announcements alone. Two lit X pairs are "
        f"kept if their phase differences agree within pi/{parties.sent.slices}, up to a half-turn. Any offset "
        "that is subtracted from them was fixed before the pair's settings were announced, and was not fitted to the "
        "errors. The phases of Z pairs are never announced.",
        "intervals": " That takes each count of pairs as binomial over the rounds, on which no key length rests.",
        "asymptotic": "The key rate is asymptotic and per round. Eve may choose the pairs, and attack long blocks of "
        "rounds at once. Its proof is not peer-reviewed.",
        "order": "Their number was fixed beforehand, and a round's settings were announced only after its pair was "
        "fixed.",
    }


PROTOCOL = Protocol(
    senders=2,
    states=("0", "1", "+", "-"),
    unused=("delta", "omega", "intensity", "states", "key", "test"),
    signals=Signals(("detected_same", "detected_different"), {"Z": (0, 0), "X": (1, 0)}),
    channel="paired rounds",
    assembly=assembly,
    key_round=1.0,
    pairing=Pairing(check_sender, premises),
)
