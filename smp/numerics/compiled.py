"""The loops over large chains, compiled by numba. Small models never import this module.

A wide number is a pair (m, e) that stands for m * 2**(256 e), with m zero or within 2**±128.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from smp.arrays import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])
WIDE_BITS = 256
_UP, _DOWN, _HIGH, _LOW = 2.0**256, 2.0**-256, 2.0**128, 2.0**-128
# Iteration drops flows below this: subnormal numbers are slow, and have no relative accuracy.
SMALLEST_FLOW = 1e-280


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # Neither the package nor the user's cache folder can be written to.
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


@_compiled
def _normal(m: float, e: int) -> tuple[float, int]:
    while m >= _HIGH:
        m, e = m * _DOWN, e + 1
    while 0 < m < _LOW:
        m, e = m * _UP, e - 1
    return m, e


@_compiled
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


@_compiled
def _push(heap: Ints, count: int, item: int) -> None:
    """Into a heap with the largest item first."""
    while count and heap[(count - 1) // 2] < item:
        heap[count] = heap[(count - 1) // 2]
        count = (count - 1) // 2
    heap[count] = item


@_compiled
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


@_compiled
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


@_compiled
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


@_compiled
def leaving(indptr: Ints, indices: Ints, data: Floats) -> Floats:
    """Each row's sum without its diagonal entry."""
    totals = np.zeros(len(indptr) - 1)
    for i in range(len(totals)):
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] != i:
                totals[i] += data[k]
    return totals


@_compiled
def sweep(
    indptr: Ints, indices: Ints, data: Floats, stay: Floats, waiting: Floats, step: Floats, total: Floats
) -> tuple[float, float, float]:
    """One Gauss-Seidel sweep, as a flow: what waits at each state is visited there and pushed on.

    `stay` is the visits that one arrival makes, or 0 where the flow stops. `step` holds the visits that
    the last sweep added. Returns the least and greatest ratio of new step to old, and the greatest
    ratio of new step to total.
    """
    least, greatest, share = np.inf, 0.0, 0.0
    for i in range(len(stay)):
        visits = waiting[i] * stay[i]
        before = step[i]
        if visits < SMALLEST_FLOW:
            visits = 0.0
        else:
            total[i] += visits
            for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                waiting[np.uint32(indices[k])] += visits * data[k]
        waiting[i], step[i] = 0.0, visits
        # Near the floor the steps are distorted by what was dropped.
        if max(visits, before) > SMALLEST_FLOW * 1e20:
            ratio = visits / before
            least, greatest, share = min(least, ratio), max(greatest, ratio), max(share, visits / total[i])
    return least, greatest, share


@_compiled
def uniformised_steps(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    weights: Floats,
    cuts: Floats,
    kept_cut: float,
    vector: Floats,
    readings: Floats,
    passed: Floats,
) -> float:
    """Multiply `vector` by the stochastic matrix once for each row of `readings`, which gets vector @ weights.

    An entry below its cut is dropped, which confines the work to the likely states. Once kept, a state has the
    lower `kept_cut`, so that the set does not flicker. `passed` gets the sum of the vectors.
    Returns the mass dropped.
    """
    now, following = vector.copy(), np.zeros(len(vector))
    # The states that may hold mass; and for each state, 1 once it is among them and 2 once its successors are.
    listed, marks = np.empty(len(vector), dtype=np.uint32), np.zeros(len(vector), dtype=np.uint8)
    count, dropped = 0, 0.0
    for i in np.nonzero(vector)[0]:
        listed[count], marks[i] = i, 1
        count += 1
    for step in range(len(readings)):
        for i in listed[:count]:
            mass, now[i] = now[i], 0.0
            if mass < cuts[i]:
                dropped += mass
                continue
            if marks[i] == 1:
                marks[i], cuts[i] = 2, kept_cut
                for j in indices[indptr[i] : indptr[i + 1]]:
                    if not marks[j]:
                        listed[count], marks[j] = j, 1
                        count += 1
            passed[i] += mass
            for m in range(weights.shape[1]):
                readings[step, m] += mass * weights[i, m]
            for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + np.uint32(1)])):
                following[np.uint32(indices[k])] += mass * data[k]
        now, following = following, now
    vector[:] = now
    return dropped


@_compiled
def hashed(rows: Ints, slots: Ints, keys: Ints, count: int) -> tuple[Ints, int]:
    """Number each row by open addressing. `keys` has the `count` rows known so far, and gets the new ones."""
    numbers = np.empty(len(rows), dtype=np.int32)
    for item in range(len(rows)):
        mixed = 0
        for word in range(rows.shape[1]):
            mixed = (mixed ^ rows[item, word]) * 0x2545F4914F6CDD1D
            mixed ^= mixed >> 32
        slot = ((mixed * 0x2545F4914F6CDD1D) >> 24) & (len(slots) - 1)
        while slots[slot]:
            word = 0
            while word < rows.shape[1] and keys[slots[slot] - 1, word] == rows[item, word]:
                word += 1
            if word == rows.shape[1]:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            for word in range(rows.shape[1]):
                keys[count, word] = rows[item, word]
            count += 1
            slots[slot] = count
        numbers[item] = slots[slot] - 1
    return numbers, count
