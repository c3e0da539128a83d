"""The columns that hold numbers. What one cell leaves open, the other cells of the file may settle."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal

from keybound.core.errors import InputError, quoted
from keybound.lab.counts.aliases import BAR
from keybound.lab.counts.cells import Cell, Column, Flawed, Merged, Stored, means_blank
from keybound.lab.counts.headers import in_percent
from keybound.lab.counts.numerals import LONGEST, MARKS, Numeral, is_numeral, parse_numeral

RATIOS = ("gain", "qber")

_ROUNDED_ONE = Decimal("1.000000000000001")
_MARK_NAMES = {".": "point", ",": "comma"}
_SPREADSHEET_FORM = re.compile(r"[1-9](?:[.,]([0-9]+))?E\+([0-9]{2})")
_SPREADSHEET_DIGITS = 6  # the most that the General format shows of a long number
_SPREADSHEET_POWER = 11  # from which the General format shortens numbers
_QBER = 'For the latter, name the column "qber".'
_SIGN = 'Write % in every cell that is in per cent, or "(%)" in the header, or give fractions throughout.'


@dataclass(frozen=True)
class Quantities:
    """The values of a column, exact and with their printed digits; None for a blank.

    `doubt` is set if it is open whether some are in per cent. Then they may only confirm other columns.
    """

    column: Column
    values: list[Decimal | None]
    doubt: InputError | None = None


def holds_counts(tables: Sequence[Mapping[str, Column]]) -> bool:
    """Say whether columns with no `sent` beside them hold counts: some number is above 1, or all are 0 or 1."""
    whole = True
    for name, column in (pair for table in tables for pair in table.items()):
        if name in RATIOS or name.endswith(BAR) or in_percent(column.header):
            whole &= name == "qber"
            continue
        for cell in map(str, dict.fromkeys(column.cells)):
            if is_numeral(cell) and not (numeral := parse_numeral(cell)).percent:
                least = min(numeral.readings.values())
                if least > _ROUNDED_ONE:
                    return True
                whole &= least in (0, 1)
            else:
                whole &= means_blank(cell)
    return whole


def read_quantities(
    tables: Sequence[Mapping[str, Column]], decimal_mark: str | None, *, counts: bool, or_ratios: bool = True
) -> list[dict[str, Quantities]]:
    """Return the values of a file's number columns: whole numbers if it holds `counts`, and else probabilities.

    `or_ratios` says whether the file's form could hold probabilities too, for the advice on a fraction.
    """
    numerals = [{name: _numerals(c, counts and name not in RATIOS) for name, c in table.items()} for table in tables]
    marks = {decimal_mark} if decimal_mark else set().union(*map(_marks_shown, numerals))
    return [
        _quantities(table, own, marks, decimal_mark is not None, counts, or_ratios)
        for table, own in zip(tables, numerals, strict=True)
    ]


def read_amounts(
    column: Column, others: Sequence[Column], decimal_mark: str | None, *, whole: bool
) -> list[int | None]:
    """Return a column of whole numbers or, unless they must be `whole`, of amounts that are rounded up.

    The counts in the `others` help to settle the decimal mark.
    """
    numerals = _numerals(column, True)
    if any(len(set(numeral.readings.values())) > 1 or numeral.could_be_grouped for numeral in numerals.values()):
        shown = _marks_shown({str(at): _numerals(other, True) for at, other in enumerate((column, *others))})
    else:
        shown = set()
    marks, values = {decimal_mark} if decimal_mark else shown, {}
    for cell, numeral in numerals.items():
        try:
            value = _value(cell, numeral, marks, stated=decimal_mark is not None)
        except ValueError as error:
            raise _at(column, cell, str(error)) from None
        values[cell] = value if whole else value.to_integral_value(ROUND_CEILING)
    _make_whole("sent", column, numerals, values)
    _check_digits_kept("sent" if whole else "", column, values)
    cells = (values[cell] if cell in values else _plain(cell) for cell in column.cells)
    return [None if value is None else int(value) for value in cells]


def _quantities(
    columns: Mapping[str, Column],
    numerals: Mapping[str, Mapping[Cell, Numeral]],
    marks: set[str],
    stated: bool,
    counts: bool,
    or_ratios: bool,
) -> dict[str, Quantities]:
    quantities = {}
    for name, column in columns.items():
        values = {}
        for cell, numeral in numerals[name].items():
            try:
                values[cell] = _value(cell, numeral, marks, stated=stated)
            except ValueError as error:
                raise _at(column, cell, str(error)) from None
        doubt = None
        if counts and name not in RATIOS:
            _make_whole(name if or_ratios else "sent", column, numerals[name], values)
            _check_digits_kept(name, column, values)
        else:
            doubt = _make_fractions(name, column, numerals[name], values)
        cells = [values[cell] if cell in values else _plain(cell) for cell in column.cells]
        quantities[name] = Quantities(column, cells, doubt)
    return quantities


def _at(column: Column, cell: Cell, complaint: str) -> InputError:
    return column.error(column.cells.index(cell), complaint)


def _is_plain(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.isascii() and cell.isdigit() and len(cell) <= LONGEST


def _plain(cell: Cell) -> Decimal | None:
    return Decimal(str(cell)) if _is_plain(cell) else None


def _numerals(column: Column, counted: bool) -> dict[Cell, Numeral]:
    """Parse each distinct cell, but for blanks and for counts in plain digits, of which a long log is made."""
    if counted and in_percent(column.header):
        raise column.error(0, "among counts this column must hold whole counts, not per cent. Give the counts.")
    numerals = {}
    for cell in dict.fromkeys(column.cells):
        if counted and _is_plain(cell):
            continue
        if isinstance(cell, Flawed):
            raise _at(column, cell, cell.complaint)
        if means_blank(cell):
            continue
        if isinstance(cell, Merged):
            raise _at(column, cell, "a merged number could hold for each cell or for all together. Unmerge the cells.")
        try:
            numeral = parse_numeral(str(cell))
        except ValueError as error:
            raise _at(column, cell, str(error)) from None
        if isinstance(cell, Stored):
            numeral = numeral._replace(readings=dict.fromkeys(MARKS, numeral.readings["."]), could_be_grouped=False)
        elif not counted and len(set(numeral.readings.values())) > 1:
            # 2.739 cannot be 2739 here, not even in per cent.
            mark = min(numeral.readings, key=numeral.readings.__getitem__)
            numeral = numeral._replace(readings={mark: numeral.readings[mark]})
        numerals[cell] = numeral
    return numerals


def _marks_shown(numerals: Mapping[str, Mapping[Cell, Numeral]]) -> set[str]:
    """Return the decimal marks without which some cell would be no number."""
    return {
        mark
        for column in numerals.values()
        for numeral in column.values()
        if len(numeral.readings) == 1 and not numeral.could_be_grouped
        for mark in numeral.readings
    }


def _value(cell: Cell, numeral: Numeral, marks: set[str], *, stated: bool) -> Decimal:
    readings = numeral.readings
    fitting = [readings[mark] for mark in readings if mark in marks]
    if stated and not fitting:
        raise ValueError(
            f"{quoted(cell)} does not fit the decimal {_MARK_NAMES[min(marks)]} that data.decimal_mark states. "
            "Correct one of the two."
        )
    if numeral.could_be_grouped and marks and not fitting:
        raise ValueError(
            f"{quoted(cell)} could have a decimal {_MARK_NAMES[min(readings)]}, or thousands as the rest of the file "
            f"implies. Write it with a decimal {_MARK_NAMES[min(marks)]}."
        )
    choices = set(fitting or readings.values())
    if len(choices) > 1:
        raise ValueError(
            f'{quoted(cell)} is {readings["."]:f} if the decimal mark is "." and {readings[","]:f} if it is ",", and '
            "the rest of the file does not settle it. Write plain digits, or state the mark under [data]: "
            'decimal_mark = "." or ",".'
        )
    return choices.pop()


def _make_whole(name: str, column: Column, numerals: Mapping[Cell, Numeral], values: dict[Cell, Decimal]) -> None:
    for cell, value in values.items():
        whole = value.to_integral_value()
        # A formula's result may miss a whole number in its last bits, which the spreadsheet does not show.
        slack = whole.scaleb(-15) if isinstance(cell, Stored) else 0
        if numerals[cell].percent or abs(value - whole) > slack:
            ratio = {"sent": "", "errors": ', or name the column "qber"', "detections": ', or name the column "gain"'}
            fix = ratio.get(name, ', or drop the column "sent" if all are exact probabilities')
            raise _at(column, cell, f"{quoted(cell)} is not a whole count. Give the number counted{fix}.")
        values[cell] = whole


def _check_digits_kept(name: str, column: Column, values: Mapping[Cell, Decimal]) -> None:
    """Refuse counts like 1.07E+13: a spreadsheet writes a CSV file with only the digits that it shows."""
    forms = {cell: form for cell in values if isinstance(cell, str) and (form := _SPREADSHEET_FORM.fullmatch(cell))}
    if any(len(form[1] or "") >= _SPREADSHEET_DIGITS for form in forms.values()):
        return
    for cell, form in forms.items():
        decimals, power = form[1] or "", int(form[2])
        shortened = power >= _SPREADSHEET_POWER or (len(decimals) == 2 and power > 2)
        chosen = name == "sent" and not decimals.strip("0")  # an experimenter does send 1.00E+12 pulses
        if shortened and not chosen:
            raise _at(
                column,
                cell,
                f"{quoted(cell)} could be exactly {int(values[cell])}, or a count that a spreadsheet rounded when it "
                "saved the file. Use the .xlsx file, or format the column as a number with all its digits.",
            )


def _make_fractions(
    name: str, column: Column, numerals: Mapping[Cell, Numeral], values: dict[Cell, Decimal]
) -> InputError | None:
    """Divide the values in per cent by 100. Return the error to raise if others may be in per cent too."""
    whole_column = in_percent(column.header)
    bare = {}
    for cell, value in values.items():
        if whole_column or numerals[cell].percent:
            values[cell] = value.scaleb(-2)
            if name == "errors":
                raise _at(column, cell, f"{quoted(cell)} could be a share of the pulses or of the detections. {_QBER}")
            if value > 100:
                raise _at(column, cell, f"{quoted(cell)} is more than 100 %. Correct the cell.")
        elif value:
            bare[cell] = value
    for cell, value in bare.items():
        if name in RATIOS and value > 1:
            guess = f"could be {value:f} % or a count, since no fraction exceeds 1" if value <= 100 else "exceeds 1"
            return _at(column, cell, f"{quoted(cell)} {guess}. {_SIGN}")
    unsigned = [cell for cell in column.cells if cell in bare and not numerals[cell].scientific]
    if unsigned and sum(cell in numerals and numerals[cell].percent for cell in column.cells) >= len(unsigned):
        cell = unsigned[0]
        return _at(column, cell, f"{quoted(cell)} could be a fraction, or in per cent like the other cells. {_SIGN}")
    return None
