"""The templates, and the parts of HTML that the report and the page share. All text in them is escaped."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from keybound.core.errors import printable
from keybound.core.result import title
from keybound.show.labels import number
from keybound.show.report import bloch, chart
from keybound.show.report.figures import FIELDS, bound, count_cells, written
from keybound.show.report.subject import rate_basis, rate_unit
from keybound.show.text import DESIGNS, excess_note, forecast_note, proof_time, proves_rate, proves_run_errors


def part(name: str, *arguments: Any) -> str:
    """Return the HTML of one macro of parts.html."""
    return str(getattr(environment().get_template("parts.html").module, name)(*arguments))


def stylesheet(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text(encoding="utf-8")


@cache
def environment() -> Environment:
    found = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=inert,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # folding constants takes longer than it saves in one report
    )
    found.filters |= {"bound": bound, "number": number, "sentence": _sentence}
    found.globals |= {"bloch": bloch, "plot": chart, "rate_basis": rate_basis, "rate_unit": rate_unit}
    found.globals |= {"verdict": title, "excess_note": excess_note, "forecast_note": forecast_note}
    found.globals |= {"FIELDS": FIELDS, "written": written, "count_cells": count_cells}
    found.globals |= {"DESIGNS": DESIGNS, "proof_time": proof_time}
    found.globals |= {"proves_rate": proves_rate, "proves_run_errors": proves_run_errors}
    return found


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def inert(value: Any) -> Any:
    """Spell out control characters, which could otherwise hide or reorder the text around a user's name."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return "\n".join(map(printable, value.split("\n")))
    return value
