"""From the user's study to a set-up with every value resolved, and its statistics."""

from dataclasses import replace
from typing import NamedTuple

from keybound.core.balls import precise
from keybound.core.cautions import weak_security
from keybound.core.errors import InputError, ResultWarning
from keybound.core.finite.run import design_time
from keybound.core.schema.data import Data
from keybound.core.schema.schedule import Finite
from keybound.core.schema.source import SIGNAL
from keybound.core.schema.values import replaced
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.coverage import check_schedule, key_rows
from keybound.core.study.model import Study
from keybound.core.study.setup import Setup, parse
from keybound.lab.block_size import with_rounds
from keybound.lab.loss_profile import with_profile
from keybound.rates.cautions import about_counts
from keybound.rates.cutoff import automatic_cutoff
from keybound.rates.omega import with_best_omega

_FORMER_DISCARD = 0.02  # the default that count files of the first release were made under


class Resolved(NamedTuple):
    setup: Setup
    table: CountTable  # the statistics to judge
    prediction: CountTable  # those that every free choice is made from
    warnings: list[ResultWarning]


@precise
def resolve(study: Study, table: CountTable | None = None) -> Resolved:
    """Fill in the defaults, get the statistics, and choose the photon cutoff and ω where the study leaves them open.

    `table` holds the statistics of a study's [data], if they were read already.
    """
    setup = parse(study := with_rounds(with_profile(study)))
    table = prediction = setup.predict() if study.data is None else table or _read(setup, study.data)
    warnings = list(table.warnings)
    after = False
    if study.finite is not None:
        setup, assumed = _with_discard(study, study.finite, setup, table)
        warnings += assumed
        after = (design := design_time(study.finite, table)) == "after"
        keys = study.finite.key_intensities or ((SIGNAL,) if setup.parties.decoy else None)
        finite = replaced(setup.study.finite or study.finite, design=design, key_intensities=keys)
        setup = replace(setup, study=replaced(setup.study, finite=finite))
        if after and finite.prediction:
            message = (
                'With finite.design = "after" the proof is chosen from the counts, and finite.prediction is not read.'
            )
            warnings.append(ResultWarning("prediction-unused", message))
        elif not after and (table.counted or finite.prediction):
            prediction = _prediction(setup, finite, table)
    warnings += weak_security(study) + (about_counts(setup.parties, table) if study.data else [])
    if setup.senders[0].intensities and not setup.cutoff:
        key_rows(setup.parties, prediction, setup.parties.all_events(prediction))
        cutoff, held = automatic_cutoff(setup, prediction)
        setup, warnings = setup.with_cutoff(cutoff), warnings + held
    return Resolved(with_best_omega(setup, prediction, public=after), table, prediction, warnings)


def for_prediction(setup: Setup) -> Setup:
    """Return the set-up for judging an earlier run, which had this source but may have had any size and design."""
    return parse(replaced(setup.study, finite=None, data=setup.study.data or Data()))


def _with_discard(study: Study, finite: Finite, setup: Setup, table: CountTable) -> tuple[Setup, list[ResultWarning]]:
    """Return the set-up with the former default for discarded rounds, if only that explains the pulses sent."""

    def fits(candidate: Setup) -> bool:
        try:
            check_schedule(candidate.parties, table, candidate.parties.all_events(table))
        except InputError:
            return False
        return True

    if finite.discard is not None or table.rows[0].sent is None or fits(setup):
        return setup, []
    former = parse(replaced(study, finite=replaced(finite, discard=_FORMER_DISCARD)))
    if not fits(former):
        return setup, []
    message = (
        f"The pulses sent in {table.origin} fit a run that discarded 2 % of its rounds, so that is assumed. "
        f"State finite.discard = {_FORMER_DISCARD} if it did, and correct finite.rounds if it did not."
    )
    return former, [ResultWarning("discard-assumed", message)]


def _read(setup: Setup, data: Data) -> CountTable:
    from keybound.lab.counts import read_counts

    if data.file is None and data.counts is None:
        raise InputError('data.file: missing. Name the count file, like file = "counts.csv", or pass --data.')
    return read_counts(data, setup.vocabulary)


def _prediction(setup: Setup, finite: Finite, table: CountTable) -> CountTable:
    """Return an earlier run's table, or else the channel model's. The judged counts only serve to refuse a copy."""
    if not finite.prediction:
        try:
            return parse(replaced(setup.study, data=None)).predict()
        except InputError:
            raise InputError(
                "finite.prediction: missing. The channel model cannot predict these states, so name an earlier run's "
                'file, or remove design = "before".'
            ) from None
    prediction = _read(setup, replaced(setup.study.data or Data(), file=finite.prediction, counts=None))
    if table.counted and 2 * len(_tests(table) & _tests(prediction)) > len(_tests(table)):
        raise InputError(
            f"finite.prediction: {prediction.origin} holds the very counts that are being judged, and the bound fails "
            "if they shape it. Name an earlier run's file, or remove the key to have the proof chosen after the run."
        )
    return prediction


def _tests(table: CountTable) -> set[object]:
    return {(row.label, row.sent, row.values) for row in table.rows if row.basis != "Z"}
