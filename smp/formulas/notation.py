"""Formulas as Python text, in the order in which people write them: 1 - x, and short terms first."""

from __future__ import annotations

import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

import sympy
from sympy import Expr, S

from smp.formulas.translation import Call

# How tightly a piece of text holds together.
SUM, PRODUCT, POWER, ATOM = range(4)
Piece = tuple[str, int]
# Whole numbers of more digits are divided by each other first, since each alone might overflow a double.
_LONG_NUMBER = 15


def _natural(text: str) -> str:
    """Sorts x_9 before x_10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(6), text[:200])


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _decimal(number: Expr, least: int) -> str | None:
    """A fraction's decimal digits, if it was most likely typed so: 0.035 and not 7/200, but 1/16."""
    if number.q < least or number.q % 5 or 10**30 % number.q or number.p >= 10**17:
        return None
    places = next(k for k in range(31) if 10**k % number.q == 0)
    return format(Decimal(f"{number.p * 10**places // number.q}e-{places}"), "f")


def _digits(number: Expr, is_alone: bool) -> tuple[str, str]:
    """What a positive coefficient puts above and below the line."""
    if number.is_Float:
        return repr(float(number)).removesuffix(".0"), "1"
    if decimal := _decimal(number, 5 if is_alone else 10):
        return decimal, "1"
    if number.p >= 10**4 and (decimal := _decimal(1 / number, 10)):
        return "1", decimal
    return str(number.p), str(number.q)


class Notation:
    """Shared parts are written once. `parameters` are names that no function or constant may use."""

    def __init__(self, parameters: Collection[str] = (), raised: str = "**") -> None:
        self.parameters, self.raised = parameters, raised
        self._known: dict[Expr, Piece] = {}

    def __call__(self, formula: Any) -> str:
        if formula.is_Relational:
            return f"{self(formula.lhs)} {self.relation(formula.rel_op)} {self(formula.rhs)}"
        return self.piece(formula)[0]

    def law(self, law: Any) -> str:
        """A law as a model file would spell it."""
        if isinstance(law, Call):
            arguments = (f"{key}={self.law(value)}" if key else self.law(value) for key, value in law.arguments)
            return f"{law.name}({', '.join(arguments)})"
        if isinstance(law, tuple):
            return f"[{', '.join(map(self.law, law))}]"
        return self(law) if isinstance(law, Expr) else str(law)

    def piece(self, formula: Expr) -> Piece:
        if formula not in self._known:
            self._known[formula] = self._written(formula)
        return self._known[formula]

    def held(self, formula: Expr, level: int) -> str:
        text, own = self.piece(formula)
        return text if own >= level else self.bracketed(text)

    def _written(self, formula: Expr) -> Piece:
        if formula.is_Add:
            text = ""
            for term in sorted(formula.args, key=lambda term: (_is_negative(term), self.rank(term))):
                own = self.held(term, SUM if not term.is_Add else PRODUCT)
                text += own if not text else f" - {own[1:]}" if _is_negative(term) else f" + {own}"
            return text, SUM
        if (
            formula.is_Rational
            or formula.is_Float
            or formula.is_Mul
            or (formula.is_Pow and formula.exp.is_Rational and formula.exp < 0)
        ):
            return self._fraction(formula)
        if formula.is_Pow:
            return self.power(formula.base, formula.exp)
        if formula is S.Exp1:
            return self.call("exp", S.One)
        return (self.atom(formula), ATOM) if formula.is_Atom else self.call(formula.func.__name__, formula.args[0])

    def rank(self, part: Expr) -> tuple[object, ...]:
        """Numbers first, then what has few brackets and a low degree."""
        rest = part.as_coeff_Mul()[1]
        powers = [factor.as_base_exp()[1] if factor.is_Pow else S.One for factor in sympy.Mul.make_args(rest)]
        text = "" if rest == 1 else self.piece(rest)[0]
        return rest != 1, text.count("("), sum(int(x) for x in powers if x.is_Integer and x > 0), _natural(text)

    def _place(self, factor: Expr) -> tuple[object, ...]:
        base = factor.base if factor.is_Pow else factor
        return base.is_Add, self.rank(base), self.rank(factor)

    def _fraction(self, formula: Expr) -> Piece:
        number, rest = formula.as_coeff_Mul()
        sides: tuple[list[Expr], list[Expr]] = [], []
        for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                sides[1].append(
                    factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False)
                )
            else:
                sides[0].append(factor)
        top, bottom = _digits(abs(number), rest == 1)
        numbers: list[list[Piece]] = [[(self.number(digits), ATOM)] * (digits != "1") for digits in (top, bottom)]
        if rest != 1 and min(len(top), len(bottom)) > _LONG_NUMBER:
            numbers = [[self.quotient(numbers[0][0], numbers[1][0])], []]
        above, below = (
            own + [self.piece(x) for x in sorted(side, key=self._place)]
            for own, side in zip(numbers, sides, strict=True)
        )
        text, level = self.quotient(self.product(above), self.product(below)) if below else self.product(above)
        if number < 0:
            return "-" + (text if level > SUM else self.bracketed(text)), SUM
        return text, level

    def product(self, factors: list[Piece]) -> Piece:
        if len(factors) <= 1:
            return factors[0] if factors else ("1", ATOM)
        return self.joined([text if level > PRODUCT else self.bracketed(text) for text, level in factors]), PRODUCT

    # What another notation changes.

    slash = "/"

    def joined(self, factors: list[str]) -> str:
        return "*".join(factors)

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def number(self, digits: str) -> str:
        return digits

    def relation(self, sign: str) -> str:
        return sign

    def quotient(self, above: Piece, below: Piece) -> Piece:
        top, bottom = (
            text if own > level else self.bracketed(text) for (text, own), level in ((above, SUM), (below, PRODUCT))
        )
        return f"{top}{self.slash}{bottom}", PRODUCT

    def power(self, base: Expr, exponent: Expr) -> Piece:
        if exponent == S.Half:
            return f"sqrt({self(base)})", ATOM
        return f"{self.held(base, ATOM)}{self.raised}{self.held(exponent, ATOM)}", POWER

    def atom(self, atom: Expr) -> str:
        if atom is S.Pi and "pi" in self.parameters:
            return "acos(-1)"
        return "inf" if atom is S.Infinity else str(getattr(atom, "name", atom))

    def call(self, name: str, argument: Expr) -> Piece:
        if name == "gamma" and name in self.parameters:
            name, argument = "factorial", argument - 1
        return f"{name}({self(argument)})", ATOM
