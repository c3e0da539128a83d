"""What all protocols share: collecting components, writing observations as rows, and the two objectives."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flint import arb

from keybound.balls import Ball
from keybound.problem import Component, Objective, Problem, Projection, Row, Term, check_size
from keybound.proof.key_rate import KeyStatistics
from keybound.sources import SCALAR, Range, Setting, poisson_tail
from keybound.statistics.events import Cell, Readout
from keybound.statistics.observations import Observation, Observations

CERTAIN = Range(arb(1), arb(1))


class Part(NamedTuple):
    """A component of a setting, with its weight. `carries_key` marks the one that would in a key setting."""

    component: Component
    weight: Range = CERTAIN
    carries_key: bool = True


def tail(setting: Setting, mean: Range, cutoff: int) -> Part:
    """Return the photon numbers past the cutoff as one component, in a sector of its own where Eve is free."""
    return Part(Component(SCALAR, 0.0, ("tail", setting)), poisson_tail(mean, cutoff), carries_key=False)


@dataclass(frozen=True)
class Model:
    """A protocol's problem, with what it takes to turn bounds into a key rate."""

    problem: Problem
    phase_errors: Objective
    lost_photons: Objective | None  # minus the single-photon yield, with decoy states
    single_photon_probability: arb  # its least value over the key settings
    statistics: KeyStatistics
    origins: Sequence[Observation | None]  # of each row


class Assembly:
    """A problem in the making. `emit` gives a setting's parts; only settings that are asked for enter."""

    def __init__(self, readout: Readout, emit: Callable[[Setting], Iterable[Part]]) -> None:
        self.readout, self._emit = readout, emit
        self.components: list[Component] = []
        self.identities: list[Row] = []  # rows that hold for every measurement
        self._parts: dict[Setting, list[tuple[int, Part]]] = {}

    def add(self, component: Component) -> int:
        self.components.append(component)
        return len(self.components) - 1

    def parts(self, setting: Setting) -> list[tuple[int, Part]]:
        """Return the setting's parts, each with its position among the components."""
        if setting not in self._parts:
            is_key = setting in self.readout.key_settings
            self._parts[setting] = [
                (self.add(part.component), part)
                for part in self._emit(setting)
                if not part.weight.most.is_zero() or (is_key and part.carries_key)
            ]
            check_size(len(self.components), 0, 0)
        return self._parts[setting]

    @property
    def settings(self) -> list[Setting]:
        """The settings that have entered, in the order of their components."""
        return list(self._parts)

    def terms(self, cells: Iterable[Cell], factor: arb, end: int = 0) -> list[Term]:
        """Return the cells' probability times `factor`, with each weight's least (0) or greatest (1) value."""
        return [
            Term(index, outcome, part.weight[end] * factor)
            for setting, outcome in cells
            for index, part in self.parts(setting)
        ]

    @cached_property
    def key_parts(self) -> dict[tuple[int, ...], tuple[int, Part]]:
        """The component that carries the key for each choice of bits."""
        return {
            bits: next(entry for entry in self.parts(setting) if entry[1].carries_key)
            for setting, bits in self.readout.key_settings.items()
        }

    def least_key_weight(self) -> arb:
        """Return a lower bound on the key-carrying component's weight, over the key settings and any tolerance."""
        return min(part.weight.least.lower() for _, part in self.key_parts.values())

    def phase_errors(self, weight: arb) -> Objective:
        """Return `weight` times the probability of a click with a phase error, given a key-carrying pulse.

        One sender: |ψ_0 ± ψ_1|²/4. Two: (|ψ_00 ± ψ_11|² + |ψ_01 ± ψ_10|²)/8. The sign is minus where an odd number of
        X results "−" is the error, and each bit 1 brings its sender's phase e^(iω).
        """
        key = self.key_parts
        phases = [sender.phase for sender in self.readout.senders]

        def amplitude(bits: tuple[int, ...]) -> Ball:
            value: Ball = arb(1)
            for bit, phase in zip(bits, phases, strict=True):
                value = value * phase if bit else value
            return value

        return [
            Projection(
                outcome,
                {key[bits][0]: amplitude(bits), key[flipped][0]: amplitude(flipped) * (-1) ** parity},
                weight / (2 * len(key)),
            )
            for outcome, parity in enumerate(self.readout.error_parity["X"])
            for bits in key
            if bits < (flipped := tuple(1 - bit for bit in bits))
        ]

    def key_clicks(self, weight: arb) -> Objective:
        """Return `weight` times the probability of any click, given a key-carrying pulse."""
        key = self.key_parts
        return [Projection(outcome, {index: 1}, weight / len(key)) for outcome in (0, 1) for index, _ in key.values()]

    def model(self, observations: Observations) -> Model:
        phase_errors = self.phase_errors(arb(1))
        rows = list(self.identities)
        origins: list[Observation | None] = [None] * len(rows)
        uncertain = any(sender.sender.intensity_tolerance for sender in self.readout.senders)
        for observation in observations.rows:
            (low, high), event = observation.interval, observation.event
            share = 1 / arb(event.settings)
            if uncertain and any(event.row.intensities):
                added = [Row(self.terms(event.cells, share), None, high), Row(self.terms(event.cells, share, 1), low)]
            else:
                added = [Row(self.terms(event.cells, share), low, high)]
            if event.cells:
                rows += added
                origins += [observation] * len(added)
        return Model(
            problem=Problem(2, self.components, rows),
            phase_errors=phase_errors,
            lost_photons=self.key_clicks(arb(-1)) if self.readout.decoy else None,
            single_photon_probability=self.least_key_weight(),
            statistics=observations.key,
            origins=origins,
        )
