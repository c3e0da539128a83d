"""A plan as one C99 header. It has the formulas and the checks of `Server`, in the same whole numbers."""

import re
from collections.abc import Iterator, Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from keybound.core.plan.block import MOST_ROUNDS, Slot, label
from keybound.core.plan.checking import Form, Plan
from keybound.core.plan.formula import SHIFT
from keybound.core.plan.reading import Sum
from keybound.plans.layout import SPARE, Layout
from keybound.plans.rows import needed_slots
from keybound.plans.serving import has_fixed_rounds

_SIGNS = {"+": "plus", "-": "minus"}


def c_header(plan: Plan) -> str:
    environment = Environment(
        undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    template = environment.from_string(files(__package__).joinpath("plan.h.jinja").read_text(encoding="utf-8"))
    assert plan.study.finite is not None
    return template.render(
        comment=_comment,
        hash=plan.hash,  # it equals a digest, so it is hexadecimal
        forms=[
            _Form(plan, form, "keybound_by_state" if index else "keybound") for index, form in enumerate(plan.forms)
        ],
        most=MOST_ROUNDS,
        shift=SHIFT,
        spare=SPARE,
        fixed_rounds=has_fixed_rounds(plan) and plan.study.finite.rounds,
    )


class _Form:
    def __init__(self, plan: Plan, form: Form, prefix: str) -> None:
        slots = needed_slots(plan.setup, form)
        self.prefix, self.by_state, self.layout = prefix, form.by_state, Layout(plan.setup, plan.forms, slots)
        self.names = [f"{prefix}_{name}".upper() for name in _identifiers(slots)]
        self.comments = [_comment(f"{label(row)}: {column}") for row, column in slots]

    def sum(self, terms: Sum) -> str:
        text = " ".join(f"{'+' if sign > 0 else '-'} counts[{self.names[place]}]" for place, sign in terms)
        return text.removeprefix("+ ") or "0"


def _comment(text: str) -> str:
    """Return a user's text without what could end a comment, join two lines or be a trigraph."""
    return re.sub(r"[^A-Za-z0-9 ,:.+_-]", "_", text)


def _identifiers(slots: Sequence[Slot]) -> Iterator[str]:
    names = []
    for (states, intensities, basis), column in slots:
        words = (_SIGNS.get(word, word) for word in (basis, *states, *intensities, column) if word)
        names.append(re.sub(r"[^A-Za-z0-9]+", "_", "_".join(words)).strip("_").upper())
    clash = len(set(names)) < len(names)
    return (f"{name}_{place}" if clash else name for place, name in enumerate(names))
