"""From the user's study to one with every value resolved, and its statistics."""

from typing import NamedTuple

from keybound.errors import InputError, ResultWarning
from keybound.rates.cutoff import automatic_cutoff
from keybound.rates.omega import with_best_omega
from keybound.statistics.channel import predict
from keybound.statistics.counts import CountTable, vocabulary
from keybound.statistics.coverage import key_rows
from keybound.statistics.events import Readout
from keybound.study.model import Data, Study
from keybound.study.senders import senders, with_defaults


class Resolved(NamedTuple):
    study: Study
    table: CountTable  # the statistics to judge
    prediction: CountTable  # those that every free choice was made from; for a finite run, never the measured ones
    warnings: list[ResultWarning]


def resolve(study: Study) -> Resolved:
    """Fill in the defaults, get the statistics, and choose the photon cutoff and ω where the study leaves them open."""
    study = with_defaults(study)
    table = predict(study) if study.data is None else _read(study, study.data)
    if study.finite is None:
        chosen, warnings = _choose(study, table)
        return Resolved(chosen, table, table, warnings)
    blind = without_counts(study)
    prediction = table if study.data is None and not study.finite.prediction else _prediction(blind)
    if table.rows[0].sent is not None and 2 * len(_tests(table) & _tests(prediction)) > len(_tests(table)):
        raise InputError(
            f"finite.prediction: {prediction.origin} holds the very counts that are being judged, and the bound fails "
            "if they shape it. Name an earlier run's file, or remove the key to use the channel model."
        )
    chosen, warnings = _choose(blind, prediction)
    return Resolved(chosen.model_copy(update={"data": study.data}), table, prediction, warnings)


def without_counts(study: Study) -> Study:
    """Return the study with no way left to reach its measured counts."""
    if study.data is None:
        return study.model_copy(update={"data": Data()}) if study.finite and study.finite.prediction else study
    return study.model_copy(update={"data": study.data.model_copy(update={"file": None, "counts": None})})


def _choose(study: Study, table: CountTable) -> tuple[Study, list[ResultWarning]]:
    warnings: list[ResultWarning] = []
    if senders(study)[0].intensities and study.source.photon_cutoff is None:
        readout = Readout(study)
        key_rows(readout, table, readout.all_events(table))
        cutoff, warnings = automatic_cutoff(readout, table)
        study = study.model_copy(update={"source": study.source.model_copy(update={"photon_cutoff": cutoff})})
    return with_best_omega(study, table), warnings


def _read(study: Study, data: Data) -> CountTable:
    from keybound.statistics.lab import read_counts

    if data.file is None and data.counts is None:
        raise InputError('data.file: missing. Name the count file, like file = "counts.csv", or pass --data.')
    return read_counts(data, vocabulary(study))


def _prediction(blind: Study) -> CountTable:
    if blind.finite and blind.finite.prediction and blind.data:
        return _read(blind, blind.data.model_copy(update={"file": blind.finite.prediction}))
    try:
        return predict(blind)
    except InputError:
        raise InputError(
            "finite.prediction: missing. The channel model cannot predict these states, so name an earlier run's file."
        ) from None


def _tests(table: CountTable) -> set[object]:
    return {(row.label, row.sent, row.values) for row in table.rows if row.basis != "Z"}
