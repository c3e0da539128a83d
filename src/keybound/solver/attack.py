"""The worst attack of a finite run, kept so that runs nearby can be rated without another solve."""

from typing import NamedTuple

from keybound.solver.finite import Logarithms, RunProgram
from keybound.solver.hermitian import Array


class Attack(NamedTuple):
    yields: list[list[float]]  # for each component and outcome
    pieces: list[list[float]]  # for each piece of the model: its clicks, phase errors and missed clicks, per round


class AttackProgram(RunProgram):
    """A run's program that remembers its last solution."""

    def _attack(self, logarithms: Logarithms, primal: Array, x: Array) -> tuple[float, dict[int, tuple[float, float]]]:
        self._primal = primal
        return super()._attack(logarithms, primal, x)

    def last_attack(self) -> Attack:
        measurement, primal = self._measurement, self._primal
        return Attack(
            (measurement.coefficients * primal[measurement.variables]).sum(axis=2).tolist(),
            [(piece.coefficients @ primal[piece.variables]).tolist() for piece in self._pieces],
        )
