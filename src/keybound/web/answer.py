"""A job's answer, step by step: first the key, then what takes longer."""

from collections.abc import Iterator
from pathlib import Path, PurePath

import tomli_w

from keybound.core import limits
from keybound.core.errors import quoted
from keybound.core.files import read_text
from keybound.core.result import Result
from keybound.core.study.defaults import with_defaults
from keybound.core.study.model import Study
from keybound.design.best import key_rate
from keybound.lab.keys import get_value
from keybound.lab.naming import naming
from keybound.show.labels import number
from keybound.show.report.budget import budget
from keybound.show.report.document import About, report_html
from keybound.show.report.embedding import certificate_text
from keybound.show.report.parts import part
from keybound.show.report.subject import subject_of
from keybound.show.report.variation import POINTS, against_epsilon, against_loss
from keybound.web.job import Event, Job
from keybound.web.sliders import sliders, with_sliders
from keybound.web.uploads import require_uploaded, unpack, uploaded_study


def answer(job: Job) -> Iterator[Event]:
    """Yield the events of a job. The current folder must be its own. Raises keybound's errors."""
    unpack(job)
    text = read_text(Path(job.study.name), limits.STUDY_BYTES)
    yield {"text": text}
    with naming(Path(job.study.name)):
        given = uploaded_study(job)
        offered = sliders(given)
        yield {"sliders": [slider._asdict() for slider in offered], "progress": "Certifying the key"}
        study = with_sliders(given, {s.key: job.values[s.key] for s in offered if s.key in job.values})
        yield {"study": text if study == given and not job.files else _toml(study), "notes": _notes(given, study)}
        require_uploaded(study, job)
        result = key_rate(study)
    if job.task == "report":
        yield {"progress": "Making the report"}
        name = f"{PurePath(job.study.name).stem}.html"
        yield {"report": report_html(result, result.certificate, About(job.study.name), name), "name": name}
    else:
        yield from _shown(study, result)


def _shown(study: Study, result: Result) -> Iterator[Event]:
    subject = subject_of(result)
    yield {
        "certificate": certificate_text(result.certificate),
        "chosen": [f"[optimize] chose {key} = {number(get_value(result.study, key))}." for key in study.optimize or ()],
        "html": {
            "key": part("key", subject) + part("warnings", result.warnings),
            "assumptions": part("assumptions", result),
        },
        "progress": "Drawing the curves",
    }
    curves = [("loss", against_loss), ("epsilon", against_epsilon)]
    for place, vary in reversed(curves) if subject.measured else curves:  # a forecast can wait
        for curve in vary(subject):
            step = f"{curve.title}, {len(curve.points)} of up to {POINTS} points"
            yield {"html": {place: part("curve", curve)}, "partial": True, "progress": step}
        yield {"whole": place}
    yield {"progress": "Finding where the key goes"}
    yield {"html": {"budget": part("budget", budget(result))}}


def _toml(study: Study) -> str:
    return tomli_w.dumps(study.to_dict(), multiline_strings=True)


def _notes(given: Study, study: Study) -> list[str]:
    """Say which file is judged, and what a slider had to add to the study."""
    if study.data and study.data.file:
        return [f"The statistics are those in {quoted(study.data.file)}."]
    if given.finite or given.schedule or not (finite := with_defaults(study).finite):
        return []
    shares = {"key basis": finite.alice_key_basis, **(finite.intensity_probabilities or {})}
    listed = ", ".join(f"{name} {share:.3g}" for name, share in shares.items() if share)
    return [f"The study has no [finite] table, so the run takes these probabilities: {listed}."]
