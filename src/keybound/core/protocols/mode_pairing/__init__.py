"""Mode-pairing QKD (Zeng, Zhou, Wu and Ma, 2022): rounds that clicked are paired afterwards, into time-bin qubits.

A pair is Z if one slot is empty, and X if both are equally bright. Eve chooses the pairs, so the problem differs from
that of fixed pairs in its scale, its tails and its side channel. docs/proofs/mode-pairing.md has the proof.
"""

from collections.abc import Sequence

from keybound.core.devices.sender import Emitter
from keybound.core.protocols.assembly import Assembly, ProblemOptions
from keybound.core.protocols.declaration import Protocol, Pruning, Units
from keybound.core.protocols.mode_pairing.deviation import deviating, deviation_budget
from keybound.core.protocols.mode_pairing.rules import RULES
from keybound.core.protocols.mode_pairing.statistics import PairedParties
from keybound.core.protocols.mode_pairing.time_bins import TimeBins
from keybound.core.statistics.events import Parties, Signals


def assembly(options: ProblemOptions) -> Assembly:
    parties = options.parties
    assert isinstance(parties, PairedParties)
    budget = deviation_budget(parties)
    if budget.is_zero():
        return Assembly(parties, TimeBins(parties, options.cutoff, 0).parts)
    return deviating(parties, TimeBins(parties, options.cutoff, 4 * len(parties.key_intensities) ** 2).parts, budget)


def cutoff(senders: Sequence[Emitter]) -> int:
    """The tails keep their ratios, so one photon number for each intensity is enough."""
    return max(len(sender.intensities) for sender in senders)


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
        "sifting": "after pairing and sifting",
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
    cutoff=cutoff,
    rules=RULES,
    parties=PairedParties,
    premises=premises,
    own_units=Units("round", True, "key pairs", "single-photon key pairs per round"),
    chooses_bases=False,
    vacuum_key=False,
    may_stop=False,
    fixed_weights=False,
    pruning=Pruning(solves=20, checked=True),  # the components are scalars, and most events do not pay
    conflict_causes=(
        "postprocessing.phase_slices or the probabilities are not the run's, or X rows with an empty pair were "
        "sliced too",
    ),
)
