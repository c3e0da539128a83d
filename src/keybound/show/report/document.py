"""One result as one HTML file."""

import datetime
import platform
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from markupsafe import Markup

import keybound
from keybound.core.errors import InputError
from keybound.core.result import Result
from keybound.rates.progress import Progress
from keybound.show.report import bloch, budget, rows
from keybound.show.report.checking import MOST_ROWS
from keybound.show.report.embedding import address_of, certificate_text, digest_of
from keybound.show.report.figures import study_lines
from keybound.show.report.markup import sealed
from keybound.show.report.parts import environment, stylesheet
from keybound.show.report.second import second_fields
from keybound.show.report.subject import subject_of
from keybound.show.report.variation import Curve, against_epsilon, against_loss

MOST_CHARACTERS = 2000
_CHECKER = ("python-flint", "pydantic")
_SOLVER = ("clarabel", "numpy", "scipy")


@dataclass(frozen=True)
class About:
    """The user's own words at the head of a report. No certificate holds them."""

    title: str
    date: str | None = None  # today's, if none is given
    device: str | None = None
    operator: str | None = None

    def __post_init__(self) -> None:
        for name, text in vars(self).items():
            if text is not None and not (isinstance(text, str) and len(text) <= MOST_CHARACTERS):
                raise InputError(f"{name}: expected text of at most {MOST_CHARACTERS:,} characters.")


def report_html(result: Result, certificate: Any, about: About, file_name: str, points: int | None = None) -> str:
    """Return the report on a result that `certificate` proves. `file_name` is the report's own.

    Each curve has that many `points`; by default a slow study gets fewer than a quick one.
    """
    subject, progress = subject_of(result), Progress()

    def finished(growing: Iterator[Curve]) -> Curve | None:
        curve = None
        for curve in growing:
            progress.report(f"{curve.title}, point {len(curve.points)}")
        return curve

    curves = [finished(vary(subject, points)) for vary in (against_epsilon, against_loss) if points != 0]
    progress.report("Finding where the key goes")
    # `verify` finds only the warnings that follow from the data. Those on how the proof was found stand in the file.
    found = {warning.code for warning in result.warnings}
    stated = [warning for warning in certificate["result"]["warnings"] if warning["code"] not in found]
    template = environment().get_template("report.html")
    html = template.render(
        subject=subject,
        about=about,
        today=datetime.datetime.now().astimezone().date().isoformat(),
        style=Markup(stylesheet("parts.css") + stylesheet("report.css")),
        stated=stated,
        spheres=bloch.spheres(subject.setup),
        comparison=rows.comparison(subject) if subject.measured else None,
        most_rows=MOST_ROWS,
        budget=budget.budget(result),
        curves=list(filter(None, curves)),
        study="\n".join(study_lines(result.certificate)),
        address=address_of(certificate),
        size=len(certificate_text(certificate)),
        digest=digest_of(certificate),
        **second_fields(certificate),
        format=certificate["format"],
        command=shlex.join(["keybound", "verify", "./" * file_name.startswith("-") + file_name]),
        checker={"keybound": keybound.__version__, "Python": platform.python_version()} | _versions(_CHECKER),
        solver=_versions(_SOLVER),
    )
    return sealed(html)


def _versions(names: tuple[str, ...]) -> dict[str, str]:
    return {name: version(name) for name in names}
