"""What `root` and `optimize` share: one measure as a function of the varied values, and a first look at a range."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from smp import progress
from smp.arrays import Floats
from smp.errors import SmpError
from smp.model.measures import FIRST_FAILURE, measure_key, measure_name
from smp.model.model import Model, space_of, with_settings
from smp.studies.axes import Axis, Interval
from smp.studies.complements import with_complement
from smp.studies.table import Sample, Table, described, sampled

# A point has a value for each axis: a number, or for an Axis the position of one of its values.
Point = tuple[Any, ...]
# A range that starts at 0 is scanned on a logarithmic scale from this share of its length.
_NEAR_ZERO = 1e-8
# A model with more states than this is slow to solve, and gets a coarser scan.
_LARGE = 20_000
# Two values are told apart if they differ by this many times their estimated error.
_MARGIN = 4


class Probe:
    """Solves no point twice, so that a search sees one value for each."""

    def __init__(self, model: Model, axes: Sequence[Axis | Interval], measure: str, task: str) -> None:
        key = measure_key(model._declaration, measure)
        self.measure, self.axes, self.task = measure_name(model._declaration, key), axes, task
        self.model, complement = with_complement(model, key)
        self.keys = [key, complement] if complement else [key]
        self.seen: dict[Point, Sample] = {}

    def settings(self, point: Point) -> dict[str, Any]:
        pairs = zip(self.axes, point, strict=True)
        return {axis.name: axis.values.item(x) if isinstance(axis, Axis) else x for axis, x in pairs}

    def shown(self, point: Point) -> dict[str, Any]:
        return {
            axis.name: axis.labels().item(x) if isinstance(axis, Axis) else int(x) if axis.is_whole else float(x)
            for axis, x in zip(self.axes, point, strict=True)
        }

    def __call__(self, point: Point) -> Sample:
        if point not in self.seen:
            self.seen[point] = sampled(self.model, self.settings(point), self.keys)
            progress.report(f"{self.task}: {len(self.seen):,} points")
        return self.seen[point]

    def scan(self, grids: Sequence[Sequence[Any]]) -> Table:
        """Solve every combination at once."""
        axes = [
            Axis(axis.name, axis.values[list(grid)] if isinstance(axis, Axis) else np.array(grid, dtype=float))
            for axis, grid in zip(self.axes, grids, strict=True)
        ]
        table = Table(self.model, axes, self.keys)
        table.fill(self.task)
        for k, index in enumerate(table.index.T.tolist()):
            self.seen.setdefault(tuple(grid[i] for grid, i in zip(grids, index, strict=True)), table.sample(k))
        return table

    def is_slow(self) -> bool:
        """Whether the middle of the ranges is a large model, or one that is only approximated."""
        stops = self.keys[0][0] in FIRST_FAILURE
        middle = tuple(0 if isinstance(axis, Axis) else spaced(axis, 3, False)[-2:][0] for axis in self.axes)
        try:
            with progress.listening(None):
                size = space_of(with_settings(self.model, self.settings(middle)), stop_at_down=stops).size
        except SmpError:
            return False
        return size > _LARGE or not (self(middle).exact or self(middle).failure)

    def excess(self, point: Point, level: float) -> float:
        """The measure less `level`, by way of its complement where that has more digits."""
        values = self(point).values.tolist()
        if len(values) > 1 and level > 0.5:
            return float(float(1 - Fraction(repr(level))) - values[1])
        return float(values[0] - level)

    def noise(self, point: Point, level: float, most: float = 1.0) -> float:
        """The uncertainty of `excess`, counting a relative error of at most `most`."""
        sample = self(point)
        size = abs(sample.values[-1 if level > 0.5 else 0])
        return float(_MARGIN * min(sample.error, most) * size) if math.isfinite(size) else 0.0

    def notices(self, point: Point, scanned: Iterable[Point]) -> list[str]:
        """What a single solve remarks at the answer, and which of the scanned points had no value."""
        notices = list(sampled(self.model, self.settings(point), self.keys).notices)
        if blank := [each for each in scanned if math.isnan(self(each).values[0])]:
            cause = failure.cause if (failure := self(blank[0]).failure) else f"{self.measure} is undefined"
            more = f" (and {len(blank) - 1:,} more)" if len(blank) > 1 else ""
            notices.append(f"The search left out {described(self.shown(blank[0]))}{more}: {cause}.")
        return notices


def spaced(interval: Interval, count: int, graded: bool = True) -> list[float]:
    """`count` evenly spaced values. With `graded`, up to as many again where those would be far apart in ratio."""
    low, high = interval.low, interval.high
    values: Floats = np.linspace(low, high, count)
    if graded and (low >= 0 or high <= 0):
        sign, (near, far) = math.copysign(1, low + high), sorted((abs(low), abs(high)))
        ratios = np.geomspace(near or far * _NEAR_ZERO, far, count)
        if len(close := ratios[:-1][np.diff(ratios) < (step := (far - near) / (count - 1))]) and far > 10 * near:
            rest = np.linspace(close[-1], far, math.ceil((far - close[-1]) / step) + 1)
            values = sign * np.concatenate([[near], close, rest])
    return list(np.unique(values.round() if interval.is_whole else values).tolist())
