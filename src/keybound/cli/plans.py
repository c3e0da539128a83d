"""The commands for a running link: plan and blocks."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from keybound.cli.options import Assignments, Json, load_study
from keybound.cli.progress import progress
from keybound.cli.terminal import note, say, say_json, say_with_warnings, show_warnings
from keybound.core import limits
from keybound.core.errors import ConflictError, InputError
from keybound.lab.naming import naming

if TYPE_CHECKING:
    from keybound.core.plan.checking import Plan
    from keybound.core.schema.data import Data
    from keybound.plans.stream import Stream

_Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=limits.JOBS, help="Proofs at a time. Default: one for each core.")
]
_BETWEEN_CHECKS = 600.0  # seconds, in a stream
_PER_THREAD = 4  # blocks that wait for each thread of a cluster


def plan(
    source: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study with [plan]; or a plan, for its header.", readable=False)
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE.json", help="The plan.")] = None,
    header: Annotated[Path | None, typer.Option("--c", metavar="FILE.h", help="The same, as a C99 header.")] = None,
    jobs: _Jobs = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Certify formulas that give every block of a running link its key."""
    from keybound.lab.keys import get_value
    from keybound.plans import calls
    from keybound.show.plans import plan_fields, plan_text

    chosen = []
    if stored := calls.holds_json(source):
        if assignments:
            raise InputError(f"{source}: a plan fixes its study. Remove --set, or make a new plan from the study.")
        made = calls.plan_in(source)
        calls.check_outputs([output, header], made.study, source)
    else:
        if output is None:
            raise InputError("--output: missing. Name the plan's file, like -o plan.json.")
        study = load_study(source, assignments, simulating=True)
        calls.check_outputs([output, header], study, source)
        with naming(source), _growing("links") as report:
            made = calls.new_plan(study, jobs, report)
        chosen = [f"  {key} = {get_value(made.study, key)!r}" for key in study.optimize or ()]
    calls.write_plan(made, output, header)
    if as_json:
        say_json(plan_fields(made))
        show_warnings(made.warnings)
    else:
        design = "\n".join(["\n\nThe design that the link must run, chosen by keybound", *chosen]) * bool(chosen)
        say_with_warnings(plan_text(made, checked_here=not stored) + design, made.warnings)
    if written := [str(path) for path in (output, header) if path]:
        note(f"Wrote {' and '.join(written)}.")


def show_verdict(made: "Plan", path: Path, *, as_json: bool) -> None:
    from keybound.show.plans import plan_fields, plan_text
    from keybound.show.report.figures import stated_tables
    from keybound.show.verdict import study_entries

    if as_json:
        say_json(plan_fields(made))
        show_warnings(made.warnings)
        return
    study = ["The study, to compare with the device and the link", *study_entries(stated_tables(made.content))]
    say(f"{path} holds: every formula of the plan inside it is proved.\n")
    say_with_warnings("\n".join([plan_text(made, checked_here=False), "", *study]), made.warnings)


