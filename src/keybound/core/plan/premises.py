"""What a plan rests on, and the rules that its user's protocol must keep, in words that they can check."""

from collections.abc import Iterator

from keybound.core.assumptions import receiver, source
from keybound.core.assumptions import run as classical
from keybound.core.display import at_most
from keybound.core.finite.run import Run
from keybound.core.schema.source import SIGNAL
from keybound.core.study.block_rules import needs_fixed_rounds
from keybound.core.study.model import Study
from keybound.core.study.setup import Setup


def assumptions(run: Run) -> tuple[str, ...]:
    setup, finite = run.setup, run.finite
    own = setup.protocol.premises(setup.parties) if setup.protocol.premises else {}
    return (
        *source.sentences(setup, run.table, own),
        *receiver.sentences(setup, run.table),
        classical.OUTSIDE,
        f"Each block's key holds against coherent attacks, with secrecy {at_most(finite.secrecy)} and correctness "
        f"{at_most(finite.correctness)}. Its proof is not peer-reviewed.",
        *[f"Key comes from the intensities: {', '.join(finite.key_intensities or [SIGNAL])}."] * setup.parties.decoy,
        *classical.hashing(finite),
        "The devices are as described in every block. One block's counts are not tested against that; only the "
        "blocks' sum is.",
    )


def rules(study: Study, setup: Setup) -> tuple[str, ...]:
    return (
        "Fix the plan before the link runs: register its hash, and check it at both ends. Never try two plans, or a "
        "plan and `keybound rate`, on the same block.",
        "Fix each round's block before the round is sent. No round belongs to two blocks, or is moved to another.",
        *_forming(study, setup),
        "Correct errors after the block's last round. Fix the cap on what that may disclose beforehand, from announced "
        "data, and give it as leaked_bits. Discard the block if the cap is exceeded.",
        "Whatever else becomes public and depends on a block's key bits or their errors is part of that block's leak: "
        "the next block's code rate, a published log, the outcome of a check on sums.",
        "Draw fresh hash functions for each block. Hash each block alone, down to its own key length.",
        "Secrecy and correctness add up over the blocks, those without key included.",
    )


def _forming(study: Study, setup: Setup) -> Iterator[str]:
    assert study.finite is not None
    length = max(sender.correlation_length for sender in setup.senders)
    if not needs_fixed_rounds(setup.protocol, [emitter.sender for emitter in setup.senders]):
        yield (
            "Announce a round's settings only after its own outcome is fixed. A block may stop when announced data "
            "reach a size. Its rounds are then all that were sent for it, those in flight included."
        )
        yield (
            "Drop any surplus clicks from one round onward, tests and key alike, and never give them to the next block."
            + " The relay must then announce the rounds in their order." * setup.parties.relay
        )
    elif length:
        yield (
            f"Every block has exactly {study.finite.rounds:,} rounds. Announce nothing of it until all have arrived. "
            f"At least {length} idle round(s) separate two blocks; they emit nothing, or a fixed setting for which "
            "epsilon holds."
        )
    else:
        yield (
            f"Every block has exactly {study.finite.rounds:,} rounds, and no pair spans two blocks. Announce a round's "
            "settings only after its pair is fixed."
        )
    if study.finite.discard:
        yield (
            f"Discard each round with probability {study.finite.discard:g}, by a public coin that is tossed after its "
            "outcome is fixed. It still counts among the rounds."
        )
    if setup.vocabulary.memory_columns:
        yield (
            f'A block\'s "{setup.vocabulary.memory_columns[0]}" are counted as the assumptions say, across its ends '
            "too. Neither the dead time nor the count starts afresh with a block."
        )
