"""Whether counts show that Bob detects equally well in both bases, where no [receiver] allows for a difference."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from flint import arb

from keybound.core.balls import above, below
from keybound.core.errors import ResultWarning
from keybound.core.proof.key_rate import Interval
from keybound.core.schema.data import Data
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.statistics.events import Event, Parties, RowEvents
from keybound.core.statistics.frequencies import Frequencies

BASIS_DEPENDENT = "basis-dependent-detection"
BASIS_UNTESTED = "basis-independence-untested"
_EXACT_TOLERANCE = 1e-9  # relative
_TABLE_TO_ADD = """Describe the receiver from its calibration, and the result no longer rests on that:
  [receiver]
  efficiency = { Z0 = 0.20, Z1 = 0.18, X0 = 0.21, X1 = 0.19 }
  efficiency_tolerance = 0.02
  dark_count_probability = [8e-7, 1.2e-6]
  # Behind a splitter, add: basis_choice = "passive", key_basis = 0.9 and key_basis_tolerance = 0.01."""

Twins: TypeAlias = tuple[RowEvents, RowEvents]  # a Z row and an X row
_Intervals: TypeAlias = Callable[[Event], Interval]


def twin_rows(parties: Parties, z_rows: Sequence[RowEvents], x_rows: Sequence[RowEvents]) -> list[Twins]:
    """Pair the rows whose totals should agree: one setting in both bases, or summed rows of equally bright pulses."""

    def light(events: RowEvents) -> object:
        row = events.total.row
        if row.states or row.intensities[0] is None:
            return row.states, row.intensities
        return row.intensities, frozenset(parties.senders[0].intensity(pulse) for (pulse,) in events.total.settings)

    partners = {light(events): events for events in x_rows} if z_rows else {}
    return [(events, partners[light(events)]) for events in z_rows if light(events) in partners]


def lit_twins(
    parties: Parties, twins: Sequence[Twins], rows: Sequence[RowEvents], frequencies: Frequencies
) -> list[Twins]:
    """Return the pairs that test the efficiencies. Dark counts do not, so light must cause most of their clicks."""
    alice = parties.senders[0]

    def is_lit(event: Event) -> bool:
        if event.row.intensities[0] is not None:
            return any(alice.intensity(pulse) for (pulse,) in event.settings)
        return not alice.amplitudes or any(a != 0 for ((name, _),) in event.settings for a in alice.amplitudes[name])

    dark = [events.total for events in rows if not is_lit(events.total)]
    background = sum(event.observed for event in dark) / sum(map(frequencies.pulses, dark)) if dark else 0
    return [
        (z, x) for z, x in twins if is_lit(z.total) and is_lit(x.total) and frequencies.seen(z.total) >= 2 * background
    ]


def agreement(parties: Parties, table: CountTable, data: Data) -> tuple[CountRow, Interval] | None:
    """Return the Z row that compares the bases most closely, and the range of its gain over its twin's in X."""
    rows, frequencies = parties.all_events(table), Frequencies(parties, table, data.standard_errors or 1.0)
    twins = twin_rows(parties, *([e for e in rows if e.total.row.basis == basis] for basis in "ZX"))
    twins = lit_twins(parties, twins, rows, frequencies)
    if not twins or not (table.counted or any(row.bars for row in table.rows)):
        return None
    found = []
    for pair in twins:
        z, x = (frequencies.interval(events.total, data.failure_probability / 2 / len(twins)) for events in pair)
        found.append(
            (pair[0].total.row, Interval(z.low / x.high if x.high else 0, z.high / x.low if x.low else math.inf))
        )
    return min(found, key=lambda entry: entry[1].high - entry[1].low)


def differ(twins: Twins, interval: _Intervals, *, counted: bool) -> bool:
    z, x = (events.total for events in twins)
    if not counted and abs(z.observed - x.observed) <= _EXACT_TOLERANCE * max(z.observed, x.observed):
        return False
    first, second = interval(z), interval(x)
    return first.high < second.low or second.high < first.low


def test_gains(gains: Sequence[Interval], twins: Sequence[Twins], interval: _Intervals) -> list[Interval]:
    """Return the key settings' gains in X: as measured, or else scaled like the brightest setting that was."""
    if measured := [interval(x.total) for z, x in twins if z.is_key]:
        return measured
    in_z, in_x = max((interval(z.total), interval(x.total)) for z, x in twins)
    if not in_z.low:
        return [Interval(0.0, 1.0)]
    least, most = arb(in_x.low) / in_z.high, arb(in_x.high) / in_z.low
    return [Interval(below(least * gain.low), above(most * gain.high)) for gain in gains]


def difference(table: CountTable, unequal: Sequence[Twins], seen: Callable[[Event], float]) -> str:
    z, x = (events.total for events in unequal[0])
    more = f", and {len(unequal) - 1} more setting(s) differ too" * (len(unequal) > 1)
    return (
        f"Bob's detection probability depends on his basis: it is {seen(z):.4g} in Z ({table.place(z.row)}) and "
        f"{seen(x):.4g} in X ({table.place(x.row)}){more}."
        + " Those take the pulses from the study's probabilities, so check alice_key_basis and bob_key_basis first."
        * (table.counted and z.row.sent is None)
    )


def dependence_warning(finding: str) -> ResultWarning:
    consequence = "The proof assumes that it does not, so this result is conditional. The bounds use the X rows alone."
    return ResultWarning(BASIS_DEPENDENT, f"{finding} {consequence} {_TABLE_TO_ADD}")


def untested_warning(table: CountTable) -> ResultWarning:
    return ResultWarning(
        BASIS_UNTESTED,
        f"{table.origin} has no lit setting in both of Bob's bases, so it could not be tested that he detects "
        "equally well in both. Dark counts do not show that. If he does not, the key is overstated. Add the X rows "
        "of the key's intensity and states, or describe his detectors under [receiver].",
    )
