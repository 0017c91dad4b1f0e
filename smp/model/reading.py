"""From the outline of a file to its declaration: every expression parsed, every name looked up."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection

from smp.errors import ModelError, Place, suggest
from smp.model.declaration import (
    Arrow,
    Assignment,
    Declaration,
    GraphForm,
    Rule,
    RuleForm,
    Transition,
    VariableDeclaration,
)
from smp.model.document import Items, Scalar, Table, Tree, is_null
from smp.model.expressions import Node, counted_range, expression
from smp.model.sections import GRAPH_KEYS, RULE_KEYS, arrow_ends, labelled, table, word
from smp.model.tokens import canonical


def declaration(top: Table) -> Declaration:
    graph, rules = ([key for key in keys if _entry(top, key)] for keys in (GRAPH_KEYS, RULE_KEYS))
    if graph and rules:
        raise ModelError(
            f"'{graph[0]}' belongs to the graph form and '{rules[0]}' to the rule form",
            top.keys[graph[0]].place,
            "Use states and transitions, or variables and rules. A variable has its own 'initial'.",
        )
    parameters = _expressions(top, "parameters", "the parameter '{}'")
    clocks = _expressions(top, "clocks", "the clock '{}'")
    for name in [name for name in clocks if name in parameters]:
        raise ModelError(f"'{name}' is both a parameter and a clock", clocks[name].place, "Rename one of them.")
    for name in [name for name in _section(top, "groups").entries if name in ("up", "down")]:
        place = _section(top, "groups").keys[name].place
        raise ModelError(f"a group cannot be called '{name}'", place, "'up' and 'down' follow from the 'down' section.")
    form = _rule_form(top, clocks) if rules else _graph_form(top, clocks)
    return Declaration(parameters, clocks, form, _expressions(top, "rewards", "the reward '{}'"))


def _entry(owner: Table, key: str) -> Tree | None:
    tree = owner.entries.get(key)
    return None if tree is None or is_null(tree) else tree


def _section(top: Table, name: str) -> Table:
    return table(top.entries.get(name, Scalar(None, top.place)), f"'{name}'", f"{name}: {{a: ...}}")


def _filled(section: Table, key: str, role: str) -> Tree:
    if (tree := _entry(section, key)) is None:
        raise ModelError(f"{role} has no value", section.keys[key].place, "Give it one, or remove the line.")
    return tree


def _expressions(top: Table, name: str, role: str) -> dict[str, Node]:
    section = _section(top, name)
    return {key: expression(_filled(section, key, role.format(key)), role.format(key)) for key in section.entries}


def _optional(owner: Table, key: str, role: str) -> Node | None:
    return expression(_filled(owner, key, role), role) if key in owner.entries else None


def _words(tree: Tree | None, what: str) -> list[Scalar]:
    if tree is None:
        return []
    return [word(item, what) for item in (tree.items if isinstance(tree, Items) else [tree])]


def member(name: Scalar, known: Collection[str], kind: str, owner: str) -> str:
    text = name.text or ""
    if text not in known:
        fix = suggest(text, known, f"{kind}s")
        if kind == "clock" and "(" in text:
            fix = "Declare the law under 'clocks' and give its name here."
        elif kind == "clock" and not known:
            fix = f"Declare it under 'clocks', as in {text}: weibull(shape=2, mean=8)"
        elif "," in text and all(part.strip() in known for part in text.split(",")):
            fix = f"Write a list in square brackets: [{text}]"
        raise ModelError(f"unknown {kind} '{text}' in {owner}", name.place, fix)
    return text


def _transition(name: str, place: Place, keys: Table, clocks: Collection[str], events: list[str]) -> Transition:
    # In the order written, so that a variant's key comes after its base's and is the one pointed at.
    causes = [key for key in keys.entries if key in ("rate", "clock", "after")]
    if not causes:
        raise ModelError(f"{name} has no 'rate', 'clock' or 'after'", place, "Give it one of them.")
    if len(causes) > 1:
        fix = f"Give it one. List several causes separately; in a variant, add '{causes[0]}: null'."
        raise ModelError(f"{name} has both '{causes[0]}' and '{causes[1]}'", keys.keys[causes[1]].place, fix)
    clock = None
    if "clock" in keys.entries:
        clock = member(word(_filled(keys, "clock", f"the clock of {name}"), "a clock"), clocks, "clock", name)
    events = events + [event.text or "" for event in _words(_entry(keys, "event"), "an event")]
    return Transition(
        name,
        place,
        _optional(keys, "rate", f"the rate of {name}"),
        clock,
        _optional(keys, "after", f"the holding time of {name}"),
        _optional(keys, "probability", f"the probability of {name}"),
        frozenset(member(each, clocks, "clock", name) for each in _words(_entry(keys, "restart"), "a clock")),
        tuple(dict.fromkeys(events)),
    )


def _graph_form(top: Table, clocks: Collection[str]) -> GraphForm:
    declared, transitions = labelled(_entry(top, "states") or Items((), top.place)), _section(top, "transitions")
    labels = {name: _label(tree) for name, tree in declared.entries.items()}
    arrows = []
    places: dict[str, Place] = {}
    for name, key in transitions.keys.items():
        ends = arrow_ends(key)
        for state, offset in zip(ends, (0, (key.text or "").rfind(ends[1])), strict=True):
            if state not in labels:
                places[state] = key.locate(offset, len(state))
                if declared.entries:
                    member(Scalar(state, places[state]), labels, "state", name)
                labels[state] = ""
        tree = _filled(transitions, name, f"the transition {name}")
        for cause in tree.items if isinstance(tree, Items) else [tree]:
            keys = table(cause, name, "{rate: 0.1}")
            arrows.append(Arrow(ends[0], ends[1], _transition(name, key.place, keys, clocks, [])))
    if not labels:
        fix = "Add 'transitions', or 'variables' and 'rules'. 'smp new' writes a starter file."
        raise ModelError("the model has no states", Place(top.place.origin), fix)
    _refuse_lookalikes(places, arrows)
    for place in (top.entries[key].place for key in ("initial", "down") if key in top.entries and not _entry(top, key)):
        if (written := place.text[place.column : place.column + place.width]) in labels:
            raise ModelError(f"{written} may be the state or no value", place, "Put the state's name in quotes.")

    def states(tree: Tree | None, owner: str) -> tuple[str, ...]:
        return tuple(member(name, labels, "state", owner) for name in _words(tree, "a state"))

    groups = _section(top, "groups")
    members = {
        name: states(_filled(groups, name, f"the group '{name}'"), f"the group '{name}'") for name in groups.entries
    }
    return GraphForm(labels, _initial(top, labels), tuple(arrows), states(_entry(top, "down"), "'down'"), members)


def _refuse_lookalikes(states: dict[str, Place], arrows: list[Arrow]) -> None:
    """Where no 'states' section lists them, a slip in a name would make a new state without a word."""
    fix = "If it is a state of its own, rename it, or list all the states under 'states'."
    alike = defaultdict(list)
    for name, place in states.items():
        alike[" ".join(canonical(name).casefold().split()).rstrip(".,;")].append(name)
        if "," in name and all(part.strip() in states for part in name.split(",")):
            raise ModelError(f"'{name}' may be one state or several", place, f"Give each state its own arrow. {fix}")
    passed = {arrow.source for arrow in arrows} & {arrow.target for arrow in arrows}
    for folded, names in alike.items():
        spellings: dict[str, str] = {}
        for name in names:
            other = spellings.setdefault(" ".join(canonical(name).split()), name)
            # Case may carry meaning, as in A and a, or AB, aB and Ab. A lone pair with a loose end is a slip.
            if other == name and names[1:] == [name] and len(folded) > 1 and not passed.issuperset(names):
                other = names[0]
            if other != name:
                line = f" (line {states[other].line})" if states[other].line else ""
                cause = f"the states '{other}'{line} and '{name}' look alike"
                raise ModelError(cause, states[name], f"Spell it one way. {fix}")


def _label(tree: Tree) -> str:
    if not isinstance(tree, Scalar):
        raise ModelError("a state's label must be text", tree.place, "Put it in quotes.")
    return tree.text or ""


def _initial(top: Table, states: Collection[str]) -> dict[str, Node]:
    tree = _entry(top, "initial") or Scalar(next(iter(states)), top.place)
    if isinstance(tree, Items) and len(tree.items) == 1:
        tree = tree.items[0]
    if isinstance(tree, Items) or (isinstance(tree, Table) and not tree.entries):
        fix = "For example: initial: {working: 0.9, failed: 0.1}"
        raise ModelError("'initial' must be one state, or a mapping of probabilities", tree.place, fix)
    if isinstance(tree, Table):
        return {
            member(tree.keys[name], states, "state", "'initial'"): expression(
                entry, f"the initial probability of {name}"
            )
            for name, entry in tree.entries.items()
        }
    return {member(word(tree, "a state"), states, "state", "'initial'"): Node("constant", 1, (), tree.place)}


def _rule_form(top: Table, clocks: Collection[str]) -> RuleForm:
    section, rules = _section(top, "variables"), _section(top, "rules")
    if not section.entries:
        raise ModelError("the rules have no variables", rules.place, "Add 'variables', such as failed: {max: 2}")
    variables = {name: _variable(name, section) for name in section.entries}
    conditions = {"'down'": _entry(top, "down")} | {
        f"the group '{k}'": v for k, v in _section(top, "groups").entries.items()
    }
    for owner, tree in conditions.items():
        if isinstance(tree, Items):
            raise ModelError(
                f"in the rule form, {owner} is a condition, not a list", tree.place, "For example: failed == 2"
            )
    down = _entry(top, "down")
    return RuleForm(
        variables,
        tuple(_rule(name, rules, variables, clocks) for name in rules.entries),
        expression(down, "'down'") if down else None,
        _expressions(top, "groups", "the group '{}'"),
    )


def _variable(name: str, section: Table) -> VariableDeclaration:
    place = section.keys[name].place
    keys = table(section.entries[name], name, "{max: 2}")
    values = _words(_entry(keys, "values"), "a value")
    if bool(values) == ("max" in keys.entries) or (values and "min" in keys.entries):
        raise ModelError(
            f"the variable '{name}' needs either 'max' or 'values'",
            place,
            "For example: {max: 2} or {values: [ready, failed]}",
        )
    low, high, size = (_optional(keys, key, f"the {key} of '{name}'") for key in ("min", "max", "size"))
    return VariableDeclaration(
        place, low, high, _optional(keys, "initial", f"the initial value of '{name}'"), size, tuple(values)
    )


def _rule(name: str, rules: Table, variables: Collection[str], clocks: Collection[str]) -> Rule:
    title, keys = f"the rule '{name}'", table(rules.entries[name], name, "")
    loop = None
    if counted := _entry(keys, "for"):
        if not isinstance(counted, Scalar):
            raise ModelError(f"the 'for' of {title} must be one range", counted.place, "Write it as: for: i in 1..n")
        loop = counted_range(counted, f"the 'for' of {title}")
    then = table(keys.entries.get("then", Scalar(None, keys.place)), f"the 'then' of {title}", "{failed: failed + 1}")
    assignments = []
    for text in then.entries:
        target = expression(then.keys[text], f"the 'then' of {title}")
        base, index = target.children if target.kind == "index" else (target, None)
        written = base.value if base.kind == "name" else re.sub(r"\s+", " ", text)
        variable = member(Scalar(written, base.place), variables, "variable", title)
        role = f"the new value of {text} in {title}"
        assignments.append(Assignment(variable, index, expression(_filled(then, text, role), role)))
    transition = _transition(title, rules.keys[name].place, keys, clocks, [name])
    return Rule(transition, loop, _optional(keys, "when", f"the condition of {title}"), tuple(assignments))
