"""What all protocols share: collecting components, and the probabilities of events and of phase errors on them."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from flint import arb

from keybound.core.balls import Ball, conjugate
from keybound.core.devices.kets import SCALAR
from keybound.core.devices.names import setting_name
from keybound.core.devices.photons import Range
from keybound.core.devices.receiver import CROSS
from keybound.core.devices.sender import Setting, phase
from keybound.core.problem import Component, Objective, Problem, Projection, Row, Term, check_size
from keybound.core.statistics.events import Cell, Parties

CERTAIN = Range(arb(1), arb(1))
KEY, VACUUM = 0, 1
"""The classes of carriers: the key component itself, and Alice's vacuum."""

Kind: TypeAlias = tuple[int, int]  # a carrier's class, and what tells it from others of that class


class ProblemOptions(NamedTuple):
    """What a protocol builds its components from."""

    parties: Parties
    cutoff: int
    finite: bool = False  # whether the problem is a finite run's, which is solved many times


class Part(NamedTuple):
    """A component of a setting. Its probability is `weight` times `fraction`.

    Settings may share a component by giving the same object and `name`. `kind` marks the parts that can carry key in
    a key setting. A mixed state has several of one kind: its branches, with an index for each sender.
    """

    component: Component
    name: str
    weight: Range = CERTAIN
    kind: Kind | None = (KEY, 0)
    branch: tuple[int, ...] = (0, 0)
    fraction: arb | None = None


class Carrier(NamedTuple):
    """Key rounds of one kind, cut down so that all bits are equally likely. The objectives are given such a round."""

    share: arb  # its probability: the rarest setting's, times their number
    clicks: Objective  # for each outcome
    errors: Objective  # a click with a phase error


def tail(setting: Setting, weight: Range) -> Part:
    """Return the photon numbers past the cutoff as one component, in a sector of its own where Eve is free."""
    name = f"{setting_name(setting)}, tail"
    return Part(Component(SCALAR, 0.0, name), name, weight, None)


class Assembly:
    """A problem in the making. `emit` gives a setting's parts; only settings that are asked for enter."""

    def __init__(self, parties: Parties, emit: Callable[[Setting], Iterable[Part]]) -> None:
        self.parties, self._emit = parties, emit
        self.components: list[Component] = []
        self.identities: dict[str, Row] = {}  # rows that hold for every measurement, by name
        self._parts: dict[Setting, list[tuple[int, Part]]] = {}
        self.positions: dict[str, int] = {}  # of the components, by name

    def add(self, component: Component, name: str) -> int:
        """Return the component's position, which it gets when it is first met."""
        position = self.positions.setdefault(name, len(self.components))
        if position == len(self.components):
            self.components.append(component)
        assert self.components[position] is component, "two components share a name"
        return position

    def parts(self, setting: Setting) -> list[tuple[int, Part]]:
        """Return the setting's parts, each with its position among the components."""
        if setting not in self._parts:
            is_key = setting in self.parties.key_settings
            self._parts[setting] = [
                (self.add(part.component, part.name), part)
                for part in self._emit(setting)
                if not part.weight.most.is_zero() or (is_key and part.kind == (KEY, 0))
            ]
            check_size(len(self.components), 0, 0)
        return self._parts[setting]

    def problem(self, rows: Iterable[Row]) -> Problem:
        return Problem(self.parties.outcomes, self.components, list(rows))

    def terms(self, cells: Iterable[Cell], factors: Mapping[Setting, arb], end: int = 0) -> list[Term]:
        """Return Σ factor · probability over the cells, with each weight's least (0) or greatest (1) value."""
        terms = []
        for setting, outcome in cells:
            factor = factors[setting]
            for index, part in self.parts(setting):
                weight = part.weight[end] * factor
                terms.append(Term(index, outcome, weight if part.fraction is None else weight * part.fraction))
        return terms

    def key_basis_terms(self, factors: Mapping[Setting, arb]) -> tuple[list[Term], list[Term] | None]:
        """Return a receiver's Z clicks at their least and, if they have one, at their most, without the constants."""
        comparison = self.parties.comparison

        def clicks(outcomes: Iterable[int], factor: float, end: int) -> list[Term]:
            cells = [(setting, outcome) for setting in factors for outcome in outcomes]
            return self.terms(cells, {setting: share * factor for setting, share in factors.items()}, end)

        least = clicks((0, 1), comparison.least, 0) + (
            clicks((CROSS,), -comparison.cross, 1) if comparison.cross else []
        )
        return least, None if comparison.most is None else clicks((0, 1), comparison.most, 1)

    def kinds(self, settings: Iterable[Setting]) -> list[Kind]:
        """Return the kinds of carrier that all of these key settings have."""
        return sorted(set.intersection(*({part.kind for _, part in self.parts(s) if part.kind} for s in settings)))

    def carrier(
        self,
        bits: Mapping[Setting, tuple[int, ...]],
        shares: Mapping[Setting, arb],
        kind: Kind,
        omegas: Iterable[float],
    ) -> Carrier:
        """Return a carrier of the key settings with these `bits`, which are sent with the probabilities `shares`.

        One sender's phase error is |ψ_0 ± ψ_1|²/4, and two senders' is (|ψ_00 ± ψ_11|² + |ψ_01 ± ψ_10|²)/8. The sign is
        minus where an odd number of X results "−" is the error, and each bit 1 brings its sender's phase e^(iω). Mixed
        states add this up over their branches, of which the second takes the phase −e^(−iω). For Alice's vacuum the
        phase error is her result "−" alone.
        """
        phases = [(factor, -conjugate(factor)) for factor in map(phase, omegas)]
        vectors: dict[Hashable, dict[int, Ball]] = {}  # those of no "−"; the first bit says what a "−" negates
        negated: set[int] = set()
        clicks, weights = [], []
        for setting, own in bits.items():
            parts = [(index, part) for index, part in self.parts(setting) if part.kind == kind]
            weights.append((parts[0][1].weight.least * shares[setting]).lower())
            for index, part in parts:
                amplitude: Ball = arb(1) if part.fraction is None else part.fraction.sqrt()
                for bit, branch, factors in zip(own, part.branch, phases, strict=False):
                    amplitude = amplitude * factors[branch] if bit and kind[0] == KEY else amplitude
                partners = own[1:] if kind[0] == VACUUM else sum(own) % 2 if len(own) == 2 else 0
                vectors.setdefault((partners, part.branch), {})[index] = amplitude
                negated.update([index] * own[0])
                share = (1 if part.fraction is None else part.fraction) / arb(len(bits))
                clicks += [Projection(outcome, {index: 1}, share) for outcome in range(self.parties.outcomes)]
        parities = self.parties.signals.error_parity["X"] if kind[0] == KEY else (1, 1)
        errors = [
            Projection(
                outcome, {j: -a if parity and j in negated else a for j, a in vector.items()}, 1 / arb(2 * len(bits))
            )
            for outcome, parity in enumerate(parities)
            for vector in vectors.values()
        ]
        return Carrier(min(weights).max(arb(0)) * len(bits), clicks, errors)


def scaled(objective: Objective, factors: Mapping[int, float | arb]) -> Objective:
    """Return the objective with each outcome's weights times its factor, and without the outcomes that have none."""
    return [p._replace(weight=p.weight * arb(factors[p.outcome])) for p in objective if p.outcome in factors]
