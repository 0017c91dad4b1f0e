"""What the names in an expression stand for, in one state or in many at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smp.arrays import Ints, Mask
from smp.errors import ModelError
from smp.model import limits
from smp.model.expressions import Node
from smp.model.packing import Label, Layout


@dataclass
class Work:
    """The steps that loops and lists have added to an evaluation so far."""

    steps: int = 0


@dataclass(frozen=True)
class Scope:
    """Rows on which to evaluate, all at once. A value is a scalar, or an array with an entry for each row.

    The rows are states (`codes`, packed by `layout`), or the points of a sweep (arrays in `values`).
    """

    values: Mapping[str, Any]
    role: str = ""
    layout: Layout | None = None
    codes: Ints | None = None
    # Names that stand for conditions: up, down and the groups.
    conditions: Mapping[str, Node] = field(default_factory=dict)
    # Counters of `for`, with an entry for each row of this scope.
    counters: Mapping[str, Any] = field(default_factory=dict)
    # Which of the original rows these are; None for all of them.
    rows: Ints | None = None
    # If present, a row that goes wrong is marked here instead of raising: it may prove unreachable.
    faults: Mask | None = None
    # The product of the lengths of the loops that enclose this point.
    repeats: int = 1
    # Present within an evaluation, and where several evaluations share one limit.
    work: Work | None = None

    def about(self, role: str) -> Scope:
        return replace(self, role=role)

    def counting(self, counters: Mapping[str, Any], repeats: int = 1) -> Scope:
        return replace(self, counters={**self.counters, **counters}, repeats=self.repeats * repeats)

    def only(self, chosen: Ints) -> Scope:
        return replace(
            self,
            codes=None if self.codes is None else self.codes.take(chosen, axis=1),
            counters={name: rows_of(value, chosen) for name, value in self.counters.items()},
            rows=chosen if self.rows is None else self.rows[chosen],
        )

    def spend(self, steps: int, node: Node) -> None:
        """Count steps before they are taken."""
        if self.work is not None:
            self.work.steps += steps
            if self.work.steps > limits.STEPS:
                cause = f"loops and lists go past the limit of {limits.STEPS:,} operations"
                raise self.error(node, cause, "Shorten the ranges, or work the value out beforehand.")

    def hold(self, entries: int, node: Node) -> None:
        """Refuse a list whose entries, one for each state, would not fit in memory."""
        if self.codes is not None and entries * self.codes.shape[1] > limits.CELLS:
            cause = f"a list that differs from state to state is past the limit of {limits.CELLS:,} numbers"
            raise self.error(node, cause, "Shorten it, or count like units in one variable instead of an array.")

    def error(self, node: Node, cause: str, fix: str = "", row: int | None = None) -> ModelError:
        """`cause` may say where the role belongs with {role}; otherwise it is added at the end."""
        cause = cause.replace("{role}", self.role) if "{role}" in cause else f"{cause} in {self.role}"
        if row is not None and self.layout and self.codes is not None and self.codes.size:
            cause += f", in the state {self.layout.describe(self.codes[:, row])}"
        return ModelError(cause, node.place, fix)

    def require(self, holds: Any, node: Node, cause: Callable[[Callable[[Any], float]], str], fix: str = "") -> None:
        """Refuse the rows where `holds` is false. `cause` is handed a function that picks the faulty value."""
        if not isinstance(holds, np.ndarray):
            if not holds:
                raise self.error(node, cause(float), fix)
        elif not holds.all():
            if self.faults is None:
                row = int(np.argmin(holds))
                raise self.error(node, cause(lambda value: float(rows_of(value, row))), fix, row)
            self.faults[~holds if self.rows is None else self.rows[~holds]] = True


def rows_of(value: Any, chosen: Ints | int) -> Any:
    if isinstance(value, np.ndarray):
        return value[chosen]
    if isinstance(value, Label):
        return Label(rows_of(value.code, chosen))
    return [rows_of(entry, chosen) for entry in value] if isinstance(value, list) else value
