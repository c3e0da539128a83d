"""The names by which a certificate tells its multipliers apart. No two things of a kind share one."""

import json
import re
from collections.abc import Iterable
from functools import lru_cache

from keybound.core.devices.sender import Setting

_PLAIN = re.compile(r"[A-Za-z0-9_.+-]+")


@lru_cache(maxsize=1024)
def words(*labels: str | None) -> str:
    """Return the user's labels side by side, leaving out None. One with unusual characters becomes a JSON string."""
    return " ".join(label if _PLAIN.fullmatch(label) else json.dumps(label) for label in labels if label is not None)


def both(names: Iterable[str]) -> str:
    """Return the senders' names as one."""
    return " & ".join(names)


def setting_name(setting: Setting) -> str:
    return both(words(*pulse) for pulse in setting)
