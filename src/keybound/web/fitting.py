"""For a count file that the open study cannot take, the examples that can."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

import tomli_w

from keybound import examples
from keybound.core import limits
from keybound.core.balls import precise
from keybound.core.errors import KeyboundError
from keybound.core.schema.data import Data
from keybound.core.schema.source import SIGNAL
from keybound.core.statistics.coverage import check_coverage, check_schedule, key_rows
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.lab.counts import read_counts
from keybound.lab.counts.grids import load_grid
from keybound.lab.counts.terms import Terms

_MOST = 3
_VACUUM = ("vacuum", "vac", "o", "zero", "none")
_SIGNAL = (SIGNAL, "sig", "s", "mu", "μ")


class Fit(NamedTuple):
    name: str  # of the example
    summary: str
    text: str  # the study, which is the example's unless the file has other intensities


class _Degree(IntEnum):
    UNREAD = 0
    READ = 1  # but the rounds and probabilities are not the run's
    WHOLE = 2


def fits(study: Study) -> list[Fit]:
    """Return studies that take the study's count file better than it does itself, the plainest first."""
    own = _degree(study)
    if own == _Degree.WHOLE or study.data is None:
        return []
    found: dict[_Degree, list[Fit]] = {degree: [] for degree in _Degree}
    for name, tables in _plain_examples():
        with suppress(KeyboundError):
            text, data = examples.text(name), {"file": study.data.file}
            degree = _degree(example := Study(**tables, data=data))
            if not degree and (adapted := _adapted(tables, example)):
                text = f"# The example {name}, with the file's intensities. Set each number to your own.\n"
                text += tomli_w.dumps(adapted)
                degree = _degree(Study(**adapted | {"data": adapted.get("data", {}) | data}))
            found[degree].append(Fit(name, examples.summary(name), text))
    return next((found[degree][:_MOST] for degree in reversed(_Degree) if degree > own and found[degree]), [])


@precise
def _degree(study: Study) -> _Degree:
    degree = _Degree.UNREAD
    with suppress(KeyboundError):
        setup = parse(study)
        table = read_counts(study.data or Data(), setup.vocabulary)
        rows = setup.parties.all_events(table)
        key_rows(setup.parties, table, rows)
        check_coverage(setup.parties, table, rows)
        degree = _Degree.READ
        check_schedule(setup.parties, table, rows)
        degree = _Degree.WHOLE
    return degree


def _plain_examples() -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield one example for each kind of count file. One that is named after its protocol is the plainest."""
    every = {name: tomllib.loads(examples.text(name)) for name in examples.names()}
    kinds = set()
    for name in sorted(
        every, key=lambda name: ("receiver" in every[name], every[name]["protocol"] not in name, len(name))
    ):
        tables = every[name]
        if not tables.keys() & {"data", "sweep", "optimize"} and "states" not in tables.get("source", {}):
            kind = tables["protocol"], parse(Study(**tables)).vocabulary
            if kind not in kinds:
                kinds.add(kind)
                yield name, tables


def _adapted(tables: dict[str, Any], example: Study) -> dict[str, Any] | None:
    """Return an example's tables with the intensities that its count file names, if they are others."""
    stated, labels = example.source.intensities or {}, _intensity_labels(example)
    if SIGNAL not in stated or not 0 < len(labels) <= limits.INTENSITIES:
        return None
    numbers = {label: _photons(label) for label in labels}
    signal = max(
        labels, key=lambda label: (label.casefold() in _SIGNAL, -1 if numbers[label] is None else numbers[label])
    )
    others = [label for label in labels if label != signal]
    # A slider cannot name an intensity with a dot.
    names = {signal: SIGNAL} | {x: x if x.isidentifier() else f"decoy{n}" for n, x in enumerate(others, 1)}
    photons = {names[x]: round(0.5 / 5**n, 9) if numbers[x] is None else numbers[x] for n, x in enumerate(names)}
    adapted = tables | {"source": tables["source"] | {"intensities": photons}}
    for table in {"finite", "schedule"} & tables.keys():
        shares = {name: 0.7 if name == SIGNAL else 0.3 / len(others) for name in photons} if others else {SIGNAL: 1}
        design = {key: value for key, value in tables[table].items() if key != "key_intensities"}
        adapted[table] = design | {"intensity_probabilities": shares}
    if renamed := {name: label for label, name in names.items() if name != label}:
        adapted["data"] = {"labels": {"intensity": renamed}}
    return adapted


def _intensity_labels(study: Study) -> list[str]:
    data = study.data or Data()
    terms = Terms(data, parse(study).vocabulary)
    grid = load_grid(data, terms.score, terms.meaning)
    places = terms.headers.intensity_positions(grid).values()
    cells = (row.cells[at] for row in grid.rows if not row.is_commented for at in places if at < len(row.cells))
    return list(dict.fromkeys(filter(None, map(str, cells))))


def _photons(label: str) -> float | None:
    """Return the mean photon number that a label states itself, if it does. A label of 1 or 2 is a mere number."""
    if label.casefold() in _VACUUM:
        return 0.0
    with suppress(ValueError):
        if 0 <= float(label) < 1:
            return float(label)
    return None
