"""A laid-out sketch with its legend, as the outlines and the text that any format can paint."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from smp.views.diagram.geometry import Layout, Points, distances, stretch
from smp.views.diagram.layout import bounds
from smp.views.diagram.lettering import LEADING, SIZE, extent, placed
from smp.views.diagram.sketch import Shading, Sketch, State
from smp.views.typesetting import Line, Run, cleaned, number, plain, words

# Sizes in points.
_PEN, _BOLD_PEN, _DOT, _HEAD, _MARGIN = 0.8, 2.0, 2.4, complex(7.5, 2.5), 6.0
_DASHED, _DOTTED = (4.0, 2.2), (1.2, 2.0)
_LEAST_LEGEND, _LEGEND_ROW, _LEGEND_GAP = 410.0, 16.0, 15.0
_SHADES = 6
_ARROW_MARKS = ("rate", "clock", "regenerative")


@dataclass(frozen=True)
class Outline:
    """A polyline or a polygon through its points; an ellipse or a rectangle by its centre and half size."""

    kind: str
    points: tuple[complex, ...]
    grey: float | None = None  # of the filling
    pen: float = _PEN
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Text:
    line: Line
    start: complex  # the left end of the baseline


@dataclass(frozen=True)
class Group:
    role: str
    title: str
    parts: tuple[Outline | Text, ...]


@dataclass(frozen=True)
class Scene:
    title: str
    groups: tuple[Group, ...]
    low: complex
    high: complex


def composed(sketch: Sketch, layout: Layout) -> Scene:
    groups = []
    parts: tuple[Outline | Text, ...]
    for arrow, route, spot in zip(sketch.arrows, layout.routes, layout.labels, strict=True):
        title = " → ".join(cleaned(sketch.states[end].name, 300) for end in (arrow.source, arrow.target))
        parts = (*_arrow(route, arrow.clocked, arrow.regenerative), *_centred(arrow.lines, spot))
        groups.append(Group("edge", f"{title}: {', '.join(map(plain, arrow.lines))}", parts))
    for state, centre, half in zip(sketch.states, layout.shapes.centre, layout.shapes.half, strict=True):
        parts = (_outline(state, centre, half), *_centred(state.lines, centre))
        groups.append(Group(f"node {'down' if state.down else 'up'}", cleaned(state.name, 300), parts))
    low, high = bounds(layout, np.array([extent(arrow.lines) for arrow in sketch.arrows], dtype=complex))
    width = max(_LEAST_LEGEND, (high - low).real)
    corner = complex((low.real + high.real - width) / 2, low.imag - 14)
    legend, bottom = _legend(sketch, corner, width)
    margin = complex(_MARGIN, _MARGIN)
    return Scene(
        sketch.title,
        (*groups, Group("legend", "Legend", tuple(legend))),
        complex(corner.real, bottom) - margin,
        complex(corner.real + width, high.imag) + margin,
    )


def _outline(state: State, centre: complex, half: complex) -> Outline:
    kind, pen = "rectangle" if state.down else "ellipse", _BOLD_PEN if state.initial else _PEN
    return Outline(kind, (centre, half), state.grey, 1.1 * pen if state.cut else pen, _DOTTED if state.cut else ())


def _centred(lines: tuple[Line, ...], centre: complex) -> list[Text]:
    top = centre + 1j * (LEADING * (len(lines) - 1) / 2 - 0.28 * SIZE)
    return [Text(line, top - placed(line)[1] / 2 - 1j * LEADING * k) for k, line in enumerate(lines)]


def _arrow(route: Points, dashed: bool, dotted: bool) -> list[Outline]:
    """The line and its head, and before the state the dot of a regenerative entry."""
    along = distances(route)
    front = along[-1] - (2 * _DOT + 0.6 if dotted else 0.8)
    dot, tip, base = np.interp([along[-1] - _DOT - 0.4, front, front - _HEAD.real], along, route)
    side = 1j * _HEAD.imag * np.exp(1j * np.angle(tip - base))
    line = stretch(route, 0, front - _HEAD.real + 1)
    straight = distances(line)[-1] < abs(line[-1] - line[0]) + 1e-6
    return [
        Outline("polyline", tuple(line[[0, -1]] if straight else line), dashes=_DASHED if dashed else ()),
        Outline("polygon", (tip, base + side, base - side), 0.0, 0.0),
        *([Outline("ellipse", (dot, complex(_DOT, _DOT)), 0.0, 0.0)] if dotted else []),
    ]


def _legend(sketch: Sketch, corner: complex, width: float) -> tuple[list[Outline | Text], float]:
    """The marks, the key and the notes, flowing in rows under a rule; and the height at which they end."""
    marks = [_mark(mark, meaning) for mark, meaning in sketch.legend()]
    # If one row is too short, the marks of the arrows start the second.
    fits = sum(size + _LEGEND_GAP for _, size in marks) - _LEGEND_GAP <= width
    split = 0 if fits else sum(mark not in _ARROW_MARKS for mark, _ in sketch.legend())
    marks += [_scale(sketch.shading)] if sketch.shading else []
    paragraphs = [
        marks[:split],
        marks[split:],
        _entries(sketch.key, width),
        _entries(tuple(words(cleaned(n)) for n in sketch.notes), width),
    ]
    parts: list[Outline | Text] = [Outline("polyline", (corner, corner + width), pen=0.4)]
    y = 0.0
    for paragraph in paragraphs:
        x = width
        for pieces, size in paragraph:
            if x + size > width:
                x, y = 0.0, y - _LEGEND_ROW
            parts += [_moved(piece, corner + complex(x, y)) for piece in pieces]
            x += size + _LEGEND_GAP
    return parts, corner.imag + y - 0.3 * SIZE


def _moved(part: Outline | Text, step: complex) -> Outline | Text:
    if isinstance(part, Text):
        return replace(part, start=part.start + step)
    sized = part.kind in ("ellipse", "rectangle")
    return replace(part, points=tuple(p if sized and k else p + step for k, p in enumerate(part.points)))


def _mark(mark: str, meaning: str) -> tuple[list[Outline | Text], float]:
    middle = 0.3j * SIZE
    pieces: list[Outline | Text]
    if mark in _ARROW_MARKS:
        pieces, size = [*_arrow(np.array([middle, middle + 26]), mark == "clock", mark == "regenerative")], 30.0
    else:
        state = State("", (), down=mark == "down", initial=mark == "initial", cut=mark == "cut")
        pieces, size = [_outline(state, middle + 6, (4.6 if state.down else 5) * (1 + 1j))], 16.0
    return [*pieces, Text(words(meaning), size)], size + placed(words(meaning))[1]


def _scale(shading: Shading) -> tuple[list[Outline | Text], float]:
    before, after = (*words(f"{shading.caption}: "), *number(shading.low, 2)), number(shading.high, 2)
    start, darkest = placed(before)[1] + 4, shading.grey(shading.high)
    boxes = [
        Outline("rectangle", (complex(start + 10 * k + 5, 0.3 * SIZE), 5 + 4j), float(grey), 0.4)
        for k, grey in enumerate(np.linspace(1, darkest, _SHADES))
    ]
    end = start + 10 * _SHADES + 4
    return [Text(before, 0), *boxes, Text(after, end)], end + placed(after)[1]


def _entries(lines: tuple[Line, ...], width: float) -> list[tuple[list[Outline | Text], float]]:
    """An entry too long for one row is broken between words, and takes whole rows."""
    entries: list[tuple[list[Outline | Text], float]] = []
    for line in lines:
        rows: list[Line] = [()]
        for piece in (
            Run(text, run.italic, run.level) for run in line for text in re.findall(r"\S{1,24}\s*|\s+", run.text)
        ):
            if not piece.level and rows[-1] and placed((*rows[-1], piece))[1] > width - SIZE:
                rows.append(())
            rows[-1] = (*rows[-1], piece)
        entries += [([Text(row, 0)], placed(row)[1] if len(rows) == 1 else width) for row in rows]
    return entries
