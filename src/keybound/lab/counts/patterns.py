"""Raw click patterns of a four-detector receiver, as rows for each state and basis.

Every round has one pattern. Both detectors of one basis are a double click, and any of both bases are a cross click.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from itertools import combinations

from keybound.core.devices.receiver import Basis
from keybound.core.errors import InputError, quoted
from keybound.core.schema.receiver import DETECTORS
from keybound.core.statistics.counts import CountRow
from keybound.lab.counts.adding import count_row
from keybound.lab.counts.body import Body, Setting, read_settings
from keybound.lab.counts.cells import Grid
from keybound.lab.counts.extras import check_no_double_clicks, check_repeats
from keybound.lab.counts.outcomes import Outcomes
from keybound.lab.counts.pattern_layouts import CROSS, Entry, read_entries
from keybound.lab.counts.pattern_names import NO_CLICK, Pattern, spelt
from keybound.lab.counts.terms import Terms

_OWN: dict[Basis, tuple[Pattern, ...]] = {  # outcome 0, outcome 1 and the double click
    "Z": (frozenset({"Z0"}), frozenset({"Z1"}), frozenset({"Z0", "Z1"})),
    "X": (frozenset({"X0"}), frozenset({"X1"}), frozenset({"X0", "X1"})),
}
_CROSSED = [
    frozenset(clicked)
    for size in (2, 3, 4)
    for clicked in combinations(DETECTORS, size)
    if len({name[0] for name in clicked}) == 2
]


def pattern_rows(grid: Grid, terms: Terms, decimal_mark: str | None) -> list[CountRow]:
    """Return the rows of a table of click patterns, with those of one setting added up."""
    body, entries, by_column = read_entries(grid, terms, decimal_mark)
    check_no_double_clicks(body.extras, in_patterns=True)
    listed = {pattern for entry in entries for pattern in entry.counts}
    _check_listed(grid, listed, by_column, terms.names.missing_port)
    settings = read_settings(body, terms.labels, terms.names, summed=False)
    groups: dict[Setting, list[int]] = {}
    repeats: dict[object, list[int]] = {}
    for index, (setting, entry) in enumerate(zip(settings, entries, strict=True)):
        _check_receiver(f"{grid.origin}, row {body.lines[index]}", setting[2], entry, passive=terms.names.passive)
        groups.setdefault(setting, []).append(index)
        repeats.setdefault((setting, None if by_column else next(iter(entry.counts))), []).append(index)
    check_repeats(body, [indices for indices in repeats.values() if len(indices) > 1], terms.remarks, strict=True)
    crossed = terms.names.passive and not listed.isdisjoint((CROSS, *_CROSSED))
    rows: list[CountRow] = []
    for setting, indices in groups.items():
        counts = Counter[Pattern]()
        for index in indices:
            counts.update(entries[index].counts)
        place = f"{grid.origin}, row {body.lines[indices[0]]}"
        stated = _stated_pulses(body, [entries[index] for index in indices], indices[0], by_column)
        sent = _pulses(place, stated, counts, terms, complete=crossed or not terms.names.passive, basis=setting[2])
        rows += _rows(setting, counts, sent, crossed, tuple(body.lines[index] for index in indices))
    return rows


def _check_listed(grid: Grid, listed: Collection[Pattern], by_column: bool, missing_port: int | None) -> None:
    """Refuse a table that may have dropped some patterns. Leaving out double clicks would hide errors."""
    crossed = [pattern for pattern in _CROSSED if pattern in listed]
    if crossed and CROSS in listed:
        raise grid.error(grid.header, f'"cross_clicks" may hold {quoted(spelt(crossed[0]))} too. Keep one of the two.')
    needed = [pattern for own in _OWN.values() for pattern in (own if by_column else own[2:])]
    for pattern in (*needed, *_CROSSED * bool(crossed and by_column)):
        if pattern not in listed and f"X{missing_port}" not in pattern:
            raise grid.error(
                grid.header,
                f"no {'column' if by_column else 'row'} for the click pattern {quoted(spelt(pattern))}, which could "
                "mean that it never came or that it was dropped. Add it, with 0 if it never came.",
            )


def _check_receiver(place: str, basis: Basis | None, entry: Entry, *, passive: bool) -> None:
    if passive and basis:
        raise InputError(
            f"{place}: a basis, but behind a splitter the clicks choose Bob's. If the column is Alice's basis, list "
            "it in data.ignore_columns."
        )
    possible = (NO_CLICK, *_OWN[basis or "Z"], *_OWN[basis or "X"])
    for pattern, count in entry.counts.items():
        if count and not passive and pattern not in possible:
            what = "cross clicks" if pattern == CROSS else f"the click pattern {quoted(spelt(pattern))}"
            raise InputError(
                f"{place}: an active receiver cannot give {what}{f' in the basis {basis}' if basis else ''}. If a "
                'splitter chooses the basis, write basis_choice = "passive" under [receiver].'
            )


def _stated_pulses(body: Body, entries: list[Entry], first: int, by_column: bool) -> int | None:
    if entries[0].sent is None:
        return None
    if by_column:
        return sum(entry.sent or 0 for entry in entries)
    if len({entry.sent for entry in entries}) > 1 or len({next(iter(e.counts)) for e in entries}) < len(entries):
        raise body.columns["sent"].error(
            first,
            "the pulses of this setting's rows could be the same ones, or add up. List each pattern once, with the "
            'same "sent"; or delete the column, and count the pulses with no click as the pattern "none".',
        )
    return entries[0].sent


def _pulses(
    place: str, sent: int | None, counts: Mapping[Pattern, int], terms: Terms, *, complete: bool, basis: Basis | None
) -> int | None:
    """Return the pulses of a setting's rows, or None where the design has to give them."""
    total, all_counted = sum(counts.values()), complete and bool(counts.get(NO_CLICK))
    if sent is not None and (total > sent or (all_counted and total < sent)):
        raise InputError(
            f"{place}: this setting's patterns add up to {total:,}, but {sent:,} pulses were sent. Count each round "
            'once: "Z0" means that no other detector clicked.'
        )
    if not (terms.names.passive or basis):
        missing = 'the column "basis", since the pulses of an active receiver count for one basis each'
    elif sent is not None or all_counted:
        return total if sent is None else sent
    else:
        missing = 'the column "sent", or the count of every pattern with "none" among them'
    if not terms.names.designed:
        raise InputError(
            f"{place}: it needs {missing}. Or give the rounds and probabilities in [finite] or [schedule]."
        )
    return None


def _rows(
    setting: Setting, counts: Counter[Pattern], sent: int | None, crossed: bool, lines: tuple[int, ...]
) -> Iterator[CountRow]:
    states, intensities, chosen = setting
    cross = Decimal(sum(counts[pattern] for pattern in (CROSS, *_CROSSED))) if crossed else None
    for basis in (chosen,) if chosen else _OWN:
        first, second, doubles = (Decimal(counts[pattern]) for pattern in _OWN[basis])
        outcomes = Outcomes(sent, first, second, cross=cross, doubles=doubles)
        yield count_row((states, intensities, basis), outcomes, lines)
