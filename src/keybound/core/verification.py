"""One certificate to a verdict. Nothing here, and nothing that it imports, touches the solver or opens another file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keybound.core.asymptotic import Analysis
from keybound.core.balls import above, precise
from keybound.core.by_hand import admitted
from keybound.core.certificate import Certificate, parse, read
from keybound.core.conclusion import conclude
from keybound.core.errors import CertificateError, ConflictError, InputError
from keybound.core.finite.run import Run
from keybound.core.problem import Multipliers, Objective, Problem
from keybound.core.proof.checker import upper_bound
from keybound.core.protocols import FORMAT_ONE_FINITE, protocol_named
from keybound.core.result import NOT_SHOWN_POSSIBLE, Result
from keybound.core.statistics.balance import EQUAL_BITS_ASSUMED, UNEQUAL_BITS
from keybound.core.statistics.counts import CountRow, CountTable, check_table
from keybound.core.statistics.coverage import BLANK_ERRORS
from keybound.core.study import setup as setups
from keybound.core.study.model import Study

_AT_MOST = (
    "key_rate",
    "key_yield",
    "single_photon_yield",
    "bits_per_second",
    "key_bits",
    "key_carrying_bits",
    "sifted_bits",
)
_AT_LEAST = ("phase_error_rate", "bit_error_rate", "leaked_bits", "forecast")
_NEWER_THAN_FORMAT_ONE = (NOT_SHOWN_POSSIBLE, EQUAL_BITS_ASSUMED, UNEQUAL_BITS, BLANK_ERRORS)
_UNSEEN = 1e-60  # format 1 took a simulated probability for 0 where balls cannot tell it from that


def verify(certificate: Result | Mapping[str, Any] | str | os.PathLike[str]) -> Result:
    """Check a certificate, or the file or the result that holds one, and return the result that it proves.

    Raises CertificateError if it proves less than it claims, and InputError if it is damaged.
    """
    if isinstance(certificate, Result):
        certificate = certificate.certificate
    is_file = isinstance(certificate, str | os.PathLike)
    place = str(certificate) if is_file else "certificate"
    stored = parse(read(Path(place)) if is_file else certificate, place)
    try:
        result = _recompute(stored)
        _compare(stored, result)
    except InputError as error:
        raise InputError(f"{place}, in its study or data: {error}") from None
    except (CertificateError, ConflictError) as error:
        raise CertificateError(f"{place} does not hold: {error}. Do not rely on its numbers.") from None
    return result


@precise
def check_bound(problem: Problem, objective: Objective, multipliers: Multipliers) -> float:
    """Return the upper bound that the multipliers prove for a problem stated by hand, or raise CertificateError."""
    return above(upper_bound(*admitted(problem, objective), multipliers))


def contents(stored: Certificate) -> tuple[setups.Setup, CountTable]:
    """Return the set-up inside a certificate, and its statistics: stored if measured, recomputed if simulated."""
    study = Study(**stored.study | {"optimize": None})  # every value must stand in it
    study = Study(**study.to_dict())  # a null is a key left out, and so takes its default
    if stored.format == 1:
        _require_format_one(study, stored)
    setup = setups.parse(study, format_one=stored.format == 1)
    if setup.senders[0].intensities and study.source.photon_cutoff is None:
        raise InputError("source.photon_cutoff: missing. Get a fresh copy of the certificate.")
    if (study.data is None) != (stored.data is None) or (study.data and study.data.counts):
        raise InputError("data: the study's [data] table and the stored rows do not go together. Get a fresh copy.")
    if stored.data is None:
        return setup, setup.predict()
    rows = tuple(CountRow(**vars(row)) for row in stored.data.rows)
    table = CountTable(stored.data.origin[:200], rows, stored.data.from_ratios)
    check_table(table, setup.vocabulary)
    return setup, table


def _require_format_one(study: Study, stored: Certificate) -> None:
    """Refuse what format 1 did not have. Its way to a finite key does not allow for it."""
    finite, source = study.finite, study.source
    newer: list[object] = [study.receiver, study.schedule, protocol_named(study.protocol).pairing]
    newer += vars(stored.witness).values()
    newer += [sender.correlation_length for sender in (source, source.alice, source.bob) if sender]
    if finite:
        newer += [finite.design, finite.key_intensities, finite.probabilities, finite.alice_probabilities]
        newer += [finite.bob_probabilities, study.protocol not in FORMAT_ONE_FINITE]
    if any(newer):
        raise InputError("format: 1, but it holds what only later formats have. Get a fresh copy.")


def _recompute(stored: Certificate) -> Result:
    setup, table = contents(stored)
    analysis, proof = Analysis(setup, table), stored.proof
    if len(proof.asymptotic) != len(analysis.objectives) or bool(proof.finite) != bool(setup.study.finite):
        raise CertificateError("its multipliers belong to another kind of study")
    bounds = [upper_bound(analysis.problem, *pair) for pair in zip(analysis.objectives, proof.asymptotic, strict=True)]
    return conclude(analysis, bounds, proof, Run(setup, table) if setup.study.finite else None)


def _compare(stored: Certificate, result: Result) -> None:
    """A claim may be more cautious than what is proved, and never bolder."""
    unseen, excused = (_UNSEEN, _NEWER_THAN_FORMAT_ONE) if stored.format == 1 else (0, ())
    for prefix, claimed, proved in (("", stored.result, result), ("finite.", stored.result.finite, result.finite)):
        if (claimed is None) != (proved is None):
            raise CertificateError("its result and its study disagree on whether there is a finite run")
        for name in (*_AT_MOST, *_AT_LEAST):
            claim, truth = getattr(claimed, name, None), getattr(proved, name, None)
            if claim is not None and (truth is None or (claim > truth if name in _AT_MOST else claim + unseen < truth)):
                raise CertificateError(f"it claims {prefix}{name} = {claim!r}, but its multipliers prove {truth!r}")
    for warning in result.warnings:
        if warning.code not in {*excused, *(stated.code for stated in stored.result.warnings)}:
            raise CertificateError(f"it leaves out the warning {warning.code}, which its data give")
