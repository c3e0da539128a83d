"""The commands that end in a browser: report and serve."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from keybound.cli.options import Assignments, DataFile, interruptible, load_study, protect_inputs
from keybound.cli.terminal import note, say, show_warnings
from keybound.core.errors import CertificateError, InputError
from keybound.lab.naming import naming
from keybound.lab.saving import write_whole

_MOST_POINTS = 200


def report(
    source: Annotated[
        Path, typer.Argument(metavar="STUDY_OR_CERTIFICATE", help="A study, a certificate or a report.", readable=False)
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The report to write.")],
    data: DataFile = None,
    assignments: Assignments = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=_MOST_POINTS, help="Points on each curve; 0 for no curves.")
    ] = None,
) -> None:
    """Write one HTML file for an evaluator, with the certificate inside it."""
    from keybound.core import certificate as certificates
    from keybound.core.verification import verify
    from keybound.show.report.embedding import certificate_in, is_certificate, is_report

    if not is_report(output):
        raise InputError(f"{output}: a report is HTML. Choose a name that ends in .html.")
    if not output.absolute().parent.is_dir():
        raise InputError(f"{output}: cannot be written, since its folder does not exist. Check the path.")
    with interruptible():
        if is_report(source) or is_certificate(source):
            if data or assignments:
                raise InputError(f"{source}: a certificate fixes its study and data. Remove --set and --data.")
            certificate = certificate_in(source) if is_report(source) else certificates.read(source)
            try:
                certificates.parse(certificate, "certificate")  # verify would take a bare string for a path
                result = verify(certificate)
            except (InputError, CertificateError) as error:
                raise type(error)(f"{source}{str(error).removeprefix('certificate')}") from None
            if output.exists() and output.samefile(source):
                raise InputError(f"{output}: this is the command's input. Choose another name.")
        else:
            from keybound.design.best import key_rate

            study = load_study(source, assignments, data)
            protect_inputs(output, source, study)
            with naming(source):
                result = key_rate(study)
            certificate = result.certificate

        from keybound.show.report.document import report_html

        html = report_html(result, certificate, source.name, output.name, points)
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
