"""One number as papers and spreadsheets print it, read exactly under each of the two decimal marks."""

import re
from decimal import Decimal
from typing import NamedTuple

from keybound.core.errors import quoted
from keybound.lab.counts.cells import unguarded

MARKS = (".", ",")
LONGEST = 100  # characters


class Numeral(NamedTuple):
    """The readings of a number, by decimal mark. Each keeps its printed digits, and ignores a per-cent sign."""

    readings: dict[str, Decimal]
    percent: bool = False
    scientific: bool = False
    could_be_grouped: bool = False  # as in 1,234e6: a decimal mark, unless the file groups thousands with it


# Unicode's own normalisation is no use here: it turns 10¹³ into 1013.
_PLAIN = str.maketrans(
    dict.fromkeys("−–‐‑‒﹣－", "-")
    | dict.fromkeys("\xa0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("xX*·⋅∙∗✕", "×")
    | dict.fromkeys("’ʼ", "'")
    | dict(zip("０１２３４５６７８９．，％＋", "0123456789.,%+", strict=True))
)
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_RAISED = re.compile("[⁺⁻-]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LATEX = (("\\times", "×"), ("\\cdot", "×"), ("\\,", " "), ("{,}", ","), ("\\%", "%"), ("**", "^"))

_DIGITS = r"[0-9.,][0-9.,'_ ]*?"
_POWER = r"[+-]? ?[0-9]{1,3}"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?) ?(?:(?P<digits>{_DIGITS})(?: ?[eE](?P<e>{_POWER})| ?× ?10(?P<minus>-[0-9]{{1,3}}))?"
    rf"|(?:(?P<factor>{_DIGITS}) ?× ?)?10 ?\^ ?(?P<power>{_POWER}|\({_POWER}\)|\{{{_POWER}\}})) ?(?P<percent>%?)"
)
_FLATTENED = re.compile(rf"({_DIGITS}) ?× ?10 ?([0-9]{{1,3}})")
_FRACTION = re.compile(r"([0-9]+([.,])[0-9]+)([eE][+-]?[0-9]{1,3})?(%?)")
_SPACED = re.compile("[1-9][0-9]{0,2}(?:[ \xa0\u202f][0-9]{3})*")
_ONE_GROUP = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def _digits_pattern(mark: str, other: str) -> re.Pattern[str]:
    threes = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other} '_])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    whole = rf"[0-9]*|{threes}" + f"|{lakhs}" * (other == ",")
    return re.compile(rf"(?=.*[0-9])(?P<whole>{whole})(?:[{mark}](?P<fraction>[0-9]*|(?:[0-9]{{3}} )+[0-9]{{1,3}}))?")


_UNDER_MARK = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}
_UNGROUPED = str.maketrans("", "", ".,'_ ")


def parse_numeral(cell: str) -> Numeral:
    """Return the readings of a cell, at least one. Raises ValueError with a sentence for the user."""
    if len(cell) <= LONGEST:
        # Two short cuts, for logs with a hundred thousand different numbers.
        if (common := _FRACTION.fullmatch(cell)) and not _ONE_GROUP.fullmatch(common[1]):
            digits, mark, power, percent = common.groups("")
            return Numeral({mark: Decimal(digits.replace(",", ".") + power)}, bool(percent), bool(power))
        if _SPACED.fullmatch(cell):
            return Numeral(dict.fromkeys(MARKS, Decimal("".join(cell.split()))))
    return _parse_any(cell)


def _parse_any(cell: str) -> Numeral:
    text = normalised(cell) if len(cell) <= LONGEST else ""
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise ValueError(_complaint(cell, text))
    digits = (match["digits"] or match["factor"] or "1").rstrip()
    power = match["e"] or match["minus"] or match["power"]
    exponent = int(power.strip("(){}").replace(" ", "")) if power else 0
    readings = {}
    for mark, other in (MARKS, MARKS[::-1]):
        parts = _UNDER_MARK[mark].fullmatch(digits)
        if parts and not (power and other in digits):
            whole, fraction = (part.translate(_UNGROUPED) for part in (parts["whole"], parts["fraction"] or ""))
            readings[mark] = Decimal(f"0{whole}.{fraction}e{exponent}")
    if not readings:
        raise ValueError(_complaint(cell, text))
    if match["sign"] == "-" and any(readings.values()):
        raise ValueError(f"{quoted(cell)} is negative. Give the value as measured, with no background subtracted.")
    return Numeral(readings, bool(match["percent"]), bool(power), bool(power and _ONE_GROUP.fullmatch(digits)))


def is_numeral(cell: str) -> bool:
    if cell.isascii() and cell.isdigit():
        return len(cell) <= LONGEST
    try:
        parse_numeral(cell)
    except ValueError:
        return False
    return True


def normalised(cell: str) -> str:
    """Return the text with one spelling for each sign, space and power."""
    text = unguarded(cell).strip("$") if cell.count("$") == 2 else unguarded(cell)
    for written, meant in _LATEX:
        text = text.replace(written, meant)
    text = text.translate(_PLAIN)
    if not text.isascii():
        text = _RAISED.sub(lambda raised: "^" + raised[0].translate(_LOWERED), text)
    return " ".join(filter(None, text.split(" ")))


def _complaint(cell: str, text: str) -> str:
    if flattened := _FLATTENED.fullmatch(text):
        factor, power = flattened[1].rstrip(), flattened[2]
        return (
            f"{quoted(cell)} could be {factor} × 10^{power} with its superscript lost, or {factor} times 10{power}. "
            f"If it is the first, write {factor}e{power}."
        )
    if "±" in text or "+/-" in text or "+-" in text or re.search(r"[0-9] ?\([0-9.,]+\)", text):
        return (
            f"{quoted(cell)} has an uncertainty. Among counts give the value alone, since the intervals come from "
            'them. Error bars go with probabilities and no column "sent", like 0.49 ± 0.02.'
        )
    return f"{quoted(cell)} is not a number. Write it plainly, like 67610084, 0.028 or 8.98e-5."
