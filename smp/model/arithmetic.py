"""Operations on the values of expressions.

A scalar stays an exact fraction for as long as it can, so that 1 - 0.999999999 and floor(0.29*100)
come out as written. Values that differ from row to row are arrays of doubles.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from smp.laws import Law
from smp.model.expressions import Node
from smp.model.packing import Label
from smp.model.scope import Scope

# A fraction with more bits than this becomes a double, which bounds the cost of any power.
_EXACT_BITS = 4000
# The terms of a fraction this short, times a variable, are still whole numbers in a double.
_SHORT_BITS = 40
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "^": operator.pow,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "abs": (abs, np.abs),
    "floor": (math.floor, np.floor),
    "ceil": (math.ceil, np.ceil),
    "exp": (math.exp, np.exp),
    "log": (math.log, np.log),
    "sqrt": (math.sqrt, np.sqrt),
}
FUNCTIONS = (*_FUNCTIONS, "min", "max", "sum", "len", "range")
_GUARD = "Check the values it uses, or guard it: x if condition else y."
_TOO_LARGE = "a number too large for a double arises"
_RESCALE = "Numbers are limited to 1e308: check the powers, or change the units."
_NOT_LINEAR = "{role} is not linear in time(...) and count(...)"


@dataclass(frozen=True)
class Linear:
    """A sum of coefficients times time(...) and count(...) terms, each with the counters it stood under."""

    terms: tuple[tuple[Any, Node, Mapping[str, Any]], ...]


def kind_of(value: Any) -> str:
    kinds = {list: "a list", Label: "a named value", Law: "a law", Linear: "time(...) or count(...)"}
    return next((text for kind, text in kinds.items() if isinstance(value, kind)), "a number")


def number(value: Any, node: Node, scope: Scope) -> Any:
    """The value as a number, or an array of them."""
    if isinstance(value, np.ndarray):
        return value.astype(float) if value.dtype == bool else value
    if isinstance(value, int | float | Fraction):
        return value
    if isinstance(value, Linear):
        if not scope.role.startswith("the reward"):
            raise scope.error(node, "time(...) or count(...) stands", "They belong under 'rewards' only.")
        raise scope.error(node, _NOT_LINEAR, "Multiply or divide each of them by parameters only.")
    fix = "Choose an entry, as in a[1], or add them with sum(a)." if isinstance(value, list) else ""
    if isinstance(value, Law):
        fix = "Declare a law under 'clocks', and give the transition that 'clock' instead of a rate."
    elif isinstance(value, Label):
        fix = "Compare it, as in spare == ready."
    raise scope.error(node, f"{kind_of(value)} stands where a number is needed", fix)


def inexact(value: Any) -> Any:
    return value if isinstance(value, np.ndarray) else float(value)


def whole(value: Any, node: Node, scope: Scope) -> Any:
    """The value as an int, or an array of whole doubles. Rounding errors are forgiven."""
    value = inexact(number(value, node, scope))
    nearest = np.rint(value) if isinstance(value, np.ndarray) else round(value)
    fix = "Round it with floor or ceil."
    scope.require(abs(value - nearest) < 1e-9, node, lambda at: f"{at(value):.12g} is not a whole number", fix)
    return nearest


def truth(value: Any, node: Node, scope: Scope) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == bool:
        return value
    return number(value, node, scope) != 0


def combine(sign: str, left: Any, right: Any, node: Node, scope: Scope) -> Any:
    if isinstance(left, Linear) or isinstance(right, Linear):
        return _combine_linear(sign, left, right, node, scope)
    left, right = number(left, node, scope), number(right, node, scope)
    if sign in ("/", "//", "%"):
        scope.require(right != 0, node, lambda _: "division by zero", _GUARD)
    elif sign == "^":
        scope.require((left != 0) | (right >= 0), node, lambda _: "division by zero", _GUARD)
        scope.require((left >= 0) | (right % 1 == 0), node, lambda _: "a fractional power of a negative number", _GUARD)
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        if sign in ("+", "-"):
            # The processor flags an overflow, which saves a pass over the commonest results.
            with suppress(FloatingPointError), np.errstate(over="raise"):
                return _OPERATORS[sign](inexact(left), inexact(right))
        with np.errstate(all="ignore"):
            return finite(_on_arrays(sign, left, right), node, scope)
    try:
        if sign == "^" and (isinstance(left, float) or abs(right) * _bits(left) > _EXACT_BITS):
            left, right = float(left), float(right)
        elif sign in "/^" and not isinstance(left, float):
            left = Fraction(left)
        result = _OPERATORS[sign](left, right)
        rounded = float(result)
    except (OverflowError, ZeroDivisionError):
        result = rounded = math.inf
    scope.require(math.isfinite(rounded), node, lambda _: _TOO_LARGE, _RESCALE)
    return rounded if _bits(result) > _EXACT_BITS else result


def _on_arrays(sign: str, left: Any, right: Any) -> Any:
    """A short fraction p/q is applied as p and then q, so that floor(0.29*x) is 29 at x = 100, as for scalars."""
    if sign == "*" and isinstance(left, Fraction):
        left, right = right, left
    if isinstance(right, Fraction) and right.denominator > 1 and _bits(right) <= _SHORT_BITS and sign not in "+-^":
        p, q = float(right.numerator), float(right.denominator)
        if sign == "*":
            return (left if p == 1 else left * p) / q
        return left * q % p / q if sign == "%" else _OPERATORS[sign](left * q, p)
    return _OPERATORS[sign](inexact(left), inexact(right))


def _bits(value: int | float | Fraction) -> int:
    return 0 if isinstance(value, float) else value.numerator.bit_length() + value.denominator.bit_length()


def finite(values: Any, node: Node, scope: Scope) -> Any:
    scope.require(np.isfinite(values), node, lambda _: _TOO_LARGE, _RESCALE)
    return values if scope.faults is None else np.nan_to_num(values, posinf=0, neginf=0)


def _combine_linear(sign: str, left: Any, right: Any, node: Node, scope: Scope) -> Linear:
    if sign in ("+", "-"):
        terms = as_linear(right, node, scope)
        scope.spend(len(left.terms) // 100 if isinstance(left, Linear) else 0, node)  # they are copied, which is quick
        return Linear(
            as_linear(left, node, scope).terms
            + (terms if sign == "+" else _combine_linear("*", terms, -1, node, scope)).terms
        )
    if sign == "*" and isinstance(right, Linear):
        left, right = right, left
    if sign not in ("*", "/") or isinstance(right, Linear):
        raise scope.error(node, _NOT_LINEAR, "Multiply or divide each of them by parameters only.")
    return Linear(tuple((combine(sign, factor, right, node, scope), *rest) for factor, *rest in left.terms))


def as_linear(value: Any, node: Node, scope: Scope) -> Linear:
    if isinstance(value, Linear):
        return value
    if np.any(number(value, node, scope) != 0):
        fix = "Write a fixed cost c per unit time as c*(time(up) + time(down))."
        raise scope.error(node, "{role} has a term without time(...) or count(...)", fix)
    return Linear(())


def compare(sign: str, left: Any, right: Any, node: Node, scope: Scope) -> Any:
    if sign in ("in", "not in"):
        if not isinstance(right, list):
            raise scope.error(node, "'in' needs a list on its right", "Write x in [a, b].")
        found: Any = False
        for entry in right:
            found = found | compare("==", left, entry, node, scope)
        return found if sign == "in" else found ^ True
    if isinstance(left, Label) or isinstance(right, Label):
        if not (isinstance(left, Label) and isinstance(right, Label) and sign in ("==", "!=")):
            raise scope.error(node, "a named value is compared as a number", "Compare it to a name, with == or !=.")
        left, right = left.code, right.code
    left, right = number(left, node, scope), number(right, node, scope)
    if not isinstance(left, int | Fraction) or not isinstance(right, int | Fraction):
        left, right = inexact(left), inexact(right)
    return _OPERATORS[sign](left, right)


def apply(name: str, value: Any, node: Node, scope: Scope) -> Any:
    """A function of one number."""
    value = number(value, node, scope)
    if name in ("log", "sqrt"):
        allowed = inexact(value) > 0 if name == "log" else value >= 0
        scope.require(allowed, node, lambda at: f"{name}({at(value):g}) is undefined", _GUARD)
    elif name == "exp":
        scope.require(value < 709.7, node, lambda at: f"exp({at(value):g}) is too large for a double", _RESCALE)
    of_scalar, of_array = _FUNCTIONS[name]
    if not isinstance(value, np.ndarray):
        return of_scalar(value)
    with np.errstate(all="ignore"):
        return finite(of_array(value), node, scope)
