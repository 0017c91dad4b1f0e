"""The usage of a large block with one clock, by uniformisation on sparse matrices.

With P = I + Q/q, the cycle is in the states of row P^k after k ticks of a Poisson process of rate q.
The law enters only through the chance of firing, and the mean time spent, between ticks k and k + 1.
Every term is non-negative, and the series runs until its weights underflow or its sum stops changing.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate, tee
from operator import matmul

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smp import progress
from smp.arrays import Floats, Ints, Sparse
from smp.laws.compound import components
from smp.solvers.dense_series import summed_densely
from smp.solvers.regeneration import Block
from smp.solvers.ticks import NO_WEIGHT, SETTLED, UNDERFLOW, Sums, Tick, Uniformised, tick_weights
from smp.solvers.usage import Usage

# Rows summed together, and entries gathered before they are added up: both keep the work in the cache.
_ROWS, _BATCH = 4000, 1_000_000
# Powers are held as dense arrays, this many rows at a time, if a sample of the rows outgrows a sparse row.
_DENSE_ROWS, _SAMPLE, _SPARSE_ROW = 48, 32, 8
# Entries of all the sparse powers together, and of the result, beyond which the series is given up.
_MOST_WORK, _MOST_ENTRIES = 2e9, 6e7


def by_series(block: Block, timed: bool, most_ticks: int, most_work: float) -> list[Usage] | None:
    """None if the series is too long, or meets an infinite mean. `timed` asks when in the cycle, too.

    `most_work` counts the entries of all the powers, where they are held as dense arrays.
    """
    size, starts, law = len(block.states), len(block.starts), block.laws[0]
    chain = _uniformised(block)
    is_dense = _fills_in(chain.step, block.starts)
    groups = np.array_split(np.arange(starts), 1 + starts // (_DENSE_ROWS if is_dense else _ROWS))
    powers, earliest = 3 if timed else 1, max(each.typical for each in components(law))
    parts, entries = [], 0
    for rows, ticks in zip(groups, tee(tick_weights(law, chain.rate, most_ticks), len(groups)), strict=True):
        progress.report(f"Summing a cycle through {size:,} states", rows[0] / starts)
        if is_dense:
            work = most_work * len(rows) / starts
            sums = summed_densely(chain, block.starts[rows], ticks, powers, earliest, work)
        else:
            sums = _summed(chain, block.starts[rows], ticks, powers, len(groups))
        if sums is None or (entries := entries + len(sums.row)) * starts > _MOST_ENTRIES * (rows[-1] + 1):
            return None
        if (part := _usage(sums, int(rows[0]), size)) is None:
            return None
        parts.append(part)
    return parts


def _uniformised(block: Block) -> Uniformised:
    size, (source, target, rates) = len(block.states), block.moves
    moves = sparse.csr_array((rates, (source, target)), shape=(size, size))
    out = moves.sum(axis=1) + block.leak
    count, label = csgraph.connected_components(moves, connection="strong")
    # Without loops the fastest states need no diagonal, which keeps the powers sparse.
    rate = float(out.max()) * (1.05 if count < size else 1)
    step = sparse.csr_array(moves / rate + sparse.diags_array((rate - out) / rate))
    step.eliminate_zeros()
    left = np.append(label[source[label[source] != label[target]]], label[block.leak > 0])
    return Uniformised(step, rate, ~np.isin(label, left))


def _fills_in(step: Sparse, starts: Ints) -> bool:
    """Whether the rows of the powers soon hold many entries, judging by a sample of them."""
    powers = accumulate([step] * _SAMPLE, matmul, initial=step[starts[:: 1 + len(starts) // _SAMPLE]])
    return any(power.nnz > _SPARSE_ROW * power.shape[0] for power in powers)


def _summed(chain: Uniformised, starts: Ints, ticks: Iterator[Tick], powers: int, shares: int) -> Sums | None:
    count, size = len(starts), len(chain.closed)
    power = sparse.csr_array((np.ones(count), (np.arange(count), starts)), shape=(count, size))
    total, work = _Total(size, powers), 0
    for tick, (weights, later, error) in enumerate(ticks):
        following = power @ chain.step
        following.data[following.data < UNDERFLOW] = 0
        following.eliminate_zeros()
        is_limit = tick % 8 == 0 and chain.closed[power.indices].all() and _agree(following, power)
        total.add(power, weights + later if is_limit else weights)
        if is_limit or not following.nnz or later[0].max() < NO_WEIGHT:
            total.fold()
            row, state = np.divmod(total.keys, size)
            return Sums(row, state, total.sums.T, error)
        power, work = following, work + following.nnz
        if work * shares > _MOST_WORK or len(total.keys) * shares > _MOST_ENTRIES:
            break
    return None


def _agree(first: Sparse, second: Sparse) -> bool:
    return bool((abs(first - second) - SETTLED * second).max() <= 0)


class _Total:
    """Sums of the same sparse matrices under several weights, gathered in batches."""

    def __init__(self, columns: int, powers: int) -> None:
        self.columns, self.powers = columns, powers
        self.keys, self.sums = np.empty(0, dtype=np.int64), np.empty((0, 2 * powers))
        self.terms: list[tuple[Ints, Floats, Floats]] = []
        self.pending = 0

    def add(self, matrix: Sparse, weights: Floats) -> None:
        keys = np.repeat(np.arange(matrix.shape[0]) * self.columns, np.diff(matrix.indptr)) + matrix.indices
        self.terms.append((keys, matrix.data.copy(), weights[: self.powers].ravel()))
        self.pending += matrix.nnz
        if self.pending > max(_BATCH, 4 * len(self.keys)):
            self.fold()

    def fold(self) -> None:
        """One sparse product: [entry, term] times [term, weight], where each earlier sum is a term too."""
        if not self.terms:
            return
        keys, data, weights = zip(*self.terms, strict=True)
        earlier = len(self.keys)
        term = np.append(np.arange(earlier), np.repeat(earlier + np.arange(len(keys)), list(map(len, keys))))
        every = np.concatenate([self.keys, *keys])
        order = np.argsort(every, kind="stable")
        bounds = np.flatnonzero(np.diff(every[order], prepend=-1, append=-1))
        table = sparse.csr_array(
            (np.concatenate([np.ones(earlier), *data])[order], term[order], bounds),
            shape=(len(bounds) - 1, earlier + len(keys)),
        )
        self.keys, self.sums = every[order[bounds[:-1]]], table @ np.vstack([self.sums, weights])
        self.terms, self.pending = [], 0


def _usage(sums: Sums, first_row: int, size: int) -> Usage | None:
    amount, *moments = sums.values.reshape(len(sums.values) // 2, -1)
    if np.isinf(amount).any():
        return None
    used = amount > 0
    mean = variance = np.empty(0)
    if moments:
        mean, square = (moment[used] / amount[used] for moment in moments)
        with np.errstate(invalid="ignore"):
            variance = np.where(np.isinf(square), np.inf, np.maximum(square - mean**2, 0))
    row, state = (sums.row + first_row).astype(np.int32), sums.state.astype(np.int32)
    column = np.append(state, state + size)
    return Usage(np.tile(row, 2)[used], column[used], amount[used], mean, variance, sums.error, centred=False)
