"""The StateSpace: a model of either form as arrays, with everything that can be measured on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smp.arrays import Floats, Mask
from smp.errors import suggest
from smp.model.arithmetic import as_linear
from smp.model.declaration import Declaration, GraphForm
from smp.model.evaluation import evaluate, numeric
from smp.model.expressions import Node
from smp.model.graph_form import check_graph, compile_graph
from smp.model.names import check_names
from smp.model.process import Process, reachable, with_branches_drawn
from smp.model.rule_form import check_rules, compile_rules, condition
from smp.model.scope import Scope
from smp.model.soundness import check_clocks, with_whole_branches
from smp.model.variables import rule_scope


@dataclass(frozen=True)
class Reward:
    """What is earned per unit time in each state, and at each occurrence of an event."""

    rates: Floats
    prices: dict[str, float]


@dataclass(frozen=True, eq=False)
class StateSpace:
    declaration: Declaration
    # The states as users know them.
    declared: Process
    # What the solvers work on: reachable states only, and one for each `after` branch.
    process: Process
    groups: dict[str, Mask]
    # In the rule form its rows are the states.
    scope: Scope

    @property
    def size(self) -> int:
        return self.declared.size

    @property
    def is_graph(self) -> bool:
        return isinstance(self.declaration.form, GraphForm)

    @cached_property
    def names(self) -> list[str]:
        if self.scope.layout and self.scope.codes is not None:
            return self.scope.layout.describe_all(self.scope.codes)
        return [self.declared.name(state) for state in range(self.size)]

    @cached_property
    def rewards(self) -> dict[str, Reward]:
        rewards = {}
        for name in self.declaration.rewards:
            rates, prices = np.zeros(self.size), dict[str, float]()
            for factor, term in self.reward_terms(name, self.scope.values):
                if isinstance(term, str):
                    prices[term] = prices.get(term, 0.0) + float(factor)
                else:
                    rates += float(factor) * term
            rewards[name] = Reward(rates, prices)
        return rewards

    def reward_terms(self, name: str, values: Any) -> list[tuple[Any, Floats | str]]:
        """A reward's coefficients, each with an event's name or with a weight for every state."""
        node, scope = self.declaration.rewards[name], Scope(values, f"the reward '{name}'")
        check_names(node, values, scope.role, self._bare_terms())
        terms = as_linear(evaluate(node, scope), node, scope).terms
        inside = replace(self.scope, role=scope.role)
        return [(factor, self.term(term, inside.counting(counters))) for factor, term, counters in terms]

    def _bare_terms(self) -> dict[str, str]:
        """Advice for what a reward names without time(...) or count(...) around it."""
        terms = {name: f"count({name})" for name in self.declaration.events}
        terms |= {name: f"time({name})" for name in ("up", "down", *self.groups)}
        terms |= {"availability": "time(up)", "unavailability": "time(down)"}
        return {name: f"Write {term}." for name, term in terms.items()}

    def term(self, node: Node, scope: Scope) -> Floats | str:
        kind, text = node.value
        if kind == "count":
            if text not in (events := self.declaration.events):
                fix = suggest(text, events, "events") if events else f"Mark a transition with 'event: {text}'."
                raise scope.error(node, f"unknown event '{text}'", fix)
            return str(text)
        sets = {"up": ~self.declared.down, "down": self.declared.down, **self.groups}
        if self.is_graph and text in self.names:
            state = np.arange(self.size) == self.names.index(text)
            if text in sets and (sets[text] != state).any():
                fix = "Rename the state, or give the states you mean a group with another name."
                raise scope.error(node, f"'{text}' names both one state and another set of states", fix)
            return np.where(state, 1.0, 0.0)
        if text in sets:
            if scope.layout and text in scope.layout.variables:
                own = np.broadcast_to(numeric(node.children[0], scope), self.size)
                if (own != sets[text]).any():
                    fix = f"Write {text} + 0 for the variable, or rename it."
                    raise scope.error(node, f"'{text}' names both a variable and a set of states", fix)
            return sets[text].astype(float)
        if self.is_graph:
            fix = suggest(text, [*sets, *self.names], "groups and states")
            raise scope.error(node, f"unknown group or state '{text}'", fix)
        if not node.children:
            raise scope.error(node, f"'{text}' is neither a group nor an expression of the variables")
        assert scope.layout is not None
        known = [*scope.values, *scope.layout.variables, *scope.conditions, *scope.counters]
        check_names(node.children[0], known, scope.role)
        return np.broadcast_to(numeric(node.children[0], scope), self.size)


def state_space(
    declaration: Declaration, parameters: dict[str, Any], max_states: int, stop_at_down: bool = False
) -> StateSpace:
    """With `stop_at_down`, the rule form is explored no further than the first failure."""
    form, clocks = declaration.form, declaration.clocks
    if isinstance(form, GraphForm):
        scope = Scope(parameters)
        check_graph(form, clocks, scope)
        declared = compile_graph(form, clocks, scope)
        groups = {name: np.isin(list(form.labels), members) for name, members in form.groups.items()}
    else:
        scope = rule_scope(form, parameters)
        check_rules(form, clocks, scope)
        declared, codes = compile_rules(form, clocks, scope, max_states, stop_at_down)
        scope = replace(scope, codes=codes)
        groups = {name: condition(node, scope.about(f"the group '{name}'")) for name, node in form.groups.items()}
    declared = with_whole_branches(declared)
    process = with_branches_drawn(declared)[0]
    if isinstance(form, GraphForm):
        process = process.restricted(reachable(process.graph(), process.initial > 0))
    check_clocks(process)
    space = StateSpace(declaration, declared, process, groups, scope)
    space.rewards  # noqa: B018  (a faulty reward is refused whatever is asked)
    return space
