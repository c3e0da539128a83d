"""TOML text from users. The time and memory that tomllib takes grow with the square of a dotted key's length."""

import re
import tomllib
from typing import Any

from keybound.core import limits

# Closing quotes are optional, so that no text is ever scanned twice.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"?+|'[^'\n]*+'?+)"""
_DOTTED = rf"[ \t]*+\.[ \t]*+{_PART}"
_TOKEN = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r"|#.*"
    rf"|{_PART}(?:{_DOTTED}){{0,{limits.KEY_PARTS - 1}}}+(?P<excess>{_DOTTED})?"
)


def parse_toml(text: str) -> dict[str, Any]:
    """Return the text's tables. Raises ValueError if it is no TOML, or nested too deeply for a study."""
    for token in _TOKEN.finditer(text):
        if token["excess"]:
            line = text.count("\n", 0, token.start()) + 1
            raise ValueError(f"a dotted key is past the limit of {limits.KEY_PARTS} parts (at line {line})")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("its tables or lists are nested too deeply") from None
