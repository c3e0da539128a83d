"""The best phase ω for the user's own states. Every ω is a valid analysis, so the search need not be trusted."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from keybound.core.asymptotic import Analysis
from keybound.core.balls import inner, precise
from keybound.core.devices.sender import Emitter
from keybound.core.finite.tally import key_settings
from keybound.core.problem import Problem
from keybound.core.schema.source import PHOTON_KEYS
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup, parse
from keybound.rates.progress import Progress
from keybound.solver.conic import QUICK
from keybound.solver.program import Program

_GRID = 6
_RADIANS = 1e-4
_CLEAR = 0.8  # the best phase has at most this share of its opposite's errors, unless the bound is saturated
_DECOY_KEYS = ("intensities", "intensity_tolerance", "correlated_intensity_tolerance", "side_channel", *PHOTON_KEYS)
_LEAK_KEYS = (
    "epsilon",
    "trojan_intensity",
    "isolation_db",
    "injected_photons",
    "correlation_length",
    "correlated_intensity_tolerance",
    "phase_levels",
)


@precise
def with_best_omega(setup: Setup, table: CountTable, *, public: bool = False) -> Setup:
    """Return the set-up with ω chosen for each sender that leaves it open, to give the fewest phase errors.

    With `public`, the rows of a finite run's key rounds are not looked at.
    """
    if None not in setup.omegas:
        return setup
    trial = setup
    if setup.parties.relay and setup.parties.decoy and setup.study.data is None:
        # Single photons have nearly the same best phase, in a problem a hundredth the size.
        trial = _without(setup, _DECOY_KEYS, "source.photon_cutoff", "finite", "schedule")
        table = trial.predict()
    elif table.counted and not public:  # an earlier run may have had any size
        trial = _without(setup, (), "finite") if table.rows[0].sent else setup
    best, clear = _search(trial, table, public)
    if not clear:  # where leaks saturate the bound every phase ties, so ask the source without them
        best, _ = _search(_without(trial, _LEAK_KEYS), table, public)
    return setup.with_omegas(best)


@precise
def aligned_omega(sender: Emitter) -> float:
    """Return the ω at which ψ₀ + e^(iω) ψ₁ is most like the test state of bit 0, and least like that of bit 1."""
    zero, one, plus, minus = (sender.mixtures[name][0].ket for name in (*sender.key, *sender.test))
    coherence = complex(inner(zero, plus) * inner(plus, one) - inner(zero, minus) * inner(minus, one))
    return -cmath.phase(coherence) if coherence.imag else 0.0 if coherence.real >= 0 else math.pi


def _without(setup: Setup, sender_keys: Sequence[str], *others: str) -> Setup:
    senders = ["source", *(f"source.{who}" for who in ("alice", "bob") if getattr(setup.study.source, who))]
    keys = [*(f"{sender}.{key}" for sender in senders for key in sender_keys), *others]
    return parse(setup.study.with_values(dict.fromkeys(keys)))


def _search(setup: Setup, table: CountTable, public: bool) -> tuple[list[float], bool]:
    """Return each sender's phase, and whether that is clearly better than its opposite."""
    analysis, progress = Analysis(setup, table), Progress()
    program = Program(_public_problem(analysis) if public else analysis.problem, analysis.objectives[0])

    def all_omegas(phases: tuple[float, ...]) -> list[float]:
        chosen = iter(phases)
        return [next(chosen) if omega is None else omega for omega in setup.omegas]

    @cache
    def phase_errors(phases: tuple[float, ...]) -> float:
        progress.report("Searching for the best omega")
        value = program.maximize(analysis.phase_errors(all_omegas(phases)), QUICK).value
        return value if math.isfinite(value) else 1.0

    best = (0.0,) * setup.omegas.count(None)
    if any(sender.is_complex for sender in setup.senders):
        # The phase errors of two senders depend on the difference and on the sum of their phases.
        for direction in [(1.0,)] if len(best) == 1 else [(-0.5, 0.5), (0.5, 0.5)]:
            best = _line_search(phase_errors, best, direction)
    else:  # a real problem is symmetric under ω → −ω, so its best ω is 0 or π
        best = min(best, (*best[:-1], math.pi), key=phase_errors)
    opposite = (*best[:-1], math.remainder(best[-1] + math.pi, math.tau))
    return all_omegas(best), phase_errors(best) < _CLEAR * phase_errors(opposite)


def _public_problem(analysis: Analysis) -> Problem:
    finite = analysis.setup.study.finite
    if finite is None:
        return analysis.problem
    secret = {setting for bits in key_settings(analysis.setup.parties, finite.key_intensities) for setting in bits}
    rows = [
        row
        for row, origin in zip(analysis.problem.rows, analysis.origins, strict=True)
        if origin is None or origin.event.row.basis == "X" or origin.event.settings[0] not in secret
    ]
    return replace(analysis.problem, rows=rows)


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
