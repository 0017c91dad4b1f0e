"""A sawtooth that never smooths out, at any horizon.

If the fixed times are all multiples of one period and every cycle under a clock is bounded, the march over
one period is a fixed affine map of the recent past. Its powers are taken by squaring.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from smp.arrays import Floats
from smp.numerics.panels import basis
from smp.solvers.curves.march import March
from smp.solvers.curves.stepper import NUDGE, Past

_MOST_PERIODS_BACK, _MOST_UNKNOWNS = 64, 2200
# A mesh that was found to be fine enough may drift this far past the tolerance before it is refined.
_SLACK = 30
# Multiplications in a matrix product for each of the stepper's units of work.
_PRODUCT_SPEED = 8


def period_of(march: March) -> float | None:
    """The greatest common divisor of the laws' kinks, if the past that matters is only a few of them long."""
    kinks, reach = march.shifts, float(march.stepper.mesh[-1])
    if not 0 < len(kinks) <= _MOST_PERIODS_BACK:
        return None
    ratios = [Fraction(kink / kinks[-1]).limit_denominator(_MOST_PERIODS_BACK) for kink in kinks]
    period = float(kinks[-1]) / math.lcm(*(ratio.denominator for ratio in ratios))
    fits = np.allclose(np.array(ratios, dtype=float) * kinks[-1], kinks, rtol=1e-15, atol=0)
    return period if fits and reach <= _MOST_PERIODS_BACK * period else None


def leap(march: March, period: float, times: Floats) -> Floats | None:
    """The values at times beyond the march, [time, measure]; None if no small periodic mesh will do."""
    stepper, start = march.stepper, march.time
    back, order = math.ceil(stepper.mesh[-1] / period - 1e-9), stepper.order
    recent = march.past.edges[march.past.edges > start - back * period]
    pattern = np.unique(np.append((recent - start) % period, [0, period]))
    pattern = pattern[np.diff(pattern, append=np.inf) > 8 * NUDGE * start]
    pattern[0] = 0
    turns, phase = np.divmod(times - start + (nudges := NUDGE * start + 4e-16 * times), period)
    counts, which = np.unique(turns + 1, return_inverse=True)
    # The sawtooth may yet fade by itself, so a leap may cost only as much as the march has so far.
    affordable = (_PRODUCT_SPEED * stepper.work / math.log2(counts[-1] + 1)) ** (1 / 3)
    while back * (len(pattern) - 1) * order * march.equation.size <= min(affordable, _MOST_UNKNOWNS):
        edges = np.append(np.add.outer(period * np.arange(-back, 0), pattern[:-1]), 0) + start
        states, coarse = _powers(march, edges, len(pattern) - 1, counts)
        if not coarse.any():
            panel = np.minimum(np.searchsorted(pattern, phase, side="right") - 1, len(pattern) - 2)
            local = np.clip((phase - nudges - pattern[panel]) / np.diff(pattern)[panel], 0, 1)
            return np.asarray(
                np.einsum("tk,tknm,n->tm", basis(local, order), states[which, panel], march.equation.initial)
            )
        pattern = np.union1d(pattern, (pattern[:-1] + np.diff(pattern) / 2)[coarse])
    return None


def _powers(march: March, edges: Floats, panels: int, counts: Floats) -> tuple[Floats, np.ndarray]:
    """The last period's coefficients after each count of periods, and the panels that prove too coarse."""
    stepper, measures = march.stepper, len(march.equation.cumulative)
    shape = (len(edges) - 1, stepper.order, march.equation.size)
    size = math.prod(shape)
    # The equation's own measures start from nothing, and give the constant; each other column is a unit past.
    past = Past(edges, np.eye(size, measures + size, measures).reshape(*shape, -1))
    for width in np.diff(edges)[-panels:]:
        added = np.tensordot(stepper.fit, stepper.step(past, width), 1)
        past = Past(np.append(past.edges, past.edges[-1] + width), np.concatenate([past.coefficients, added[None]]))
    constant, matrix = np.split(past.coefficients[panels:].reshape(size, -1), [measures], axis=1)

    offsets = np.outer(np.diff(edges), stepper.nodes)
    values = march.solution().at((edges[:-1, None] + offsets).ravel(), (offsets[:, -1:] / 2 - offsets).ravel())
    first = (stepper.fit @ values.reshape(*shape[:2], -1)).reshape(size, measures)
    states = np.repeat(first[None], len(counts), axis=0)
    coarse, at_nodes = np.zeros(panels, dtype=bool), basis(stepper.nodes, stepper.order)
    level = np.zeros(shape)
    level[:, 0] = 1
    while counts.any():
        # A constant stays constant. Left alone, the rounding error in that would double with each squaring.
        shares = np.abs(matrix) * level.ravel()
        matrix += shares * ((level.ravel() - matrix @ level.ravel()) / (shares.sum(axis=1) + 1e-300))[:, None]
        counts, odd = np.divmod(counts, 2)
        states[odd > 0] = matrix @ states[odd > 0] + constant
        for panel, each in enumerate((matrix @ first + constant).reshape(*shape, measures)[-panels:]):
            coarse[panel] |= march.tolerance.excess(np.tensordot(at_nodes, each, 1), each) > _SLACK
        if coarse.any():
            break
        matrix, constant = matrix @ matrix, matrix @ constant + constant
    return states.reshape(-1, *shape, measures)[:, -panels:], coarse
