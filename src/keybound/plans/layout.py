"""All that follows from a block's rows and columns, worked out once for every block that has the same."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from keybound.core.balls import above, precise
from keybound.core.devices.receiver import OTHER_BASIS
from keybound.core.errors import InputError
from keybound.core.finite.tally import key_settings
from keybound.core.plan.block import EXTRAS, MOST_ROUNDS, RowName, Slot, label, value_columns
from keybound.core.plan.checking import Form, Key
from keybound.core.plan.formula import ONE, SHIFT
from keybound.core.plan.reading import Reading, Sum, totals
from keybound.core.statistics.coverage import key_rows
from keybound.core.study.setup import Setup
from keybound.plans.rows import design_slots, needed_slots, test_sums

SPARE = 512
"""A count with the mean m exceeds 17 m/16 + 512 with a probability below 1e-13, by Chernoff's bound."""
_DEVIATIONS = 8


class KeySums(NamedTuple):
    """How a block's numbers add up to what one key needs."""

    key: Key
    events: Sequence[Sum]
    sifted: Sum
    errors: Sum | None  # the key's own. They never enter a key length that is not a forecast.


class RowLimit(NamedTuple):
    row: RowName
    detections: Sum
    sent: int | None  # its place
    share: float  # of the rounds
    most: int  # 17/16 of that, in fixed point


class Order(NamedTuple):
    less: Sum
    more: Sum
    complaint: str


