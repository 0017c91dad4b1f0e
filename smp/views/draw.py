"""`draw`: the state diagram of a model, or of its embedded chain."""

from __future__ import annotations

import numbers
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from smp import progress
from smp.errors import ModelError
from smp.files import write_file
from smp.model.loading import ModelLike, load
from smp.results.tables import Grid, Result, without_mathematics
from smp.views.diagram import notations
from smp.views.diagram.embedded import chain_sketch
from smp.views.diagram.sketch import Sketch
from smp.views.diagram.states import state_sketch
from smp.views.saving import PICTURES, format_of

if TYPE_CHECKING:
    from smp.views.diagram.scene import Scene

FORMATS = (*PICTURES, "dot", "gv", "mmd", "mermaid")
# No drawing of more states than this is of use, even as DOT; `export` writes whole models.
_MOST_STATES = 5000


@dataclass(frozen=True, repr=False)
class Diagram(Result):
    """A state diagram. It shows itself in Jupyter, and `save` writes it to a file."""

    name: str
    # The names of the states that are shown.
    states: tuple[str, ...]
    dot: str
    mermaid: str
    notices: tuple[str, ...]
    _sketch: Sketch
    _files: tuple[Path, ...] = ()

    @property
    def svg(self) -> str:
        from smp.views.diagram.painting import svg

        return svg(self._scene)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the format that the name ends in: .svg, .png, .pdf, .dot or .gv, .mmd or .mermaid."""
        kind = format_of(path, FORMATS, "a diagram", self._files)
        content: str | bytes
        if kind in ("png", "pdf"):
            from smp.views.diagram.painting import painted

            content = painted(self._scene, kind)
        else:
            content = self.svg if kind == "svg" else self.dot if kind in ("dot", "gv") else self.mermaid
        write_file(path, content, self._files)

    @cached_property
    def _scene(self) -> Scene:
        from smp.views.diagram.layout import laid_out
        from smp.views.diagram.scene import composed

        progress.report("Laying out the diagram")
        return composed(self._sketch, laid_out(self._sketch))

    def _blocks(self) -> list[Grid | str]:
        return [f"Diagram of {self.name}: {len(self.states):,} states, {len(self._sketch.arrows):,} arrows"]

    def _repr_html_(self) -> str:
        return without_mathematics(self.svg.replace("<svg ", '<svg style="max-width:100%;height:auto" ', 1))

    def _repr_svg_(self) -> str:
        return self.svg


def draw(model: ModelLike, /, *, embedded: bool = False, shade: bool = False, limit: int | None = None) -> Diagram:
    """The state diagram: up states round, down states square, and a dot on each regenerative entry.

    `embedded` gives the embedded chain instead, and `shade` shades the states by long-run probability.
    Of a large model only the states nearest the initial one are shown; `limit` says how many.
    """
    model = load(model)
    if limit is not None and not (isinstance(limit, numbers.Integral) and 1 <= limit <= _MOST_STATES):
        raise ModelError(
            f"the limit on the states drawn must be a whole number from 1 to {_MOST_STATES:,}, not {limit!r}",
            fix="'smp export' writes a model of any size for other programs.",
        )
    sketch = (chain_sketch if embedded else state_sketch)(model, shade, limit)
    names = tuple(state.name for state in sketch.states)
    return Diagram(
        model.name, names, notations.dot(sketch), notations.mermaid(sketch), sketch.notes, sketch, model._files
    )
