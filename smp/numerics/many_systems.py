"""Elimination on many sparse chains of one pattern at once, such as one chain at many values of s."""

from __future__ import annotations

import heapq

import numpy as np

from smp.arrays import Complexes, Ints
from smp.errors import AccuracyError

_MOST_OPERATIONS = 4_000_000


class Pattern:
    """The order of elimination, least fill first, and where each step finds its operands.

    Entry i < size is state i's way out; the next `size` entries are the source; then come the edges.
    """

    def __init__(self, size: int, rows: Ints, columns: Ints) -> None:
        out, start = size, size + 1
        onward: list[dict[int, int]] = [{out: i} for i in range(size)] + [{}, {j: size + j for j in range(size)}]
        back: list[set[int]] = [{start} for _ in range(size + 1)]
        self.size, self.entries = size, 2 * size + 1
        ignored = 2 * size

        def entry(i: int, j: int) -> int:
            if i == j:
                return ignored
            if j not in onward[i]:
                onward[i][j] = self.entries
                self.entries += 1
                back[j].add(i)
            return onward[i][j]

        self.edges = np.array([entry(i, j) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)], dtype=int)
        self.steps: list[tuple[int, Ints, Ints, Ints, Ints]] = []
        queue = sorted((len(onward[k]) * len(back[k]), k) for k in range(size))
        operations = 0
        while queue:
            cost, k = heapq.heappop(queue)
            if (now := len(onward[k]) * len(back[k])) > cost:
                heapq.heappush(queue, (now, k))
                continue
            if (operations := operations + now) > _MOST_OPERATIONS:
                raise AccuracyError(f"a chain of {size:,} regenerative states is too tangled to transform")
            sources = sorted(back[k])
            into = np.array([onward[i].pop(k) for i in sources])
            fill = np.array([[entry(i, j) for j in onward[k]] for i in sources])
            for j in onward[k]:
                back[j].discard(k)
            self.steps.append((k, np.array(sources), into, np.array(list(onward[k].values())), fill))

    def visits(self, moves: Complexes, exits: Complexes, source: np.ndarray) -> Complexes:
        """v = source + v @ moves, [state, system], where each state's moves and exit sum to 1."""
        values = np.zeros((self.entries, exits.shape[1]), dtype=complex)
        values[: self.size], values[self.size : 2 * self.size] = exits, source[:, None]
        np.add.at(values, self.edges, moves)
        for _, _, into, onward, fill in self.steps:
            values[into] /= values[onward].sum(axis=0)
            values[fill] += values[into, None] * values[onward]
        visits = np.ones((self.size + 2, exits.shape[1]), dtype=complex)
        for k, sources, into, _, _ in reversed(self.steps):
            visits[k] = (visits[sources] * values[into]).sum(axis=0)
        return visits[: self.size]
