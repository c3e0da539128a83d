"""What a report says of the second checker, and holding it to that."""

from typing import Any
from xml.etree.ElementTree import Element

from keybound.core.errors import CertificateError
from keybound.lab.second_checker import second_opinion
from keybound.show.report.embedding import certificate_text
from keybound.show.report.markup import words

_CONFIRMED = "Both checkers confirm this."


def second_fields(content: Any) -> dict[str, Any]:
    """Return what the template second.html needs, for a certificate or a plan."""
    return {"second": second_opinion(certificate_text(content)), "confirmed": _CONFIRMED}


def check_second(page: Element, content: Any) -> None:
    if _CONFIRMED in words(page) and not second_opinion(certificate_text(content)).confirms:
        raise CertificateError("it says that both checkers confirm it, and the second one does not")
