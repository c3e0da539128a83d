"""What all protocols share: collecting components, and the probabilities of events and of phase errors on them."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from flint import arb

from keybound.core.balls import Ball, above, ball, conjugate, inner
from keybound.core.devices.kets import SCALAR
from keybound.core.devices.names import setting_name
from keybound.core.devices.operators import Operator, Operators
from keybound.core.devices.photons import Range
from keybound.core.devices.sender import Setting, phase
from keybound.core.problem import Component, Eigenvector, Objective, Problem, Projection, Row, Term, check_size
from keybound.core.statistics.events import Cell, Parties

CERTAIN = Range(arb(1), arb(1))
KEY, VACUUM = 0, 1
"""The kinds of carriers: the key component itself, and Alice's vacuum."""

Kind: TypeAlias = tuple[int, int]  # KEY or VACUUM, and what tells it from others of that kind
_Weighted: TypeAlias = tuple[Mapping[int, Ball], arb]  # a vector Σ a_j ψ_j, and its weight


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


class Linear(NamedTuple):
    """A quantity that is linear in Eve's measurement."""

    objective: Objective
    constant: arb = arb(0)


def summed(terms: Iterable[tuple[float | arb, Linear]]) -> Linear:
    """Return Σ factor · quantity."""
    objective, total = list[Projection](), arb(0)
    for factor, (projections, constant) in terms:
        if not (scale := arb(factor)).is_zero():
            objective += [
                Projection(outcome, amplitudes, scale * weight) for outcome, amplitudes, weight in projections
            ]
            total += scale * constant
    return Linear(objective, total)


class Carrier(NamedTuple):
    """Key rounds of one kind, cut down so that all bits are equally likely. The quantities are given such a round."""

    share: arb  # its probability: the rarest setting's, times their number
    clicks: tuple[Linear, ...]  # for each of Bob's virtual results, or a relay's announcements
    errors: tuple[Linear, ...]  # likewise, with a phase error
    shortfall: Linear  # how many of all those clicks a receiver's key basis may lack


def tail(setting: Setting, weight: Range) -> Part:
    """Return the photon numbers past the cutoff as one component, in a sector of its own where Eve is free."""
    name = f"{setting_name(setting)}, tail"
    return Part(Component(SCALAR, 0.0, name), name, weight, None)


