"""What is said of one block, whether a plan or a proof of its own gave its key."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from keybound.core.errors import InputError
from keybound.core.plan.block import MOST_ROUNDS, Block
from keybound.core.schema.schedule import Finite

LEAK_TOO_SMALL = "leak-too-small"


class Answer(NamedTuple):
    keys: tuple[int, ...] = ()  # the bits of the Z key and, with both bases, of the X key
    rounds: int | None = None
    sifted_bits: int | None = None
    leaked_bits: int | None = None
    forecast: bool = False  # no leak was stated, so an estimate stands in
    reason: str = ""  # why a sound block has no key, or less than it might
    warnings: str = ""  # codes
    error: str = ""  # why the block cannot be used

    def key_fields(self, both_bases: bool) -> dict[str, Any]:
        z, x = (*self.keys, 0, 0)[:2]
        return {"key_bits": z + x, "key_bits_Z": z, "key_bits_X": x} if both_bases else {"key_bits": z}


def rounds_of(block: Block, finite: Finite, *, fixed: bool) -> int:
    """Return the block's rounds, or else the study's. `fixed` says that the proof allows no others."""
    rounds = finite.rounds if block.rounds is None else block.rounds
    if rounds is None:
        raise InputError('"rounds" is missing. Give the rounds that were sent for the block, those in flight included.')
    if not 0 < rounds <= MOST_ROUNDS:
        raise InputError(f'"rounds" must be from 1 to {MOST_ROUNDS:.0e}.')
    if fixed and rounds != finite.rounds:
        raise InputError(
            f"it has {rounds:,} rounds, but the proof needs every block to have the study's {finite.rounds:,}."
        )
    return rounds


def stated_leak(block: Block, finite: Finite) -> float | Mapping[str, float] | None:
    leak = finite.leaked_bits if block.leaked_bits is None else block.leaked_bits
    if isinstance(leak, Mapping) and len(finite.key_bases or ()) < 2:
        raise InputError('it gives a leak for each basis, but only Z gives key. Give "leaked_bits", as one number.')
    return leak
