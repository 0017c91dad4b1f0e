"""State elimination without subtraction (Grassmann, Taksar and Heyman, 1985), on a dense matrix.

A pivot is never formed as 1 - p_kk. It is the sum of everything that leaves state k, so each result
is built from sums, products and quotients of non-negative numbers and keeps its relative accuracy.
"""

import numpy as np

from smp import progress
from smp.arrays import Floats

# States eliminated together.
_PANEL = 64


class DenseFactors:
    """A chain with weights `moves` between its states and `exits` out of it. The diagonal is ignored."""

    def __init__(self, moves: Floats, exits: Floats) -> None:
        size = len(exits)
        # Last state first: searches number the rarely visited states last, and they cause the least fill.
        table = np.column_stack([exits, moves]).astype(float, copy=False)
        self.pivots = np.empty(size)
        with np.errstate(all="ignore"):
            for high in range(size, 0, -_PANEL):
                self._eliminate(table, max(high - _PANEL, 0), high)
                progress.report("Eliminating states", 1 - (high / size) ** 3)
        self._table = table[:, 1:]

    def _eliminate(self, table: Floats, low: int, high: int) -> None:
        """The states from `low` up to `high`. What they pass on between earlier states is one matrix product."""
        earlier = np.flatnonzero(table[:low, low + 1 : high + 1].any(axis=1))
        entering = table[earlier, low + 1 : high + 1]
        for k in range(high - 1, low - 1, -1):
            onward = table[k, : k + 1]
            self.pivots[k] = onward.sum()
            onward /= self.pivots[k]
            into = low + np.flatnonzero(table[low:k, k + 1])
            table[into, : k + 1] += table[into, k + 1, None] * onward
            entering[:, : k - low] += entering[:, k - low, None] * onward[low + 1 :]
        table[earlier, low + 1 : high + 1] = entering
        for first in range(0, len(earlier), _PANEL):
            rows = slice(first, first + _PANEL)
            table[earlier[rows], : low + 1] += entering[rows] @ table[low:high, : low + 1]

    def visits(self, source: Floats) -> Floats:
        """v with v_j (all that leaves j) = source_j + sum_i v_i moves_ij: expected visits, or times."""
        flow = np.array(source, dtype=float)
        with np.errstate(all="ignore"):
            for k in range(len(flow) - 1, 0, -1):
                flow[:k] += flow[k] * self._table[k, :k]
            for k in range(len(flow)):
                flow[k] = (flow[k] + flow[:k] @ self._table[:k, k]) / self.pivots[k]
        return flow
