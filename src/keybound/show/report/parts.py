"""The templates, and the parts of HTML that the report and the page share. All text in them is escaped."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from keybound.core.display import rounded
from keybound.core.errors import printable
from keybound.core.result import title
from keybound.show.labels import number, power_of_ten
from keybound.show.report import bloch, chart
from keybound.show.report.subject import rate_basis, rate_unit
from keybound.show.text import excess_note, forecast_note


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
        finalize=_inert,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters |= {"bound": bound, "number": number, "amount": _amount, "sentence": _sentence}
    found.globals |= {"bloch": bloch, "plot": chart, "rate_basis": rate_basis, "rate_unit": rate_unit}
    found.globals |= {"verdict": title, "excess_note": excess_note, "forecast_note": forecast_note}
    return found


def bound(value: float, up: bool = False, digits: int = 5) -> str:
    """Return a certified number like 1.2345×10⁻⁶, rounded toward less key. Whole bits keep every digit."""
    if isinstance(value, int):
        return f"{value:,}"
    factor, _, power = rounded(value, up=up, digits=digits).partition("e")
    return f"{factor}×{power_of_ten(int(power))}" if power else factor


def _amount(value: float | None) -> str:
    """Return a count in full, or a probability to six digits."""
    if value is None:
        return "–"
    return f"{value:,.15g}" if 1 <= value < 1e15 else number(value, 6)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _inert(value: Any) -> Any:
    """Spell out control characters, which could otherwise hide or reorder the text around a user's name."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return "\n".join(map(printable, value.split("\n")))
    return value
