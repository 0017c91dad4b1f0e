"""Which parts of a model depend on which parameters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from smp.model.declaration import Declaration, GraphForm
from smp.model.expressions import Node, expression
from smp.model.tokens import is_name


def names_in(nodes: Iterable[Node | None]) -> set[str]:
    return {name.value for node in nodes if node for name in node.names()}


def behind(declaration: Declaration, nodes: Iterable[Node | None]) -> set[str]:
    """The parameters that these expressions use, directly or through other parameters."""
    found: set[str] = set()
    while fresh := (names_in(nodes) & declaration.parameters.keys()) - found:
        found |= fresh
        nodes = [declaration.parameters[name] for name in fresh]
    return found


def structural(declaration: Declaration) -> set[str]:
    """The parameters that help decide which states there are, where transitions lead, and what is counted."""
    return behind(declaration, _structure(declaration))


def _structure(declaration: Declaration) -> Iterator[Node | None]:
    form = declaration.form
    if isinstance(form, GraphForm):
        yield from form.initial.values()
        return
    yield from (form.down, *form.groups.values())
    for variable in form.variables.values():
        yield from (variable.low, variable.high, variable.initial, variable.size)
        yield from (expression(value, "a value") for value in variable.values if not is_name(value.text or ""))
    for rule in form.rules:
        yield from (rule.when, *(rule.loop[1:] if rule.loop else ()))
        yield from (part for each in rule.then for part in (each.index, each.value))
    for reward in declaration.rewards.values():
        yield from (inside for node in reward.walk() if node.kind == "term" for inside in node.children)
