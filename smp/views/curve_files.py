"""A curve as a file: a table, or a plot."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from smp.files import write_file
from smp.results.curve import Curve
from smp.views.csv_table import csv_text
from smp.views.saving import PICTURES, format_of

# Enough for a picture to show a brief dip, such as a planned stop of a thousandth of the horizon.
PLOT_POINTS = 2001


def points_for(path: Path | None) -> int | None:
    """How many times to ask for, if the user has not said."""
    return PLOT_POINTS if path and path.suffix.lower() != ".csv" else None


def check_curve_file(path: Path, protected: Iterable[Path]) -> None:
    format_of(path, ("csv", *PICTURES), "a curve", protected)


def save_curve(curve: Curve, path: Path, protected: Iterable[Path]) -> None:
    if path.suffix.lower() != ".csv":
        from smp.views.plots import save_plot

        save_plot(curve, path, protected)
        return
    columns = curve._columns()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    write_file(path, csv_text(columns, rows), protected)
