"""The command that hands out the second checker."""

from pathlib import Path
from typing import Annotated

import typer

from keybound.cli.terminal import note
from keybound.core.errors import InputError
from keybound.lab.saving import write_whole
from keybound.lab.second_checker import source_file


def checker(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.py", help="The file to write.")],
) -> None:
    """Write the second checker: one file that needs only Python, and shares no code with keybound."""
    if output.suffix != ".py":
        raise InputError(f"{output}: the checker is a Python file. Give a name that ends in .py, like check.py.")
    write_whole(output, source_file().read_bytes())
    note(f"Wrote {output}. Read it, and run it as: python -I {output} certificate.json")
