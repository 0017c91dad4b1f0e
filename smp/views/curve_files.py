"""A curve as a file: a table, or a plot."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from smp.errors import ModelError
from smp.files import check_target, write_file
from smp.results.curve import Curve
from smp.views.csv_table import csv_text

# Enough for a picture to show a brief dip, such as a planned stop of a thousandth of the horizon.
PLOT_POINTS = 2001
_SUFFIXES = (".csv", ".png", ".svg", ".pdf")


def points_for(path: Path | None) -> int | None:
    """How many times to ask for, if the user has not said."""
    return PLOT_POINTS if path and path.suffix.lower() != ".csv" else None


def check_curve_file(path: Path, protected: Iterable[Path]) -> None:
    check_target(path, protected)
    if path.suffix.lower() not in _SUFFIXES:
        raise ModelError(
            f"cannot tell what to write to '{path}'", fix=f"End its name with one of {', '.join(_SUFFIXES)}."
        )


def save_curve(curve: Curve, path: Path, protected: Iterable[Path]) -> None:
    if path.suffix.lower() != ".csv":
        from smp.views.plots import save_plot

        save_plot(curve, path, protected)
        return
    columns = curve._columns()
    rows = [list(row) for row in zip(*(column.tolist() for column in columns.values()), strict=True)]
    write_file(path, csv_text(list(columns), rows), protected)
