"""The zip archive of a workbook, opened within the limits, and the XML inside it."""

import io
import shutil
import zipfile
from collections.abc import Callable, Iterable
from xml.parsers import expat

from keybound.core import limits
from keybound.core.errors import InputError

Attributes = dict[str, str]

_CHUNK = 1 << 16
_DEPTH = 64
_LONGEST_TAG = limits.MEGABYTE


class Archive:
    """A workbook's parts. A damaged one raises ValueError, or whatever zipfile and expat raise."""

    def __init__(self, content: bytes, origin: str) -> None:
        if content.count(b"PK\x01\x02") > limits.WORKBOOK_PARTS:
            raise InputError(f"{origin}: past the limit of {limits.WORKBOOK_PARTS:,} parts. Save the sheet as CSV.")
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        parts = self._zip.infolist()
        # zipfile stops at a part's declared size, so a directory that lies gains nothing.
        if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
            raise too_large(origin)
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise ValueError("a compression that cannot be unpacked a little at a time")
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in parts}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def scan(
        self, name: str, element: Callable[[str, Attributes], None], text: Callable[[str], None] | None = None
    ) -> None:
        """Stream a part's XML, if the part exists, to `element` and `text`. Tags come without their prefix."""
        if name not in self:
            return
        depth = 0

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal depth
            depth += 1
            if depth > _DEPTH:
                raise ValueError("XML nested too deeply")
            element(tag.rpartition(":")[2] if ":" in tag else tag, attributes)

        def end(_: str) -> None:
            nonlocal depth
            depth -= 1

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = text
        parser.StartDoctypeDeclHandler = _refuse_entities
        with self._zip.open(self._parts[name.lower()]) as part:
            while chunk := part.read(_CHUNK):
                parser.Parse(chunk)
                if part.tell() - parser.CurrentByteIndex > _LONGEST_TAG:
                    raise ValueError("an XML tag too long")
        parser.Parse(b"", True)

    def repacked(self, names: Iterable[str]) -> io.BytesIO:
        """Return a new archive of these parts alone, so that another reader finds only what was checked here."""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name in filter(self.__contains__, dict.fromkeys(names)):
                with self._zip.open(self._parts[name.lower()]) as source, archive.open(name, "w") as target:
                    shutil.copyfileobj(source, target, _CHUNK)
        packed.seek(0)
        return packed


def too_large(origin: str) -> InputError:
    return InputError(
        f"{origin}: unpacks past the limit of {limits.WORKBOOK_BYTES // limits.MEGABYTE} MB for a workbook. "
        "Save the sheet with the counts as CSV."
    )


def _refuse_entities(*_: object) -> None:
    raise ValueError("a document type declaration, which no spreadsheet writes")
