"""The one family of exceptions, and the places in a file that they point to."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace

# A quoted source line is cut to this many characters around the fault.
_QUOTE_WIDTH = 120


@dataclass(frozen=True)
class Place:
    """A stretch of one line of input. `line` counts from 1, and is 0 where the input has no lines."""

    origin: str
    line: int = 0
    text: str = ""
    column: int = 0
    width: int = 0

    def narrowed(self, offset: int, width: int) -> Place:
        return replace(self, column=self.column + offset, width=width)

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
        head = f"{self.place}: {self.cause}" if self.place and self.place.origin else self.cause
        return "\n".join([head, *(self.place.quote() if self.place else []), *filter(None, [self.fix])])


class ModelError(SmpError):
    """Bad input: a model, or a question about it, that has no meaning. The command exits with 2."""


class AccuracyError(SmpError):
    """The input is sound, but no method reaches the accuracy asked for. The command exits with 1."""


def suggest(word: str, known: Iterable[str], kind: str = "names") -> str:
    """The likely fix for a word that is not among the known ones."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word.casefold()[:100], folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return f"There are no {kind} to choose from."
    return f"The {kind} are: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
