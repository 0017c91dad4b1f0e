"""The series of uniformisation where the powers fill in: a few rows of them, as a dense array."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smp import progress
from smp.arrays import Floats, Ints
from smp.solvers.course import TINY
from smp.solvers.ticks import NO_WEIGHT, SETTLED, UNDERFLOW, Sums, Tick, Uniformised

# Powers are weighted together, up to this many of them and this many entries.
_STINT, _STINT_ENTRIES = 32, 8_000_000
# What one tick costs beyond its entries, in entries.
_OVERHEAD = 4000
# The sum is estimated whenever the ticks have grown by this factor, and ends when two estimates agree this well.
_GROWTH, _AGREED = 1.25, 1e-13


def summed_densely(
    chain: Uniformised, starts: Ints, ticks: Iterator[Tick], powers: int, earliest: float, most_work: float
) -> Sums | None:
    """Σ weight_k · step^k, on the rows `starts`. None if the ticks or the work run out.

    A long tail need not be followed to its underflow: the present power stands in for all later ones, once
    that changes no entry of the sum. That is not tried before the time `earliest`, as the law's mass may yet come.
    """
    step, rate = chain.step, chain.rate
    # With the states in order of their distance from the starts, those reached so far come first.
    distance = csgraph.dijkstra(step, indices=starts, unweighted=True, min_only=True)
    states = np.argsort(distance, kind="stable")[: np.count_nonzero(np.isfinite(distance))]
    distance, backward = distance[states], sparse.csr_array(step[states][:, states].T)
    power = (states[: len(starts), None] == starts).astype(float)  # [state, start]
    total, last = np.zeros((2 * powers, power.size)), np.empty((2 * powers, 0))
    done, due, work = 0, rate * earliest, 0
    while work < most_work:
        farthest = distance[np.flatnonzero(power.any(axis=1)).max()]
        if (reach := int(np.searchsorted(distance, farthest + _STINT, side="right"))) > len(power) or not done:
            power = np.pad(power, ((0, reach - len(power)), (0, 0)))
            total, near = _widened(total, power.size), backward[:reach, :reach]
        if not (stint := list(islice(ticks, min(_STINT, 1 + _STINT_ENTRIES // power.size)))):
            break
        stack = np.empty((len(stint), *power.shape))
        for k in range(len(stint)):
            stack[k], power = power, near @ power
        power[power < UNDERFLOW] = 0
        total += np.array([weights[:powers].ravel() for weights, _, _ in stint]).T @ stack.reshape(len(stint), -1)
        done, work = done + len(stint), work + stack.size + _OVERHEAD * len(stint)
        _, later, error = stint[-1]
        is_closed = chain.closed[states[: len(power)][power.any(axis=1)]].all()
        is_over = not power.any() or later[0].max() < NO_WEIGHT
        is_over = is_over or (is_closed and (np.abs(power - stack[-1]) <= SETTLED * power).all())
        if is_over or (done >= due and np.isfinite(later[:powers]).all()):
            present = np.flatnonzero(power)
            estimate = total.copy()
            estimate[:, present] += np.outer(later[:powers], power.ravel()[present])
            if is_over or _has_settled(estimate, total, _widened(last, power.size), _onward(later, done / rate), done):
                entry = np.flatnonzero(estimate[:2].any(axis=0))
                state, row = np.divmod(entry, len(starts))
                return Sums(row, states[state], estimate[:, entry], error + 10 * _AGREED)
            last, due = estimate, _GROWTH * done
        progress.report(f"Summing a cycle through {step.shape[0]:,} states")
    return None


def _widened(sums: Floats, entries: int) -> Floats:
    return np.pad(sums, ((0, 0), (0, entries - sums.shape[1])))


def _onward(later: Floats, time: float) -> float:
    """How many times longer than so far the rest of the law lasts, on average."""
    return max(float((later[1] / np.maximum(later[0], NO_WEIGHT)).max()) / time, 1)


def _has_settled(estimate: Floats, known: Floats, last: Floats, onward: float, ticks: int) -> bool:
    """The change since the last estimate, and any that rounding hides, is taken to go on for the rest of the law."""
    change = np.abs(estimate - last) + np.finfo(float).eps * ticks * (estimate - known)
    return bool((change <= _AGREED / onward * estimate + TINY).all())