@contextmanager
def _growing(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function that takes how many are done and foreseen. The first call starts the display."""
    with ExitStack() as stack:
        shown: list[Callable[[int], None]] = []

        def report(done: int, total: int) -> None:
            if shown:
                shown[0](total)
                return
            shown.append(stack.enter_context(progress(done, total, unit)))
            if unit == "links":
                note(f"Finding proofs for about {total:,} links ...")
            elif done:
                note(f"The table already has {done:,} of the {total:,} blocks.")

        yield report


def blocks(
    source: Annotated[Path, typer.Argument(metavar="PLAN_OR_STUDY", help="A plan, or a study.", readable=False)],
    log: Annotated[
        str, typer.Argument(metavar="LOG", help="A count file with a column of blocks; or -, for lines of JSON.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="The table of keys.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Also plot them against time, as PNG, SVG or PDF.")
    ] = None,
    jobs: _Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, like tcp://10.0.0.1:8786.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Give each block of a log its key length.

    With a study, each block gets a proof of its own. Run again, it then does only what is missing.
    """
    from keybound.core.plan.checking import Plan
    from keybound.lab.keys import parse_assignment
    from keybound.plans import calls
    from keybound.show.plans import keys_text

    values = dict(map(parse_assignment, assignments or ())) if calls.holds_json(source) else {}
    origin = calls.plan_in(source) if calls.holds_json(source) else load_study(source, assignments)
    for key in values:
        if not key.startswith("data."):
            raise InputError(f"--set {key}: a plan fixes its study. Only the keys of [data] can be set.")
    if scheduler is not None and isinstance(origin, Plan):
        raise InputError("--scheduler: a plan needs no cluster. Remove it.")
    if log == "-":
        if not isinstance(origin, Plan):
            raise InputError(f"{source}: a stream needs a plan. Make one with `keybound plan STUDY -o plan.json`.")
        if output or picture:
            raise InputError("--output and --plot: a stream answers on standard output. Remove them, or name a log.")
        _stream(origin, calls.log_data(origin, values))
        return
    data, study = (
        calls.log_data(origin, values | {"data.file": log}),
        origin.study if isinstance(origin, Plan) else origin,
    )
    calls.check_table_output(output, origin, data, source)
    calls.check_outputs([output, picture], study, source, Path(log))
    if picture:
        from keybound.show.plot import picture_format

        picture_format(picture)
    with ExitStack() as stack:
        executor = None
        if scheduler is not None:
            from keybound.sweeps.cluster import connect

            executor, threads = stack.enter_context(connect(scheduler))
            jobs = jobs or max(256, _PER_THREAD * threads)
        try:
            keys = calls.keys_of(origin, data, output, executor, jobs, stack.enter_context(_growing("blocks")))
        except KeyboardInterrupt:
            if output and not isinstance(origin, Plan):
                note(f"Stopped. {output} has the blocks that were done, and the same command does the rest.")
            raise
    say(keys_text(keys))
    whose = (
        f"the plan {origin.hash[:12]}: `keybound verify`" if isinstance(origin, Plan) else "the study: `keybound rate`"
    )
    say(f"\nThe keys rest on the assumptions of {whose} prints them.")
    show_warnings(keys.warnings)
    if picture:
        from keybound.show.key_plot import plot_keys

        plot_keys(keys, study.channel.clock_hz, picture)
    if written := [str(path) for path in (output, picture) if path]:
        note(f"Wrote {' and '.join(written)}.")
    if all(entry.answer.error for entry in keys.entries):
        raise InputError(f"{log}: no block could be used. The first: {keys.entries[0].answer.error}")


def _stream(made: "Plan", data: "Data") -> None:
    from keybound.plans.lines import lines_of
    from keybound.plans.stream import Stream
    from keybound.plans.sums import doubts_bases
    from keybound.show.plans import total_text

    stream, due = Stream(made, data), time.monotonic() + _BETWEEN_CHECKS
    show_warnings(made.warnings)
    try:
        for line in lines_of(sys.stdin.buffer):
            sys.stdout.write(json.dumps(stream(line)) + "\n")
            sys.stdout.flush()
            if time.monotonic() > due:
                _warn_of_sums(stream)
                due = time.monotonic() + _BETWEEN_CHECKS
    except BrokenPipeError:  # nobody reads the answers any more, and the last flush must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    assert made.study.finite is not None
    note(
        "\n".join(
            [f"{stream.blocks:,} block(s) answered", *total_text(stream.blocks, stream.key_bits, made.study.finite)]
        )
    )
    show_warnings(warnings := stream.check())
    if doubts_bases(warnings):
        raise ConflictError("the blocks' sum contradicts the plan's receiver, so do not use their keys.")


def _warn_of_sums(stream: "Stream") -> None:
    try:
        show_warnings(stream.check())
    except (ConflictError, InputError) as error:
        note(f"warning: do not use these blocks' keys. {error}")


COMMANDS = (plan, blocks)
