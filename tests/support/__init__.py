"""What several test files share."""

import contextlib
import io
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import keybound as kb
from keybound import examples
from keybound.cli import main
from keybound.core.study.setup import parse
from keybound.lab.counts.writing import format_counts
from keybound.lab.simulation import simulate

ROOT = Path(__file__).parents[2]


class Run(NamedTuple):
    code: int
    out: str
    err: str


def run(*arguments, merged=False):
    """Run the command in this process. An exception that a user would see as a traceback fails the test."""
    out = io.StringIO()
    err = out if merged else io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["keybound", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
    return Run(code, out.getvalue(), err.getvalue())


def example(name, values=None):
    return kb.Study(**tomllib.loads(examples.text(name))).with_values(values or {})


def simulated_counts(study, pulses=None, seed=0):
    return format_counts(simulate(study, pulses, seed), parse(study).vocabulary)


def with_counts(study, text):
    return study.with_values({"data.counts": text})
