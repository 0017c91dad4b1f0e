"""State elimination without subtraction, for many chains that have the same transitions."""

from __future__ import annotations

import numpy as np

from smp.arrays import Floats, Ints, Mask

# A product of two numbers above this does not underflow, with a double's digits to spare.
SMALLEST = 1e-140


def summed(index: Ints, rows: Floats, size: int) -> Floats:
    """The rows added up by their index."""
    total = np.zeros((size, *rows.shape[1:]))
    for k, row in zip(index.tolist(), rows, strict=True):
        total[k] += row
    return total


def in_range(values: Floats) -> Mask:
    """The points at which all of these values are far from underflow and overflow."""
    return np.asarray(((values > SMALLEST) & (values < 1 / SMALLEST)).all(axis=0))


class Factors:
    """The chain `p` [from, to, point] while it stays among the states `live`; `pattern` marks its transitions.

    As in `smp.numerics.elimination`, a pivot is the sum of all that leaves a state, and never 1 - p_kk.
    """

    def __init__(self, p: Floats, pattern: Mask, live: Ints) -> None:
        size, rest = len(live), np.setdiff1d(np.arange(len(p)), live, assume_unique=True)
        # Column 0 is for leaving the live states.
        table = np.empty((size, size + 1, p.shape[-1]))
        table[:, 0], table[:, 1:] = p[live[:, None], rest].sum(axis=1), p[live[:, None], live]
        filled = np.column_stack([pattern[live[:, None], rest].any(axis=1), pattern[live[:, None], live]])
        self._pivots = np.empty((size, p.shape[-1]))
        self._steps = []
        for k in range(size - 1, -1, -1):
            onward, into = np.flatnonzero(filled[k, : k + 1]), np.flatnonzero(filled[:k, k + 1])
            self._pivots[k] = table[k, onward].sum(axis=0)
            table[k, onward] /= self._pivots[k]
            table[into[:, None], onward] += table[into, k + 1, None] * table[k, onward]
            filled[into[:, None], onward] = True
            self._steps.append((k, onward[onward > 0], into))
        filled[np.arange(size), np.arange(size) + 1] = False
        self._table = table
        self.sound = in_range(table[filled]) & in_range(self._pivots)

    def visits(self, source: Floats) -> Floats:
        """The mean visits to each live state, of what `source` puts into them."""
        flow = source.copy()
        for k, onward, _ in self._steps:
            flow[onward - 1] += flow[k] * self._table[k, onward]
        for k, _, into in reversed(self._steps):
            flow[k] = (flow[k] + (flow[into] * self._table[into, k + 1]).sum(axis=0)) / self._pivots[k]
        return flow
