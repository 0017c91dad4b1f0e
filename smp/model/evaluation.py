"""The value of an expression on every row of a scope. A branch is evaluated only on the rows that take it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from smp.arrays import Ints, Mask
from smp.errors import ModelError, suggest
from smp.laws import Law
from smp.laws.catalogue import LAWS, as_law
from smp.model import limits
from smp.model.arithmetic import (
    FUNCTIONS,
    Linear,
    apply,
    combine,
    compare,
    inexact,
    kind_of,
    number,
    truth,
    whole,
)
from smp.model.expressions import Node
from smp.model.packing import Label
from smp.model.scope import Scope, rows_of


def check_names(node: Node, known: Collection[str], role: str) -> None:
    """Refuse a misspelling even in a branch that today's parameters do not take."""
    for name in node.names():
        if name.value not in known:
            fix = suggest(name.value, known)
            if name.value.lower() in LAWS and name is node:
                fix = f"Give the law its arguments in brackets: {name.value}(...)."
            raise ModelError(f"unknown name '{name.value}' in {role}", name.place, fix)
    for call in node.walk():
        if call.kind == "call" and (function := call.value[0]) not in (*FUNCTIONS, *LAWS):
            fix = suggest(function, [*FUNCTIONS, *LAWS], "functions and laws")
            if function in known:
                fix = f"Write {function}*(...) for a product, or {function}[...] for an entry of a list."
            raise ModelError(f"unknown function or law '{function}' in {role}", call.place, fix)


def evaluate(node: Node, scope: Scope) -> Any:
    return _STEPS[node.kind](node, scope)


def numeric(node: Node, scope: Scope) -> Any:
    """A double, or an array of them."""
    return inexact(number(evaluate(node, scope), node, scope))


def holds(node: Node, scope: Scope) -> Any:
    return truth(evaluate(node, scope), node, scope)


def law_of(node: Node, scope: Scope) -> Law:
    value = evaluate(node, scope)
    if not isinstance(value, Law):
        fix = "Write a law, such as exponential(rate=2), exponential(mean=2) or deterministic(2)."
        raise scope.error(node, f"{{role}} is {kind_of(value)}, where a law is needed", fix)
    return value


def select(node: Node, scope: Scope) -> Scope | None:
    """The rows on which a condition holds; None if there are none."""
    for part in node.children if node.kind == "and" else (node,):
        chosen = holds(part, scope)
        if not np.any(chosen):
            return None
        if isinstance(chosen, np.ndarray):
            scope = scope.only(np.flatnonzero(chosen))
    return scope


def _constant(node: Node, scope: Scope) -> Any:
    if isinstance(node.value, int | float | Fraction | np.ndarray):
        return node.value
    try:
        return as_law(node.value)
    except ModelError as error:
        raise scope.error(node, f"{{role}}: {error.cause}", error.fix) from None


def _name(node: Node, scope: Scope) -> Any:
    name = node.value
    if name in scope.counters:
        return scope.counters[name]
    if name in scope.values:
        return scope.values[name] if scope.rows is None else rows_of(scope.values[name], scope.rows)
    if scope.layout and scope.codes is not None and (variable := scope.layout.variables.get(name)):
        entries = [variable.read(scope.codes, entry) for entry in range(len(variable.fields))]
        return entries if variable.is_array else entries[0]
    if name in scope.conditions:
        return holds(scope.conditions[name], scope)
    raise scope.error(node, f"unknown name '{name}'", suggest(name, scope.values))


def position(node: Node, length: int, scope: Scope) -> int | Ints:
    """An index as written, from 1, turned into one from 0."""
    index = whole(evaluate(node, scope), node, scope)
    scope.require(
        (index >= 1) & (index <= length),
        node,
        lambda at: f"the index {at(index):g} is outside 1..{length}",
        "Lists and arrays count from 1.",
    )
    return np.clip(index, 1, length).astype(int) - 1 if isinstance(index, np.ndarray) else int(index) - 1


