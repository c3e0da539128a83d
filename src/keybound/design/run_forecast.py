"""A planned run's forecast over all its key bases, as the result adds them. Use it under `balls.precise`."""

from collections.abc import Sequence

from keybound.core.schema.schedule import key_bases
from keybound.rates.forecast import Forecast
from keybound.rates.proof_search import Hint
from keybound.rates.resolution import Resolved

NO_HINTS = (Hint(), Hint())
NO_CODE = (0.0, 0.0)


class RunForecast:
    """The sum of the keys that are positive. Where none is, the one that comes nearest stands for the run.

    Hints and the costs of a code come one for each basis.
    """

    def __init__(self, point: Resolved, code_costs: Sequence[float] = NO_CODE) -> None:
        assert point.setup.study.finite is not None
        count = len(key_bases(point.setup.study.finite))
        self._bases = self._counted = [Forecast(point, code_costs[basis], basis) for basis in range(count)]
        self.cutoff = point.setup.cutoff
        self.hints: Sequence[Hint] = NO_HINTS

    @property
    def cost(self) -> float:
        return sum(basis.cost for basis in self._counted)

    @property
    def penalty(self) -> float:
        return sum(basis.penalty for basis in self._counted)

    def key(self, hints: Sequence[Hint], tolerance: float) -> float:
        keys = {basis: basis.key(hint, tolerance) for basis, hint in zip(self._bases, hints, strict=False)}
        self._counted = [basis for basis, key in keys.items() if key > 0] or [max(keys, key=keys.__getitem__)]
        self._keep_hints(hints)
        return sum(keys[basis] for basis in self._counted)

    def reach(self, hints: Sequence[Hint]) -> float:
        """Return ln(N/N*), where N* is the fewest rounds that give any key."""
        reaches = {basis: basis.reach(hint) for basis, hint in zip(self._bases, hints, strict=False)}
        self._counted = [max(reaches, key=reaches.__getitem__)]
        self._keep_hints(hints)
        return reaches[self._counted[0]]

    def change(self, nearby: Resolved, *, of_reach: bool) -> float:
        return sum(basis.change(nearby, of_reach=of_reach) for basis in self._counted)

    def _keep_hints(self, given: Sequence[Hint]) -> None:
        """A basis with no key ends its search early, and so advises nothing."""
        self.hints = [
            basis.hint if basis in self._counted else hint for basis, hint in zip(self._bases, given, strict=False)
        ]
