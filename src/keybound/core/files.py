"""Reading users' files, within a size limit."""

import codecs
from pathlib import Path

from keybound.core.errors import InputError
from keybound.core.limits import MEGABYTE

UNREADABLE = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the file's bytes, having read no more than `limit` of them."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({reason(error)}). Check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // MEGABYTE} MB for this kind of file.")
    return content


def decode_unicode(content: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Raises UnicodeDecodeError."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:200]
    if 4 * head.count(0) > len(head):
        return content.decode("utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le")
    return content.decode("utf-8")


def read_text(path: Path, limit: int) -> str:
    """Return a Unicode text file's content, with every kind of line end turned into a newline.

    Bytes that are not Unicode become UNREADABLE, for the caller to refuse wherever they matter.
    """
    content = read_bytes(path, limit)
    try:
        text = decode_unicode(content)
    except UnicodeDecodeError:
        text = content.decode("utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
