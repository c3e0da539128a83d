"""The problem of a finite run, and the check that a round's factor has a mean of at most 1 + its overhead.

A round earns 1 − x_r if it is in event r. A carrier earns w_ok or w_err as well, by whether it has a phase error. The
problem holds no count: its rows and objectives are probabilities per round. Use it under `balls.precise`.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from flint import arb

from keybound.core.devices.receiver import CROSS, IDENTICAL
from keybound.core.errors import CertificateError
from keybound.core.finite.tally import Counted, key_settings
from keybound.core.guesses import Gains, mean_gain
from keybound.core.problem import Multipliers, Projection, Row
from keybound.core.proof.checker import certified_trace, plus_rows
from keybound.core.protocols.assembly import Assembly, Carrier, Kind, Linear, summed


class Limits(NamedTuple):
    """An event's probability is at least its own row less `deficit`, and at most the row `most` plus `surplus`."""

    most: int | None
    deficit: arb
    surplus: arb


class Piece(NamedTuple):
    """The carriers of one kind that one event counts: those with these virtual results, or announcements."""

    event: int | None
    kind: Kind
    results: tuple[int, ...]
    carrier: Carrier


class RunModel:
    """The problem's rows are the events at their least weights, then the identities, then any at their greatest."""

    def __init__(self, assembly: Assembly, events: Sequence[Counted], key_intensities: Sequence[str] | None) -> None:
        parties, operators = assembly.parties, assembly.operators
        assert parties.schedule is not None
        self.assembly, self._schedule, self.events = assembly, parties.schedule, events
        self._keys = key_settings(parties, key_intensities)
        for setting in parties.key_settings:  # old certificates rely on the order of the components
            assembly.parts(setting)
        for setting in (setting for event in events for setting, _ in event.cells):  # each may bring identities
            assembly.parts(setting)
        if any(event.cells[0][1] == CROSS for event in events):
            assembly.add_upper_sides()
        least, most, self.limits = [], list[Row](), list[Limits]()
        uncertain, zero = any(sender.uncertain_weights for sender in parties.senders), arb(0)
        for index, event in enumerate(events):
            kept = self._schedule.kept(event.basis)
            shares = {setting: kept * self._schedule.setting(setting) for setting, _ in event.cells}
            if event.basis == "Z" and parties.comparison != IDENTICAL:
                low = assembly.key_clicks(shares, 0)
                exact = operators.key_most is operators.key_least and not uncertain
                high = low if exact else assembly.key_clicks(shares, 1)
            else:
                low = assembly.terms(event.cells, shares), zero
                high = (assembly.terms(event.cells, shares, 1), zero) if uncertain else low
            assert low is not None
            place = index if high is low else len(events) + len(assembly.identities) + len(most)
            least.append(Row(low[0]))
            most += [] if high is None or high is low else [Row(high[0])]
            self.limits.append(Limits(place, -low[1], high[1]) if high else Limits(None, -low[1], zero))
        self.identities = range(len(events), len(events) + len(assembly.identities))
        self.row_names = [*(event.name for event in events), *assembly.identities]
        self.problem = assembly.problem([*least, *assembly.identities.values(), *most])
        self._pieces: dict[tuple[float, ...], list[Piece]] = {}
        self.hits = self._hits() if operators.hits else {}
        self.row_names += ["afterpulses"] * bool(self.hits)

    def hit_odds(self, multipliers: Multipliers) -> float:
        """Return z, the last multiplier: an X result that an afterpulse gave earns 1/(1 + z)."""
        if self.hits and not multipliers.rows[-1] >= 0:
            raise CertificateError("its multiplier for afterpulses is negative")
        return multipliers.rows[-1] if self.hits else 0.0

    def _hits(self) -> dict[int | None, Linear]:
        """Return the least probability of an X result that an afterpulse gave, by the event that counts it."""
        counting = {
            cell: index for index, event in enumerate(self.events) if event.basis == "X" for cell in event.cells
        }
        settings = dict.fromkeys(setting for event in self.events for setting, _ in event.cells)
        shares = {setting: self._schedule.kept("X") * self._schedule.setting(setting) for setting in settings}
        found: dict[int | None, list[Projection]] = {}
        for cell in product(shares, self.assembly.operators.hits or ()):
            terms = self.assembly.hits(shares, [cell])
            found.setdefault(counting.get(cell), []).extend(Projection(k, {j: 1}, weight) for j, k, weight in terms)
        return {event: Linear(objective) for event, objective in found.items()}

    def pieces(self, omegas: Sequence[float]) -> list[Piece]:
        """Return the run's carriers, with phase errors as these phases define them."""
        if tuple(omegas) in self._pieces:
            return self._pieces[tuple(omegas)]
        found = []
        counting = {cell: index for index, event in enumerate(self.events) if event.is_key for cell in event.cells}
        for bits in self._keys:
            shares = {setting: self._schedule.kept("Z") * self._schedule.setting(setting) for setting in bits}
            events = [counting.get((next(iter(bits)), result)) for result in (0, 1)]
            for kind in self.assembly.kinds(bits):
                carrier = self.assembly.carrier(bits, shares, kind, omegas)
                for event in dict.fromkeys(events):
                    found.append(Piece(event, kind, tuple(k for k in (0, 1) if events[k] == event), carrier))
        self._pieces[tuple(omegas)] = found
        return found

    def overhead(self, gains: Gains, omegas: Sequence[float], multipliers: Multipliers) -> arb:
        """Return Tr Λ, with the constants of a receiver and of the identities, or raise CertificateError.

        `gains` are the carriers' factors less 1. `multipliers.rows` are the events' x, then the identities', then z.
        """
        if len(multipliers.rows) != len(self.row_names):
            raise CertificateError("the multipliers belong to a problem of another size")
        if len(omegas) != len(self.assembly.parties.senders):
            raise CertificateError("its finite-size proof needs one phase omega for each sender")
        first, last = self.identities.start, self.identities.stop
        rows, z = [*multipliers.rows[:last], *[0.0] * (len(self.problem.rows) - last)], arb(self.hit_odds(multipliers))
        constant = plus_rows(arb(0), self.problem.rows[first:last], multipliers.rows[first:last])
        for index, (x, (most, deficit, surplus)) in enumerate(zip(multipliers.rows, self.limits, strict=False)):
            if not x < 1:
                raise CertificateError("a multiplier x of the finite-size bound is not below 1")
            if x < 0:
                if most is None:
                    raise CertificateError("a multiplier x is negative for Z clicks that have no upper bound")
                rows[index], rows[most] = 0.0, x
            constant += (deficit if x > 0 else surplus) * abs(x)
        parts = [
            (event, own.share, mean_gain(own, kind, results, gains))
            for event, kind, results, own in self.pieces(omegas)
        ]
        parts += [(event, -z / (1 + z), hits) for event, hits in self.hits.items()]
        carriers = summed(
            (factor * (1 - arb(0 if event is None else multipliers.rows[event])), own) for event, factor, own in parts
        )
        trace = certified_trace(self.problem, carriers.objective, replace(multipliers, rows=rows))
        return trace + carriers.constant + constant
