"""The rows that a block gives, and what the channel model expects in them. Use it under `balls.precise`."""

from collections.abc import Iterator, Sequence
from itertools import product

from keybound.core.balls import precise
from keybound.core.devices.receiver import CROSS, Basis
from keybound.core.errors import InputError
from keybound.core.finite.tally import key_settings
from keybound.core.plan.block import RowName, Slot, value_columns
from keybound.core.plan.checking import Form
from keybound.core.plan.reading import Reading, Sum
from keybound.core.schema.schedule import key_bases
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup

_BASES: tuple[Basis, ...] = ("Z", "X")


def design_slots(setup: Setup, *, by_state: bool) -> tuple[Slot, ...]:
    """Return every row of this kind that the study sends, with the columns that can add key. There may be none."""
    parties, memory, found = setup.parties, setup.vocabulary.memory_columns, list[Slot]()
    assert setup.study.finite is not None
    is_key = {setting for bits in key_settings(parties, setup.study.finite.key_intensities) for setting in bits}
    both = len(key_bases(setup.study.finite)) > 1
    for row in _candidates(setup, by_state):
        columns = value_columns(row, setup.vocabulary)
        has_bits = row[2] == "Z" or parties.signals.test_bits
        try:
            events = Reading(parties, [(row, column) for column in columns[: 1 + (by_state or has_bits)]], "").rows[row]
        except (InputError, KeyError):
            continue
        if events.total.row.basis == row[2]:  # else it is another name of a row
            is_test = both or row[2] == "X"
            errors = by_state or (bool(events.parts) and (is_test or events.total.settings[0] in is_key))
            crossed = CROSS in parties.operators.counted and not (by_state and row[2] == "Z")
            found += [(row, column) for column in (*columns[: 1 + errors], *["cross_clicks"] * crossed)]
            if "disturbed" in memory and row[2] == "Z" and events.total.settings[0] in is_key:
                found.append((row, "disturbed"))
            if "avalanches" in memory and row[2] == "X" and all(column != "avalanches" for _, column in found):
                found.append((row, "avalanches"))  # only their sum matters
    return tuple(found)


def _candidates(setup: Setup, by_state: bool) -> Iterator[RowName]:
    schedule = setup.parties.schedule
    assert schedule is not None
    if by_state:
        bases = [None] if setup.parties.relay and not schedule.tagged else _BASES
        for setting, basis in product(product(*schedule.pulses), bases):
            yield tuple(state for state, _ in setting), tuple(name for _, name in setting), basis
    else:
        used = [dict.fromkeys(name for _, name in own) for own in schedule.pulses]
        yield from (((), intensities, basis) for basis in _BASES for intensities in product(*used))


def expected_numbers(setup: Setup, prediction: CountTable, slots: Sequence[Slot]) -> list[float]:
    """Return the mean of each number of a block, with the study's rounds."""
    parties = setup.parties
    assert parties.schedule is not None and parties.schedule.rounds is not None
    means: dict[tuple[str | None, frozenset[object]], float] = {}
    avalanches = 0.0
    for events in parties.all_events(prediction):
        row, settings = events.total.row, events.total.settings
        sent = parties.schedule.rounds * float(sum(map(parties.schedule.setting, settings)))
        for basis in _BASES if parties.schedule.tagged else [None if parties.relay else row.basis]:
            for event in events.parts or [events.total]:
                means[basis, frozenset(event.cells)] = sent * float(parties.schedule.kept(basis)) * event.observed
        if row.cross_clicks is not None:
            cells = frozenset(product(settings, [CROSS]))
            means[None, cells] = sent * float(parties.schedule.kept(None)) * row.cross_clicks
        if row.disturbed is not None:
            means["disturbed", frozenset(settings)] = sent * float(parties.schedule.kept("Z")) * row.disturbed
        avalanches += sent * float(parties.schedule.kept(row.basis)) * (row.avalanches or 0)
    numbers, reading = [0.0] * len(slots), Reading(parties, slots, "")
    for place, (name, column) in enumerate(slots):
        if column == "disturbed":
            own_settings = set(reading.rows[name].total.settings)
            numbers[place] = sum(mean for (own, part), mean in means.items() if own == column and part <= own_settings)
        elif column == "avalanches":
            numbers[place] = avalanches
    for basis, cells, terms in reading.parts:
        if len(terms) == 1:
            numbers[terms[0][0]] = sum(mean for (own, part), mean in means.items() if own == basis and part <= cells)
    return numbers


def test_sums(setup: Setup, reading: Reading) -> tuple[Sum, Sum] | None:
    """Return the errors and the detections of the rounds in which both sides chose X, if a block gives them."""
    summed = Reading(setup.parties, design_slots(setup, by_state=False), "").rows
    tests = [events for row, events in summed.items() if row[2] == "X" and events.parts]
    assert setup.parties.schedule is not None
    basis: Basis | None = None if setup.parties.relay and not setup.parties.schedule.tagged else "X"
    errors = reading.sum_of(basis, (cell for events in tests for cell in events.parts[0].cells))
    detections = reading.sum_of(basis, (cell for events in tests for cell in events.total.cells))
    return (errors, detections) if errors and detections else None


@precise
def needed_slots(setup: Setup, form: Form) -> tuple[Slot, ...]:
    """Return the numbers that a block must give. A key's own errors are among them only for another key."""
    reading = Reading(setup.parties, form.slots, "")
    used = {place for key in form.keys for terms in key.events(reading) or () for place, _ in terms}
    return tuple(slot for place, slot in enumerate(form.slots) if place in used or slot[1] != "errors")
