"""The values of the parameters, each evaluated after those it uses."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from smp.errors import ModelError
from smp.model import limits
from smp.model.arithmetic import number
from smp.model.evaluation import evaluate
from smp.model.expressions import Node
from smp.model.names import check_names
from smp.model.scope import Scope, Work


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
    work, entries = Work(), 0
    for name in in_order(definitions, "parameter"):
        node, scope = definitions[name], Scope(values, f"the parameter '{name}'", work=work)
        check_names(node, definitions, scope.role)
        values[name] = evaluate(node, scope)
        layer = [values[name]]
        for _ in range(limits.NESTING):
            for value in layer:
                if not isinstance(value, list):
                    number(value, node, scope)
            if (entries := entries + sum(len(value) for value in layer if isinstance(value, list))) > limits.ENTRIES:
                raise scope.error(node, f"lists go past the limit of {limits.ENTRIES:,} entries", "Shorten them.")
            if not (layer := [entry for value in layer if isinstance(value, list) for entry in value]):
                break
        else:
            raise scope.error(node, f"{{role}} is nested past the limit of {limits.NESTING} levels", "Flatten it.")
    return {name: values[name] for name in definitions}


def plain(value: Any) -> Any:
    """A parameter's value as users get it: an int, a float, or a tuple of them."""
    if isinstance(value, list):
        return tuple(map(plain, value))
    return int(value) if value % 1 == 0 and abs(value) < limits.VARIABLE else float(value)
