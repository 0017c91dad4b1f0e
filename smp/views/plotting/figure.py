"""A figure of several panels, in the type and at the size of a journal's page."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from smp.views.fonts import SERIF
from smp.views.plotting.axes import as_text, draw_panel, gradient_of, legend, literal, typeset
from smp.views.plotting.panel import Panel
from smp.views.saving import figure_bytes
from smp.views.svg_fonts import with_fonts
from smp.views.typesetting import cleaned, length

_STYLE = {
    "font.family": SERIF,
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "axes.linewidth": 0.7,
}
# In inches: a panel among others, a panel alone, a character of a legend, and a row of one.
_PANEL, _ALONE, _CHARACTER, _ROW = (3.4, 2.6), (5.0, 3.4), 0.056, 0.2
_LONGEST_TITLE = 160


def title(name: str, notes: Sequence[str], width: int) -> str:
    return "\n".join(literal(line, width) for line in (cleaned(name, _LONGEST_TITLE), *notes) if line)


def colour_bar(axes: list[Axes], panel: Panel) -> None:
    if panel.gradient:
        bar = axes[0].figure.colorbar(gradient_of(panel), ax=axes, label=typeset(panel.gradient[0]), aspect=30)
        as_text(bar.ax.yaxis.label)


def rendered(rows: list[list[Panel]], name: str, notes: Sequence[str], kind: str) -> bytes:
    """Panels in one row of `rows` show one measure, and share its scale."""
    panels = [panel for row in rows for panel in row]
    columns = len(rows[0]) if len(rows[0]) > 1 else {1: 1, 2: 2, 4: 2}.get(len(panels), 3)
    count = math.ceil(len(panels) / columns)
    width, height = _ALONE if len(panels) == 1 else _PANEL
    width = columns * width * (0.8 if columns > 2 else 1)
    height += 0.03 * max(min(len(each), 40) for each in ("", *panels[0].categories))
    with style.context(["default", _STYLE]):
        figure = Figure(layout="constrained")
        axes = [figure.add_subplot(count, columns, k + 1) for k in range(len(panels))]
        legends = [draw_panel(ax, panel) for ax, panel in zip(axes, panels, strict=True)]
        for k, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
            as_text(ax.set_title(typeset(panel.heading, 42)))
            if len(rows[0]) > 1 and k % columns:
                ax.sharey(axes[k - 1])
                ax.set_ylabel("")
                ax.autoscale(axis="y")
        colour_bar(axes, panels[0])
        heading = title(name, notes, int(width / (1.22 * _CHARACTER)))
        as_text(figure.suptitle(heading, linespacing=1.25))
        extra = _legends(figure, axes, panels, legends, width)
        figure.set_size_inches(width, count * height + extra + _ROW * (heading.count("\n") + 1))
        picture = figure_bytes(figure, kind)
    return with_fonts(picture.decode()).encode() if kind == "svg" else picture


def _legends(
    figure: Figure, axes: list[Axes], panels: list[Panel], legends: list[dict[str, Line2D]], width: float
) -> float:
    """Legends stand outside the axes, where they hide nothing. Returns the height that they take."""

    def shape(entries: dict[str, Line2D], panel: Panel, room: float) -> tuple[int, float]:
        labels = [*panel.factors[0], *panel.factors[1]] if panel.factors else [each.label for each in panel.series]
        plainly = [len(label) for label in entries if "$" not in label]
        longest = min(60, max([*(length(label) for label in labels if len(labels) > 1), *plainly, 0]))
        most = max(1, min(len(entries), int(room / (0.55 + _CHARACTER * longest))))
        rows = math.ceil(len(entries) / most)
        return math.ceil(len(entries) / rows), _ROW * (rows + sum(label.count("\n") for label in entries))

    several = [[each.label for each in panel.series] if len(panel.series) > 1 else [] for panel in panels]
    if all(each == several[0] for each in several):
        shared = {label: line for entries in legends for label, line in entries.items()}
        if not shared:
            return 0.0
        columns, height = shape(shared, panels[0], width)
        legend(figure, shared, loc="outside lower center", ncols=columns)
        return height
    heights = [0.0]
    for ax, panel, entries in zip(axes, panels, legends, strict=True):
        if entries:
            columns, height = shape(entries, panel, _PANEL[0])
            legend(
                ax, entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0, columnspacing=1
            )
            heights.append(height)
    return max(heights)
