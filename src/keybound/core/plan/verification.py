"""The one door for both kinds of file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from keybound.core import verification
from keybound.core.certificate import read
from keybound.core.plan.checking import Plan, verified_plan
from keybound.core.plan.format import is_plan
from keybound.core.result import Result


@overload
def verify(certificate: Plan) -> Plan: ...
@overload
def verify(certificate: Result) -> Result: ...
@overload
def verify(certificate: Mapping[str, Any] | str | os.PathLike[str]) -> Any: ...
def verify(certificate: Plan | Result | Mapping[str, Any] | str | os.PathLike[str]) -> Plan | Result:
    """Check a certificate, or the file or the result that holds one, and return the result that it proves.

    For a plan, it returns the Plan. Raises CertificateError if either claims more than it proves, and InputError if
    it is damaged.
    """
    if isinstance(certificate, Plan):
        return verified_plan(certificate.content)
    is_file = isinstance(certificate, str | os.PathLike)
    if is_plan(content := read(Path(str(certificate))) if is_file else certificate):
        return verified_plan(content, str(certificate) if is_file else "plan")
    return verification.verify(certificate)
