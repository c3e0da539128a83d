"""Error bars of probabilities, in a value's own cell or in a column of their own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from keybound.core.errors import quoted
from keybound.core.statistics.counts import MEMORY_COLUMNS
from keybound.lab.counts.aliases import BAR
from keybound.lab.counts.cells import Cell, Column, Flawed, Merged
from keybound.lab.counts.headers import in_percent, words
from keybound.lab.counts.numerals import LONGEST, is_numeral, normalised, parse_numeral
from keybound.lab.counts.remarks import COLUMN_GUESSED, COLUMN_UNREAD, Remarks
from keybound.lab.counts.terms import Terms

_SIGN = r" ?(?:±|\+ ?/? ?-|\\pm) ?"
_DIGITS = r"[0-9.,]+"
_FACTOR = r"((?: ?[eE×%].*)?)"
_SHARED = re.compile(rf"\( ?(.+?){_SIGN}(.+?) ?\){_FACTOR}")  # (5.00 ± 0.02)e-3
_APART = re.compile(rf"(.+?){_SIGN}(.+)")  # 0.0120 ± 0.0004
_CONCISE = re.compile(rf"([0-9]*)(?:([.,])([0-9]+))? ?\(({_DIGITS})\){_FACTOR}")  # 1.22(4)e-2
_TAIL = re.compile(rf"({_DIGITS})(.*)")
_BAR_WORDS = frozenset(("σ", "sigma", "std", "stdev", "stderr", "sd", "se", "uncertainty", "unc", "err", "error", "δ"))
_PLAINLY = "Write it like (1.20 ± 0.04) %, (5.00 ± 0.02)e-3 or 0.0120 ± 0.0004."


def with_bars(columns: Mapping[str, Column]) -> dict[str, Column]:
    """Return the number columns with every error bar moved to a column of its own, in the unit of its value."""
    found = dict(columns)
    for name, column in columns.items():
        if name.endswith(BAR):
            continue
        if own := columns.get(name + BAR):
            found[name + BAR] = _in_same_unit(column, own)
        if not (pairs := _pairs(column)):
            continue
        if own or name in ("errors", "cross_clicks", *MEMORY_COLUMNS):
            fix = 'Give the column "qber" with its bar.' if name == "errors" else "Give counts, or the value alone."
            complaint = f"a second error bar, beside {quoted(own.header)}. Keep one." if own else None
            raise column.error(column.cells.index(next(iter(pairs))), complaint or f"it can have no error bar. {fix}")
        found[name] = replace(column, cells=[pairs.get(cell, (cell,))[0] for cell in column.cells])
        found[name + BAR] = replace(column, cells=[pairs.get(cell, ("",))[-1] for cell in column.cells])
    return found


def check_no_bars(extras: Sequence[Column], remarks: Remarks, *, expected: bool) -> None:
    """Warn of a column that may hold error bars, or refuse it if bars are `expected`: values would pass as exact."""
    for column in extras:
        header = column.header[:100]
        looks = words(header) & _BAR_WORDS or re.search("±|\\+/?-|^[σΔδ]", header)
        if looks and any(is_numeral(str(cell).lstrip("±")) for cell in column.cells[:20]):
            complaint = column.error(
                0,
                "these could be error bars, and without them the values count as exact. If they are, say of what "
                f"under [data], like columns = {{ qber{BAR} = {quoted(header)} }}. If not, add "
                f"ignore_columns = [{quoted(header)}].",
            )
            if expected:
                raise complaint
            remarks.warn(COLUMN_UNREAD, complaint)


def note_guessed_bars(columns: Mapping[str, Column], terms: Terms) -> None:
    """Warn of a column like "sigma", which only its place makes the error bar of the column before it."""
    for name, column in columns.items():
        if name.endswith(BAR) and words(column.header) & _BAR_WORDS and terms.headers.meaning(column.header) is None:
            text = (
                f"taken as the error bar of {quoted(columns[name.removesuffix(BAR)].header)}, which stands before it. "
                f'If that is right, name it "{name}". If not, list it in data.ignore_columns.'
            )
            terms.remarks.warn(COLUMN_GUESSED, column.error(0, text))


def _in_same_unit(values: Column, bars: Column) -> Column:
    bars = replace(bars, cells=[c.lstrip("± ") if isinstance(c, str) else c for c in bars.cells])
    if in_percent(values.header) and not words(bars.header) and not in_percent(bars.header):
        return replace(bars, header=f"{bars.header} (%)")  # a bare ± continues the header before it
    signed = in_percent(values.header), in_percent(bars.header)
    for index, (value, bar) in enumerate(zip(map(str, values.cells), map(str, bars.cells), strict=True)):
        if (signed[0] or "%" in value) != (signed[1] or "%" in bar) and _size(value) and _size(bar):
            raise bars.error(
                index,
                f"of this error bar and its value in {quoted(values.header)}, only one is in per cent, so the bar "
                "could be relative or in another unit. Give the absolute bar, and mark both or neither with %.",
            )
    return bars


def _size(text: str) -> Decimal:
    return min(parse_numeral(text).readings.values()) if is_numeral(text) else Decimal(0)


def _pairs(column: Column) -> dict[Cell, tuple[str, str]]:
    """Return the value and the bar of each cell that has both."""
    texts = {
        cell: normalised(str(cell))
        for cell in dict.fromkeys(column.cells)
        if not isinstance(cell, Flawed | Merged) and len(str(cell)) <= LONGEST and re.search(r"[±(+\\]", str(cell))
    }
    # No probability is 1.2, so in "1.2 ± 0.1 %" the sign holds for both, and then it does in the cells around it.
    apart = filter(None, (_APART.fullmatch(text.strip("()")) for text in texts.values()))
    percent = in_percent(column.header) or any("%" in match[2] and _size(match[1]) > 1 for match in apart)
    pairs = {}
    for cell, text in texts.items():
        try:
            if pair := _split(text, percent):
                pairs[cell] = pair
        except ValueError as error:
            raise column.error(column.cells.index(cell), f"{quoted(cell)}: {error}. {_PLAINLY}") from None
    return pairs


def _split(text: str, percent: bool) -> tuple[str, str] | None:
    if match := _SHARED.fullmatch(text):
        if not match[3]:
            return _apart(match[1], match[2], percent)
        pair = match[1] + match[3], match[2] + match[3]
    elif match := _CONCISE.fullmatch(text):
        whole, mark, decimals, bar, tail = match.groups("")
        if bar.isdigit() and decimals:  # it counts in units of the last digit
            bar = bar.zfill(len(decimals) + 1)
            bar = f"{bar[: -len(decimals)]}{mark}{bar[-len(decimals) :]}"
        pair = whole + mark + decimals + tail, bar + tail
    elif match := _APART.fullmatch(text):
        return _apart(match[1], match[2], percent)
    else:
        return None
    if not all(map(is_numeral, pair)):
        raise ValueError("not a number with an error bar")
    return pair


def _apart(value: str, bar: str, percent: bool) -> tuple[str, str]:
    """Settle whether a per-cent sign or a power of ten at the end belongs to the value too."""
    if not is_numeral(value) or not is_numeral(bar):
        raise ValueError("not a number with an error bar")
    first, second = parse_numeral(value), parse_numeral(bar)
    if first.percent and not second.percent:
        raise ValueError("the error bar could be in per cent, or a fraction")
    if second.scientific and not first.scientific and (tail := _TAIL.fullmatch(bar)):
        size = _size(value)
        if size > 1 and not (percent or second.percent):
            return value + tail[2], bar
        if size >= _size(tail[1]) or (10 * size >= 1 > 1000 * _size(bar)):
            raise ValueError("the power of ten could belong to the error bar alone, or to both numbers")
    if second.percent and not first.percent:
        if not percent:
            raise ValueError("both numbers could be in per cent, or the error bar could be relative")
        return value + "%", bar
    return value, bar
