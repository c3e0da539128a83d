"""What is assumed of the classical steps, and of the order of events in a finite run."""

import math
from collections.abc import Iterator, Mapping

from keybound.core.display import at_most
from keybound.core.schema.schedule import Finite, key_bases
from keybound.core.schema.source import SIGNAL
from keybound.core.study.block_rules import needs_fixed_rounds
from keybound.core.study.setup import Setup

OUTSIDE = (
    "The classical channel is authenticated. The probability that this fails is not counted here, and adds to the "
    "key's failure probability. So does the probability that the devices' characterisation is wrong."
)
_BOTH_BASES = (
    "That both bases give key was fixed before the run. Each key is corrected, compared and hashed apart, with hash "
    "functions that are drawn independently, and if any step fails both keys are discarded. Of the sifted rounds only "
    "the totals and the errors at each intensity are announced: Bob counts those errors over every sifted round. A "
    "key's cap on error correction depends on nothing else of either key. Secrecy and correctness are then guaranteed "
    "as their sum, and not each alone."
)


def sentences(setup: Setup, own: Mapping[str, str], *, after: bool) -> Iterator[str]:
    yield OUTSIDE
    finite = setup.study.finite
    if finite is None:
        return
    yield (
        f"The key length holds against coherent attacks, with secrecy {at_most(finite.secrecy)} and "
        f"correctness {at_most(finite.correctness)}. Its proof is not peer-reviewed."
    )
    text = f"The run sent {finite.rounds:,} rounds in all. "
    if any(sender.correlation_length for sender in setup.senders):
        text += "Their number was fixed beforehand, and nothing was announced until all signals had arrived."
    else:
        text += own.get("order") or "A round's settings were announced only after its own outcome was fixed."
    text += _ending(setup, finite)
    if finite.discard:
        text += (
            f" Each round was discarded with probability {finite.discard:g}, by a public coin that was tossed after "
            "its outcome was fixed."
        )
    if setup.parties.decoy:
        text += f" Key comes from the intensities: {', '.join(finite.key_intensities or [SIGNAL])}."
    yield text
    cap = (
        "finite.leaked_bits. That was fixed beforehand from announced data, or else includes log2 of the number of "
        "values that it could have had"
    )
    leak = "f times its Shannon limit, which is a forecast" if finite.leaked_bits is None else cap
    yield f"Error correction started after the last round. All that was disclosed of the key's bits is at most {leak}."
    yield from hashing(finite)
    if after:
        yield "The proof was chosen after the counts, and pays for that. The study was not fitted to them."
    else:
        yield (
            f"The whole study and its prediction ({'an earlier run' if finite.prediction else 'the channel model'}) "
            "were fixed before the run's counts were seen, and so were the rows to report."
        )


def _ending(setup: Setup, finite: Finite) -> str:
    if needs_fixed_rounds(setup.protocol, [emitter.sender for emitter in setup.senders]):
        return " No click was dropped as surplus." * bool(finite.dropped_rounds)
    text = (
        " Whether a round belongs to the run was fixed before it was sent, by announced data alone. So the run was not "
        "cut from a stream at its n-th click."
    )
    if finite.dropped_rounds:
        text += " Any surplus clicks were dropped from one round onward, tests and key alike, and by announced data."
        text += " The relay announced the rounds in their order." * setup.parties.relay
    return text


def hashing(finite: Finite) -> Iterator[str]:
    keys = len(key_bases(finite))
    yield (
        f"The keys are compared by a two-universal hash of {_hash_bits(finite.correctness / keys)} bits: a shorter one "
        "misses errors too often, and a longer one discloses too much. Privacy amplification is two-universal too. "
        "Both hash functions are drawn at random, after error correction."
    )
    if keys > 1:
        yield _BOTH_BASES


def _hash_bits(correctness: float) -> int:
    """Return ⌈log2(1/correctness)⌉, exactly."""
    return 1 - math.frexp(correctness)[1]
