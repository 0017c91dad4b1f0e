"""What one cycle uses in all: the mean time in each state, and the mean firings of each clock there."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from smp.arrays import Floats, Ints
from smp.solvers.course import TINY, Course, Cycle
from smp.solvers.regeneration import Block

# A measured power within this of a whole number is taken to be it, so that t^-1 diverges.
_POWER_RESOLUTION = 1e-9


@dataclass(frozen=True)
class Usage:
    """Entries (row, column): how much of a column a cycle from that row uses, and when in the cycle.

    An infinite amount comes with the tail that causes it: its use at time t is about weight * t^-power.
    """

    row: Ints
    column: Ints
    amount: Floats
    mean: Floats
    variance: Floats
    error: float = 0.0
    # Whether the variances were summed about their means, and so are accurate even when tiny.
    centred: bool = True
    power: Floats = field(default_factory=lambda: np.empty(0))
    weight: Floats = field(default_factory=lambda: np.empty(0))


def powers_of_time(times: Floats) -> Floats:
    return times[..., None] ** np.arange(3)


def power_tail(cycle: Cycle, course: Course) -> tuple[Floats, Floats, Floats]:
    """Beyond the mesh, each column's integrals of 1, t and t²; and the power and weight of its tail."""
    width = course.atoms[0].size
    beyond, power, weight = np.zeros((3, width)), np.full(width, math.inf), np.zeros(width)
    if cycle.has_power_tail:
        (early, late), end = course.times[-1, [0, -1]], course.mesh[-1]
        first, last = course.density[-1, [0, -1]].reshape(2, width)
        heavy = np.minimum(first, last) > TINY
        power[heavy] = np.log(first[heavy] / last[heavy]) / math.log(late / early)
        at_end = last[heavy] * (late / end) ** power[heavy]
        with np.errstate(all="ignore"):
            weight[heavy] = at_end * end ** np.minimum(power[heavy], 2)
            for k in range(3):
                excess = power[heavy] - k - 1
                beyond[k, heavy] = np.where(excess > _POWER_RESOLUTION, at_end * end ** (k + 1) / excess, math.inf)
    return beyond, power, weight


def by_quadrature(block: Block) -> Usage:
    cycle = Cycle(block)
    course, error = cycle.resolved(powers_of_time, cycle.first_mesh())
    times, masses = course.masses()
    beyond, power, weight = power_tail(cycle, course)
    amount = masses.sum(axis=0) + beyond[0]
    used = np.flatnonzero(amount)
    masses, beyond, amount = masses[:, used], beyond[:, used], amount[used]
    with np.errstate(invalid="ignore", over="ignore"):
        mean = np.nan_to_num((times @ masses + beyond[1]) / amount, nan=math.inf, posinf=math.inf)
        spread = ((times[:, None] - mean) ** 2 * masses).sum(axis=0)
        spread += np.where(beyond[2] > 0, beyond[2] - mean * (2 * beyond[1] - mean * beyond[0]), 0)
        variance = np.nan_to_num(spread / amount, nan=math.inf, posinf=math.inf)
    endless = used[np.isinf(amount)]
    row, column = np.divmod(used, block.columns)
    return Usage(row, column, amount, mean, variance, error, True, power[endless], weight[endless])
