"""Work in seeded batches, added round by round until the intervals are narrow enough or the time is up.

A batch depends only on the seed and on its number, and a round only on the batches before it. So neither the number
of workers nor the order in which they finish can change a result.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from smp import progress
from smp.arrays import Ints, Sparse
from smp.model.measures import Key
from smp.parallel import mapped
from smp.results.simulation import Estimate
from smp.simulation.intervals import FEW
from smp.simulation.network import Network
from smp.simulation.walker import Walker

Data = TypeVar("Data")
# Each use of random numbers has streams of its own.
LIVES, FATES, RATES, TRIALS, CURVES, PROBES = range(6)
# The first round has this many batches. After each as many again, batches grow by the size of the first.
_FIRST_ROUND = 8
# The work in a first batch: a few milliseconds.
BATCH_WORK = 2**15
# A round multiplies the work by a factor between these, aiming a little beyond the precision asked for.
_LEAST_GROWTH, _MOST_GROWTH, _MARGIN = 1.2, 6.0, 1.1


@dataclass(frozen=True)
class Batch(Generic[Data]):
    data: Data
    transitions: int
    visits: Ints  # counted up to FEW
    draws: Ints
    # If the deadline cut it short: the transitions and the time of the leg that was under way.
    cut: tuple[int, float] | None


@dataclass(frozen=True)
class Experiment(Generic[Data]):
    """What a worker needs. `run` does about the given amount of work."""

    network: Network
    weights: Sparse
    run: Callable[[Walker, int], Data]
    # The seed, and the numbers that set this experiment's random streams apart from the others'.
    seed: int
    stream: tuple[int, ...]
    unit: int = BATCH_WORK

    def work(self, number: int) -> int:
        # A large model takes longer to send to a worker than a small batch takes to run.
        return max(self.unit, len(self.network.tables.target) // 2) * (1 + number // _FIRST_ROUND)


def generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream)))


def _batch(experiment: Experiment[Data], deadline: float, number: int) -> Batch[Data]:
    random = generator(experiment.seed, *experiment.stream, number)
    walker = Walker(experiment.network, experiment.weights, random, deadline)
    data = experiment.run(walker, experiment.work(number))
    visits = np.minimum(walker.memory.visits, FEW).astype(np.uint8)
    return Batch(data, walker.transitions, visits, walker.memory.draws, walker.unfinished if walker.late else None)


class Series(Generic[Data]):
    """The batches of one experiment, in order and without a gap: to skip a slow one would favour short runs."""

    def __init__(self, experiment: Experiment[Data]) -> None:
        self.experiment, self.planned = experiment, _FIRST_ROUND
        self._whole: list[Data] = []
        self._last: Batch[Data] | None = None
        self._transitions = 0
        self._visits = np.zeros(experiment.network.size, dtype=np.int64)
        self._draws = np.zeros(len(experiment.network.laws), dtype=np.int64)

    @property
    def data(self) -> list[Data]:
        return [*self._whole, self._last.data] if self._last else self._whole

    @property
    def transitions(self) -> int:
        return self._transitions + (self._last.transitions if self._last else 0)

    @property
    def visits(self) -> Ints:
        return self._visits + (self._last.visits if self._last else 0)

    @property
    def draws(self) -> Ints:
        return self._draws + (self._last.draws if self._last else 0)

    @property
    def cut(self) -> tuple[int, float]:
        return self._last.cut if self._last and self._last.cut else (0, 0.0)

    def fill(self, executor: Executor | None, deadline: float, tick: Callable[[], None]) -> bool:
        """Run the planned batches, and say whether there was time for them all."""
        numbers, early = range(len(self._whole), self.planned), dict[int, Batch[Data]]()
        with closing(mapped(partial(_batch, self.experiment, deadline), numbers, executor=executor)) as batches:
            for index, batch in batches:
                early[numbers[index]] = batch
                tick()
                while len(self._whole) in early:
                    batch = early.pop(len(self._whole))
                    if batch.cut:
                        # A second try at a batch retraces the first, so the longer holds all of the shorter.
                        if not self._last or batch.transitions > self._last.transitions:
                            self._last = batch
                        return False
                    self._whole.append(batch.data)
                    self._last = None
                    self._transitions += batch.transitions
                    self._visits += batch.visits
                    self._draws += batch.draws
        return True

    def grow(self, factor: float) -> None:
        missing = (factor - 1) * sum(map(self.experiment.work, range(self.planned)))
        while missing > 0:
            missing -= self.experiment.work(self.planned)
            self.planned += 1


@dataclass
class Findings:
    estimates: dict[Key, list[Estimate]] = field(default_factory=dict)
    # Each half-width over the one asked for. NaN where no amount of work would help.
    shortfalls: dict[Key, float] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    # False if the deadline came first.
    finished: bool = True

    def add(self, key: Key, estimates: list[Estimate], goals: Iterable[float]) -> None:
        """`goals` are the half-widths asked for."""
        self.estimates[key] = estimates
        self.shortfalls[key] = max(map(_shortfall, estimates, goals))

    @property
    def shortfall(self) -> float:
        return max((each for each in self.shortfalls.values() if not math.isnan(each)), default=0.0)


def _shortfall(estimate: Estimate, goal: float) -> float:
    if estimate.low == estimate.high or goal == math.inf:
        return 0.0
    half = (estimate.high - estimate.low) / 2
    return half / goal if goal > 0 and math.isfinite(half) and not math.isnan(estimate.estimate) else math.inf


class Study(Protocol):
    task: str

    @property
    def methods(self) -> Sequence[str]: ...

    def series(self) -> Iterable[Series[Any]]:
        """Its experiments. Later ones may depend on what the earlier ones have shown."""

    def findings(self) -> Findings: ...


def pursue(study: Study, executor: Executor | None, deadline: float) -> Findings:
    began, share = time.time(), 0.0

    def tick() -> None:
        progress.report(study.task, max(share, min((time.time() - began) / max(deadline - began, 1e-9), 1.0)))

    while True:
        in_time = all(series.fill(executor, deadline, tick) for series in study.series())
        findings = study.findings()
        findings.finished = in_time
        if not in_time or findings.shortfall <= 1:
            return findings
        # Half-widths shrink with the square root of the work.
        needed = findings.shortfall * findings.shortfall
        share = max(share, 1 / needed)
        for series in study.series():
            series.grow(min(max(_MARGIN * needed, _LEAST_GROWTH), _MOST_GROWTH))
