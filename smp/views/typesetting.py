"""Names and formulas as papers set them: Greek letters, italics, subscripts. No markup is ever parsed."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

from smp.results.tables import printable

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_GREEK = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True)) | {"lam": "λ", "lamda": "λ"}
_GREEK |= {name.capitalize(): letter.upper() for name, letter in _GREEK.items()}
_SYMBOL = re.compile(rf"({'|'.join(_GREEK)}|[A-Za-zα-ωΑ-Ω])(?:_?([0-9]+)|_([A-Za-z0-9]+))?")
_SCRIPTS = {-1: str.maketrans("0123456789,", "₀₁₂₃₄₅₆₇₈₉,"), 1: str.maketrans("0123456789()−,", "⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾⁻ ")}
# A label shows this many significant digits.
_DIGITS = 4


@dataclass(frozen=True)
class Run:
    text: str
    italic: bool = False
    level: int = 0  # -1 for a subscript, 1 for a superscript


Line: TypeAlias = tuple[Run, ...]


def cleaned(text: str, most: int = 10**6) -> str:
    """One line of at most `most` characters, with none that XML forbids or that steer a terminal."""
    text = printable(" ".join(text.split()))
    text = "".join("\ufffd" if unicodedata.category(c) == "Cs" or c in "\ufffe\uffff" else c for c in text)
    return text if len(text) <= most else f"{text[: most - most // 4 - 1]}…{text[-(most // 4) :]}"


def words(text: str) -> Line:
    """Text as it stands."""
    return (Run(text),)


def wrapped(text: str, width: int) -> tuple[Line, ...]:
    return tuple(words(line) for line in textwrap.wrap(text, width, break_on_hyphens=False))


def is_symbol(name: str) -> bool:
    return _SYMBOL.fullmatch(name) is not None


def symbol(name: str) -> Line:
    """alpha1 as α with a subscript; a name that suggests no symbol, as it is."""
    if not (found := _SYMBOL.fullmatch(name)):
        return words(cleaned(name, 60))
    letter, below = Run(_GREEK.get(found[1], found[1]), italic=True), found[2] or found[3]
    return (letter, Run(below, len(below) == 1 and below.isalpha(), -1)) if below else (letter,)


def number(value: float, digits: int = _DIGITS) -> Line:
    if float(value).is_integer() and abs(value) < 1e7:
        return words(str(int(value)).replace("-", "−"))
    if 0.5 < value < 1:
        # A probability short of 1 is never shown as 1.
        digits = next((more for more in range(digits, 17) if f"{value:.{more}g}" != "1"), 17)
    elif 1 <= abs(value) < 1e7:
        digits = max(digits, len(str(int(abs(value)))))
    mantissa, _, exponent = f"{value:.{digits}g}".replace("inf", "∞").replace("-", "−").partition("e")
    if not exponent:
        return words(mantissa)
    power = re.sub(r"^\+?(−?)0*", r"\1", exponent)
    return Run("10" if mantissa == "1" else f"{mantissa}×10"), Run(power, level=1)


def shifted(line: Line, level: int) -> Line:
    return tuple(replace(run, level=level) for run in line)


def joined(parts: Iterable[Line], joint: str) -> Line:
    return tuple(run for k, part in enumerate(parts) for run in (*(words(joint) if k else ()), *part))


def length(line: Line) -> int:
    return sum(len(run.text) for run in line)


def merged(line: Line) -> Line:
    """The same line in as few runs as can be."""
    runs: list[Run] = []
    for run in line:
        if runs and (runs[-1].italic, runs[-1].level) == (run.italic, run.level):
            runs[-1] = replace(run, text=runs[-1].text + run.text)
        elif run.text:
            runs.append(run)
    return tuple(runs)


def plain(line: Line) -> str:
    """For formats with no styles: Unicode's small digits where they serve, and otherwise _ and ^."""
    parts = []
    for run in merged(tuple(replace(run, italic=False) for run in line)):
        if not run.level:
            parts.append(run.text)
        elif all(ord(c) in _SCRIPTS[run.level] for c in run.text):
            parts.append(run.text.translate(_SCRIPTS[run.level]))
        else:
            parts.append("_^"[run.level > 0] + (run.text if run.text.isalnum() else f"({run.text})"))
    return "".join(parts)
