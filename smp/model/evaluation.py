"""The value of an expression on every row of a scope. A branch is evaluated only on the rows that take it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from smp.arrays import Ints, Mask
from smp.errors import ModelError, suggest
from smp.laws import Law
from smp.laws.catalogue import LAWS, as_law
from smp.model import limits
from smp.model.arithmetic import (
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
from smp.model.packing import Label, Variable
from smp.model.scope import Scope, Work, rows_of


def evaluate(node: Node, scope: Scope) -> Any:
    if scope.work is not None or node.kind == "constant":
        return _STEPS[node.kind](node, scope)
    try:
        return _STEPS[node.kind](node, replace(scope, work=Work()))
    except RecursionError:
        fix = "Nest fewer groups and brackets."
        raise scope.error(node, "{role}, with the groups it uses, is past the limit on nesting", fix) from None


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
        if isinstance(value := scope.counters[name], list):
            scope.spend(len(value), node)
        return value
    if name in scope.values:
        return _parameter(scope.values[name], node, scope)
    if variable := _variable(node, scope):
        assert scope.codes is not None
        if not variable.is_array:
            return variable.read(scope.codes, 0)
        scope.spend(len(variable.fields), node)
        scope.hold(len(variable.fields), node)
        return [variable.read(scope.codes, entry) for entry in range(len(variable.fields))]
    if name in scope.conditions:
        # A group means the same wherever it is used, whatever the counters there are called.
        counters = scope.counters if scope.layout is None else {}
        return holds(scope.conditions[name], replace(scope, counters=counters))
    raise scope.error(node, f"unknown name '{name}'", suggest(name, scope.values))


def _parameter(value: Any, node: Node, scope: Scope) -> Any:
    """A parameter, or an entry of one, on the scope's rows."""
    if isinstance(value, list):
        scope.spend(len(value), node)
    return value if scope.rows is None else rows_of(value, scope.rows)


def _variable(node: Node, scope: Scope) -> Variable | None:
    if node.kind != "name" or node.value in scope.counters or scope.layout is None or scope.codes is None:
        return None
    return scope.layout.variables.get(node.value)


def position(node: Node, length: int, scope: Scope) -> int | Ints:
    """An index as written, from 1, turned into one from 0."""
    if not length:
        raise scope.error(node, "an empty list is indexed", "Give the list its entries.")
    index = whole(evaluate(node, scope), node, scope)
    scope.require(
        (index >= 1) & (index <= length),
        node,
        lambda at: f"the index {at(index):g} is outside 1..{length}",
        "Lists and arrays count from 1.",
    )
    return np.clip(index, 1, length).astype(int) - 1 if isinstance(index, np.ndarray) else int(index) - 1


def _index(node: Node, scope: Scope) -> Any:
    """An entry of an array or a list is read without evaluating the others."""
    base, where = node.children
    if (variable := _variable(base, scope)) and variable.is_array:
        length = len(variable.fields)

        def entry(k: int, rows: Scope) -> Any:
            assert rows.codes is not None
            return variable.read(rows.codes, k)

    elif base.kind == "list" and any(child.kind != "constant" for child in base.children):
        length = len(base.children)

        def entry(k: int, rows: Scope) -> Any:
            return evaluate(base.children[k], rows)

    else:
        return _entry(base, where, scope)
    at = position(where, length, scope)
    if isinstance(at, int):
        return entry(at, scope)
    parts = [(np.flatnonzero(at == k), int(k)) for k in np.unique(at)]
    return _assembled([(rows, entry(k, scope.only(rows))) for rows, k in parts], len(at), node, scope)


def _entry(base: Node, where: Node, scope: Scope) -> Any:
    is_parameter = base.kind == "name" and base.value not in scope.counters and base.value in scope.values
    entries = scope.values[base.value] if is_parameter else evaluate(base, scope)
    if not isinstance(entries, list):
        fix = "Only a list, or a variable with a 'size', has entries."
        raise scope.error(base, f"{kind_of(entries)} is indexed", fix)
    at = position(where, len(entries), scope)
    if isinstance(at, int):
        return _parameter(entries[at], base, scope) if is_parameter else entries[at]
    if is_parameter:
        entries = _parameter(entries, base, scope)
    if all(isinstance(entry, int | float | Fraction) for entry in entries):
        return np.array(entries, dtype=float)[at]
    parts = [(np.flatnonzero(at == k), entries[k]) for k in np.unique(at)]
    return _assembled([(rows, rows_of(entry, rows)) for rows, entry in parts], len(at), base, scope)


