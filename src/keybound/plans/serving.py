"""A plan at work: one block in, and its key length out."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

from keybound.core.errors import InputError
from keybound.core.plan.block import Block, Slot
from keybound.core.plan.checking import Plan
from keybound.core.plan.formula import key_bits
from keybound.core.plan.reading import totals
from keybound.core.study.block_rules import needs_fixed_rounds
from keybound.plans.answers import LEAK_TOO_SMALL, Answer, rounds_of, stated_leak
from keybound.plans.layout import KeySums, Layout

OUTSIDE = "outside the plan's range"

_LAYOUTS = 64
_DEVIATIONS, _DRIFT = 5, 0.03  # what chance and rounds in flight may explain, at the range's ends
_SIZES = 4  # a block may be so many times shorter or longer than planned


class Server:
    def __init__(self, plan: Plan) -> None:
        assert plan.study.finite is not None
        self.plan, self._finite = plan, plan.study.finite
        self.both_bases = len(plan.forms[0].keys) > 1
        self._fixed = has_fixed_rounds(plan)
        self._inefficiency = plan.study.postprocessing.error_correction_inefficiency
        self._layout = lru_cache(_LAYOUTS)(self._new_layout)
        self._last: tuple[object, Layout | str] = None, ""

    def _new_layout(self, slots: tuple[Slot, ...]) -> Layout | str:
        try:
            return Layout(self.plan.setup, self.plan.forms, slots)
        except InputError as error:
            return str(error)

    def answer(self, block: Block) -> Answer:
        """Return the block's key. Unless it is a forecast, it does not depend on that key's own errors."""
        last = self._last
        if block.slots is not last[0]:  # like blocks share their slots, which are slow to look up
            last = self._last = block.slots, self._layout(block.slots)
        layout, numbers = last[1], block.numbers
        if isinstance(layout, str):
            return Answer(error=layout)
        try:
            rounds, stated = rounds_of(block, self._finite, fixed=self._fixed), stated_leak(block, self._finite)
            layout.check(numbers, rounds)
            found = [self._key(sums, numbers, rounds, stated) for sums in layout.keys]
        except InputError as error:
            return Answer(error=str(error))
        keys, sifted, leaks, doubts = zip(*found, strict=True)
        reason = self._outside(layout, numbers, rounds, sum(sifted))
        if not all(keys):
            reason = "; ".join(filter(None, (self._no_key(layout.keys, numbers, rounds, found), reason)))
        warnings = LEAK_TOO_SMALL * any(doubts)
        return Answer(keys, rounds, sum(sifted), sum(leaks), stated is None, reason, warnings)

    def _key(
        self, sums: KeySums, numbers: Sequence[int], rounds: int, stated: float | Mapping[str, float] | None
    ) -> tuple[int, int, int, bool]:
        """Return the key's length, its sifted bits and its leak, and whether that leak is too small to be true."""
        sifted, errors, *events = totals((sums.sifted, sums.errors or (), *sums.events), numbers)
        least = sifted * entropy(errors / sifted) if errors else 0.0
        if stated is None and sums.errors is None:
            raise InputError('"leaked_bits" is missing. Give the cap on all that error correction may disclose.')
        own = stated[sums.key.run.basis] if isinstance(stated, Mapping) else stated
        leak = math.ceil(self._inefficiency * least if own is None else own)
        bits = key_bits(sums.key.formulas, events, rounds, sums.key.cap, sifted, leak)
        return bits, sifted, leak, bool(bits) and leak < least

    def _no_key(
        self, keys: Sequence[KeySums], numbers: Sequence[int], rounds: int, found: Sequence[tuple[int, int, int, bool]]
    ) -> str:
        causes = []
        for sums, (bits, sifted, leak, _) in zip(keys, found, strict=True):
            if not bits:
                secret = self._key(sums, numbers, rounds, 0)[0]
                cause = f"the leak of {leak:,} bits takes all of the {secret:,} secret bits"
                if not secret:
                    cause = f"the test counts do not show any of the {sifted:,} sifted bits to be secret"
                causes.append(f"no key{f' from {sums.key.run.basis}' * self.both_bases}: {cause}")
        return "; ".join(causes)

    def _outside(self, layout: Layout, numbers: Sequence[int], rounds: int, sifted: int) -> str:
        """Say how a block lies outside the links that the plan was made for. Its key is safe all the same."""
        notes, found = self.plan.notes, []
        if _is_outside(sifted, rounds, notes.sifted_per_round):
            low, high = notes.sifted_per_round
            found.append(f"{sifted / rounds:.3g} sifted bits per round, not {low:.3g} to {high:.3g}")
        if layout.tests and notes.test_error_rate:
            (errors, tests), (low, high) = totals(layout.tests, numbers), notes.test_error_rate
            if tests and _is_outside(errors, tests, notes.test_error_rate):
                found.append(f"{100 * errors / tests:.3g} % errors in X, not {100 * low:.3g} to {100 * high:.3g} %")
        size, planned = (
            (sifted, self._finite.sifted_bits) if self._finite.sifted_bits else (rounds, self._finite.rounds)
        )
        if planned and not planned <= _SIZES * size <= _SIZES**2 * planned:
            found.append(f"{size:,} {'sifted bits' if self._finite.sifted_bits else 'rounds'}, not about {planned:,}")
        return f"{OUTSIDE}: {'; '.join(found)}" if found else ""


def has_fixed_rounds(plan: Plan) -> bool:
    return needs_fixed_rounds(plan.setup.protocol, [emitter.sender for emitter in plan.setup.senders])


def _is_outside(count: int, trials: int, ends: tuple[float, float]) -> bool:
    low, high = ends[0] * trials, ends[1] * trials
    return count < low * (1 - _DRIFT) - _spread(low) or count > high * (1 + _DRIFT) + _spread(high)


def _spread(mean: float) -> float:
    return _DEVIATIONS * (math.sqrt(abs(mean)) + 1)


def entropy(rate: float) -> float:
    """Return h(rate), and 1 from 1/2 upward."""
    return 1.0 if rate >= 0.5 else -rate * math.log2(rate) - (1 - rate) * math.log2(1 - rate) if rate > 0 else 0.0
