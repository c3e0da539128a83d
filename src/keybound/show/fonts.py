"""Letters that Matplotlib's default font lacks: another installed font draws them, or one warning names them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from matplotlib import font_manager
from matplotlib.text import Text

from keybound.core.errors import quoted

_NOT_LETTERS = ("Last Resort", "cm", "STIXNonUnicode")  # these put other shapes in a letter's place


def add_fallbacks(texts: Iterable[Text]) -> str | None:
    """Give each text the fonts that it needs. Return a warning if some of its letters are in none."""
    undrawn: dict[str, None] = {}
    for text in texts:
        missing = {letter for letter in text.get_text() if not letter.isascii()}
        families = list(text.get_fontfamily())
        for family, path in _fonts(text) if missing else ():
            if found := _letters_in(path, missing):
                missing -= found
                families += [family] if family else []
            if not missing:
                break
        text.set_fontfamily(families)
        undrawn |= dict.fromkeys(letter for letter in text.get_text() if letter in missing)
    if not undrawn:
        return None
    return (
        f"no font that Matplotlib knows has the characters {quoted(''.join(undrawn))}, so the plot shows boxes for "
        "them. Change the text, or install a font that has them (such as Noto Sans CJK) and clear Matplotlib's cache."
    )


def _fonts(text: Text) -> Iterator[tuple[str | None, str]]:
    """Give the file of the text's own font, and then the name and file of each upright font of normal weight."""
    yield None, font_manager.findfont(text.get_fontproperties())
    entries = font_manager.fontManager.ttflist
    usual = {entry.name: entry.fname for entry in entries if (entry.weight, entry.style) == (400, "normal")}
    yield from sorted(entry for entry in usual.items() if not entry[0].startswith(_NOT_LETTERS))


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (ValueError, OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))} if font.scalable else set()


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Keep back Matplotlib's own warnings, of which there is one for each letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support", UserWarning
        )
        yield
