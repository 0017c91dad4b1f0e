"""What a cycle in one block uses, at every point: a series in the powers of P = I + Q/q, with a checked end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smp.arrays import Floats, Ints, Mask
from smp.solvers.batch.elimination import in_range
from smp.solvers.batch.inputs import Laws
from smp.solvers.batch.points import distinct_rows
from smp.solvers.batch.ticks import Ticks, has_kinks, tick_weights

# The relative error allowed in an entry, which leaves room for the chain to add several of them up.
_ACCEPTED = 2e-11
# Each try is for the points that the last one left: the chance at which the series is cut, and how many
# laws share a mesh. A stiff model has tiny entries, and needs the longer series.
_TRIES = ((1e-20, 256), (1e-50, 32), (1e-130, 32))
# Every kink of every law is a point of the mesh, so fewer of those laws share one.
_WITH_KINKS = 24
# Beyond this many ticks, or entries of all the powers at one point, a single solve is as quick.
_MOST_TICKS, _MOST_WORK = 3000, 1_000_000
# The powers held in memory at a time.
_MOST_ENTRIES = 500_000
# What lies beyond the end of the mesh is taken to last at most this many times as long again.
_TAIL_MARGIN = 10


@dataclass(frozen=True)
class Cycles:
    """Entries as in `Usage`: the `amount` of a column that a cycle from a row uses, each [entry, point]."""

    row: Ints
    column: Ints
    amount: Floats
    # The amount, weighted by the time in the cycle at which it is used.
    moment: Floats
    # The relative error at each point; infinite where the point is doubtful.
    error: Floats


def by_series(starts: Ints, moves: Floats, reached: Mask, leak: Floats, laws: list[Laws], wanted: Mask) -> Cycles:
    """For a block in which the same clocks run throughout, with `moves` [from, to, point] inside it.

    `reached` [start, state] says which entries there are. The columns are the time in each state, and
    then the firings of each law in each state.
    """
    size, count, kinds = len(leak), len(wanted), 1 + len(laws)
    out = moves.sum(axis=1) + leak
    # Points whose rates are within a factor of 2 share q, and so do all whose rates are slow beside the laws.
    slow = 0.25 / min(own.distinct[len(own.distinct) // 2].typical or 1 for own in laws)
    rates = 2 ** np.ceil(np.log2(np.maximum(out.max(axis=0), slow)))
    steps = moves / rates
    steps[np.arange(size), np.arange(size)] = (rates - out) / rates
    examples, race = distinct_rows([own.index for own in laws if len(own.distinct) > 1], count)
    races = [tuple(own.distinct[own.index[k]] for own in laws) for k in examples.tolist()]
    kinked = any(len(own.distinct) > 1 and has_kinks(own.distinct[0]) for own in laws)
    row, state = np.nonzero(reached)
    used, error = np.ones((count, 2, kinds, len(row))), np.full(count, np.inf)
    most = min(_MOST_TICKS, _MOST_WORK // reached.size)
    for tail, sharing in _TRIES:
        sharing = min(sharing, _WITH_KINKS) if kinked else sharing
        pending = wanted & ~(error <= _ACCEPTED) & np.isfinite(rates)
        for rate in np.unique(rates[pending]).tolist():
            alike = np.flatnonzero(pending & (rates == rate))
            present, rank = np.unique(race[alike], return_inverse=True)
            for first in range(0, len(present), sharing):
                ticks = tick_weights([races[k] for k in present[first : first + sharing]], rate, tail, size + 2, most)
                own = np.flatnonzero((rank >= first) & (rank < first + sharing))
                if ticks is None:
                    continue
                piece = max(1, _MOST_ENTRIES // (ticks.weights.shape[-1] * reached.size))
                for part in np.split(own, range(piece, len(own), piece)):
                    chosen = alike[part]
                    which = rank[part] - first if len(ticks.lost) > 1 else np.zeros(1, dtype=int)
                    used[chosen], error[chosen] = _summed(steps[..., chosen], starts, reached, ticks, which, rate)
        # Every cycle ends somehow: by a firing, or by a move out of the block.
        ends = (used[:, 0, 0] * leak[state].T + used[:, 0, 1:].sum(axis=1)) @ (row[:, None] == np.arange(len(starts)))
        error = np.maximum(error, np.abs(ends - 1).max(axis=1))
    amount, moment = used.reshape(count, 2, -1).transpose(1, 2, 0).copy()
    error[~((error <= _ACCEPTED) & in_range(amount))] = np.inf
    column = (np.arange(kinds)[:, None] * size + state).ravel()
    return Cycles(np.tile(row, kinds), column, amount, moment, error)


def _summed(
    steps: Floats, starts: Ints, reached: Mask, ticks: Ticks, which: Ints, rate: float
) -> tuple[Floats, Floats]:
    """[point, amount or moment, time or firing, entry], and each point's relative error."""
    size, _, count = steps.shape
    weights = ticks.weights[which]
    length, kinds = weights.shape[-1] - 1, weights.shape[2]
    # t Poisson(k; qt) = (k + 1)/q Poisson(k + 1; qt)
    weights = np.stack([weights[..., :-1], weights[..., 1:] * (np.arange(1, length + 1) / rate)], axis=2)
    # The rows of P^k for the starts, k after k. Each product doubles how many are known.
    powers, known = np.empty((count, length * len(starts), size)), len(starts)
    powers[:, :known] = np.eye(size)[starts]
    square = np.ascontiguousarray(steps.transpose(2, 0, 1))
    while (more := min(known, powers.shape[1] - known)) > 0:
        np.matmul(powers[:, :more], square, out=powers[:, known : known + more])
        square, known = square @ square, known + more
    sums = weights.reshape(len(which), -1, length) @ powers.reshape(count, length, -1)
    coarse, fine = sums[..., reached.ravel()].reshape(count, 2, 2, kinds, -1).swapaxes(0, 1)
    # No entry of a power of P is above 1, which bounds what the missing terms could add.
    span = _TAIL_MARGIN * ticks.horizon
    missing = ticks.lost[which, None, None] * np.outer([1, span], [span, *[1] * (kinds - 1)])
    errors = (np.abs(fine - coarse) + missing[..., None]) / fine
    return fine, errors.reshape(count, -1).max(axis=1) + length * np.finfo(float).eps
