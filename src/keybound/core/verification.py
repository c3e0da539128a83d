"""One certificate to a verdict. Nothing here, and nothing that it imports, touches the solver or opens another file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keybound.core.balls import above, precise
from keybound.core.by_hand import admitted
from keybound.core.certificate import FORMAT, format_of, read
from keybound.core.contents import Contents
from keybound.core.errors import CertificateError, ConflictError, InputError
from keybound.core.problem import Multipliers, Objective, Problem
from keybound.core.proof.checker import upper_bound
from keybound.core.result import Result


def verify(certificate: Result | Mapping[str, Any] | str | os.PathLike[str]) -> Result:
    """Check a certificate, or the file or the result that holds one, and return the result that it proves.

    Raises CertificateError if it proves less than it claims, and InputError if it is damaged.
    """
    if isinstance(certificate, Result):
        certificate = certificate.certificate
    is_file = isinstance(certificate, str | os.PathLike)
    place = str(certificate) if is_file else "certificate"
    contents = opened(read(Path(place)) if is_file else certificate, place)
    try:
        with precise:
            return contents.verified()
    except InputError as error:
        raise InputError(f"{place}, in its study or data: {error}") from None
    except (CertificateError, ConflictError) as error:
        raise CertificateError(f"{place} does not hold: {error}. Do not rely on its numbers.") from None


def opened(content: Any, place: str = "certificate") -> Contents:
    """Return the unchecked contents of a certificate of any format. An old one is translated here, at the door."""
    if format_of(content, place) == FORMAT:
        return Contents(content, place)
    from keybound.core.legacy.contents import OldContents

    return OldContents(content, place)


@precise
def check_bound(problem: Problem, objective: Objective, multipliers: Multipliers) -> float:
    """Return the upper bound that the multipliers prove for a problem stated by hand, or raise CertificateError."""
    return above(upper_bound(*admitted(problem, objective), multipliers))
