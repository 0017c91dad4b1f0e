"""The fonts of the pictures. They come with matplotlib, so a picture is the same on every machine."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

SERIF, SANS = "STIXGeneral", "DejaVu Sans"
# For an SVG's viewer: these have the same widths, near enough.
LIKE_SERIF = f"{SERIF}, 'Times New Roman', 'Liberation Serif', Times, serif"


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _family_with(character: str, first: str) -> str | None:
    upright = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == 400 and not font.name.startswith(("Last Resort", "cm"))
    ]
    upright.sort(key=lambda font: (font.name != first, font.name != SANS, font.name))
    return next((font.name for font in upright if ord(character) in _characters(font.fname)), None)


def families(text: str, first: str) -> list[str]:
    """`first`, and then fonts of this machine for the characters that it lacks, such as Chinese ones."""
    others = {_family_with(character, first) for character in text if not character.isascii()}
    return [first, *sorted(name for name in others if name and name != first)]


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """A character that no font has is drawn as a box, which says so as well as a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
