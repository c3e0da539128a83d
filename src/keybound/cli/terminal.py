"""Writing to the terminal. Names from users' files stay text there: no control character gets through."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from keybound.core.errors import ResultWarning, printable


def inert(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def say(text: str) -> None:
    """Write a result to standard output."""
    print(inert(text), flush=True)


def say_with_warnings(text: str, warnings: Iterable[ResultWarning]) -> None:
    """Write a result, with its warnings right after its first paragraph, which holds the key."""
    key, _, rest = text.partition("\n\n")
    say(key)
    show_warnings(warnings)
    say(f"\n{rest}")


def say_json(fields: dict[str, Any]) -> None:
    print(json.dumps(fields, indent=2, allow_nan=False))


def note(text: str) -> None:
    """Write progress, a warning or an error to standard error."""
    print(inert(text), file=sys.stderr)


def show_warnings(warnings: Iterable[ResultWarning]) -> None:
    from keybound.show.text import warning_text

    for warning in warnings:
        note(warning_text(warning))


@contextmanager
def show_progress() -> Iterator[None]:
    """Show the steps that the library logs for slow work."""
    logger, handler = logging.getLogger("keybound"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(message)s ..."))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
