"""A scene as SVG, whose text stays text, and as PNG and PDF by way of matplotlib."""

from __future__ import annotations

from html import escape

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch, Polygon, Rectangle

from smp.views.diagram.lettering import RISE, SCRIPT_SIZE, SIZE, advance, font, placed
from smp.views.diagram.notations import hex_grey
from smp.views.diagram.scene import Outline, Scene, Text
from smp.views.fonts import LIKE_SERIF
from smp.views.saving import figure_bytes


def svg(scene: Scene) -> str:
    size, origin = scene.high - scene.low, complex(scene.low.real, scene.high.imag)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{size.real:.0f}pt" height="{size.imag:.0f}pt" '
        f'viewBox="0 0 {size.real:.1f} {size.imag:.1f}" role="img" font-family="{LIKE_SERIF}" font-size="{SIZE:g}">',
        f"<title>{escape(scene.title)}</title>",
        f'<rect width="{size.real:.1f}" height="{size.imag:.1f}" fill="#fff"/>',
    ]
    for group in scene.groups:
        lines.append(f'<g class="{group.role}"><title>{escape(group.title)}</title>')
        lines += [_text(part, origin) if isinstance(part, Text) else _outline(part, origin) for part in group.parts]
        lines.append("</g>")
    return "\n".join([*lines, "</svg>", ""])


def _text(text: Text, origin: complex) -> str:
    at, (runs, width) = (text.start - origin).conjugate(), placed(text.line)
    spans, pen, rise = [], 0.0, 0.0
    for run, start in runs:
        keys = ' font-style="italic"' * run.italic + f' font-size="{SCRIPT_SIZE:.1f}"' * bool(run.level)
        keys += f' dx="{start - pen:.1f}"' * (abs(start - pen) > 0.05)
        keys += f' dy="{rise - RISE[run.level]:.1f}"' * (rise != RISE[run.level])
        spans.append(f"<tspan{keys}>{escape(run.text)}</tspan>" if keys else escape(run.text))
        pen, rise = start + advance(run), RISE[run.level]
    fit = f'textLength="{width:.1f}" lengthAdjust="spacingAndGlyphs"'
    return f'<text x="{at.real:.1f}" y="{at.imag:.1f}" {fit} xml:space="preserve">{"".join(spans)}</text>'


def _outline(outline: Outline, origin: complex) -> str:
    paint = f'fill="{"none" if outline.grey is None else hex_grey(outline.grey)}"'
    paint += f' stroke="#000" stroke-width="{outline.pen:.2g}"' * bool(outline.pen)
    paint += f' stroke-dasharray="{" ".join(map(str, outline.dashes))}"' * bool(outline.dashes)
    points = [(point - origin).conjugate() for point in outline.points]
    at, half = points[0], outline.points[1]
    if outline.kind == "ellipse":
        return f'<ellipse cx="{at.real:.2f}" cy="{at.imag:.2f}" rx="{half.real:.2f}" ry="{half.imag:.2f}" {paint}/>'
    if outline.kind == "rectangle":
        size = f'width="{2 * half.real:.2f}" height="{2 * half.imag:.2f}"'
        return f'<rect x="{(at - half).real:.2f}" y="{(at - half).imag:.2f}" {size} {paint}/>'
    return f'<{outline.kind} points="{" ".join(f"{p.real:.2f},{p.imag:.2f}" for p in points)}" {paint}/>'


def painted(scene: Scene, kind: str) -> bytes:
    """The user's own matplotlib settings are set aside, because the text was measured without them."""
    size = (scene.high - scene.low) / 72
    with style.context(["default", {"lines.scale_dashes": False, "text.hinting": "no_hinting"}]):
        figure = Figure(figsize=(size.real, size.imag))
        ax = figure.add_axes(
            (0, 0, 1, 1), xlim=(scene.low.real, scene.high.real), ylim=(scene.low.imag, scene.high.imag)
        )
        ax.set_axis_off()
        for part in (part for group in scene.groups for part in group.parts):
            if isinstance(part, Outline):
                ax.add_artist(_patch(part))
                continue
            for run, start in placed(part.line)[0]:
                at = part.start + complex(start, RISE[run.level])
                ax.text(at.real, at.imag, run.text, fontproperties=font(run), parse_math=False)
        return figure_bytes(figure, kind)


def _patch(outline: Outline) -> Patch:
    at, half = outline.points[:2]
    patch: Patch
    if outline.kind == "ellipse":
        patch = Ellipse((at.real, at.imag), 2 * half.real, 2 * half.imag)
    elif outline.kind == "rectangle":
        patch = Rectangle(((at - half).real, (at - half).imag), 2 * half.real, 2 * half.imag)
    else:
        patch = Polygon(np.array([(p.real, p.imag) for p in outline.points]), closed=outline.kind == "polygon")
    patch.set(
        facecolor="none" if outline.grey is None else hex_grey(outline.grey),
        edgecolor="black",
        linewidth=outline.pen,
        linestyle=(0, outline.dashes) if outline.dashes else "-",
        snap=False,
    )
    return patch
