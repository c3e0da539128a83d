"""The names of click patterns: which of a receiver's four detectors clicked in one round."""

import re

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.schema.data import Data
from keybound.core.schema.receiver import DETECTORS
from keybound.lab.counts.cells import unguarded
from keybound.lab.counts.labels import Labels

Pattern = frozenset[str]

NO_CLICK: Pattern = frozenset()
_NO_CLICK = ("none", "noclick", "noclicks", "nothing", "empty")
_GAPS = re.compile(r"\b(?:only|and)\b|[\s_+&,·()\[\]{}]")
_DIGITS = re.compile("[01]{4}")


class PatternNames:
    """Reads Z0+X1, the same with a file's own labels, or four digits like 1001."""

    def __init__(self, data: Data) -> None:
        chosen = (data.labels and data.labels.detector) or {}
        labels = Labels("detector", DETECTORS, optional=False, chosen=chosen)
        self._detectors = {spelling.casefold(): name for spelling, name in labels.spellings.items()}
        self._order = None
        if data.pattern_order:
            self._order = [(labels.matches(name) or [name])[0] for name in data.pattern_order]
            for name in self._order:
                if name not in DETECTORS or self._order.count(name) > 1:
                    raise InputError(
                        f"data.pattern_order: name each detector once, not {quoted(name)}. {suggestion('', DETECTORS)}"
                    )

    def resembles(self, text: str) -> bool:
        return len(text) <= 100 and bool(_DIGITS.fullmatch(unguarded(text)) or self._readings(text))

    def read(self, text: str) -> Pattern:
        """Return the detectors that clicked. Raises ValueError with a sentence for the user."""
        if _DIGITS.fullmatch(digits := unguarded(text)):
            if self._order is None:
                raise ValueError(
                    f"{quoted(text)} does not say which digit is which detector. State it under [data], like "
                    'pattern_order = ["Z0", "Z1", "X0", "X1"].'
                )
            return frozenset(name for name, digit in zip(self._order, digits, strict=True) if digit == "1")
        readings = self._readings(text) if len(text) <= 100 else set()
        if len(readings) == 1:
            return readings.pop()
        if readings:
            raise ValueError(f"{quoted(text)} could be {' or '.join(sorted(map(spelt, readings)))}. Change a label.")
        if digits.isdigit():
            raise ValueError(f"{quoted(text)} is no click pattern. Write all four digits, like '0010 in a spreadsheet.")
        raise ValueError(
            f'{quoted(text)} is no click pattern. Write it like "Z0", "Z0+X1" or "none", or map your detectors under '
            '[data]: labels.detector = { Z0 = "H", Z1 = "V", X0 = "D", X1 = "A" }.'
        )

    def _readings(self, text: str) -> set[Pattern]:
        text = unguarded(text).casefold()
        return {NO_CLICK} if _GAPS.sub("", text) in _NO_CLICK else self._splits(text, NO_CLICK) - {NO_CLICK}

    def _splits(self, text: str, clicked: Pattern) -> set[Pattern]:
        found = set()
        while True:
            for spelling, name in self._detectors.items():
                if name not in clicked and text.startswith(spelling):
                    found |= self._splits(text[len(spelling) :], clicked | {name})
            if not (gap := _GAPS.match(text)):
                return found if text else found | {clicked}
            text = text[gap.end() :]


def spelt(pattern: Pattern) -> str:
    return "+".join(name for name in DETECTORS if name in pattern) or "none"
