"""The best settings for a run that has not taken place, by climbing along the envelope theorem's gradient.

Where there is no key the search climbs the reach, ln(N/N*) for the fewest rounds N* that give key. Unlike the key
itself, that does not rise as the light is turned off. Where no length gives key, the asymptotic search leads.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from functools import partial

from keybound.core.balls import precise
from keybound.core.errors import InputError
from keybound.core.study.model import Study
from keybound.design.ascent import ascend
from keybound.design.estimate import FAILED, Merit, asymptotic, merit
from keybound.design.landscape import CUTOFF, Landscape
from keybound.design.search import TOLERANCE, Point, Search, rank
from keybound.design.space import Space
from keybound.rates.progress import Progress
from keybound.rates.resolution import Resolved

_FINE, _ROUGH = 2e-5, 3e-3  # the gain in ln(key) of a climb's last step
_PROBES = (1.1, 2.3, 4.6)  # distances from the top, at which to look for another hill
_GLANCE = 0.1  # the accuracy there
_LOST_POINTS = 20  # for each axis, where no length of run gives key
_IDLE, _IN_USE = 1e-4, 0.01  # a probability at which a setting gives no slope, and one at which it does
_LOW_CUTOFF = 4
_DISCARD, _TAG = "finite.discard", "finite.key_round"


class _StopError(Exception):
    """Ends the asymptotic search."""


@precise
def best_run(study: Study, space: Space, held: Mapping[str, float], start: Point, *, near: bool) -> Point:
    """Return the best point or, if none has key, the nearest. A start that is `near` the top needs no guard.

    An automatic photon cutoff is held two lower at first, which is much quicker and seldom moves the top.
    """
    if _DISCARD in space.keys:  # discarding only shortens the run
        start = _moved(start, space.keys.index(_DISCARD), 0.0)
    if _TAG in space.keys and space.values(start)[_TAG] == 1:
        start = _moved(start, axis := space.keys.index(_TAG), space.coordinate(axis, 1 - _IN_USE))
    full = Landscape(study, space, held, progress := Progress())
    cutoff = 0
    if not study.source.photon_cutoff and CUTOFF not in space.keys:
        with suppress(InputError):
            cutoff = full.resolved(start).setup.cutoff
    if cutoff <= _LOW_CUTOFF:
        return _RunSearch(full, space).best(start, near=near)
    quick = Landscape(study, space, {**held, CUTOFF: max(_LOW_CUTOFF, cutoff - 2)}, progress)
    top = _RunSearch(quick, space).best(start, near=near)
    full.hints = quick.hints
    full.price_code(top)
    if 0 < full.key(top, TOLERANCE) < quick.key(top) * (1 + 20 * TOLERANCE):
        return top  # what moving on could gain is of second order in that difference
    if full.key(top) <= 0 and full.reach(top).value == -math.inf:
        return top
    return _RunSearch(full, space).best(top, near=True)


class _RunSearch:
    def __init__(self, landscape: Landscape, space: Space) -> None:
        self._land, self._key, self._space = landscape, landscape.key, space

    def best(self, start: Point, *, near: bool) -> Point:
        self._land.price_code(start)
        has_key = self._key(start, 5 * _FINE if near else 1e-3) > 0
        top = self._top(start if has_key else self._point_with_key(start, near=near))
        if self._key(top) <= 0:
            return top
        integer = [axis for axis, steps in enumerate(self._space.integer) if steps]
        for _ in range(3 if integer else 0):
            top, before = self._top(self._searched(top, integer, merit)), top
            if self._key(top) < self._key(before) * (1 + TOLERANCE):
                break
        if not (near and has_key):
            for other in list(self._other_hills(top)):
                if self._key(found := self._top(other, _ROUGH)) > self._key(top) * (1 - 5 * _ROUGH):
                    # Where Z and X are alike, rounding must not decide which of them leads.
                    least = self._key(top) * (1 + 3 * TOLERANCE * self._land.both_bases)
                    top = found if self._key(found := self._top(found)) > least else top
            if self._land.price_code(top):
                top = self._top(top)
        return self._without_tags(top)

    def _top(self, start: Point, tolerance: float = _FINE, fixed: Set[str] = frozenset()) -> Point:
        """Climb from a point with key. The height is ln(key + offset), which is not steep where the key begins."""
        for _ in range(3):
            if (first := self._key(start)) <= 0:
                break
            offset = max(0.0, 0.2 * self._land.cost(start) - first)
            start = ascend(partial(self._land.height, offset), self._space, start, tolerance, {_DISCARD, *fixed})
            if self._key(start) + offset < 4 * (first + offset) or tolerance == _ROUGH:
                break  # after a longer way than that, the climb's scales no longer fit
        return start

    def _point_with_key(self, start: Point, *, near: bool = False) -> Point:
        """Return a point with key, or else the one that needs the fewest rounds."""
        if "finite.rounds" in self._space.keys:
            axis = self._space.keys.index("finite.rounds")
            start = _moved(start, axis, self._space.widths[axis])
        if not near or self._land.reach(start).value == -math.inf:
            start = self._space.balanced(start)
            if self._land.reach(start).value == -math.inf:
                axes = [axis for axis, key in enumerate(self._space.keys) if not key.startswith("finite.")]
                start = self._searched(start, axes, asymptotic, lost=True) if axes else start
        return ascend(self._land.reach, self._space, start, _ROUGH / 3, {_DISCARD}, enough=0.3)

    def _other_hills(self, top: Point) -> Iterator[Point]:
        """Give starts for more climbs: where the key rises again along a line from the top, or if a setting is idle."""
        space, hints = self._space, self._land.hints
        for axis, width in enumerate(space.widths):
            for sign in (-1, 1) if space.scale(axis).kind != "logit" and not space.integer[axis] else ():
                valley, self._land.hints = top, hints
                for at in dict.fromkeys(min(max(top[axis] + sign * step, 0.0), width) for step in _PROBES):
                    key = self._key(point := _moved(top, axis, at), _GLANCE)
                    if all(key > 1.02 * max(self._key(valley, accuracy), 0) for accuracy in (_GLANCE, 1e-3)):
                        yield point
                        break
                    valley = point
        self._land.hints = hints
        if self._land.both_bases:  # the keys may be best alike, or with either basis in the lead
            yield space.balanced(top)
            if axes := [axis for axis, name in enumerate(space.keys) if name.endswith("key_basis")]:
                yield tuple(
                    space.coordinate(axis, 1 - space.number(axis, at)) if axis in axes else at
                    for axis, at in enumerate(top)
                )
        values, idle = space.values(top), False
        for axis, name in enumerate(space.keys):
            share = space.number(axis, top[axis])
            if space.scale(axis).kind == "logit" and name not in (_DISCARD, _TAG) and not _IDLE < share < 1 - _IDLE:
                idle |= values[name] < _IDLE  # its intensity then has no slope either
                point = _moved(top, axis, space.coordinate(axis, _IN_USE if share < 0.5 else 1 - _IN_USE))
                point = self._top(point, _ROUGH, {name})  # the other keys have made up for its absence
                if self._key(point) > self._key(top) * (1 - _IN_USE / 2):
                    yield point
        if idle:
            yield self._point_with_key(top)

    def _without_tags(self, top: Point) -> Point:
        """Try key_round = 1, where a relay tags nothing. That is another protocol, to which no slope leads."""
        if _TAG not in self._space.keys:
            return top
        axis = self._space.keys.index(_TAG)
        other = self._top(_moved(top, axis, self._space.widths[axis]), fixed={_TAG})
        return other if self._key(other) > self._key(top) * (1 - TOLERANCE) else top

    def _searched(
        self, start: Point, axes: Sequence[int], rate: Callable[[Resolved], Merit], *, lost: bool = False
    ) -> Point:
        """Return the best point along some axes, by the search that needs no slopes. If `lost`, any key will do."""
        seen: dict[Point, Merit] = {}

        def evaluate(part: Point) -> Merit:
            moved = dict(zip(axes, part, strict=True))
            if (point := tuple(moved.get(axis, at) for axis, at in enumerate(start))) not in seen:
                seen[point] = FAILED
                with suppress(InputError):
                    seen[point] = rate(self._land.resolved(point))
                if lost and seen[point].key > 0:
                    if self._land.reach(point).value > -math.inf:
                        raise _StopError
                    seen[point] = FAILED
                if lost and len(seen) > _LOST_POINTS * len(axes):
                    raise _StopError
            return seen[point]

        widths, integer = [self._space.widths[axis] for axis in axes], [self._space.integer[axis] for axis in axes]
        with suppress(_StopError):
            Search(evaluate, widths, integer, tuple(start[axis] for axis in axes)).run()
        return max(seen, key=lambda point: rank(seen[point]))


def _moved(point: Point, axis: int, at: float) -> Point:
    return (*point[:axis], at, *point[axis + 1 :])
