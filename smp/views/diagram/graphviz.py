"""Positions from Graphviz. It is given boxes and no text, so it needs no font and sees no user's name."""

from __future__ import annotations

from typing import Any

import numpy as np

from smp.arrays import Ints
from smp.errors import SmpError
from smp.views.diagram.geometry import Layout, Points, Shapes, bezier, trimmed

_POINTS_PER_INCH = 72
_REMEDY = "On Debian or Ubuntu: apt-get install libexpat1 libglib2.0-0 libx11-6 libxext6 libxrender1"


def _laid_out(text: str, program: str) -> Any:
    try:
        import pygraphviz
    except (ImportError, OSError) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "pygraphviz"
        remedy = "Install it: pip install 'pygraphviz>=2'" if absent else _REMEDY
        raise SmpError(
            f"pictures need pygraphviz, which does not load ({' '.join(str(error).split())}). {remedy}"
        ) from None
    graph = pygraphviz.AGraph(string=text, strict=False)
    graph.layout(program)
    return graph


def _point(text: str) -> complex:
    return complex(*map(float, text.split(",")))


def _centres(graph: Any, count: int) -> Points:
    return np.array([_point(graph.get_node(state).attr["pos"]) for state in range(count)])


def _free_layout(count: int, pairs: Ints, program: str, setting: str) -> Points:
    nodes, edges = (f"{state};" for state in range(count)), (f"{a}--{b};" for a, b in pairs.tolist())
    text = f'graph {{{setting}; node [shape=point, label=""]; {"".join(nodes)}{"".join(edges)}}}'
    return _centres(_laid_out(text, program), count) / _POINTS_PER_INCH


def by_springs(count: int, pairs: Ints, seed: int) -> Points:
    """Positions at which neighbours lie about 1 apart."""
    return _free_layout(count, pairs, "neato", f"start={seed + 1}")


def in_rings(count: int, pairs: Ints, middle: int) -> Points:
    """Positions on rings, 1 apart, around one state."""
    return _free_layout(count, pairs, "twopi", f"root={middle}")


def in_ranks(shapes: Shapes, ends: Ints, labels: Points, direction: str) -> Layout:
    """A layered drawing, which works for any graph because it keeps room for each label."""
    lines = [f"digraph {{rankdir={direction}; nodesep=0.3; ranksep=0.45; nslimit=8; mclimit=0.5;"]
    lines.append('node [fixedsize=true, label=""]; edge [dir=none];')
    for state, (half, square) in enumerate(zip(2 * shapes.half / _POINTS_PER_INCH, shapes.square, strict=True)):
        lines.append(
            f"{state} [shape={'box' if square else 'ellipse'}, width={half.real:.3f}, height={half.imag:.3f}];"
        )
    for k, ((source, target), half) in enumerate(zip(ends.tolist(), labels, strict=True)):
        size = f'width="{2 * half.real + 10:.0f}" height="{2 * half.imag + 6:.0f}"'
        box = f'<table border="0" cellpadding="0" fixedsize="true" {size}><tr><td></td></tr></table>'
        lines.append(f"{source} -> {target} [id={k}, label=<{box}>];")
    graph = _laid_out("\n".join([*lines, "}"]), "dot")
    shapes = Shapes(_centres(graph, len(shapes.half)), shapes.half, shapes.square)
    edges = sorted(graph.edges_iter(), key=lambda edge: int(edge.attr["id"]))
    routes = []
    for edge, (source, target) in zip(edges, ends.tolist(), strict=True):
        controls = [_point(text) for text in edge.attr["pos"].split()]
        pieces = [bezier(controls[k : k + 4], 30) for k in range(0, len(controls) - 1, 3)]
        curve = np.concatenate([shapes.centre[[source]], *pieces, shapes.centre[[target]]])
        routes.append(trimmed(curve, shapes, source, target))
    return Layout(shapes, np.array(routes), np.array([_point(edge.attr["lp"]) for edge in edges]))
