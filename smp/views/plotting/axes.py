"""Drawing a panel on matplotlib axes. Lines differ in dashes and markers as well as in colour."""

from __future__ import annotations

import math
import re
import textwrap
from typing import Any

import numpy as np
from matplotlib import cm, colors, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

from smp.views.fonts import SANS, SERIF, families
from smp.views.plotting.panel import Panel, Series, needs_log_x
from smp.views.typesetting import Line, length, merged, plain

# Okabe and Ito's colours, which people with any kind of colour vision can tell apart; the darkest come first.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (1, 1.3)),
    (0, (6, 1.5, 1, 1.5, 1, 1.5)),
    (0, (10, 2.5)),
)
_MARKERS = "osD^vPX<>*h"
_GRADIENT = colors.ListedColormap(cm.viridis(np.linspace(0, 0.88, 256)))
# A line of up to this many points has a marker on each.
_FEW_POINTS = 25
# Points with no place on the axes are marked at an edge: the test, the height, the marker and its meaning.
_EDGE_MARKS = (
    (np.isposinf, 1.0, "^", "infinite"),
    (np.isneginf, 0.0, "v", "minus infinity"),
    (np.isnan, 0.0, "x", "failed or undefined"),
)
_SAFE_IN_MATH = re.compile(r"[\w ,.:=()/×−-]*", re.ASCII)


def literal(text: str, width: int = 60) -> str:
    """Matplotlib reads $...$ as mathematics, and leaves a label that starts with _ out of a legend."""
    # Lines of about equal length leave no single word on the last.
    even = min(width, len(text) // math.ceil(len(text) / width or 1) + 10)
    return re.sub("^_", " _", textwrap.fill(text, even)).replace("$", r"\$")


def typeset(line: Line, width: int = 60) -> str:
    """Symbols go into mathematics only if the line has nothing else that it could mistake."""
    runs = merged(line)
    unsafe = any(not _SAFE_IN_MATH.fullmatch(re.sub("[α-ωΑ-Ω]", "", run.text)) for run in runs)
    if unsafe or length(line) > width or not any(run.italic or run.level for run in runs):
        return literal(plain(line), width)
    parts = []
    for run in runs:
        body = run.text if run.italic else rf"\mathrm{{{run.text.replace('−', '-')}}}"
        parts.append(f"${'_^'[run.level > 0]}{{{body}}}$" if run.level else f"${body}$" if run.italic else run.text)
    return re.sub("^_", " _", "".join(parts).replace("$$", ""))


def as_text(text: Text) -> None:
    """Never hand a label to TeX, and find fonts for whatever script it is in."""
    own = list(text.get_fontfamily())
    others = families(text.get_text(), SERIF if SERIF in own else SANS)[1:]
    text.set(usetex=False, parse_math=True, fontfamily=own + others)


def _style(first: int, second: int | None) -> dict[str, Any]:
    return {
        "color": _COLOURS[first % len(_COLOURS)],
        "linestyle": _DASHES[(first if second is None else second) % len(_DASHES)],
        "marker": _MARKERS[first % len(_MARKERS)],
        "markersize": 3.2,
    }


def gradient_of(panel: Panel) -> cm.ScalarMappable:
    assert panel.gradient
    values = panel.gradient[1]
    return cm.ScalarMappable(
        (colors.LogNorm if needs_log_x(values) else colors.Normalize)(min(values), max(values)), _GRADIENT
    )


def draw_panel(ax: Axes, panel: Panel) -> dict[str, Line2D]:
    """Returns the entries that a legend needs. A plot that is drawn over another goes on to further styles."""
    skipped = sum(line.get_gid() == "series" for line in ax.lines)
    entries: dict[str, Line2D] = {}
    edges: dict[str, Line2D] = {}
    for series in panel.series:
        style = _style(series.first + skipped, series.second)
        if panel.gradient:
            colour = gradient_of(panel).to_rgba(np.array(panel.gradient[1][series.first]))
            style |= {
                "color": colour,
                "marker": ".",
                "markersize": 2,
                "linestyle": _style(0, series.second)["linestyle"],
            }
        line = _line(ax, panel, series, style)
        if (len(panel.series) > 1 or skipped) and not (panel.factors or panel.gradient):
            entries[str(line.get_label())] = line
        for test, height, marker, meaning in _EDGE_MARKS:
            if (off := test(series.y)).any():
                mark: dict[str, Any] = {"linestyle": "", "marker": marker, "markersize": 5, "markerfacecolor": "white"}
                where: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "zorder": 3}
                ax.plot(series.x[off], np.full(off.sum(), height), color=style["color"], **mark, **where)
                edges[meaning] = Line2D([], [], color="black", **mark)
    if panel.factors:
        for k, label in enumerate(() if panel.gradient else panel.factors[0]):
            entries[typeset(label)] = Line2D([], [], **_style(k + skipped, 0))
        for k, label in enumerate(panel.factors[1]):
            entries[typeset(label)] = Line2D([], [], color="0.3", linestyle=_DASHES[k % len(_DASHES)])
    _scales(ax, panel)
    as_text(ax.set_xlabel(typeset(panel.x_label)))
    as_text(ax.set_ylabel(typeset(panel.y_label, 30)))
    return entries | edges


