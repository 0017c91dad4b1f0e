"""The variables of the rule form: their ranges, their bits, and assignments to them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from smp.arrays import Ints
from smp.errors import ModelError, Place
from smp.model import limits
from smp.model.arithmetic import inexact, kind_of, number, whole
from smp.model.declaration import Assignment, RuleForm, VariableDeclaration
from smp.model.evaluation import evaluate, numeric, position
from smp.model.expressions import Node, expression
from smp.model.names import check_names
from smp.model.packing import WORD_BITS, Field, Label, Layout, Variable
from smp.model.parameters import in_order
from smp.model.scope import Scope, rows_of
from smp.model.tokens import canonical, is_name

# A computed number this close to one of a variable's `values`, relative to its size, is that value.
_SAME_VALUE = 1e-12


def rule_scope(form: RuleForm, parameters: dict[str, Any]) -> Scope:
    """The scope of the rules, holding the initial state."""
    labels: dict[str, int] = {}
    variables = {}
    word = shift = entries = 0
    for name, declared in form.variables.items():
        if name in parameters:
            raise ModelError(f"'{name}' is both a parameter and a variable", declared.place, "Rename one of them.")
        choices, is_labelled = _choices(name, declared, labels, parameters)
        low, high = (0, len(choices) - 1) if choices else _range(name, declared, parameters)
        size = fixed_whole(declared.size, f"the size of '{name}'", parameters) if declared.size else 1
        if size < 1:
            raise ModelError(f"the size of '{name}' is {size}", declared.place, "An array has at least one entry.")
        if (entries := entries + size) > limits.RANGE:
            cause = f"with '{name}', the variables are past the limit of {limits.RANGE:,} entries"
            raise ModelError(cause, declared.place, "Count like units in one variable instead of an array.")
        fields = []
        for _ in range(size):
            if shift + (high - low).bit_length() > WORD_BITS:
                word, shift = word + 1, 0
            fields.append(Field(word, shift, low, high))
            shift += fields[-1].bits
        variables[name] = Variable(tuple(fields), declared.size is not None, choices, is_labelled)
    for declared in form.variables.values():
        for value in declared.values:
            if (label := canonical(value.text or "")) in variables or label in parameters:
                raise ModelError(
                    f"the value '{label}' has the name of a parameter or variable", value.place, "Rename one of them."
                )

    layout = Layout(variables, tuple(labels), word + 1)
    values = parameters | {label: Label(float(code)) for label, code in labels.items()}
    codes = np.zeros((layout.words, 1), dtype=np.int64)
    for name, declared in form.variables.items():
        if declared.initial:
            scope = Scope(values, f"the initial value of '{name}'")
            check_names(declared.initial, values, scope.role)
            _store_all(name, layout, codes, evaluate(declared.initial, scope), declared.initial, scope)
    _check_loops(form, values)
    return Scope(values, "", layout, codes, _conditions(form, {*values, *variables}))


def _check_loops(form: RuleForm, values: dict[str, Any]) -> None:
    count = 0
    for rule in (rule for rule in form.rules if rule.loop):
        assert rule.loop is not None
        low, high = (fixed_whole(end, f"the 'for' of {rule.transition.name}", values) for end in rule.loop[1:])
        if (count := count + max(high - low + 1, 0)) > limits.RANGE:
            cause = f"with the 'for' of {rule.transition.name}, the rules are past the limit of {limits.RANGE:,} steps"
            raise ModelError(cause, rule.loop[2].place, "Shorten the ranges.")


def _conditions(form: RuleForm, taken: set[str]) -> dict[str, Node]:
    down = form.down or Node("constant", 0, (), Place(""))
    named = {"down": down, "up": Node("not", None, (down,), down.place), **form.groups}
    conditions = {name: node for name, node in named.items() if name not in taken}
    depths: dict[str, int] = {}
    for name in in_order(conditions, "condition"):
        depths[name] = 1 + sum(depths.get(used.value, 0) for used in conditions[name].names())
        if depths[name] > limits.CONDITIONS:
            cause = f"'{name}' is past the limit of {limits.CONDITIONS:,} uses of other groups"
            raise ModelError(cause, conditions[name].place, "Write the condition on the variables.")
    return conditions


def fixed_whole(node: Node, role: str, values: dict[str, Any]) -> int:
    """A whole number that depends on the parameters alone."""
    check_names(node, values, role)
    scope = Scope(values, role)
    return int(whole(evaluate(node, scope), node, scope))


def _range(name: str, declared: VariableDeclaration, parameters: dict[str, Any]) -> tuple[int, int]:
    low, high = (
        fixed_whole(node, f"the {key} of '{name}'", parameters) if node else 0
        for key, node in (("min", declared.low), ("max", declared.high))
    )
    if high < low:
        raise ModelError(f"the max of '{name}' ({high}) is below its min ({low})", declared.place, "Raise it.")
    if max(-low, high) > limits.VARIABLE:
        raise ModelError(
            f"the range of '{name}' is past the limit of {limits.VARIABLE:.0e}", declared.place, "Narrow it."
        )
    return low, high


def _choices(
    name: str, declared: VariableDeclaration, labels: dict[str, int], parameters: dict[str, Any]
) -> tuple[tuple[float, ...], bool]:
    """What the `values` of a variable stand for, and whether they are names and not numbers."""
    texts = [canonical(value.text or "") for value in declared.values]
    is_labelled = any(is_name(text) and text.lower() not in ("true", "false") for text in texts)
    choices: dict[float, None] = {}
    for text, value in zip(texts, declared.values, strict=True):
        if not is_labelled:
            role = f"the values of '{name}'"
            check_names(node := expression(value, role), parameters, role)
            choice = numeric(node, Scope(parameters, role))
        elif is_name(text) and text.lower() not in ("true", "false"):
            choice = float(labels.setdefault(text, len(labels)))
        else:
            raise ModelError(
                f"'{text}' cannot be a named value of '{name}'",
                value.place,
                "Use letters, digits and underscores, starting with a letter.",
            )
        if choice in choices:
            raise ModelError(f"'{text}' is listed twice among the values of '{name}'", value.place, "Keep one.")
        choices[choice] = None
    return tuple(choices), is_labelled


def assigned(assignments: tuple[Assignment, ...], scope: Scope) -> Ints:
    """The codes after simultaneous assignments: every right-hand side sees the old state."""
    assert scope.layout is not None and scope.codes is not None
    codes = scope.codes.copy()
    written: dict[str, list[Any]] = {}
    for each in assignments:
        variable, value = scope.layout.variables[each.variable], evaluate(each.value, scope)
        if each.index and not variable.is_array:
            raise scope.error(each.index, f"'{each.variable}' is not an array, but is indexed", "Give it a 'size'.")
        at = position(each.index, len(variable.fields), scope) if each.index else None
        for other in written.setdefault(each.variable, []):
            distinct = at is not None and other is not None and at != other
            scope.require(distinct, each.value, lambda _: "{role} sets one variable twice", "Keep one assignment.")
        written[each.variable].append(at)
        if at is None:
            _store_all(each.variable, scope.layout, codes, value, each.value, scope)
            continue
        stored = _stored(each.variable, scope.layout, value, each.value, scope)
        if isinstance(at, int):
            variable.fields[at].write(codes, stored)
        else:
            for entry in np.unique(at):
                rows = np.flatnonzero(at == entry)
                variable.fields[entry].write(codes, rows_of(stored, rows), rows)
    return codes


def _store_all(name: str, layout: Layout, codes: Ints, value: Any, node: Node, scope: Scope) -> None:
    """Set a variable, or every entry of an array: from a list, or all to one value."""
    variable = layout.variables[name]
    values = value if isinstance(value, list) and variable.is_array else [value] * len(variable.fields)
    if len(values) != len(variable.fields):
        raise scope.error(
            node, f"'{name}' has {len(variable.fields)} entries, but is given {len(values)}", "Give one for each."
        )
    for field, entry in zip(variable.fields, values, strict=True):
        field.write(codes, _stored(name, layout, entry, node, scope))


def _stored(name: str, layout: Layout, value: Any, node: Node, scope: Scope) -> Any:
    """The number that stands for a value in the variable's bits."""
    variable = layout.variables[name]
    if variable.is_labelled and not isinstance(value, Label):
        fix = f"Its values are: {', '.join(layout.labels[int(code)] for code in variable.choices)}."
        raise scope.error(node, f"{{role}} sets '{name}' to {kind_of(value)}", fix)
    if variable.choices:
        given = inexact(value.code if variable.is_labelled else number(value, node, scope))
        order = np.argsort(choices := np.array(variable.choices))
        ranked = choices[order]
        nearest = order[np.searchsorted(ranked[:-1] / 2 + ranked[1:] / 2, given)]
        found = np.abs(choices[nearest] / 2 - given / 2) <= _SAME_VALUE * np.abs(given)

        def cause(at: Any) -> str:
            shown = layout.labels[int(at(given))] if variable.is_labelled else f"{at(given):g}"
            return f"{{role}} sets '{name}' to {shown}, which is not among its values"

        scope.require(found, node, cause, "Guard the rule with 'when', or add it to the variable's 'values'.")
        return nearest
    low, high = variable.fields[0].low, variable.fields[0].high
    new = whole(value, node, replace(scope, role=f"the value that {scope.role} gives to '{name}'"))
    scope.require(
        (new >= low) & (new <= high),
        node,
        lambda at: f"{{role}} sets '{name}' to {at(new):.15g}, outside its range {low}..{high}",
        "Guard the rule with 'when', or widen the variable's range.",
    )
    return new if scope.faults is None else np.clip(new, low, high)
