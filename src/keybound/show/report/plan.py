"""A plan as one HTML file, and holding that file's text to the plan inside it."""

import datetime
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from keybound.core import certificate as certificates
from keybound.core.errors import CertificateError, InputError
from keybound.core.plan.checking import Key, Plan, verified_plan
from keybound.core.plan.format import is_plan
from keybound.core.plan.formula import ONE
from keybound.show import plans
from keybound.show.report.embedding import address_of, certificate_of, is_report, report_text
from keybound.show.report.figures import study_lines
from keybound.show.report.markup import SEAL, parsed, sealed, words
from keybound.show.report.second import check_second, second_fields

if TYPE_CHECKING:
    from keybound.show.report.document import About

_MOST_EVENTS = 40  # in a table of formulas


def plan_inside(path: Path, *, check_text: bool) -> Plan | None:
    """Return the verified plan of a file or a report, or None if it holds something else."""
    try:
        html = report_text(path) if is_report(path) else None
        content = certificate_of(html, path) if html is not None else path.is_file() and certificates.read(path)
    except InputError:
        return None  # the reader of certificates says what is wrong
    if not is_plan(content):
        return None
    plan = verified_plan(content, str(path))
    if html is not None and check_text:
        _check_text(html, plan, path)
    return plan


def _check_text(html: str, plan: Plan, path: Path) -> None:
    """The hash and the study are compared with the plan. The seal covers the rest, but a forger can make it anew."""
    page, seal = parsed(html)
    check_second(page, plan.content)
    shown = [[words(part) for part in page.iterfind(f".//*[@id='{name}']")] for name in ("hash", "study-text")]
    true = [[plan.hash], [" ".join(" ".join(study_lines(plan.content)).split())]]
    if shown != true or [meta.get("content") for meta in page.iterfind(f".//meta[@name='{SEAL}']")] != [seal]:
        raise CertificateError(
            f"{path} was edited. Do not rely on it. The plan inside it holds, and `keybound report FILE -o new.html` "
            "makes a true report from that."
        )


def plan_html(plan: Plan, about: "About", file_name: str) -> str:
    from keybound.show.report import bloch
    from keybound.show.report.parts import environment, stylesheet

    html = (
        environment()
        .get_template("plan.html")
        .render(
            plan=plan,
            words=plans,
            about=about,
            today=datetime.datetime.now().astimezone().date().isoformat(),
            style=Markup(stylesheet("parts.css") + stylesheet("report.css")),
            spheres=bloch.spheres(plan.setup),
            formulas=[(form, key.run.basis, list(_lines(key))) for form in plan.forms for key in form.keys],
            most_events=_MOST_EVENTS,
            study="\n".join(study_lines(plan.content)),
            **second_fields(plan.content),
            address=address_of(plan.content),
            command=shlex.join(["keybound", "verify", "./" * file_name.startswith("-") + file_name]),
        )
    )
    return sealed(html)


def _lines(key: Key) -> Iterator[list[Any]]:
    """Give a line for each number of the formulas, in bits."""
    yield ["constant", *(f"{-formula.constant:,}" for formula in key.formulas)]
    yield ["each round", *(f"{-formula.per_round / ONE:.4g}" for formula in key.formulas)]
    for place, name in enumerate(key.names):
        yield [name, *(f"{formula.per_event[place] / ONE:.4g}" for formula in key.formulas)]
