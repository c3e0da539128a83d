"""The command that finds where the key ends."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from keybound.cli.options import (
    Assignments,
    DataFile,
    Json,
    StudyFile,
    interruptible,
    load_study,
    protect_inputs,
    write_certificate,
)
from keybound.cli.terminal import note, say, say_json, show_warnings
from keybound.core.errors import InputError
from keybound.lab.naming import naming

if TYPE_CHECKING:
    from keybound.core.study.model import Study
    from keybound.design.limit import Limit

_OPTIONS = {"vary": "--vary", "between": "--between", "min_rate": "--min-rate"}


def limit(
    study_file: StudyFile,
    vary: Annotated[str, typer.Option(metavar="KEY", help="The key to vary, like channel.distance_km.")],
    between: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="The ends of its range.")],
    min_rate: Annotated[
        float, typer.Option(metavar="R", help="The least rate that counts as key; with [finite], in bits per round.")
    ] = 0.0,
    data: DataFile = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the certificate of the limit's point here.")
    ] = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Find the last value that still gives key: the reach, the tolerable epsilon, the fewest rounds."""
    try:
        study = load_study(study_file, assignments, data)
    except InputError as error:
        if not str(error).startswith(f"{study_file}, {vary}: missing"):
            raise
        study = load_study(study_file, [*(assignments or ()), f"{vary}={between[1]!r}"], data)  # it is what is sought
    if certificate:
        protect_inputs(certificate, study_file, study)

    from keybound.design import limit as search

    try:
        with naming(study_file), interruptible():
            found = search.limit(study, vary, between, min_rate=min_rate)
    except InputError as error:
        place, _, text = str(error).partition(":")
        raise InputError(f"{_OPTIONS[place]}:{text}") if place in _OPTIONS else error from None
    if certificate and found.result:
        write_certificate(certificate, found.result)
    if as_json:
        say_json(found.to_dict())
    else:
        say(_text(found, study))
    if certificate and not found.result:
        note(f"There is no limit to certify, so {certificate} was not written.")
    show_warnings(found.warnings)


def _text(found: "Limit", study: "Study") -> str:
    from keybound.lab.keys import get_value
    from keybound.show.text import pulse_name, result_text

    unit = "round" if study.finite or found.vary == "finite.rounds" else pulse_name(study)
    key = f"key of at least {found.min_rate:g} bits per {unit}" if found.min_rate else "key"
    if found.result is None:
        low, high = found.between
        fitting = any(warning.code == "conflict-in-range" for warning in found.warnings)
        finding = {
            "both": f"there is {key} at both ends. Widen the range.",
            "neither": f"there is {key} at neither end. Move one end to a value that has it.",
        }.get(found.key_at, f"there is {key} at the {found.key_at} end, and the data conflict with the other.")
        if fitting and found.key_at == "neither":
            finding = f"there is {key} at neither end, nor at any value tried that fits the data."
        return f"No limit of {found.vary} between {low:g} and {high:g}: {finding}"
    # Every digit is printed, so this is the certified point itself, and nothing is rounded toward the unsafe side.
    value = f"{found.limit:,}" if isinstance(found.limit, int) else repr(found.limit)
    sign, side = ("<=", "largest") if found.key_at == "low" else (">=", "smallest")
    chosen = [(name, get_value(found.result.study, name)) for name in study.optimize or ()]
    heading = f"Limit: {found.vary} {sign} {value}\nThis is the {side} value that gives {key}. There:"
    return f"{heading}\n\n{result_text(found.result, chosen)}"
