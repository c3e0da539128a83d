"""What the page asks for. It carries its own files, and the limits on them."""

import os
from pathlib import PurePath
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field, ValidationError

from keybound.core.errors import InputError, quoted
from keybound.core.limits import MEGABYTE
from keybound.core.schema.sections import FILE_KEYS

UPLOAD_BYTES = 10 * MEGABYTE  # of all files together; each move of a slider sends them again
BODY_BYTES = UPLOAD_BYTES * 4 // 3 + MEGABYTE // 10  # as base64, with the rest of the job
TOO_LARGE = f"the page takes files of up to {UPLOAD_BYTES // MEGABYTE} MB together. For more, use `keybound rate`."
_NAME_BYTES = 200

Event: TypeAlias = dict[str, Any]  # one step of the answer, as JSON


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Upload(_Part):
    name: str
    content: Base64Bytes


class Job(_Part):
    tab: Annotated[str, Field(max_length=64)]  # a newer job of the same tab and task replaces this one
    task: Literal["explore", "report"]
    study: Upload
    stored: bool = False  # whether that file is no study, but a certificate, a report or a plan
    about: dict[Literal["title", "date", "device", "operator"], str] = {}  # the head of a report
    files: Annotated[list[Upload], Field(max_length=len(FILE_KEYS))] = []
    values: Annotated[dict[str, float | None], Field(max_length=200)] = {}  # of the sliders that were moved


def read_job(body: bytes) -> Job:
    """Return the job in a request's body, or raise InputError."""
    try:
        job = Job.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        place = quoted(".".join(map(str, first["loc"])))
        raise InputError(f"the request is not one of this page ({place}: {first['msg']}). Reload it.") from None
    names = [upload.name for upload in (job.study, *job.files)]
    for index, name in enumerate(names):
        if not _is_plain(name):
            raise InputError(f"{quoted(name)}: not a plain file name. Rename the file.")
        if name.casefold() in map(str.casefold, names[:index]):
            raise InputError(f"{quoted(name)}: two files have this name. Rename one.")
    return job


def _is_plain(name: str) -> bool:
    """Return whether this names a file directly inside a folder, and nothing else."""
    forbidden = "/\\\0" + ':*?"<>|' * (os.name == "nt")
    return (
        bool(name.strip(". "))
        and len(name.encode()) <= _NAME_BYTES
        and not set(name) & set(forbidden)
        and not (os.name == "nt" and PurePath(name).is_reserved())
    )
