"""The best point within a study's [optimize] table. The search is not trusted: its point is certified afterwards."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

from keybound.core.balls import precise
from keybound.core.conclusion import key_setting_share
from keybound.core.errors import InputError
from keybound.core.schema.values import replaced
from keybound.core.study.defaults import senders
from keybound.core.study.model import Study
from keybound.core.study.setup import Setup
from keybound.design.estimate import FAILED, Merit, as_predicted, merit
from keybound.design.run_search import best_run
from keybound.design.search import Point, Search, gained, lost, rank
from keybound.design.space import Space
from keybound.lab.block_size import with_rounds
from keybound.lab.keys import ANALYSIS_CHOICES, CLOCK, OMEGA_KEYS, get_value, require_numeric_key
from keybound.rates.progress import Progress

_NEAR = 2.5  # in every coordinate
_OMEGA_ROUNDS = 3
_OMEGA_DRIFT = 3e-3  # radians
_SIZE_ROUNDS, _SIZE_DRIFT = 4, 0.05
_SOLVER_NOISE = 1e-5  # in the margin


def optimized(study: Study, neighbours: Sequence[Mapping[str, float]] = ()) -> Study:
    """Return the study at its best point, without [optimize]. If no point gives key, that is the one nearest to it.

    `neighbours` are the best values of like studies. If there are two that agree, the search only climbs from between.

    Raises InputError for a range that its key cannot take, and for a key that measured statistics have already fixed.
    """
    if not study.optimize:
        return study
    if study.finite and study.finite.sifted_bits and not study.data:
        return _optimized_block(study, neighbours)
    fixed = replaced(study, optimize=None)
    try:
        for key in study.optimize:
            _require_free(study, key)
        space = Space(replaced(study, sweep=None), study.optimize)
    except InputError as error:
        raise InputError(f"optimize.{error}") from None
    trials = _Trials(replaced(fixed, sweep=None), space)
    starts = [space.start(values) for values in neighbours] or [space.start()]
    near = len(starts) == 2 and all(abs(a - b) < _NEAR for a, b in zip(*starts, strict=True))
    best = trials.search(tuple(map(fmean, zip(*starts, strict=True))) if near else starts[0], near=near)
    if study.finite is None and trials.overrated(best):
        # A search is drawn to points where the solver errs toward more key, and the checker takes that away again.
        trials.checked = True
        best = trials.search(best)
    return fixed.with_values(space.values(best))


def _optimized_block(study: Study, neighbours: Sequence[Mapping[str, float]]) -> Study:
    """Return the settings with the most key per round, for the rounds in which they fill a block.

    The most key per block would come from ever dimmer pulses, in ever more rounds.
    """
    ranges = study.optimize or {}
    if sizes := ranges.keys() & {"finite.rounds", "finite.sifted_bits"}:
        raise InputError(f"optimize.{min(sizes)}: a longer block always gives more. Remove it.")
    try:
        space = Space(replaced(study, sweep=None), ranges)
    except InputError as error:
        raise InputError(f"optimize.{error}") from None
    values, rounds = space.values(space.start(*neighbours[:1])), 0
    for _ in range(_SIZE_ROUNDS):
        sized = with_rounds(study.with_values(values))
        assert sized.finite is not None
        if abs(sized.finite.rounds - rounds) < _SIZE_DRIFT * rounds:
            break
        best, rounds = optimized(sized, neighbours), sized.finite.rounds
        values = {key: get_value(best, key) for key in ranges}
        neighbours = [values, values]
    return replaced(study, optimize=None).with_values(values)


def _require_free(study: Study, key: str) -> None:
    require_numeric_key(study, key)
    if study.data is not None and key not in ANALYSIS_CHOICES:
        raise InputError(
            f"{key}: with [data] this is a fact about the experiment or its security, and fitting it to the counts "
            "would claim key that is not there. Only omega and photon_cutoff may be optimised then. Remove the key "
            "from [optimize], or remove [data] to design a run."
        )


class _Trials:
    """The merits of a study's points, each computed once."""

    def __init__(self, study: Study, space: Space) -> None:
        self._study, self._space = study, space
        self._known: dict[object, Merit] = {}
        self._omegas: Mapping[str, float] = {}
        self._progress = Progress()
        self.checked = False

    def search(self, start: Point, *, near: bool = False) -> Point:
        """Return the best point. An open ω costs a search of its own, so it is held while the rest moves."""
        self._hold_omegas(start)
        if self._study.finite and not self._study.data and not all(self._space.integer):
            return self._search_run(start, near)
        near = near and self._merit(start).key > 0
        if (own := self._merit(start)).key <= 0:
            balanced = self._space.balanced(start)
            start = balanced if lost(own) or rank(self._merit(balanced)) > rank(own) else start
        for _ in range(_OMEGA_ROUNDS):
            search = Search(self._merit, self._space.widths, self._space.integer, start)
            search.run(near=near)
            start = search.best
            self._hold_omegas(start)
            if not gained(search.merit, self._merit(start)):
                break
        return start

    def _search_run(self, start: Point, near: bool) -> Point:
        held = self._omegas
        top = best_run(self._study, self._space, held, start, near=near)
        self._hold_omegas(top)
        if any(abs(omega - held.get(key, math.inf)) > _OMEGA_DRIFT for key, omega in self._omegas.items()):
            top = best_run(self._study, self._space, self._omegas, top, near=True)
        return top

    def overrated(self, point: Point) -> bool:
        """Return whether the checker finds clearly less key at a point than the solver promised."""
        promised = self._merit(point)
        if rank(promised) <= 0:
            return False
        found = self._compute(self._space.values(point) | dict(self._omegas), checked=True)
        return gained(found, promised) and promised.margin() - found.margin() > _SOLVER_NOISE

    def _hold_omegas(self, point: Point) -> None:
        if not any(sender.states and sender.omega is None for sender in senders(self._study)):
            return
        try:
            study = self._study.with_values(self._space.values(point))
            chosen = as_predicted(study).setup.study
        except InputError:
            return
        self._omegas = {
            key: omega
            for key in OMEGA_KEYS
            if get_value(study, key) is None and (omega := get_value(chosen, key)) is not None
        }

    def _merit(self, point: Point) -> Merit:
        values = self._space.values(point) | dict(self._omegas)
        name = (self.checked, *values.items())
        if name not in self._known:
            self._known[name] = self._compute(values, checked=self.checked)
            best = max(found.key for found in self._known.values())
            state = f"about {best:.4g} bits{'' if self._study.finite else ' per pulse'}" if best > 0 else "no key"
            self._progress.report(f"Optimising: {state} after {len(self._known)} points")
        return self._known[name]

    def _compute(self, values: Mapping[str, float], *, checked: bool) -> Merit:
        try:
            point = as_predicted(self._study.with_values(values))
            return merit(point, checked=checked, public=True).scaled(self._worth(point.setup))
        except InputError:  # if every point is refused, certifying one of them tells the user why
            return FAILED

    @precise
    def _worth(self, setup: Setup) -> float:
        """Return the factor from a result's key to the target: after sifting, and per second if the clock is free."""
        sifted = float(key_setting_share(setup)) if setup.study.schedule else 1.0
        return sifted * (setup.study.channel.clock_hz or 1.0) if CLOCK in self._space.keys else sifted