def _line(ax: Axes, panel: Panel, series: Series, style: dict[str, Any]) -> Line2D:
    drawn = np.isfinite(series.y) & (series.y > 0 if panel.log_y else True)
    if len(series.x) > _FEW_POINTS:
        # A point between two gaps would not be seen without a marker.
        padded = np.pad(drawn, 1)
        marked = drawn & ~padded[:-2] & ~padded[2:]
        if series.second is not None:
            marked[series.first % 3 :: len(marked) // 8] = True
        style = style | ({"markevery": marked.tolist()} if marked.any() else {"marker": ""})
    if panel.categories:
        style = style | {
            "linestyle": "",
            "markersize": 6,
            "markerfacecolor": "none" if series.first else style["color"],
        }
    return ax.plot(series.x, np.where(drawn, series.y, np.nan), label=typeset(series.label), gid="series", **style)[0]


def _scales(ax: Axes, panel: Panel) -> None:
    x, y = (np.concatenate([getattr(series, name) for series in panel.series]) for name in "xy")
    ax.update_datalim(np.column_stack([x, x]), updatey=False)
    if panel.categories:
        crowded = len(panel.categories) > 3
        names = [literal(re.sub(r"\(", " (", name, count=1), 40 if crowded else 16) for name in panel.categories]
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        ax.set_xticks(range(len(names)), names, **slant)
        ax.set_xlim(-0.5, len(names) - 0.5)
        for label in ax.get_xticklabels():
            as_text(label)
    elif needs_log_x(x):
        ax.set_xscale("log")
    elif (x == np.round(x)).all() and np.ptp(x):
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    finite = y[np.isfinite(y)]
    if panel.log_y:
        ax.set_yscale("log")
    elif not len(finite):
        ax.set_yticks([])
    elif finite.min() < 0 < finite.max():
        ax.axhline(0, color="0.4", linewidth=0.7, zorder=1.8)
    for axis in (ax.xaxis, ax.yaxis):
        # Ticks such as 0.9991 are read more surely than 1e-4 + 0.999.
        if isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_useMathText(not rcParams["text.usetex"])
            formatter.set_powerlimits((-4, 6))
    ax.autoscale_view()
    ax.grid(True, color="0.9", linewidth=0.6)


def legend(owner: Any, entries: dict[str, Line2D], **placement: Any) -> Legend:
    made: Legend = owner.legend(list(entries.values()), list(entries), handlelength=2.6, **placement)
    for text in made.get_texts():
        as_text(text)
    return made
