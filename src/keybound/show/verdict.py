"""What `verify` says of a file: that it holds, and all that an evaluator must compare with a laboratory's records."""

import hashlib
import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from keybound.core import certificate as certificates
from keybound.core import limits
from keybound.core.errors import CertificateError, InputError
from keybound.core.files import read_bytes
from keybound.core.result import Result
from keybound.show.report.embedding import certificate_of, digest_of, is_report, report_text
from keybound.show.report.figures import count_cells, stated_tables
from keybound.show.report.subject import proved_by, subject_of
from keybound.show.text import proof_time

_WIDTH = 100


class Verdict(NamedTuple):
    result: Result
    certificate: Any  # as the file holds it
    path: Path
    summary: str  # what was checked


def verdict_on(path: Path) -> Verdict:
    """Check a certificate, or a report with its text. Raises CertificateError or InputError."""
    if not is_report(path):
        try:
            certificate = certificates.read(path)
        except InputError as error:
            if path.suffix.lower() != ".toml" or "not a certificate" not in str(error):
                raise
            mend = "To get one for a study, run: keybound rate STUDY --certificate FILE"
            raise InputError(f"{path}: not a certificate. {mend}") from None
        summary = f"{path} holds, for the study and the data inside it."
        return Verdict(proved_by(certificate, path), certificate, path, summary)

    from keybound.show.report.checking import check_text

    html = report_text(path)
    result = proved_by(certificate := certificate_of(html, path), path)
    try:
        remarks = check_text(html, certificate, result)
    except CertificateError as error:
        raise CertificateError(
            f"{path} was edited: {error}. Do not rely on it. The certificate inside it holds, and "
            "`keybound report FILE -o new.html` makes a true report from that."
        ) from None
    summary = f"The certificate inside {path} holds. The report's key, study and counts agree with it."
    return Verdict(result, certificate, path, "\n".join([summary, *remarks]))


def records_text(verdict: Verdict) -> str:
    """Return the study, the counts and the certificate's identity. No proof can show that these are the real ones."""
    subject = subject_of(verdict.result)
    tables = stated_tables(verdict.result.certificate)
    if not (subject.measured and proof_time(verdict.result) == "before"):
        tables.pop("channel", None)  # it is printed with a forecast, and has no other use
    lines = ["The study, to compare with the device and the run", *study_entries(tables)]
    if subject.measured:
        lines += ["", f"The {'counts' if subject.table.counted else 'statistics'}, from {subject.table.origin}"]
        lines += _aligned(count_cells(subject))
    return "\n".join([*lines, "", "The certificate", *_identity(verdict)])


def study_entries(tables: Mapping[str, Any]) -> Iterator[str]:
    for name, table in tables.items():
        entries = {f"{name}.{key}": v for key, v in table.items()} if isinstance(table, Mapping) else {name: table}
        for key, value in entries.items():
            shown = f"{len(value):,} samples" if key == "channel.loss_samples" else _inline(value)
            yield textwrap.fill(f"{key} = {shown}", _WIDTH, initial_indent="  ", subsequent_indent="      ")


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return f"{value:,}" if isinstance(value, int) else repr(value).removesuffix(".0")


def _aligned(cells: list[list[str]]) -> Iterator[str]:
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for label, *values in cells:
        yield "  ".join(["", label.ljust(first), *map(str.rjust, values, widths)])


def _identity(verdict: Verdict) -> Iterator[str]:
    path, digest = verdict.path, digest_of(verdict.certificate)
    own = digest
    if path.is_file() and not is_report(path):
        own = hashlib.sha256(read_bytes(path, limits.CERTIFICATE_BYTES)).hexdigest()
    yield f"  format {verdict.certificate['format']}"
    yield f"  SHA-256 {own}"
    if own != digest:
        yield f"  SHA-256 {digest} in keybound's own spacing, as a report has it"
