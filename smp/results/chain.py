"""The result of `chain`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from smp.results.solution import accuracy_line, clock_grid
from smp.results.tables import Frozen, Grid, Result, digits_for

# A longer chain is cut short for people; the JSON has it all.
_MOST_STATES = 200


@dataclass(frozen=True, repr=False)
class Chain(Result):
    """The embedded chain at the regeneration points. Every mapping is by the names of the states."""

    name: str
    time_unit: str
    method: str
    exact: bool
    error: float
    regenerative: tuple[str, ...]
    # p[i][j]: the chance that the next regeneration after i is at j; via[i][j]: the states on the way.
    p: Mapping[str, Mapping[str, float]]
    via: Mapping[str, Mapping[str, tuple[str, ...]]]
    # The mean time to the first transition (ψ), and to the next regeneration.
    sojourn: Mapping[str, float]
    cycle: Mapping[str, float]
    stationary: Mapping[str, float]
    down: tuple[str, ...]
    clocks: Mapping[str, Mapping[str, Any]]
    notices: tuple[str, ...]
    _labels: Mapping[str, str] = field(default_factory=Frozen)

    def _blocks(self) -> list[Grid | str]:
        digits, shown, down = digits_for(self.error), self.regenerative[:_MOST_STATES], set(self.down)
        joint = "; " if any("," in name for name in shown) else ", "

        def passed(states: tuple[str, ...]) -> str:
            return joint.join(states if len(states) <= 6 else (*states[:4], "...", states[-1]))

        steps = [
            (i if k == 0 else "", j, chance, passed(self.via[i][j]))
            for i in shown
            for k, (j, chance) in enumerate(self.p[i].items())
        ]
        times = [
            (
                i,
                "down" if i in down else "up",
                self.sojourn[i],
                self.cycle[i],
                self.stationary[i],
                self._labels.get(i, ""),
            )
            for i in shown
        ]
        return [
            f"{self.name}: {len(self.regenerative):,} regenerative states\n"
            f"{accuracy_line(self.method, self.exact, self.error)}",
            Grid(("From i", "To j", "p_ij", "Via"), steps, digits),
            Grid(("State", "", "Sojourn ψ_i", "Cycle", "Stationary", ""), times, digits),
            f"Only the first {_MOST_STATES} states are shown; --json gives them all."
            if shown != self.regenerative
            else "",
            clock_grid(self.clocks),
        ]
