"""The finite-size proofs for a run, designed before its counts are seen.

`design_proofs` takes a model, which holds no count, and a prediction. The judged counts are not among its arguments.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from flint import arb

from keybound.balls import precise
from keybound.errors import InputError, NotCertifiedError
from keybound.problem import Objective
from keybound.proof.finite import CountProof, count_bound, overhead
from keybound.protocols.finite_run import FiniteModel
from keybound.solver.bounds import TUNINGS, repaired
from keybound.solver.conic import QUICK
from keybound.solver.finite import Design, Forecast, design
from keybound.statistics.counts import CountTable
from keybound.statistics.schedule import Cells, Schedule, tested_events

_TIGHT = 1e-3  # relative, between the checked count and the solver's, beside what its approximations explain


@precise
def design_proofs(
    model: FiniteModel, schedule: Schedule, reported: Sequence[Cells], prediction: CountTable
) -> tuple[CountProof, ...]:
    """Return a proof for each of the model's events that is near the best if the run goes as predicted."""
    rounds = schedule.finite.rounds
    means, reliable = expected_counts(schedule, reported, prediction)
    # The noise of a shorter run, scaled up, would pass for structure. So design for the run that the prediction
    # supports, and then use that the best a, x and Λ fall as 1/√N.
    forecast = Forecast(
        rounds * reliable, np.array(means) * reliable, list(map(float, model.discarded)), float(model.cost)
    )
    return tuple(
        _best_proof(model, event, sign, forecast, math.sqrt(reliable))
        for event, sign in zip(model.events, (1, -1), strict=False)
    )


def _best_proof(model: FiniteModel, event: Objective, sign: int, forecast: Forecast, damping: float) -> CountProof:
    counts = list(map(arb, forecast.counts.tolist()))

    def check(proposal: Design, margin: float) -> tuple[float, CountProof]:
        proof = proposal.proof(margin, 1.0)
        per_round = overhead(model.problem, event, model.discarded, proof)
        count = count_bound(proof, per_round, counts, round(forecast.rounds), model.cost)
        return sign * float(count), proposal.proof(margin, damping)

    size = design(model.problem, event, sign, forecast, 0.0, QUICK).bound
    size = size if size > 0 else 0.0
    found = []
    for tuning in TUNINGS:
        proposal = design(model.problem, event, sign, forecast, size, tuning)
        if math.isfinite(proposal.bound) and (entry := repaired(proposal.least_margin, partial(check, proposal))):
            found.append(entry)
            if proposal.infeasibility < 1e-5 and entry[0] - sign * proposal.bound < _TIGHT * size + 2 * forecast.budget:
                break
    if not found:
        raise NotCertifiedError("no finite-size bound could be certified: the checker accepted none of the proposals.")
    return min(found, key=lambda entry: entry[0])[1]


def expected_counts(schedule: Schedule, reported: Sequence[Cells], prediction: CountTable) -> tuple[list[float], float]:
    """Return the predicted count of each set of cells, and the share of this run's size that the prediction had."""
    known = {frozenset(event.cells): event for event in tested_events(schedule.readout, prediction)}
    means, reliable = [], 1.0
    for cells in reported:
        events = (
            [known.get(frozenset(cells))] if frozenset(cells) in known else [known.get(frozenset([c])) for c in cells]
        )
        mean = 0.0
        for event in events:
            if event is None:
                raise InputError(
                    f"finite.prediction: {prediction.origin} lacks some of the test rows that the judged statistics "
                    "have. Give an earlier run with the same rows."
                )
            pulses = float(schedule.share(event, "X")) * schedule.finite.rounds
            mean += pulses * event.observed / (event.row.sent or 1)
            reliable = min(reliable, (event.row.sent or math.inf) / pulses)
        means.append(mean)
    return means, reliable
