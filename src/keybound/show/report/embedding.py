"""The certificate inside a report. It stands there once, as the address of the link that saves it."""

import base64
import hashlib
import json
import re
from pathlib import Path
from typing import Any

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.core.files import read_text

MOST_POINTS = 200  # on a curve

_PREFIX = "data:application/json;base64,"
_LINK = re.compile(f'href="{re.escape(_PREFIX)}([^"]*)"')  # users' text has its quotes escaped
_REPORT_BYTES = 2 * limits.CERTIFICATE_BYTES


def certificate_text(certificate: Any) -> str:
    """Return the text of a certificate file."""
    return json.dumps(certificate, allow_nan=False) + "\n"


def digest_of(certificate: Any) -> str:
    """Return the SHA-256 of that file."""
    return hashlib.sha256(certificate_text(certificate).encode()).hexdigest()


def address_of(certificate: Any) -> str:
    return _PREFIX + base64.b64encode(certificate_text(certificate).encode()).decode()


def is_report(path: Path) -> bool:
    return path.suffix.lower() in (".html", ".htm")


def check_output(path: Path) -> None:
    """Refuse a name for a new report before any work is done."""
    if not is_report(path):
        raise InputError(f"{path}: a report is HTML. Choose a name that ends in .html.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: cannot be written, since its folder does not exist. Check the path.")


def is_certificate(path: Path) -> bool:
    """Tell a certificate from a study by its name or, failing that, by its first character. No TOML starts with {."""
    if path.suffix.lower() in (".json", ".toml") or not path.is_file():
        return path.suffix.lower() == ".json"
    return read_text(path, limits.CERTIFICATE_BYTES).lstrip().startswith("{")


def report_text(path: Path) -> str:
    return read_text(path, _REPORT_BYTES)


def certificate_in(path: Path) -> Any:
    """Return the JSON of a report's certificate, not yet verified. Raises InputError."""
    return certificate_of(report_text(path), path)


def certificate_of(html: str, path: Path) -> Any:
    """Return the same, from the text of the report at `path`."""
    found = _LINK.findall(html)
    if len(found) != 1:
        raise InputError(f"{path}: a report holds one certificate, and this file holds {len(found)}. Get a fresh copy.")
    try:
        text = base64.b64decode(found[0], validate=True).decode()
        certificate = json.loads(text)
        # Any other spelling, such as a repeated key, could show a reader one value and the checker another.
        if len(text) <= limits.CERTIFICATE_BYTES and text == certificate_text(certificate):
            return certificate
    except (ValueError, RecursionError):
        pass
    raise InputError(f"{path}: the certificate inside it is damaged. Get a fresh copy.")
