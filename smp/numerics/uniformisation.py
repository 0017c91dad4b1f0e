"""Transient measures of a large Markov chain, by uniformisation.

States are dropped while their probability is negligible, and what is dropped is counted as error. Once the
shape of the distribution has stopped changing, it only leaks into the absorbing states at a constant rate,
and every later time has a closed form.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smp import progress
from smp.arrays import Floats, Ints, Sparse
from smp.errors import AccuracyError
from smp.numerics.compiling import compiled

# The shape has settled when an eighth more steps move no entry by more than this, relatively.
_SETTLED = 5e-11
# Apart from a drift, among the least likely states, that is no larger than what is being dropped anyway.
_MOST_WORK, _MOST_STEPS, _STINT = 1.5e11, 20_000_000, 2e8
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class _Tail:
    """From step `start` on: the readings of the states still alive, which shrink by `leak` a step, and the
    readings that the absorbing states have then and gain in all."""

    start: int
    leak: float
    alive: Floats
    absorbed: Floats
    to_gain: Floats

    def readings(self, stop: int) -> Floats:
        gone = -np.expm1(np.arange(stop - self.start) * math.log1p(-self.leak))[:, None]
        return np.asarray(self.alive * (1 - gone) + self.absorbed + self.to_gain * gone)

    def at(self, ticks: float, before: Floats) -> tuple[Floats, Floats]:
        """The Poisson mixture of the readings and of their running sum, when all its weight is past `start`."""
        exponent = -ticks * self.leak - self.start * math.log1p(-self.leak)
        left, gone, span = math.exp(exponent), -math.expm1(exponent), ticks - self.start
        staying = gone / self.leak if self.leak else span
        # For a slow leak, span - staying would cancel.
        leaving = (
            span - staying if exponent < -1e-4 else self.leak * (span * span + self.start) / 2 * (1 + exponent / 3)
        )
        return (
            self.alive * left + self.absorbed + self.to_gain * gone,
            before + self.alive * staying + self.absorbed * span + self.to_gain * leaving,
        )


def _window(ticks: float) -> tuple[int, int]:
    """The Poisson terms outside these weigh less than 1e-300."""
    return max(int(ticks - 38 * math.sqrt(ticks)), 0), int(ticks + 38 * math.sqrt(ticks) + 250)


def _poisson(ticks: float, low: int, high: int) -> Floats:
    """Built outward from the mode by ratios, which stays accurate for any mean."""
    mode = min(max(int(ticks), low), high - 1)
    above, below = np.cumprod(ticks / np.arange(mode + 1, high)), np.cumprod(np.arange(mode, low, -1) / ticks)
    weights = np.concatenate([below[::-1], [1.0], above])
    return np.asarray(weights / weights.sum())


def transient(
    rates: Sparse, initial: Floats, weights: Floats, times: Floats, cut: float
) -> tuple[Floats, Floats, Floats, float]:
    """The measures at each time and their integrals; for each time the mass lost; and the relative error."""
    rates = sparse.csr_array(rates - sparse.diags_array(rates.diagonal()))
    out = rates.sum(axis=1)
    speed = 1.02 * float(out.max())
    jump = sparse.csr_array(rates / speed + sparse.diags_array(1 - out / speed))
    jump.sort_indices()
    span = _window(speed * float(times.min()))[0], _window(speed * float(times.max()))[1]
    readings, lost, tail = _steps(jump, out == 0, initial, weights, span, cut)
    known = len(readings)
    if tail:
        near = [high for low, high in (_window(speed * t) for t in times.tolist()) if low <= known]
        readings = np.vstack([readings, tail.readings(max([known, *near]))])
    sums = np.vstack([np.zeros(weights.shape[1]), np.cumsum(readings, axis=0, dtype=np.longdouble)]).astype(float)
    values, totals = np.empty((2, len(times), weights.shape[1]))
    for row, ticks in enumerate((speed * times).tolist()):
        low, high = _window(ticks)
        if tail and low > known:
            values[row], totals[row] = tail.at(ticks, sums[known])
        else:
            chances = _poisson(ticks, low, high)
            values[row], totals[row] = chances @ readings[low:high], chances @ sums[low:high]
    steps = speed * times + 10 * np.sqrt(speed * times) + 40
    losses = np.interp(steps, *np.transpose(lost))
    if tail:
        losses += np.maximum(steps - known, 0) * 2 * _loss_per_step(lost)
    return values, totals / speed, losses, 2 * _EPSILON * known + 1e-13 + (10 * _SETTLED if tail else 0)


def _loss_per_step(lost: list[tuple[int, float]]) -> float:
    return (lost[-1][1] - lost[-2][1]) / (lost[-1][0] - lost[-2][0])


def _steps(
    jump: Sparse, absorbing: np.ndarray, initial: Floats, weights: Floats, span: tuple[int, int], cut: float
) -> tuple[Floats, list[tuple[int, float]], _Tail | None]:
    arrays = jump.indptr.astype(np.int64), jump.indices.astype(np.int32, copy=False), jump.data
    vector, weights = initial.astype(float), np.ascontiguousarray(weights)
    cuts = np.full(len(vector), cut)
    chunks, lost = [], [(0, 0.0)]
    (first_needed, needed), done, work, check = span, 0, 0.0, 256
    shape: Floats | None = None
    while done < needed:
        if work > _MOST_WORK or done > _MOST_STEPS:
            raise AccuracyError(
                f"the chain of {len(vector):,} states has not settled after {done:,} of the {needed:.3g} steps",
                fix="Ask for earlier times; 'smp solve' gives the long-run measures.",
            )
        active = float(np.diff(arrays[0])[vector >= cuts].sum()) + len(vector) / 50
        count, passed = min(needed - done, check - done, done + 16, int(_STINT / active) + 1), np.zeros(len(vector))
        # Before any time's Poisson weights begin, only the sum of the readings matters.
        read = weights if done + count > first_needed else np.empty((len(vector), 0))
        chunk = np.zeros((count, read.shape[1]))
        dropped = _multiply(*arrays, read, cuts, cut * 1e-10, vector, chunk, passed)
        chunks.append(chunk if read is weights else np.tile(passed @ weights / count, (count, 1)))
        done, work = done + len(chunks[-1]), work + active * len(chunks[-1])
        lost.append((done, lost[-1][1] + dropped))
        progress.report("Uniformising", done / needed)
        if done == check:
            alive = np.where(absorbing | (vector < cuts), 0, vector)
            mass = float(alive.sum())
            earlier, shape, check = shape, alive / (mass or 1), check + max(check // 8, 256)
            drift = (
                math.inf if earlier is None else np.maximum(np.abs(shape - earlier) * mass - _SETTLED * alive, 0).sum()
            )
            if not mass or drift <= _loss_per_step(lost) * done / 9:
                inflow = (shape @ jump) * absorbing
                leak = float(inflow.sum())
                to_gain = inflow @ weights * (mass / leak if leak else 0)
                return (
                    np.vstack(chunks),
                    lost,
                    _Tail(done, leak, alive @ weights, (vector * absorbing) @ weights, to_gain),
                )
    return np.vstack(chunks), lost, None


@compiled
def _multiply(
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
