"""The value of an expression at every point of a batch.

A single solve works in exact fractions, so that 1 - 0.999999999 is 1e-9. Products and quotients come out
the same in doubles, and are evaluated as arrays. Anything that may cancel or branch is evaluated as in a
single solve, once for each distinct value of the parameters that it uses.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import numpy as np

from smp.arrays import Floats, Ints
from smp.errors import ModelError
from smp.model.declaration import Declaration
from smp.model.evaluation import evaluate
from smp.model.expressions import Node
from smp.model.parameters import in_order
from smp.model.scope import Scope
from smp.solvers.batch.dependence import behind, names_in

_Value = TypeVar("_Value")
Values = dict[str, Any]


class Points:
    """`reference` has every parameter's value at the point whose structure was explored."""

    def __init__(self, declaration: Declaration, reference: Values, varied: Mapping[str, Floats]) -> None:
        self.declaration, self.reference, self.varied = declaration, reference, varied
        self.count = len(next(iter(varied.values())))
        self.doubtful = np.zeros(self.count, dtype=bool)
        self.arrays: Values = {**reference, **varied}
        # The parameters that differ between points, and those of them that have no array.
        self.moving, self.delicate = set(varied), set[str]()
        self.derived: list[str] = []
        for name in in_order(declaration.parameters, "parameter"):
            if name not in varied and self.moves([node := declaration.parameters[name]]):
                if (array := self.at_once([node], partial(_value, node))) is None:
                    self.one_by_one([node], partial(_value, node))
                    self.delicate.add(name)
                self.arrays[name] = array
                self.moving.add(name)
                self.derived.append(name)

    def moves(self, nodes: Iterable[Node | None]) -> bool:
        return not self.moving.isdisjoint(names_in(nodes))

    def at_once(self, nodes: Iterable[Node | None], function: Callable[[Values], _Value]) -> _Value | None:
        """`function` of the parameters as arrays; None if that might lose digits, or fails at some point."""
        if all(self._is_product(node) for node in nodes if node):
            with suppress(ModelError):
                return function(self.arrays)
        return None

    def one_by_one(
        self, nodes: Iterable[Node | None], function: Callable[[Values], _Value]
    ) -> tuple[list[_Value], Ints]:
        """The distinct values of `function`, and which of them each point has. Where it fails, a point is doubtful."""
        used = behind(self.declaration, nodes)
        examples, index = self.distinct(used)
        columns = {name: values[examples].tolist() for name, values in self.varied.items() if name in used}
        derived = [name for name in self.derived if name in used]
        found, failed = [], np.zeros(len(examples), dtype=bool)
        stand_in = function(self.reference)
        for k in range(len(examples)):
            values = self.reference | {name: Fraction(repr(column[k])) for name, column in columns.items()}
            try:
                for name in derived:
                    values[name] = _value(self.declaration.parameters[name], values)
                found.append(function(values))
            except ModelError:
                found.append(stand_in)
                failed[k] = True
        self.doubtful |= failed[index]
        return found, index

    def distinct(self, names: set[str]) -> tuple[Ints, Ints]:
        return distinct_rows([values for name, values in self.varied.items() if name in names], self.count)

    def _is_product(self, node: Node) -> bool:
        if not self.moves([node]):
            return True
        kind, parts = node.kind, node.children
        if kind == "name":
            return node.value not in self.delicate
        harmless = (
            kind == "list"
            or (kind == "binary" and node.value in ("*", "/"))
            or (kind == "call" and node.value[0] in ("exp", "sqrt"))
            or (kind == "sum" and (len(parts) == 1 or any(each.kind == "term" for each in node.walk())))
            or (kind == "index" and not self.moves(parts[1:]))
            or (kind == "if" and not self.moves(parts[:1]))
        )
        return harmless and all(map(self._is_product, parts))


def _value(node: Node, values: Values) -> Any:
    return evaluate(node, Scope(values))


def distinct_rows(columns: Iterable[Floats | Ints], count: int) -> tuple[Ints, Ints]:
    """A point for each distinct combination of the columns, in their order, and each point's combination."""
    examples, index = np.zeros(1, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for column in columns:
        key = index * count + np.unique(column, return_inverse=True)[1]
        _, examples, index = np.unique(key, return_index=True, return_inverse=True)
    return examples, index
