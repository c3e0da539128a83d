"""What a study and a result need to show themselves at a prompt and in a notebook."""

import html
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from keybound.core.errors import printable


def rounded(value: float, *, up: bool, digits: int = 5) -> str:
    """Return the value to a few digits, rounded in a stated direction."""
    number = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(value)
    if not number:
        return "0"
    return f"{number:f}" if -3 <= number.adjusted() < digits else f"{number:.{digits - 1}e}"


def at_most(probability: float) -> str:
    """Return a failure probability to six digits, or with all that it has where those would round it down or to 1."""
    short = f"{probability:g}"
    return short if probability <= float(short) < 1 else repr(probability)


def html_table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    """Return names and values as a table. All is text: the classes keep Jupyter from reading $…$ as TeX."""

    def cell(tag: str, text: str, more: str = "") -> str:
        return f'<{tag} style="text-align:left"{more}>{html.escape(printable(text))}</{tag}>'

    head = cell("th", title, ' colspan="2"')
    body = "".join(f"<tr>{cell('td', name)}{cell('td', value)}</tr>" for name, value in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
