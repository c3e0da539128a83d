"""The bytes of a text file, as text.

A code page is chosen by the names and numbers that it makes readable. A statistical guess from the language would be
wrong too often on a few lines of digits, and a wrong page in a title or a note does no harm.
"""

import codecs
import re
from collections.abc import Callable
from itertools import islice

from keybound.core.errors import InputError, quoted
from keybound.core.files import decode_unicode
from keybound.lab.counts.cells import trimmed

Meaning = Callable[[str], object]  # what a cell would be read as; None if as nothing

_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 932, 936, 949, 950, 850)),
    "mac_roman",
)
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_CELL = re.compile(rb'[^,;\t\r\n"]+')
_CELLS_TRIED = 500


def decode(content: bytes, encoding: str | None, meaning: Meaning, origin: str) -> str:
    """Return the file's text, in the stated encoding or else in the one that the file shows."""
    if content.startswith(_BYTE_ORDER_MARKS):
        try:
            text = decode_unicode(content)
        except UnicodeDecodeError:
            raise InputError(f"{origin}: not the Unicode text that it starts as. Save it again as UTF-8.") from None
        if encoding is not None and trimmed(_as_stated(content, encoding, origin)) != trimmed(text):
            raise InputError(f"data.encoding: {origin} is marked as another encoding. Remove the setting.")
    elif encoding is not None:
        text = _as_stated(content, encoding, origin)
    else:
        try:
            text = decode_unicode(content)
        except UnicodeDecodeError:
            text = content.decode(_code_page(content, meaning, origin), errors="replace")
    if "\0" in text:
        raise InputError(f"{origin}: not a text file, or a damaged one. Save it as CSV (UTF-8) or as .xlsx.")
    return text


def _as_stated(content: bytes, encoding: str, origin: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{origin}, row {line}: not {quoted(encoding)} text. Correct data.encoding.") from None
    except (LookupError, ValueError):
        raise InputError(f'data.encoding: no encoding is named {quoted(encoding)}. Write it like "cp1252".') from None


def _code_page(content: bytes, meaning: Meaning, origin: str) -> str:
    foreign = (cell[0] for cell in _CELL.finditer(content) if not cell[0].isascii())
    cells = list(islice(dict.fromkeys(islice(foreign, 200 * _CELLS_TRIED)), _CELLS_TRIED))
    readings = {
        page: {
            cell: meant
            for cell in cells
            if (meant := meaning(trimmed(cell.decode(page, errors="replace")))) is not None
        }
        for page in _CODE_PAGES
    }
    best = max(_CODE_PAGES, key=lambda page: len(readings[page]))
    for page, reading in readings.items():
        for cell, meant in reading.items():
            if readings[best].get(cell, meant) != meant:
                line = len(content[: content.index(cell) + 1].splitlines())
                ours, theirs = (quoted(cell.decode(name, errors="replace")) for name in (best, page))
                raise InputError(
                    f"{origin}, row {line}: a cell reads {ours} in the code page {best} and {theirs} in {page}. "
                    f'Save the file as UTF-8, or state it under [data], like encoding = "{best}".'
                )
    return best
