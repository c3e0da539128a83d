"""One block from a line of JSON, or from a dictionary. Every fault is an InputError."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from numbers import Real
from typing import IO, Any, NamedTuple, cast

from keybound.core import limits
from keybound.core.devices.sender import TEST
from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.plan.block import EXTRAS, MOST_ROUNDS, SUMMED, Block, RowName, Slot, label, value_columns
from keybound.core.schema.data import Data
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.labels import Labels
from keybound.lab.counts.log_columns import may_be_term, without_own_columns
from keybound.lab.counts.terms import Terms

LONGEST_LINE = 4 * limits.MEGABYTE

_FIELDS = frozenset(("block", "rounds", "leaked_bits", "counts"))
_LONGEST_NAME = 200
_DERIVED = ("gain", "qber")  # they follow from the counts, and are passed over
_KINDS_OF_ROW = 4 * 1024


class _Shape(NamedTuple):
    """The rows of a block, but for their numbers. Places count through the values of all rows."""

    headers: list[tuple[Any, ...]]
    label_places: list[int]  # with those of blanks
    labels: list[Any]
    number_places: list[int]
    slots: tuple[Slot, ...]


class BlockReader:
    def __init__(self, names: Vocabulary, data: Data) -> None:
        self._vocabulary, self._terms = names, Terms(without_own_columns(data, ()), names)
        self._label_columns = (*names.state_columns, *names.intensity_columns, "basis")
        self._columns = lru_cache(_KINDS_OF_ROW)(self._new_columns)
        self._slots = lru_cache(_KINDS_OF_ROW, typed=True)(self._new_slots)
        self._last = _Shape([], [], [], [], ())

    def block(self, fields: Mapping[str, Any]) -> Block:
        for field in fields.keys() - _FIELDS:
            if may_be_term(str(field)):
                raise InputError(f'{quoted(field)} is not read. The fields are "rounds" and "leaked_bits".')
        rows = fields.get("counts")
        if not isinstance(rows, list | tuple) or len(rows) > 2 * limits.SETTINGS:
            raise InputError('"counts" must be a list, with an object for each row.')
        if set(map(type, rows)) != {dict}:
            if not all(isinstance(row, Mapping) for row in rows):
                raise InputError('a row of "counts" is no object. Write it like {"basis": "X", "detections": 9, ...}.')
            rows = list(map(dict, rows))
        shape, values = self._last, list(chain.from_iterable(map(dict.values, rows)))
        value_at = values.__getitem__
        is_alike = list(map(tuple, rows)) == shape.headers and list(map(value_at, shape.label_places)) == shape.labels
        if not is_alike or None in map(value_at, shape.number_places):
            shape = self._last = self._shape(rows)
        numbers = list(map(value_at, shape.number_places))
        if set(map(type, numbers)) != {int} or min(numbers) < 0 or max(numbers) > MOST_ROUNDS:
            numbers = [_whole(slot[1], number) for slot, number in zip(shape.slots, numbers, strict=True)]
        rounds = fields.get("rounds")
        return Block(shape.slots, numbers, None if rounds is None else _whole("rounds", rounds), _leak(fields))

    def _shape(self, rows: Sequence[dict[Any, Any]]) -> _Shape:
        fixed, counts, seen, start = dict[int, Any](), dict[int, Slot](), set[RowName](), 0
        for row in rows:
            headers, counted = self._columns(tuple(row))
            try:
                name, own = self._slots(counted, *map(row.get, headers))
            except TypeError:
                raise InputError("a basis, a state or an intensity is a name in quotes.") from None
            if name in seen:
                raise InputError(f'the row "{label(name)}" stands twice. Add the two up, or keep one.')
            seen.add(name)
            for place, (header, value) in enumerate(row.items(), start):
                if header in own and value is not None:
                    counts[place] = own[header]
                elif header in own or header in headers:
                    fixed[place] = value
            start += len(row)
        return _Shape(list(map(tuple, rows)), list(fixed), list(fixed.values()), list(counts), tuple(counts.values()))

    def _new_columns(self, headers: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[tuple[str, Any], ...]]:
        """Return the header of each label, if there is one, and the counts' columns with theirs."""
        known = (*self._label_columns, *self._vocabulary.outcome_columns, *SUMMED, *EXTRAS, "sent")
        found: dict[str, Any] = {}
        for header in headers:
            ours = self._terms.headers.meaning(str(header))
            if ours in _DERIVED or self._terms.headers.ignores(str(header)):
                continue
            for name in self._vocabulary.intensity_columns if ours == "intensity" else [ours or ""]:
                if name not in known:
                    raise InputError(f"a row has no column {quoted(header)}. {suggestion(str(header), known)}")
                if found.setdefault(name, header) != header:
                    raise InputError(f'a row gives "{name}" twice. Keep one of the two.')
        labels = tuple(found.pop(name, None) for name in self._label_columns)
        return labels, tuple(found.items())

    def _new_slots(self, counted: tuple[tuple[str, Any], ...], *cells: Any) -> tuple[RowName, dict[Any, Slot]]:
        senders = len(self._vocabulary.states)
        columns = zip(self._label_columns, cells, strict=True)
        *labels, basis = (_label(self._terms.labels[column], cell) for column, cell in columns)
        states = tuple(state or TEST for state in labels[:senders]) if any(labels[:senders]) else ()
        row = cast(RowName, (states, tuple(labels[senders:]), basis))
        own = (*value_columns(row, self._vocabulary), *EXTRAS, "sent")
        for column, header in counted:
            if column not in own:
                kind = "with a state" if states else "without a state"
                raise InputError(f"a row {kind} has no {quoted(header)}. Give {' and '.join(map(quoted, own[:2]))}.")
        return row, {header: (row, column) for column, header in counted}


