"""One point of a sweep, as a worker computes it."""

from collections.abc import Sequence

import keybound
from keybound.core.errors import KeyboundError
from keybound.core.protocols import protocol_named
from keybound.core.study.defaults import senders
from keybound.core.study.model import Study
from keybound.design.analytic import analytic_optimum
from keybound.design.best import best_result
from keybound.design.closed_forms import has_closed_form
from keybound.lab.keys import CLOCK, get_value
from keybound.sweeps import table
from keybound.sweeps.grid import Point
from keybound.sweeps.inputs import Inputs
from keybound.sweeps.table import Row

_DISCARD_ASSUMED = "discard-assumed"


def result_columns(study: Study) -> list[str]:
    """Return the columns that follow the swept keys. They depend on the kind of study, never on its numbers."""
    free = list(study.optimize or ())
    columns = [*free, *table.RATES]
    if senders(study)[0].intensities and not protocol_named(study.protocol).signals.test_pulses:
        columns.append("single_photon_yield")
    if study.finite:
        columns += [*table.FINITE, *[table.FORECAST] * bool(study.data)]
    if study.channel.clock_hz or CLOCK in free:
        columns.append(table.SPEED)
    if has_closed_form(study):
        columns += [table.ANALYTIC + name for name in ("key_rate", *free)]
    if protocol_named(study.protocol).units.after_sifting:
        columns.append(table.PER)
    return [*columns, *["optimized"] * bool(free), *["conditional"] * bool(study.data), *table.LAST]


def evaluate(inputs: Inputs, point: Point, starts: Sequence[Point] = ()) -> Row:
    """Return the point's results, or only its `error`. `starts` are the optimised values of its neighbours."""
    if inputs.version != keybound.__version__:
        return failure(f"a worker has keybound {keybound.__version__}. Install {inputs.version} on every worker.")
    try:
        with inputs.study_at(point) as study:
            return _results(study, starts, [_DISCARD_ASSUMED] * inputs.discard_assumed)
    except Exception as error:  # whatever goes wrong must cost this point only
        return failure(error)


def failure(cause: BaseException | str) -> Row:
    message = str(cause) if isinstance(cause, KeyboundError | str) else f"{type(cause).__name__}: {cause}"
    return {"error": table.inert_cell(message)}


def _results(study: Study, starts: Sequence[Point], codes: list[str]) -> Row:
    result = best_result(study, starts)
    row: Row = {key: get_value(result.study, key) for key in study.optimize or ()}
    row |= {name: getattr(result, name) for name in (*table.RATES, table.SPEED, "single_photon_yield", "conditional")}
    if result.finite:
        row |= dict(zip(table.FINITE, (result.finite.key_bits, result.finite.phase_error_rate), strict=True))
        row[table.FORECAST] = result.finite.forecast
    row |= {table.ANALYTIC + name: value for name, value in analytic_optimum(study).items()}
    return row | {"warnings": " ".join(dict.fromkeys([*codes, *(warning.code for warning in result.warnings)]))}
