"""The arguments that several commands share, and the files that they name."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from keybound.errors import InputError
from keybound.files import write_whole

if TYPE_CHECKING:
    from keybound.result import Result
    from keybound.study import Study

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).", readable=False)]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a key of the study, like channel.distance_km=50. Repeatable."),
]
DataFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A count file, in place of the study's.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def load_study(path: Path, assignments: list[str] | None, data: Path | None = None) -> "Study":
    from keybound.study import load, parse_assignment

    values = dict(map(parse_assignment, assignments or ()))
    return load(path, values | ({"data.file": str(data)} if data else {}))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the study file's name before an error that names only a key of it."""
    tables = ("source", "channel", "data", "finite", "sweep", "optimize", "postprocessing")
    try:
        yield
    except InputError as error:
        place = str(error).partition(":")[0]
        if place.partition(".")[0] in tables and not Path(place.partition(",")[0]).suffix.endswith(("sv", "xlsx")):
            raise InputError(f"{path}, {error}") from None
        raise


def protect_inputs(output: Path, study_file: Path, study: "Study", others: Iterable[Path] = ()) -> None:
    """Refuse an output that would replace one of the command's own inputs."""
    named = (study.data and study.data.file, study.finite and study.finite.prediction)
    for path in (study_file, *others, *(Path(name) for name in named if name)):
        if output.exists() and path.exists() and output.samefile(path):
            raise InputError(f"{output}: this is an input of the command, and would be lost. Choose another name.")


def write_certificate(path: Path, result: "Result") -> None:
    write_whole(path, json.dumps(result.certificate, allow_nan=False) + "\n")
