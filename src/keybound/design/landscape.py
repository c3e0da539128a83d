"""A run's key and reach over the box of an [optimize] table, with their slopes. Use it under `balls.precise`."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from keybound.core.errors import CertificateError, InputError, NotCertifiedError
from keybound.core.finite.run import runs
from keybound.core.schema.schedule import key_bases
from keybound.core.study.model import Study
from keybound.design.ascent import Height
from keybound.design.run_forecast import NO_CODE, NO_HINTS, RunForecast
from keybound.design.search import Point
from keybound.design.space import Space
from keybound.lab.keys import CLOCK
from keybound.rates.progress import Progress
from keybound.rates.proof_search import Hint, ProofSearch
from keybound.rates.resolution import Resolved, resolve

CUTOFF = "source.photon_cutoff"

_FAILURES = (InputError, CertificateError, NotCertifiedError)  # certifying the point tells the user why
_NOWHERE = Height(-math.inf, lambda _: 0.0)
_KEPT = 4  # forecasts, each of which holds a program


class _Seen(NamedTuple):
    key: float
    accuracy: float


class Landscape:
    """`held` are values that stay as they are, beside the study's own. With a free clock, key is counted per second."""

    def __init__(self, study: Study, space: Space, held: Mapping[str, float], progress: Progress) -> None:
        self._study, self._space, self._held, self._progress = study, space, held, progress
        self.hints: Sequence[Hint] = NO_HINTS
        self._code_costs: Sequence[float] = NO_CODE
        self.both_bases = bool(study.finite and len(key_bases(study.finite)) > 1)
        self._seen: dict[Point, _Seen] = {}
        self._forecasts: dict[Point, RunForecast] = {}

    def resolved(self, point: Point, values: Mapping[str, object] | None = None) -> Resolved:
        values = {**self._space.values(point, 17), **self._held, "finite.design": "before", **(values or {})}
        return resolve(self._study.with_values(values))

    def price_code(self, point: Point) -> bool:
        """Charge a proof that is chosen after the run for its length at this point. Return whether there is one."""
        if not (self._study.finite and self._study.finite.design == "after"):
            return False
        with suppress(*_FAILURES):
            setup, table, _, _ = self.resolved(point, {"finite.design": "after"})
            self._code_costs = [
                ProofSearch(run, table).best_key().budget - float(run.budget()) for run in runs(setup, table)
            ]
            self._seen, self._forecasts = {}, {}
        return True

    def key(self, point: Point, accuracy: float = 1e-3) -> float:
        """Return the key, unclipped, and short by no more than about `accuracy` of it."""
        if point not in self._seen or self._seen[point].accuracy > accuracy:
            self._solve(point, accuracy)
        return self._seen[point].key

    def cost(self, point: Point) -> float:
        """Return what error correction and hashing take, at a point that has key."""
        return self._forecast(point, 1.0).cost * self._clock(point)

    def height(self, offset: float, point: Point, accuracy: float) -> Height:
        """Return ln(key + offset)."""
        if (total := (key := self.key(point, accuracy)) + offset) <= 0:
            return _NOWHERE
        forecast, clock = self._forecast(point, accuracy), self._clock(point)

        def rise(nearby: Point) -> float:
            return ((key / clock + self._change(forecast, nearby, of_reach=False)) * self._clock(nearby) - key) / total

        return Height(math.log(total), rise, forecast.penalty * clock / total)

    def reach(self, point: Point, _: float = 0.0) -> Height:
        """Return ln(N/N*), for the fewest rounds N* that give key."""
        try:
            reach = (forecast := RunForecast(self.resolved(point), self._code_costs)).reach(self.hints)
        except _FAILURES:
            return _NOWHERE
        self._progress.report("Optimising: no key yet")
        self.hints = forecast.hints if reach > -math.inf else self.hints
        return Height(reach, lambda nearby: self._change(forecast, nearby, of_reach=True))

    def _forecast(self, point: Point, accuracy: float) -> RunForecast:
        if point not in self._forecasts:
            self._solve(point, min(accuracy, self._seen[point].accuracy))
        return self._forecasts[point]

    def _solve(self, point: Point, accuracy: float) -> None:
        try:
            forecast = self._forecasts.pop(point, None)
            hints = forecast.hints if forecast else self.hints
            forecast = forecast or RunForecast(self.resolved(point), self._code_costs)
            key = forecast.key(hints, accuracy) * self._clock(point)
        except _FAILURES:
            self._seen[point] = _Seen(-math.inf, 0.0)
            return
        self._seen[point] = _Seen(key, accuracy)
        self._forecasts = dict([*self._forecasts.items(), (point, forecast)][-_KEPT:])
        self.hints = forecast.hints if key > 0 else self.hints
        best = max(self._seen.values()).key
        state = f"about {best / self._clock(point):.4g} bits" if best > 0 else "no key"
        self._progress.report(f"Optimising: {state} after {len(self._seen)} points")

    def _change(self, forecast: RunForecast, nearby: Point, *, of_reach: bool) -> float:
        try:
            return forecast.change(self.resolved(nearby, {CUTOFF: forecast.cutoff or None}), of_reach=of_reach)
        except _FAILURES:
            return 0.0

    def _clock(self, point: Point) -> float:
        return self._space.values(point, 17)[CLOCK] if CLOCK in self._space.keys else 1.0
