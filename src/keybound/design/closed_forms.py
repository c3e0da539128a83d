"""Closed-form bounds of the family that came before the semidefinite program, for comparison only.

They are plain doubles that no checker sees, and nothing certified depends on them. All rest on one lemma: if an event
has probability y for one state, then for a state with squared overlap z² = 1 − w it lies between G−(y, w) and G+(y, w).
"""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from keybound.core.schema.source import SIGNAL
from keybound.core.study.defaults import with_defaults
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.lab.loss_profile import with_profile

_Yields = Mapping[tuple[str, ...], tuple[float, float]]  # by (states..., intensities..., basis)

_ANGLES = {"0": 0, "+": math.pi / 2, "1": math.pi, "-": 3 * math.pi / 2}
_WORST_CONDITION = 1e8  # past it, two of three qubit states coincide


class ClosedForm(NamedTuple):
    """The terms of R = carrying · [1 − h(phase_error_rate)] − f · key_yield · h(bit_error_rate)."""

    carrying: float
    phase_error_rate: float
    key_yield: float
    bit_error_rate: float


def g_plus(y: float, w: float) -> float:
    """Return (z√y + √(w(1 − y)))², or 1 if y ≥ z². It takes w = 1 − z², since z itself rounds to 1 for tiny ε."""
    y = max(y, 0.0)
    return 1.0 if y >= 1 - w else (math.sqrt((1 - w) * y) + math.sqrt(w * (1 - y))) ** 2


def g_minus(y: float, w: float) -> float:
    """Return (z√y − √(w(1 − y)))², or 0 if y ≤ w."""
    y = min(y, 1.0)
    return 0.0 if y <= w else (math.sqrt((1 - w) * y) - math.sqrt(w * (1 - y))) ** 2


def has_closed_form(study: Study) -> bool:
    """Say whether the study is of a kind that has one: asymptotic, simulated, with preset states and one ε for all."""
    source = study.source
    own: tuple[object, ...] = (
        source.states,
        source.alice,
        source.bob,
        study.channel.bob_bases,
        study.receiver,
        study.schedule,
    )
    own += (source.isolation_db is not None, source.correlation_length, source.side_channel == "state")
    own += (source.phase_uniformity not in (None, 1), source.phase_levels, source.g2 is not None)
    if study.data or study.finite or any(own) or isinstance(source.epsilon, Mapping):
        return False
    if source.intensities is None:
        return study.protocol in ("bb84", "three-state", "coherent-mdi")
    intensities = source.intensities.values()
    return study.protocol == "bb84" and len(intensities) == 3 and not any(isinstance(i, Mapping) for i in intensities)


def closed_form(study: Study) -> ClosedForm | None:
    """Return the bound at the study's own values, or None where the formula's conditions fail."""
    if not has_closed_form(study) or study.source.omega:
        return None
    study = with_defaults(with_profile(study))
    source = study.source
    assert not isinstance(source.epsilon, Mapping)
    epsilon = min(1.0, (math.sqrt(source.epsilon or 0) + math.sqrt(source.trojan_intensity or 0)) ** 2)
    yields = {
        (*row.states, *filter(None, (*row.intensities, row.basis))): (row.values[0], row.values[1] or 0.0)
        for row in parse(study).predict().rows
    }
    if source.intensity is not None:
        return _coherent(yields, source.intensity, epsilon)
    if source.intensities is None:
        return _qubits(yields, source.delta or 0, epsilon, "-" if study.protocol == "bb84" else "+")
    if source.delta or source.intensity_tolerance:
        return None
    return _decoy(yields, {name: i for name, i in source.intensities.items() if not isinstance(i, Mapping)}, epsilon)


def _ratio(part: float, whole: float) -> float:
    return min(1.0, max(0.0, part / whole)) if whole > 0 else 1.0


def _gain_and_errors(zero: tuple[float, float], one: tuple[float, float]) -> tuple[float, float]:
    """Return the mean gain and error gain of two settings that should give outcome 0 and outcome 1."""
    return fmean((sum(zero), sum(one))), fmean((zero[1], one[0]))


