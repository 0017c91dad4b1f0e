"""`plot`: a curve or a sweep on matplotlib axes, or as a file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from smp.errors import ModelError
from smp.files import write_file
from smp.results.curve import Curve
from smp.results.studies import Sweep
from smp.views.plotting import curves, sweeps
from smp.views.saving import PICTURES, format_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A legend of more entries than this would hide the lines, and goes beside the axes.
_MOST_INSIDE = 4


def plot(result: Curve | Sweep, ax: Axes | None = None, measures: str | Iterable[str] | None = None) -> Axes:
    """Draw a curve or a sweep on `ax`, or on a new pyplot figure, and return the axes.

    A curve shows R(t) and A(t), and a sweep a reward or else the MTSF, unless `measures` names others.
    A sweep has its first numeric parameter along x, and a line for each value of the rest.
    """
    from smp.views.plotting import axes, figure

    names = [measures] if isinstance(measures, str) else list(measures or ())
    if isinstance(result, Curve):
        panel, notes = curves.one_panel(result, names), curves.notes(result)
    elif isinstance(result, Sweep):
        panel, notes = sweeps.one_panel(result, names), sweeps.notes(result)
    else:
        raise ModelError(
            f"plot needs the result of smp.curve or smp.sweep, not {type(result).__name__}",
            fix="For a model's state diagram, use smp.draw.",
        )
    own = ax is None
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    earlier = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    entries = earlier | axes.draw_panel(ax, panel)
    # A title that the axes have is kept; a note that the numbers are approximate is added to it.
    lines = (ax.get_title() or figure.title(result.name, (), 60), axes.typeset(panel.heading))
    axes.as_text(ax.set_title("\n".join(filter(None, (*lines, figure.title("", notes, 70)))), fontsize="medium"))
    if entries and own and len(entries) > _MOST_INSIDE:
        axes.legend(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")
    elif entries:
        axes.legend(ax, entries, loc="best")
    figure.colour_bar([ax], panel)
    return ax


def plot_bytes(result: Curve | Sweep, kind: str, titled: bool = True) -> bytes:
    """A figure with a panel for each measure."""
    from smp.views.plotting.figure import rendered

    if isinstance(result, Curve):
        rows, notes = curves.panels(result), curves.notes(result)
    else:
        rows, notes = sweeps.panels(result), sweeps.notes(result)
    return rendered(rows, result.name if titled else "", notes, kind)


def save_plot(result: Curve | Sweep, path: str | os.PathLike[str], protected: Iterable[Path] = ()) -> None:
    protected = tuple(protected)
    write_file(path, plot_bytes(result, format_of(path, PICTURES, "a plot", protected)), protected)
