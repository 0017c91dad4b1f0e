"""Which parts of a model depend on which parameters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from smp.model.declaration import Declaration, GraphForm, RuleForm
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
    form = declaration.form
    if isinstance(form, GraphForm):
        return behind(declaration, [*form.initial.values()])
    terms = [node for reward in declaration.rewards.values() for node in reward.walk() if node.kind == "term"]
    return behind(declaration, [*shaping(form), *(inside for term in terms for inside in term.children)])


def dynamics(declaration: Declaration) -> Iterator[Node | None]:
    """Every law, rate and probability."""
    yield from declaration.clocks.values()
    for each in declaration.form.transitions:
        yield from (each.rate, each.probability, each.after)


def shaping(form: RuleForm) -> Iterator[Node | None]:
    """The expressions that decide the states, their sets, and where the rules lead."""
    yield from (form.down, *form.groups.values())
    for variable in form.variables.values():
        yield from (variable.low, variable.high, variable.initial, variable.size)
        yield from (expression(value, "a value") for value in variable.values if not is_name(value.text or ""))
    for rule in form.rules:
        yield from (rule.when, *(rule.loop[1:] if rule.loop else ()))
        yield from (part for each in rule.then for part in (each.index, each.value))