def _qubits(yields: _Yields, delta: float, epsilon: float, last: str) -> ClosedForm | None:
    """Y_ph ≤ C Y G+(P/(C Y)) − M with z = 1 − 2ε/Y, where every state is detected with probability Y.

    Expand v_a v_a†, v_a = (φ_0 + (−1)^a φ_1)/2, as Σ c_j φ_j φ_j† over three states. With Y_j the yield of X outcome
    1 − a, and summing over both a: C = Σ_{c>0} c, P = Σ_{c>0} c Y_j, M = Σ_{c<0} |c| Y_j.
    """
    halves = {name: (1 + delta / math.pi) * angle / 2 for name, angle in _ANGLES.items()}
    kets = {name: np.array([math.cos(half), math.sin(half)]) for name, half in halves.items()}
    terms = []
    for a, names in enumerate((("0", "1", "+"), ("0", "1", last))):
        virtual = (kets["0"] + (-1) ** a * kets["1"]) / 2
        projectors = np.array([np.outer(kets[name], kets[name])[np.triu_indices(2)] for name in names]).T
        if np.linalg.cond(projectors) > _WORST_CONDITION:
            return None
        weights = np.linalg.solve(projectors, np.outer(virtual, virtual)[np.triu_indices(2)])
        terms += [(float(c), yields[name, "X"][1 - a]) for c, name in zip(weights, names, strict=True)]
    gain, errors = _gain_and_errors(yields["0", "Z"], yields["1", "Z"])
    scale = gain * sum(c for c, _ in terms if c > 0)
    plus, minus = sum(c * y for c, y in terms if c > 0), sum(-c * y for c, y in terms if c < 0)
    gap = _ratio(2 * epsilon, gain)
    phase_errors = scale * g_plus(_ratio(plus, scale), gap * (2 - gap)) - minus
    return ClosedForm(gain, _ratio(phase_errors, gain), gain, _ratio(errors, gain))


def _coherent(yields: _Yields, mu: float, epsilon: float) -> ClosedForm:
    """Y_ph ≤ [√((1 − ξ) p G+(G+(Y_vv, ξ), 1 − e^(−2μ)/p)) + √ξ]², with p = (1 + e^(−4μ))/2."""
    xi, even = epsilon * (2 - epsilon), (1 + math.exp(-4 * mu)) / 2
    ideal = even * g_plus(g_plus(sum(yields["vacuum", "vacuum"]), xi), math.expm1(-2 * mu) ** 2 / (2 * even))
    phase_errors = (math.sqrt((1 - xi) * ideal) + math.sqrt(xi)) ** 2
    halves = (_gain_and_errors(yields[a, a], yields[a, b]) for a, b in ("01", "10"))
    gain, errors = map(fmean, zip(*halves, strict=True))
    return ClosedForm(gain, _ratio(phase_errors, gain), gain, _ratio(errors, gain))


def _decoy(yields: _Yields, intensities: Mapping[str, float], w: float) -> ClosedForm | None:
    """Y_1 ≥ G−(y) and Y_ph ≤ G+(r) for intensities μ > ν > 0, with each gain Q and error gain E widened to [G−, G+].

    y = μ/(μν − ν²) · [Q_ν⁻ e^ν − (ν/μ)² Q_μ⁺ e^μ − (1 − (ν/μ)²) Q_0⁺],  r = min over k = μ, ν of (E_k⁺ e^k − E_0⁻)/k.
    """
    vacuum, decoy, signal = names = sorted(intensities, key=intensities.__getitem__)
    mu, nu = intensities[signal], intensities[decoy]
    if signal != SIGNAL or not mu * nu > nu * nu > intensities[vacuum] == 0:
        return None
    tests = {name: _gain_and_errors(yields["+", name, "X"], yields["-", name, "X"]) for name in names}
    share = (nu / mu) ** 2
    y = (mu / (mu * nu - nu * nu)) * (
        g_minus(tests[decoy][0], w) * math.exp(nu)
        - share * g_plus(tests[signal][0], w) * math.exp(mu)
        - (1 - share) * g_plus(tests[vacuum][0], w)
    )
    dark = g_minus(tests[vacuum][1], w)
    r = min((g_plus(tests[name][1], w) * math.exp(k) - dark) / k for name, k in ((signal, mu), (decoy, nu)))
    single = g_minus(y, w)
    gain, errors = _gain_and_errors(yields["0", signal, "Z"], yields["1", signal, "Z"])
    return ClosedForm(mu * math.exp(-mu) * single, _ratio(g_plus(r, w), single), gain, _ratio(errors, gain))
