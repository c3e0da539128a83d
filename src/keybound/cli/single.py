"""The commands for one point: example, schema, rate, verify and simulate."""

import secrets
from pathlib import Path
from typing import Annotated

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
from keybound.cli.plans import show_verdict
from keybound.cli.terminal import note, say, say_json, say_with_warnings, show_warnings
from keybound.core.errors import CertificateError
from keybound.lab.naming import naming
from keybound.lab.saving import write_whole


def example(name: Annotated[str | None, typer.Argument(help="The study to print.")] = None) -> None:
    """List the shipped studies, or print one."""
    from keybound import examples

    if name is not None:
        say(examples.text(name).rstrip("\n"))
        return
    width = max(map(len, examples.names()))
    for known in examples.names():
        say(f"{known:<{width}}  {examples.summary(known)}")


def schema() -> None:
    """Print the JSON Schema of a study, with which editors complete and check its TOML."""
    from keybound.lab.schema import study_schema

    say_json(study_schema())


def rate(
    study_file: StudyFile,
    data: DataFile = None,
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the certificate here.")] = None,
    assignments: Assignments = None,
    as_json: Json = False,
    explain: Annotated[bool, typer.Option("--explain", help="Also show what limits the key.")] = False,
) -> None:
    """Certify one key rate, and print it with its assumptions."""
    study = load_study(study_file, assignments, data)
    if certificate:
        protect_inputs(certificate, study_file, study)

    from keybound.design.best import key_rate
    from keybound.lab.keys import ANALYSIS_CHOICES, get_value
    from keybound.show.text import result_text

    with naming(study_file), interruptible():
        result = key_rate(study)
    if certificate:
        write_certificate(certificate, result)
    explanation = None
    if explain:
        from keybound.rates.explanation import explained
        from keybound.show.account import explanation_text

        explanation = explained(result)
    if as_json:
        say_json(result.to_dict() | ({"explanation": explanation._asdict()} if explanation else {}))
        show_warnings(result.warnings)
    else:
        own_states = any(get_value(study, f"source.{who}states") for who in ("", "alice.", "bob."))
        open_keys = [key for key in ANALYSIS_CHOICES[: None if own_states else 1] if get_value(study, key) is None]
        chosen = {key: get_value(result.study, key) for key in (*(study.optimize or ()), *open_keys)}
        text = result_text(result, [(key, value) for key, value in chosen.items() if value is not None], study)
        say_with_warnings(text, result.warnings)
        if explanation:
            say("\n" + explanation_text(explanation, result))


def verify(
    certificate: Annotated[
        Path, typer.Argument(metavar="CERTIFICATE", help="A certificate, a plan, or a report.", readable=False)
    ],
    as_json: Json = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on a conditional result too.")] = False,
) -> None:
    """Check a certificate's claims, with no solver."""
    from keybound.core.result import title
    from keybound.show.report.plan import plan_inside
    from keybound.show.text import result_text
    from keybound.show.verdict import records_text, verdict_on

    if plan := plan_inside(certificate, check_text=True):
        show_verdict(plan, certificate, as_json=as_json)  # a plan is never conditional
        return
    verdict = verdict_on(certificate)
    result = verdict.result
    if as_json:
        say_json(result.to_dict())
        show_warnings(result.warnings)
    else:
        say(f"{verdict.summary}\n")
        say_with_warnings(f"{result_text(result)}\n\n{records_text(verdict)}", result.warnings)
    if strict and result.conditional:
        raise CertificateError(f"{certificate} does not pass --strict. {title(result)}.")


def simulate(
    study_file: StudyFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.csv", help="The count file to write.")],
    pulses: Annotated[
        str | None,
        typer.Option(metavar="N", help="Sample N pulses for each row; with [finite] or [schedule], a run of N rounds."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", min=0, help="Seed the sampling.")] = None,
    assignments: Assignments = None,
) -> None:
    """Write the statistics that the channel model predicts, exact or sampled."""
    from keybound.core.study.setup import parse
    from keybound.lab import simulation
    from keybound.lab.counts.writing import format_counts
    from keybound.lab.keys import parse_assignment

    study = load_study(study_file, assignments, simulating=True)
    protect_inputs(output, study_file, study)
    simulation.check_output(output, study)
    number = None if pulses is None else parse_assignment(f"pulses={pulses or '?'}")[1]
    if (count := simulation.checked_pulses(number, seed, "--")) is not None and seed is None:
        seed = secrets.randbelow(10**9)
    with naming(study_file):
        if study.optimize:
            from keybound.design.optimization import optimized

            study = optimized(study)
            note("The counts are for the optimised values, which `keybound rate` prints. Put those in the study.")
        table = simulation.simulate(study, count, seed)
    write_whole(output, format_counts(table, parse(study).vocabulary))
    kind = "exact probabilities" if count is None else f"counts, sampled with --seed {seed}"
    note(f"Wrote {len(table.rows)} rows of {kind} to {output}.")
    name, design = ("finite", study.finite) if study.finite else ("schedule", study.schedule)
    if count is not None and design and design.rounds not in (None, count):
        note(f"note: the study has {design.rounds:,} rounds. To judge these counts, add --set {name}.rounds={count}.")


COMMANDS = (example, schema, rate, verify, simulate)
