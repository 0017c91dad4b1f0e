"""The compiled loops of sparse elimination.

A wide number is a pair (m, e) that stands for m * 2**(256 e), with m zero or within 2**±128.
"""

from __future__ import annotations

import numpy as np

from smp.arrays import Floats, Ints
from smp.numerics.compiling import compiled

WIDE_BITS = 256
_UP, _DOWN, _HIGH, _LOW = 2.0**256, 2.0**-256, 2.0**128, 2.0**-128


@compiled
def _normal(m: float, e: int) -> tuple[float, int]:
    while m >= _HIGH:
        m, e = m * _DOWN, e + 1
    while 0 < m < _LOW:
        m, e = m * _UP, e - 1
    return m, e


@compiled
def _plus(m: float, e: int, n: float, f: int) -> tuple[float, int]:
    """The first number is normal; the second may be a bare product of two normal ones."""
    n, f = _normal(n, f)
    if e == f:
        return _normal(m + n, e)
    if n == 0 or (m != 0 and e > f + 1):
        return m, e
    if m == 0 or f > e + 1:
        return n, f
    return _normal(m + n * _DOWN, e) if e > f else _normal(n + m * _DOWN, f)


@compiled
def _push(heap: Ints, count: int, item: int) -> None:
    """Into a heap with the largest item first."""
    while count and heap[(count - 1) // 2] < item:
        heap[count] = heap[(count - 1) // 2]
        count = (count - 1) // 2
    heap[count] = item


@compiled
def _pop(heap: Ints, count: int) -> int:
    top, item, at = heap[0], heap[count - 1], 0
    while 2 * at + 1 < count - 1:
        child = 2 * at + 1
        if child + 1 < count - 1 and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= item:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = item
    return int(top)


@compiled
def eliminate_rows(
    indptr: Ints, indices: Ints, data: Floats, row: int, effort: int,
    bounds: Ints, columns: Ints, mantissas: Floats, exponents: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Eliminate from `row` downward, until about `effort` operations are spent or the storage is full.

    Column 0 is the way out, and row 0 is not a state. Row i of the factors has three stretches of
    the storage: bounds[i, 0]:bounds[i, 1] holds its flows into states eliminated before it; then
    comes its pivot; and up to bounds[i, 2] its probabilities of going on to each remaining state.
    Returns the next row, and the operations spent.
    """
    size = len(indptr) - 1
    work, scale = np.zeros(size), np.zeros(size, dtype=np.int64)
    heap, later = np.empty(size, dtype=np.int32), np.empty(size, dtype=np.int32)
    used, spent = bounds[row + 1, 2], 0
    while row > 0 and spent < effort and used + size < len(columns):
        waiting = remaining = 0
        for k in range(indptr[row], indptr[row + 1]):
            j = indices[k]
            if j != row and data[k] > 0:
                work[j], scale[j] = _normal(data[k], 0)
                if j > row:
                    _push(heap, waiting, j)
                    waiting += 1
                else:
                    later[remaining] = j
                    remaining += 1
        bounds[row, 0] = used
        while waiting:
            through = _pop(heap, waiting)
            waiting -= 1
            m, e = work[through], scale[through]
            work[through] = 0
            columns[used], mantissas[used], exponents[used] = through, m, e
            used += 1
            spent += 1 + bounds[through, 2] - bounds[through, 1]
            for k in range(bounds[through, 1] + 1, bounds[through, 2]):
                j = columns[k]
                if j == row:
                    continue
                if work[j] == 0:
                    if j > row:
                        _push(heap, waiting, j)
                        waiting += 1
                    else:
                        later[remaining] = j
                        remaining += 1
                work[j], scale[j] = _plus(work[j], scale[j], m * mantissas[k], e + exponents[k])
        m, e = 0.0, 0
        for j in later[:remaining]:
            m, e = _plus(m, e, work[j], scale[j])
        bounds[row, 1], mantissas[used], exponents[used] = used, m, e
        used += 1
        for j in later[:remaining]:
            columns[used] = j
            mantissas[used], exponents[used] = _normal(work[j] / m, scale[j] - e)
            work[j] = 0
            used += 1
        bounds[row, 2] = used
        row -= 1
    return row, spent


@compiled
def substitute(source: Floats, bounds: Ints, columns: Ints, mantissas: Floats, exponents: Ints) -> tuple[Floats, Ints]:
    """The visits to each state, as wide numbers, from the factors of `eliminate_rows`."""
    size = len(source)
    flow, scale = np.zeros(size), np.zeros(size, dtype=np.int64)
    for i in range(size - 1, 0, -1):
        flow[i], scale[i] = _plus(flow[i], scale[i], source[i], 0)
        for k in range(bounds[i, 1] + 1, bounds[i, 2]):
            j = columns[k]
            flow[j], scale[j] = _plus(flow[j], scale[j], flow[i] * mantissas[k], scale[i] + exponents[k])
    for i in range(1, size):
        pivot = bounds[i, 1]
        flow[i], scale[i] = _normal(flow[i] / mantissas[pivot], scale[i] - exponents[pivot])
        for k in range(bounds[i, 0], pivot):
            j = columns[k]
            flow[j], scale[j] = _plus(flow[j], scale[j], flow[i] * mantissas[k], scale[i] + exponents[k])
    return flow, scale
