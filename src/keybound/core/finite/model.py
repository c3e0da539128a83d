"""The problem of a finite run, and the check that a round's factor has a mean of at most 1 + its overhead.

A round earns 1 − x_r if it is in event r. A carrier earns w_ok or w_err as well, by whether it has a phase error. The
problem holds no count: its rows and objectives are probabilities per round. Use it under `balls.precise`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from flint import arb

from keybound.core.devices.receiver import CROSS, IDENTICAL
from keybound.core.errors import CertificateError
from keybound.core.finite.tally import Counted, key_settings
from keybound.core.problem import Multipliers, Objective, Projection, Row
from keybound.core.proof.checker import certified_trace, plus_rows
from keybound.core.protocols.assembly import Assembly, scaled

Factors: TypeAlias = Mapping[int, tuple[arb, arb]]  # w_ok and w_err, for each class of carriers that has any


class Limits(NamedTuple):
    """An event's probability is at least its own row less `deficit`, and at most the row `most` plus `surplus`."""

    most: int | None
    deficit: arb
    surplus: arb


class Piece(NamedTuple):
    """The carriers of one kind that one event counts."""

    carrier_class: int
    event: int | None
    clicks: Objective
    errors: Objective
    # What a receiver's key basis may miss of those clicks: this objective, plus a constant.
    missed: Objective
    deficit: arb


class RunModel:
    """The problem's rows are the events at their least weights, then the identities, then any at their greatest."""

    def __init__(self, assembly: Assembly, events: Sequence[Counted], key_intensities: Sequence[str] | None) -> None:
        parties = assembly.parties
        assert parties.schedule is not None
        self._assembly, self._schedule, self.events = assembly, parties.schedule, events
        self._keys = key_settings(parties, key_intensities)
        for setting in parties.key_settings:  # certificates rely on the order of the components
            assembly.parts(setting)
        for setting in (setting for event in events for setting, _ in event.cells):  # each may bring identities
            assembly.parts(setting)
        least, most, self.limits = [], list[Row](), list[Limits]()
        comparison = parties.comparison
        uncertain = any(sender.sender.intensity_tolerance for sender in parties.senders)
        for index, (basis, cells, _, _) in enumerate(events):
            shares = {setting: self._schedule.kept(basis) * self._schedule.setting(setting) for setting, _ in cells}
            pulses = arb(0)
            if basis == "Z" and comparison != IDENTICAL:
                (low, high), pulses = assembly.key_basis_terms(shares), sum(shares.values(), pulses)
            else:
                low = assembly.terms(cells, shares)
                high = assembly.terms(cells, shares, 1) if uncertain else low
            place = index if high is low else len(events) + len(assembly.identities) + len(most)
            least.append(Row(low))
            most += [] if high is None or high is low else [Row(high)]
            self.limits.append(
                Limits(None if high is None else place, pulses * comparison.deficit, pulses * comparison.surplus)
            )
        self.identities = range(len(events), len(events) + len(assembly.identities))
        self.problem = assembly.problem([*least, *assembly.identities.values(), *most])
        self._pieces: dict[tuple[float, ...], list[Piece]] = {}

    def pieces(self, omegas: Sequence[float]) -> list[Piece]:
        """Return the run's carriers, with phase errors as these phases define them."""
        if tuple(omegas) in self._pieces:
            return self._pieces[tuple(omegas)]
        assembly, found = self._assembly, []
        comparison = assembly.parties.comparison
        counting = {cell: index for index, event in enumerate(self.events) if event.is_key for cell in event.cells}
        for bits in self._keys:
            shares = {setting: self._schedule.kept("Z") * self._schedule.setting(setting) for setting in bits}
            events = [counting.get((next(iter(bits)), outcome)) for outcome in (0, 1)]
            for kind in assembly.kinds(bits):
                share, clicks, errors = assembly.carrier(bits, shares, kind, omegas)
                missed = scaled(clicks, {CROSS: share * comparison.cross})
                for event in dict.fromkeys(events):
                    own = {outcome: share * comparison.least for outcome in (0, 1) if events[outcome] == event}
                    found.append(
                        Piece(
                            kind[0], event, scaled(clicks, own), scaled(errors, own), missed, share * comparison.deficit
                        )
                    )
        self._pieces[tuple(omegas)] = found
        return found

    def overhead(self, factors: Factors, omegas: Sequence[float], multipliers: Multipliers) -> arb:
        """Return Tr Λ, with the constants of a receiver and of the identities, or raise CertificateError.

        `multipliers.rows` are the x of the events, then those of the identities.
        """
        if len(multipliers.rows) != self.identities.stop:
            raise CertificateError("the multipliers belong to a problem of another size")
        rows = [*multipliers.rows, *[0.0] * (len(self.problem.rows) - len(multipliers.rows))]
        first, last = self.identities.start, self.identities.stop
        constant = plus_rows(arb(0), self.problem.rows[first:last], multipliers.rows[first:last])
        for index, (x, (most, deficit, surplus)) in enumerate(zip(multipliers.rows, self.limits, strict=False)):
            if not x < 1:
                raise CertificateError("a multiplier x of the finite-size bound is not below 1")
            if x < 0:
                if most is None:
                    raise CertificateError(
                        "a multiplier x is negative for Z clicks behind a splitter, which have no upper bound"
                    )
                rows[index], rows[most] = 0.0, x
            constant += (deficit if x > 0 else surplus) * abs(x)
        objective: list[Projection] = []
        for piece in self.pieces(omegas):
            if piece.carrier_class in factors:
                ok, error = factors[piece.carrier_class]
                counted = 1 - arb(0 if piece.event is None else multipliers.rows[piece.event])
                lost = counted * (1 - ok.min(error)).max(arb(0))
                for part, weight in (
                    (piece.clicks, counted * (ok - 1)),
                    (piece.errors, counted * (error - ok)),
                    (piece.missed, lost),
                ):
                    objective += [] if weight.is_zero() else [p._replace(weight=weight * p.weight) for p in part]
                constant += lost * piece.deficit
        return certified_trace(self.problem, objective, replace(multipliers, rows=rows)) + constant