def _label(labels: Labels, cell: Any) -> str | None:
    if cell is None or cell == "":
        return None
    matches = labels.matches(str(cell)[:100]) if type(cell) in (str, int, float) else []
    if len(matches) != 1:
        fix = suggestion(str(cell), labels.known) if labels.known else "The study has none."
        raise InputError(f"no {labels.kind} is named {quoted(cell)}. {fix}")
    return matches[0]


def block_name(name: Any) -> str | int:
    if (isinstance(name, str) and 0 < len(name) <= _LONGEST_NAME) or (type(name) is int and abs(name) < 10**30):
        return name
    raise InputError(f'"block" must name the block, by a whole number or by up to {_LONGEST_NAME} characters.')


def _amount(name: Any, value: Any) -> int:
    if type(value) is int and 0 <= value <= MOST_ROUNDS:
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= MOST_ROUNDS:  # type: ignore[operator]
        raise InputError(f"{quoted(name)} must be a number from 0 to {MOST_ROUNDS:.0e}, without quotes.")
    return cast(int, math.ceil(value))


def _whole(name: Any, value: Any) -> int:
    if (whole := _amount(name, value)) != value:
        raise InputError(f"{quoted(name)} must be a whole number, not {quoted(value)}.")
    return whole


def _leak(fields: Mapping[str, Any]) -> int | dict[str, int] | None:
    leak = fields.get("leaked_bits")
    if not isinstance(leak, dict):
        return None if leak is None else _amount("leaked_bits", leak)
    if leak.keys() != {"Z", "X"}:
        raise InputError('"leaked_bits" is one number or, with key from both bases, like {"Z": 2e6, "X": 1e6}.')
    return {basis: _amount("leaked_bits", value) for basis, value in leak.items()}


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_unique)


def decoded(line: str | bytes) -> Any:
    if len(line) > LONGEST_LINE:
        raise InputError(f"the line is longer than {LONGEST_LINE // limits.MEGABYTE} MB. Write one block on a line.")
    try:
        return _DECODER.decode((line.decode() if isinstance(line, bytes) else line).removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not a line of JSON in UTF-8 ({str(error)[:100]}).") from None


def lines_of(file: IO[bytes]) -> Iterator[bytes]:
    """Give each line that is not blank, as soon as it is complete. Of one that is too long, only the start is kept."""
    while line := file.readline(LONGEST_LINE + 1):
        rest = line
        while len(rest) > LONGEST_LINE and not rest.endswith(b"\n"):
            rest = file.readline(LONGEST_LINE + 1)
        if len(line) > LONGEST_LINE or not line.isspace():
            yield line
