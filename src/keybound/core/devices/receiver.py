"""How far Bob's key basis can differ from his test basis. docs/receivers.md has the proof."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

from flint import arb

from keybound.core.balls import above, below
from keybound.core.devices.photons import Range
from keybound.core.schema.receiver import Receiver

Basis: TypeAlias = Literal["Z", "X"]

CROSS = 2  # the outcome in which both bases click


class Comparison(NamedTuple):
    """On any light, with Z, X and K the operators of a click in Z alone, in X alone and in both:

    least · X − deficit − cross · K  ⪯  Z  ⪯  most · X + surplus.
    """

    least: float = 1.0
    deficit: float = 0.0
    cross: float = 0.0
    most: float | None = 1.0  # None behind a splitter, where many photons raise Z without limit against X
    surplus: float = 0.0


IDENTICAL = Comparison()


class Detectors:
    """A receiver as the study describes it. Build it under `balls.precise`."""

    def __init__(self, table: Receiver) -> None:
        self.table = table
        self.passive = table.basis_choice == "passive"
        self.ratio = self._ratio()
        low, high = below(self.ratio.least), above(self.ratio.most)
        z, x = self._dark_clicks("Z"), self._dark_clicks("X")
        # Dark counts that are known exactly and are the same cancel, which balls cannot show.
        alike = len({end for name in ("Z0", "Z1", "X0", "X1") for end in self.dark_counts(name)}) == 1
        if self.passive:
            deficit, cross = above(low * x.most - z.least), above((1 - arb(low)) / 2)
            self.comparison = Comparison(below(low * (1 - x.most)), max(0.0, deficit), max(0.0, cross), None)
        else:
            low, high = min(1.0, low), max(1.0, high)
            deficit, surplus = (0.0, 0.0) if alike else (above(low * x.most - z.least), above(z.most - high * x.least))
            self.comparison = Comparison(low, max(0.0, deficit), 0.0, high, max(0.0, surplus))

    def dark_counts(self, detector: str) -> tuple[float, ...]:
        """Return the ends of a detector's dark-count probability."""
        stated = self.table.dark_count_probability
        own = stated[detector] if isinstance(stated, Mapping) else stated or 0.0
        return own if isinstance(own, tuple) else (own, own)

    def _dark_clicks(self, basis: str) -> Range:
        """Return the ends of the probability that one of a basis's two detectors clicks in the dark."""
        ends = zip(self.dark_counts(basis + "0"), self.dark_counts(basis + "1"), strict=True)
        return Range(*(arb(first) + second - arb(first) * second for first, second in ends))

    def _ratio(self) -> Range:
        """Return c and C, for which c A_X ⪯ A_Z ⪯ C A_X, where A says that a basis registers one photon."""
        table = self.table
        if table.detection_ratio is not None:
            return Range(*map(arb, table.detection_ratio))
        z, x = ([(table.efficiency or {}).get(basis + bit, 1.0) for bit in "01"] for basis in "ZX")
        spread = (1 - arb(table.efficiency_tolerance or 0)) / (1 + arb(table.efficiency_tolerance or 0))
        least, most = arb(min(z)) / max(x) * spread, arb(max(z)) / min(x) / spread
        if table.key_basis is None:
            return Range(least, most)
        low, high = ((1 + arb(sign * (table.key_basis_tolerance or 0))) * table.key_basis for sign in (-1, 1))
        return Range(least * low / (1 - low), most * high / (1 - high))
