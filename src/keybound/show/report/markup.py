"""A report's HTML as a tree, and its seal: a digest of all that a reader sees, which shows an edit."""

import hashlib
import json
import re
from html.parser import HTMLParser
from xml.etree.ElementTree import Element, SubElement

SEAL = "keybound-seal"  # the name of the <meta> that holds it

_VOID = frozenset(("meta", "link", "br", "hr", "img", "input", "wbr"))
_DEEPEST = 50  # a report has about ten levels; deeper elements are kept, as siblings
_CERTIFICATE = re.compile(r'(?<=href="data:application/json;base64,)[^"]*')  # the text has its SHA-256


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.open = [Element("document")]
        self.content: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        element = SubElement(self.open[-1], tag, {name: value or "" for name, value in reversed(attrs)})
        if element.get("name") != SEAL:
            self.content += (f" {name}={value or ''} " for name, value in attrs)
        if tag not in _VOID and len(self.open) < _DEEPEST:
            self.open.append(element)

    def handle_endtag(self, tag: str) -> None:
        if any(element.tag == tag for element in self.open[1:]):
            while self.open.pop().tag != tag:
                pass

    def handle_data(self, data: str) -> None:
        SubElement(self.open[-1], "text-node").text = data
        self.content.append(data)


def parsed(html: str) -> tuple[Element, str]:
    """Return the document, and the seal that its text and attributes give. Line ends and spacing do not enter it."""
    reader = _Reader()
    try:
        reader.feed(_CERTIFICATE.sub("", html))
        reader.close()
    except AssertionError:  # how Python's parser meets a malformed declaration
        return Element("document"), ""
    return reader.open[0], hashlib.sha256(json.dumps("".join(reader.content).split()).encode()).hexdigest()


def sealed(html: str) -> str:
    """Return a new report with its seal filled in."""
    blank = f'<meta name="{SEAL}" content="'
    return html.replace(blank, blank + parsed(html)[1], 1)


def words(element: Element) -> str:
    return " ".join("".join(element.itertext()).split())
