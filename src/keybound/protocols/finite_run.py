"""A protocol's problem for a finite run. It is built from which cells are reported, and holds no count."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb

from keybound.balls import precise
from keybound.problem import Objective, Problem, Row
from keybound.proof.finite import confidence_cost
from keybound.protocols import assembly
from keybound.statistics.schedule import Cells, Schedule
from keybound.study.model import Study


@dataclass(frozen=True)
class FiniteModel:
    """Rows and events are probabilities per round."""

    problem: Problem
    discarded: Sequence[arb]  # the probability that a round is discarded and has this component
    events: Sequence[Objective]  # the phase errors; with decoy states, then the single-photon key detections
    cost: arb  # ln(1/ε_1) + ln(1/ε_2), for each event


@precise
def build_finite(study: Study, schedule: Schedule, reported: Sequence[Cells]) -> FiniteModel:
    """Return the problem with one row for each set of cells that the test rounds report."""
    source = assembly(study, schedule.readout)
    # Where the key states differ in intensity, only a part of the brighter one's single photons counts as key-carrying.
    weight = schedule.kept("Z") * source.least_key_weight()
    weight *= sum(map(schedule.setting, schedule.readout.key_settings), arb(0))
    events = [source.phase_errors(weight)] + [source.key_clicks(weight)] * schedule.readout.decoy
    rows = [Row(source.terms(cells, schedule.kept("X") * schedule.setting(cells[0][0]))) for cells in reported]
    discarded = [
        schedule.setting(setting) * part.weight.least * schedule.finite.discard
        for setting in source.settings
        for _, part in source.parts(setting)
    ]
    return FiniteModel(
        Problem(2, source.components, rows), discarded, events, confidence_cost(schedule.finite, len(events))
    )