def _assembled(parts: list[tuple[Ints, Any]], size: int, node: Node, scope: Scope) -> Any:
    """One value from values that each cover some of the rows."""
    values = [value for _, value in parts]
    if all(isinstance(value, Label) for value in values):
        return Label(_assembled([(rows, value.code) for rows, value in parts], size, node, scope))
    if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        scope.spend(len(values[0]) * len(values), node)
        scope.hold(len(values[0]), node)
        return [
            _assembled([(rows, value[k]) for rows, value in parts], size, node, scope) for k in range(len(values[0]))
        ]
    if any(isinstance(value, list | Law) for value in values):
        fix = "Give its lists one length, and choose between laws under 'clocks'."
        raise scope.error(node, "the shape of this value depends on the state", fix)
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
    if len(node.value) == 1:
        left, right = node.children
        return compare(node.value[0], evaluate(left, scope), evaluate(right, scope), node, scope)
    # a < b < c means a < b and b < c. Evaluating b twice could double the work at each level, so it is counted.
    scope.spend(_size(node), node)
    pairs = zip(node.value, pairwise(node.children), strict=True)
    return _logical(
        Node("and", None, tuple(Node("compare", (s,), two, node.place) for s, two in pairs), node.place), scope
    )


def _size(node: Node) -> int:
    return 1 + sum(map(_size, node.children))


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
        raise scope.error(node, "range takes a start, a stop and perhaps a fixed positive step", "Write range(a, b).")
    start, stop, step = (0, ends[0], 1) if len(ends) == 1 else (*ends, 1)[:3]
    varies = isinstance(start, np.ndarray)
    low, high, stride = int(np.min(start)), int(np.max(stop)), 1 if varies else step
    if (high - low) // stride * scope.repeats > limits.RANGE:
        raise scope.error(node, f"a range is past the limit of {limits.RANGE:,} steps", "Shorten it.")
    scope.spend(count := max((high - low) // stride, 0), node)
    if varies or isinstance(stop, np.ndarray):
        scope.hold(count // 8, node)  # a mask takes one byte a state, not eight
    return [(k, (k >= start) & (k < stop) & ((k - start) % step == 0)) for k in range(low, high, stride)]


def _members(node: Node, scope: Scope) -> Iterator[tuple[Any, bool | Mask]]:
    """The entries of a list, a range or a `for`, each with the rows that have it. Elsewhere it is 0."""
    if node.kind == "call" and node.value[0] == "range":
        yield from _range(node, scope)
    elif node.kind == "each":
        entry, over, condition = node.children
        members = _held(over, scope)
        if len(members) * scope.repeats > limits.RANGE:
            raise scope.error(
                node, f"nested sums are past the limit of {limits.RANGE:,} steps", "Shorten their ranges."
            )
        scope.spend(len(members) * (_size(entry) + _size(condition)), node)
        for value, present in members:
            inner = scope.counting({node.value: value}, len(members))
            present = _branch(present, lambda s: holds(condition, s), lambda _: False, node, inner) != 0
            if np.any(present):
                yield _branch(present, lambda s: evaluate(entry, s), lambda _: 0, node, inner), present
    elif (variable := _variable(node, scope)) and variable.is_array:
        assert scope.codes is not None
        scope.spend(len(variable.fields), node)
        yield from ((variable.read(scope.codes, k), True) for k in range(len(variable.fields)))
    elif isinstance(entries := evaluate(node, scope), list):
        yield from ((entry, True) for entry in entries)
    else:
        raise scope.error(node, f"{kind_of(entries)} stands where a list is needed", "Write a list as [a, b].")


def _held(node: Node, scope: Scope) -> list[tuple[Any, bool | Mask]]:
    """All the members at once."""
    members, arrays = [], 0
    for value, present in _members(node, scope):
        members.append((value, present))
        if not isinstance(value, int | float | Fraction):
            scope.hold(arrays := arrays + (len(value) if isinstance(value, list) else 1), node)
    return members


def _listed(node: Node, scope: Scope) -> list[Any]:
    members = _held(node, scope)
    if not all(np.all(present) for _, present in members):
        raise scope.error(node, "the length of this list depends on the state", "Put it inside sum(...).")
    return [value for value, _ in members]


def _extreme(name: str, members: list[tuple[Any, bool | Mask]], node: Node, scope: Scope) -> Any:
    values = [number(value, node, scope) for value, _ in members]
    if not members:
        raise scope.error(node, f"{name} of nothing", "Give it at least one value.")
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
        fix = f"Write {name}([a, b])." if name in ("sum", "len") else "Write a decimal comma as a point."
        raise scope.error(node, f"{name} takes one argument", fix)
    if name in ("min", "max"):
        return _extreme(name, _held(node.children[0], scope), node, scope)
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
    longest = max((len(value) for value in values if isinstance(value, list)), default=0)
    if name in ("hypoexponential", "phase_type"):
        if longest > limits.PHASES:
            raise scope.error(node, f"a law is past the limit of {limits.PHASES:,} phases", "Use erlang or gamma.")
        scope.spend(longest**2 // 2, node)
    if any(isinstance(value, np.ndarray | Label | Linear) for value in values):
        fix = "A law belongs under 'clocks' or 'after', and takes numbers."
        raise scope.error(node, f"{name} cannot take these arguments", fix)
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
