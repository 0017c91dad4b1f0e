"""An expression as the label of an arrow: parameters stay symbols, and the state's own numbers are put in."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from smp.errors import ModelError
from smp.laws.catalogue import LAWS
from smp.model.evaluation import evaluate, holds, numeric
from smp.model.expressions import Node
from smp.model.scope import Scope
from smp.views.typesetting import Line, cleaned, is_symbol, joined, length, number, shifted, symbol, words

# How tightly each kind of step binds.
_LOOSE, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
# A longer formula gives way to its value, and a longer list to its ends.
_LONGEST_FORMULA, _LONGEST_LIST = 26, 5
_SIGNS = {"-": "−", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_BRACKETS = {"floor": "⌊⌋", "ceil": "⌈⌉", "abs": "||"}
_ONE = words("1")


def product(factors: list[Node], scope: Scope) -> Line:
    """The product of some numbers, in the one state of the scope."""
    node = factors[0]
    for factor in factors[1:]:
        node = Node("binary", "*", (node, factor), node.place)
    line = _set(node, scope)[0]
    return line if length(line) <= _LONGEST_FORMULA else number(_value(node, scope))


def written(node: Node, scope: Scope | None = None) -> Line:
    """Any expression, a law for one. With no scope, variables stay symbols too."""
    return _set(node, scope)[0]


def _value(node: Node, scope: Scope) -> float:
    return float(np.ravel(numeric(node, scope))[0])


def _folded(node: Node, scope: Scope) -> float | None:
    """The value of a part that has variables or counters and no parameter, or that no paper would spell out."""
    names = [name.value for name in node.names()]
    own = names and all(name in scope.counters or name not in scope.values for name in names)
    unwieldy = node.kind in ("compare", "not", "and", "or") or any(child.kind == "each" for child in node.children)
    try:
        return _value(node, scope) if own or unwieldy else None
    except ModelError:  # a list or a law
        return None


def _set(node: Node, scope: Scope | None) -> tuple[Line, int]:
    def part(child: Node, least: int = _LOOSE) -> Line:
        line, binding = _set(child, scope)
        return line if binding >= least else _between("(", line, ")")

    kind, children = node.kind, node.children
    value = node.value if kind == "constant" and isinstance(node.value, int | float | Fraction) else None
    if value is None and scope:
        value = _folded(node, scope)
    if value is not None:
        line = number(float(value))
        return line, _SUM if value < 0 else _PRODUCT if len(line) > 1 else _ATOM
    if kind == "constant":
        return words(cleaned(str(evaluate(node, Scope({}))), 60)), _ATOM
    if kind == "name":
        return symbol(node.value), _ATOM
    if kind == "if" and scope:
        return _set(children[1 if np.all(holds(children[0], scope)) else 2], scope)
    if kind == "if":
        return (*part(children[1]), *words(" if "), *part(children[0]), *words(" else "), *part(children[2])), _LOOSE
    if kind == "index":
        if scope and children[0].kind == "list":
            return _set(children[0].children[round(_value(children[1], scope)) - 1], scope)
        base, at = part(children[0], _ATOM), part(children[1])
        if children[0].kind != "name" or not is_symbol(children[0].value) or any(run.level for run in at):
            return (*base, *_between("[", at, "]")), _ATOM
        return (*base, *shifted((*words("," if base[-1].level else ""), *at), -1)), _ATOM
    if kind == "list":
        entries = children if len(children) <= _LONGEST_LIST else (*children[:2], None, children[-1])
        return _between("[", joined((part(entry) if entry else words("…") for entry in entries), ", "), "]"), _ATOM
    if kind == "call":
        return _call(node, [part(child) for child in children]), _ATOM
    if kind == "sum":
        terms = [
            (sign, part(term, _PRODUCT if sign == "-" else _SUM))
            for sign, term in zip(node.value, children, strict=True)
        ]
        terms = [term for term in terms if term[1] != words("0")] or [("+", words("0"))]
        line = (*words("−"), *terms[0][1]) if terms[0][0] == "-" else terms[0][1]
        for sign, term in terms[1:]:
            line = (*line, *words(f" {_SIGNS.get(sign, sign)} "), *term)
        alone = len(terms) == 1 and terms[0][0] == "+" and terms[0][1] == part(children[0], _PRODUCT)
        return line, _PRODUCT if alone else _SUM
    if kind == "binary" and node.value == "^":
        base, power = part(children[0], _ATOM), part(children[1])
        if any(run.level for run in power):
            return (*base, *words("^"), *_between("(", power, ")")), _POWER
        return (*base, *shifted(power, 1)), _POWER
    if kind == "binary" and node.value == "*":
        return _times(part(children[0], _PRODUCT), part(children[1], _PRODUCT)), _PRODUCT
    if kind == "binary" and node.value == "/":
        return joined([part(children[0], _PRODUCT), part(children[1], _POWER)], "/"), _PRODUCT
    if kind == "binary":
        both = [part(children[0], _PRODUCT), part(children[1], _POWER)]
        return (joined(both, " mod "), _LOOSE) if node.value == "%" else (_between("⌊", joined(both, "/"), "⌋"), _ATOM)
    if kind == "not":
        return (*words("not "), *part(children[0], _SUM)), _LOOSE
    if kind == "each":
        line = (*part(children[0]), *words(" for "), *symbol(node.value), *words(" in "), *part(children[1]))
        return line if children[2].kind == "constant" else (*line, *words(" if "), *part(children[2])), _LOOSE
    line = part(children[0], _SUM)
    for sign, operand in zip(node.value, children[1:], strict=True):
        line = (*line, *words(f" {_SIGNS.get(sign, sign)} "), *part(operand, _SUM))
    return line, _LOOSE


def _between(opening: str, line: Line, closing: str) -> Line:
    return (*words(opening), *line, *words(closing))


def _call(node: Node, arguments: list[Line]) -> Line:
    name, keywords = node.value
    if name in _BRACKETS and len(arguments) == 1:
        return _between(_BRACKETS[name][0], arguments[0], _BRACKETS[name][1])
    prefixes = [""] * (len(arguments) - len(keywords)) + [f"{keyword} = " for keyword in keywords]
    inner = joined(((*words(prefix), *line) for prefix, line in zip(prefixes, arguments, strict=True)), ", ")
    return _between(f"{name.replace('_', ' ') if name in LAWS else name}(", inner, ")")


def _times(left: Line, right: Line) -> Line:
    """2λ and λ(1 − c) need no sign; words, and numbers on the right, do."""
    if _ONE in (left, right):
        return right if left == _ONE else left
    divided = any("/" in run.text for run in left)
    if len(right) == 1 and right[0].text.replace(".", "").isdigit() and left[0].italic and not divided:
        left, right = right, left
    last = next(run for run in reversed(left) if not run.level)
    after_word = not last.italic and not last.text.replace(".", "").isdigit() and not last.text.endswith(")")
    if (right[0].italic or right[0].text == "(") and not after_word and not divided:
        return (*left, *right)
    return joined([left, right], " · ")
