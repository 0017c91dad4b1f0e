"""From a point of a scanned grid to the local minimum near it, in real and whole parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize

from smp.arrays import Floats
from smp.studies.axes import Interval
from smp.studies.search import Point, Probe

# Values closer than this, relative to their size, are a tie even where the method's own error is larger.
_TIE = 1e-11
# Comparing values finds a smooth minimum to the root of their error. Slopes over this relative step do better.
_POLISH_STEP = 1e-3
# With several real parameters, the search ends at steps of this share of each range.
_RESOLUTION = 1e-8


def moved(point: Point, axis: int, value: Any) -> Point:
    return (*point[:axis], value, *point[axis + 1 :])


@dataclass(frozen=True)
class Descent:
    """Minimises sign * (measure - level). `grids` has the scanned values of each axis."""

    probe: Probe
    sign: int
    level: float
    grids: list[list[Any]]

    def cost(self, point: Point) -> float:
        value = self.sign * self.probe.excess(point, self.level)
        return math.inf if math.isnan(value) else value

    def no_worse(self, point: Point, other: Point, most: float = _TIE) -> bool:
        return self.cost(point) <= self.cost(other) + self.probe.noise(other, self.level, most)

    def ranges(self, is_whole: bool | None = None) -> dict[int, Interval]:
        axes = enumerate(self.probe.axes)
        return {k: axis for k, axis in axes if isinstance(axis, Interval) and is_whole in (None, axis.is_whole)}

    def from_point(self, point: Point) -> Point:
        """Step the whole parameters, by ever smaller strides, and settle the real ones at each step."""
        best, wholes = self._settled(point), self.ranges(is_whole=True)
        gaps = {k: self._cell(k, point[k]) for k in wholes}
        strides = {k: max(1, (high - low) // 4) for k, (low, high) in gaps.items()}
        tried = {tuple(best[k] for k in wholes)}
        while wholes and self.cost(best) > -math.inf:
            for step in self._steps(best, strides):
                if (counts := tuple(step[k] for k in wholes)) not in tried:
                    tried.add(counts)
                    if not self.no_worse(best, step := self._settled(step)):
                        best = step
                        break
            else:
                if max(strides.values()) == 1:
                    break
                strides = {k: max(1, stride // 2) for k, stride in strides.items()}
        return best

    def _steps(self, point: Point, strides: dict[int, float]) -> Iterator[Point]:
        # A valley may run diagonally, so two parameters also move together.
        for signs in sorted(product((0, -1, 1), repeat=len(strides)), key=np.count_nonzero):
            step = point
            for (k, stride), sign in zip(strides.items(), signs, strict=True):
                step = moved(step, k, min(max(point[k] + sign * stride, self.grids[k][0]), self.grids[k][-1]))
            if np.count_nonzero(signs) <= 2:
                yield step

    def _cell(self, axis: int, x: float) -> tuple[float, float]:
        """The scanned values on either side."""
        grid = self.grids[axis]
        return max((y for y in grid if y < x), default=x), min((y for y in grid if y > x), default=x)

    def _settled(self, point: Point) -> Point:
        reals = list(self.ranges(is_whole=False))
        if not reals or self.cost(point) == -math.inf:
            return point
        with np.errstate(all="ignore"):
            return self._along(point, reals[0]) if len(reals) == 1 else self._across(point, "COBYQA")

    def _along(self, point: Point, axis: int) -> Point:
        def cost(x: float) -> float:
            return self.cost(moved(point, axis, float(x)))

        x = point[axis]
        while cost(lower := min(self._cell(axis, x), key=cost)) < cost(x):
            x = lower
        low, high = self._cell(axis, x)
        # At an end of the range, a rise just inside it settles the matter.
        inside = x + 1e-4 * (low + high - 2 * x)
        if math.isinf(cost(x)) or (x in (low, high) and cost(inside) > cost(x)):
            return moved(point, axis, x)
        found = optimize.minimize_scalar(
            cost, bounds=(low, high), method="bounded", options={"xatol": 1e-9 * (high - low)}
        )
        return moved(point, axis, min(x, float(found.x), key=cost))

    def _across(self, point: Point, method: str) -> Point:
        """Search all real parameters together, each on a scale from 0 to 1."""
        reals = self.ranges(is_whole=False)
        low, high = np.array([(axis.low, axis.high) for axis in reals.values()]).T
        start = np.array([point[k] for k in reals])
        # A wide range is logarithmic above its lower end, or from near the start if that end is 0.
        knee = np.where(low >= 0, np.where(low > 0, low, np.where(start > 0, start / 10, high)), high - low)
        length = np.log1p((high - low) / knee)

        def placed(shares: Floats) -> Point:
            values = np.where(shares >= 1, high, np.clip(low + knee * np.expm1(shares * length), low, high))
            own = dict(zip(reals, values.tolist(), strict=True))
            return tuple(own.get(k, x) for k, x in enumerate(point))

        if math.isinf(base := self.cost(point)):
            return point
        first = np.clip(np.log1p((start - low) / knee) / length, 0, 1)
        simplex = np.vstack([first, first + 1e-4 * np.diag(np.where(first < 0.5, 1, -1))])
        options: Any = (
            {"initial_tr_radius": 0.03, "final_tr_radius": 100 * _RESOLUTION}
            if method == "COBYQA"
            else {"initial_simplex": simplex, "xatol": _RESOLUTION, "fatol": math.inf, "maxfev": 300 * len(reals)}
        )
        minimize: Any = optimize.minimize
        found = minimize(
            lambda shares: (self.cost(placed(shares)) - base) / (abs(base) or 1),
            first,
            method=method,
            bounds=[(0, 1)] * len(reals),
            options=options,
        )
        return min(point, placed(found.x), key=self.cost)

    def finished(self, point: Point) -> Point:
        """The last digits of the best point; and the end of a range, if that is just as good."""
        reals = self.ranges(is_whole=False)
        if len(reals) > 1:
            # A simplex follows the kinks at which a quadratic model stalls.
            with np.errstate(all="ignore"):
                point = self._across(point, "Nelder-Mead")
        for k, axis in self.ranges().items():
            ends = [moved(point, k, end) for end in (axis.low, axis.high)]
            if point not in ends and (ties := [end for end in ends if self.no_worse(end, point)]):
                point = ties[0]
            elif len(reals) == 1 and k in reals:
                point = self._polished(point, k, axis)
        return point

    def _polished(self, point: Point, k: int, axis: Interval) -> Point:
        x = point[k]
        step = _POLISH_STEP * min(abs(x) or math.inf, axis.high - axis.low)
        if not axis.low <= x - 2 * step < x + 2 * step <= axis.high:
            return point
        a, b, c, d, e = (self.cost(moved(point, k, x + n * step)) for n in range(-2, 3))
        slope, bend = (a - 8 * b + 8 * d - e) / 12, b - 2 * c + d
        if not abs(slope) < bend < math.inf:
            return point
        better = moved(point, k, x - step * slope / bend)
        return better if self.no_worse(better, point) else point
