"""States on the points of a grid, as people draw them: short arrows, level or upright, that seldom cross."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from smp.arrays import Floats, Ints
from smp.views.diagram.geometry import Points, cross
from smp.views.diagram.graphviz import by_springs

# Costs, in units of one arrow between adjacent points.
_CROSSING, _THROUGH_STATE, _SLANT = 2.0, 5.0, 0.3
# The grid has at most this many columns, which fill the width of a page.
_COLUMNS = 6
# About this many states are placed over all the trials, so that a small graph gets more of them.
_EFFORT = 240
# Each trial cools through these temperatures.
_TEMPERATURES = (0.6, 0.4, 0.2, 0.0, 0.0)


def on_lattice(count: int, pairs: Ints, first: int) -> Points:
    """The best of several trials. `first` is the state that the reader starts from, at the top left."""
    columns = min(count, _COLUMNS)
    rows = max(3, math.ceil(1.7 * count / columns))
    cells = (np.arange(columns) - 1j * np.arange(rows)[:, None]).ravel()
    random = np.random.default_rng(0)
    trials = []
    for start in _starts(count, pairs, cells, random):
        trials += [start, _improved(start, pairs, cells, random)]
    best = min(trials, key=lambda at: _total(at, pairs))
    # Rows and columns that hold no state are closed up, if that does no harm.
    closed = np.unique(best.real, return_inverse=True)[1] + 1j * np.unique(best.imag, return_inverse=True)[1]
    return facing(min(closed, best, key=lambda at: _total(at, pairs)), first)


def facing(at: Points, first: int) -> Points:
    """The same drawing, mirrored to bring one state towards the top left."""
    at = at - complex(at.real.min() + at.real.max(), at.imag.min() + at.imag.max()) / 2
    return np.asarray(at.real * (-1 if at[first].real > 0 else 1) + 1j * at.imag * (-1 if at[first].imag < 0 else 1))


def levelled(at: Points) -> Points:
    """The same drawing, centred, with its longer axis level."""
    at = at - at.mean()
    return np.asarray(at * np.exp(-0.5j * np.angle((at**2).sum())))


def _starts(count: int, pairs: Ints, cells: Points, random: np.random.Generator) -> Iterator[Points]:
    columns = int(cells.real.max()) + 1
    row, column = np.divmod(np.arange(count), columns)
    yield np.where(row % 2, columns - 1 - column, column) - 1j * row
    for trial in range(min(24, max(6, _EFFORT // count))):
        at = levelled(by_springs(count, pairs, trial)) * np.exp(0.25j * np.pi * (trial % 4)) * random.uniform(1, 1.4)
        width, height = np.ptp(at.real), np.ptp(at.imag)
        at = at.real * min(1, columns / max(width, 1)) + 1j * at.imag * min(1, np.ptp(cells.imag) / max(height, 1))
        yield cells[linear_sum_assignment(np.abs(at[:, None] + cells.mean() - cells) ** 2)[1]]


def _length_cost(step: Any) -> Any:
    x, y = np.abs(step.real), np.abs(step.imag)
    return np.abs(step) ** 1.3 + _SLANT * (x * y > 0) * (1 + (x != y)) + 0.05 * y


def _passes(a: Any, b: Any, point: Any) -> Any:
    """Whether the segment ab runs through a state at `point`, or grazes it."""
    length = np.abs(b - a) + 1e-12
    offset = (point - a) * np.conj(b - a) / length
    return (np.abs(offset.imag) < 0.33) & (offset.real > 0.3) & (offset.real < length - 0.3)


def _total(at: Points, pairs: Ints) -> float:
    a, b = at[pairs[:, 0], None], at[pairs[:, 1], None]
    tangles = _CROSSING * cross(a, b, a.T, b.T).sum() / 2 + _THROUGH_STATE * _passes(a, b, at).sum()
    return float(_length_cost(b - a).sum() + tangles + 0.1 * (np.ptp(at.real) + 1) * (np.ptp(at.imag) + 1))


def _improved(start: Points, pairs: Ints, cells: Points, random: np.random.Generator) -> Points:
    """Each state in turn moves to the free point that suits it best."""
    at = start.copy()
    for temperature in _TEMPERATURES:
        for state in random.permutation(len(at)).tolist():
            own, others = (pairs == state).any(axis=1), np.delete(at, state)
            free = cells[(cells[:, None] != others).all(axis=1)]
            near = at[pairs[own].sum(axis=1) - state]
            a, b = at[pairs[~own, 0]], at[pairs[~own, 1]]
            here, there = free[:, None, None], near[:, None]
            cost: Floats = _length_cost(free[:, None] - near).sum(axis=1) + 0.05 * np.abs(free - at.mean())
            cost += _CROSSING * cross(here, there, a, b).sum(axis=(1, 2))
            cost += _THROUGH_STATE * (
                _passes(here, there, others).sum(axis=(1, 2)) + _passes(a, b, here).sum(axis=(1, 2))
            )
            at[state] = free[np.argmin(cost - temperature * random.gumbel(size=len(free)))]
    return at
