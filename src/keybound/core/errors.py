"""The errors that keybound raises on purpose, and the warnings that travel with a result."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import ClassVar, NoReturn


class KeyboundError(Exception):
    """Base of all errors whose message is meant for the user."""

    exit_code: ClassVar[int] = 1


class NotCertifiedError(KeyboundError):
    """No bound passed the checker, so there is no result."""


class CertificateError(KeyboundError):
    """A well-formed certificate does not prove what it claims."""


class InputError(KeyboundError):
    """Bad input. The message names the place and the fix."""

    exit_code = 2


class ConflictError(KeyboundError):
    """No channel could produce the data from the stated source."""

    exit_code = 3


@dataclass(frozen=True)
class ResultWarning:
    """Something to know about a result: a stable `code` for scripts and a `message` for people."""

    code: str
    message: str


def printable(text: str) -> str:
    """Return the text with its control characters spelt out, so that a user's names stay text wherever they go."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(text: object) -> str:
    """Return a user's text in quotes, cut to a length that fits in a message."""
    text = printable(str(text)[:61])
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known word nearest to `word`, or else lists them all."""
    known = list(known)
    nearest = get_close_matches(word[:60], known, n=1)
    return f"Did you mean {quoted(nearest[0])}?" if nearest else f"Choose from: {', '.join(known)}."


def refuse(place: str, text: str) -> NoReturn:
    raise InputError(f"{place}: {text}")


def require_names(place: str, given: Collection[str], needed: Collection[str], kind: str) -> None:
    """Raise InputError unless a table has just the needed names."""
    for label in given:
        if label not in needed:
            refuse(place, f"no {kind} is named {quoted(label)}. {suggestion(label, needed)}")
    for label in needed:
        if label not in given:
            refuse(place, f"the {kind} {quoted(label)} is missing. The table must name every {kind}.")
