"""The second checker, audit/check.py: one file that shares no code with keybound, and ships beside it."""

import runpy
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

_PACKAGE = Path(__file__).parents[1]
_HOLDS, _NOT_COVERED = 0, 4


class SecondOpinion(NamedTuple):
    status: int  # its exit code
    reason: str

    @property
    def confirms(self) -> bool:
        return self.status == _HOLDS

    @property
    def disagrees(self) -> bool:
        return self.status not in (_HOLDS, _NOT_COVERED)


def source_file() -> Path:
    """Return the file: inside an installed package, or else in the clone that this one runs from."""
    installed = _PACKAGE / "audit" / "check.py"
    return installed if installed.exists() else _PACKAGE.parents[1] / "audit" / "check.py"


@cache
def _names() -> dict[str, Any]:
    return runpy.run_path(str(source_file()))


def second_opinion(text: str) -> SecondOpinion:
    """Return what it says of a certificate's or a plan's JSON."""
    verdict = _names()["check"](text.encode())
    return SecondOpinion(verdict.status, verdict.reason)
