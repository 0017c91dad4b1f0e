"""`optimize`: the parameters and laws that make a measure least or greatest."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import product, takewhile
from typing import Any

import numpy as np

from smp.errors import ModelError
from smp.model.loading import ModelLike, load
from smp.results.studies import Optimum
from smp.results.tables import Frozen
from smp.studies.axes import Axis, Interval, check_count, search_axes
from smp.studies.descent import Descent, moved
from smp.studies.search import Point, Probe, spaced
from smp.studies.table import described

# The first scan has about this many evenly spaced points, in all and along one axis; fewer if a solve is slow.
_SCAN, _SHORT_SCAN = (300, 65), (30, 9)
# The best local minima of the scan are refined, and the best one of each listed choice.
_STARTS, _MOST_STARTS = 4, 16
# Points closer than this, relative to their values, are one optimum.
_SAME_PLACE = 1e-3
# The relative steps from the optimum at which the measure is tested for being flat, and for a jump.
_FLAT_STEPS, _JUMP_STEP = (1e-4, 1e-3, 1e-2), 1e-6


def optimize(
    model: ModelLike, /, vary: Mapping[str, object], *, minimize: str | None = None, maximize: str | None = None
) -> Optimum:
    """The best values for one measure: `optimize(model, {"T": (100, 2000)}, minimize="cost")`.

    A pair of numbers or "LOW:HIGH" is a range, of whole numbers if the model needs that; `range(1, 9)` or
    "1..8" is one of whole numbers; anything else lists choices, as for `sweep`. The ranges are scanned, and
    the best places refined. The result says if the optimum is on an edge, is flat, or is one of several.
    """
    model = load(model)
    if (minimize is None) == (maximize is None):
        raise ModelError("one goal is needed", fix="Give either --minimize MEASURE or --maximize MEASURE.")
    axes = search_axes(model, vary)
    probe = Probe(model, axes, str(minimize if maximize is None else maximize), "Optimizing")
    grids = _grids(axes, *(_SHORT_SCAN if probe.is_slow() else _SCAN))
    table = probe.scan(grids)
    table.check_any_solved()
    if np.isnan(values := table.values[0]).all():
        raise ModelError(f"{probe.measure} is undefined at every point tried", fix="See what 'smp solve' gives.")
    leading = np.nanmin(values) if maximize is None else np.nanmax(values)
    descent = Descent(probe, 1 if maximize is None else -1, float(len(probe.keys) > 1 and leading > 0.5), grids)
    found = sorted(map(descent.from_point, _starts(descent)), key=descent.cost)
    best = descent.finished(found[0])
    goal = "minimum" if maximize is None else "maximum"
    edges, notices = _review(descent, best, goal)
    sample = probe(best)
    return Optimum(
        name=model.name,
        time_unit=model.time_unit,
        measure=probe.measure,
        at=Frozen(probe.shown(best)),
        value=float(sample.values[0]),
        exact=sample.exact,
        error=sample.error,
        notices=(*notices, *_rivals(descent, found), *probe.notices(best, product(*grids))),
        goal=goal,
        on_edge=edges,
    )


def _grids(axes: list[Axis | Interval], total: int, most: int) -> list[list[Any]]:
    ranges = sum(isinstance(axis, Interval) for axis in axes)
    count = min(most, max(3, round(total ** (1 / max(ranges, 1)))))

    def grid(axis: Axis | Interval) -> list[Any]:
        if isinstance(axis, Axis):
            return list(range(len(axis.values)))
        if axis.is_whole and axis.high - axis.low < 2 * count:
            return list(np.arange(axis.low, axis.high + 1.0).tolist())
        return spaced(axis, count)

    grids = [grid(axis) for axis in axes]
    check_count(math.prod(map(len, grids)))
    return grids


def _choice(descent: Descent, point: Point) -> Point:
    return tuple(x for axis, x in zip(descent.probe.axes, point, strict=True) if isinstance(axis, Axis))


def _starts(descent: Descent) -> list[Point]:
    """Scanned points that no neighbour beats, the best first. A plateau gives one."""
    points = list(product(*descent.grids))
    shape = [len(grid) for grid in descent.grids]
    costs = np.array([descent.cost(point) for point in points]).reshape(shape)
    noise = np.array([descent.probe.noise(point, descent.level) for point in points]).reshape(shape)
    is_low = costs < math.inf
    for k in descent.ranges():
        own, blur, low = (np.moveaxis(array, k, 0) for array in (costs, noise, is_low))
        low[1:] &= own[1:] + blur[1:] < own[:-1]
        low[:-1] &= own[:-1] - blur[:-1] <= own[1:]
    order = np.argsort(costs.ravel(), kind="stable").tolist()
    first = next(k for k in order if not math.isnan(descent.probe(points[k]).values[0]))
    ranked = [points[k] for k in order if k == first or is_low.flat[k]]
    leaders = {_choice(descent, point): point for point in reversed(ranked)}
    return [p for k, p in enumerate(ranked) if k < _STARTS or leaders[_choice(descent, p)] is p][:_MOST_STARTS]


def _review(descent: Descent, best: Point, goal: str) -> tuple[tuple[str, ...], list[str]]:
    """The parameters that are on an edge, and what to say of the optimum along each range."""
    probe, edges, notices = descent.probe, [], []
    for k, axis in descent.ranges().items():
        x, span = best[k], axis.high - axis.low
        low, high = _level_stretch(descent, best, k, axis)
        if span and (low, high) == (axis.low, axis.high):
            notices.append(f"{axis.name} makes no difference to {probe.measure} in this range, within its error.")
            continue
        for side, end in (("lower", axis.low), ("upper", axis.high))[: 2 if span else 0]:
            # An end that cannot be solved, such as a time of 0, is only ever approached.
            if x == end or (abs(x - end) < _JUMP_STEP * span and descent.cost(moved(best, k, end)) == math.inf):
                edges.append(axis.name)
                notices.append(
                    f"The {goal} is on the edge of the range, at the {side} end of {axis.name} ({end:g}). "
                    "A wider range may hold a better value."
                )
        if low < high:
            notices.append(
                f"The {goal} is flat: within its error, {probe.measure} is the same "
                f"for {axis.name} from {low:.7g} to {high:.7g}."
            )
        if axis.name not in edges and _breaks(descent, best, k, axis):
            notices.append(f"{probe.measure} jumps, has a pole or has no value right beside this {axis.name}.")
    return tuple(edges), notices


def _level_stretch(descent: Descent, best: Point, k: int, axis: Interval) -> tuple[float, float]:
    """How far the parameter can go each way before the measure is measurably worse."""
    x = best[k]
    ends = []
    for sign in (-1, 1):
        near = [x + sign] if axis.is_whole else [x + sign * step * abs(x) for step in _FLAT_STEPS]
        least = 1 if axis.is_whole else _FLAT_STEPS[0] * abs(x) / 2
        values = {y for y in (*near, *descent.grids[k]) if axis.low <= y <= axis.high and sign * (y - x) >= least}
        level = takewhile(lambda y: descent.no_worse(moved(best, k, y), best, 1), sorted(values, reverse=sign < 0))
        ends.append([x, *level][-1])
    return ends[0], ends[1]


def _breaks(descent: Descent, best: Point, k: int, axis: Interval) -> bool:
    """Whether the measure changes about as much over a tiny step as over one ten times as long."""
    x, here = best[k], descent.cost(best)
    for sign in (-1, 1) if math.isfinite(here) and not axis.is_whole else ():
        steps = [x * (1 + sign * step) for step in (_JUMP_STEP, 10 * _JUMP_STEP)]
        if axis.low <= steps[1] <= axis.high:
            near, far = (descent.cost(moved(best, k, y)) - here for y in steps)
            if near >= far / 2 and near > max(descent.probe.noise(best, descent.level), _JUMP_STEP * abs(here)):
                return True
    return False


def _rivals(descent: Descent, found: list[Point]) -> Iterator[str]:
    def same(a: Point, b: Point) -> bool:
        """Whether `a` is beside the better point `b`, or no ridge lies between them."""
        if all(abs(a[k] - b[k]) <= _SAME_PLACE * max(abs(a[k]), abs(b[k])) for k in descent.ranges()):
            return True
        return all(descent.no_worse(between(a, b, share), a, 1) for share in (0.5, 0.2, 0.05, 0.002))

    def between(a: Point, b: Point, share: float) -> Point:
        for k, axis in descent.ranges().items():
            step = share * (b[k] - a[k])
            a = moved(a, k, a[k] + (math.copysign(math.ceil(abs(step)), step) if axis.is_whole else step))
        return a

    distinct = found[:1]
    for point in found[1:]:
        if _choice(descent, point) == _choice(descent, found[0]) and not any(same(point, p) for p in distinct):
            distinct.append(point)
    probe = descent.probe
    if others := [f"{probe(p).values[0]:.7g} at {described(probe.shown(p))}" for p in distinct[1:]]:
        yield f"There are several local optima, and the best is given. {probe.measure} is also {'; '.join(others)}."
