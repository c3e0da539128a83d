"""The one problem that every protocol states, as plain immutable data.

Eve and the receiver together are an unknown measurement {E_γ}: `outcomes` clicks, and a failure. Rows say what was
observed of it on the components, and an objective is the quantity to bound from above.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from flint import acb, arb

from keybound.core import limits
from keybound.core.balls import Ball, Ket, ball, normalised, precise
from keybound.core.errors import InputError


class Component(NamedTuple):
    """A pure state ψ = √(1−ε) φ + √ε ⊥: a known unit vector φ, and an unknown one orthogonal to it.

    The states of one `sector` are written in one orthonormal basis. Nothing is assumed of the overlaps between
    sectors, so splitting a sector is always safe, and loses nothing if the parts are orthogonal and uncoupled.
    """

    state: Sequence[complex | Ball]
    epsilon: float | arb = 0.0
    sector: Hashable = 0


class Eigenvector(Component):
    """One φ_k of a mixed state Σ p_k φ_k φ_k†, whose leak may depend on its noise. So all k share one budget.

    Only Σ p_k ⟨⊥_k|⊥_k⟩ = 1 and Σ p_k ⟨φ_k|⊥_k⟩ = 0 are known. One ψ_k alone need not be a unit vector.
    """

    mixture: Hashable  # tells the state from all others
    fraction: arb  # p_k


def in_mixture(component: Component, mixture: Hashable, fraction: arb | None) -> Component:
    """Return the component as an eigenvector of that mixed state or, if it has no fraction, as it is."""
    if fraction is not None:
        component = Eigenvector(*component)
        component.mixture, component.fraction = mixture, fraction
    return component


class Term(NamedTuple):
    """weight · ⟨ψ|E_outcome|ψ⟩, for the component at this position in the problem."""

    component: int
    outcome: int
    weight: float | arb = 1.0


class Row(NamedTuple):
    """An observation: low ≤ Σ terms ≤ high. None leaves an end open."""

    terms: Sequence[Term]
    low: float | None = None
    high: float | None = None


class AmplitudeSum(NamedTuple):
    """Three components that fill a sector: the axes `ideal` and `deviation` of a plane, and `real` = their sum/√2.

    The identity `row` says that other terms add up to the ideal one's probability of this outcome. Observations bound
    only the other two, so the solver must pass scales and repairs on through it. No bound rests on this declaration.
    """

    row: int
    outcome: int
    ideal: int
    deviation: int
    real: int


class Projection(NamedTuple):
    """weight · ⟨v|E_outcome|v⟩ with v = Σ amplitudes[j] ψ_j, over components j of one sector."""

    outcome: int
    amplitudes: Mapping[int, complex | Ball]
    weight: float | arb = 1.0


Objective: TypeAlias = Sequence[Projection]


@dataclass(frozen=True)
class Multipliers:
    """A proof of a bound: λ for each row, and Λ by its parts. The checker builds Λ from them."""

    rows: Sequence[float]
    reference: Sequence[Sequence[Sequence[complex]]]  # for each sector, the lower triangle of Λ on its states' space
    alpha: Sequence[float]  # ⟨⊥_j|Λ|⊥_j⟩, for each component with ε > 0
    beta: Sequence[complex]  # ⟨φ_j|Λ|⊥_j⟩, likewise


class Sector(NamedTuple):
    kets: list[Ket]  # the distinct φ
    members: list[int]  # its components


class Layout(NamedTuple):
    """A problem's components as balls, sorted into sectors in the order of their first appearance."""

    sectors: list[Sector]
    sector_of: list[int]
    ket_of: list[int]  # position in the sector's kets
    epsilon: dict[int, arb]  # of the components that have a ⊥
    mixtures: dict[Hashable, dict[int, arb]]  # for each mixed state among those, its eigenvectors' p_k


@dataclass(frozen=True)
class Problem:
    """What is known: the number of click outcomes, the source's components, and the observed rows."""

    outcomes: int
    components: Sequence[Component]
    rows: Sequence[Row]
    amplitude_sums: Sequence[AmplitudeSum] = field(default=(), kw_only=True, repr=False)

    @cached_property
    def _layout(self) -> Layout:
        layout = Layout([], [], [], {}, {})
        sectors: dict[Hashable, int] = {}
        kets: dict[tuple[int, int], int] = {}
        with precise:
            for index, component in enumerate(self.components):
                state, epsilon, label = component
                position = sectors.setdefault(label, len(sectors))
                if position == len(layout.sectors):
                    layout.sectors.append(Sector([], []))
                sector = layout.sectors[position]
                ket = kets.setdefault((position, id(state)), len(sector.kets))
                if ket == len(sector.kets):
                    sector.kets.append(_unit_ket(state))
                sector.members.append(index)
                layout.sector_of.append(position)
                layout.ket_of.append(ket)
                if not (infidelity := arb(epsilon)).is_zero():
                    layout.epsilon[index] = infidelity
                    if isinstance(component, Eigenvector):
                        layout.mixtures.setdefault(component.mixture, {})[index] = component.fraction
            assert all(sum(p.values(), arb(0)).contains(1) for p in layout.mixtures.values()), "a mixture is not whole"
        _check_size(layout)
        return layout


def layout_of(problem: Problem) -> Layout:
    return problem._layout


def _unit_ket(state: Sequence[complex | Ball]) -> Ket:
    ket = tuple(map(ball, state))
    return ket if all(isinstance(amplitude, (arb, acb)) for amplitude in state) else normalised(ket)


def _check_size(layout: Layout) -> None:
    def rows(sector: Sector) -> int:
        is_complex = any(isinstance(amplitude, acb) for ket in sector.kets for amplitude in ket)
        return min(len(sector.kets), len(sector.kets[0])) * (1 + is_complex)

    entries = sum(rows(sector) ** 4 for sector in layout.sectors)
    check_size(len(layout.ket_of), max(len(sector.kets[0]) for sector in layout.sectors), entries)


def check_size(components: int, dimension: int, entries: int) -> None:
    """Raise InputError for a problem past the limits."""
    for size, limit, what in (
        (components, limits.COMPONENTS, "components"),
        (dimension, limits.SECTOR_DIMENSION, "dimensions in one sector"),
        (entries, limits.MATRIX_ENTRIES, "matrix entries"),
    ):
        if size > limit:
            raise InputError(
                f"source: the problem has {size:,} {what}, past the limit of {limit:,}. "
                "Use fewer states or intensities, or a lower photon_cutoff."
            )


def coupled_groups(objective: Objective) -> list[list[int]]:
    """Return the sets of two or more components that the objective couples, directly or through others."""
    groups: list[set[int]] = []
    for projection in objective:
        group = set(projection.amplitudes)
        if len(group) > 1:
            group = group.union(*(other for other in groups if other & group))
            groups = [other for other in groups if not other & group] + [group]
    return sorted(sorted(group) for group in groups)
