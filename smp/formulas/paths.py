"""Cramer's rule, read off a graph: determinants and cofactors as nested sums over its paths.

This is how the papers' N and D come about, and it keeps their shape: p_12*(t_2 + p_23*t_3 + ...).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import networkx as nx
from sympy import Add, Expr, Mul, S

from smp.formulas.budget import STEP, Budget, size

Nodes = frozenset[int]
_TANGLED = "its regenerative states are joined by too many paths"
# Up to this many nodes, every starting point is tried for the shortest way to write a determinant.
_TRIED = 6


def components(successors: Mapping[int, Iterable[int]], nodes: Iterable[int]) -> list[Nodes]:
    """The strongly connected sets among the nodes, each before those it leads to."""
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(sorted(nodes))
    graph.add_edges_from([(i, j) for i in graph for j in successors[i] if j in graph])
    # Tarjan's method finishes a set only after all that it leads to.
    return [frozenset(found) for found in nx.strongly_connected_components(graph)][::-1]


def reached(successors: Callable[[int], Iterable[int]], starts: Iterable[int]) -> list[int]:
    """Nearest first."""
    found = dict.fromkeys(starts)
    for node in (queue := list(found)):
        fresh = [other for other in dict.fromkeys(successors(node)) if other not in found]
        found.update(dict.fromkeys(fresh))
        queue += fresh
    return queue


@dataclass
class Paths:
    """The matrix with `diagonal` on its diagonal, less `weights`.

    Without a diagonal it is I - P for a P whose rows sum to 1, counting arcs to nodes outside. Its minors
    are then sums over forests (the matrix-tree theorem), and have no minus sign that could cancel digits.
    """

    weights: Mapping[int, Mapping[int, Expr]]
    diagonal: Mapping[int, Expr] | None
    budget: Budget
    # May put a name in the place of a long part.
    abridged: Callable[[Expr], Expr] = lambda part: part
    _minors: dict[Nodes, Expr] = field(default_factory=dict)
    _walks: dict[tuple[int, Nodes, Nodes | int], Expr] = field(default_factory=dict)

    def minor(self, nodes: Nodes) -> Expr:
        """The determinant of these rows and columns."""
        if nodes not in self._minors:
            self.budget.spend(STEP * 3 + 15 * len(nodes), _TANGLED)
            parts = components(self.weights, nodes)
            if len(parts) != 1:
                self._minors[nodes] = Mul(*map(self.minor, parts))
            else:
                starts = sorted(nodes)[: _TRIED if len(nodes) <= _TRIED else 1]
                self._minors[nodes] = self.abridged(min((self._expanded(start, nodes) for start in starts), key=size))
        return self._minors[nodes]

    def cofactors(self, start: int, nodes: Nodes, values: Mapping[int, Expr]) -> Expr:
        """Entry `start` of the solution for the right-hand side `values`, times the minor of the nodes."""
        known: dict[tuple[int, Nodes], Expr] = {}

        def onward(node: int, rest: Nodes) -> Expr:
            rest, aside = self._ahead(node, rest)
            if (node, rest) not in known:
                steps = [weight * onward(j, rest - {j}) for j, weight in self.weights[node].items() if j in rest]
                own = values[node] * self.minor(rest) if values.get(node, 0) != 0 else S.Zero
                known[node, rest] = self._sum([own, *steps])
            return aside * known[node, rest]

        return onward(start, nodes - {start})

    def _expanded(self, start: int, nodes: Nodes) -> Expr:
        if self.diagonal is None:
            return self._escaping(start, nodes - {start}, nodes)
        return self.diagonal[start] * self.minor(nodes - {start}) - self._returning(start, nodes - {start}, start)

    def _ahead(self, node: int, rest: Nodes) -> tuple[Nodes, Expr]:
        """What a path from the node can still reach; and the minor of the others, a factor of all that follows."""
        self.budget.spend(STEP // 3 + 2 * len(rest), _TANGLED)
        ahead = rest.intersection(reached(lambda i: (j for j in self.weights[i] if j in rest), [node]))
        return ahead, self.minor(rest - ahead)

    def _sum(self, terms: list[Expr]) -> Expr:
        self.budget.spend(STEP * (2 + 2 * len(terms)), _TANGLED)
        return self.abridged(Add(*terms))

    def _returning(self, node: int, rest: Nodes, home: int) -> Expr:
        """The sum over the paths through `rest` that end at `home`, each times the minor of what it leaves."""
        rest, aside = self._ahead(node, rest)
        if (node, rest, home) not in self._walks:
            steps = [
                weight * (self.minor(rest) if j == home else self._returning(j, rest - {j}, home))
                for j, weight in self.weights[node].items()
                if j == home or j in rest
            ]
            self._walks[node, rest, home] = self._sum(steps)
        return aside * self._walks[node, rest, home]

    def _escaping(self, node: int, rest: Nodes, nodes: Nodes) -> Expr:
        """The same over the paths that leave `nodes`. A row that all leads to the same sums to 1."""
        rest, aside = self._ahead(node, rest)
        if (node, rest, nodes) not in self._walks:
            alike: dict[Expr, list[Expr]] = {}
            for j, weight in self.weights[node].items():
                if j in rest:
                    after = self._escaping(j, rest - {j}, nodes)
                else:
                    after = S.Zero if j in nodes else self.minor(rest)
                alike.setdefault(after, []).append(weight)
            terms = list(alike) if len(alike) == 1 else [after * Add(*own) for after, own in alike.items()]
            self._walks[node, rest, nodes] = self._sum(terms)
        return aside * self._walks[node, rest, nodes]
