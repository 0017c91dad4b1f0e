"""The states around the initial one, found without exploring a large model to its end."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from smp.model.declaration import RuleForm
from smp.model.edges import TimerTable
from smp.model.model import Model, space_of
from smp.model.process import Edges, Process
from smp.model.rule_form import Search, causes_of, check_rules, condition
from smp.model.scope import Scope
from smp.model.soundness import with_whole_branches
from smp.model.variables import rule_scope
from smp.solvers.chain import paper_plan
from smp.solvers.regeneration import with_rates

# A model with more states than this is not explored to its end, unless more are to be drawn.
_EXPLORED = 500


@dataclass(frozen=True)
class Region:
    """Some states with all their transitions. A clock that `chain` takes as a rate is one here too."""

    process: Process
    scope: Scope  # in the rule form, its rows are the states
    whole: bool  # if not, the process has one more state, which stands for all the others

    @property
    def size(self) -> int:
        return self.process.size - (not self.whole)

    @property
    def count(self) -> str:
        return f"{self.size:,}" if self.whole else f"more than {self.size:,}"


def region(model: Model, limit: int | None) -> Region:
    form = model._declaration.form
    if isinstance(form, RuleForm) and (part := _first_states(model, form, max(_EXPLORED, limit or 0))):
        return part
    space = space_of(model)
    clocks = set[str | None]()
    if space.process.size <= _EXPLORED:
        planned = paper_plan(space).process
        clocks = {planned.timers[timer].clock for timer in planned.firings.timer.tolist()}
    return Region(with_rates(space.declared, but={None, *clocks}), space.scope, True)


def _first_states(model: Model, form: RuleForm, most: int) -> Region | None:
    """The first states of a search by breadth; None if the model has no more than these."""
    clocks, scope = model._declaration.clocks, rule_scope(form, model._values)
    check_rules(form, clocks, scope)
    assert scope.codes is not None and scope.layout is not None
    most = min(most, model._max_states)
    instances = [(rule, cause) for rule in form.rules for cause in causes_of(rule, scope)]
    search = Search(instances, TimerTable(clocks), scope, most, None)
    numbers, parts = {tuple(scope.codes[:, 0].tolist()): 0}, []

    def numbered(code: tuple[int, ...]) -> int:
        return numbers.setdefault(code, len(numbers)) if len(numbers) < most else numbers.get(code, most)

    done = 0
    while frontier := list(numbers)[done:]:
        for part, codes in search.successors(replace(scope, codes=np.array(frontier, dtype=np.int64).T.copy())):
            target = np.array([numbered(tuple(code)) for code in codes.T.tolist()], dtype=np.int32)
            parts.append(replace(part, source=part.source + done, target=target))
        done += len(frontier)
    if not any((part.target == most).any() for part in parts):
        return None
    layout, codes = scope.layout, np.array(list(numbers), dtype=np.int64).T.copy()
    scope = replace(scope, codes=codes)
    process = Process(
        np.eye(1, most + 1)[0],
        np.append(condition(form.down, scope.about("'down'")), False),
        Edges.joined([part for part in parts if not len(part.timer)]),
        Edges.joined([part for part in parts if len(part.timer)]),
        tuple(search.timers.numbers),
        tuple(cause for _, cause in instances),
        np.arange(most + 1),
        lambda state: layout.describe(codes[:, state]),
    )
    return Region(with_rates(with_whole_branches(process), but={None}), scope, False)
