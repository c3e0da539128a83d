"""The carriers' clicks and phase errors as linear functions of Eve's measurement, and guesses that a solve may move.

The score is concave in each guess, so the best guess against the worst attack is the envelope of a grid of them. Its
duals mix the grid's guesses, and their mean does at least as well as the mixture.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from keybound.core.finite.choice_cost import USUAL_VACUUM_GUESS
from keybound.core.guesses import CLASSES, VACUUM_CLASS, class_of
from keybound.core.protocols.assembly import Carrier, Kind, Linear
from keybound.solver.conic import Conic
from keybound.solver.hermitian import Array
from keybound.solver.measurement import Measurement

Logarithms: TypeAlias = Mapping[int, tuple[float, float]]  # ln w_ok and ln w_err, for each class of carriers
Gains: TypeAlias = Mapping[int, Array]  # what a carrier of each class is worth to Eve, without and with an error

LEAST_GUESS, LEAST_FOR_VACUUM = 2.0**-30, USUAL_VACUUM_GUESS
_STEPS = np.array([0.02, 0.06, 0.14, 0.3, 0.55, 0.9, 1.5, 2.4, 3.8, 6, 10, 21])  # in ln(e/(1 − e))
FINE_STEPS = np.concatenate([0.06 * np.expm1(0.06 * np.arange(1, 36)), _STEPS[4:]])  # they start 0.004 apart


def quantities(carrier: Carrier) -> list[Linear]:
    """Return each result's clicks, each result's phase errors, and the shortfall."""
    return [*carrier.clicks, *carrier.errors, carrier.shortfall]


class CarrierTerms:
    """Pieces of carriers, each with its kind and the results that it holds."""

    def __init__(self, measurement: Measurement, pieces: Sequence[tuple[Kind, Sequence[int], Carrier]]) -> None:
        own = [quantities(carrier) for _, _, carrier in pieces]
        dense = np.array([[measurement.coefficients_of(objective) for objective, _ in line] for line in own])
        self.variables = np.flatnonzero(dense.any(axis=(0, 1)))
        self._coefficients = dense[:, :, self.variables]  # [piece, quantity, variable]
        self._constants = np.array([[float(constant) for _, constant in line] for line in own])
        self._shares = np.array([float(carrier.share) for _, _, carrier in pieces])
        self._falls_short = self._coefficients[:, 4].any() or self._constants[:, 4].any()
        holds = np.zeros((len(CLASSES), len(pieces), 2))  # [class, piece, result]
        for index, (kind, results, _) in enumerate(pieces):
            for result in results:
                holds[class_of(kind, result), index, result] = 1
        self._present, self._maps = holds.max(axis=2), np.zeros((*holds.shape, 5))
        self._maps[:, :, 0, :2], self._maps[:, :, 0, 2:4], self._maps[:, :, 1, 2:4] = holds, -holds, holds
        self._maps *= self._shares[:, None, None]

    def values(self, primal: Array) -> Array:
        """Return each piece's quantities under a solution."""
        found: Array = self._coefficients @ primal[self.variables] + self._constants
        return found

    def by_class(self, gains: Gains) -> dict[int, Array]:
        """Return the maps from the quantities to a class's carriers without and with an error: [piece, 2, quantity].

        A piece's shortfall is taken from the carriers that Eve likes least.
        """
        found = {index: self._maps[index].copy() for index in gains}
        if gains and self._falls_short:
            dislike = np.array([np.outer(self._present[index], (-own).clip(0)) for index, own in gains.items()])
            worst = (dislike > 0) & (dislike >= dislike.max(axis=(0, 2), keepdims=True) * (1 - 1e-12))
            for maps, taken in zip(found.values(), worst / worst.sum(axis=(0, 2), keepdims=True).clip(1), strict=True):
                maps[:, :, 4] = -taken * self._shares[:, None]
        return found

    def counts(self, values: Array, gains: Gains) -> dict[int, Array]:
        """Return each class's carriers without and with an error, from the pieces' quantities: [piece, 2]."""
        return {index: np.einsum("pq,paq->pa", values, maps) for index, maps in self.by_class(gains).items()}

    def weighted(self, gains: Gains) -> tuple[Array, Array]:
        """Return each piece's coefficients of the variables in Eve's mean gain, and its constant."""
        weights = np.zeros(self._constants.shape)
        for index, maps in self.by_class(gains).items():
            weights += gains[index] @ maps
        return np.einsum("pq,pqv->pv", weights, self._coefficients), (weights * self._constants).sum(axis=1)

    def totals(self, classes: Sequence[int], gains: Gains) -> tuple[Array, Array, bool]:
        """Return the coefficients and constants of these classes' carriers without an error, with one, and lacking.

        They lack their own part of the shortfall or, where other classes take it all, could come to lack the whole.
        The last value says which.
        """
        maps, classes = self._maps[list(classes)].sum(axis=0), list(classes)
        if not self._falls_short:
            return (
                np.einsum("paq,pqv->av", maps, self._coefficients),
                np.einsum("paq,pq->a", maps, self._constants),
                False,
            )
        by_class, lacking = self.by_class(gains), np.zeros((len(maps), 1, 5))
        taken = -np.sum([by_class[index][:, :, 4] for index in classes], axis=(0, 2))
        lacking[:, 0, 4] = taken if taken.any() else self._shares * self._present[classes].max(axis=0)
        maps = np.concatenate([maps, lacking], axis=1)
        return (
            np.einsum("paq,pqv->av", maps, self._coefficients),
            np.einsum("paq,pq->a", maps, self._constants),
            taken.any(),
        )


