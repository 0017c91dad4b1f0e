"""Curves in the time domain: marches of rising order, until two in a row agree."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from smp.arrays import Floats
from smp.errors import AccuracyError
from smp.solvers.curves.laplace import by_inversion
from smp.solvers.curves.leap import leap, period_of
from smp.solvers.curves.march import March, Tolerance
from smp.solvers.curves.question import Answer, Question
from smp.solvers.curves.renewal import Renewal

# The order of the polynomials, and the tolerance on a panel.
_PASSES = ((9, 1e-7), (12, 3e-9), (14, 1e-10), (15, 1e-11))
# After a first pass of this much work, the usual second one would not get to the end.
_LABORIOUS, _GENTLE_PASS = 3e9, (11, 3e-8)
# A march loses about 1e-16 for each cycle that one panel spans, so far horizons are left to inversion.
_FAR = 1000
# Small values are followed onto panels of this share of the way from a kink to an asked time. The kinks are sums of
# the laws' own, of which this many are formed; and a time this close to one is on it.
_FINEST, _MOST_SUMS, _ON_A_KINK = 1e-2, 3000, 1e-9
# A sketch is one of many, and gets a third of the usual work.
_SKETCH_ORDER, _SKETCH_WORK = 7, 8e9
_LEAST_PERIODS = 40


def by_marching(equation: Renewal, question: Question, times: Floats, allowed: float) -> Answer:
    """For positive times."""
    floors = np.where(question.cumulative, min(1.0, float(times.max())), 1.0)
    far: dict[int, tuple[Floats, Floats]] = {}
    stops: tuple[float, ...] = ()
    if question.is_sketch:
        march = March(equation, _SKETCH_ORDER, Tolerance(allowed, floors, question.delicate, work=_SKETCH_WORK))
        values, route = _pass(march, question, times, allowed, far)
        return Answer(values, allowed / 2 * question.scale(values), route)
    last = answer = None
    finest = _FINEST * _least_wait(equation.kinks, times)
    work = 0.0
    for usual in _PASSES:
        order, relative = _GENTLE_PASS if answer is None and work > _LABORIOUS else usual
        march = March(equation, order, Tolerance(relative, floors, question.delicate, stops, finest))
        try:
            values, route = _pass(march, question, times, allowed, far)
        except AccuracyError:
            if answer is None:
                raise
            break
        work = march.stepper.work
        if last is not None:
            errors = np.abs(values - last) + (relative + 4 * equation.error) * np.abs(values)
            errors += np.where(question.delicate & (values == 0), 0, relative * floors)
            for row, (_, error) in far.items():
                errors[row] = error
            answer = Answer(values, errors, route)
            if answer.error(question) <= allowed and not np.delete(answer.blurred(question), list(far)).any():
                break
        # Each measure is next resolved against its own size: its peak, or if it is delicate its least value.
        sizes = np.abs(values)
        least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        floors = np.clip(np.where(question.delicate, least, np.maximum(sizes.max(axis=0), 1e-12)), 1e-280, floors)
        last, stops = values, _stops(times, sizes[:, question.delicate].sum(axis=1)) if question.delicate.any() else ()
    assert answer is not None
    return answer


def _least_wait(kinks: Floats, times: Floats) -> float:
    """The shortest way back from one of the times to a point at which a curve may leave 0."""
    sums = np.zeros(1)
    while len(sums) * len(kinks) <= _MOST_SUMS:
        more = np.union1d(sums, np.add.outer(sums, kinks))
        if len(more := more[more < times.max()]) == len(sums):
            break
        sums = more
    return float((times - sums[np.searchsorted(sums, times * (1 - _ON_A_KINK)) - 1]).min())


def _stops(times: Floats, sizes: Floats) -> tuple[float, ...]:
    """Some of the times, such that no other has a size far below that of the next one chosen."""
    chosen, ceiling = [], 1.0
    for row in np.argsort(-times):
        if 0 < sizes[row] < ceiling / 100:
            chosen.append(float(times[row]) * (1 + 1e-9))
            ceiling = sizes[row]
    return tuple(chosen)


def _pass(
    march: March, question: Question, times: Floats, allowed: float, far: dict[int, tuple[Floats, Floats]]
) -> tuple[Floats, str]:
    """One march. Values that inversion gives are put in `far`, by row, and serve every pass."""
    values, route = np.zeros((len(times), len(question.cumulative))), "time-domain collocation"
    waiting = np.ones(len(times), dtype=bool)
    waiting[list(far)] = False
    period, reach = period_of(march), float(march.stepper.mesh[-1])
    next_leap, may_invert = max(4 * reach, 4 * (period or 0)), not far
    while waiting.any() and march.time <= (end := float(times[waiting].max())) * (1 + 1e-10):
        march.advance(end)
        now = march.time
        is_smooth = march.last_width >= now / 4 and now >= 8 * march.shifts.max(initial=0)
        if may_invert and is_smooth and len(march.shifts) and end > _FAR * now:
            may_invert, rows = False, np.flatnonzero(times > 8 * now)
            with suppress(AccuracyError):
                inverted = by_inversion(march.equation, question, times[rows], allowed, smooth_from=4 * now)
                far |= dict(zip(rows.tolist(), zip(inverted.values, inverted.errors, strict=True), strict=True))
                waiting[rows] = False
        elif period and now > next_leap and end > 2 * now + _LEAST_PERIODS * period and march.last_width <= 2 * period:
            next_leap, rows = 2 * now, np.flatnonzero(waiting & (times * (1 + 1e-10) >= now))
            if (leapt := leap(march, period, times[rows])) is not None:
                values[rows], waiting[rows] = leapt, False
                route += ", powers of one period"
    if waiting.any():
        values[waiting] = march.at(times[waiting])
    for row, (value, _) in far.items():
        values[row] = value
    return values, route + (", Laplace inversion" if far else "")
