"""One result as one HTML file."""

import hashlib
import platform
import re
import shlex
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import tomli_w
from markupsafe import Markup

import keybound
from keybound.core.result import Result
from keybound.rates.progress import Progress
from keybound.show.report import bloch, budget, rows
from keybound.show.report.embedding import address_of, certificate_text
from keybound.show.report.parts import environment, stylesheet
from keybound.show.report.subject import subject_of
from keybound.show.report.variation import Curve, against_epsilon, against_loss

_LINE = 300
_CHECKER = ("python-flint", "pydantic")
_SOLVER = ("clarabel", "numpy", "scipy")


def report_html(result: Result, certificate: Any, title: str, file_name: str, points: int | None = None) -> str:
    """Return the report on a result that `certificate` proves. `file_name` is the report's own.

    Each curve has that many `points`; by default a slow study gets fewer than a quick one.
    """
    subject, progress = subject_of(result), Progress()
    text = certificate_text(certificate)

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
    return (
        environment()
        .get_template("report.html")
        .render(
            subject=subject,
            title=title,
            style=Markup(stylesheet("parts.css") + stylesheet("report.css")),
            stated=stated,
            spheres=bloch.spheres(subject.setup),
            comparison=rows.comparison(subject) if subject.measured else None,
            budget=budget.budget(result),
            curves=list(filter(None, curves)),
            study=_compact(certificate["study"]),
            address=address_of(certificate),
            size=len(text),
            digest=hashlib.sha256(text.encode()).hexdigest(),
            format=certificate["format"],
            command=shlex.join(["keybound", "verify", "./" * file_name.startswith("-") + file_name]),
            checker={"keybound": keybound.__version__, "Python": platform.python_version()} | _versions(_CHECKER),
            solver=_versions(_SOLVER),
        )
    )


def _compact(tables: dict[str, Any]) -> str:
    """Return TOML with each list on one line, and cut short if it is as long as a loss profile."""
    text = re.sub(r"(?<=\[)\n +|,\n *(?=\])", "", tomli_w.dumps(tables))
    lines = re.sub(r",\n +", ", ", text).split("\n")
    return "\n".join(line if len(line) < _LINE else f"{line[:_LINE]} … (see the certificate)" for line in lines)


def _versions(names: tuple[str, ...]) -> dict[str, str]:
    return {name: version(name) for name in names}
