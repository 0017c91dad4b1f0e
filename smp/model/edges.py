"""From a declared transition to edges: its rate or probability, and its timer, in the given states."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smp.arrays import Ints
from smp.errors import ModelError
from smp.laws.smooth import Exponential
from smp.model.declaration import Transition
from smp.model.evaluation import law_of, numeric
from smp.model.expressions import Node
from smp.model.packing import Label
from smp.model.process import Edges, Timer
from smp.model.scope import Scope

# The timer of a clock that never fires. Its transitions do not exist.
NEVER = -1
# A probability such as 1 - a - b may miss its range by this much through rounding alone.
_ROUNDING = 1e-15


def misplaced_clocks(clocks: Iterable[str]) -> dict[str, str]:
    """Advice for a clock's name in place of a rate or a holding time."""
    return {name: f"That is a clock: write 'clock: {name}'." for name in clocks}


def probability(node: Node, scope: Scope) -> Any:
    value = numeric(node, scope)
    scope.require(value >= -_ROUNDING, node, lambda at: f"{{role}} is negative ({at(value):.12g})")
    fix = "A probability lies between 0 and 1; write 95% or 0.95."
    scope.require(value <= 1 + _ROUNDING, node, lambda at: f"{{role}} is above 1 ({at(value):.12g})", fix)
    return np.clip(value, 0, 1) if isinstance(value, np.ndarray) else min(max(value, 0.0), 1.0)


def weight(transition: Transition, scope: Scope) -> Any:
    """The rate times the probability, whichever of them the transition has."""
    result: Any = 1.0
    if transition.probability:
        result = probability(transition.probability, scope.about(f"the probability of {transition.name}"))
    if transition.rate:
        scope = scope.about(f"the rate of {transition.name}")
        rate = numeric(transition.rate, scope)
        fix = "A rate is 0 or more; check the parameters it uses."
        scope.require(rate >= 0, transition.rate, lambda at: f"{{role}} is negative ({at(rate):.12g})", fix)
        result = result * rate
    return result


@dataclass
class TimerTable:
    """Numbers the distinct timers as a model is compiled."""

    clocks: dict[str, Node]
    numbers: dict[Timer, int] = field(default_factory=dict)
    # The clocks that never fire under some values of the variables.
    halting: set[str] = field(default_factory=set)
    _known: dict[tuple[Any, ...], int] = field(default_factory=dict)

    def of(self, transition: Transition, scope: Scope) -> int | Ints:
        """The timer in each row of the scope. A law is evaluated once for each value of its variables."""
        key: tuple[Any, ...]
        if transition.clock is not None:
            node, key = self.clocks[transition.clock], (transition.clock,)
            scope = replace(scope, role=f"the clock '{transition.clock}'", counters={})
        else:
            assert transition.after is not None
            node, key = transition.after, (id(transition), *scope.counters.values())
            scope = scope.about(f"the holding time of {transition.name}")
        if scope.layout is None or scope.codes is None:
            return self._number(key, transition.clock, node, scope)
        names = {name.value for name in node.names()}
        layout = scope.layout
        used = [name for name in layout.variables if name in names or names & scope.conditions.keys()]
        if not used:
            return self._number(key, transition.clock, node, scope)
        masks = np.zeros((layout.words, 1), dtype=np.int64)
        for bits in (bits for name in used for bits in layout.variables[name].fields):
            masks[bits.word] |= bits.mask
        masked = scope.codes & masks
        distinct, rows, inverse = np.unique(
            masked[0] if layout.words == 1 else masked.T, return_index=True, return_inverse=True, axis=0
        )
        examples = scope.codes[:, rows]
        columns = {
            name: [
                _scalars(layout.variables[name].read(examples, k)) for k in range(len(layout.variables[name].fields))
            ]
            for name in used
        }
        numbers = np.empty(len(rows), dtype=np.int32)
        for k, code in enumerate(distinct.reshape(len(rows), -1).tolist()):
            state = {
                name: [entry[k] for entry in entries] if layout.variables[name].is_array else entries[0][k]
                for name, entries in columns.items()
            }
            try:
                single = Scope(
                    scope.values, scope.role, conditions=scope.conditions, counters={**state, **scope.counters}
                )
                numbers[k] = self._number((*key, *code), transition.clock, node, single)
            except ModelError as error:
                if scope.faults is None:
                    cause = f"{error.cause}, in the state {layout.describe(examples[:, k])}"
                    raise ModelError(cause, error.place, error.fix) from None
                numbers[k] = NEVER - 1
        scope.require(numbers[inverse] >= NEVER, node, lambda _: "no law")
        return np.maximum(numbers, NEVER)[inverse]

    def _number(self, key: tuple[Any, ...], clock: str | None, node: Node, scope: Scope) -> int:
        if key not in self._known:
            law = law_of(node, scope)
            never = law == Exponential(0)
            if never and clock is None:
                raise scope.error(node, "{role} never ends", "Lead this branch to a state with no way out instead.")
            if never and clock is not None:
                self.halting.add(clock)
            self._known[key] = NEVER if never else self.numbers.setdefault(Timer(clock, law), len(self.numbers))
        return self._known[key]


class EdgeStore:
    """Gathers edges in arrays that grow in place, so that a large model is never held twice."""

    def __init__(self) -> None:
        self._kinds = [Edges.joined([]), Edges.joined([])]
        self._counts = [0, 0]

    def _columns(self, kind: int, edges: Edges) -> list[Any]:
        return [edges.source, edges.target, edges.weight, edges.cause, *([edges.timer] if kind else [])]

    def add(self, part: Edges) -> None:
        kind = int(len(part.timer) > 0)
        start = self._counts[kind]
        self._counts[kind] = stop = start + len(part)
        for column, values in zip(self._columns(kind, self._kinds[kind]), self._columns(kind, part), strict=True):
            if len(column) < stop:
                column.resize(stop + stop // 8, refcheck=False)
            column[start:stop] = values

    def finished(self) -> tuple[Edges, Edges]:
        """The exponential moves and the firings."""
        for kind, edges in enumerate(self._kinds):
            for column in self._columns(kind, edges):
                column.resize(self._counts[kind], refcheck=False)
        return self._kinds[0], self._kinds[1]


def _scalars(values: Any) -> list[Any]:
    if isinstance(values, Label):
        return [Label(code) for code in values.code.tolist()]
    return [int(value) if value.is_integer() else value for value in values.tolist()]
