"""The count table: statistics as plain data, whether a file or a channel model gave them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from keybound.core import limits
from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import TEST
from keybound.core.errors import InputError, ResultWarning, quoted, suggestion

ROWS_MAY_REPEAT = "rows-may-repeat"
BLOCKS_ADDED = "blocks-added"
MEMORY_COLUMNS = ("disturbed", "avalanches")


@dataclass(frozen=True)
class CountRow:
    """One setting's statistics: counts out of `sent` pulses or, where `sent` is None, probabilities or sifted counts.

    A row per state or per pair has a state for each sender, and `values` are its two outcomes. A row summed over bits
    has no states, and `values` are its detections and its errors, the latter None if they were not published.
    """

    states: tuple[str, ...]
    intensities: tuple[str | None, ...]  # one for each sender; None for a pure state
    basis: Basis | None  # per pair it is optional, and is the round's tag: Z for key, X for test
    sent: int | None
    values: tuple[float, float | None]
    lines: tuple[int, ...] = ()  # where the row stands in the user's file; several if rows were added up
    cross_clicks: float | None = None  # of this row's settings, in both bases of a passive receiver
    # The error bars of probabilities: of the two outcomes or, if summed over bits, of the gain and of the QBER.
    bars: tuple[float, float] | None = None
    disturbed: float | None = None  # with a veto: this Z row's clicks that an X click followed within the dead time
    avalanches: float | None = None  # with afterpulses: of the detectors that serve X alone. Only the sum matters.

    @property
    def label(self) -> str:
        parts = [" ".join(self.states), " ".join(name or "key" for name in self.intensities) * any(self.intensities)]
        return ", ".join(part for part in (*parts, self.basis) if part)


@dataclass(frozen=True)
class CountTable:
    origin: str  # the file's name, for messages
    rows: tuple[CountRow, ...]
    from_ratios: bool = field(default=False, compare=False)  # whether counts come from a printed gain or QBER
    blocks: int = field(default=1, compare=False)  # the most rows of the file that were added up for one setting
    warnings: tuple[ResultWarning, ...] = field(default=(), compare=False)  # from reading the file

    @cached_property
    def counted(self) -> bool:
        """Whether the values are counts. Without `sent` they are if any exceeds 1, and the design says out of what."""
        return any(row.sent is not None or max(row.values[0], row.values[1] or 0) > 1 + 1e-15 for row in self.rows)

    def as_probabilities(self) -> "CountTable":
        """Return counts out of `sent` as the frequencies that stand for a run of any size."""

        def divided(row: CountRow) -> CountRow:
            (first, second), sent = row.values, row.sent or 1
            others = {name: (n := getattr(row, name)) and n / sent for name in ("cross_clicks", *MEMORY_COLUMNS)}
            return replace(row, sent=None, values=(first / sent, second and second / sent), **others)

        return replace(self, rows=tuple(map(divided, self.rows)))

    def place(self, row: CountRow) -> str:
        return f"{self.origin}, {line_numbers(row)}" if row.lines else f"{self.origin}, setting {row.label}"


def line_numbers(row: CountRow) -> str:
    more = f" and {len(row.lines) - 3:,} more" if len(row.lines) > 3 else ""
    return f"row{'s' * (len(row.lines) > 1)} {', '.join(map(str, row.lines[:3]))}{more}"


@dataclass(frozen=True)
class Vocabulary:
    """The names that a study's count file may use. `states` and `intensities` have one entry for each sender."""

    states: tuple[tuple[str, ...], ...]
    intensities: tuple[tuple[str, ...], ...]  # empty for pure sources
    outcome_columns: tuple[str, str]
    test_pulses: bool  # then key states have no intensity, and the state TEST has one
    coherent: bool = False  # whether the study gives coherent states, and so says how bright they are
    passive: bool = False  # whether a splitter chooses Bob's basis, so that there are cross clicks
    designed: bool = False  # whether the study gives the rounds and all probabilities, so that counts need no `sent`
    missing_port: int | None = None  # the X result that has no detector
    memory_columns: tuple[str, ...] = ()  # those that the receiver's dead time or afterpulses need

    @property
    def state_columns(self) -> tuple[str, ...]:
        return ("state",) if len(self.states) == 1 else ("alice", "bob")

    @property
    def intensity_columns(self) -> tuple[str, ...]:
        return ("intensity",) if len(self.states) == 1 else ("alice_intensity", "bob_intensity")


