"""What a report is about: a result, and the contents of its certificate."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from keybound.core.contents import Contents
from keybound.core.errors import CertificateError, InputError
from keybound.core.result import Result
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup
from keybound.core.verification import opened, verify
from keybound.show.text import pulse_name


class Subject(NamedTuple):
    result: Result
    contents: Contents
    setup: Setup
    table: CountTable

    @property
    def measured(self) -> bool:
        return self.setup.study.data is not None


def subject_of(result: Result) -> Subject:
    contents = opened(result.certificate)
    return Subject(result, contents, contents.analysis.setup, contents.table)


def proved_by(certificate: Any, place: object) -> Result:
    """Return the result that a certificate's JSON proves. Errors name `place`."""
    try:
        if not isinstance(certificate, Mapping):  # verify would take a text for the name of another file
            opened(certificate)
        return verify(certificate)
    except (InputError, CertificateError) as error:
        raise type(error)(f"{place}{str(error).removeprefix('certificate')}") from None


def key_of(result: Result) -> float:
    """Return the number that matters most: a finite run's bits, or else the rate."""
    return result.finite.key_bits if result.finite else result.key_rate


def key_unit(subject: Subject) -> str:
    return "bits" if subject.result.finite else f"bits per {rate_unit(subject)}"


def rate_basis(subject: Subject) -> str:
    """Return the rate's unit in full."""
    return subject.setup.protocol.units.key_rate


def rate_unit(subject: Subject) -> str:
    return pulse_name(subject.setup.study)
