"""From the parsed expressions of a model to sympy's. No text is ever evaluated."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import sympy
from sympy import Add, Expr, Rational

from smp.formulas.budget import NUMBERS, STEP, Budget, NoFormula, size, too_large
from smp.laws import Law
from smp.laws.catalogue import LAWS
from smp.model.evaluation import evaluate, holds, position
from smp.model.expressions import Node
from smp.model.scope import Scope

_SMOOTH = {"exp": sympy.exp, "log": sympy.log, "sqrt": sympy.sqrt}
_STEPWISE = ("abs", "floor", "ceil", "min", "max", "range", "//", "%")
_LOGICAL = ("compare", "not", "and", "or")
# sympy works out a power of a fraction in full, whatever its length. So an exponent with a larger numerator
# or denominator than this is made a float, of enough digits to survive the check of the formulas.
_HIGHEST_EXACT, _DIGITS = 200, 120
# Parameters that are built on one another can double an expression at each step.
_LONGEST = 2000


@dataclass(frozen=True)
class Call:
    """A law as it is written, with its arguments in symbols."""

    name: str
    arguments: tuple[tuple[str, Any], ...]  # each with its keyword, or ""


def _is_stepwise(node: Node) -> bool:
    operation = node.value[0] if node.kind == "call" else node.value if node.kind == "binary" else None
    return node.kind in _LOGICAL or operation in _STEPWISE


def deciding(node: Node, wholly: bool = False) -> Iterator[str]:
    """The names whose values choose a branch, an entry or a count, so that no one formula covers them.

    With `wholly`, the value of the expression itself is such a choice.
    """
    wholly = wholly or _is_stepwise(node)
    if node.kind == "name":
        yield from [node.value] * wholly
    elif node.kind == "call" and node.value[0] == "len":
        yield from deciding(node.children[0])
    elif node.kind == "each":
        entry, over, condition = node.children
        inner = {*deciding(entry, wholly), *deciding(condition, True)}
        yield from inner - {node.value}
        yield from deciding(over, node.value in inner)
    else:
        chooser = {"if": 0, "index": 1}.get(node.kind)
        for k, child in enumerate(node.children):
            yield from deciding(child, wholly or k == chooser)


def exact(number: Any) -> Expr:
    """A double counts as the shortest decimal that gives it, which is how it was most likely written."""
    fraction = Fraction(repr(float(number))) if isinstance(number, float) else Fraction(number)
    return Rational(fraction.numerator, fraction.denominator)


def is_unwieldy(exponent: Expr) -> bool:
    return bool(exponent.is_Rational) and max(abs(exponent.p), exponent.q) > _HIGHEST_EXACT


def power(base: Expr, exponent: Expr) -> Expr:
    return base ** (sympy.Float(exponent, _DIGITS) if is_unwieldy(exponent) else exponent)


def value_at(expression: Expr, point: Mapping[Expr, Expr]) -> Expr:
    """Exact if the expression is a rational function, and otherwise a float."""
    if expression.atoms(sympy.Function) or not all(each.exp.is_Integer for each in expression.atoms(sympy.Pow)):
        return expression.xreplace({symbol: sympy.Float(value, 30) for symbol, value in point.items()}).evalf(30)
    return expression.xreplace(point)


@dataclass(frozen=True)
class Translator:
    """Names stand for `symbols` where they are given, and for their numbers in `scope` otherwise."""

    symbols: Mapping[str, Any]
    scope: Scope
    budget: Budget
    # What time(...) and count(...) stand for in a reward.
    term: Callable[[Node, Translator], Expr] | None = field(default=None)

    def counting(self, numbers: Mapping[str, Any]) -> Translator:
        symbols = {name: value for name, value in self.symbols.items() if name not in numbers}
        return replace(self, symbols=symbols, scope=self.scope.counting(numbers))

    def __call__(self, node: Node) -> Any:
        """An expression, a law, or a tuple of them."""
        self.budget.spend(STEP // 2, "its rates take too many steps to write out")
        value = self._step(node)
        if isinstance(value, Expr) and (
            size(value) > _LONGEST or any(is_unwieldy(each.exp) for each in value.atoms(sympy.Pow))
        ):
            raise too_large("one of its expressions is too long")
        return value

    def _step(self, node: Node) -> Any:
        parts = node.children
        if node.kind == "name" and node.value in self.symbols:
            return self.symbols[node.value]
        if node.kind in ("name", "constant") or _is_stepwise(node):
            return lifted(evaluate(node, self.scope))
        if node.kind == "list":
            return tuple(map(self, parts))
        if node.kind == "each":
            return tuple(inner(parts[0]) for inner in self._rounds(node) if holds(parts[2], inner.scope))
        if node.kind == "index":
            if parts[0].kind == "list":
                return self(parts[0].children[position(parts[1], len(parts[0].children), self.scope)])
            entries = self(parts[0])
            return entries[position(parts[1], len(entries), self.scope)]
        if node.kind == "if":
            return self(parts[1] if holds(parts[0], self.scope) else parts[2])
        if node.kind == "sum":
            return Add(*(self(x) if sign == "+" else -self(x) for sign, x in zip(node.value, parts, strict=True)))
        if node.kind == "binary":
            left, right = map(self, parts)
            return left * right if node.value == "*" else left / right if node.value == "/" else power(left, right)
        if node.kind == "term":
            assert self.term is not None
            return self.term(node, self)
        return self._call(node)

    def _rounds(self, node: Node) -> Iterator[Translator]:
        for entry in self(node.children[1]):
            self.budget.spend(STEP, "its sums are too long")
            number = _lowered(entry)
            inner = self if number is None else self.counting({node.value: number})
            yield replace(inner, symbols={**inner.symbols, node.value: entry})

    def _call(self, node: Node) -> Any:
        name, keywords = node.value
        values = [self(child) for child in node.children]
        if name in LAWS:
            return Call(name, tuple(zip(("",) * (len(values) - len(keywords)) + keywords, values, strict=True)))
        if name == "sum":
            return Add(*values[0])
        if name == "len":
            return sympy.Integer(len(values[0]))
        if name not in _SMOOTH:
            raise NoFormula(f"'{name}' has no place in a formula", node.place, NUMBERS)
        return _SMOOTH[name](values[0])


def lifted(value: Any) -> Any:
    """A value of the model's own arithmetic, in sympy's terms. Laws and named values stay as they are."""
    if isinstance(value, list):
        return tuple(map(lifted, value))
    return exact(value) if isinstance(value, int | float | Fraction) else value


def _lowered(value: Any) -> Any:
    """The reverse of `lifted`; None for what holds a symbol."""
    if isinstance(value, tuple):
        entries = [_lowered(entry) for entry in value]
        return None if None in entries else entries
    if isinstance(value, Expr):
        return Fraction(value.p, value.q) if value.is_Rational else None if value.free_symbols else float(value)
    return None if isinstance(value, Call | Law) else value
