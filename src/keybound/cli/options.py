"""The arguments that several commands share, and the files that they name."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from keybound.cli.terminal import note
from keybound.lab.saving import write_whole

if TYPE_CHECKING:
    from keybound.core.result import Result
    from keybound.core.study.model import Study

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).", readable=False)]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a key of the study, like channel.distance_km=50. Repeatable."),
]
DataFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A count file, in place of the study's.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def load_study(
    path: Path, assignments: list[str] | None, data: Path | None = None, *, simulating: bool = False
) -> "Study":
    from keybound.lab.keys import is_overridden, parse_assignment
    from keybound.lab.study_file import load

    values = dict(map(parse_assignment, assignments or ()))
    counts = {"data.file": str(data)} if data else {}
    study = load(path, values | counts)
    # The clock turns any key into bits per second, and a proof that is chosen before a run is made for the model.
    predicts = study.finite and study.finite.design != "after" and not study.finite.prediction
    for key in values:
        if key.startswith("channel.") and key != "channel.clock_hz" and study.data and not (predicts or simulating):
            note(f"note: --set {key} has no effect, since the statistics come from the counts.")
        elif is_overridden(study, key):
            note(f"note: --set {key} has no effect, since both senders have their own.")
    if study.sweep and values.keys() & study.sweep.keys():
        axes = {key: axis for key, axis in study.to_dict()["sweep"].items() if key not in values}
        return load(path, values | counts | {"sweep": axes})
    return study


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C end the process at once. Python would see it only when Clarabel returns, which can take minutes."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def protect_inputs(output: Path, study_file: Path, study: "Study") -> None:
    """Refuse an output that would replace one of the command's own inputs."""
    from keybound.lab.inputs import protect_study_files

    protect_study_files(output, study, study_file)


def write_certificate(path: Path, result: "Result") -> None:
    from keybound.show.report.embedding import certificate_text

    write_whole(path, certificate_text(result.certificate))