class Layout:
    """Raises InputError if no block with these slots can have a key."""

    @precise
    def __init__(self, setup: Setup, forms: Sequence[Form], slots: Sequence[Slot]) -> None:
        if not slots:
            raise InputError("it has no counts. Give a row for each setting.")
        self.slots, self._setup = slots, setup
        self._reading = reading = Reading(setup.parties, slots, "its counts")
        self._require_rows(forms)
        for form in reversed(forms):  # rows by state say more
            events = [key.events(reading) for key in form.keys]
            if None not in events:
                self.keys = [self._key_sums(key, own or ()) for key, own in zip(form.keys, events, strict=True)]
                break
        else:
            raise InputError(self._lacking(forms))
        self.tests = test_sums(setup, reading)
        places = {slot: place for place, slot in enumerate(slots)}
        self.limits = [self._limit(row, places) for row in dict.fromkeys(row for row, _ in slots)]
        once = {part[:2]: part.terms for part in reversed(reading.parts)}.values()  # some clicks stand in two rows
        self.clicks: Sum = tuple(sorted({term for terms in once for term in terms if slots[term[0]][1] != "errors"}))
        self.rounds_per_click = 1 if setup.protocol.chooses_bases else 2  # a pair takes two
        self.orders = list(self._orders(places))
        self.avalanches: Sum = tuple((place, 1) for (_, column), place in places.items() if column == "avalanches")
        self._rooms = [(*more, *((place, -sign) for place, sign in less)) for less, more, _ in self.orders]
        self._detections = [limit.detections for limit in self.limits]
        self._sent = [limit for limit in self.limits if limit.sent is not None]
        self._sent_share = sum(limit.share for limit in self._sent) or 1

    def _orders(self, places: Mapping[Slot, int]) -> Iterator[Order]:
        """Give the sums of a block's numbers that cannot exceed others."""
        first: dict[object, Sum] = {}
        for basis, cells, terms in self._reading.parts:
            if cells and (other := first.setdefault((basis, cells), terms)) != terms:
                row, column = self.slots[terms[-1][0]]
                complaint = f'row "{label(row)}": "{column}" contradicts another count of the same clicks.'
                yield from (Order(terms, other, complaint), Order(other, terms, complaint))
        for row, detections, *_ in self.limits:
            for column in ("errors", "disturbed"):
                if (row, column) in places:
                    most = () if column == "disturbed" and row[2] != "Z" else detections
                    yield Order(
                        ((places[row, column], 1),), most, f'row "{label(row)}": "{column}" exceeds its detections.'
                    )
            if (row, "sent") in places:
                yield Order(
                    detections, ((places[row, "sent"], 1),), f'row "{label(row)}": more detections than "sent".'
                )
        if self._setup.vocabulary.passive and "avalanches" in self._setup.vocabulary.memory_columns:
            tests = tuple(term for limit in self.limits if limit.row[2] == "X" for term in limit.detections)
            yield Order(tests, self._reading.memory(()) or (), 'there are fewer "avalanches" than detections in X.')

    def _require_rows(self, forms: Sequence[Form]) -> None:
        """A block gives all rows of its kind. By state, it may leave out all those that sifting drops."""
        given, by_state = self._reading.rows, bool(self.slots[0][0][0])
        if not by_state and forms[0].by_state:
            raise InputError("this plan needs a row for each state, which `keybound verify` lists.")
        needed = dict.fromkeys(row for row, _ in design_slots(self._setup, by_state=by_state))
        if by_state and not forms[0].by_state:
            summed = Reading(self._setup.parties, forms[0].slots, "").rows
            kept = {(s, row[2]) for row, events in summed.items() for s in events.total.settings}
            kept |= {(setting, None) for setting, _ in kept}
            sifted = {row: None for row in needed if (tuple(zip(*row[:2], strict=True)), row[2]) in kept}
            needed = sifted if given.keys() <= sifted.keys() else needed
        names = {(*row[:2], events.total.row.basis) for row, events in given.items()}
        for row in needed:
            if row not in names:
                raise InputError(f'the row "{label(row)}" is missing. Give every row, with 0 if nothing was counted.')

    def _lacking(self, forms: Sequence[Form]) -> str:
        """Name a column that some row lacks. A setting's cross clicks may stand in its row of either basis."""
        given = {(row[:2] if row[0] and column == "cross_clicks" else row, column) for row, column in self.slots}
        form = forms[-1] if self.slots[0][0][0] else forms[0]
        needed = needed_slots(self._setup, form)
        for row, column in needed if form.by_state or not self.slots[0][0][0] else ():
            if given.isdisjoint([(row, column), (row[:2], column)]):
                return f'"{column}" is missing for "{label(row)}". Give it, with 0 if there were none.'
        further = " and ".join(f'"{name}"' for name in EXTRAS if any(column == name for _, column in needed))
        return f"this plan needs {further} for each state that its rows are summed over. Give 0 if there were none."

    def _key_sums(self, key: Key, events: Sequence[Sum]) -> KeySums:
        run = key.run
        parties, tally = run.setup.parties, run.tally
        sifted = tuple(term for event, own in zip(tally.events, events, strict=False) if event.is_key for term in own)
        settings = {setting for bits in key_settings(parties, run.finite.key_intensities) for setting in bits}
        rows = key_rows(parties, run.table, parties.all_events(run.table), settings)
        basis = next(event.basis for event in tally.events if event.is_key)
        cells = (cell for own in rows if own.errors for cell in own.errors.cells)
        errors = self._reading.sum_of(OTHER_BASIS[basis] if basis and parties.mirrored else basis, cells)
        return KeySums(key, events, sifted, errors)

    def _limit(self, row: RowName, places: dict[Slot, int]) -> RowLimit:
        events, columns = self._reading.rows.get(row), value_columns(row, self._setup.vocabulary)
        share = above(self._setup.parties.pulses_per_round(events.total)) if events else 0.0
        detections = tuple((places[row, column], 1) for column in columns[: 2 if row[0] else 1])
        most = math.ceil(min(share, 1) * 17 / 16 * ONE)
        return RowLimit(row, detections, places.get((row, "sent")), share, most)

    def check(self, numbers: Sequence[int], rounds: int) -> None:
        """Raise InputError for counts that these rounds cannot give."""
        if max(numbers) > MOST_ROUNDS or totals([self.avalanches], numbers)[0] > MOST_ROUNDS:
            raise InputError(f"a count exceeds the limit of {MOST_ROUNDS:.0e}.")
        for order, room in zip(self.orders, totals(self._rooms, numbers), strict=True):
            if room < 0:
                raise InputError(order.complaint)
        for (row, _, _, share, most), count in zip(self.limits, totals(self._detections, numbers), strict=True):
            if count > (most * rounds >> SHIFT) + SPARE * bool(most):
                raise InputError(
                    f'row "{label(row)}": {count:,} detections, from about {share * rounds:,.0f} pulses in {rounds:,} '
                    "rounds. Correct the rounds or the counts."
                )
        clicks = totals([self.clicks], numbers)[0]
        if clicks * self.rounds_per_click > rounds:
            raise InputError(f"{rounds:,} rounds cannot give {clicks:,} detections. Correct the rounds or the counts.")
        if self._sent:
            self._check_sent(numbers, rounds)

    def _check_sent(self, numbers: Sequence[int], rounds: int) -> None:
        """The pulses must be shared out as the study says. They need not include those of dropped rounds."""
        sent = [numbers[limit.sent or 0] for limit in self._sent]
        used = min(rounds, sum(sent) / self._sent_share)
        for limit, pulses in zip(self._sent, sent, strict=True):
            if (pulses - (mean := limit.share * used)) ** 2 > _DEVIATIONS**2 * (mean + _DEVIATIONS**2):
                raise InputError(
                    f'row "{label(limit.row)}": {pulses:,} pulses were sent, where the rounds and the study\'s '
                    f"probabilities give about {limit.share * rounds:,.0f}. The plan holds only for those."
                )
