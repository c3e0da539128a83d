"""Headers that name a quantity and a setting, such as n_Z_signal."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice
from typing import NamedTuple, cast

from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import TEST
from keybound.core.errors import InputError, quoted
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.body import Setting
from keybound.lab.counts.headers import in_percent
from keybound.lab.counts.labels import Labels

OPEN = "?"  # the quantity behind a word that papers use for two things

# Single letters count in their own case only.
_WORDS = {
    "sent": "sent pulses trials",
    "detections": "n detections detected det counts count clicks sifted coincidences",
    "errors": "m errors err errs",
    "gain": "gain",
    "qber": "qber ber",
    "cross_clicks": "cross crossclicks",
    OPEN: "N M Q q E e Y error yield",
}
_FILLERS = ("n", "N", "num", "count", "counts", "total", "sum", "all")  # beside another word, as in N_sent
_GAPS = " _-.,:/()[]{}^$\\%"
_GREEK = str.maketrans({"μ": "mu", "ν": "nu", "ω": "omega", "−": "-"})
_MOST_TOKENS = 8
_FREE_STEPS = 10  # of the search through one cell
_MOST_STEPS = 300_000  # beyond those, in the whole file; a header takes about fifty

_Token = tuple[str, str]  # its kind, and our name


class Heading(NamedTuple):
    quantity: str
    setting: Setting  # with no intensities at all, if the header leaves them to the rows
    word: str = ""  # for an open quantity, as the file has it


class WideHeaders:
    """Reads a header as one quantity, a basis, and each sender's intensity and perhaps state, Alice's first."""

    def __init__(self, names: Vocabulary, labels: Mapping[str, Labels], chosen: Mapping[str, str]) -> None:
        self._names = names
        self._tokens: dict[str, set[_Token]] = {}
        words = {word: name for name, listed in _WORDS.items() for word in listed.split()}
        words = {word: OPEN if name in chosen and len(word) == 1 else name for word, name in words.items()}
        for name in names.outcome_columns:
            outcome = name.removeprefix("detected_")
            words |= dict.fromkeys((name, f"detected{outcome}", f"d{outcome}" if outcome.isdigit() else outcome), name)
        words |= {name: name for name in ("cross_clicks", *names.memory_columns)}
        words |= {_spelt(word): name for name, word in chosen.items()}
        for word, name in words.items():
            self._tokens[_spelt(word)] = {(OPEN, word) if name == OPEN else ("quantity", name)}
        self._letters = {word: self._tokens.pop(word) for word in words if len(word) == 1}
        for word in set(_FILLERS) - set(chosen.values()):
            (self._letters if len(word) == 1 else self._tokens).setdefault(word, set()).add(("filler", word))
        for column in labels.values():
            for spelling, name in column.spellings.items():
                self._tokens.setdefault(_spelt(spelling).lower(), set()).add((column.kind, name))
        self._lengths = sorted({1, *map(len, self._tokens)})
        self._steps_left = _MOST_STEPS
        self.readings = cache(self._readings)

    def _readings(self, header: str) -> frozenset[Heading]:
        """Return all that the header could mean."""
        text = _plain(header)
        if len(text) > 100 or not any(map(str.isalpha, text)):
            return frozenset()
        splits = list(islice(self._splits(text, 0, ()), _FREE_STEPS + self._steps_left))
        self._steps_left -= max(0, len(splits) - _FREE_STEPS)
        if not self._steps_left:
            raise InputError(
                f"data: too many cells like {quoted(header)} could be headers, in too many ways. Delete the spare "
                "columns, and the rows above the header."
            )
        found = {heading for tokens in splits if tokens and (heading := self._heading(tokens))}
        if in_percent(header):
            found = {one._replace(quantity="qber") if one.quantity == "errors" else one for one in found}
        return frozenset(found)

    def resembles(self, header: str) -> bool:
        """Say whether the header has a quantity and a label, even if the rest of it means nothing here."""
        if len(header) > 100:
            return False
        parts = re.findall(r"[^\W_]+", re.sub(r"^([nmNM])(?=[ZX])(ZZ|XX|Z|X)", r"\1 \2 ", _plain(header)))
        kinds = {kind for part in parts for kind, _ in self._meanings(part)}
        return bool((kinds & {"quantity", OPEN} and kinds & {"basis", "intensity"}) or self.readings(header))

    def _meanings(self, piece: str) -> set[_Token]:
        return self._tokens.get(piece.lower(), set()) | self._letters.get(piece, set())

    def _splits(self, text: str, at: int, tokens: tuple[_Token, ...]) -> Iterator[tuple[_Token, ...]]:
        """Yield each way to cut the text into known words, and an empty one for each step, by which to limit them."""
        yield tokens if at == len(text) else ()
        if at < len(text) and text[at] in _GAPS:
            yield from self._splits(text, at + 1, tokens)
        for length in self._lengths if len(tokens) < _MOST_TOKENS else ():
            if at + length <= len(text):
                for token in self._meanings(text[at : at + length]):
                    yield from self._splits(text, at + length, (*tokens, token))

    def _heading(self, tokens: tuple[_Token, ...]) -> Heading | None:
        names, senders = self._names, len(self._names.states)
        quantities, doubts, bases, states, intensities = (
            tuple(name for found, name in tokens if found == kind)
            for kind in ("quantity", OPEN, "basis", "state", "intensity")
        )
        if len(quantities + doubts) != 1 or len(bases) > 1 or len(states) not in (0, senders):
            return None
        if not bases and (senders == 1 or not states):
            return None
        quantity = quantities[0] if quantities else OPEN
        if quantity in (("detections", "errors", "gain", "qber") if states else names.outcome_columns):
            return None
        basis = cast(Basis, bases[0]) if bases else None
        unlit = not any(names.intensities) or (names.test_pulses and (TEST not in states if states else basis == "Z"))
        own = (
            (None,) * senders if unlit and not intensities else intensities * (senders if len(intensities) == 1 else 1)
        )
        return Heading(quantity, (states, own, basis), "".join(doubts)) if len(own) in (0, senders) else None


def _plain(header: str) -> str:
    return unicodedata.normalize("NFKC", header).translate(_GREEK)


def _spelt(word: str) -> str:
    return word if len(word := _plain(word)) == 1 else word.lower()