class Assembly:
    """A problem in the making. `emit` gives a setting's parts; only settings that are asked for enter."""

    def __init__(self, parties: Parties, emit: Callable[[Setting], Iterable[Part]]) -> None:
        self.parties, self._emit = parties, emit
        self.operators: Operators = parties.operators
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
        return Problem(self.operators.outcomes, self.components, list(rows))

    def terms(self, cells: Iterable[Cell], factors: Mapping[Setting, arb], end: int = 0) -> list[Term]:
        """Return Σ factor · probability over the cells, with each weight's least (0) or greatest (1) value."""
        counted = self.operators.counted
        return [term for setting, outcome in cells for term in self._terms(counted[outcome], setting, factors, end)]

    def key_clicks(self, factors: Mapping[Setting, arb], end: int) -> tuple[list[Term], arb] | None:
        """Return a receiver's Z clicks at their least (0) or, if there is one, their most (1): terms and a constant."""
        if (operator := (self.operators.key_least, self.operators.key_most)[end]) is None:
            return None
        terms = [term for setting in factors for term in self._terms(operator, setting, factors, end)]
        return terms, operator.constant * sum(factors.values(), arb(0))

    def hits(self, factors: Mapping[Setting, arb], cells: Iterable[Cell] | None = None) -> list[Term]:
        """Return Σ factor · the least probability that an afterpulse gives these X results, or any."""
        hits = self.operators.hits or {}
        cells = product(factors, hits) if cells is None else cells
        return [term for setting, result in cells for term in self._terms(hits[result], setting, factors, 0)]

    def _terms(self, operator: Operator, setting: Setting, factors: Mapping[Setting, arb], end: int) -> Iterator[Term]:
        for outcome, coefficient in operator.weights.items():
            factor, side = coefficient * factors[setting], 1 - end if coefficient < 0 else end
            for index, part in self.parts(setting):
                weight = part.weight[side] * factor
                yield Term(index, outcome, weight if part.fraction is None else weight * part.fraction)

    def add_upper_sides(self) -> None:
        """State a splitter's upper side for each state so far. It helps only where cross clicks were counted."""
        if operator := self.operators.upper_side:
            rows: dict[Hashable, tuple[str, list[Term]]] = {}
            for name, index in self.positions.items():
                own = self.components[index]  # of a mixed state only the whole is a unit vector
                state, share = (own.mixture, own.fraction) if isinstance(own, Eigenvector) else (index, arb(1))
                terms = rows.setdefault(state, (name, []))[1]
                terms += [Term(index, outcome, share * weight) for outcome, weight in operator.weights.items()]
            for name, terms in rows.values():
                self.identities[f"upper side: {name}"] = Row(terms, None, above(-operator.constant))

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
        states, weights = [], []
        for setting, own in bits.items():
            parts = [(index, part) for index, part in self.parts(setting) if part.kind == kind]
            weights.append((parts[0][1].weight.least * shares[setting]).lower())
            for index, part in parts:
                amplitude: Ball = arb(1) if part.fraction is None else part.fraction.sqrt()
                for bit, branch, factors in zip(own, part.branch, phases, strict=False):
                    amplitude = amplitude * factors[branch] if bit and branch < 2 and kind[0] == KEY else amplitude
                partners = own[1:] if kind[0] == VACUUM else sum(own) % 2 if len(own) == 2 else 0
                vectors.setdefault((partners, part.branch), {})[index] = amplitude
                negated.update([index] * own[0])
                states.append(({index: arb(1)}, (1 if part.fraction is None else part.fraction) / arb(len(bits))))
        parities = self.parties.signals.error_parity["X"] if kind[0] == KEY else (1, 1)
        errors, weight = [], 1 / arb(2 * len(bits))
        for parity, result in zip(parities, self.operators.virtual, strict=True):
            signed = [{j: -a if parity and j in negated else a for j, a in v.items()} for v in vectors.values()]
            errors.append(self._mean(result, [(vector, weight) for vector in signed]))
        clicks = tuple(self._mean(result, states) for result in self.operators.virtual)
        share = min(weights).max(arb(0)) * len(bits)
        return Carrier(share, clicks, tuple(errors), self._mean(self.operators.shortfall, states, norm=arb(1)))

    def _mean(self, operator: Operator, vectors: Sequence[_Weighted], norm: arb | None = None) -> Linear:
        """Return Σ weight · ⟨v|operator|v⟩. `norm` is Σ weight · ⟨v|v⟩, if that is known."""
        objective = [Projection(k, v, own * weight) for k, own in operator.weights.items() for v, weight in vectors]
        if operator.constant.is_zero():
            return Linear(objective)
        norm = norm or sum((weight * self._squared_norm(vector) for vector, weight in vectors), arb(0))
        return Linear(objective, operator.constant * norm)

    def _squared_norm(self, amplitudes: Mapping[int, Ball]) -> arb:
        """Return a ball that holds ‖Σ a_j ψ_j‖², whatever the ⊥_j are."""
        if len(amplitudes) == 1:
            return sum((abs(a) ** 2 for a in amplitudes.values()), arb(0))
        known, unknown = [], arb(0)
        for index, amplitude in amplitudes.items():
            state, epsilon, _ = self.components[index]
            known.append([ball(a) * amplitude * (1 - arb(epsilon)).nonnegative_part().sqrt() for a in state])
            unknown += abs(amplitude) * arb(epsilon).sqrt()
        ket = tuple(sum(column, arb(0)) for column in zip(*known, strict=True))
        length = inner(ket, ket).real.nonnegative_part().sqrt()
        least, most = (length - unknown).max(arb(0)), length + unknown
        return (least * least).union(most * most)
