"""The results of `simulate`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smp.results.solution import MOST_ROWS, SECTIONS, TITLES, unit_of
from smp.results.tables import DIGITS, Grid, Number, Result

_COLUMNS = ("Estimate", "Low", "High")
# People are shown about this many of the times; the JSON has them all.
_MOST_TIMES = 20


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval.

    `estimate` is NaN (null in JSON) where the runs give only bounds. `low` equals `high` only where the value
    follows from the model's structure. All three are NaN for a measure that is undefined or was not asked for.
    """

    estimate: float
    low: float
    high: float

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __float__(self) -> float:
        return self.estimate

    def _cells(self) -> tuple[Number, ...]:
        """Rounded to the second digit of the interval's width."""
        width, values = self.high - self.low, (self.estimate, self.low, self.high)
        digits = DIGITS if width == 0 else 3
        if 0 < width < math.inf:
            size = max(abs(self.low), abs(self.high))
            digits = min(max(2 + math.floor(math.log10(size)) - math.floor(math.log10(width)), 3), 16)
        return tuple(Number("-" if math.isnan(value) else f"{value + 0.0:.{digits}g}") for value in values)


@dataclass(frozen=True, repr=False)
class _Simulated(Result):
    name: str
    time_unit: str
    method: str
    seed: int
    # The relative half-width asked for, and whether it was reached.
    precision: float
    converged: bool
    transitions: int

    def _heading(self, extent: str) -> str:
        goal = f"{'reached' if self.converged else 'did NOT reach'} a precision of {100 * self.precision:g}%"
        return (
            f"{self.name}: {extent}\nMethod: {self.method}, with seed {self.seed}.\n"
            f"ESTIMATES with 95% intervals. {self.transitions:,} transitions {goal}."
        )


@dataclass(frozen=True, repr=False)
class Simulation(_Simulated):
    """The measures of a `Solution`, each as an `Estimate`."""

    states: int
    mtsf: Estimate
    mtsf_sd: Estimate
    failure_probability: Estimate
    availability: Estimate
    unavailability: Estimate
    failure_frequency: Estimate
    mean_up_time: Estimate
    mean_down_time: Estimate
    groups: Mapping[str, Estimate]
    events: Mapping[str, Estimate]
    rewards: Mapping[str, Estimate]
    probabilities: Mapping[str, Estimate]
    notices: tuple[str, ...]
    _asked: tuple[str, ...] = tuple(TITLES)

    def to_json(self) -> Any:
        skipped = TITLES.keys() - self._asked
        return {key: value for key, value in super().to_json().items() if key not in skipped}

    def _blocks(self) -> list[Grid | str]:
        certain = ["failure_probability"] if self.failure_probability.low == 1 and len(self._asked) > 1 else []
        shown = [key for key in TITLES if key in self._asked and key not in certain]
        rows = [(TITLES[key], *getattr(self, key)._cells(), unit_of(key, self.time_unit)) for key in shown]
        blocks: list[Grid | str] = [self._heading(f"{self.states:,} states"), Grid(("Measure", *_COLUMNS, ""), rows)]
        for kind, (first, second) in SECTIONS.items():
            entries = list(getattr(self, kind).items())
            if kind == "probabilities" and len(entries) > MOST_ROWS:
                blocks.append(f"The {MOST_ROWS} likeliest of {len(entries):,} states:")
                entries = sorted(entries, key=lambda entry: -entry[1].high)[:MOST_ROWS]
            header = first, second.format(self.time_unit or "unit time"), *_COLUMNS[1:]
            blocks.append(Grid(header, [(name, *each._cells()) for name, each in entries]))
        return blocks


@dataclass(frozen=True, repr=False)
class SimulatedCurve(_Simulated):
    """The curves of a `Curve`, each with an `Estimate` for every time in `t`."""

    runs: int
    t: tuple[float, ...]
    reliability: tuple[Estimate, ...]
    unreliability: tuple[Estimate, ...]
    availability: tuple[Estimate, ...]
    unavailability: tuple[Estimate, ...]
    groups: Mapping[str, tuple[Estimate, ...]]
    time: Mapping[str, tuple[Estimate, ...]]
    count: Mapping[str, tuple[Estimate, ...]]
    rewards: Mapping[str, tuple[Estimate, ...]]
    notices: tuple[str, ...]

    def _blocks(self) -> list[Grid | str]:
        count = len(self.t)
        shown = sorted({*range(0, count, -(-count // _MOST_TIMES)), count - 1})
        when = f"t ({self.time_unit})" if self.time_unit else "t"

        def grid(title: str, curves: list[tuple[str, tuple[Estimate, ...]]]) -> Grid:
            rows = [
                ("" if k else name, Number(f"{self.t[k]:.12g}"), *curve[k]._cells())
                for name, curve in curves
                for k in shown
            ]
            return Grid((title, when, *_COLUMNS), rows)

        plain = ("reliability", "unreliability", "availability", "unavailability")
        chances = [(name, getattr(self, name)) for name in plain] + [(f"P({g})", p) for g, p in self.groups.items()]
        totals = [(f"{kind}({name})", each) for kind in ("time", "count") for name, each in getattr(self, kind).items()]
        return [
            self._heading(f"{self.runs:,} runs"),
            grid("Probability", chances),
            grid("Total from time 0", [*totals, *self.rewards.items()]),
            f"{len(shown)} of the {count:,} times are shown." if len(shown) < count else "",
        ]
