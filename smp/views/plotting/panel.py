"""One plot as data, and the rules for its scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smp.arrays import Floats
from smp.views.typesetting import Line

# Positive values that span more than this factor get a logarithmic axis.
LOG_SPAN = 100
# A probability that stays this close to 1 is shown by its complement.
NEAR_ONE = 0.01


@dataclass(frozen=True)
class Series:
    """A line. Its colour and marker go by `first`, and its dashes by `second`, or else by `first` too."""

    label: Line
    x: Floats
    y: Floats  # NaN where a point failed or has no value
    first: int = 0
    second: int | None = None


@dataclass(frozen=True)
class Panel:
    x_label: Line
    y_label: Line
    series: tuple[Series, ...]
    log_y: bool = False
    heading: Line = ()
    # If x is not a number: the name at each of the positions 0, 1, ...
    categories: tuple[str, ...] = ()
    # What each value of `first` and of `second` stands for, where lines differ in two ways.
    factors: tuple[tuple[Line, ...], tuple[Line, ...]] | None = None
    # Where lines are too many for a legend: the name of a parameter, and its value for each `first`.
    gradient: tuple[Line, tuple[float, ...]] | None = None


def needs_log_x(x: Floats | Sequence[float]) -> bool:
    """Whether points span a wide range, and lie more evenly on a logarithmic axis."""
    points = np.unique(x)
    if len(points) < 3 or points[0] <= 0 or points[-1] < 30 * points[0]:
        return False
    return bool(np.diff(np.log(points)).max() / np.ptp(np.log(points)) < np.diff(points).max() / np.ptp(points))


def needs_log_y(lines: Sequence[Floats]) -> bool:
    values = np.concatenate([np.empty(0), *lines])
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() / LOG_SPAN > values.min())
