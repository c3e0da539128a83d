"""How a result's key changes with ε and with loss. Every point is a result of its own, and has passed the checker."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from time import process_time
from typing import Literal, NamedTuple

from keybound.core.errors import ConflictError, KeyboundError
from keybound.core.study.model import Study
from keybound.rates.nearby import Key, Nearby
from keybound.show.labels import number
from keybound.show.report.forecast import at_length, fitted_model, length_shares
from keybound.show.report.subject import Subject, key_of, key_unit

POINTS = 17
_ENOUGH = ((9, 0.3), (5, 1.5))  # a curve stops at so many points once it has used so many seconds of CPU time
_LEAST_POWER, _POWER_STEP = -12.0, 3.0  # of ε, as powers of ten
_FIRST_STEP_DB, _FARTHEST_DB = 12.0, 200.0
_EDGE = 3.0  # how much finer the points lie where the key ends


class Point(NamedTuple):
    x: float
    kind: Literal["key", "no key", "conflict", "not certified"]
    key: float = 0.0
    conditional: bool = False


@dataclass(frozen=True)
class Curve:
    title: str
    caption: str
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False  # a curve has one logarithmic axis: this one, or else the key's
    own: Point | None = None  # the result itself; its x is NaN if it has no place on the axis
    points: tuple[Point, ...] = ()


def against_epsilon(subject: Subject, points: int | None = None) -> Iterator[Curve]:
    """Yield the curve each time it gains a point. Measured statistics stay as they are."""
    study, table = _open(subject.setup.study), subject.table if subject.measured else None
    others = {f"source.{who}.epsilon": None for who in ("alice", "bob") if getattr(study.source, who)}
    caption = "Every state is given the same ε, and all else stays as in the study."
    as_judged = True  # whether the result itself is a point of this curve
    if table is not None:
        caption = (
            "The measured statistics, judged as if every state had this ε. "
            "That a value fits them does not make it true of the source."
        )
        if study.finite and table.counted and study.finite.design != "after":
            study, as_judged = study.with_values({"finite.design": "after"}), False
            caption += " Here each proof is chosen after the counts."
    if study.finite:
        study = study.with_values({"finite.prediction": None})

    def evaluate(power: float) -> Point:
        epsilon = own if math.isclose(10**power, own) else float(f"{10**power:.2g}")
        if epsilon == own and as_judged:
            return _own(subject, own)
        values = others | {"source.epsilon": epsilon}
        return _point(epsilon, lambda: nearby.key(math.log10(epsilon), study.with_values(values), table))

    stated = [emitter.sender.epsilon for emitter in subject.setup.senders]
    own = stated[0] if isinstance(stated[0], float) and stated[0] and stated[0] == stated[-1] else math.nan
    first = [max(math.log10(own), -300), _LEAST_POWER] if own > 0 else [_LEAST_POWER]
    perfect = not any(stated)  # then every ε allows more than the study does
    nearby = Nearby(subject.result, math.log10(own) if own > 0 else -math.inf if perfect else math.nan)
    curve = Curve("Key against ε", caption, "Infidelity ε", _y_label(subject), True, _own(subject, own))
    yield from _grown(curve, _refined(evaluate, first, _POWER_STEP, 0.0), points)


def against_loss(subject: Subject, points: int | None = None) -> Iterator[Curve]:
    """Yield the curve each time it gains a point. For measured statistics it is a forecast, and says so."""
    study, origin = _open(subject.setup.study), 0.0
    shares, length = length_shares(study)
    title, caption = "Key against loss", "The study at other losses, with nothing optimised anew."
    if subject.measured:
        title += ": a forecast"
        try:
            study, shares, origin, dark_fitted = fitted_model(subject)
        except KeyboundError as error:
            cause = str(error).partition(". ")[0].rpartition(": ")[2].rstrip(".")  # without its place and its advice
            yield Curve(title, f"The run had one loss, and no other can be forecast: {cause}.")
            return
        study, length = _open(study), origin
        caption = _forecast_caption(study, origin, dark_fitted)
        caption += " Each proof is planned before its run." * bool(study.finite)
    in_km = any("distance" in key for key in shares)
    db_per_unit = (study.channel.attenuation_db_per_km or 0.0) if in_km else 1.0
    if not db_per_unit:
        yield Curve(title, "The fibre has no attenuation, so its length changes nothing.")
        return

    def evaluate(x: float) -> Point:
        x = x if x == length else float(f"{x:.3g}")
        if x == length and not subject.measured:
            return _own(subject, x)
        return _point(x - origin, lambda: nearby.key(x, at_length(study, shares, x)))

    nearby = Nearby(subject.result, length)

    label = f"Distance (km, at {db_per_unit:g} dB/km)" if in_km else "Channel loss (dB)"
    if subject.measured or not shares:
        label = f"Loss added to the {'run' if subject.measured else 'profile'}'s (dB)"
    curve = Curve(title, caption, label, _y_label(subject), False, _own(subject, length - origin))
    step, farthest = _FIRST_STEP_DB / db_per_unit, _FARTHEST_DB / db_per_unit
    yield from _grown(curve, _refined(evaluate, [length, 0.0], step, farthest), points)


def _forecast_caption(study: Study, loss_db: float, dark_fitted: bool) -> str:
    dark = f"dark-count probability of {number(study.channel.dark_count_probability)}"
    if dark_fitted:
        dark = f"Its {dark} is fitted to the measured vacuum."
    elif study.receiver and study.receiver.dark_count_probability is not None:
        dark = "Its dark counts are those of [receiver]."
    else:
        dark = f"No clicks of a vacuum give its {dark}, which is that of [channel]. The reach depends on it."
    return (
        "A forecast, not a measurement. The channel model is fitted to the measured gain and error rate, with "
        f"{loss_db:g} dB of loss before the detectors of [channel], and a misalignment of "
        f"{study.channel.misalignment:g}. {dark}"
    )


def _open(study: Study) -> Study:
    """Return the study with its photon cutoff open again: one that suits this point can be slow or poor at another."""
    return study.with_values({"source.photon_cutoff": None})


def _y_label(subject: Subject) -> str:
    return f"Key {'length' if subject.result.finite else 'rate'} ({key_unit(subject)})"


def _own(subject: Subject, x: float) -> Point:
    return _point(x, lambda: Key(key_of(subject.result), subject.result.conditional))


def _point(x: float, certify: Callable[[], Key]) -> Point:
    try:
        amount, conditional = certify()
    except KeyboundError as error:
        return Point(x, "conflict" if isinstance(error, ConflictError) else "not certified")
    return Point(x, "key" if amount else "no key", amount, conditional)


def _refined(evaluate: Callable[[float], Point], first: list[float], step: float, farthest: float) -> Iterator[Point]:
    """Yield the first points, then ones farther out until the key ends, then the middles of the widest gaps."""
    found: dict[float, Point] = {}

    def added(x: float) -> Point:
        found[x] = evaluate(x)
        return found[x]

    def need(gap: tuple[float, float]) -> float:
        left, right = (found[x].kind for x in gap)
        return (gap[1] - gap[0]) * (_EDGE if left != right else 1.0 if left == "key" else 1 / _EDGE)

    yield from map(added, dict.fromkeys(first))
    while (last := max(found)) < farthest and (found[last].kind != "no key" or len(found) < 2):
        yield added(min(farthest, last + max(step, last / 3)))
    while True:
        yield added(sum(max(pairwise(sorted(found)), key=need)) / 2)


def _grown(curve: Curve, source: Iterator[Point], points: int | None) -> Iterator[Curve]:
    found: dict[float, Point] = {}
    spent = 0.0
    for count in range(POINTS if points is None else points):
        if points is None and any(count >= fewest and spent > seconds for fewest, seconds in _ENOUGH):
            return
        start = process_time()
        point = next(source)
        spent += process_time() - start
        found[point.x] = point
        yield replace(curve, points=tuple(sorted(found.values())))
