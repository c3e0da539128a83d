"""A plan, and the keys of a log, as text."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from keybound.core.display import at_most, rounded
from keybound.core.errors import quoted
from keybound.core.plan.block import label
from keybound.core.plan.checking import Form, Plan
from keybound.core.plan.format import TriedLink
from keybound.core.schema.schedule import Finite
from keybound.plans.rows import needed_slots

if TYPE_CHECKING:
    from keybound.plans.logs import Keys

_WIDTH = 100
_SHOWN = 3
_LITTLE = 0.02  # of the best link's key


def form_name(form: Form) -> str:
    return "rows by state" if form.by_state else "rows summed over the bits"


def size_words(finite: Finite) -> str:
    return f"{finite.sifted_bits:,} sifted bits" if finite.sifted_bits else f"{finite.rounds:,} rounds"


def link_words(link: TriedLink) -> str:
    loss = "" if link.loss_db is None else f"{link.loss_db:.4g} dB and "
    return f"{loss}{100 * link.misalignment:.3g} % misalignment"


def range_words(plan: Plan) -> str:
    ranges, found = plan.study.plan, []
    if ranges and ranges.loss_db:
        found.append("{:g} to {:g} dB".format(*ranges.loss_db))
    if ranges and ranges.misalignment:
        found.append("{:g} to {:g} % misalignment".format(*(100 * end for end in ranges.misalignment)))
    return ", ".join(found) or "that of [channel]"


def worst_link(plan: Plan, form: int) -> tuple[float, TriedLink] | None:
    """Return the least share of its own key that a tried link keeps, and that link."""
    links = [link for link in plan.notes.links if link.own_key_bits > 0 and form < len(link.key_bits)]
    return min(((link.key_bits[form] / link.own_key_bits, link) for link in links), key=lambda x: x[0], default=None)


def keeps(plan: Plan) -> Iterator[str]:
    """Say how much of each link's own best key the plan keeps."""
    links = plan.notes.links
    for index, form in enumerate(plan.forms):
        if worst := worst_link(plan, index):
            yield (
                f"With {form_name(form)} it keeps at least {int(1000 * worst[0]) / 10:g} % of each link's own best "
                f"key. That is at {link_words(worst[1])}, the worst of {len(links)} links tried."
                + " That link has hardly any key of its own."
                * (worst[1].own_key_bits < _LITTLE * max(link.own_key_bits for link in links))
            )
    if barren := [link for link in links if link.own_key_bits <= 0]:
        yield (
            f"{len(barren)} of the {len(links)} links tried have no key even by a proof of their own, like that at "
            f"{link_words(barren[0])}. `keybound rate --explain` shows why; longer blocks may help."
        )


def needed_rows(plan: Plan, form: Form) -> dict[str, list[str]]:
    rows: dict[str, list[str]] = {}
    for row, column in needed_slots(plan.setup, form):
        rows.setdefault(label(row), []).append(column)
    return rows


def plan_summary(plan: Plan) -> str:
    assert plan.study.finite is not None
    lines = [
        f"{plan.study.protocol}: a certified plan of {plan.formula_count} formula{'s' * (plan.formula_count > 1)}",
        f"  blocks                 {size_words(plan.study.finite)}",
        f"  links                  {range_words(plan)}",
        f"  hash to register       {plan.hash}",
    ]
    return "\n".join(lines)


def plan_text(plan: Plan, *, checked_here: bool) -> str:
    """`checked_here` says that what the plan keeps was measured just now, and not only read from its file."""
    lines = [plan_summary(plan), "", "What it keeps" + " (as its maker says; not checked)" * (not checked_here)]
    lines += map(_item, keeps(plan))
    for form in plan.forms:
        lines += ["", f"What a block gives, as {form_name(form)}"]
        lines += (f"  {row}: {', '.join(columns)}" for row, columns in needed_rows(plan, form).items())
    lines += ["", "Assumptions", *map(_item, plan.assumptions), "", "Rules for forming blocks", *map(_item, plan.rules)]
    return "\n".join(lines)


def plan_fields(plan: Plan) -> dict[str, Any]:
    """Return what `--json` prints."""
    shares = (worst_link(plan, index) for index in range(len(plan.forms)))
    return {
        "certified": True,
        "hash": plan.hash,
        "formulas": plan.formula_count,
        "worst_share": min((worst[0] for worst in shares if worst), default=None),
        "assumptions": list(plan.assumptions),
        "rules": list(plan.rules),
        "warnings": [vars(warning) for warning in plan.warnings],
        "study": plan.study.to_dict(),
    }


def _item(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    ")


def security_words(blocks: int, finite: Finite) -> str:
    total = rounded(blocks * (finite.secrecy + finite.correctness) * (1 + 1e-15), up=True, digits=3)
    return f"{total} = {blocks:,} x (secrecy {at_most(finite.secrecy)} + correctness {at_most(finite.correctness)})"


def total_text(blocks: int, key_bits: int, finite: Finite) -> list[str]:
    return [
        f"  key in all             {key_bits:,} bits",
        f"  security parameter     {security_words(blocks, finite)}",
    ]


def keys_text(keys: "Keys") -> str:
    answers = [entry.answer for entry in keys.entries]
    with_key, forecasts = sum(any(answer.keys) for answer in answers), sum(answer.forecast for answer in answers)
    lines = [f"{len(answers):,} block{'s' * (len(answers) > 1)}, {with_key:,} with key"]
    lines += total_text(len(answers), sum(sum(answer.keys) for answer in answers), keys.finite)
    if forecasts:
        lines.append(f"  a forecast             for {forecasts:,}, which give no leaked_bits: do not hash by those")
    for code, count in Counter(code for answer in answers for code in answer.warnings.split()).items():
        lines.append(f"  warning                {code}, for {count:,}")
    for title, field in (("With a reason", "reason"), ("Refused", "error")):
        if found := [entry for entry in keys.entries if getattr(entry.answer, field)]:
            lines += ["", f"{title}: {len(found):,}"]
            lines += (_item(f"block {quoted(own.name)}: {getattr(own.answer, field)}") for own in found[:_SHOWN])
            lines += [f"  - and {len(found) - _SHOWN:,} more"] * (len(found) > _SHOWN)
    return "\n".join(lines)
