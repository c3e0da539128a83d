"""The commands plan and blocks, as functions."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any
from warnings import warn

from keybound.core import limits
from keybound.core.certificate import read
from keybound.core.errors import InputError, ResultWarning
from keybound.core.files import read_text
from keybound.core.plan.checking import Plan, verified_plan
from keybound.core.plan.format import is_plan
from keybound.core.schema import values as v
from keybound.core.schema.data import Data
from keybound.core.schema.keys import assign
from keybound.core.study.model import Study
from keybound.lab.inputs import protect_study_files
from keybound.lab.saving import write_whole
from keybound.lab.study_file import load
from keybound.plans.logs import Keys, reading_options, served_log
from keybound.plans.stream import Stream
from keybound.plans.table import rows_of, table_bytes

File = str | os.PathLike[str]
Progress = Callable[[int, int], object]

_NOT_CSV = (".png", ".svg", ".pdf", ".xlsx", ".xls", ".toml", ".json", ".h", ".html")


def plan(study: Study, output: File | None = None, *, c: File | None = None, jobs: int | None = None) -> Plan:
    """Return certified formulas for the links in the study's [plan] table, for `blocks` to use.

    `output` gets the plan as JSON, and `c` the same as a C99 header. Slow links run on `jobs` processes (default: one
    for each core). Raises InputError for bad input, and NotCertifiedError if no formula passes the checker.
    """
    if not isinstance(study, Study):
        raise InputError("plan takes a Study. Read a file with keybound.load(path) first.")
    paths = [None if name is None else Path(name) for name in (output, c)]
    check_outputs(paths, study)
    made = new_plan(study.model_copy(), _checked_jobs(jobs), lambda done, total: None)
    write_plan(made, *paths)
    return made


def new_plan(study: Study, jobs: int | None, progress: Progress) -> Plan:
    from keybound.plans.making import made_plan
    from keybound.sweeps.processes import usable_cores

    return made_plan(study, jobs or usable_cores(), progress)


def write_plan(made: Plan, output: Path | None, header: Path | None) -> None:
    if output:
        write_whole(output, json.dumps(made.content, allow_nan=False) + "\n")
    if header:
        from keybound.plans.header import c_header

        write_whole(header, c_header(made))


def check_outputs(paths: Iterable[Path | None], study: Study, *inputs: Path) -> None:
    """Refuse now what would otherwise fail, or do harm, only after the work."""
    seen = set()
    for path in filter(None, paths):
        protect_study_files(path, study, *inputs)
        if not path.absolute().parent.is_dir() or path.is_dir():
            raise InputError(f"{path}: cannot be written. Name a file in a folder that exists.")
        if (real := os.path.realpath(path)) in seen:
            raise InputError(f"{path}: it is named for two outputs. Give each its own file.")
        seen.add(real)


def blocks(
    source: Plan | Study | Mapping[str, Any] | File,
    log: Any = None,
    output: File | None = None,
    *,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> Any:
    """Return a row for each block of a log, with its "block" and "key_bits", and write them to `output` (CSV).

    `source` is a plan, which is verified first, or a study, or the file of either. With a study each block gets a proof
    of its own, on `jobs` processes or on an `executor`, and rows that `output` already has are not computed again.
    `log` is a count file with a column of blocks, or such a table as a DataFrame or a list of rows.

    A plan also serves blocks as they come. Each is a dictionary or a line of JSON, like {"block": "17", "rounds": ...,
    "leaked_bits": ..., "counts": [...]}. For a list of those it returns a list of answers, and for an iterator an
    iterator. With no `log`, it returns a function from one block to its answer.
    """
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    origin = source_in(path) if path else _checked_source(source)
    is_list = isinstance(log, list | tuple)
    if log is None or isinstance(log, Iterator) or (is_list and _are_blocks(log)):
        if not isinstance(origin, Plan) or output is not None:
            raise InputError("log: give a count file or a table. Single blocks need a plan, and take no output.")
        stream = Stream(origin, reading_options(origin))
        return stream if log is None else list(_answers(stream, log)) if is_list else _answers(stream, log)
    target = None if output is None else Path(output)
    data = log_data(origin, {"data.file" if isinstance(log, str | os.PathLike) else "data.counts": log})
    check_table_output(target, origin, data, path)
    keys = keys_of(origin, data, target, executor, _checked_jobs(jobs), lambda done, total: None)
    _pass_on(keys.warnings)
    return rows_of(keys)


def _are_blocks(entries: Iterable[Any]) -> bool:
    """Tell blocks from the rows of a table, which may have a column "counts" of numbers."""
    return any(not isinstance(entry, Mapping) or isinstance(entry.get("counts"), list | tuple) for entry in entries)


def _answers(stream: Stream, entries: Iterable[Any]) -> Iterator[dict[str, Any]]:
    yield from (stream(entry) for entry in entries if not isinstance(entry, str | bytes) or entry.strip())
    _pass_on(stream.check())


def _pass_on(warnings: Iterable[ResultWarning]) -> None:
    for warning in warnings:
        warn(f"{warning.code}: {warning.message}", stacklevel=3)


def _checked_jobs(jobs: object) -> int | None:
    try:
        return None if jobs is None else v.integer(1, limits.JOBS)(jobs)
    except ValueError as error:
        raise InputError(f"jobs: {error}") from None


def _checked_source(source: object) -> Plan | Study:
    if isinstance(source, Study):
        return source.model_copy()
    if isinstance(content := source.content if isinstance(source, Plan) else source, Mapping) and is_plan(content):
        return verified_plan(content)
    raise InputError("blocks takes a Plan or a Study, or the name of a file with one.")


def holds_json(path: Path) -> bool:
    """Tell a plan from a study by its name or, failing that, by its first character. No TOML starts with {."""
    if path.suffix.lower() in (".json", ".toml") or not path.is_file():
        return path.suffix.lower() == ".json"
    return read_text(path, limits.CERTIFICATE_BYTES).lstrip().startswith("{")


def plan_in(path: Path) -> Plan:
    if not is_plan(content := read(path)):
        raise InputError(f"{path}: not a plan. Make one with `keybound plan STUDY -o plan.json`.")
    return verified_plan(content, str(path))


def source_in(path: Path) -> Plan | Study:
    return plan_in(path) if holds_json(path) else load(path)


def log_data(source: Plan | Study, values: Mapping[str, Any]) -> Data:
    """Return how to read the log: the source's [data] table, with these dotted keys set on top of it."""
    options = v.plain(reading_options(source) if isinstance(source, Plan) else source.data or {})
    data = Study(**assign({"protocol": "bb84", "data": options}, values)).data
    assert data is not None
    return data


def check_table_output(output: Path | None, source: Plan | Study, data: Data, path: Path | None) -> None:
    if output and output.suffix.lower() in _NOT_CSV:
        raise InputError(f"{output}: the table is CSV. Choose a name that ends in .csv; a picture goes after --plot.")
    inputs = filter(None, (path, Path(data.file) if data.file else None))
    check_outputs([output], source.study if isinstance(source, Plan) else source, *inputs)


def keys_of(
    source: Plan | Study,
    data: Data,
    output: Path | None,
    executor: Executor | None,
    jobs: int | None,
    progress: Progress,
) -> Keys:
    if isinstance(source, Study):
        from keybound.plans.own_proofs import proved_log

        return proved_log(source, data, output, executor, jobs, progress)
    keys = served_log(source, data)
    if output:
        write_whole(output, table_bytes(keys))
    return keys
