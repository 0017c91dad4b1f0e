"""Fits by phases: choosing among them, refining one, and extrapolating its answers to their limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from smp import progress
from smp.arrays import Floats
from smp.errors import AccuracyError
from smp.model.process import Process
from smp.solvers.plans import FIT_AIM, Plan, listed, plans_for

# A fit is refined through these orders until its estimated error is below the aim. Every other one doubles.
_ORDERS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
# An error can be estimated from the first of these orders, and is believed to be small from the second.
_LEAST_ORDER, _TRUSTED_ORDER = 8, 16
# The fits that one extrapolation rests on, and about how much it magnifies their own errors.
_DEPTH, _MAGNIFIED = 5, 20
# The factor by which the gap between limits shrinks with each doubling, at least, once they converge.
_STEADY = 3
# The most that one doubling is believed to gain; a fitted jump settles more slowly, and can turn back.
_GAIN, _GAIN_AT_JUMPS = 8, 2
# This many plans are compared, by how far their answers move between these orders.
_RIVALS, _TRIAL_ORDERS = 4, (2, 4)


def plan_for(process: Process, trial: Callable[[Process], Floats]) -> Plan:
    """The exact plan if there is one. Otherwise the least fit under which `trial`'s values are steadiest."""
    return steadiest(plans_for(process), trial)


def steadiest(plans: list[Plan], trial: Callable[[Process], Floats]) -> Plan:
    """Of the plans that fit as few clocks as the first does."""
    plans = [plan for plan in plans if len(plan.fitted_clocks) == len(plans[0].fitted_clocks)]
    if len(plans) == 1 or plans[0].exact:
        return plans[0]

    def drift(plan: Plan) -> float:
        try:
            with progress.listening(None):
                return _distance(*(trial(plan.at(order)) for order in _TRIAL_ORDERS))
        except AccuracyError:
            return math.inf

    return min(plans[:_RIVALS], key=drift)


def _distance(first: Floats, second: Floats) -> float:
    """The largest relative difference."""
    with np.errstate(invalid="ignore"):
        gaps = np.abs(first - second) / np.maximum(np.abs(first), np.abs(second))
    return float(
        np.nan_to_num(np.where((first == second) | (np.isnan(first) & np.isnan(second)), 0, gaps), nan=1).max(initial=0)
    )


def refined(
    plan: Plan,
    values: Callable[[Process], Floats],
    distance: Callable[[Floats, Floats], float] = _distance,
    logarithms: bool = True,
    noise: float = 0.0,
) -> tuple[Floats, float]:
    """The limit of `values` as the fit gets finer, by Richardson's extrapolation, and its estimated error.

    With `logarithms`, values that stay positive are extrapolated on a logarithmic scale.
    `noise` is the error of `values` themselves.
    """
    rows: list[Floats] = []
    limits: list[Floats] = []
    error = gap = earlier = math.inf
    floor, gain = _MAGNIFIED * noise, _GAIN_AT_JUMPS if plan.fits_a_jump else _GAIN
    for order, row in _fits(plan, values):
        rows.append(row)
        limits.append(_limit(rows, logarithms))
        if order < _LEAST_ORDER:
            continue
        # Two limits may agree by chance, so the doubling before the last counts too; and slowly shrinking gaps add up.
        gap, earlier = (max(distance(each, limits[k]) for each in limits[k - 2 : k]) for k in (-1, -3))
        ratio = min(max(gap - floor, 0) / (earlier or 1), 0.8)
        error = max(2 * gap / (1 - ratio), earlier / gain) + floor
        if order >= _TRUSTED_ORDER and error <= FIT_AIM:
            break
    if len(rows) <= _ORDERS.index(_LEAST_ORDER):
        raise AccuracyError(
            f"the clocks {listed(plan.overlapping)} overlap, and their phases make the model too large to solve",
            fix="'smp simulate' estimates the measures of any model.",
        )
    if error > FIT_AIM:
        # Unless their gaps shrink steadily, the limits may be at a turning point, and no nearer than the last fit.
        is_steady = len(limits) > 7 and _STEADY * gap < earlier < distance(limits[-7], limits[-5]) / _STEADY
        error = max(error, earlier) if is_steady else max(error, 2 * earlier, distance(rows[-1], limits[-1]))
    # A very small gap may be luck, and is believed only if the last fit itself comes that near.
    return limits[-1], max(error, min(FIT_AIM / 10, distance(rows[-1], limits[-1])), 1e-9)


def _limit(rows: list[Floats], logarithms: bool) -> Floats:
    """The polynomial in 1/order through the last rows, at 0, by Neville's scheme."""
    table, orders = np.array(rows[-_DEPTH:]), np.array(_ORDERS[: len(rows)][-_DEPTH:])[:, None]
    steady = np.isfinite(table).all(axis=0)
    positive = steady & (table > 0).all(axis=0) & logarithms
    table = np.where(positive, np.log(np.where(positive, table, 1)), np.where(steady, table, 0))
    for step in range(1, len(table)):
        table = table[1:] + (table[1:] - table[:-1]) / (orders[step:] / orders[:-step] - 1)
    with np.errstate(over="ignore"):
        return np.where(positive, np.exp(np.where(positive, table[0], 0)), np.where(steady, table[0], rows[-1]))


def _fits(plan: Plan, values: Callable[[Process], Floats]) -> Iterator[tuple[int, Floats]]:
    for order in _ORDERS:
        progress.report(f"Clocks overlap: fitting phases, order {order} ('smp simulate' may be quicker)")
        try:
            with progress.listening(None):
                row = values(plan.at(order))
        except AccuracyError:
            if order == _ORDERS[0]:
                raise
            return
        yield order, row
