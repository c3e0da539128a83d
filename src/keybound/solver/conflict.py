"""Whether any measurement meets the rows. If none does, every bound would "verify", so this comes before any key."""

from contextlib import suppress
from functools import cache

import numpy as np

from keybound.core.errors import CertificateError, NotCertifiedError
from keybound.core.problem import Problem
from keybound.core.proof.witness import Witness, misses
from keybound.solver.bounds import TUNINGS, checked
from keybound.solver.hermitian import Array
from keybound.solver.program import Program

_MET = 1e-8  # how far a measurement may miss the normalised rows and still count as meeting them
_NEARLY_MET = 1e-7  # likewise once every tuning has failed to prove a conflict; the checker's `fragility` relies on it


class Fit:
    """The measurement that needs the least of the rows' moves out of their intervals, each in its own unit."""

    def __init__(self, problem: Problem, units: Array) -> None:
        self._problem, self._units = problem, units
        self._program = Program(problem, (), give=units)
        self._solved = cache(lambda tuning: self._program.least_moves(np.ones(len(units)), tuning)[0])

    def conflict(self) -> Array | None:
        """Return None if a measurement meets the rows, and otherwise each row's weight in the proof that none does.

        The program's dual bounds the zero objective, and the checker must find that bound negative. A weight is
        positive where the row is too low for the others, and at most 1 in size.
        """
        least = np.inf
        for tuning in TUNINGS:
            proposal = self._solved(tuning)
            found = checked(self._problem, (), proposal)
            if found and found[0] < 0:
                weights: Array = np.array(found[1].rows) * self._units
                return weights / max(float(abs(weights).max()), 1e-300)
            least = min(least, proposal.infeasibility)
            if least < _MET:
                break
        if least < _NEARLY_MET:
            return None
        raise NotCertifiedError(
            "no bound could be certified: the data lie at the very edge of what the stated source can produce, and "
            "neither a channel that gives them nor a proof that none does was found. Check the source's description."
        )

    def witness(self) -> Witness | None:
        """Return a measurement that meets the rows and has passed the checker, if one is found."""
        for tuning in TUNINGS:
            with suppress(CertificateError):
                misses(self._problem, witness := self._solved(tuning).witness())
                return witness
        return None

    def moves(self, prices: Array) -> Array:
        """Return the moves, upward positive, with the least Σ price · |move|. They are estimates, for messages."""
        return self._program.least_moves(prices, TUNINGS[0])[1]
