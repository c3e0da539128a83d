"""The `keybound` command: arguments in, text out. Commands import what they need only when they run."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

import keybound
from keybound.cli import checker, limit, plans, single, sweep, web
from keybound.cli.terminal import note, say, show_progress
from keybound.core.errors import KeyboundError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        say(f"keybound {keybound.__version__}")
        raise typer.Exit


@app.callback()
def _keybound(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Certified QKD key rates for imperfect, partly characterised sources.

    Start with: keybound example bb84 > study.toml; keybound rate study.toml
    """


for command in (
    *single.COMMANDS,
    sweep.sweep,
    sweep.plot,
    limit.limit,
    *plans.COMMANDS,
    *web.COMMANDS,
    checker.checker,
):
    app.command()(command)


def main() -> None:
    """Run the command, and turn keybound's errors into a message and an exit code."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the blocks are small, and sweeps use the cores
    gc.set_threshold(50_000)  # collecting while the libraries load finds nothing, and delays the start
    atexit.register(gc.freeze)  # nor is there any point in a last collection over them
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with show_progress():
            app(prog_name="keybound")
    except KeyboundError as error:
        note(f"error: {error}")
        sys.exit(error.exit_code)
