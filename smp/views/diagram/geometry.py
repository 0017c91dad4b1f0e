"""Plane geometry for the layout. A point is a complex number, in points, with y upwards."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from smp.arrays import Floats, Mask

Points: TypeAlias = NDArray[np.complex128]
# A curve is kept as this many points, evenly spaced.
SAMPLES = 49


@dataclass(frozen=True)
class Shapes:
    """The outlines of the states: ellipses and rectangles, by their centres and half sizes."""

    centre: Points
    half: Points
    square: Mask

    def depth(self, points: Any, which: Any = slice(None), margin: float = 0.0) -> Floats:
        """Below 1 inside a shape, and above 1 outside. The last axis of `points` runs over the shapes."""
        offset, half = points - self.centre[which], self.half[which]
        x, y = np.abs(offset.real) / (half.real + margin), np.abs(offset.imag) / (half.imag + margin)
        return np.asarray(np.where(self.square[which], np.maximum(x, y), np.hypot(x, y)))


@dataclass(frozen=True)
class Layout:
    shapes: Shapes
    routes: Points  # [arrow, sample], from outline to outline
    labels: Points  # the centre of each arrow's label


def bezier(controls: Any, count: int = 100) -> Points:
    t = np.linspace(0, 1, count)
    a, b, c, d = controls
    return np.asarray((1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d)


def distances(curve: Points) -> Floats:
    return np.append(0, np.cumsum(np.abs(np.diff(curve))))


def stretch(curve: Points, start: float, stop: float) -> Points:
    """The part of a curve between two distances along it."""
    return np.asarray(np.interp(np.linspace(start, stop, SAMPLES), distances(curve), curve), dtype=complex)


def trimmed(curve: Points, shapes: Shapes, source: int, target: int) -> Points:
    """A curve that runs from within one shape to within another, cut at their outlines."""
    along, ends = distances(curve), []
    for points, places, shape in ((curve, along, source), (curve[::-1], along[::-1], target)):
        depth = shapes.depth(points, shape)
        out = int(np.argmax(depth >= 1))
        ends.append(np.interp(1, depth[out - 1 : out + 1], places[out - 1 : out + 1]) if out else places[0])
    return stretch(curve, float(ends[0]), float(ends[1]))


def cross(a: Any, b: Any, c: Any, d: Any) -> Mask:
    """Whether the segments ab and cd cross at a point inside both."""

    def apart(p: Any, q: Any, r: Any, s: Any) -> Any:
        along = np.conj(q - p)
        return (along * (r - p)).imag * (along * (s - p)).imag < -1e-9

    return np.asarray(apart(a, b, c, d) & apart(c, d, a, b))


def gap(offset: Any, half: Any) -> Floats:
    """The distance of a point from a box; `offset` is the point less the box's centre."""
    return np.asarray(
        np.hypot(np.maximum(np.abs(offset.real) - half.real, 0), np.maximum(np.abs(offset.imag) - half.imag, 0))
    )


def reach(half: Any, direction: Any) -> Any:
    """How far a box extends from its centre along a unit direction."""
    return np.abs(direction.real) * half.real + np.abs(direction.imag) * half.imag
