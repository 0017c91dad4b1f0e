"""The embedded chain in named quantities, and sums over its visits as N/D in those names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache

from sympy import Add, Expr, S

from smp.formulas.budget import size
from smp.formulas.cycles import Cycle
from smp.formulas.paths import Nodes, Paths, components, reached
from smp.formulas.sheet import Sheet
from smp.formulas.system import Arc, System

# The one target that stands for every down state, where only the first failure matters.
FAILED = -1
# A part of a determinant that is longer than this gets a name of its own.
_LONGEST_PART = 70
# Something as short as 1/mu needs none.
_SHORT = 3
Table = dict[int, dict[int, Expr]]


class Kernel:
    """The regenerative states, their cycles, and the p_ij and ψ_i of the papers."""

    def __init__(self, system: System, sheet: Sheet) -> None:
        self.system, self.sheet, self.names = system, sheet, system.space.names
        self.cycle = cache(lambda start: Cycle(system, sheet, start, system.regenerates))
        self.states = sorted(reached(lambda i: (arc.target for arc in self.cycle(i).endings), system.initial))
        self.numbers = _numbers({state: self.names[state] for state in system.arcs})
        self._named: dict[tuple[int, Expr], Expr] = {}
        self._parts: dict[Expr, Expr] = {}
        # As listed, by their symbols; and as used, where a number stands for itself.
        self.listed_p: Table = {}
        self.listed_sojourn: dict[int, Expr] = {}
        self.p: Table = {}
        sheet.section = "Transition probabilities"
        for i in self.states:
            self.listed_p[i], self.p[i] = {}, {}
            for j, chance in self.chances(self.cycle(i), lambda arc: arc.target).items():
                via = "; ".join(self.names[state] for state in self.cycle(i).passed(j))
                note = f"{self.names[i]} -> {self.names[j]}{f' via {via}' if via else ''}"
                self.listed_p[i][j] = self._defined(i, f"p_{self.pair(i, j)}", chance, note)
                self.p[i][j] = chance if chance.is_Integer else self.listed_p[i][j]
        sheet.section = "Mean sojourn times"
        for i in self.states:
            stay = Cycle(system, sheet, i, lambda _: True).length() if system.arcs[i] else S.Infinity
            self.listed_sojourn[i] = self._defined(i, f"psi_{self.numbers[i]}", stay, self.names[i])

    def _defined(self, state: int, name: str, expression: Expr, note: str) -> Expr:
        symbol = self.sheet.define(name, expression, note)
        self._named.setdefault((state, expression), symbol)
        return symbol

    def listed(self) -> list[Expr]:
        """The names of every p_ij and ψ_i."""
        return [*(p for row in self.listed_p.values() for p in row.values()), *self.listed_sojourn.values()]

    def pair(self, i: int, j: int) -> str:
        joint = "" if all(len(number) == 1 for number in self.numbers.values()) else "_"
        return f"{self.numbers[i]}{joint}{'f' if j == FAILED else self.numbers[j]}"

    def chances(
        self, cycle: Cycle, target: Callable[[Arc], int], order: int = 0, shift: Expr = S.Zero
    ) -> dict[int, Expr]:
        """The chance of each way to end, weighted by t^order e^(-shift t). A state never left returns to itself."""
        ways: dict[int, list[Arc]] = {}
        for arc in cycle.endings:
            ways.setdefault(target(arc), []).append(arc)
        if len(ways) <= 1 and order == 0 and shift == 0:
            return {next(iter(ways), cycle.start): S.One}
        return {j: cycle.total({}, ways[j], order, shift) for j in sorted(ways)}

    def named(self, state: int, name: str, expression: Expr, note: str) -> Expr:
        """A name for a quantity of the cycle from `state`, unless it has one or is as short as one."""
        if expression.is_Atom or (size(expression) <= _SHORT and (state, expression) not in self._named):
            return expression
        if (state, expression) not in self._named:
            self._defined(state, name, expression, note)
        return self._named[state, expression]

    def short(self, name: str, expression: Expr, note: str = "") -> Expr:
        """A name for an expression of other names, unless it has one or is as short as one."""
        if not expression.is_Atom and expression not in self._parts:
            self._parts[expression] = self.sheet.define(name, expression, note)
        return self._parts.get(expression, expression)

    def paths(self, weights: Table, sum_to_one: bool = True) -> Paths:
        def abridged(part: Expr) -> Expr:
            return part if size(part) <= _LONGEST_PART else self.short("d_", part)

        return Paths(weights, None if sum_to_one else dict.fromkeys(weights, S.One), self.sheet.budget, abridged)

    def accrued(
        self, paths: Paths, nodes: Iterable[int], values: Mapping[int, Expr], name: str, note: str
    ) -> Callable[[int], Expr]:
        """From each state, the sum of `values` over the visits before the chain leaves `nodes`, as N/D."""
        parts = components(paths.weights, nodes)
        part_of = {state: part for part in parts for state in part}
        sides: dict[Nodes, dict[int, Expr]] = {}

        @cache
        def ratio(state: int) -> Expr:
            part = part_of[state]
            above = paths.cofactors(state, part, sides[part])
            if above == 0 or (below := paths.minor(part)) == 1:
                return above
            return self.short("N_", above) / self.short("D_", below)

        for part in reversed(parts):
            sides[part] = {}
            for i in sorted(part):
                later = {j: p for j, p in paths.weights[i].items() if j in part_of and j not in part}
                onward = (
                    p * self.short(f"{name}_{self.numbers[j]}", ratio(j), f"{note}, from {self.names[j]}")
                    for j, p in later.items()
                )
                sides[part][i] = Add(values.get(i, S.Zero), *onward)
        return ratio

    def from_start(self, value: Callable[[int], Expr], states: Iterable[int]) -> Expr:
        return Add(*(self.system.initial[i] * value(i) for i in states if i in self.system.initial))

    def ending_in(self, paths: Paths, transient: Nodes, goal: Nodes, name: str, note: str) -> Expr:
        """The chance that the chain leaves the transient states for the goal."""
        steps = {i: Add(*(p for j, p in paths.weights[i].items() if j in goal)) for i in transient}
        chance = self.accrued(paths, transient, steps, name, note)
        return self.from_start(chance, transient) + self.from_start(lambda _: S.One, goal)


def _numbers(names: dict[int, str]) -> dict[int, str]:
    """The subscript of each state: the number in its name if all have their own, and otherwise its position."""
    found = [re.fullmatch(r"[^\W\d]?_?([0-9]{1,4})", name) for name in names.values()]
    own = [match[1] for match in found if match]
    return dict(zip(names, own if len(set(own)) == len(names) else map(str, range(len(names))), strict=True))


def closed_sets(table: Table) -> list[Nodes]:
    return sorted((part for part in components(table, table) if all(table[i].keys() <= part for i in part)), key=min)
