"""Certified key rates for quantum key distribution with imperfect, partly characterised sources.

The names below are the whole public API; the modules behind them are private and may change. Each is imported when it
is first used, so that the command starts at once and `verify` never loads the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from keybound.errors import (
        CertificateError,
        ConflictError,
        InputError,
        KeyboundError,
        NotCertifiedError,
        ResultWarning,
    )
    from keybound.explore.limit import Limit, limit
    from keybound.explore.plot import plot
    from keybound.explore.sweep import sweep
    from keybound.problem import Component, Multipliers, Problem, Projection, Row, Term
    from keybound.proof.finite import FiniteResult
    from keybound.rates.certified import key_rate
    from keybound.rates.general import Bound, maximize
    from keybound.result import Result
    from keybound.study import Study, load
    from keybound.verification import check_bound, verify

__version__ = "0.1.0"

_HOMES = {
    "errors": (
        "CertificateError",
        "ConflictError",
        "InputError",
        "KeyboundError",
        "NotCertifiedError",
        "ResultWarning",
    ),
    "explore.limit": ("Limit", "limit"),
    "explore.plot": ("plot",),
    "explore.sweep": ("sweep",),
    "problem": ("Component", "Multipliers", "Problem", "Projection", "Row", "Term"),
    "proof.finite": ("FiniteResult",),
    "rates.certified": ("key_rate",),
    "rates.general": ("Bound", "maximize"),
    "result": ("Result",),
    "study": ("Study", "load"),
    "verification": ("check_bound", "verify"),
}

__all__ = [
    "Bound",
    "CertificateError",
    "Component",
    "ConflictError",
    "FiniteResult",
    "InputError",
    "KeyboundError",
    "Limit",
    "Multipliers",
    "NotCertifiedError",
    "Problem",
    "Projection",
    "Result",
    "ResultWarning",
    "Row",
    "Study",
    "Term",
    "check_bound",
    "key_rate",
    "limit",
    "load",
    "maximize",
    "plot",
    "sweep",
    "verify",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"keybound.{module}"), name)
        raise AttributeError(f"module 'keybound' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
