"""Long-run measures: what the cycles use, over how long they take."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping

from sympy import Add, Expr, Mul, S

from smp.formulas.kernel import Kernel, closed_sets
from smp.formulas.paths import Nodes
from smp.formulas.system import Arc


class LongRun:
    """Renewal-reward in each closed set of regenerative states, weighted by the chance of ending there."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        paths, self.sets = kernel.paths(kernel.p), closed_sets(kernel.p)
        transient = frozenset(kernel.states).difference(*self.sets)
        # By the Markov chain tree theorem, a state's visits go as the sum over the trees that lead to it.
        self.chances, self.trees, self.visits = [S.One], dict[int, Expr](), dict[int, Expr]()
        if len(self.sets) > 1:
            self.chances = []
            for k, closed in enumerate(self.sets, 1):
                note = f"chance of ending in the closed set of {kernel.names[min(closed)]}"
                self.chances.append(kernel.short("P_", kernel.ending_in(paths, transient, closed, f"P{k}", note), note))
        for closed in self.sets:
            for i in sorted(closed):
                note = f"relative frequency of regeneration at {kernel.names[i]}"
                self.trees[i] = paths.minor(closed - {i})
                self.visits[i] = kernel.short(f"x_{kernel.numbers[i]}", self.trees[i], note)
        lengths = {
            i: kernel.named(i, f"c_{kernel.numbers[i]}", kernel.cycle(i).length(), f"mean cycle from {kernel.names[i]}")
            if kernel.system.arcs[i]
            else S.One
            for i in self.visits
        }
        self.periods = [kernel.short("D_", self._over(closed, lengths)) for closed in self.sets]

    def _over(self, closed: Nodes, amounts: Mapping[int, Expr]) -> Expr:
        alike: dict[Expr, list[int]] = {}
        for i in sorted(closed):
            alike.setdefault(amounts[i], []).append(i)
        return Add(*(amount * self._together(states) for amount, states in alike.items()))

    def _together(self, states: list[int]) -> Expr:
        """The visits to these states. If they differ only by the entries of one row of p, those sum to 1."""
        common = Mul(*set.intersection(*(set(Mul.make_args(self.trees[i])) for i in states)))
        rests = Counter(self.trees[i] / common for i in states)
        if len(states) > 1 and any(rests == Counter(row.values()) for row in self.kernel.p.values()):
            return common
        return Add(*(self.visits[i] for i in states))

    def _numerators(self, amounts: Mapping[int, Expr]) -> list[Expr]:
        return [self.kernel.short("N_", self._over(closed, amounts)) for closed in self.sets]

    def time(self, weights: Mapping[int, Expr], what: str) -> list[Expr]:
        """For each closed set, the N of the long-run mean of a weight on the states."""
        kernel, amounts = self.kernel, {}
        for i in self.visits:
            own = {state: weights[state] for state in kernel.cycle(i).states}
            amount = kernel.cycle(i).total(own, ()) if kernel.system.arcs[i] else own[i]
            amounts[i] = kernel.named(i, "tau_", amount, f"mean {what} in a cycle from {kernel.names[i]}")
        return self._numerators(amounts)

    def count(self, counts: Callable[[Arc], bool], what: str) -> list[Expr]:
        kernel, amounts = self.kernel, {}
        for i in self.visits:
            cycle = kernel.cycle(i)
            arcs = [arc for arc in cycle.arcs if counts(arc)]
            amount = S.One if arcs and arcs == cycle.endings else cycle.total({}, arcs)
            amounts[i] = kernel.named(i, "nu_", amount, f"mean {what} in a cycle from {kernel.names[i]}")
        return self._numerators(amounts)

    def rate(self, numerators: list[Expr]) -> Expr:
        shares = [above / below for above, below in zip(numerators, self.periods, strict=True)]
        if len(set(shares)) == 1:
            return shares[0]
        return Add(*(chance * share for chance, share in zip(self.chances, shares, strict=True)))