class Envelope(NamedTuple):
    """What moving the guesses adds to Eve's gain: Σ coefficients · variables, which is never positive."""

    variables: Array
    coefficients: Array
    centres: tuple[float, ...]
    grids: list[tuple[Sequence[int], Array, Array, Array]]  # classes, their guesses, the rows, and the rows' factors

    def best(self, dual: Array, floor: float = 1e-4) -> tuple[float, ...]:
        """Return the duals' mean guesses. An interior-point method leaves a little on every row, up to `floor`."""
        found = list(self.centres)
        for classes, guesses, rows, factors in self.grids:
            weights = dual[rows].clip(0) * factors
            weights *= weights > floor * weights.max()
            for index in classes if weights.sum() > 0 else ():
                found[index] = float(weights @ guesses / weights.sum())
        return tuple(found)


class FreeGuesses(NamedTuple):
    """Each set of classes in `moving` shares a guess that may leave its centre. The exponent 0 is for a rate."""

    exponent: float
    centres: tuple[float, ...]
    moving: Sequence[Sequence[int]]
    steps: Array = _STEPS  # from the centre to the grid's guesses on either side

    def logarithms(self, guesses: Sequence[float]) -> Logarithms:
        return factor_logarithms(self.exponent, guesses)

    def gains(self, guesses: Array) -> Array:
        logs = -np.log(2 * np.stack([1 - guesses, guesses], axis=-1))
        found: Array = np.expm1(self.exponent * logs) if self.exponent else logs / np.log(2)
        return found

    def add_to(self, conic: Conic, terms: CarrierTerms, gains: Gains) -> Envelope:
        grids, sizes = [], []
        changes = conic.variables(len(self.moving))
        for classes, change in zip(self.moving, changes, strict=True):
            coefficients, constants, takes = terms.totals(classes, gains)
            scales = (abs(coefficients).max(axis=1, initial=0) + abs(constants)).clip(1e-300)
            counts = conic.variables(len(scales))
            parts = (counts[:, None], -1.0), (terms.variables, coefficients / scales[:, None])
            conic.zero(scales.shape, *parts, constant=constants / scales)
            centre = self.centres[classes[0]]
            guesses = self._grid(centre, vacuum=classes[0] == VACUUM_CLASS)
            slopes = self.gains(guesses) - self.gains(np.array(centre))
            if len(scales) > 2:  # the shortfall is charged at the best score, whichever result that comes to be
                others = classes if takes or classes[0] == VACUUM_CLASS else range(VACUUM_CLASS)
                dearer = (-self.gains(guesses)).max(axis=1) - max(0.0, *(-gains[index].min() for index in others))
                slopes = np.column_stack([slopes, dearer if takes else dearer.clip(0)])
            slopes *= scales
            sizes.append(size := (self.exponent or 1) * float(scales[0] * min(centre, 1 - centre) + scales[1]))
            factors = 1 / np.maximum(abs(slopes).max(axis=1) / size, 1)
            parts = (counts, slopes * factors[:, None] / size), (np.full(1, change), -factors[:, None])
            grids.append((classes, guesses, conic.nonnegative(guesses.shape, *parts), factors))
        return Envelope(changes, np.array(sizes), self.centres, grids)

    def _grid(self, centre: float, *, vacuum: bool) -> Array:
        steps = np.concatenate([-self.steps, [0], self.steps])
        guesses = 1 / (1 + (1 - centre) / centre * np.exp(-steps))
        return np.unique(np.append(guesses, 0.5).clip(*guess_range(vacuum=vacuum)))


def guess_range(*, vacuum: bool) -> tuple[float, float]:
    return (LEAST_FOR_VACUUM, 0.5) if vacuum else (LEAST_GUESS, 1 - LEAST_GUESS)


def factor_logarithms(exponent: float, guesses: Sequence[float]) -> Logarithms:
    return {index: (-exponent * math.log(2 - 2 * e), -exponent * math.log(2 * e)) for index, e in enumerate(guesses)}


def grid_loss(centre: float, found: float) -> float:
    """Return about the bits per carrier that a grid hides. Its steps grow with the distance from its centre."""
    return found * (1 - found) * math.log(found * (1 - centre) / centre / (1 - found)) ** 2 / 16
