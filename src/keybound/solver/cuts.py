"""The next exponent s and guesses e to try for a run, from the attacks found so far.

The score is concave in t = 1/(s ln 2) and the e. An attack with n carriers, m phase errors and the divergence D caps it
at every choice, by the cut

    Σ over classes [n + (n − m) log2(1 − e) + m log2 e] + t (D − budget).

The attack responds to the tilt z, which grows with s and with ln[(1 − e)/e], and is 1 at the best trial. That takes a
further D t (z − 1)² from that trial's cut. The advice maximises the least of them all. Following the last attack alone
would swing to and fro where the attack changes steeply.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keybound.solver.finite import RunSolution
from keybound.solver.hermitian import Array

LARGEST_EXPONENT = 2.0
_LEAST_GUESSES, _MOST_GUESSES = np.array([2.0**-30, 2.0**-20]), np.array([0.45, 0.5])
_MIXTURES = np.concatenate([[0], 1 / (1 + np.exp(np.linspace(9, -5, 43)))])  # the other attack's weight
_GRID = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1)  # in ln z and in ln e, around the best choice so far
_SPANS = (1.2, 0.3, 0.06)
_LN2 = math.log(2)


class Cut(NamedTuple):
    exponent: float
    guesses: tuple[float, ...]
    score: float
    design: RunSolution


class Advice(NamedTuple):
    exponent: float
    guesses: tuple[float, ...]
    gain: float  # about the bits that it adds to the best score


def advice(cuts: Sequence[Cut], budget: float) -> Advice:
    """Begin with the choices that suit a mixture of the best trial's attack with one other, and then look around."""
    cuts = sorted(cuts, key=lambda cut: -cut.score)
    guesses, own_t = np.array([cut.guesses for cut in cuts]), np.array([1 / (cut.exponent * _LN2) for cut in cuts])
    classes = guesses.shape[1]
    counts = np.array([[cut.design.carriers[kind] for kind in range(classes)] for cut in cuts]).clip(0)
    divergences = np.array([max(cut.design.divergence, 1e-9) for cut in cuts])

    def caps(t: Array, e: Array) -> Array:
        """Return each cut (last axis) at these choices."""
        ok, error = np.log2(2 - 2 * e), np.log2(2 * e)
        found: Array = ok @ counts[..., 0].T + (error - ok) @ counts[..., 1].T + t[:, None] * (divergences - budget)
        return found

    # The solver's approximations shift each cut a little. Make it pass through its own score.
    shifts = np.array([cut.score for cut in cuts]) - caps(own_t, guesses).diagonal()

    def best_of(z: Array, e: Array) -> tuple[float, float, Array, float]:
        """Return the highest of the least cuts among these tilts and guesses, with its z, e and t."""
        e = e.clip(guesses[0] / 20, guesses[0] * 50).clip(_LEAST_GUESSES[:classes], _MOST_GUESSES[:classes])
        level = own_t[0] * np.log(1 / e[:, 0] - 1) / math.log(1 / guesses[0, 0] - 1)  # the t at which z is 1
        t = (level / z.clip(0.1, 4)).clip(1 / (LARGEST_EXPONENT * _LN2))
        heights = caps(t, e) + shifts
        heights[:, 0] -= divergences[0] * t * (level / t - 1) ** 2
        top = int((least := heights.min(axis=1)).argmax())
        return float(least[top]), float(level[top] / t[top]), e[top], float(t[top])

    other = np.arange(len(cuts)).repeat(len(_MIXTURES))
    weight = np.tile(_MIXTURES, len(cuts)) * (other > 0)
    mixed = counts[0] + weight[:, None, None] * (counts[other] - counts[0])
    rates = np.where(mixed[..., 0] > 1e-6, mixed[..., 1] / mixed[..., 0].clip(1e-6), guesses[0])
    tilts = np.sqrt((budget - weight * divergences[other]).clip(0) / ((1 - weight) * divergences[0]))
    height, z, e, t = best_of(np.append(tilts, 1), np.vstack([rates, guesses[0]]))
    for span in _SPANS:
        nearby = e * np.exp(span * np.outer(_GRID[1], [2, 0][:classes]))
        height, z, e, t = best_of(z * np.exp(span * _GRID[0]), nearby)
    return Advice(1 / (t * _LN2), tuple(e.tolist()), max(0.0, height - cuts[0].score))
