"""Choosing a layout: several are made, and the clearest one that fits a page best is kept."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from smp.arrays import Ints
from smp.errors import ModelError
from smp.views.diagram.geometry import SAMPLES, Layout, Points, Shapes, cross, reach
from smp.views.diagram.graphviz import by_springs, in_ranks, in_rings
from smp.views.diagram.lattice import facing, levelled, on_lattice
from smp.views.diagram.lettering import LEADING, extent, placed
from smp.views.diagram.routing import FAULT, labelled, routed
from smp.views.diagram.sketch import WHOLE_ARROWS, WHOLE_STATES, Sketch

# Graphviz may take minutes over more arrows than this.
MOST_ARROWS = 600
# The text area of a page, in points. A drawing that must shrink by a factor e to fit costs this many crossings.
_PAGE, _SHRINKING = complex(480, 560), 16.0
# A layout that is too tight is tried again at these scales.
_SCALES = (1.0, 1.15, 1.35, 1.6, 1.9, 2.3)
# In points. The last is what an arrow needs of a state's outline.
_LEAST_RADIUS, _PADDING, _SHORTEST_ARROW, _LABEL_ROOM, _ARROW_END = 17.0, 4.0, 52.0, 22.0, 7.5
# Around a state with this many neighbours, rings are tried too.
_HUB = 5
# Larger states become ellipses and rectangles, which waste less room than circles and squares.
_LARGEST_CIRCLE = 42.0


def laid_out(sketch: Sketch) -> Layout:
    if len(sketch.arrows) > MOST_ARROWS:
        raise ModelError(
            f"a picture of {len(sketch.arrows):,} arrows cannot be read; at most {MOST_ARROWS} are laid out",
            fix="Lower the limit, or write a .dot file.",
        )
    ends = np.array([(arrow.source, arrow.target) for arrow in sketch.arrows], dtype=int).reshape(-1, 2)
    shapes = _shapes(sketch, ends)
    halves = np.array([extent(arrow.lines) for arrow in sketch.arrows], dtype=complex)
    if not len(ends):
        row, column = np.divmod(np.arange(len(sketch.states)), 6)
        centres = (column - 1j * row) * 3 * np.abs(shapes.half).max()
        return Layout(replace(shapes, centre=centres), np.empty((0, SAMPLES), dtype=complex), halves)
    if len(sketch.states) > WHOLE_STATES or len(ends) > WHOLE_ARROWS:
        layout = in_ranks(shapes, ends, halves, "TB")
        return labelled(layout.shapes, layout.routes, halves, layout.labels)[0]
    first = next((k for k, state in enumerate(sketch.states) if state.initial), 0)
    candidates = _candidates(shapes, ends, halves, first)
    return min(candidates, key=lambda each: each[1] + _blemishes(each[0], ends, halves))[0]


def _shapes(sketch: Sketch, ends: Ints) -> Shapes:
    """All states have one size, which holds the text of each; only one that very many arrows meet is larger."""
    corners = np.array(
        [
            complex(placed(line)[1] / 2, LEADING * (abs(k - (len(state.lines) - 1) / 2) + 0.4))
            for state in sketch.states
            for k, line in enumerate(state.lines)
        ]
        or [0j]
    )
    square = np.array([state.down for state in sketch.states])
    flat = (
        1.0 if np.abs(corners).max() <= _LARGEST_CIRCLE else max(0.6, min(1, corners.imag.max() / corners.real.max()))
    )
    radius = max(_LEAST_RADIUS, np.hypot(corners.real, corners.imag / flat).max() + _PADDING)
    side = max(0.88 * radius, corners.real.max() + _PADDING + 1, (corners.imag.max() + _PADDING + 1) / flat)
    crowd = np.bincount(ends.ravel(), minlength=len(square)) * _ARROW_END / (2 * math.pi)
    sizes = np.maximum(np.where(square, side, radius), np.minimum(crowd, 3 * radius))
    return Shapes(np.zeros(len(square), dtype=complex), sizes * complex(1, flat), square)


def _candidates(shapes: Shapes, ends: Ints, halves: Points, first: int) -> Iterator[tuple[Layout, float]]:
    """Each layout with the cost of its labels, and a handicap if it is of a less orderly kind."""
    count, size = len(shapes.half), shapes.half[np.argmax(shapes.half.real)] + np.median(shapes.half)
    between = ends[:, 0] != ends[:, 1]
    pairs = np.unique(np.sort(ends[between], axis=1), axis=0)
    grid = on_lattice(count, pairs, first)
    for at in (grid, facing(1j * grid, first)):
        step = at[ends[:, 1]] - at[ends[:, 0]]
        level = 2 * halves.real[(np.abs(step.real) == 1) & (step.imag == 0)].max(initial=0) + _LABEL_ROOM
        upright = 2 * halves.imag[between].max(initial=0) + _LABEL_ROOM
        width, height = size.real + max(_SHORTEST_ARROW, level), size.imag + max(_SHORTEST_ARROW, upright)
        yield _spread(shapes, at.real * width + 1j * at.imag * height, ends, halves)
    free = [(facing(levelled(by_springs(count, pairs, seed)), first), False) for seed in range(2 * (count > 2))]
    if (degrees := np.bincount(pairs.ravel(), minlength=count)).max() >= _HUB:
        free.append((1j * in_rings(count, pairs, int(degrees.argmax())).conj(), True))
    for at, tight in free:
        apart = np.abs(at[:, None] - at) + 1e9 * np.eye(count)
        step = at[ends[between, 1]] - at[ends[between, 0]]
        if apart.min() > 0.1 and len(step):
            radii = shapes.half.real[:, None] + shapes.half.real
            label = 2 * reach(halves[between], step / np.abs(step)) + _LABEL_ROOM
            needed = radii[ends[between, 0], ends[between, 1]] + np.maximum(_SHORTEST_ARROW, label)
            scale = max(((1.2 * radii + 6) / apart).max(), (needed / np.abs(step)).max())
            layout, cost = _spread(shapes, at * scale, ends, halves, tight)
            yield layout, cost + 3
    for direction in ("LR", "TB"):
        layout = in_ranks(shapes, ends, halves, direction)
        layout, cost = labelled(layout.shapes, layout.routes, halves, layout.labels)
        yield layout, cost + 4


def _spread(shapes: Shapes, centres: Points, ends: Ints, halves: Points, tight: bool = False) -> tuple[Layout, float]:
    """The states moved apart until the labels have room."""
    tried = []
    for scale in _SCALES:
        moved = replace(shapes, centre=centres * scale)
        layout, cost = labelled(moved, routed(moved, ends, halves, tight), halves)
        tried.append((cost + _SHRINKING * math.log(scale), layout, cost))
        if cost < 1 + len(ends) / 10 or (not tight and cost > FAULT * (4 + len(ends) / 4) / scale):
            break
    return min(tried, key=lambda each: each[0])[1:]


def bounds(layout: Layout, halves: Points) -> tuple[complex, complex]:
    """The lower left and upper right corners of everything in a layout."""
    centres, sizes = np.append(layout.shapes.centre, layout.labels), np.append(layout.shapes.half, halves)
    points = np.concatenate([centres - sizes, centres + sizes, layout.routes.ravel()])
    return complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())


def _blemishes(layout: Layout, ends: Ints, halves: Points) -> float:
    """Crossings, arrows through states or with heads that touch, and the need to shrink."""
    # The samples are picked unevenly, lest two arrows meet exactly at the ends of segments.
    coarse = layout.routes[:, [0, 7, 14, 21, 29, 36, 42, SAMPLES - 1]]
    a, b = coarse[:, :-1].reshape(-1, 1), coarse[:, 1:].reshape(-1, 1)
    crossings = cross(a, b, a.T, b.T).sum() / 2
    through = layout.shapes.depth(layout.routes[:, :, None], margin=2).min(axis=1) < 1
    through[np.arange(len(ends))[:, None], ends] = False
    heads = (np.abs(layout.routes[:, -1:] - layout.routes[:, [0, -1]].ravel()) < 5.5).sum() - len(ends)
    # Arrows that run together cannot be told apart.
    inner = layout.routes[:, 2:-2].ravel()
    close = KDTree(np.column_stack([inner.real, inner.imag])).query_pairs(4, output_type="ndarray") // (SAMPLES - 4)
    bunching = 0.1 * (close[:, 0] != close[:, 1]).sum()
    low, high = bounds(layout, halves)
    shrinking = max((high - low).real / _PAGE.real, (high - low).imag / _PAGE.imag)
    size = (
        _SHRINKING * math.log(shrinking) * (1 if shrinking > 1 else 0.1) + 0.8 * (high - low).imag / (high - low).real
    )
    return float(crossings + FAULT * through.sum() + heads + bunching + size)