def _index(node: Node, scope: Scope) -> Any:
    base, where = node.children
    if base.kind == "name" and base.value not in scope.counters and scope.layout and scope.codes is not None:
        variable = scope.layout.variables.get(base.value)
        # One entry of an array is read without unpacking the others.
        if variable and variable.is_array and isinstance(at := position(where, len(variable.fields), scope), int):
            return variable.read(scope.codes, at)
    if base.kind == "list" and base.children and isinstance(at := position(where, len(base.children), scope), int):
        return evaluate(base.children[at], scope)
    entries = evaluate(base, scope)
    if not isinstance(entries, list) or not entries:
        raise scope.error(base, f"{'an empty list' if isinstance(entries, list) else kind_of(entries)} is indexed")
    at = position(where, len(entries), scope)
    if isinstance(at, int):
        return entries[at]
    if all(isinstance(entry, int | float | Fraction) for entry in entries):
        return np.array(entries, dtype=float)[at]
    parts = [(np.flatnonzero(at == k), entries[k]) for k in np.unique(at)]
    return _assembled([(rows, _on_rows(entry, rows)) for rows, entry in parts], len(at), node, scope)


def _on_rows(value: Any, rows: Ints) -> Any:
    if isinstance(value, list):
        return [_on_rows(entry, rows) for entry in value]
    return Label(rows_of(value.code, rows)) if isinstance(value, Label) else rows_of(value, rows)


def _assembled(parts: list[tuple[Ints, Any]], size: int, node: Node, scope: Scope) -> Any:
    """One value from values that each cover some of the rows."""
    values = [value for _, value in parts]
    if all(isinstance(value, Label) for value in values):
        return Label(_assembled([(rows, value.code) for rows, value in parts], size, node, scope))
    if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return [
            _assembled([(rows, value[k]) for rows, value in parts], size, node, scope) for k in range(len(values[0]))
        ]
    result = np.zeros(size)
    for rows, value in parts:
        result[rows] = inexact(number(value, node, scope))
    return result


def _branch(chosen: Any, yes: Callable[[Scope], Any], no: Callable[[Scope], Any], node: Node, scope: Scope) -> Any:
    if np.all(chosen):
        return yes(scope)
    if not np.any(chosen):
        return no(scope)
    taken, left = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    return _assembled([(taken, yes(scope.only(taken))), (left, no(scope.only(left)))], len(chosen), node, scope)


def _if(node: Node, scope: Scope) -> Any:
    condition, yes, no = node.children
    return _branch(holds(condition, scope), lambda s: evaluate(yes, s), lambda s: evaluate(no, s), node, scope)


def _logical(node: Node, scope: Scope) -> Any:
    """As in Python, the result is the operand that decides."""
    value = evaluate(node.children[0], scope)
    for operand in node.children[1:]:
        undecided = truth(value, node, scope) ^ (node.kind == "or")
        if np.all(undecided):
            value = evaluate(operand, scope)
        elif np.any(undecided):
            rows = np.flatnonzero(undecided)
            value = np.array(value, dtype=float)
            value[rows] = numeric(operand, scope.only(rows))
    return value


def _compare(node: Node, scope: Scope) -> Any:
    left, right = (evaluate(child, scope) for child in node.children[:2])
    first = compare(node.value[0], left, right, node, scope)
    if len(node.value) == 1:
        return first
    rest = Node("compare", node.value[1:], node.children[1:], node.place)
    return _branch(first, lambda s: evaluate(rest, s), lambda _: False, node, scope)


def _sum(node: Node, scope: Scope) -> Any:
    total = evaluate(node.children[0], scope)
    if node.value[0] == "-" or len(node.children) == 1:
        total = combine(node.value[0], 0, total, node, scope)
    for sign, term in zip(node.value[1:], node.children[1:], strict=True):
        total = combine(sign, total, evaluate(term, scope), node, scope)
    return total


def _binary(node: Node, scope: Scope) -> Any:
    left, right = node.children
    return combine(node.value, evaluate(left, scope), evaluate(right, scope), node, scope)


def _range(node: Node, scope: Scope) -> list[tuple[int, bool | Mask]]:
    """Each number of a range, and the rows whose range holds it."""
    ends = [whole(evaluate(child, scope), child, scope) for child in node.children]
    if not 1 <= len(ends) <= 3 or (len(ends) == 3 and (not isinstance(ends[2], int) or ends[2] < 1)):
        raise scope.error(node, "range takes a start, a stop and perhaps a fixed positive step")
    start, stop, step = (0, ends[0], 1) if len(ends) == 1 else (*ends, 1)[:3]
    varies = isinstance(start, np.ndarray)
    low, high, stride = int(np.min(start)), int(np.max(stop)), 1 if varies else step
    if (high - low) // stride * scope.repeats > limits.RANGE:
        raise scope.error(node, f"a range is past the limit of {limits.RANGE:,} steps")
    return [(k, (k >= start) & (k < stop) & ((k - start) % step == 0)) for k in range(low, high, stride)]


