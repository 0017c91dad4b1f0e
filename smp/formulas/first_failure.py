"""The time to the first failure: its mean, its variance and the transform of R(t)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property

from sympy import Add, Expr, S

from smp.formulas.cycles import Cycle
from smp.formulas.kernel import FAILED, Kernel, Table, closed_sets
from smp.formulas.paths import Nodes, Paths, reached
from smp.formulas.system import Arc


class FirstFailure:
    """The chain again, with every cycle cut short where it enters a down state."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.names, system = kernel, kernel.names, kernel.system

        def ends(arc: Arc) -> bool:
            return system.regenerates(arc) or system.is_down(arc.target)

        @cache
        def cycle(start: int) -> Cycle:
            whole = kernel.cycle(start)
            return Cycle(system, kernel.sheet, start, ends) if any(map(system.is_down, whole.states)) else whole

        self.cycle = cycle
        starts = [state for state in system.initial if not system.is_down(state)]
        self.states = sorted(reached(lambda i: {self.target(arc) for arc in cycle(i).endings} - {FAILED}, starts))

    def target(self, arc: Arc) -> int:
        return FAILED if self.kernel.system.is_down(arc.target) else arc.target

    def _way(self, i: int, j: int) -> str:
        return f"{self.names[i]} -> a down state" if j == FAILED else f"{self.names[i]} -> {self.names[j]}, staying up"

    def _table(self, name: str, note: str, order: int = 0, shift: Expr = S.Zero, failing: bool = True) -> Table:
        kernel, table = self.kernel, dict[int, dict[int, Expr]]()
        for i in self.states:
            chances = kernel.chances(self.cycle(i), self.target, order, shift)
            table[i] = {
                j: kernel.named(i, f"{name}_{kernel.pair(i, j)}", value, note.format(self._way(i, j)))
                for j, value in chances.items()
                if failing or j != FAILED
            }
        return table

    def _lengths(self, name: str, note: str, order: int = 0, shift: Expr = S.Zero) -> dict[int, Expr]:
        kernel = self.kernel
        return {
            i: kernel.named(
                i,
                f"{name}_{kernel.numbers[i]}",
                (order + 1) * self.cycle(i).length(order, shift),
                f"{note} in a cycle from {self.names[i]}",
            )
            for i in self.states
        }

    @cached_property
    def paths(self) -> Paths:
        return self.kernel.paths(self._table("u", "{}"))

    @cached_property
    def safe(self) -> Nodes:
        """The states of closed sets that never fail."""
        return frozenset().union(*closed_sets({i: dict(row) for i, row in self.paths.weights.items()}))

    def probability(self) -> Expr:
        if not self.safe:
            return S.One
        kernel, transient = self.kernel, frozenset(self.states) - self.safe
        lost = kernel.from_start(lambda _: S.One, filter(kernel.system.is_down, kernel.system.initial))
        return lost + kernel.ending_in(self.paths, transient, frozenset({FAILED}), "F", "chance of ever failing")

    @cached_property
    def _time_left(self) -> Callable[[int], Expr]:
        lengths = self._lengths("theta", "mean time before a failure")
        return self.kernel.accrued(self.paths, self.states, lengths, "T", "mean time to failure")

    def mean(self) -> Expr:
        return S.Infinity if self.safe else self.kernel.from_start(self._time_left, self.states)

    def variance(self) -> Expr:
        """E[T_i²] = E[τ²] + 2 Σ_j E[τ; next is j] T_j + Σ_j p_ij E[T_j²], for the length τ of a cycle from i."""
        if self.safe:
            return S.Infinity
        kernel = self.kernel

        def left(j: int) -> Expr:
            note = f"mean time to failure, from {self.names[j]}"
            return kernel.short(f"T_{kernel.numbers[j]}", self._time_left(j), note)

        mean = kernel.from_start(left, self.states)
        squares = self._lengths("xi", "mean square of the time before a failure", 1)
        timed = self._table("m", "mean time of the cycle {}, times its chance", 1, failing=False)
        sides = {i: squares[i] + 2 * Add(*(time * left(j) for j, time in timed[i].items())) for i in self.states}
        second = kernel.accrued(self.paths, self.states, sides, "S", "mean square of the time to failure")
        return kernel.from_start(second, self.states) - mean**2

    def transform(self, s: Expr) -> Expr:
        """R*(s) = ∫ e^(-st) R(t) dt."""
        kernel = self.kernel
        paths = kernel.paths(self._table("q", "transform of the time of {}", shift=s, failing=False), sum_to_one=False)
        surviving = self._lengths("Z", "transform of the chance of being up and still", shift=s)
        return kernel.from_start(kernel.accrued(paths, self.states, surviving, "R", "R*(s)"), self.states)
