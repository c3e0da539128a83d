"""From what the user has, a study, a result, a certificate or a report, to a report."""

import datetime
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keybound.core import certificate as certificates
from keybound.core.errors import InputError
from keybound.core.plan.checking import Plan, verified_plan
from keybound.core.plan.format import is_plan
from keybound.core.result import Result
from keybound.core.study.model import Study
from keybound.design.best import key_rate
from keybound.lab.inputs import protect_study_files
from keybound.lab.naming import naming
from keybound.lab.saving import write_whole
from keybound.lab.study_file import load
from keybound.show.report.document import About, report_html
from keybound.show.report.embedding import MOST_POINTS, certificate_in, check_output, is_certificate, is_report
from keybound.show.report.plan import plan_html, plan_inside
from keybound.show.report.subject import proved_by


def report(
    source: Study | Result | Plan | Mapping[str, Any] | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    date: str | datetime.date | None = None,
    device: str | None = None,
    operator: str | None = None,
    points: int | None = None,
) -> str:
    """Return the HTML of a report for an evaluator, and write it to `output` if that is given.

    `source` is a study, a result, a certificate or a plan, or a file with one of those or a report. The title, the
    date (by default today's), the device and the operator are your own words. `points` are those on each curve.
    """
    if not (points is None or (type(points) is int and 0 <= points <= MOST_POINTS)):
        raise InputError(f"points: expected a whole number from 0 to {MOST_POINTS}.")
    if not isinstance(output, str | os.PathLike | None):
        raise InputError('output: expected a file name, like "report.html".')
    if (target := None if output is None else Path(output)) is not None:
        check_output(target)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    when = date.isoformat() if isinstance(date, datetime.date) else date
    about = About(title or (path.name if path else "A certified key"), when, device, operator)
    if plan := stored_plan(path, target) if path else _given_plan(source):
        return _written(plan_html(plan, about, target.name if target else "report.html"), target)
    if path and (is_report(path) or is_certificate(path)):
        result, certificate = stored_result(path, target)
    elif path or isinstance(source, Study):
        study = source if isinstance(source, Study) else load(str(path))
        result, certificate = fresh_result(study, path, target)
    elif isinstance(source, Result | Mapping):
        certificate = source.certificate if isinstance(source, Result) else dict(source)
        result = proved_by(certificate, "certificate")
    else:
        raise InputError("report takes a Study, a Result, a certificate, or the name of a file with one.")
    return _written(report_html(result, certificate, about, target.name if target else "report.html", points), target)


def _written(html: str, target: Path | None) -> str:
    if target:
        write_whole(target, html)
    return html


def _given_plan(source: object) -> Plan | None:
    content = source.content if isinstance(source, Plan) else source
    return verified_plan(content) if is_plan(content) else None


def stored_plan(path: Path, output: Path | None) -> Plan | None:
    """Return the plan in a file, if that is what it holds. A report's text is not read."""
    if plan := plan_inside(path, check_text=False):
        _protect(path, output)
    return plan


def _protect(path: Path, output: Path | None) -> None:
    if output and output.exists() and output.samefile(path):
        raise InputError(f"{output}: this is the command's input. Choose another name.")


def stored_result(path: Path, output: Path | None) -> tuple[Result, Any]:
    """Return what the certificate in a file proves, and that certificate. A report's text is not read."""
    certificate = certificate_in(path) if is_report(path) else certificates.read(path)
    result = proved_by(certificate, path)
    _protect(path, output)
    return result, certificate


def fresh_result(study: Study, path: Path | None, output: Path | None) -> tuple[Result, Any]:
    """Return a study's result and its certificate. `path` is the study's file, if it has one."""
    if output:
        protect_study_files(output, study, *filter(None, [path]))
    with naming(path or Path("study")):
        result = key_rate(study)
    return result, result.certificate
