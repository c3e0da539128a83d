"""How far Bob's key basis can differ from his test basis. docs/proofs/receivers.md has the proof."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

from flint import arb

from keybound.core.balls import above, below
from keybound.core.devices.photons import Range
from keybound.core.schema.receiver import DETECTORS, Receiver, missing_port

Basis: TypeAlias = Literal["Z", "X"]

CROSS = 2  # the outcome in which both bases click
OTHER_BASIS: dict[str, Basis] = {"Z": "X", "X": "Z"}


class Comparison(NamedTuple):
    """On any light, with Z, X and K the operators of a click in Z alone, in X alone and in both:

    least · X − deficit − cross · K  ⪯  Z  ⪯  most · X + surplus.
    """

    least: float = 1.0
    deficit: float = 0.0
    cross: float = 0.0
    most: float | None = 1.0  # None behind a splitter, with one X detector or with afterpulses: there is no bound
    surplus: float = 0.0


IDENTICAL = Comparison()


class Detectors:
    """A receiver as the study describes it or, if `mirrored`, with Z and X exchanged. Use `balls.precise`."""

    def __init__(self, table: Receiver, *, mirrored: bool = False) -> None:
        self.table, self._mirrored = table, mirrored
        self.passive = table.basis_choice == "passive"
        self._present = [name for name in DETECTORS if (table.efficiency or {}).get(name, 1)]
        self.missing_port = missing_port(table)
        least, most = self._ratio()
        self.ratio = Range(1 / most, 1 / least) if mirrored else Range(least, most)
        low, high = below(self.ratio.least), above(self.ratio.most)
        z, x = self.dark_clicks("Z"), self.dark_clicks("X")
        if self.passive:
            deficit, cross = above(low * x.most - z.least), above((1 - arb(low)) / 2)
            self.comparison = Comparison(below(low * (1 - x.most)), max(0.0, deficit), max(0.0, cross), None)
            return
        # Dark counts that are known exactly and are the same cancel, which balls cannot show.
        alike = len({end for name in self._present for end in self.dark_counts(name)}) == 1
        low, high = min(1.0, low), max(1.0, high)
        deficit, surplus = (0.0, 0.0) if alike else (above(low * x.most - z.least), above(z.most - high * x.least))
        upper = (
            (high, max(0.0, surplus)) if self.missing_port is None and not table.afterpulse_probability else (None, 0.0)
        )
        self.comparison = Comparison(low, max(0.0, deficit), 0.0, *upper)

    @property
    def has_rest(self) -> bool:
        """Whether the rest of Z is an outcome of the problem."""
        return self.passive or self.missing_port is not None

    def dark_counts(self, detector: str) -> tuple[float, ...]:
        """Return the ends of a detector's dark-count probability."""
        detector = OTHER_BASIS[detector[0]] + detector[1] if self._mirrored else detector
        stated = self.table.dark_count_probability if detector in self._present else 0.0
        own = stated[detector] if isinstance(stated, Mapping) else stated or 0.0
        return own if isinstance(own, tuple) else (own, own)

    def dark_clicks(self, basis: str) -> Range:
        """Return the ends of the probability that one of a basis's two detectors clicks in the dark."""
        ends = zip(self.dark_counts(basis + "0"), self.dark_counts(basis + "1"), strict=True)
        return Range(*(arb(first) + second - arb(first) * second for first, second in ends))

    def dark_result(self, bit: int) -> arb:
        """Return the least probability, behind a splitter and in the dark, that X alone clicks and gives this bit."""
        other = arb(self.dark_counts(f"X{1 - bit}")[1])
        return self.dark_counts(f"X{bit}")[0] * (1 - other / 2) * (1 - self.dark_clicks("Z").most)

    def _ratio(self) -> Range:
        """Return c and C, for which c A_X ⪯ A_Z ⪯ C A_X, where A says that a basis registers one photon.

        With one X detector C bounds nothing, and is that detector's ratio at its best.
        """
        table = self.table
        if table.detection_ratio is not None:
            return Range(*map(arb, table.detection_ratio))
        z, x = ([(table.efficiency or {}).get(name, 1.0) for name in self._present if name[0] == b] for b in "ZX")
        spread = (1 - arb(table.efficiency_tolerance or 0)) / (1 + arb(table.efficiency_tolerance or 0))
        least, most = arb(min(z)) / max(x) * spread, arb(max(z)) / min(x) / spread
        if table.key_basis is None:
            return Range(least, most)
        low, high = ((1 + arb(sign * (table.key_basis_tolerance or 0))) * table.key_basis for sign in (-1, 1))
        return Range(least * low / (1 - low), most * high / (1 - high))
