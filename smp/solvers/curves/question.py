"""What every route to a curve is asked, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smp.arrays import Floats, Mask

# The promised errors: for smooth laws, for laws with kinks, and relative for a small unreliability.
SMOOTH, KINKED, SIX_DIGITS = 1e-8, 1e-6, 3e-7
SKETCH = 1e-5


@dataclass(frozen=True)
class Question:
    # [column of usage, measure]: weights on the time in each state, then on each slot's firings.
    weights: Floats
    # The measures that are totals over (0, t]; the others are values at t.
    cumulative: Mask
    # The measures that never fall, and must keep their digits however small they are.
    delicate: Mask
    # Whether five digits will do, because the process is itself an approximation.
    is_sketch: bool = False

    def scale(self, values: Floats) -> Floats:
        """What an error is measured against: 1, or a total that is larger."""
        return np.where(self.cumulative, np.maximum(np.abs(values), 1), 1.0)


@dataclass(frozen=True)
class Answer:
    values: Floats  # [time, measure]
    errors: Floats
    route: str

    def error(self, question: Question) -> float:
        return float(np.nan_to_num(self.errors / question.scale(self.values), nan=np.inf).max(initial=0))

    def blurred(self, question: Question) -> Mask:
        """The times at which a delicate measure lacks six digits."""
        return np.asarray((question.delicate & (self.errors > SIX_DIGITS * self.values + 1e-280)).any(axis=1))
