"""The best phase ω for the user's own states. Every ω is a valid analysis, so the search need not be trusted."""

import math
from collections.abc import Callable, Sequence
from functools import cache

from keybound.analysis import Analysis
from keybound.balls import precise
from keybound.rates.progress import Progress
from keybound.solver.conic import QUICK
from keybound.solver.program import Program
from keybound.sources import emitters
from keybound.statistics.channel import predict
from keybound.statistics.counts import CountTable
from keybound.study.keys import OMEGA_KEYS
from keybound.study.model import Study
from keybound.study.senders import senders

_GRID = 6
_RADIANS = 1e-4
_DECOY_KEYS = ("intensities", "intensity_tolerance")


@precise
def with_best_omega(study: Study, table: CountTable) -> Study:
    """Return the study with ω set for each sender that has own states and no ω, to give the fewest phase errors."""
    everyone = senders(study)
    places = OMEGA_KEYS[:1] if len(everyone) == 1 else OMEGA_KEYS[1:]
    keys = [key for key, sender in zip(places, everyone, strict=True) if sender.states and sender.omega is None]
    if not keys:
        return study
    trial = study
    if study.protocol == "mdi" and study.data is None and everyone[0].intensities:
        # Single photons have nearly the same best phase, in a problem a hundredth the size.
        pure = {f"{table}.{key}": None for table in ("source", "source.alice", "source.bob") for key in _DECOY_KEYS}
        trial = study.with_values(pure | {"source.photon_cutoff": None})
        table = predict(trial)

    progress = Progress()

    @cache
    def phase_errors(phases: tuple[float, ...]) -> float:
        progress.report("Searching for the best omega")
        model = Analysis(trial.with_values(dict(zip(keys, phases, strict=True))), table).model
        value = Program(model.problem, model.phase_errors).maximize(model.phase_errors, QUICK).value
        return value if math.isfinite(value) else 1.0

    best = (0.0,) * len(keys)
    if any(sender.is_complex for sender in emitters(study)):
        # The phase errors of two senders depend on the difference and on the sum of their phases.
        for direction in [(1.0,)] if len(keys) == 1 else [(-0.5, 0.5), (0.5, 0.5)]:
            best = _line_search(phase_errors, best, direction)
    else:  # a real problem is symmetric under ω → −ω, so its best ω is 0 or π
        best = min(best, (*best[:-1], math.pi), key=phase_errors)
    return study.with_values(dict(zip(keys, best, strict=True)))


def _line_search(
    cost: Callable[[tuple[float, ...]], float], start: tuple[float, ...], direction: Sequence[float]
) -> tuple[float, ...]:
    from scipy.optimize import minimize_scalar

    def point(angle: float) -> tuple[float, ...]:
        return tuple(math.remainder(at + angle * step, math.tau) for at, step in zip(start, direction, strict=True))

    spacing = math.tau / _GRID
    centre = min((spacing * step for step in range(_GRID)), key=lambda angle: cost(point(angle)))
    bounds = centre - spacing, centre + spacing
    found = minimize_scalar(
        lambda angle: cost(point(angle)), bounds=bounds, method="bounded", options={"xatol": _RADIANS}
    )
    return min(point(centre), point(float(found.x)), key=cost)
