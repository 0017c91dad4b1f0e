"""`report`: everything about a model on one HTML page that needs no other file."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from smp import progress
from smp.errors import ModelError, SmpError
from smp.files import write_file
from smp.model.loading import ModelLike, load
from smp.model.model import Model
from smp.results.chain import Chain
from smp.results.curve import Curve
from smp.results.solution import Solution
from smp.results.studies import Sensitivity
from smp.results.tables import Grid, Result
from smp.solvers.chain import chain
from smp.solvers.curves.curve import checked_times, curve
from smp.solvers.solve import solve
from smp.studies.sensitivity import sensitivity
from smp.views.curve_files import PLOT_POINTS
from smp.views.draw import draw
from smp.views.page import Contents, document, fragment
from smp.views.saving import format_of

FORMATS = ("html", "htm")
# Past these numbers of states a part is left to its own command: it would be too long to read, or to wait for.
_CHAIN_STATES, _CURVE_STATES, _SENSITIVITY_STATES = 500, 20_000, 5_000
# A chain with more entries than this is not drawn, and its tables are folded away.
_DRAWN_STEPS = 30
_Part = TypeVar("_Part")


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    """A page, and the results on it. A part that was left out is None, and `notices` says why."""

    name: str
    solution: Solution | None
    chain: Chain | None
    curve: Curve | None
    sensitivity: Sensitivity | None
    notices: tuple[str, ...]
    _body: str
    _files: tuple[Path, ...] = ()

    @property
    def html(self) -> str:
        return document(self.name, self._body)

    def save(self, path: str | os.PathLike[str]) -> None:
        format_of(path, FORMATS, "a report", self._files)
        write_file(path, self.html, self._files)

    def to_json(self) -> Any:
        parts = {"solution": self.solution, "chain": self.chain, "curve": self.curve, "sensitivity": self.sensitivity}
        found = {key: None if part is None else part.to_json() for key, part in parts.items()}
        return {"name": self.name, **found, "notices": list(self.notices)}

    def _blocks(self) -> list[Grid | str]:
        return [f"Report on {self.name}"]

    def _repr_html_(self) -> str:
        return self._body


def report(model: ModelLike, /, *, to: float | None = None) -> Report:
    """The diagram, parameters, measures, embedded chain, curves and sensitivities. `to` ends the curves.

    A part that cannot be computed, or is too large, gives way to a note.
    """
    model = load(model)
    if to is not None and not checked_times(to, "the horizon")[0]:
        raise ModelError("the horizon must be above 0")
    missing: dict[str, str] = {}

    def attempt(part: str, work: Callable[[], _Part]) -> _Part | None:
        progress.report(f"Report: {part}")
        try:
            return work()
        except SmpError as error:
            missing[part] = f"{error.cause.rstrip('.')}. {error.fix}".strip()
        except MemoryError:
            missing[part] = "there is not enough memory."
        return None

    # A model that makes no sense is refused here, as it is by every other command.
    diagram = draw(model)
    picture = attempt("diagram", lambda: diagram.svg)
    solution = attempt("measures", lambda: solve(model))

    def if_small(part: str, command: str, most: int, work: Callable[[], _Part]) -> _Part | None:
        if solution is None:
            missing[part] = "the model could not be solved."
        elif solution.states > most:
            missing[part] = f"the model has more than {most:,} states. Use 'smp {command}'."
        else:
            return attempt(part, work)
        return None

    embedded = if_small("embedded chain", "chain", _CHAIN_STATES, lambda: chain(model))
    curves = if_small("curves", "curve", _CURVE_STATES, lambda: curve(model, to=to, points=PLOT_POINTS))
    slopes = if_small("sensitivities", "sensitivity", _SENSITIVITY_STATES, lambda: _sensitivities(model, solution))
    drawable = picture and embedded and sum(map(len, embedded.p.values())) <= _DRAWN_STEPS
    steps = draw(model, embedded=True).svg if drawable else None
    results = (diagram, solution, embedded, curves, slopes)
    notices = [f"The report has no {part}: {reason}" for part, reason in missing.items()]
    notices += [notice for result in results if result is not None for notice in result.notices]
    body = fragment(Contents(model, picture, solution, embedded, steps, curves, slopes, missing))
    return Report(model.name, solution, embedded, curves, slopes, tuple(dict.fromkeys(notices)), body, model._files)


def _sensitivities(model: Model, solution: Solution | None) -> Sensitivity:
    assert solution is not None
    return sensitivity(model, measures=["mtsf", "unavailability", *(f"rewards.{name}" for name in solution.rewards)])
