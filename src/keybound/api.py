"""The commands example, simulate and rate --explain, as functions."""

import csv
import io
import os
import tomllib
from collections import namedtuple
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keybound import examples
from keybound.core.display import html_table
from keybound.core.errors import InputError
from keybound.core.result import Result
from keybound.core.schema.keys import assign
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.design.best import key_rate
from keybound.lab import simulation
from keybound.lab.counts.writing import format_counts
from keybound.lab.saving import write_whole
from keybound.rates import explanation
from keybound.show.account import account, explanation_text


def example(name: str, values: Mapping[str, Any] | None = None) -> Study:
    """Return a shipped study, with the dotted keys in `values` set on top of it. `example_names` lists them."""
    return Study(**assign(tomllib.loads(examples.text(str(name))), values or {}))


def example_names() -> list[str]:
    """Return the names of the shipped studies."""
    return examples.names()


def simulate(
    study: Study, pulses: float | None = None, *, seed: int | None = None, output: str | os.PathLike[str] | None = None
) -> list[dict[str, Any]]:
    """Return the rows of the count file that the channel model predicts, and write it to `output` if that is given.

    Without `pulses` they hold exact probabilities. With it, each row is sampled from that many pulses or, under
    [finite] or [schedule], a whole run of that many rounds. A study takes the rows as `data.counts`.
    """
    if not isinstance(study, Study):
        raise InputError("simulate takes a Study. Read a file with keybound.load(path) first.")
    study = study.model_copy()
    count = simulation.checked_pulses(pulses, seed)
    if output is not None:
        simulation.check_output(Path(output), study)
    if study.optimize:
        raise InputError(
            "optimize: the counts would be for values that the study does not state. "
            "Simulate keybound.key_rate(study).study, which has the best ones."
        )
    names = parse(study).vocabulary
    text = format_counts(simulation.simulate(study, count, seed), names)
    if output is not None:
        write_whole(Path(output), text)
    labels, number = {*names.state_columns, *names.intensity_columns, "basis"}, float if count is None else int
    return [
        {column: None if not cell else cell if column in labels else number(cell) for column, cell in row.items()}
        for row in csv.DictReader(io.StringIO(text))
    ]


_FIELDS = explanation.Explanation._fields
_AS_TUPLE = _FIELDS.index("remainder") + 1


class Explanation(namedtuple("Explanation", _FIELDS[:_AS_TUPLE])):  # type: ignore[misc]
    """What limits a key: `detections`, less all the costs, is the `remainder`. It prints as a table.

    As a tuple it ends with `remainder`. The costs `detector_memory` and `imperfect_phases` are attributes alone.
    """

    detector_memory: float | None = 0.0
    imperfect_phases: float | None = 0.0
    _result: Result

    def to_dict(self) -> dict[str, float | None]:
        """Return what `keybound rate --explain --json` prints as "explanation"."""
        return {name: getattr(self, name) for name in _FIELDS}

    def _whole(self) -> explanation.Explanation:
        return explanation.Explanation(*(getattr(self, name) for name in _FIELDS))

    def __repr__(self) -> str:
        return explanation_text(self._whole(), self._result) if hasattr(self, "_result") else super().__repr__()

    def _repr_html_(self) -> str:
        unit, entries = account(self._whole(), self._result)
        rows = [
            (f"{sign} {name}", "not separable" if value is None else f"{value:.3e} ({100 * (share or 0):.1f} %)")
            for sign, name, value, share in entries
        ]
        return html_table(f"What limits the key, in {unit} (an account, not a bound)", rows)


def explain(result: Result | Study) -> Explanation:
    """Return what limits the key of a result, or of a study once it is certified: an account, not a bound."""
    if not isinstance(result, Result | Study):
        raise InputError("explain takes a Result or a Study. Get one from keybound.key_rate, verify or load.")
    result = key_rate(result) if isinstance(result, Study) else result
    whole = explanation.explained(result)
    found = Explanation(*whole[:_AS_TUPLE])
    found.detector_memory, found.imperfect_phases = whole.detector_memory, whole.imperfect_phases
    found._result = result
    return found
