"""The values of the parameters, each evaluated after those it uses."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from smp.errors import ModelError
from smp.model import limits
from smp.model.arithmetic import number
from smp.model.evaluation import check_names, evaluate
from smp.model.expressions import Node
from smp.model.scope import Scope


def in_order(definitions: Mapping[str, Node], kind: str) -> list[str]:
    """The names, each after those that its definition uses."""
    uses = {
        name: [used.value for used in node.names() if used.value in definitions] for name, node in definitions.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        cause = f"the {kind} '{circle[0]}' is defined by itself: {' -> '.join(circle)}"
        raise ModelError(cause, definitions[circle[0]].place, "Give one of them a value of its own.") from None


def parameter_values(definitions: Mapping[str, Node]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in in_order(definitions, "parameter"):
        node, scope = definitions[name], Scope(values, f"the parameter '{name}'")
        check_names(node, definitions, scope.role)
        values[name] = evaluate(node, scope)
        layer, count = [values[name]], 0
        for _ in range(limits.NESTING):
            for value in layer:
                if not isinstance(value, list):
                    number(value, node, scope)
            count += sum(len(value) for value in layer if isinstance(value, list))
            if count > limits.ENTRIES or not (
                layer := [x for value in layer if isinstance(value, list) for x in value]
            ):
                break
        if layer:
            raise scope.error(node, "{role} is a list past the limits on length or nesting")
    return {name: values[name] for name in definitions}


def plain(value: Any) -> Any:
    """A parameter's value as users get it: an int, a float, or a tuple of them."""
    if isinstance(value, list):
        return tuple(map(plain, value))
    return int(value) if value % 1 == 0 and abs(value) < limits.VARIABLE else float(value)
