"""The result of `solve`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from smp.results.tables import Frozen, Grid, Number, Result, digits_for

TITLES = {
    "mtsf": "Mean time to system failure (MTSF)",
    "mtsf_sd": "Its standard deviation",
    "failure_probability": "Probability of ever failing",
    "availability": "Availability",
    "unavailability": "Unavailability",
    "failure_frequency": "Failure frequency",
    "mean_up_time": "Mean up time",
    "mean_down_time": "Mean down time",
}
SECTIONS = {
    "groups": ("Group", "Share of time"),
    "events": ("Event", "Per {}"),
    "rewards": ("Reward", "Per {}"),
    "probabilities": ("State", "Probability"),
}
_TIMES = ("mtsf", "mtsf_sd", "mean_up_time", "mean_down_time")
# A longer list of states is cut short for people; the JSON has it all.
MOST_ROWS = 60


def unit_of(measure: str, time_unit: str) -> str:
    if measure in _TIMES:
        return time_unit
    return f"per {time_unit}" if time_unit and measure == "failure_frequency" else ""


def accuracy_line(method: str, exact: bool, error: float, kind: str = "relative") -> str:
    return f"Method: {method}. {'Exact' if exact else 'APPROXIMATE'}, with an estimated {kind} error of {error:.0e}."


@dataclass(frozen=True, repr=False)
class Solution(Result):
    """The measures of a model. One that is undefined, or was not asked for, is NaN (null in JSON)."""

    name: str
    time_unit: str
    states: int
    method: str
    exact: bool
    error: float
    mtsf: float
    mtsf_sd: float
    failure_probability: float
    availability: float
    unavailability: float
    failure_frequency: float
    mean_up_time: float
    mean_down_time: float
    groups: Mapping[str, float]
    events: Mapping[str, float]
    rewards: Mapping[str, float]
    probabilities: Mapping[str, float]
    # Each clock's law and mean. A clock whose law depends on the state has the range of its means.
    clocks: Mapping[str, Mapping[str, Any]]
    # Measures that a double cannot hold, and that stand above as 0 or infinity: their size, as text.
    out_of_range: Mapping[str, str]
    notices: tuple[str, ...]
    _asked: tuple[str, ...] = tuple(TITLES)
    _labels: Mapping[str, str] = field(default_factory=Frozen)

    def to_json(self) -> Any:
        skipped = TITLES.keys() - self._asked
        return {key: value for key, value in super().to_json().items() if key not in skipped}

    def _measure(self, key: tuple[str, ...]) -> float:
        """The value under a key such as ("mtsf",) or ("groups", "busy")."""
        return float(getattr(self, key[0])[key[1]] if key[1:] else getattr(self, key[0]))

    def _cell(self, key: str, value: float) -> object:
        return Number(self.out_of_range[key]) if key in self.out_of_range else None if value != value else value

    def _blocks(self) -> list[Grid | str]:
        digits = digits_for(self.error)
        certain = ["failure_probability"] if self.failure_probability == 1 and len(self._asked) > 1 else []
        shown = [key for key in TITLES if key in self._asked and key not in certain]
        rows = [(TITLES[key], self._cell(key, getattr(self, key)), unit_of(key, self.time_unit)) for key in shown]
        blocks: list[Grid | str] = [
            f"{self.name}: {self.states:,} states\n{accuracy_line(self.method, self.exact, self.error)}",
            Grid(("Measure", "Value", ""), rows, digits),
        ]
        for kind, (first, second) in SECTIONS.items():
            entries = list(getattr(self, kind).items())
            if kind == "probabilities" and len(entries) > MOST_ROWS:
                blocks.append(f"The {MOST_ROWS} likeliest of {len(entries):,} states:")
                entries = sorted(entries, key=lambda entry: -entry[1])[:MOST_ROWS]
            labels = self._labels if kind == "probabilities" else {}
            cells = [(name, self._cell(f"{kind}.{name}", value), labels.get(name, "")) for name, value in entries]
            blocks.append(Grid((first, second.format(self.time_unit or "unit time"), ""), cells, digits))
        return [*blocks, clock_grid(self.clocks)]


def clock_grid(clocks: Mapping[str, Mapping[str, Any]]) -> Grid:
    def mean(clock: Mapping[str, Any]) -> object:
        return Number("{:.6g} to {:.6g}".format(*clock["means"])) if "means" in clock else clock["mean"]

    def short(law: str) -> str:
        return law if len(law) <= 70 else law[:66] + "...)"

    return Grid(("Clock", "Mean", "Law"), [(name, mean(clock), short(clock["law"])) for name, clock in clocks.items()])
