"""The commands for a grid of points: sweep and plot."""

import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from keybound.cli.options import Assignments, StudyFile, load_study, protect_inputs
from keybound.cli.progress import progress
from keybound.cli.terminal import note
from keybound.core import limits
from keybound.core.errors import InputError, KeyboundError
from keybound.lab.naming import naming

if TYPE_CHECKING:
    from keybound.sweeps.ledger import Ledger
    from keybound.sweeps.sweep import Sweep

_NOT_CSV = (".png", ".svg", ".pdf", ".xlsx", ".xls", ".toml", ".json")
_SHOWN_FAILURES = 3
_PER_THREAD = 4  # points that wait for each thread of a cluster


def sweep(
    study_file: StudyFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.csv", help="The table to write or resume.")],
    picture: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Also plot it, as PNG, SVG or PDF.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=limits.JOBS, help="Points at a time. Default: one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, like tcp://10.0.0.1:8786.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Certify every point of the study's [sweep] table.

    Run again, it does only what is missing.
    """
    study = load_study(study_file, assignments)
    for path in filter(None, (output, picture)):
        protect_inputs(path, study_file, study)
    if output.suffix.lower() in _NOT_CSV:
        raise InputError(f"{output}: the table is CSV. Choose a name that ends in .csv; a picture goes after --plot.")

    from keybound.sweeps.sweep import Sweep

    with naming(study_file):
        plan = Sweep(study)
    if picture:
        _check_picture(picture, plan)
    with ExitStack() as stack:
        executor = None
        if scheduler is not None:
            from keybound.sweeps.cluster import connect

            executor, threads = stack.enter_context(connect(scheduler))
            jobs = jobs or max(256, _PER_THREAD * threads)
        ledger = stack.enter_context(plan.ledger(output))
        before, total = ledger.done, len(plan.grid)
        if 0 < before < total:
            note(f"{output} already has {before:,} of the {total:,} points.")
        try:
            with progress(before, total) as advance:
                plan.run(ledger, executor, jobs, lambda _: advance())
        except KeyboardInterrupt:
            note(f"Stopped with {ledger.done:,} of {total:,} points in {output}. The same command does the rest.")
            raise
        note(f"{output} has all {total:,} points: {total - before:,} computed, {before:,} already there.")
        failed = _report(plan, ledger)
    if picture:
        plot(output, picture)
    if failed:
        raise KeyboundError(
            f'{failed:,} of {total:,} points failed; see the column "error" of {output}. '
            "The same command tries them again."
        )


def plot(
    table: Annotated[Path, typer.Argument(metavar="FILE.csv", help="A sweep's table.", readable=False)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    x: Annotated[
        str | None, typer.Option("--x", metavar="KEY", help="A swept key. Default: the one with the most values.")
    ] = None,
    y: Annotated[
        str | None, typer.Option("--y", metavar="COLUMN", help="A result or an optimised key. Default: the key.")
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="A title above the plot.")] = None,
    analytic: Annotated[bool, typer.Option(help="Draw the uncertified closed forms, dashed.")] = True,
    points: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Measured points to draw over it, with the two columns.")
    ] = None,
    size: Annotated[tuple[float, float] | None, typer.Option(metavar="WIDTH HEIGHT", help="In inches.")] = None,
    dpi: Annotated[float | None, typer.Option(metavar="N", help="Dots per inch. Default: 150.")] = None,
) -> None:
    """Plot a sweep's table."""
    import keybound

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        keybound.plot(table, output, x=x, y=y, title=title, analytic=analytic, points=points, size=size, dpi=dpi)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        note(f"warning: {message}")
    note(f"Wrote {output}.")


def _check_picture(path: Path, plan: "Sweep") -> None:
    """Refuse now what would otherwise fail only after the sweep."""
    from keybound.show.curves import horizontal_key
    from keybound.show.plot import picture_format

    picture_format(path)
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: cannot be written. Name a file in a folder that exists.")
    horizontal_key({key: len(values) for key, values in plan.grid.axes.items()})


def _report(plan: "Sweep", ledger: "Ledger") -> int:
    """Show the warnings and the first failures, and return how many points failed."""
    failed, conditional, codes = 0, 0, Counter[str]()
    for row in ledger.rows():
        codes.update(row["warnings"].split())
        conditional += bool(row.get("conditional"))
        failed += bool(row["error"])
        if row["error"] and failed <= _SHOWN_FAILURES:
            note(f"failed at {', '.join(f'{key} = {row[key]:.15g}' for key in plan.grid.axes)}: {row['error']}")
    for code, count in codes.items():
        note(f"warning: {code} at {count:,} of the points. `keybound rate` with --set explains it for one.")
    if conditional:
        note(f"warning: {conditional:,} of the results are conditional, on what their warnings say.")
    if ledger.off_grid:
        note(f"The table also keeps {ledger.off_grid:,} rows of this study that are outside the present grid.")
    return failed
