"""The usage of a large block with one clock, by uniformisation on sparse matrices.

With P = I + Q/q, the cycle is in the states of row P^k after k ticks of a Poisson process of rate q.
The law enters only through the chance of firing, and the mean time spent, between ticks k and k + 1.
Every term is non-negative, and the series runs until its weights underflow or P^k stops changing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import tee

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from smp import progress
from smp.arrays import Floats, Ints, Sparse
from smp.laws import Law
from smp.solvers.course import TINY, Cycle
from smp.solvers.regeneration import Block
from smp.solvers.usage import Usage, power_tail, powers_of_time

_CHUNK = 256
# Rows summed together, and entries gathered before they are added up: both keep the work in the cache.
_ROWS, _BATCH = 4000, 1_000_000
_UNDERFLOW = 1e-305
_SETTLED = 4e-15
# Entries of all the powers together, and of the result, beyond which the series is given up.
_MOST_WORK, _MOST_ENTRIES = 2e9, 6e7


def _poisson(ticks: Floats, means: Floats) -> Floats:
    return np.exp(special.xlogy(ticks, means[..., None]) - means[..., None] - special.gammaln(ticks + 1))


def tick_weights(law: Law, rate: float, most: int) -> Iterator[tuple[Floats, Floats, float]]:
    """For k = 0, 1, ...: the weights of tick k, and of all later ticks together, and their relative error.

    Each is [power of t, (time spent, firings)].
    """
    cycle, known = Cycle(Block.single((law,))), 0
    while known < most:
        count = min(max(4 * known, _CHUNK), most)
        # A Poisson probability is a bump about as wide as the root of its index.
        bumps = np.arange(np.sqrt(count) + 20) ** 2

        def tests(times: Floats, probes: Floats = bumps[bumps < count]) -> Floats:
            return np.concatenate([powers_of_time(times), _poisson(probes, rate * times)], axis=-1)

        mesh = cycle.first_mesh()
        course, error = cycle.resolved(tests, np.union1d(mesh, (bumps / rate)[bumps < rate * mesh[-1] / 1.01]))
        times, masses = course.masses()
        masses = (powers_of_time(times)[:, :, None] * masses[:, None, :]).reshape(-1, 6)
        beyond = power_tail(cycle, course)[0].ravel()
        for first in range(known, count, _CHUNK):
            weights = _poisson(np.arange(first, first + _CHUNK, dtype=float), rate * times).T @ masses
            rest = special.gammainc(first + _CHUNK, rate * times) @ masses + beyond
            later = np.cumsum(np.vstack([rest, weights[:0:-1]]), axis=0)[::-1]
            for k in range(_CHUNK):
                yield weights[k].reshape(3, 2), later[k].reshape(3, 2), error + 4e-15 * (first + k)
        known = count


def by_series(block: Block, timed: bool, most_ticks: int, may_decline: bool) -> list[Usage] | None:
    """None if the series is too long, or meets an infinite mean. `timed` asks when in the cycle, too."""
    size, starts = len(block.states), len(block.starts)
    moves = sparse.csr_array((block.moves[2], block.moves[:2]), shape=(size, size))
    out = moves.sum(axis=1) + block.leak
    # Without loops the fastest states need no diagonal, which keeps the powers sparse.
    loops = csgraph.connected_components(moves, connection="strong")[0] < size
    rate = float(out.max()) * (1.05 if loops else 1)
    # With loops the powers settle slowly, and the series would have to run through the law's whole tail.
    if loops and may_decline and rate * float(block.laws[0].quantile(np.array([1e-100]), upper=True)[0]) > most_ticks:
        return None
    step = sparse.csr_array(moves / rate + sparse.diags_array((rate - out) / rate))
    step.eliminate_zeros()
    groups = np.array_split(np.arange(starts), 1 + starts // _ROWS)
    parts = []
    for rows, ticks in zip(groups, tee(tick_weights(block.laws[0], rate, most_ticks), len(groups)), strict=True):
        power = sparse.csr_array((np.ones(len(rows)), (rows - rows[0], block.starts[rows])), shape=(len(rows), size))
        if not (part := _summed(power, step, ticks, timed, len(groups))):
            return None
        parts.append(replace(part, row=part.row + np.int32(rows[0])))
    return parts


def _summed(
    power: Sparse, step: Sparse, ticks: Iterator[tuple[Floats, Floats, float]], timed: bool, shares: int
) -> Usage | None:
    total, work = _Total(step.shape[0], 3 if timed else 1), 0
    for tick, (weights, later, error) in enumerate(ticks):
        following = power @ step
        following.data[following.data < _UNDERFLOW] = 0
        following.eliminate_zeros()
        is_limit = tick % 8 == 0 and following.nnz == power.nnz and _agree(following, power)
        total.add(power, weights + later if is_limit else weights)
        if is_limit or not following.nnz or later[0].max() < TINY * 1e-10:
            return total.usage(error)
        power, work = following, work + following.nnz
        if work * shares > _MOST_WORK or len(total.keys) * shares > _MOST_ENTRIES:
            break
        progress.report(f"Summing a cycle through {step.shape[0]:,} states")
    return None


def _agree(first: Sparse, second: Sparse) -> bool:
    return bool((abs(first - second) - _SETTLED * second).max() <= 0)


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

    def usage(self, error: float) -> Usage | None:
        self.fold()
        amount, *moments = self.sums.T.reshape(self.powers, -1)
        if np.isinf(amount).any():
            return None
        used = amount > 0
        mean = variance = np.empty(0)
        if moments:
            mean, square = (moment[used] / amount[used] for moment in moments)
            with np.errstate(invalid="ignore"):
                variance = np.where(np.isinf(square), np.inf, np.maximum(square - mean**2, 0))
        row, state = (each.astype(np.int32) for each in np.divmod(self.keys, self.columns))
        column = np.append(state, state + self.columns)
        return Usage(np.tile(row, 2)[used], column[used], amount[used], mean, variance, error, centred=False)
