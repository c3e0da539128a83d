"""One certificate to a verdict. Nothing here, and nothing that it imports, touches the solver or opens another file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keybound.analysis import Analysis, FiniteAnalysis
from keybound.balls import above, precise
from keybound.errors import CertificateError, InputError
from keybound.problem import Multipliers, Objective, Problem
from keybound.proof.certificate import Certificate, parse, read
from keybound.proof.checker import upper_bound
from keybound.result import Result
from keybound.stated import admitted
from keybound.statistics.channel import predict
from keybound.statistics.counts import CountRow, CountTable, check_table, vocabulary
from keybound.study.model import Study
from keybound.study.senders import senders, with_defaults

_AT_MOST = ("key_rate", "key_yield", "single_photon_yield", "key_bits", "key_carrying_bits", "sifted_bits")
_AT_LEAST = ("phase_error_rate", "bit_error_rate", "leaked_bits", "forecast")


def verify(certificate: Mapping[str, Any] | str | os.PathLike[str]) -> Result:
    """Check a certificate, or the file that holds one, and return the result that it proves.

    Raises CertificateError if it proves less than it claims, and InputError if it is damaged.
    """
    is_file = isinstance(certificate, str | os.PathLike)
    place = str(certificate) if is_file else "certificate"
    stored = parse(read(Path(place)) if is_file else certificate, place)
    try:
        result = _recompute(stored)
        _compare(stored, result)
    except InputError as error:
        raise InputError(f"{place}, in its study or data: {error}") from None
    except CertificateError as error:
        raise CertificateError(f"{place} does not hold: {error}. Do not rely on its numbers.") from None
    return result


@precise
def check_bound(problem: Problem, objective: Objective, multipliers: Multipliers) -> float:
    """Return the upper bound that the multipliers prove for a problem stated by hand, or raise CertificateError."""
    return above(upper_bound(*admitted(problem, objective), multipliers))


def contents(stored: Certificate) -> tuple[Study, CountTable]:
    """Return the study inside a certificate, and its statistics: stored if measured, recomputed if simulated."""
    study = with_defaults(Study(**stored.study | {"optimize": None}))  # every value must stand in it
    if senders(study)[0].intensities and study.source.photon_cutoff is None:
        raise InputError("source.photon_cutoff: missing. Get a fresh copy of the certificate.")
    if (study.data is None) != (stored.data is None) or (study.data and study.data.counts):
        raise InputError("data: the study's [data] table and the stored rows do not go together. Get a fresh copy.")
    if stored.data is None:
        return study, predict(study)
    rows = tuple(CountRow(**vars(row)) for row in stored.data.rows)
    table = CountTable(stored.data.origin[:200], rows, stored.data.from_ratios)
    check_table(table, vocabulary(study))
    return study, table


def _recompute(stored: Certificate) -> Result:
    study, table = contents(stored)
    analysis, proof = Analysis(study, table), stored.proof
    if len(proof.asymptotic) != len(analysis.objectives) or bool(proof.finite) != bool(study.finite):
        raise CertificateError("its multipliers belong to another kind of study")
    bounds = [
        upper_bound(analysis.model.problem, objective, multipliers)
        for objective, multipliers in zip(analysis.objectives, proof.asymptotic, strict=True)
    ]
    return analysis.result(bounds, proof, FiniteAnalysis(study, table) if study.finite else None)


def _compare(stored: Certificate, result: Result) -> None:
    """A claim may be more cautious than what is proved, and never bolder."""
    for prefix, claimed, proved in (("", stored.result, result), ("finite.", stored.result.finite, result.finite)):
        if (claimed is None) != (proved is None):
            raise CertificateError("its result and its study disagree on whether there is a finite run")
        for name in (*_AT_MOST, *_AT_LEAST):
            claim, truth = getattr(claimed, name, None), getattr(proved, name, None)
            if claim is not None and (truth is None or (claim > truth if name in _AT_MOST else claim < truth)):
                raise CertificateError(f"it claims {prefix}{name} = {claim!r}, but its multipliers prove {truth!r}")
    for warning in result.warnings:
        if warning.code not in {stated.code for stated in stored.result.warnings}:
            raise CertificateError(f"it leaves out the warning {warning.code}, which its data give")
