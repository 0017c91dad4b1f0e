"""State elimination without subtraction (Grassmann, Taksar and Heyman, 1985), on a dense matrix.

A pivot is never formed as 1 - p_kk. It is the sum of everything that leaves state k, so each result
is built from sums, products and quotients of non-negative numbers and keeps its relative accuracy.
"""

import numpy as np

from smp.arrays import Floats


class DenseFactors:
    """A chain with weights `moves` between its states and `exits` out of it. The diagonal is ignored."""

    def __init__(self, moves: Floats, exits: Floats) -> None:
        size = len(exits)
        # Last state first: searches number the rarely visited states last, and they cause the least fill.
        table = np.column_stack([exits, moves]).astype(float)
        self.pivots = np.empty(size)
        with np.errstate(all="ignore"):
            for k in range(size - 1, -1, -1):
                onward = table[k, : k + 1]
                self.pivots[k] = onward.sum()
                onward /= self.pivots[k]
                into = np.flatnonzero(table[:k, k + 1])
                if len(into):
                    table[into, : k + 1] += table[into, k + 1, None] * onward
        self._table = table[:, 1:]

    def visits(self, source: Floats) -> Floats:
        """v with v_j (all that leaves j) = source_j + sum_i v_i moves_ij: expected visits, or times."""
        flow = np.array(source, dtype=float)
        with np.errstate(all="ignore"):
            for k in range(len(flow) - 1, 0, -1):
                flow[:k] += flow[k] * self._table[k, :k]
            for k in range(len(flow)):
                flow[k] = (flow[k] + flow[:k] @ self._table[:k, k]) / self.pivots[k]
        return flow
