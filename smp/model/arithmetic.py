"""Operations on the values of expressions.

A scalar stays an exact fraction for as long as it can, so that 1 - 0.999999999 and floor(0.29*100)
come out as written. Values that differ from row to row are arrays of doubles.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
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
        raise scope.error(node, _NOT_LINEAR)
    fix = "Choose an entry, as in a[1], or add them with sum(a)." if isinstance(value, list) else ""
    raise scope.error(node, f"{kind_of(value)} stands where a number is needed", fix)


def inexact(value: Any) -> Any:
    return value if isinstance(value, np.ndarray) else float(value)


def whole(value: Any, node: Node, scope: Scope) -> Any:
    """The value as an int, or an array of whole doubles. Rounding errors are forgiven."""
    value = inexact(number(value, node, scope))
    nearest = np.rint(value) if isinstance(value, np.ndarray) else round(value)
    scope.require(abs(value - nearest) < 1e-9, node, lambda at: f"{at(value):.12g} is not a whole number")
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
        scope.require(right != 0, node, lambda _: "division by zero")
    elif sign == "^":
        scope.require((left != 0) | (right >= 0), node, lambda _: "division by zero")
        scope.require((left >= 0) | (right % 1 == 0), node, lambda _: "a fractional power of a negative number")
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        with np.errstate(all="ignore"):
            result = _OPERATORS[sign](inexact(left), inexact(right))
        return result if sign in "+-" else finite(result, node, scope)
    try:
        if sign == "^" and (isinstance(left, float) or abs(right) * _bits(left) > _EXACT_BITS):
            left, right = float(left), float(right)
        elif sign in "/^" and not isinstance(left, float):
            left = Fraction(left)
        result = _OPERATORS[sign](left, right)
        rounded = float(result)
    except (OverflowError, ZeroDivisionError):
        result = rounded = math.inf
    scope.require(math.isfinite(rounded), node, lambda _: "a number too large for a double arises")
    return rounded if _bits(result) > _EXACT_BITS else result


def _bits(value: int | float | Fraction) -> int:
    return 0 if isinstance(value, float) else value.numerator.bit_length() + value.denominator.bit_length()


def finite(values: Any, node: Node, scope: Scope) -> Any:
    scope.require(np.isfinite(values), node, lambda _: "a number too large for a double arises")
    return values if scope.faults is None else np.nan_to_num(values, posinf=0, neginf=0)


def _combine_linear(sign: str, left: Any, right: Any, node: Node, scope: Scope) -> Linear:
    if sign in ("+", "-"):
        terms = as_linear(right, node, scope)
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
            raise scope.error(node, "'in' needs a list on its right")
        found: Any = False
        for entry in right:
            found = found | compare("==", left, entry, node, scope)
        return found if sign == "in" else found ^ True
    if isinstance(left, Label) or isinstance(right, Label):
        if not (isinstance(left, Label) and isinstance(right, Label) and sign in ("==", "!=")):
            raise scope.error(node, "a named value can only be compared to another, with == or !=,")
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
        scope.require(allowed, node, lambda at: f"{name}({at(value):g}) is undefined")
    elif name == "exp":
        scope.require(value < 709.7, node, lambda at: f"exp({at(value):g}) is too large for a double")
    of_scalar, of_array = _FUNCTIONS[name]
    if not isinstance(value, np.ndarray):
        return of_scalar(value)
    with np.errstate(all="ignore"):
        return finite(of_array(value), node, scope)
