"""Certified key rates for quantum key distribution with imperfect, partly characterised sources.

The names below are the whole public API; the modules behind them are private and may change. Each is imported when it
is first used, so that the command starts at once and `verify` never loads the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from keybound.api import Explanation, example, example_names, explain, simulate
    from keybound.core.errors import (
        CertificateError,
        ConflictError,
        InputError,
        KeyboundError,
        NotCertifiedError,
        ResultWarning,
    )
    from keybound.core.finite.key import FiniteResult
    from keybound.core.plan.checking import Plan
    from keybound.core.plan.verification import verify
    from keybound.core.problem import Component, Multipliers, Problem, Projection, Row, Term
    from keybound.core.result import Result
    from keybound.core.study.model import Study
    from keybound.core.verification import check_bound
    from keybound.design.best import key_rate
    from keybound.design.limit import Limit, limit
    from keybound.lab.study_file import load
    from keybound.plans.calls import blocks, plan
    from keybound.rates.general import Bound, maximize
    from keybound.show.plot import plot
    from keybound.show.report.making import report
    from keybound.sweeps.sweep import sweep

__version__ = "0.3.0"

_HOMES = {
    "api": ("Explanation", "example", "example_names", "explain", "simulate"),
    "core.errors": (
        "CertificateError",
        "ConflictError",
        "InputError",
        "KeyboundError",
        "NotCertifiedError",
        "ResultWarning",
    ),
    "design.limit": ("Limit", "limit"),
    "show.plot": ("plot",),
    "show.report.making": ("report",),
    "sweeps.sweep": ("sweep",),
    "core.problem": ("Component", "Multipliers", "Problem", "Projection", "Row", "Term"),
    "core.finite.key": ("FiniteResult",),
    "design.best": ("key_rate",),
    "rates.general": ("Bound", "maximize"),
    "core.result": ("Result",),
    "core.study.model": ("Study",),
    "lab.study_file": ("load",),
    "core.verification": ("check_bound",),
    "core.plan.checking": ("Plan",),
    "core.plan.verification": ("verify",),
    "plans.calls": ("blocks", "plan"),
}

__all__ = [
    "Bound",
    "CertificateError",
    "Component",
    "ConflictError",
    "Explanation",
    "FiniteResult",
    "InputError",
    "KeyboundError",
    "Limit",
    "Multipliers",
    "NotCertifiedError",
    "Plan",
    "Problem",
    "Projection",
    "Result",
    "ResultWarning",
    "Row",
    "Study",
    "Term",
    "blocks",
    "check_bound",
    "example",
    "example_names",
    "explain",
    "key_rate",
    "limit",
    "load",
    "maximize",
    "plan",
    "plot",
    "report",
    "simulate",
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
