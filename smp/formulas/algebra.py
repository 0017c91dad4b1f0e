"""Rational functions brought to one factored fraction, at a cost that is known beforehand.

sympy's `cancel` and `simplify` cannot be bounded. Here products stay factored, only sums are multiplied
out, and a common factor is found by trial division. Anything that is not a sum, a product or a whole
power counts as one more variable.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy
from sympy import Add, Expr, Mul, Rational

from smp.formulas.budget import MOST_BITS, STEP, Budget, NoFormula, size, too_large

_TOO_LONG = "its terms are too many to collect"
# Nobody reads a polynomial of more terms, or in more variables, than this.
_MOST_TERMS, _MOST_VARIABLES = 400, 60
# Factoring is tried only up to these terms, variables and degree, where it takes milliseconds.
_FACTORED = (24, 7, 8)
# A higher power is never multiplied out.
_HIGHEST_POWER = 60

Polynomial = Any


@dataclass(frozen=True)
class _Product:
    """A number times powers of polynomials, each primitive and with a positive leading term."""

    number: Fraction
    powers: dict[Polynomial, int]


def collected(expression: Expr, budget: Budget) -> Expr:
    """The expression as one factored fraction. It is 0 exactly if the expression vanishes identically."""
    if expression.is_Atom:
        return expression
    field = _Field(expression, budget)
    return field.written(field.factored(field.value(expression)))


def shortened(expression: Expr, budget: Budget) -> Expr:
    """The collected form if it is within the budget and not much longer; otherwise the expression as it is."""
    try:
        candidate = collected(expression, budget)
    except NoFormula:
        return expression
    return candidate if size(candidate) <= size(expression) + 4 else expression


def irreducible_factors(polynomial: Expr, budget: Budget) -> list[tuple[Expr, int]]:
    """The factors of a polynomial, with more effort than `collected` spends on finding them."""
    field = _Field(polynomial, budget)
    product = field.factored(field.value(polynomial), (120, 9, 8))
    return [(field.polynomial(factor), power) for factor, power in product.powers.items()]


def has_both_signs(expression: Expr) -> bool:
    return bool(expression.is_Add) and len({bool(term.as_coeff_Mul()[0] < 0) for term in expression.args}) == 2


def _is_complement(factor: Expr) -> bool:
    return len(factor.args) == 2 and factor.as_coeff_Add()[0] != 0


@lru_cache(maxsize=_MOST_VARIABLES + 1)
def _ring(count: int) -> Any:
    return sympy.ring([f"x{k}" for k in range(max(count, 1))], sympy.ZZ)[0]


@lru_cache(maxsize=1000)
def _factors(terms: tuple[tuple[tuple[int, ...], int], ...]) -> list[tuple[Polynomial, int]]:
    return list(_ring(len(terms[0][0])).from_dict(dict(terms)).factor_list()[1])


def _is_operation(expression: Expr) -> bool:
    if expression.is_Pow:
        return bool(expression.exp.is_Integer and abs(expression.exp) <= _HIGHEST_POWER)
    return bool(expression.is_Add or expression.is_Mul)


class _Field:
    def __init__(self, expression: Expr, budget: Budget) -> None:
        seen, waiting, leaves = set(), [expression], []
        while waiting:
            if (part := waiting.pop()) not in seen and not part.is_Rational:
                seen.add(part)
                if _is_operation(part):
                    waiting += part.args
                else:
                    leaves.append(part)
        budget.spend(STEP * (len(seen) + 4), _TOO_LONG)
        if len(leaves) > _MOST_VARIABLES or sum(map(size, leaves)) > 10 * _MOST_TERMS:
            raise too_large(_TOO_LONG)
        self.budget, self.leaves = budget, sorted(leaves, key=sympy.default_sort_key)
        self.ring = _ring(len(leaves))
        self.known = {leaf: _Product(Fraction(1), {x: 1}) for leaf, x in zip(self.leaves, self.ring.gens, strict=False)}
        # Every factor met so far, with its value at a point: a divisor's value divides the dividend's.
        self.point = [1009 + 74 * k * (k + 3) for k in range(self.ring.ngens)]
        self.met: dict[Polynomial, int] = {}

    def value(self, expression: Expr) -> _Product:
        if expression.is_Rational:
            return _Product(Fraction(expression.p, expression.q), {})
        if expression not in self.known:
            if expression.is_Add:
                result = self.sum([self.value(term) for term in expression.args])
            elif expression.is_Mul:
                result = self.product([(self.value(factor), 1) for factor in expression.args])
            else:
                base, power = self.value(expression.base), int(expression.exp)
                result = self.product([(self.factored(base) if power < 0 else base, power)])
            self.known[expression] = result
        return self.known[expression]

    def product(self, parts: list[tuple[_Product, int]]) -> _Product:
        number, powers = Fraction(1), Counter[Polynomial]()
        for part, power in parts:
            if power < 0 and not part.number:
                raise NoFormula("a formula divides by a quantity that is always 0")
            number *= part.number**power
            powers.update({factor: own * power for factor, own in part.powers.items()})
        if max(number.numerator.bit_length(), number.denominator.bit_length()) > MOST_BITS:
            raise too_large(_TOO_LONG)
        return _Product(number, {factor: power for factor, power in powers.items() if power and number})

    def sum(self, terms: list[_Product]) -> _Product:
        terms = [term for term in terms if term.number]
        factors = dict.fromkeys(factor for term in terms for factor in term.powers)
        common = {factor: min(term.powers.get(factor, 0) for term in terms) for factor in factors}
        scale, total = math.lcm(*(term.number.denominator for term in terms)), self.ring.zero
        for term in terms:
            part = self.ring(int(term.number * scale))
            for factor, least in common.items():
                for _ in range(term.powers.get(factor, 0) - least):
                    self.budget.spend(len(part) * len(factor) + 10, _TOO_LONG)
                    part = self.short(part * factor)
            total = self.short(total + part)
        return self.product([(_Product(Fraction(1, scale), common), 1), (self.split(total), 1)])

    def short(self, polynomial: Polynomial) -> Polynomial:
        if len(polynomial) > _MOST_TERMS or int(polynomial.max_norm()).bit_length() > MOST_BITS:
            raise too_large(_TOO_LONG)
        return polynomial

    def at_point(self, polynomial: Polynomial) -> int:
        self.budget.spend(3 * len(polynomial), _TOO_LONG)
        return sum(int(c) * math.prod(map(pow, self.point, monomial)) for monomial, c in polynomial.items())

    def split(self, polynomial: Polynomial) -> _Product:
        """Take out the content, single variables, and the factors met before."""
        if not polynomial:
            return _Product(Fraction(0), {})
        content = int(polynomial.content()) * (1 if polynomial.LC > 0 else -1)
        least = tuple(map(min, zip(*polynomial, strict=True)))
        powers = Counter({x: power for x, power in zip(self.ring.gens, least, strict=True) if power})
        rest = polynomial.quo_term((least, content))
        value = self.at_point(rest)
        for factor, own in self.met.items():
            while own and value % own == 0 and len(rest) > 1:
                self.budget.spend(len(rest) * (len(factor) + len(rest) // 8), _TOO_LONG)
                quotient, remainder = rest.div(factor)
                if remainder:
                    break
                rest, value = quotient, value // own
                powers[factor] += 1
        if len(rest) > 1:
            # A copy, because sympy may keep a hash that it took while the quotient was still being built.
            rest = rest.copy()
            powers[rest] += 1
            self.met[rest] = value
        return _Product(Fraction(content), powers)

    def factored(self, product: _Product, limits: tuple[int, int, int] = _FACTORED) -> _Product:
        """Split each polynomial by factors met since it was made, and factor it in full if it is small."""
        parts = [(_Product(product.number, {}), 1)]
        for whole, outer in product.powers.items():
            self.met.pop(whole, None)
            for factor, power in self.split(whole).powers.items():
                pieces = self.pieces(factor, limits)
                self.met.pop(factor, None)
                self.met |= {piece: self.at_point(piece) for piece in pieces if len(piece) > 1}
                parts.append((_Product(Fraction(1), pieces), outer * power))
        return self.product(parts)

    def pieces(self, polynomial: Polynomial, limits: tuple[int, int, int]) -> dict[Polynomial, int]:
        used = [k for k, degree in enumerate(polynomial.degrees()) if degree]
        shape = (len(polynomial), len(used), max(map(sum, polynomial)))
        if shape[2] == 1 or any(have > most for have, most in zip(shape, limits, strict=True)):
            return {polynomial: 1}
        # a*x + b, where a or b is a single term, has no factor but a single variable; and those are out.
        if any(polynomial.degree(k) == 1 and sum(m[k] for m in polynomial) in (1, shape[0] - 1) for k in used):
            return {polynomial: 1}
        self.budget.spend(STEP * math.prod(shape) * (1 + int(polynomial.max_norm()).bit_length() // 30), _TOO_LONG)

        def widened(monomial: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(monomial[used.index(k)] if k in used else 0 for k in range(self.ring.ngens))

        found = _factors(tuple(sorted((tuple(m[k] for k in used), int(c)) for m, c in polynomial.items())))
        pieces = [(self.ring.from_dict({widened(m): c for m, c in piece.items()}), power) for piece, power in found]
        return {piece if piece.LC > 0 else -piece: power for piece, power in pieces}

    def polynomial(self, polynomial: Polynomial) -> Expr:
        self.budget.spend(STEP * len(polynomial), _TOO_LONG)
        return Add(
            *(Mul(int(c), *(x**k for x, k in zip(self.leaves, m, strict=False) if k)) for m, c in polynomial.items())
        )

    def written(self, product: _Product) -> Expr:
        """As a person would write it: 1 - c and not c - 1, and no minus sign that a factor above can take."""
        number, powers = product.number, {}
        for factor, power in product.powers.items():
            sign = -1 if factor.coeff(1) < 0 else 1
            number *= sign ** abs(power)
            powers[self.polynomial(factor * sign)] = power
        for factor, power in powers.items():
            if number < 0 and power == 1 and has_both_signs(factor) and not _is_complement(factor):
                del powers[factor]
                number, powers[-factor] = -number, 1
                break
        return Mul(Rational(number.numerator, number.denominator), *(factor**k for factor, k in powers.items()))
