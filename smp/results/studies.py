"""The results of `sweep`, `root`, `optimize` and `sensitivity`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from smp.results.solution import unit_of
from smp.results.tables import Frozen, Grid, Number, Result, cell_text, digits_for, jsonable

if TYPE_CHECKING:
    import pandas as pd

# What every row of a sweep has, after the varied values and the measures.
STATUS = ("exact", "error", "problem")
# People are shown this many rows and digits of a sweep, in tables about this many characters wide.
_MOST_ROWS, _DIGITS, _WIDTH = 200, 7, 110


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """The measures at each point of a grid, on which the last of the `varied` names changes fastest.

    `columns` has a read-only array for each varied name (numbers, or text for laws), for each measure,
    and for `exact`, `error` (relative, estimated) and `problem`. At a point that failed, `problem` says
    why and the measures are NaN; elsewhere it is None.
    """

    name: str
    time_unit: str
    varied: tuple[str, ...]
    measures: tuple[str, ...]
    columns: Mapping[str, Any]
    # Whether every point that was solved was solved exactly.
    exact: bool
    # False if the sweep was interrupted, and holds only the points finished by then.
    complete: bool
    notices: tuple[str, ...]
    # For each measure that has a name of the user's: groups, events, rewards or probabilities.
    _kinds: Mapping[str, str] = field(default_factory=Frozen)

    @cached_property
    def rows(self) -> tuple[Mapping[str, Any], ...]:
        """For each point, its entry of every column."""
        return tuple(Frozen(dict(zip(self.columns, row, strict=True))) for row in self._cells())

    def _cells(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.tolist() for column in self.columns.values()), strict=True)

    def to_json(self) -> Any:
        return jsonable(self.rows)

    def to_frame(self) -> pd.DataFrame:
        """The rows as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    def _blocks(self) -> list[Grid | str]:
        count = len(self.columns["error"])
        step = 1 if count <= _MOST_ROWS else -(-(count - 1) // 40)
        picked = sorted({*range(0, count, step), count - 1}) if count else []
        shown = {name: column[picked].tolist() for name, column in self.columns.items()}
        digits = [min(_DIGITS, digits_for(error)) if error == error else 0 for error in shown["error"]]

        def cell(value: float, k: int) -> Number:
            if value != value:
                return Number("failed" if shown["problem"][k] else "-")
            return Number(("" if shown["exact"][k] else "~") + cell_text(value, digits[k]))

        cells = {name: [cell(value, k) for k, value in enumerate(shown[name])] for name in self.measures}
        widths = {name: 2 + max(map(len, map(cell_text, [name, *own]))) for name, own in (shown | cells).items()}
        tables: list[list[str]] = []
        for name in self.measures:
            if not tables or sum(widths[each] for each in (*tables[-1], name)) > _WIDTH:
                tables.append(list(self.varied))
            tables[-1].append(name)
        problems = [
            (*(shown[name][k] for name in self.varied), problem)
            for k, problem in enumerate(shown["problem"])
            if problem
        ]
        return [
            f"{self.name}: {count:,} point{'s' * (count != 1)}"
            + ("" if self.exact else "\nValues marked ~ are APPROXIMATE."),
            *(Grid(names, list(zip(*map((shown | cells).__getitem__, names), strict=True))) for names in tables),
            Grid((*self.varied, "Why it failed"), problems),
            f"{len(picked)} of the {count:,} rows are shown; the CSV and the JSON have them all." if step > 1 else "",
        ]


@dataclass(frozen=True, repr=False)
class _Point(Result):
    name: str
    time_unit: str
    measure: str
    at: Mapping[str, Any]
    value: float
    exact: bool
    # The estimated relative error of `value`.
    error: float
    notices: tuple[str, ...]

    def _described(self, title: str, digits: int) -> list[Grid | str]:
        label = "" if self.exact else f"\nAPPROXIMATE, with an estimated relative error of {self.error:.0e}."
        most = digits_for(self.error)
        return [
            f"{self.name}: {title}{label}",
            Grid(("At", "Value"), list(self.at.items()), min(digits, most)),
            Grid(("Measure", "Value", ""), [(self.measure, self.value, unit_of(self.measure, self.time_unit))], most),
        ]


@dataclass(frozen=True, repr=False)
class Root(_Point):
    """Where a measure takes a given value. `at` is the first of the `crossings`, which are in rising order."""

    equals: float
    crossings: tuple[float, ...]

    def _blocks(self) -> list[Grid | str]:
        return self._described(f"where {self.measure} reaches {self.equals:.15g}", 10)


@dataclass(frozen=True, repr=False)
class Optimum(_Point):
    """Where a measure is least or greatest. `on_edge` names the parameters that are at an end of their range."""

    goal: str  # "minimum" or "maximum"
    on_edge: tuple[str, ...]

    def _blocks(self) -> list[Grid | str]:
        # A smooth measure is level at its optimum, so the place has fewer good digits than the value.
        return self._described(f"the {self.goal} of {self.measure}", 7)


@dataclass(frozen=True)
class Slope:
    """How a measure m changes with a parameter x. Both figures are NaN where there is no derivative."""

    derivative: float
    # (x/m) dm/dx: the change of the measure in per cent, for one per cent more of the parameter.
    elasticity: float
    # The estimated absolute error of the derivative.
    error: float
    exact: bool

    def _cells(self, most: int = _DIGITS) -> list[Number | None]:
        """The good digits of the derivative, which is not 0, and of the elasticity."""
        digits = min(most, digits_for(self.error / abs(self.derivative))) if math.isfinite(self.derivative) else most
        return [Number(cell_text(x, digits)) if x == x else None for x in (self.derivative, self.elasticity)]


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result, Mapping[str, Mapping[str, Slope]]):
    """`result[measure][parameter]` has `derivative` and `elasticity`. The most influential parameter is first."""

    name: str
    time_unit: str
    # The point at which the derivatives are taken, and the measures there.
    parameters: Mapping[str, float]
    measures: Mapping[str, float]
    exact: bool
    notices: tuple[str, ...]
    _slopes: Mapping[str, Mapping[str, Slope]]

    def __getitem__(self, measure: str) -> Mapping[str, Slope]:
        return self._slopes[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._slopes)

    def __len__(self) -> int:
        return len(self._slopes)

    def to_json(self) -> Any:
        return jsonable(self._slopes)

    def _blocks(self) -> list[Grid | str]:
        blocks: list[Grid | str] = [
            f"{self.name}{'' if self.exact else ' (APPROXIMATE)'}\n"
            "An elasticity is the change of the measure in per cent, for one per cent more of the parameter."
        ]
        for measure, slopes in self.items():
            rows = [(name, self.parameters[name], *each._cells()) for name, each in slopes.items() if each.derivative]
            idle = ", ".join(name for name, each in slopes.items() if not each.derivative)
            value = self.measures[measure]
            title = f"{measure} = {value:.10g} {unit_of(measure, self.time_unit)}".rstrip()
            if not math.isfinite(value):
                blocks.append(f"{measure} is {'infinite' if value == value else 'undefined'}, and has no derivatives.")
                continue
            blocks.append(title + (f"\nNo effect: {idle}" if idle else ""))
            blocks.append(Grid(("Parameter", "Value", "Derivative", "Elasticity"), rows))
        return blocks
