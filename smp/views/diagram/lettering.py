"""The size of text, in points, and the place of each run within a line."""

from __future__ import annotations

from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from smp.views.fonts import SERIF, families, missing_glyphs_allowed
from smp.views.typesetting import Line, Run, merged

SIZE = 11.0
LEADING = 13.5
SCRIPT_SIZE = 0.72 * SIZE
RISE = {-1: -0.22 * SIZE, 0: 0.0, 1: 0.4 * SIZE}


def font(run: Run) -> FontProperties:
    return FontProperties(
        family=families(run.text, SERIF),
        style="italic" if run.italic else "normal",
        weight="normal",
        size=SCRIPT_SIZE if run.level else SIZE,
    )


@lru_cache(maxsize=10_000)
def advance(run: Run) -> float:
    """Measured between two bars, so that spaces at the ends count."""
    with missing_glyphs_allowed():
        full, bars = (
            text_to_path.get_text_width_height_descent(text, font(run), False)[0] for text in (f"|{run.text}|", "||")
        )
    return float(full - bars)


def placed(line: Line) -> tuple[list[tuple[Run, float]], float]:
    """Each run with its distance from the start, and the whole width. A superscript stands over a subscript."""
    runs, width, pen, below = [], 0.0, 0.0, 0.0
    level = 0
    for run in merged(line):
        if run.level != level:
            pen = below if (level, run.level) == (-1, 1) else width
            below, level = pen, run.level
        runs.append((run, pen))
        pen += advance(run)
        width = max(width, pen)
    return runs, width


def extent(lines: tuple[Line, ...]) -> complex:
    """Half the width and half the height of a block of lines."""
    return complex(max((placed(line)[1] for line in lines), default=0.0), LEADING * len(lines)) / 2
