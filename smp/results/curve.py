"""The result of `curve`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from smp.arrays import Floats
from smp.results.solution import accuracy_line
from smp.results.tables import Grid, Result, digits_for

if TYPE_CHECKING:
    import pandas as pd

# People are shown about this many of the times; the JSON and the CSV have them all.
_MOST_ROWS = 50


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Result):
    """Measures over time. Each is a read-only array with an entry for each time in `t`."""

    name: str
    time_unit: str
    method: str
    exact: bool
    # Bounds the absolute error of each probability, and the error of each total relative to max(1, total).
    error: float
    t: Floats
    reliability: Floats
    unreliability: Floats
    availability: Floats
    unavailability: Floats
    # The chance of being in each group at t.
    groups: Mapping[str, Floats]
    # Totals over (0, t]: the time spent up, down and in each group; events; rewards.
    time: Mapping[str, Floats]
    count: Mapping[str, Floats]
    rewards: Mapping[str, Floats]
    notices: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """A pandas DataFrame with a row for each time, and the columns of the CSV file."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, np.ndarray]:
        label = {} if self.exact else {"exact": False, "error": self.error}
        columns = {"t": self.t, **self._probabilities(), **self._totals()}
        return columns | {name: np.full(len(self.t), value) for name, value in label.items()}

    def _probabilities(self) -> dict[str, Floats]:
        plain = ("reliability", "unreliability", "availability", "unavailability")
        return {name: getattr(self, name) for name in plain} | {f"P({g})": p for g, p in self.groups.items()}

    def _totals(self) -> dict[str, Floats]:
        named = {f"time({name})": total for name, total in self.time.items()}
        named |= {f"count({name})": total for name, total in self.count.items()}
        taken = {"t", "exact", "error", *named, *self._probabilities()}
        return named | {f"rewards.{name}" if name in taken else name: total for name, total in self.rewards.items()}

    def _blocks(self) -> list[Grid | str]:
        count = len(self.t)
        step = 1 if count <= _MOST_ROWS else -(-(count - 1) // 20)
        rows = sorted({*range(0, count, step), count - 1})
        first = f"t ({self.time_unit})" if self.time_unit else "t"

        def grids(columns: dict[str, Floats]) -> list[Grid | str]:
            names = list(columns)
            return [
                Grid(
                    (first, *names[k : k + 5]),
                    [
                        (f"{self.t[row]:.12g}", *(float(columns[name][row]) for name in names[k : k + 5]))
                        for row in rows
                    ],
                    min(8, digits_for(self.error)),
                )
                for k in range(0, len(names), 5)
            ]

        return [
            f"{self.name}\n{accuracy_line(self.method, self.exact, self.error, 'absolute')}",
            *grids(self._probabilities()),
            "Totals from time 0:",
            *grids(self._totals()),
            f"{len(rows)} of the {count:,} times are shown." if step > 1 else "",
        ]
