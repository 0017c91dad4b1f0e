"""e^{Qt} for a small generator at many times at once, with every entry relatively accurate.

Each time is split into its binary digits. The remainder is a uniformisation series, and each digit
multiplies by a tabulated square. All terms are non-negative. What leaks away is kept in a sink column
and each square is scaled back to a stochastic matrix: without that, rounding errors would double with
every squaring.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from smp.arrays import Floats

# Terms beyond the longest simple path; the first one dropped is below 1/20! of those kept.
_EXTRA_TERMS = 20
# 1/k! underflows past this, so longer paths add nothing within one step.
_MOST_TERMS = 170
# Two successive squares that agree this well are the limit.
_SETTLED = 4e-15


class Propagator:
    """The chain with off-diagonal `rates`, in which state i also leaves for good at rate `leak[i]`."""

    def __init__(self, rates: Floats, leak: Floats) -> None:
        self.size = size = len(leak)
        moves = np.zeros((size + 1, size + 1))
        moves[:size, :size], moves[:size, size] = rates, leak
        np.fill_diagonal(moves, 0)
        self._out = moves.sum(axis=1)
        self.fastest = float(self._out.max())
        self._diagonal = not moves[:, :size].any()
        self._step = 2.0 ** -(math.frexp(self.fastest)[1] + 1)
        self._jump = moves * self._step + np.diag(1 - self._out * self._step)
        self._terms = min(size + _EXTRA_TERMS, _MOST_TERMS)
        self._squares: list[Floats] = []
        self._settled = False

    def rows(self, start: Floats, times: Floats) -> Floats:
        """start @ e^{Qt} for each t: `start` is [row, state], the result [time, row, state]."""
        if self._diagonal:
            return start * self._decay(times)
        digits, rest = self._digits(times)
        powers = [start]
        for _ in range(1, self._terms):
            powers.append(powers[-1] @ self._jump[:-1, :-1])
        series = self._poisson(rest) @ np.reshape(powers, (self._terms, -1))
        return self._multiplied(series.reshape(len(times), *start.shape), digits)

    def each(self, vectors: Floats, times: Floats) -> Floats:
        """vectors[k] @ e^{Q times[k]} for each k; `vectors` is [time, row, state]."""
        if self._diagonal:
            return vectors * self._decay(times)
        digits, rest = self._digits(times)
        scaled = (rest / self._step)[:, None, None]
        total = vectors
        for k in range(self._terms - 1, 0, -1):
            total = vectors + _times_matrix(total, self._jump[:-1, :-1]) * (scaled / k)
        return self._multiplied(total * np.exp(-scaled), digits)

    def accrued(self, start: Floats, weights: Floats, times: Floats) -> Floats:
        """The integral of start @ e^{Qu} @ weights over 0 < u < t, for each t: [time, column of weights]."""
        digits, rest = self._digits(times)
        ticks, powers = np.arange(1, self._terms + 1), [weights]
        for _ in range(1, self._terms):
            powers.append(self._jump[:-1, :-1] @ powers[-1])
        stack = np.array(powers) * self._step
        totals = special.gammainc(ticks, rest[:, None] / self._step) @ (start @ stack)
        spans = [np.tensordot(special.gammainc(ticks, 1.0), stack, 1)]
        for square in self._squares[:-1]:
            spans.append(spans[-1] + square[:-1, :-1] @ spans[-1])
        vectors = self.rows(start[None], rest)[:, 0]
        for level, chosen in digits:
            totals[chosen] += vectors[chosen] @ spans[level]
            vectors[chosen] = vectors[chosen] @ self._squares[level][:-1, :-1]
        if self._settled:
            beyond = np.maximum(times - math.ldexp(self._step, len(self._squares) - 1), 0)
            totals += beyond[:, None] * (vectors @ weights)
        return np.asarray(totals)

    def settling_time(self, longest: float) -> float:
        """A time beyond which e^{Qt} no longer changes; or `longest`, if that comes first."""
        self._tabulate(longest)
        return min(longest, math.ldexp(self._step, len(self._squares))) if self._settled else longest

    def _decay(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(-np.outer(times, self._out[:-1]))[:, None, :]

    def _poisson(self, rest: Floats) -> Floats:
        ratios: Floats = np.outer(rest / self._step, 1 / np.maximum(np.arange(self._terms), 1))
        ratios[:, 0] = np.exp(-rest / self._step)
        return np.cumprod(ratios, axis=1)

    def _digits(self, times: Floats) -> tuple[list[tuple[int, np.ndarray]], Floats]:
        """For each square, the times that use it; and what is left of each time."""
        self._tabulate(float(times.max(initial=0)))
        rest = np.array(times, dtype=float)
        digits = []
        for level in range(len(self._squares) - 1, -1, -1):
            span = math.ldexp(self._step, level)
            chosen = np.flatnonzero(rest >= span)
            is_limit = self._settled and level == len(self._squares) - 1
            rest[chosen] = 0 if is_limit else rest[chosen] - span
            if len(chosen):
                digits.append((level, chosen))
        return digits, rest

    def _multiplied(self, vectors: Floats, digits: list[tuple[int, np.ndarray]]) -> Floats:
        for level, chosen in digits:
            vectors[chosen] = _times_matrix(vectors[chosen], self._squares[level][:-1, :-1])
        return vectors

    def _tabulate(self, longest: float) -> None:
        while not self._settled and longest / 2 ** min(len(self._squares), 1023) >= self._step:
            if self._squares:
                square = self._squares[-1] @ self._squares[-1]
            else:
                square = identity = np.eye(self.size + 1)
                for k in range(self._terms - 1, 0, -1):
                    square = identity + self._jump @ square / k
            square = square / square.sum(axis=1, keepdims=True)
            if self._squares:
                self._settled = bool((np.abs(square - self._squares[-1]) <= _SETTLED * square).all())
            self._squares.append(square)


def _times_matrix(vectors: Floats, matrix: Floats) -> Floats:
    # One large product is much faster than a stack of small ones.
    return (vectors.reshape(-1, len(matrix)) @ matrix).reshape(vectors.shape)
