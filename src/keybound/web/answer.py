"""A job's answer, step by step: first the key, then what takes longer."""

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePath

import tomli_w

from keybound.core import limits
from keybound.core.errors import InputError, quoted
from keybound.core.files import read_text
from keybound.core.plan.checking import Plan
from keybound.core.result import Result
from keybound.core.study.model import Study
from keybound.design.best import key_rate
from keybound.lab.keys import get_value
from keybound.lab.naming import naming
from keybound.show import plans
from keybound.show.labels import number
from keybound.show.report.budget import budget
from keybound.show.report.document import About, report_html
from keybound.show.report.embedding import certificate_text
from keybound.show.report.figures import stated_tables
from keybound.show.report.making import stored_result
from keybound.show.report.parts import inert, part
from keybound.show.report.plan import plan_html, plan_inside
from keybound.show.report.subject import subject_of
from keybound.show.report.variation import POINTS, against_epsilon, against_loss
from keybound.show.verdict import records_text, study_entries, verdict_on
from keybound.web.fitting import fits
from keybound.web.job import Event, Job
from keybound.web.sliders import panel
from keybound.web.uploads import require_uploaded, unpack, uploaded_study


def answer(job: Job) -> Iterator[Event]:
    """Yield the events of a job. The current folder must be its own. Raises keybound's errors."""
    unpack(job)
    path = Path(job.study.name)
    if job.stored:
        yield from _stored(job, path)
        return
    text = read_text(path, limits.STUDY_BYTES)
    yield {"text": text}
    with naming(path):
        given = uploaded_study(job)
        sliders, study, error = panel(given, job.values)
        yield {"sliders": [slider._asdict() for slider in sliders], "progress": "Certifying the key"}
        if error:
            raise error
        yield {"study": text if study == given and not job.files else _toml(study), "notes": _notes(given, study)}
        require_uploaded(study, job)
        try:
            result = key_rate(study)
        except InputError:
            if study.data and study.data.file:
                yield {"progress": "Looking for a study that the counts fit"}
                yield {"fits": [fit._asdict() for fit in fits(study)]}
            raise
    if job.task == "report":
        yield from _reported(job, partial(report_html, result, result.certificate))
    else:
        yield from _shown(study, result)


def _stored(job: Job, path: Path) -> Iterator[Event]:
    """Yield the verdict on a certificate, a report or a plan, or a new report from it."""
    yield {"progress": "Verifying"}
    plan = plan_inside(path, check_text=job.task != "report")
    if job.task != "report":
        yield _plan_verdict(plan, path) if plan else _verdict(path)
    elif plan:
        yield from _reported(job, partial(plan_html, plan))
    else:
        yield from _reported(job, partial(report_html, *stored_result(path, None)))


def _reported(job: Job, html: Callable[[About, str], str]) -> Iterator[Event]:
    yield {"progress": "Making the report"}
    name = f"{PurePath(job.study.name).stem}.html"
    about = About(**{"title": job.study.name} | {key: text for key, text in job.about.items() if text.strip()})
    yield {"report": html(about, name), "name": name}


def _plan_verdict(plan: Plan, path: Path) -> Event:
    rules = [
        "Rules for forming blocks",
        *(textwrap.indent(textwrap.fill(f"- {rule}", 100), "  ") for rule in plan.rules),
    ]
    study = ["The study, to compare with the device and the link", *study_entries(stated_tables(plan.content))]
    return {
        "certificate": certificate_text(plan.content),
        "verdict": inert(f"{path} holds: every formula of the plan inside it is proved."),
        "records": inert("\n".join([*study, "", *rules])),
        "html": {
            "key": part("plan_key", plan, plans) + part("warnings", plan.warnings),
            "assumptions": part("assumptions", plan),
        },
    }


def _verdict(path: Path) -> Event:
    verdict = verdict_on(path)
    return {
        "certificate": certificate_text(verdict.certificate),
        "verdict": inert(verdict.summary),
        "records": inert(records_text(verdict)),
        "html": _key_parts(verdict.result),
    }


def _shown(study: Study, result: Result) -> Iterator[Event]:
    subject = subject_of(result)
    yield {
        "certificate": certificate_text(result.certificate),
        "chosen": [f"[optimize] chose {key} = {number(get_value(result.study, key))}." for key in study.optimize or ()],
        "html": _key_parts(result),
        "progress": "Finding where the key goes",
    }
    yield {"html": {"budget": part("budget", budget(result))}, "progress": "Drawing the curves"}
    curves = [("loss", against_loss), ("epsilon", against_epsilon)]
    for place, vary in reversed(curves) if subject.measured else curves:  # a forecast can wait
        for curve in vary(subject):
            step = f"{curve.title}, {len(curve.points)} of up to {POINTS} points"
            yield {"html": {place: part("curve", curve)}, "partial": True, "progress": step}
        yield {"whole": place}


def _key_parts(result: Result) -> dict[str, str]:
    key = part("key", subject_of(result)) + part("warnings", result.warnings)
    return {"key": key, "assumptions": part("assumptions", result)}


def _toml(study: Study) -> str:
    return tomli_w.dumps(study.to_dict(), multiline_strings=True)


def _notes(given: Study, study: Study) -> list[str]:
    """Say which file is judged, and what a slider had to add to the study."""
    notes = [f"The statistics are those in {quoted(study.data.file)}."] if study.data and study.data.file else []
    if study.finite and not (given.finite or given.schedule):
        notes.append('The study has no [finite] table, so the run takes the values under "Probabilities".')
    return notes
