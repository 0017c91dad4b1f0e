"""Which parameters are whole numbers. That follows from how a model uses them: T = 600 is still a real number."""

from __future__ import annotations

from collections.abc import Iterator

from smp.model.declaration import GraphForm
from smp.model.expressions import Node
from smp.model.model import Model
from smp.solvers.batch.dependence import dynamics


def whole_parameters(model: Model) -> set[str]:
    """Those whose value is whole, and that count something: a bound, an index, a number of stages, a switch."""
    definitions = model._declaration.parameters
    candidates = {name for name, value in model._values.items() if _is_whole(value)}
    waiting, found = list(_counts(model)), set[str]()
    while waiting:
        for name in set(_carriers(waiting.pop())) & candidates - found:
            found.add(name)
            waiting.append(definitions[name])
    return found


def _is_whole(value: object) -> bool:
    return all(map(_is_whole, value)) if isinstance(value, list) else value % 1 == 0  # type: ignore[operator]


def _carriers(node: Node) -> Iterator[str]:
    """The names whose fractions would show in the value; floor(T/2) has none."""
    parts: tuple[Node, ...] = ()
    if node.kind == "name":
        yield node.value
    elif node.kind in ("sum", "list") or (node.kind == "call" and node.value[0] in ("min", "max", "abs", "sum")):
        parts = node.children
    elif node.kind == "binary" and node.value != "//":
        parts = node.children[:1] if node.value == "/" else node.children
    elif node.kind in ("index", "each"):
        parts = node.children[:1]
    elif node.kind == "if":
        parts = node.children[1:]
    for part in parts:
        yield from _carriers(part)


def _counts(model: Model) -> Iterator[Node]:
    """The expressions that make sense only with whole values."""
    declaration, form = model._declaration, model._declaration.form
    counts: list[Node | None] = []
    conditions: list[Node | None] = []
    others = [*declaration.parameters.values(), *declaration.rewards.values(), *dynamics(declaration)]
    counters: set[str] = set()
    if isinstance(form, GraphForm):
        others += form.initial.values()
    else:
        ranged = {name: variable for name, variable in form.variables.items() if not variable.values}
        counters = {*ranged, *(rule.loop[0] for rule in form.rules if rule.loop)}
        counts += [part for each in ranged.values() for part in (each.low, each.high, each.initial)]
        counts += [each.size for each in form.variables.values()]
        conditions += [form.down, *form.groups.values(), *(rule.when for rule in form.rules)]
        for rule in form.rules:
            counts += [*(rule.loop[1:] if rule.loop else ()), *(each.index for each in rule.then)]
            counts += [each.value for each in rule.then if each.variable in ranged]
            others += [each.value for each in rule.then]
    nodes = [node for root in (*counts, *conditions, *others) if root for node in root.walk()]
    for node in nodes:
        parts, function = node.children, node.value[0] if node.kind == "call" else None
        if node.kind == "index":
            counts.append(parts[1])
        elif function == "range":
            counts += parts
        elif function == "erlang":
            names = ("shape",) * (len(parts) - len(node.value[1])) + tuple(node.value[1])
            counts += [part for name, part in zip(names, parts, strict=True) if name == "shape"]
        elif node.kind in ("if", "and", "or", "not"):
            conditions += parts[:1] if node.kind == "if" else parts
        elif node.kind == "compare" and set(node.value) <= {"==", "!="} and parts[-1].kind == "constant":
            conditions.append(parts[0])
        # failed >= k and min(failed, crews) count units.
        compares = node.kind == "compare" or function in ("min", "max")
        if compares and all(map(_is_tally, parts)) and any(counters.intersection(_carriers(part)) for part in parts):
            counts += parts
    # A switch, as in `policy == 2` or `x if replace else y`, has no other use; T in `1/T if T else 0` has.
    tested = {id(node): node for node in conditions if node and node.kind == "name"}
    used = {node.value for node in nodes if node.kind == "name" and id(node) not in tested}
    return filter(None, [*counts, *(node for node in tested.values() if node.value not in used)])


def _is_tally(node: Node) -> bool:
    """Whether it only adds and subtracts names and whole numbers, or whole multiples of them."""
    if node.kind == "constant":
        return isinstance(node.value, int)
    if node.kind == "binary":
        multiple = node.value == "*" and any(part.kind == "constant" for part in node.children)
        return multiple and all(map(_is_tally, node.children))
    if node.kind in ("index", "each"):
        return _is_tally(node.children[0])
    if node.kind == "sum" or (node.kind == "call" and node.value[0] in ("min", "max", "sum", "abs")):
        return all(map(_is_tally, node.children))
    return node.kind in ("name", "compare")