def _members(node: Node, scope: Scope) -> Iterator[tuple[Any, bool | Mask]]:
    """The entries of a list, a range or a `for`, each with the rows that have it. Elsewhere it is 0."""
    if node.kind == "call" and node.value[0] == "range":
        yield from _range(node, scope)
    elif node.kind == "each":
        entry, over, condition = node.children
        members = list(_members(over, scope))
        if len(members) * scope.repeats > limits.RANGE:
            raise scope.error(node, f"nested sums are past the limit of {limits.RANGE:,} steps")
        for value, present in members:
            inner = scope.counting({node.value: value}, len(members))
            if isinstance(value, Label) and isinstance(value.code, np.ndarray):
                raise scope.error(over, "a 'for' cannot run over named values", "Run over their positions.")
            present = _branch(present, lambda s: holds(condition, s), lambda _: False, node, inner) != 0
            if np.any(present):
                yield _branch(present, lambda s: evaluate(entry, s), lambda _: 0, node, inner), present
    elif isinstance(entries := evaluate(node, scope), list):
        yield from ((entry, True) for entry in entries)
    else:
        raise scope.error(node, f"{kind_of(entries)} stands where a list is needed")


def _listed(node: Node, scope: Scope) -> list[Any]:
    members = list(_members(node, scope))
    if not all(np.all(present) for _, present in members):
        raise scope.error(node, "the length of this list depends on the state", "Put it inside sum(...).")
    return [value for value, _ in members]


def _extreme(name: str, members: list[tuple[Any, bool | Mask]], node: Node, scope: Scope) -> Any:
    values = [number(value, node, scope) for value, _ in members]
    if not members:
        raise scope.error(node, f"{name} of nothing")
    if not any(isinstance(part, np.ndarray) for member in members for part in member):
        return min(values) if name == "min" else max(values)
    pick, best = (np.minimum, np.inf) if name == "min" else (np.maximum, -np.inf)
    result: Any = best
    for value, (_, present) in zip(values, members, strict=True):
        result = pick(result, inexact(value) if present is True else np.where(present, inexact(value), best))
    scope.require(np.isfinite(result), node, lambda _: f"{name} of nothing")
    return np.nan_to_num(result, posinf=0, neginf=0)


def _call(node: Node, scope: Scope) -> Any:
    name, keywords = node.value
    if name in LAWS:
        return _law(node, scope)
    if keywords:
        fix = "For the law, write exponential(...)." if name == "exp" else ""
        raise scope.error(node, f"{name} takes no named arguments", fix)
    if name == "range":
        return _listed(node, scope)
    if name in ("min", "max") and len(node.children) != 1:
        return _extreme(name, [(evaluate(child, scope), True) for child in node.children], node, scope)
    if len(node.children) != 1:
        raise scope.error(node, f"{name} takes one argument", "Write a decimal comma as a point.")
    if name in ("min", "max"):
        return _extreme(name, list(_members(node.children[0], scope)), node, scope)
    if name not in ("sum", "len"):
        return apply(name, evaluate(node.children[0], scope), node, scope)
    total: Any = 0
    for value, present in _members(node.children[0], scope):
        total = combine("+", total, value if name == "sum" else present, node, scope)
    return total


def _law(node: Node, scope: Scope) -> Law:
    name, keywords = node.value
    values = [evaluate(child, scope) for child in node.children]
    unnamed = len(values) - len(keywords)
    try:
        return LAWS[name](*values[:unnamed], **dict(zip(keywords, values[unnamed:], strict=True)))
    except ModelError as error:
        raise scope.error(node, f"{{role}}: {error.cause}", error.fix) from None


_STEPS: dict[str, Callable[[Node, Scope], Any]] = {
    "constant": _constant,
    "name": _name,
    "list": lambda node, scope: [evaluate(child, scope) for child in node.children],
    "each": _listed,
    "index": _index,
    "call": _call,
    "sum": _sum,
    "binary": _binary,
    "compare": _compare,
    "not": lambda node, scope: holds(node.children[0], scope) ^ True,
    "and": _logical,
    "or": _logical,
    "if": _if,
    "term": lambda node, scope: Linear(((1, node, scope.counters),)),
}
