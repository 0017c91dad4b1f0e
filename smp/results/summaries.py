"""The results of `check` and `list`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smp.results.solution import clock_grid
from smp.results.tables import Frozen, Grid, Result


@dataclass(frozen=True, repr=False)
class Check(Result):
    """The size of a sound model, its parameters and clocks, and anything odd about it."""

    name: str
    states: int
    down: int
    transitions: int
    parameters: Mapping[str, Any]
    clocks: Mapping[str, Mapping[str, Any]]
    notices: tuple[str, ...]

    def _blocks(self) -> list[Grid | str]:
        return [
            f"{self.name}: the model is valid.\n"
            f"{self.states:,} states, {self.down:,} of them down; {self.transitions:,} transitions.",
            Grid(("Parameter", "Value"), list(self.parameters.items())),
            clock_grid(self.clocks),
        ]


class Catalogue(Result, Frozen[str]):
    """The built-in models: a mapping from each name to its title."""

    def _blocks(self) -> list[Grid | str]:
        return [Grid(("Model", "What it is"), list(self.items()))]
