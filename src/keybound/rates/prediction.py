"""The counts that a finite run's proof is designed for, when that is fixed before the run."""

from typing import NamedTuple

from keybound.core.balls import precise
from keybound.core.errors import InputError, ResultWarning
from keybound.core.finite.run import Run
from keybound.core.finite.tally import tally
from keybound.core.statistics.counts import CountTable
from keybound.core.study.mirror import mirrored_table


class Expectation(NamedTuple):
    counts: list[float]  # for each event of the run
    support: float  # the share of this run's size that the prediction had, up to 1
    memory: float  # the disturbed key clicks, or the avalanches


@precise
def expectation(run: Run, prediction: CountTable) -> Expectation:
    """Return what the prediction gives each of the run's events. It reads which events those are, and no count."""
    parties, support = run.setup.parties, 1.0
    prediction = mirrored_table(prediction) if parties.mirrored else prediction
    if prediction.rows[0].sent is not None:
        totals = [events.total for events in parties.all_events(prediction)]
        planned = [float(parties.pulses_per_round(total)) * run.finite.rounds for total in totals]
        support = min(1.0, *((total.row.sent or 0) / pulses for total, pulses in zip(totals, planned, strict=True)))
        prediction = prediction.as_probabilities()
    expected = tally(parties, prediction, run.finite)
    predicted = expected.events
    owner = {(event.basis, cell): index for index, event in enumerate(predicted) for cell in event.cells}
    counts = []
    for basis, cells, *_ in run.tally.events:
        owners = {owner.get((basis, cell), -1) for cell in cells}
        if -1 in owners or sum(len(predicted[index].cells) for index in owners) != len(cells):
            raise InputError(
                f"finite.prediction: {prediction.origin} lacks some of the test rows that the judged statistics "
                "have. Give an earlier run with the same rows."
            )
        counts.append(sum(max(0.0, float(predicted[index].count)) for index in owners))
    return Expectation(counts, support, float(expected.memory))


def prediction_warnings(run: Run, prediction: CountTable) -> list[ResultWarning]:
    """Warn of a count that is off by more than a factor of two, and by far more than chance allows."""
    means = expectation(run, prediction).counts
    pairs = (sorted((mean, float(event.count))) for mean, event in zip(means, run.tally.events, strict=True))
    if all(larger < 2 * smaller + 50 for smaller, larger in pairs):
        return []
    message = (
        f"The test counts are far from what {prediction.origin} predicted. The key length is safe, but may be much "
        "shorter than it could be. Do not change the prediction for this run. Name this run's counts as "
        'finite.prediction for the next one, or use finite.design = "after" from then on.'
    )
    return [ResultWarning("poor-prediction", message)]
