"""What a row of the count table counted: which settings were sent, and which of their outcomes."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from keybound.errors import InputError
from keybound.sources import Emitter, Setting, emitters
from keybound.statistics.counts import OUTCOME_COLUMNS, TEST, CountRow, CountTable
from keybound.study.model import Study
from keybound.study.senders import SIGNAL

Cell: TypeAlias = tuple[Setting, int]  # a setting and a click outcome

# For each basis and outcome, the parity of the senders' bits that makes the round an error. The X entries also define
# the phase error, with the results of the virtual X measurements as the bits.
_RECEIVER = {"Z": (1, 0), "X": (1, 0)}
_INTERFEROMETER = {"Z": (1, 0), "X": (0, 0)}
_ERROR_PARITY = {"coherent-mdi": _INTERFEROMETER, "twin-field": _INTERFEROMETER, "mdi": {"Z": (0, 0), "X": (0, 1)}}


class Event(NamedTuple):
    """Some cells of a row, whose `settings` were sent equally often, and how often they occurred."""

    row: CountRow
    name: str
    settings: int
    cells: tuple[Cell, ...]
    observed: float  # a count, or an exact probability


class RowEvents(NamedTuple):
    total: Event
    parts: tuple[Event, ...]  # the two that make up the total; none if the row gives only that
    errors: Event | None  # the bit errors, if this is a row of key settings that gives them
    is_key: bool  # whether the row's settings are key settings, in whichever basis


class Readout:
    """How a protocol's clicks become bits and errors."""

    def __init__(self, study: Study) -> None:
        self.senders: Sequence[Emitter] = emitters(study)
        self.relay = len(self.senders) == 2
        self.twin_field = study.protocol == "twin-field"
        self.error_parity = _ERROR_PARITY.get(study.protocol, _RECEIVER)
        self.columns = OUTCOME_COLUMNS.get(study.protocol, ("detected_0", "detected_1"))
        self.decoy = bool(self.senders[0].intensities) and not self.twin_field
        self.key_intensities = (SIGNAL if self.decoy else None,) * len(self.senders)
        self.key_settings = self._by_bits([sender.key for sender in self.senders], self.key_intensities)

    def all_events(self, table: CountTable) -> list[RowEvents]:
        """Return each row's events, in an order that the file's does not affect. Certificates rely on this order."""
        rows = sorted(
            table.rows, key=lambda row: (row.states, [name or "" for name in row.intensities], row.basis or "")
        )
        return [self._events(row) if row.states else self._summed_events(row, table.place(row)) for row in rows]

    def _events(self, row: CountRow) -> RowEvents:
        first, second = row.values
        setting = tuple(zip(row.states, row.intensities, strict=True))
        total = Event(row, "detections", 1, ((setting, 0), (setting, 1)), first + (second or 0))
        parts = tuple(Event(row, self.columns[k], 1, ((setting, k),), count or 0) for k, count in enumerate(row.values))
        bits = self.key_settings.get(setting)
        if bits is None:
            return RowEvents(total, parts, None, False)
        wrong = [part for part, parity in zip(parts, self.error_parity["Z"], strict=True) if sum(bits) % 2 == parity]
        return RowEvents(total, parts, (Event(row, "errors", 1, (), 0), *wrong[:1], total)[len(wrong)], True)

    def _summed_events(self, row: CountRow, place: str) -> RowEvents:
        detections, errors = row.values
        basis = row.basis or "Z"
        names = [s.key if basis == "Z" else (TEST,) if self.twin_field else s.test for s in self.senders]
        if not all(names):
            raise InputError(
                f"{place}: a summed X row needs to know its states. "
                'Name those of bit 0 and bit 1 under [source], like test = ["D", "A"].'
            )
        settings = self._by_bits(names, row.intensities)
        cells = tuple(product(settings, (0, 1)))
        total = Event(row, "detections", len(settings), cells, detections)
        is_key = basis == "Z" and row.intensities == self.key_intensities
        if errors is None:
            return RowEvents(total, (), None, is_key)
        if basis == "X" and self.error_parity is _INTERFEROMETER:
            raise InputError(f'{place}, column "errors": test pulses of this protocol carry no bit. Leave it blank.')
        wrong = tuple(cell for cell in cells if sum(settings[cell[0]]) % 2 == self.error_parity[basis][cell[1]])
        right = tuple(cell for cell in cells if cell not in wrong)
        parts = (
            Event(row, "errors", len(settings), wrong, errors),
            Event(row, "correct detections", len(settings), right, detections - errors),
        )
        return RowEvents(total, parts, parts[0] if is_key else None, is_key)

    @staticmethod
    def _by_bits(names: Sequence[Sequence[str]], intensities: Sequence[str | None]) -> dict[Setting, tuple[int, ...]]:
        """Return every setting made of each sender's `names`, with the positions of its states as its bits."""
        return {
            tuple((own[bit], intensity) for own, bit, intensity in zip(names, bits, intensities, strict=True)): bits
            for bits in product(*(range(len(own)) for own in names))
        }
