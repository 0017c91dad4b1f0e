"""The one family of exceptions, and the places in a file that they point to."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

# A quoted source line is cut to this many characters around the fault.
_QUOTE_WIDTH = 120
# A cause or a fix that quotes a huge piece of input keeps this many characters at each end.
_END_WIDTH = 600


@dataclass(frozen=True)
class Place:
    """A stretch of one line of input. `line` counts from 1, and is 0 where the input has no lines."""

    origin: str
    line: int = 0
    text: str = ""
    column: int = 0
    width: int = 0

    def narrowed(self, offset: int, width: int) -> Place:
        return Place(self.origin, self.line, self.text, self.column + offset, width)

    def quote(self) -> list[str]:
        """The line, with carets under the stretch."""
        start = max(len(self.text) - len(self.text.lstrip()), self.column - _QUOTE_WIDTH // 2)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + _QUOTE_WIDTH])
        if not shown.strip():
            return []
        width = min(self.width, len(shown) - (self.column - start))
        carets = ["  " + " " * (self.column - start) + "^" * width] if width > 0 else []
        return ["  " + shown.rstrip(), *carets]

    def __str__(self) -> str:
        return f"{self.origin}:{self.line}" if self.line else self.origin


class SmpError(Exception):
    """Base of every error that smp raises: a cause, where it lies, and the likely fix."""

    def __init__(self, cause: str, place: Place | None = None, fix: str = "") -> None:
        super().__init__(cause, place, fix)
        self.cause, self.place, self.fix = cause, place, fix

    def __str__(self) -> str:
        cause, fix = (
            text if len(text) < 3 * _END_WIDTH else f"{text[:_END_WIDTH]} ... {text[-_END_WIDTH:]}"
            for text in (self.cause, self.fix)
        )
        head = f"{self.place}: {cause}" if self.place and self.place.origin else cause
        return "\n".join([head, *(self.place.quote() if self.place else []), *filter(None, [fix])])


class ModelError(SmpError):
    """Bad input: a model, or a question about it, that has no meaning. The command exits with 2."""


class StateLimitError(ModelError):
    """Exploring has met the limit on states."""


class AccuracyError(SmpError):
    """The input is sound, but no method reaches the accuracy asked for. The command exits with 1."""


def spelled_out(text: str) -> str:
    """Greek letters by name and subscripts as digits, as on a keyboard: λ₁ becomes lambda1."""

    def spelling(character: str) -> str:
        words = unicodedata.name(character, "").split()
        if words[:1] != ["GREEK"]:
            return character
        letter = words[-1].lower().replace("lamda", "lambda")
        return letter.capitalize() if "CAPITAL" in words else letter

    return text if text.isascii() else "".join(map(spelling, unicodedata.normalize("NFKC", text)))


def suggest(word: str, known: Iterable[str], kind: str = "names") -> str:
    """The likely fix for a word that is not among the known ones."""
    names = list(known)
    folded = {spelled_out(name[:100]).casefold(): name for name in names}
    close = difflib.get_close_matches(spelled_out(word[:100]).casefold(), folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return f"There are no {kind} to choose from."
    return f"The {kind} are: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
