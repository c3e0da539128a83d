"""From a job's files to a study that can name no other file. It all happens in the job's own empty folder."""

from pathlib import Path, PureWindowsPath

from keybound.core.errors import InputError, quoted
from keybound.core.schema.sections import FILE_KEYS
from keybound.core.study.model import Study
from keybound.lab.keys import get_value
from keybound.lab.saving import write_whole
from keybound.lab.study_file import load
from keybound.web.job import Job

_KEYS = tuple(".".join(key) for key in FILE_KEYS)
_COUNTS = "data.file"


def unpack(job: Job) -> None:
    for upload in (job.study, *job.files):
        write_whole(Path(upload.name), upload.content)


def uploaded_study(job: Job) -> Study:
    """Return the job's study, without its sweep, and with each file key cut to a bare name.

    A dropped file serves the key that names it. If none does it is the count file, as with --data.
    """
    study = load(job.study.name)
    named = {key: PureWindowsPath(path).name for key in _KEYS if (path := get_value(study, key))}
    others = {name for key, name in named.items() if key != _COUNTS}
    counts = [upload.name for upload in job.files if upload.name not in others]
    if len(counts) > 1:
        raise InputError(f"{' and '.join(map(quoted, counts))}: a study takes one count file. Remove all but one.")
    if counts:
        named[_COUNTS] = counts[0]
    return study.with_values({"sweep": None} | named)


def require_uploaded(study: Study, job: Job) -> None:
    """Raise InputError if the study, as it is about to be solved, names any file but those that came with it."""
    for key in _KEYS:
        name = get_value(study, key)
        if name is not None and name not in (upload.name for upload in job.files):
            raise InputError(
                f"{job.study.name}, {key}: the page reads no file from the disk. Drop {quoted(name)} on the page."
            )
