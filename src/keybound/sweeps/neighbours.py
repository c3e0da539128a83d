"""The order of a sweep's points, so that an optimisation can start between two optima that are known.

Along the longest axis every eighth value and the last are searched afresh. Then each gap is halved. A point's
neighbours depend on the grid alone, so neither the number of workers nor resuming changes its row.
"""

import math
from collections.abc import Callable, Iterable, Iterator

from keybound.sweeps.grid import Grid

_STRIDE = 8


class Neighbours:
    def __init__(self, grid: Grid) -> None:
        axes = list(grid.axes.values())
        longest = max(range(len(axes)), key=lambda index: len(axes[index]))
        self._step = math.prod(map(len, axes[longest + 1 :]))  # in positions, from one value to the next
        self._places = sorted(range(len(axes[longest])), key=axes[longest].__getitem__)
        self._ranks = {place: rank for rank, place in enumerate(self._places)}

    def of(self, position: int) -> list[int]:
        """Return the two points that come before this one, or none."""
        place, rank, gap = self._where(position)
        ranks = () if gap == _STRIDE else (rank - gap, min(rank + gap, len(self._places) - 1))
        return [position + (self._places[other] - place) * self._step for other in ranks]

    def ordered(self, positions: Callable[[], Iterable[int]]) -> Iterator[int]:
        """Give the positions so that each follows its neighbours."""
        for power in reversed(range(_STRIDE.bit_length())):
            yield from (position for position in positions() if self._where(position)[2] == 2**power)

    def _where(self, position: int) -> tuple[int, int, int]:
        rank = self._ranks[place := position // self._step % len(self._places)]
        return place, rank, _STRIDE if rank == len(self._places) - 1 else math.gcd(rank, _STRIDE)
