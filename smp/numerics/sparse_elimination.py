"""Subtraction-free elimination on a sparse matrix, in numbers that neither overflow nor underflow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smp import progress
from smp.arrays import Floats, Ints, Sparse
from smp.numerics.elimination_loops import WIDE_BITS, eliminate_rows, substitute
from smp.numerics.wide import Wide

# Operations between two returns to Python, where Ctrl-C is noticed.
_STINT = 20_000_000
# The factors take 16 bytes an entry.
_MOST_ENTRIES = 150_000_000


@dataclass(frozen=True)
class SparseFactors:
    states: Ints
    size: int
    storage: tuple[Ints, Ints, Floats, Ints]

    def visits(self, source: Floats) -> Wide:
        mantissa, exponent = substitute(np.append(0.0, source[self.states]), *self.storage)
        return Wide(mantissa[1:], exponent[1:] * WIDE_BITS).spread(self.states, self.size)


def factorise(p: Sparse, states: Ints, budget: float) -> SparseFactors | None:
    """Eliminate the given states, the last of them first. None if that takes over `budget` operations."""
    count = len(states) + 1
    number = np.zeros(p.shape[0], dtype=np.int32)
    number[states] = np.arange(1, count)
    rows = p[states]
    table = sparse.csr_array((rows.data, number[rows.indices], np.append(0, rows.indptr)), shape=(count, count))
    table.sum_duplicates()
    indptr, indices = table.indptr.astype(np.int64), table.indices.astype(np.int32, copy=False)
    bounds = np.zeros((count + 1, 3), dtype=np.int64)
    room = table.nnz + 4 * count
    columns, mantissas, exponents = np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32)
    row = count - 1
    while row:
        row, spent = eliminate_rows(
            indptr, indices, table.data, row, int(min(_STINT, budget)) + 1, bounds, columns, mantissas, exponents
        )
        budget -= spent
        if row and budget < 0:
            return None
        if row and bounds[row + 1, 2] + count >= room:
            if (room := room * 2) > 2 * _MOST_ENTRIES:
                return None
            for column in (columns, mantissas, exponents):
                column.resize(room, refcheck=False)
        progress.report("Eliminating states", 1 - row / count)
    return SparseFactors(states, p.shape[0], (bounds, columns, mantissas, exponents))
