"""Each row's two values, from its counts or from its gain and QBER. Where a row has both, they must agree."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, Decimal
from typing import NamedTuple

from keybound.core.errors import InputError, quoted
from keybound.lab.counts.aliases import BAR
from keybound.lab.counts.quantities import RATIOS, Quantities

_ZERO, _HALF, _ONE = Decimal(0), Decimal("0.5"), Decimal(1)
_FLOAT_ROUNDING = Decimal("1e-12")


class Outcomes(NamedTuple):
    """What a row counts, exactly as printed. `first` and `second` are the `values` of a CountRow."""

    sent: int | None
    first: Decimal
    second: Decimal | None
    from_ratio: bool = False
    cross: Decimal | None = None
    doubles: Decimal = _ZERO  # which neither outcome holds yet
    bars: tuple[float, float] | None = None
    disturbed: Decimal | None = None
    avalanches: Decimal | None = None


def read_outcomes(
    numbers: Mapping[str, Quantities],
    outcome_columns: tuple[str, str] | None,
    missing: Sequence[int | None],
    *,
    counts: bool,
) -> Iterator[Outcomes]:
    """Yield each row's outcomes; `outcome_columns` is None if rows are summed over bits.

    `missing` has, for each row, the outcome that no detector gives.
    """
    for name, quantities in numbers.items():
        if quantities.doubt and name not in RATIOS:
            raise quantities.doubt
    for index, port in enumerate(missing):
        row = _Row(numbers, index, counts)
        yield row.with_memory(row.summed() if outcome_columns is None else row.by_state(outcome_columns, port))


class _Row:
    def __init__(self, numbers: Mapping[str, Quantities], index: int, counts: bool) -> None:
        self._counts = counts
        self._numbers = numbers
        self._index = index
        self._pulses = self._required("sent") if "sent" in numbers else _ONE
        self._sent = int(self._pulses) if "sent" in numbers else None

    def with_memory(self, outcomes: Outcomes) -> Outcomes:
        return outcomes._replace(disturbed=self._get("disturbed"), avalanches=self._get("avalanches"))

    def by_state(self, columns: tuple[str, str], missing: int | None) -> Outcomes:
        if missing is None:
            first, second = self._required(columns[0]), self._required(columns[1])
            doubles = self._required("double_clicks") if "double_clicks" in self._numbers else _ZERO
        else:  # the one detector's clicks are all the detections
            own, doubles = columns[1 - missing], self._get("double_clicks") or _ZERO
            stated = "detections" if self._get(own) is None and self._get("detections") is not None else own
            first, second = (self._required(stated) if name == own else self._get(name) or _ZERO for name in columns)
        for name, base in (("detections", _ONE), ("gain", self._pulses)):
            if self._get(name) is not None:
                slack = self._slack(first) + self._slack(second)
                self._confirm(name, base, first + second + doubles, slack, "the two outcomes")
        bars = self._bars(columns[:1], columns[1:])
        return Outcomes(self._sent, first, second, False, self._get("cross_clicks"), doubles, bars)

    def summed(self) -> Outcomes:
        detections = self._either("detections", "gain", self._pulses, _ZERO)
        if detections is None:
            name = "detections" if "detections" in self._numbers else "gain"
            raise self._blank(name)
        counted, gain = self._get("detections"), self._get("gain")
        slack = self._slack(counted) if counted is not None else _last_digit(gain or _ZERO) * self._pulses
        errors = self._either("errors", "qber", detections, slack)
        from_ratio = counted is None or (errors is not None and self._get("errors") is None)
        if self._counts and self._sent is None and errors is not None:
            errors = errors.to_integral_value(ROUND_CEILING)  # sifted counts are whole, and a QBER is rounded
        bars, cross = self._bars(("detections", "gain"), ("qber",)), self._get("cross_clicks")
        return Outcomes(self._sent, detections, errors, from_ratio and self._counts, cross, bars=bars)

    def _bars(self, *columns: tuple[str, ...]) -> tuple[float, float] | None:
        """Return the widest error bar that each of the two values is given."""
        if self._counts:
            return None
        first, second = (float(max(self._get(name + BAR) or _ZERO for name in names)) for names in columns)
        return (first, second) if first or second else None

    def _either(self, count_name: str, ratio_name: str, base: Decimal, base_slack: Decimal) -> Decimal | None:
        """Return the count, or else ratio × base."""
        count, ratio = self._get(count_name), self._get(ratio_name)
        if ratio is None:
            return count
        if count is None:
            if doubt := self._numbers[ratio_name].doubt:
                raise doubt
            return ratio * base
        slack = self._slack(count) + min(ratio, _ONE) * base_slack
        self._confirm(ratio_name, base, count, slack, f"the column {quoted(self._numbers[count_name].column.header)}")
        return count

    def _confirm(self, name: str, base: Decimal, count: Decimal, slack: Decimal, source: str) -> None:
        """Raise InputError unless the cell × base is `count`, to the digits that the cell prints."""
        quantities, value = self._numbers[name], self._required(name)
        is_count = self._counts and name not in RATIOS
        for reading in (value, value.scaleb(-2)) if quantities.doubt else (value,):
            allowed = _ZERO if is_count else _last_digit(reading) * base + slack + _FLOAT_ROUNDING * count
            if abs(reading * base - count) <= allowed:
                return
        raise quantities.column.error(
            self._index,
            f"{quoted(quantities.column.cells[self._index])} contradicts the {float(count / (base or 1)):,.12g} that "
            f"follows from {source}. Correct the row, or delete the column that should not be used.",
        )

    def _slack(self, count: Decimal) -> Decimal:
        """Return how far rounding may have moved a count or a probability."""
        return _HALF if self._counts else _last_digit(count)

    def _get(self, name: str) -> Decimal | None:
        return self._numbers[name].values[self._index] if name in self._numbers else None

    def _required(self, name: str) -> Decimal:
        value = self._numbers[name].values[self._index]
        if value is None:
            raise self._blank(name)
        return value

    def _blank(self, name: str) -> InputError:
        return self._numbers[name].column.error(
            self._index, "no value, which could mean none counted or not measured. Write the number, or delete the row."
        )


def _last_digit(value: Decimal) -> Decimal:
    """Return one unit of the last printed digit. A bare 0 or 1 is exact."""
    exponent = int(value.as_tuple().exponent)
    return _ONE.scaleb(exponent) if exponent < 0 else _ZERO
