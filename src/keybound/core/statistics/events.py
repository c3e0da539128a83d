"""What a row of the count table counted: which settings were sent, and which of their outcomes."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from flint import arb

from keybound.core.devices.operators import operators_of
from keybound.core.devices.receiver import CROSS, IDENTICAL, Detectors
from keybound.core.devices.sender import TEST, Emitter, Setting
from keybound.core.errors import InputError
from keybound.core.schema.receiver import memory_columns
from keybound.core.schema.source import SIGNAL
from keybound.core.statistics.counts import CountRow, CountTable, Vocabulary
from keybound.core.statistics.schedule import Schedule

Cell: TypeAlias = tuple[Setting, int]  # a setting and a click outcome

DETECTIONS, ERRORS, CORRECT, CROSS_CLICKS = "detections", "errors", "correct detections", "cross_clicks"


class Signals(NamedTuple):
    """What a protocol's two click outcomes are called, and what they say about the senders' bits."""

    columns: tuple[str, str]
    # For each basis and outcome, the parity of the senders' bits that makes the round an error. The X entries also
    # define the phase error, with the results of the virtual X measurements as the bits.
    error_parity: Mapping[str, tuple[int, int]]
    test_bits: bool = True  # whether the test states carry bits, so that their rounds can be errors
    test_pulses: bool = False  # whether phase-randomised pulses stand in place of test states


class Event(NamedTuple):
    """Some cells of a row, and how often they occurred."""

    row: CountRow
    name: str
    settings: tuple[Setting, ...]  # all of the row's
    cells: tuple[Cell, ...]
    observed: float  # a count, or a probability


class RowEvents(NamedTuple):
    total: Event
    parts: tuple[Event, ...]  # the two that make up the total; none if the row gives only that
    errors: Event | None  # the bit errors, if this is a row of key states that gives them
    is_key: bool  # whether the row's settings are those of the asymptotic key, in whichever basis


class Parties:
    """The parties of a study, and how their clicks become bits and errors."""

    mirrored = False  # whether Z and X are exchanged, for the key of the X basis

    def __init__(
        self, signals: Signals, senders: Sequence[Emitter], detectors: Detectors | None, schedule: Schedule | None
    ) -> None:
        self.signals, self.senders, self.detectors, self.schedule = signals, senders, detectors, schedule
        self.relay = len(senders) == 2
        self.comparison = detectors.comparison if detectors else IDENTICAL
        self.operators = operators_of(detectors)
        self.decoy = bool(senders[0].intensities) and not signals.test_pulses
        self.key_settings = self.key_states((SIGNAL if self.decoy else None,) * len(senders))
        self.vocabulary = Vocabulary(
            states=tuple(sender.names + (TEST,) * signals.test_pulses for sender in senders),
            intensities=tuple(tuple(sender.sender.intensities or ()) for sender in senders),
            outcome_columns=signals.columns,
            test_pulses=signals.test_pulses,
            coherent=all(sender.amplitudes for sender in senders),
            passive=bool(detectors and detectors.passive),
            designed=bool(schedule and schedule.rounds),
            missing_port=detectors.missing_port if detectors else None,
            memory_columns=memory_columns(detectors.table) if detectors else (),
        )

    @property
    def rate_unit(self) -> arb | None:
        """The pulses in the key setting per round, if rates are per round."""
        return None

    def key_states(self, intensities: Sequence[str | None]) -> dict[Setting, tuple[int, ...]]:
        """Return the settings in which every sender has a key state at these intensities, each with its bits."""
        return _by_bits([sender.key for sender in self.senders], intensities)

    def shares(self, settings: Sequence[Setting]) -> dict[Setting, arb]:
        """Return each setting's share of a row's pulses: as designed, or else equal."""
        if self.schedule is None or len(settings) == 1:
            return dict.fromkeys(settings, 1 / arb(len(settings)))
        total = sum(map(self.schedule.setting, settings), arb(0))
        return {setting: self.schedule.setting(setting) / total for setting in settings}

    def pulses_per_round(self, event: Event) -> arb:
        """Return the probability that a round belongs to the event's row."""
        assert self.schedule is not None
        return self.schedule.kept(event.row.basis) * sum(map(self.schedule.setting, event.settings), arb(0))

    def all_events(self, table: CountTable) -> list[RowEvents]:
        """Return each row's events, in an order that the file's does not affect. Certificates rely on this order."""
        rows = sorted(
            table.rows, key=lambda row: (row.states, [name or "" for name in row.intensities], row.basis or "")
        )
        found = [self._events(row) if row.states else self._summed_events(row, table.place(row)) for row in rows]
        if (port := self.vocabulary.missing_port) is not None:
            found = [_without(port, own, table) if own.total.row.basis == "X" else own for own in found]
        for events in found if self.schedule else ():
            if not self.pulses_per_round(events.total) > 0:
                raise InputError(
                    f"{table.place(events.total.row)}: by the study's probabilities this setting is never sent. "
                    "Correct them, or delete the row."
                )
        return found

    def cross_events(self, table: CountTable, rows: Iterable[RowEvents]) -> list[Event]:
        """Return each setting's cross clicks once, if the receiver's description can use them."""
        if CROSS not in self.operators.counted:
            return []
        found: dict[tuple[Setting, ...], Event] = {}
        unclear = set()
        for row, _, settings, _, _ in (events.total for events in rows):
            if row.cross_clicks is not None:
                event = Event(row, CROSS_CLICKS, settings, tuple(product(settings, [CROSS])), row.cross_clicks)
                if found.setdefault(settings, event).observed == event.observed:
                    continue
                unclear.add(settings)
                if self.comparison.cross:  # otherwise the proof can do without them
                    raise InputError(
                        f'{table.place(row)}, column "cross_clicks": the row of the other basis has another number '
                        "for the same pulses. Give it once, or the same in both."
                    )
        if self.comparison.cross and not self.key_settings.keys() <= {
            setting for settings in found for setting in settings
        }:
            raise InputError(
                f'{table.origin}: the column "cross_clicks" is missing for the key states. This receiver may detect '
                "less in Z than in X, so the proof needs the number of pulses that clicked in both bases. Add it."
            )
        return [event for settings, event in found.items() if settings not in unclear]

    def _events(self, row: CountRow) -> RowEvents:
        first, second = row.values
        setting = tuple(zip(row.states, row.intensities, strict=True))
        own, columns = (setting,), self.signals.columns
        total = Event(row, DETECTIONS, own, ((setting, 0), (setting, 1)), first + (second or 0))
        parts = tuple(Event(row, columns[k], own, ((setting, k),), count or 0) for k, count in enumerate(row.values))
        if not all(state in sender.key for state, sender in zip(row.states, self.senders, strict=True)):
            return RowEvents(total, parts, None, False)
        ones = sum(sender.key.index(state) for state, sender in zip(row.states, self.senders, strict=True))
        wrong = [part for part, parity in zip(parts, self.signals.error_parity["Z"], strict=True) if ones % 2 == parity]
        errors = (Event(row, ERRORS, own, (), 0), *wrong[:1], total)[len(wrong)]
        return RowEvents(total, parts, errors, setting in self.key_settings)

    def _summed_events(self, row: CountRow, place: str) -> RowEvents:
        detections, errors = row.values
        basis = row.basis or "Z"
        names = [s.key if basis == "Z" else (TEST,) if self.signals.test_pulses else s.test for s in self.senders]
        if not all(names):
            raise InputError(
                f"{place}: a summed X row needs to know its states. "
                'Name those of bit 0 and bit 1 under [source], like test = ["D", "A"].'
            )
        bits = _by_bits(names, row.intensities)
        settings, cells = tuple(bits), tuple(product(bits, (0, 1)))
        total = Event(row, DETECTIONS, settings, cells, detections)
        is_key = settings[0] in self.key_settings
        if errors is None:
            return RowEvents(total, (), None, is_key)
        if basis == "X" and not self.signals.test_bits:
            raise InputError(f'{place}, column "errors": test pulses of this protocol carry no bit. Leave it blank.')
        wrong = tuple(cell for cell in cells if sum(bits[cell[0]]) % 2 == self.signals.error_parity[basis][cell[1]])
        right = tuple(cell for cell in cells if cell not in wrong)
        parts = (Event(row, ERRORS, settings, wrong, errors), Event(row, CORRECT, settings, right, detections - errors))
        return RowEvents(total, parts, parts[0] if basis == "Z" else None, is_key)


def _without(port: int, events: RowEvents, table: CountTable) -> RowEvents:
    """Return an X row's events without the result that has no detector."""
    total, *parts = (
        event._replace(cells=tuple(cell for cell in event.cells if cell[1] != port))
        for event in (events.total, *events.parts)
    )
    for part in (part for part in parts if part.observed and not part.cells):
        raise InputError(
            f"{table.place(total.row)}: {part.observed:,.15g} under {part.name} are clicks of X{port}, but by "
            f"receiver.efficiency there is no such detector. If it is X{1 - port} that is missing, give that the 0."
        )
    parts = [part for part in parts if part.cells]
    return (
        RowEvents(parts[0], (), None, events.is_key)
        if len(parts) == 1
        else RowEvents(total, tuple(parts), None, events.is_key)
    )


def _by_bits(names: Sequence[Sequence[str]], intensities: Sequence[str | None]) -> dict[Setting, tuple[int, ...]]:
    """Return every setting made of each sender's `names`, with the positions of its states as its bits."""
    return {
        tuple((own[bit], intensity) for own, bit, intensity in zip(names, bits, intensities, strict=True)): bits
        for bits in product(*(range(len(own)) for own in names))
    }
