"""The words of an expression, as typed or as pasted from a paper."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from smp.errors import ModelError
from smp.model import limits
from smp.model.document import Scalar

KEYWORDS = frozenset({"and", "or", "not", "if", "else", "for", "in"})
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_PLAIN = str.maketrans("−–‐‑﹣×✕·⋅∙∗÷∕⁄ˆ％‘’“”", "-----******///^%''\"\"")
_RAISED = str.maketrans(_SUPERSCRIPTS + "⁻⁺", "0123456789-+")
_SAME = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "⩽": "<=", "⩾": ">="}
# Unicode counts these as letters or digits.
_NO_LETTERS = f"{_SUPERSCRIPTS}ˆ¼-¾⅐-⅞"
_NAME = rf"[^\W\d{_NO_LETTERS}₀-₉][^\W{_NO_LETTERS}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<name>{_NAME})
    |(?P<raised>[⁻⁺]?[{_SUPERSCRIPTS}]+)
    |(?P<quoted>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|//|\.\.|[<>=!]=|[-+*/%^<>=()\[\],≤≥≠⩽⩾])
    |(?P<other>\S)""",
    re.VERBOSE,
)
_DECIMAL_COMMA = re.compile(
    rf"\s*[-+]?([0-9]+),([0-9]+)([eE][-+]?[0-9]+|\s*%|\s*\*\s*10(?:[⁻⁺]?[{_SUPERSCRIPTS}]+|(?:\^|\*\*)\(?-?[0-9]+\)?))?\s*"
)
# Text that is valid arithmetic, but more likely a number that lost something on its way out of a paper.
_DOUBTS = [
    (
        re.compile(r"(?:^ *|[×·⋅∙] *|(?<=[0-9]) ?\* ?|(?<![\w.])(?=10[−–]))(10[-−–]([0-9]+))(?![\w.])"),
        "'{0}' may be a power that lost its superscript",
        "Write 10^-{1} for the power, or 10 - {1} for a difference.",
    ),
    (
        re.compile(r"(?<=[0-9]) ?× ?(10([1-9]))(?![\w.^])"),
        "'{0}' may be a power that lost its superscript",
        "Write 10^{1} for the power, or use * for the product.",
    ),
    (
        re.compile(rf"(?<![\w.^⁻])(([0-9]+)[·⋅∙]([0-9]+))(?![0-9.{_SUPERSCRIPTS}⁻⁺]| *(?:\^|\*\*))"),
        "the dot in '{0}' may be a decimal point or a product",
        "Write {1}.{2} or {1}*{2}.",
    ),
]


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, quoted, sign, other or end; a keyword is a sign
    text: str
    start: int
    end: int


def canonical(name: str) -> str:
    """One spelling for names that look alike: µ and μ, λ₁ and λ1."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None and text not in KEYWORDS


def tokens(source: Scalar) -> list[Token]:
    text = (source.text or "").translate(_PLAIN)
    if len(text) > limits.EXPRESSION_LENGTH:
        cause = f"an expression is past the limit of {limits.EXPRESSION_LENGTH:,} characters"
        raise ModelError(cause, source.place, "Give its parts names under 'parameters'.")
    for pattern, cause, fix in _DOUBTS:
        if found := pattern.search(source.text or ""):
            place = source.locate(found.start(1), len(found[1]))
            raise ModelError(cause.format(*found.groups()), place, fix.format(*found.groups()))
    if found := _DECIMAL_COMMA.fullmatch(text):
        whole, rest = found[1], found[2]
        if len(rest) == 3 and len(whole) <= 3 and whole[0] != "0" and not found[3]:
            raise ModelError(
                f"the comma in '{text.strip()}' may be a decimal comma or a thousands separator",
                source.place,
                f"Write {whole}.{rest} or {whole}{rest}.",
            )
        text = text.replace(",", ".")
    result = []
    for match in _TOKEN.finditer(text):
        kind, word = match.lastgroup or "", match[0]
        if kind == "raised":
            result.append(Token("sign", "^", *match.span()))
            kind, word = "number", word.translate(_RAISED)
        elif kind == "name":
            kind, word = "sign" if word in KEYWORDS else kind, canonical(word)
        result.append(Token(kind, _SAME.get(word, word), *match.span()))
    return [*result, Token("end", "", len(text), len(text) + 1)]
