"""Formulas as a LaTeX document that needs only amsmath and geometry.

Each formula is set in the running text, so that TeX itself breaks it at any + or -. Whatever TeX cannot
break, a fraction, a root or an exponent, is used only where it is short.
"""

from __future__ import annotations

import re
import textwrap
import unicodedata

from sympy import Expr, S

from smp.formulas.notation import ATOM, POWER, PRODUCT, Notation, Piece
from smp.formulas.page import Line, Page

_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Upsilon",
    "Phi",
    "Psi",
    "Omega",
]
_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK, strict=True)) | {"ς": "varsigma"}
_LOOKALIKES = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‘’“”−", "ABEZHIKMNOPTXo''\"\"-")
_ESCAPES = {c: f"\\{c}" for c in "#$%&_{}"} | {c: f"\\texttt{{\\char{ord(c)}}}" for c in '\\^~"`'}
_ESCAPES |= {c: f"${c}$" for c in "<>|"} | {"-": "-{}", "–": "--", "—": "---", "→": r"$\to$", "×": r"$\times$"}
_ESCAPES |= {
    c: f"\\{name}{{}}"
    for c, name in zip("ßøØæÆœŒłŁı", ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L", "i"], strict=True)
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
# How many visible characters go into a fraction, a root or an exponent, and into a word before it may break.
_WIDEST, _WIDEST_EXPONENT, _LONGEST_WORD = 46, 24, 24

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[a4paper,margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\lineskip}{6pt}
\setlength{\lineskiplimit}{3pt}
\raggedright
\newcommand{\formula}[2]{\hangindent=2em $\displaystyle #1$\hskip 1.5em\relax{\footnotesize #2}\par}
\begin{document}"""


def escaped(text: str) -> str:
    """Text that stays text. A character that the standard fonts lack is shown by its code."""
    out, run = [], 0
    for character in " ".join(text.split()).translate(_LOOKALIKES):
        base, *marks = list(unicodedata.normalize("NFD", character))
        if character in _ESCAPES:
            written = _ESCAPES[character]
        elif base in _LETTERS:
            written = f"$\\{_LETTERS[base]}$"
        elif character.isascii() and character.isprintable():
            written = character
        elif base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            written = f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        else:
            written, run = f"[U+{ord(character):04X}]", run + 7
        run = 0 if character == " " else run + 1
        out.append(written)
        if run >= _LONGEST_WORD:
            out.append(r"\allowbreak{}")
            run = 0
    return "".join(out).replace("-{}$>$", r"$\to$")


def _width(latex: str) -> float:
    visible = re.sub(r"\\(allowbreak|penalty5000|mathrm|mathit|text|tilde|bigg?[lr]?|,)|[{}_^ ]", "", latex)
    return len(re.sub(r"\\[a-zA-Z]+", "x", visible)) + latex.count(" + ") + latex.count(" - ")


def _word(word: str, style: str) -> str:
    if (name := _LETTERS.get(word, word)) in (*_GREEK, "varsigma"):
        return f"\\{name}"
    if re.fullmatch(r"[A-Za-z]|[0-9]+f?", word):
        return word
    return f"\\{style}{{{escaped(word)}}}"


def _name(name: str) -> str:
    """alpha1 and alpha_1 are both an alpha with the subscript 1."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|([0-9]\w*))", name)
    head, tail = (found[1], found[2] or found[3]) if found else (name, "")
    index = ("," if tail[:1].isdigit() else r"\,").join(_word(word, "text") for word in tail.split("_") if word)
    return _word(head, "textit") + (f"_{{{index}}}" if index else "")


class Latex(Notation):
    slash = r"\big/\allowbreak "

    def __init__(self, page: Page) -> None:
        super().__init__()
        self._names: dict[str, str] = {}
        self._unspecified, self._plain = page.unspecified, Notation()
        # The parameters choose first.
        for name in page.parameters:
            self.name(name)

    def name(self, name: str) -> str:
        if name not in self._names:
            written = _name(name.rstrip("_") or name)
            if about := self._unspecified.get(name):
                index, order = _name("G_" + name.partition("_")[2])[1:], about["order"]
                if about["kind"] == "moment":
                    written = f"m{index}" + "^{(2)}" * (order == 2)
                else:
                    written = rf"\tilde{{G}}{index}" + ("'" * order if order < 3 else f"^{{({order})}}")
            while written in self._names.values():
                written = rf"\hat{{{written}}}"
            self._names[name] = written
        return self._names[name]

    def rank(self, part: Expr) -> tuple[object, ...]:
        return self._plain.rank(part)

    def joined(self, factors: list[str]) -> str:
        return r"\,\penalty5000 ".join(
            r"\cdot " * (k > 0 and text[0].isdigit()) + text for k, text in enumerate(factors)
        )

    def bracketed(self, text: str) -> str:
        if r"\frac" in text:
            return rf"\biggl({text}\biggr)"
        return rf"\bigl({text}\bigr)" if "(" in text else f"({text})"

    def number(self, digits: str) -> str:
        digits, _, tens = digits.partition("e")
        return r"\allowbreak ".join(textwrap.wrap(digits, _LONGEST_WORD)) + (
            rf"\cdot 10^{{{int(tens)}}}" if tens else ""
        )

    def relation(self, sign: str) -> str:
        return {"!=": r"\neq", "==": "="}.get(sign, sign)

    def quotient(self, above: Piece, below: Piece) -> Piece:
        if all(r"\frac" not in text and _width(text) <= _WIDEST for text, _ in (above, below)):
            return rf"\frac{{{above[0]}}}{{{below[0]}}}".replace(r"\penalty5000 ", " "), POWER
        return super().quotient(above, below)

    def _raised(self, exponent: Expr) -> str | None:
        text = self(exponent)
        return f"^{{{text}}}" if _width(text) <= _WIDEST_EXPONENT else None

    def power(self, base: Expr, exponent: Expr) -> Piece:
        if exponent == S.Half and _width(self(base)) <= _WIDEST:
            return rf"\sqrt{{{self(base)}}}", POWER
        raised = "^{1/2}" if exponent == S.Half else self._raised(exponent)
        if raised is None:
            return r"\exp" + self.bracketed(rf"{self.held(exponent, PRODUCT)}\log {self.held(base, ATOM)}"), POWER
        text = self.held(base, ATOM)
        return (f"{{{text}}}" if base.is_Symbol and "^" in text else text) + raised, POWER

    def atom(self, atom: Expr) -> str:
        if atom.is_Symbol:
            return self.name(atom.name)
        if atom is S.Pi:
            return r"\arccos(-1)" if r"\pi" in self._names.values() else r"\pi"
        return r"\infty" if atom is S.Infinity else r"\text{undefined}"

    def call(self, name: str, argument: Expr) -> Piece:
        if name == "exp" and (raised := self._raised(argument)):
            return rf"\mathrm{{e}}{raised}", POWER
        head = {"exp": r"\exp", "log": r"\log", "gamma": r"\Gamma"}.get(name) or self.name(name)
        return head + self.bracketed(self(argument)), ATOM


def document(page: Page) -> str:
    latex = Latex(page)

    def formula(line: Line) -> str:
        left = latex(line.left) if isinstance(line.left, Expr) else rf"\text{{{escaped(line.left)}}}"
        right = "" if line.right is None else f" = {latex(line.right)}"
        return rf"\formula{{{left}{right}}}{{{escaped(line.note)}}}"

    parts = [_PREAMBLE, rf"{{\Large\bfseries {escaped(page.title)}\par}}", *map(escaped, page.remarks)]
    if page.conditions:
        parts.append("They need " + ", ".join(rf"$\displaystyle {latex(each)}$" for each in page.conditions) + ".")
    for title, lines in page.sections.items():
        parts += [rf"\subsection*{{{title}}}", *map(formula, lines)]
    # TeX reads a line into a buffer of limited size.
    wrapped = (
        "\n".join(textwrap.wrap(part, 110, break_long_words=False, break_on_hyphens=False)) for part in parts[1:]
    )
    return "\n\n".join([parts[0], *wrapped, r"\end{document}"]) + "\n"
