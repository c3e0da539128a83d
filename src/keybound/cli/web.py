"""The commands that end in a browser: report and serve."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from keybound.cli.options import Assignments, DataFile, interruptible, load_study
from keybound.cli.terminal import note, say, show_warnings
from keybound.core.errors import InputError
from keybound.lab.saving import write_whole
from keybound.show.report.embedding import MOST_POINTS, check_output, is_certificate, is_report


def report(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY_OR_CERTIFICATE", help="A study, a certificate, a plan or a report.", readable=False
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The report to write.")],
    data: DataFile = None,
    assignments: Assignments = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The title; by default the file's name.")] = None,
    date: Annotated[str | None, typer.Option(metavar="TEXT", help="The date; by default today's.")] = None,
    device: Annotated[str | None, typer.Option(metavar="TEXT", help="The device, in your own words.")] = None,
    operator: Annotated[str | None, typer.Option(metavar="TEXT", help="Who ran it, in your own words.")] = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=MOST_POINTS, help="Points on each curve; 0 for no curves.")
    ] = None,
) -> None:
    """Write one HTML file for an evaluator, with the certificate inside it."""
    check_output(output)
    with interruptible():
        from keybound.show.report.document import About, report_html
        from keybound.show.report.making import fresh_result, stored_plan, stored_result
        from keybound.show.report.plan import plan_html

        about = About(title or source.name, date, device, operator)
        if not (is_report(source) or is_certificate(source)):
            result, certificate = fresh_result(load_study(source, assignments, data), source, output)
        elif data or assignments:
            raise InputError(f"{source}: a certificate fixes its study and data. Remove --set and --data.")
        elif plan := stored_plan(source, output):
            write_whole(output, plan_html(plan, about, output.name))
            show_warnings(plan.warnings)
            note(f"Wrote {output}. Open it in a browser, and print it from there for a PDF.")
            return
        else:
            result, certificate = stored_result(source, output)
        html = report_html(result, certificate, about, output.name, points)
    write_whole(output, html)
    show_warnings(result.warnings)
    note(f"Wrote {output}. Open it in a browser, and print it from there for a PDF.")


def serve(
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes any free one.")] = 8484,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Explore studies on a local page, with sliders."""
    if not all(map(find_spec, ("starlette", "uvicorn"))):
        raise InputError('serve needs the extra "web". In your clone of keybound, run: pip install ".[web]"')

    from keybound.web import server

    with server.listening(port) as listener:
        say(f"The page is at {server.address(listener)} (this computer only). Ctrl-C stops it.")
        server.run(listener, browser=browser)


COMMANDS = (report, serve)
