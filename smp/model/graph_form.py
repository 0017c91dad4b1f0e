"""The graph form, compiled to a process."""

from __future__ import annotations

import numpy as np

from smp.errors import ModelError
from smp.laws.arguments import SUM_TOLERANCE
from smp.model.declaration import GraphForm
from smp.model.edges import NEVER, TimerTable, misplaced_clocks, probability, weight
from smp.model.evaluation import law_of
from smp.model.expressions import Node
from smp.model.names import check_names
from smp.model.process import Cause, Edges, Process
from smp.model.scope import Scope


def check_graph(form: GraphForm, clocks: dict[str, Node], scope: Scope) -> None:
    for name, node in clocks.items():
        check_names(node, scope.values, f"the clock '{name}'")
        law_of(node, scope.about(f"the clock '{name}'"))
    for name, node in form.initial.items():
        check_names(node, scope.values, f"the initial probability of {name}")
    fixes = misplaced_clocks(clocks)
    for each in form.transitions:
        for role, part in (("rate", each.rate), ("probability", each.probability), ("holding time", each.after)):
            if part:
                check_names(part, scope.values, f"the {role} of {each.name}", fixes)


def compile_graph(form: GraphForm, clocks: dict[str, Node], scope: Scope) -> Process:
    names = list(form.labels)
    number = {name: index for index, name in enumerate(names)}
    initial = np.zeros(len(names))
    for name, node in form.initial.items():
        initial[number[name]] = probability(node, scope.about(f"the initial probability of {name}"))
    if abs(initial.sum() - 1) > SUM_TOLERANCE:
        place = next((node.place for node in form.initial.values()), None)
        raise ModelError(f"the initial probabilities sum to {initial.sum():.12g}, not 1", place, "Correct them.")

    timers = TimerTable(clocks)
    table = np.zeros((4, len(form.arrows)), dtype=np.int32)
    weights = np.array([weight(each, scope) for each in form.transitions], dtype=float)
    for cause, arrow in enumerate(form.arrows):
        timer = NEVER if arrow.transition.rate else timers.of(arrow.transition, scope)
        table[:, cause] = number[arrow.source], number[arrow.target], cause, timer
    source, target, causes, timer_numbers = table
    is_move = np.array([each.rate is not None for each in form.transitions], dtype=bool)
    return Process(
        initial / initial.sum(),
        np.isin(np.arange(len(names)), [number[name] for name in form.down]),
        Edges(source, target, weights, causes, timer_numbers[:0])[is_move & (weights > 0)],
        Edges(source, target, weights, causes, timer_numbers)[timer_numbers != NEVER],
        tuple(timers.numbers),
        tuple(Cause(each) for each in form.transitions),
        np.arange(len(names)),
        names.__getitem__,
    )