def check_table(table: CountTable, names: Vocabulary) -> None:
    """Raise InputError unless the table is of one form, has each setting once, and every row is possible."""
    seen = set()
    for row in table.rows:
        check_row(row, names if table.counted else replace(names, designed=False), table.place(row))
        first = table.rows[0]
        if (not row.states, row.sent is None, row.basis is None) != (
            not first.states,
            first.sent is None,
            first.basis is None,
        ):
            raise InputError(
                f"{table.place(row)}: not of the same form as the first row. Fill the same columns in all."
            )
        if (row.states, row.intensities, row.basis) in seen:
            raise InputError(f"{table.place(row)}: this setting stands twice. Keep one of the two.")
        seen.add((row.states, row.intensities, row.basis))
        if table.counted and row.bars is not None:
            raise InputError(f"{table.place(row)}: an error bar among counts. Give counts, or probabilities with bars.")
        fraction = any((n or 0) % 1 for n in (*row.values, row.cross_clicks, row.disturbed, row.avalanches))
        if fraction and row.sent is not None and names.designed and not table.from_ratios:
            raise InputError(f"{table.place(row)}: not a whole number, so it was not counted. Give the run's counts.")
        if fraction and table.counted and row.sent is None:
            raise InputError(
                f'{table.place(row)}: not a whole number, among counts without "sent". Give all as counts.'
            )


def check_row(row: CountRow, names: Vocabulary, place: str) -> None:
    """Raise InputError, starting with `place`, unless the row names a setting and its numbers are possible."""
    _check_setting(row, names, place)
    columns = names.outcome_columns if row.states else ("detections", "errors")
    if row.sent is not None and not 0 < row.sent <= limits.PULSES:
        raise InputError(f'{place}, column "sent": give a number of pulses from 1 to {limits.PULSES:.0e}.')
    for column, value in zip(columns, row.values, strict=True):
        if (value is None and column != "errors") or (value is not None and not 0 <= value <= limits.PULSES):
            raise InputError(f'{place}, column "{column}": expected a count or a probability, from 0 upward.')
    if not all(0 <= bar <= 1 for bar in row.bars or ()):
        raise InputError(f"{place}: an error bar must lie between 0 and 1. Is it in per cent?")
    if row.cross_clicks is not None and not names.passive:
        raise InputError(
            f'{place}, column "cross_clicks": it needs basis_choice = "passive" under [receiver]. Add that.'
        )
    if not 0 <= (row.cross_clicks or 0) <= (row.sent or (limits.PULSES if names.designed else 1)):
        raise InputError(f'{place}, column "cross_clicks": expected a number from 0 to the pulses sent.')
    first, second = row.values[0], row.values[1] or 0
    if not row.states and second > first:
        raise InputError(
            f'{place}, column "errors": {second:,.15g} errors exceed the {first:,.15g} detections. '
            "Are the two columns swapped?"
        )
    detections = first + second if row.states else first
    if (
        row.sent is None
        and detections > 1 + 1e-15
        and not (names.designed and (max(first, second) > 1 + 1e-15 or first == second == 1))
    ):
        raise InputError(
            f'{place}, column "{columns[0]}": a probability of {detections:,.15g} exceeds 1. '
            'If these are counts, add the column "sent", or give the rounds and probabilities '
            "under [finite] or [schedule]."
        )
    if row.sent is not None and detections > row.sent:
        raise InputError(
            f'{place}, column "sent": {detections:,.15g} detections exceed the {row.sent:,} pulses sent. '
            "Are the columns swapped, or in different units?"
        )
    _check_memory(row, names, place, detections)


def _check_memory(row: CountRow, names: Vocabulary, place: str, detections: float) -> None:
    for column in MEMORY_COLUMNS:
        if (value := getattr(row, column)) is not None and not (column in names.memory_columns and value >= 0):
            raise InputError(
                f'{place}, column "{column}": expected a number from 0 up, for a [receiver] that needs it.'
            )
    if (row.disturbed or 0) > (detections if row.basis == "Z" else 0):
        raise InputError(
            f'{place}, column "disturbed": it counts some of a Z row\'s own detections, and no more. '
            "Correct it, and leave it blank in X rows."
        )


def _check_setting(row: CountRow, names: Vocabulary, place: str) -> None:
    count = len(names.states)
    if len(row.states) not in (0, count) or len(row.intensities) != count:
        raise InputError(f"{place}: this protocol has {count} sender(s). Give the setting of each.")
    if row.basis is None and (count == 1 or not row.states):
        raise InputError(f'{place}, column "basis": missing. Write Z or X.')
    for state, known, column in zip(row.states, names.states, names.state_columns, strict=False):
        if state not in known:
            raise InputError(
                f'{place}, column "{column}": no state is named {quoted(state)}. {suggestion(state, known)}'
            )
    if names.test_pulses and row.states.count(TEST) == 1:
        raise InputError(
            f"{place}: twin-field cannot use rounds that pair a key state with a test pulse. Delete the row."
        )
    for sender, (intensity, column) in enumerate(zip(row.intensities, names.intensity_columns, strict=True)):
        known = names.intensities[sender]
        if names.test_pulses and (row.states[sender] != TEST if row.states else row.basis == "Z"):
            known = ()
        if intensity in known:
            continue
        where = f'{place}, column "{column}"'
        if intensity is not None and not known:
            raise InputError(
                f"{where}: this setting has no intensity in the study. Give decoy pulses under source.intensities, "
                "or else leave the cell blank."
            )
        if known and intensity is None:
            raise InputError(f"{where}: blank. Name the intensity: {', '.join(known)}.")
        if known:
            raise InputError(
                f"{where}: no intensity is named {quoted(intensity or '')}. {suggestion(intensity or '', known)}"
            )
