"""One random walk through a network, with the laws that feed it and the deadline that stops it."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.simulation import kernel
from smp.simulation.kernel import EVENTS, FIRST, ROW, STAMP, STATE, TAKEN, TIME, TRANSITIONS, WORK
from smp.simulation.network import NONE, Network, Tables

# The deadline and Ctrl-C get a look this often: about a hundred times a second.
_WORK_BETWEEN_LOOKS = 2**17
# Times are drawn in bulk: a few at first, as a timer may hardly be used, and at most so many for one and for all.
_FIRST_DRAW, _LARGEST_DRAW, _ALL_DRAWS = 64, 2**13, 2**20
_NO_QUOTA = 2**62


def _plain(array: Any) -> Any:
    """Dask hands over read-only arrays, for which numba would compile the loop anew."""
    return np.require(array, requirements=["C", "W", "A"])


class Walker:
    """`weights` has a row for each state, and a column for each thing to be integrated over time."""

    def __init__(self, network: Network, weights: Sparse, random: np.random.Generator, deadline: float = math.inf):
        self.network, self.random, self.deadline = network, random, deadline
        # Set when the deadline has cut a leg short.
        self.late = False
        # Where the integrals begin in a row.
        self.integrals = EVENTS + len(network.events)
        self._tables = Tables(*map(_plain, network.tables))
        columns = weights.indices.astype(np.int32) + self.integrals
        self._weights = kernel.Weights(weights.indptr.astype(np.int32), columns, weights.data.astype(float))
        timers, clocks = len(network.laws), len(network.clocks)
        self.memory = kernel.Memory(
            cursor=np.zeros(8, dtype=np.int64),
            totals=np.zeros(self.integrals + weights.shape[1]),
            left=np.zeros(clocks),
            stamp=np.full(clocks, NONE, dtype=np.int64),
            pool=np.empty((timers, min(max(_ALL_DRAWS // (timers or 1), _FIRST_DRAW), _LARGEST_DRAW))),
            stock=np.zeros(timers, dtype=np.int64),
            draws=np.zeros(timers, dtype=np.int64),
            visits=np.zeros(network.size, dtype=np.int64),
            renewals=np.zeros(network.size, dtype=np.int64),
        )
        self.place(NONE)

    @property
    def work(self) -> int:
        """Transitions made and rows written."""
        return int(self.memory.cursor[WORK])

    @property
    def transitions(self) -> int:
        return int(self.memory.cursor[TRANSITIONS])

    @property
    def unfinished(self) -> tuple[int, float]:
        """The transitions and the time of the leg under way."""
        cursor = self.memory.cursor
        return (0, 0.0) if cursor[STATE] == NONE else (int(cursor[TAKEN]), float(self.memory.totals[TIME]))

    def place(self, state: int) -> None:
        """Begin anew in this state, or with NONE in the initial distribution. No clock has an age."""
        cursor = self.memory.cursor
        cursor[[STATE, FIRST, TAKEN]] = state, NONE, 0
        cursor[STAMP] += 1
        self.memory.totals[:] = 0

    def legs(
        self,
        count: int,
        goal: Mask,
        *,
        least: int = 0,
        renewing: bool = False,
        afresh: bool = False,
        times: Floats | None = None,
        quota: int = _NO_QUOTA,
    ) -> tuple[Floats, Ints]:
        """Rows of totals and the states they end in, for `count` legs or as many as the quota and deadline allow."""
        times = np.array([] if times is None else times, dtype=float)
        each, memory = max(len(times), 1), self.memory
        rows, ends = np.empty((count * each, len(memory.totals))), np.empty(count * each, dtype=np.int64)
        legs = kernel.Legs(_plain(goal), int(least), renewing, afresh, times, int(quota), rows, ends)
        memory.cursor[ROW] = 0
        while not self.late:
            self.late = time.time() > self.deadline
            if not self.late and self._walk(legs, self.work + _WORK_BETWEEN_LOOKS):
                break
        done = memory.cursor[ROW] // each * each
        return rows[:done], ends[:done]

    def time_to(self, goal: Mask, most_work: int) -> float:
        """The time that one leg takes, or infinity if it takes more than this much work."""
        rows, end = np.empty((1, len(self.memory.totals))), self.work + most_work
        legs = kernel.Legs(_plain(goal), 0, False, False, np.empty(0), _NO_QUOTA, rows, np.empty(1, dtype=np.int64))
        self.memory.cursor[ROW] = 0
        return float(rows[0, TIME]) if self._walk(legs, end) else math.inf

    def _walk(self, legs: kernel.Legs, pause: int) -> bool:
        """Whether the legs are done before the work reaches `pause`."""
        while (outcome := kernel.walk(self._tables, self._weights, self.memory, legs, self.random, pause)) >= 0:
            self._restock(outcome)
        return outcome == kernel.DONE

    def _restock(self, timer: int) -> None:
        pool = self.memory.pool[timer]
        count = min(_FIRST_DRAW + 4 * int(self.memory.draws[timer]), len(pool))
        with np.errstate(over="ignore"):
            pool[:count] = self.network.laws[timer].sample(self.random, count)
        self.memory.stock[timer] = count
