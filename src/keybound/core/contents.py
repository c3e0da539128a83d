"""What a certificate of today's format holds, and the result that follows from it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from keybound.core.asymptotic import Analysis, AsymptoticProof
from keybound.core.cautions import passed_on, weak_security
from keybound.core.certificate import Certificate, Envelope, parse, read_study
from keybound.core.conclusion import proved
from keybound.core.errors import CertificateError, InputError, ResultWarning
from keybound.core.finite.run import runs
from keybound.core.named_proofs import read_asymptotic, read_run
from keybound.core.result import Result
from keybound.core.statistics.counts import CountRow, CountTable, check_table
from keybound.core.study import setup as setups
from keybound.core.study.model import Study

_AT_MOST = (
    "key_rate",
    "paper_key_rate",
    "key_yield",
    "single_photon_yield",
    "bits_per_second",
    "key_bits",
    "key_carrying_bits",
    "sifted_bits",
)
_AT_LEAST = ("phase_error_rate", "bit_error_rate", "leaked_bits", "forecast")


class Contents:
    """A well-formed certificate. Nothing in it is checked until `verified` is called."""

    stored: Envelope

    def __init__(self, content: Any, place: str) -> None:
        self.stored = self._certificate = parse(Certificate, content, place)

    @cached_property
    def setup(self) -> setups.Setup:
        study = read_study(self.stored.study)
        setup = self._parse(study)
        if setup.senders[0].intensities and study.source.photon_cutoff is None:
            raise InputError("source.photon_cutoff: missing. Get a fresh copy of the certificate.")
        if (study.data is None) != (self.stored.data is None) or (study.data and study.data.counts):
            raise InputError("data: the study's [data] table and the stored rows do not go together. Get a fresh copy.")
        return setup

    def _parse(self, study: Study) -> setups.Setup:
        if study.finite and study.finite.design is None:
            raise InputError("finite.design: missing, so it does not say when its proof was chosen. Get a fresh copy.")
        if study.plan or (study.finite and study.finite.sifted_bits):
            raise InputError("finite.rounds: a certificate states them, and no plan or block size. Get a fresh copy.")
        return setups.parse(study)

    @cached_property
    def table(self) -> CountTable:
        """The statistics: stored if measured, recomputed if simulated."""
        setup, data = self.setup, self.stored.data
        if data is None:
            return setup.predict()
        table = CountTable(data.origin[:200], tuple(CountRow(**vars(row)) for row in data.rows), data.from_ratios)
        check_table(table, setup.vocabulary)
        return table

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis(self.setup, self.table)

    @cached_property
    def asymptotic(self) -> AsymptoticProof | None:
        """The proof of the asymptotic rate, which the certificate of a finite key may leave out."""
        stored = self._certificate.asymptotic
        return read_asymptotic(stored, self.analysis) if stored else None

    def _result(self) -> Result:
        stored, found = self._certificate.keys, runs(self.setup, self.table) if self.setup.study.finite else []
        if stored.keys() != {run.basis for run in found} or not (found or self.asymptotic):
            raise CertificateError("its multipliers belong to another kind of study")
        proofs = [(run, read_run(stored[run.basis], run.model)) for run in found]
        return proved(self.analysis, self.asymptotic, proofs, self._cautions())

    def _cautions(self) -> list[ResultWarning]:
        return [*weak_security(self.setup.study), *passed_on({own.code for own in self.stored.result.warnings})]

    def verified(self) -> Result:
        """Return what the proofs give. A claim may be more cautious than that, and never bolder."""
        result, claims = self._result(), self.stored.result
        for prefix, claimed, truths in _pairs(claims, result):
            for name in (*_AT_MOST, *_AT_LEAST):
                claim, truth = getattr(claimed, name, None), getattr(truths, name, None)
                if claim is not None and (
                    truth is None or self._is_bolder(claim, truth, 1 if name in _AT_MOST else -1)
                ):
                    raise CertificateError(f"it claims {prefix}{name} = {claim!r}, but its multipliers prove {truth!r}")
        for warning in result.warnings:
            if self._must_state(warning.code) and all(stated.code != warning.code for stated in claims.warnings):
                raise CertificateError(f"it leaves out the warning {warning.code}, which its data give")
        return result

    def _is_bolder(self, claim: float, truth: float, sign: int) -> bool:
        return sign * claim > sign * truth

    def _must_state(self, code: str) -> bool:
        return True


def _pairs(claims: Any, result: Result) -> Iterator[tuple[str, Any, Any]]:
    """Give each group of claims with what is proved of it."""
    yield "", claims, result
    if (claims.finite is None) != (result.finite is None):
        raise CertificateError("its result and its study disagree on whether there is a finite run")
    if result.finite:
        yield "finite.", claims.finite, result.finite
        if [key.basis for key in claims.finite.keys] != [key.basis for key in result.finite.keys]:
            raise CertificateError("its result and its study disagree on which bases give key")
        for claimed, key in zip(claims.finite.keys, result.finite.keys, strict=True):
            yield f"finite.keys.{key.basis}.", claimed, key
