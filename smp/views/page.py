"""The HTML of a report. The template escapes everything but the pictures and tables, which escape their own text."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from smp.model.document import Scalar, Table
from smp.model.model import Model
from smp.results.chain import Chain
from smp.results.curve import Curve
from smp.results.solution import TITLES, Solution, accuracy_line
from smp.results.studies import Sensitivity, Slope
from smp.results.tables import Grid, as_html, cell_text
from smp.version import __version__
from smp.views.plots import plot_bytes
from smp.views.typesetting import cleaned

if TYPE_CHECKING:
    import jinja2

# A table is cut to this many rows, and a value or a law to this many characters.
_MOST_ROWS, _LONGEST_CELL = 120, 200
_SLOPE_DIGITS = 6


@dataclass(frozen=True)
class Contents:
    model: Model
    diagram: str | None
    solution: Solution | None
    chain: Chain | None
    chain_diagram: str | None
    curve: Curve | None
    sensitivity: Sensitivity | None
    # Why each absent part is absent.
    missing: Mapping[str, str]


@cache
def _templates() -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("smp.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cleaned": cleaned, "inline": _inline}
    return environment


def document(title: str, body: str) -> str:
    return _templates().get_template("document.html").render(title=title, body=body) + "\n"


def fragment(contents: Contents) -> str:
    """The report as one element with its own styles, fit for a page or for a notebook."""
    solution, chain, curve, slopes = contents.solution, contents.chain, contents.curve, contents.sensitivity
    return (
        _templates()
        .get_template("report.html")
        .render(
            **vars(contents),
            version=__version__,
            parameters=_tables(_parameters(contents.model, solution)),
            # The first block of a result is its heading, and the last its clocks.
            measures=_tables(solution._blocks()[1:-1]) if solution else [],
            steps=_tables(chain._blocks()[1:-1]) if chain else [],
            plot=plot_bytes(curve, "svg", titled=False).decode() if curve else "",
            slopes=[] if slopes is None else [_slopes(slopes, measure) for measure in slopes],
            accuracy=accuracy_line,
        )
    )


def _inline(svg: str) -> str:
    """Within HTML, a picture needs no prologue and no namespaces."""
    tag, _, rest = svg[svg.index("<svg") :].partition(">")
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", tag) + ">" + rest


def _tables(blocks: list[Grid | str]) -> list[str]:
    """Each table as HTML, with the text that leads up to it."""
    tables: list[str] = []
    waiting: list[Grid | str] = []
    for block in blocks:
        if isinstance(block, str):
            waiting.append(block)
        elif block.rows:
            cut = f"The first {_MOST_ROWS} of {len(block.rows):,} rows are shown." * (len(block.rows) > _MOST_ROWS)
            tables.append(as_html([*waiting, replace(block, rows=block.rows[:_MOST_ROWS]), cut]))
            waiting = []
    return tables


def _parameters(model: Model, solution: Solution | None) -> list[Grid | str]:
    def written(section: str) -> dict[str, str]:
        table = model._document.entries.get(section)
        entries = table.entries.items() if isinstance(table, Table) else ()
        return {name: cleaned(tree.text or "", _LONGEST_CELL) for name, tree in entries if isinstance(tree, Scalar)}

    texts = written("parameters")
    rows = [
        (
            name,
            cleaned(cell_text(value), _LONGEST_CELL) if isinstance(value, tuple) else value,
            f"= {texts[name]}" if name in texts and any(model._declaration.parameters[name].names()) else "",
        )
        for name, value in model.parameters.items()
    ]
    clocks = solution._blocks()[-1] if solution else Grid(("Clock", "Law"), list(written("clocks").items()))
    return [
        Grid(("Parameter", "Value", ""), rows),
        clocks,
        Grid(("Reward", "Formula"), list(written("rewards").items())),
    ]


def _slopes(result: Sensitivity, measure: str) -> dict[str, Any]:
    """One measure's rows, each with a bar as long as its share of the largest elasticity."""
    slopes = {name: slope for name, slope in result[measure].items() if slope.derivative}
    sizes = [abs(slope.elasticity) for slope in slopes.values() if math.isfinite(slope.elasticity)]

    def row(name: str, slope: Slope) -> dict[str, Any]:
        derivative, elasticity = map(cell_text, slope._cells(_SLOPE_DIGITS))
        share = slope.elasticity / (max(sizes) or 1) if math.isfinite(slope.elasticity) else 0
        return {"name": name, "derivative": derivative, "elasticity": elasticity, "bar": round(50 * share, 1)}

    finite = math.isfinite(result.measures[measure])
    return {
        "title": TITLES.get(measure, measure),
        "finite": finite,
        "rows": [row(name, slope) for name, slope in slopes.items() if finite][:_MOST_ROWS],
        "idle": [name for name in result[measure] if name not in slopes],
    }
