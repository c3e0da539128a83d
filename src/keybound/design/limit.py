"""The last value of one key that still gives key: the reach, the tolerable ε, the fewest rounds."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from keybound.core.errors import ConflictError, InputError, NotCertifiedError, ResultWarning
from keybound.core.result import Result
from keybound.core.schema import values
from keybound.core.schema.values import replaced
from keybound.core.study.model import Study
from keybound.design.best import best_result
from keybound.design.bracket import Bracket, Probe
from keybound.design.estimate import merit
from keybound.design.scales import Scale, scale_of
from keybound.lab.keys import ANALYSIS_CHOICES, CLOCK, chosen_before_run, get_value
from keybound.rates.progress import Progress
from keybound.rates.resolution import resolve

_CLOSE = 0.02  # of the range: an optimum that near is taken to be on the same hill
_DEPTH = 1e-24  # from an end at 0, a limit is resolved down to this share of the other end


@dataclass(frozen=True)
class Limit:
    """Where the key ends as the study's key `vary` moves `between` two values.

    `limit` is a value that has key, within 1e-5 relative of one that has none, and `result` is certified there. Then
    `key_at` names the side of it that has key, "low" or "high". If the range holds no crossing, both are None, and
    `key_at` names the ends that have key: "both" or "neither", or just one if the data conflict with the other.
    """

    vary: str
    between: tuple[float, float]
    min_rate: float
    limit: float | None
    key_at: Literal["low", "high", "both", "neither"]
    result: Result | None
    warnings: tuple[ResultWarning, ...]  # the search's own, and those of the result

    def to_dict(self) -> dict[str, Any]:
        """Return what `keybound limit --json` prints."""
        search = {
            "limit": self.limit,
            "key_at": self.key_at,
            "vary": self.vary,
            "between": list(self.between),
            "min_rate": self.min_rate,
        }
        return search | (self.result.to_dict() if self.result else {}) | {"warnings": list(map(asdict, self.warnings))}


def limit(study: Study, vary: str, between: Sequence[float], *, min_rate: float = 0.0) -> Limit:
    """Return the last value of the dotted key `vary` that still gives key, optimising at each point if the study asks.

    Key means a rate above 0 and of at least `min_rate`. With [finite], the rate is key bits per round of the run.

    Raises InputError for bad input, ConflictError if the data conflict with the source at both ends, and
    NotCertifiedError if points that cannot be certified hide the answer.
    """
    low, high, min_rate = _checked_arguments(study, vary, between, min_rate)
    scale = scale_of(study, vary, low, high, _DEPTH)
    require_variable(study, vary)
    probe = _Prober(replaced(study, sweep=None), vary, min_rate, scale)
    ends = [probe(round(end) if scale.integer else end) for end in (scale.low, scale.high)]
    bracket = Bracket(probe, scale, *ends)
    try:
        found = bracket.crossing()
    except (ConflictError, NotCertifiedError) as error:
        place = f"{vary}: neither end gives a result. At {ends[0].value:g}" if error is ends[0].error else vary
        raise type(error)(f"{place}: {error}") from None

    warnings = [_conflict_warning(vary, end.value) for end in ends if end.verdict == "conflict"]
    if study.data is not None and vary.startswith(("source.", "receiver.")) and vary not in ANALYSIS_CHOICES:
        warnings.append(_requirement_warning(vary))
    key_at: Literal["low", "high", "both", "neither"]
    at_low, at_high = bracket.low.verdict == "key", bracket.high.verdict == "key"
    key_at = ("both" if at_high else "low") if at_low else ("high" if at_high else "neither")
    results = [point.result for point in ([found] if found else ends) if point.result]
    warnings += dict.fromkeys(warning for result in results for warning in result.warnings)
    value, result = (found.value, found.result) if found else (None, None)
    return Limit(vary, (low, high), min_rate, value, key_at, result, tuple(warnings))


class _Prober:
    """Certifies the study at values of one key, each once."""

    def __init__(self, study: Study, vary: str, min_rate: float, scale: Scale) -> None:
        self._study, self._vary, self._min_rate, self._scale = study, vary, min_rate, scale
        self._known: dict[float, Probe] = {}
        self._progress = Progress()

    def __call__(self, value: float) -> Probe:
        if value not in self._known:
            self._known[value] = found = self._certify(value)
            self._progress.report(f"Point {len(self._known)}, {self._vary} = {value:.7g}: {found.verdict}")
        return self._known[value]

    def _certify(self, value: float) -> Probe:
        try:
            result = best_result(self._study.with_values({self._vary: value}), self._neighbours(value))
        except ConflictError as error:
            return Probe(value, "conflict", error=error)
        except NotCertifiedError as error:
            return Probe(value, "not certified", error=error)
        if result.finite and result.study.finite:
            key, demand = float(result.finite.key_bits), max(1.0, self._min_rate * result.study.finite.rounds)
        else:
            key, demand = result.key_rate, self._min_rate
        margin = merit(resolve(result.study)).margin(demand)
        return Probe(value, "key" if key > 0 and key >= demand else "no key", margin, result)

    def _neighbours(self, value: float) -> list[dict[str, float]]:
        """Return the optimised values of the nearest point with key: twice if it is close enough to need no guard."""
        scale = self._scale
        keyed = {
            abs(scale.position(point.value) - scale.position(value)): point.result.study
            for point in self._known.values()
            if point.result and point.verdict == "key"
        }
        if not keyed:
            return []
        values = {key: get_value(keyed[min(keyed)], key) for key in self._study.optimize or ()}
        return [values] * (1 + (min(keyed) < _CLOSE * (scale.position(scale.high) - scale.position(scale.low))))


def _checked_arguments(study: Study, vary: str, between: Sequence[float], min_rate: float) -> tuple[float, ...]:
    if not isinstance(study, Study):
        raise InputError("limit takes a Study. Read a file with keybound.load(path) first.")
    if not isinstance(vary, str) or not vary:
        raise InputError('vary: name a numeric key of the study, like "channel.distance_km".')
    try:
        low, high = values.listed(values.finite_number, 2, 2)(between)
    except ValueError:
        raise InputError("between: give two finite numbers, the low end and the high end.") from None
    if low >= high:
        raise InputError(f"between: {low:g} is not below {high:g}. Give the low end first, whichever has key.")
    try:
        return low, high, values.probability(min_rate)
    except ValueError as error:
        raise InputError(f"min_rate: {error}") from None


def _conflict_warning(vary: str, value: float) -> ResultWarning:
    return ResultWarning(
        "conflict-in-range",
        f"At {vary} = {value:g} no channel could produce the data from the stated source. Such values count as "
        "neither key nor no key. The value at which the data begin to fit is no limit, and is not safe to assume.",
    )


def _requirement_warning(vary: str) -> ResultWarning:
    return ResultWarning(
        "source-not-measured",
        f"This says what {vary} would have to be for these data to give key, not what it is. Only a characterisation "
        f"of the {vary.partition('.')[0]} can show that.",
    )


def require_variable(study: Study, key: str) -> None:
    """Raise InputError unless a sweep or a search for a limit may vary this key."""
    if key in (study.optimize or ()):
        raise InputError(f"{key}: it cannot be both varied and optimised. Remove it from [optimize].")
    if chosen_before_run(study) and key != CLOCK and (key in ANALYSIS_CHOICES or key.startswith("channel.")):
        raise InputError(
            f"{key}: it only shapes the proof, which is fixed before the run, so the judged counts must not "
            'choose it. Remove [data] to vary it in a forecast, or set finite.design = "after".'
        )
