"""Measures over time, from independent runs out of the initial distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from smp.arrays import Floats, Ints
from smp.errors import AccuracyError
from smp.model.measures import Key
from smp.results.simulation import Estimate
from smp.simulation.intervals import FEW, MISSED, NEAR_ZERO, Band, Moments, proportion, skewed
from smp.simulation.kernel import FAILURES
from smp.simulation.measures import DOWN, FAILING, UP, Ledger, listed
from smp.simulation.rounds import CURVES, Experiment, Findings, Series
from smp.simulation.structure import Structure
from smp.simulation.walker import Walker

# Runs are simulated so many rows at a time, to bound the memory.
_ROWS_AT_ONCE = 2**14
# Fewer runs than this never count as precise, however alike they are.
_LEAST_RUNS = 30
# A total within this share of the whole time is the whole time.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Runs:
    """Arrays have a row for each time, and a column for each sum of the ledger."""

    totals: Moments
    # How many runs have a total other than 0, and other than the whole time.
    begun: Ints
    broken: Ints
    # The sum over runs of the rate at that time; under the failures, how many runs have had one.
    present: Floats


def _merged(parts: list[Runs]) -> Runs:
    sums = (np.sum([getattr(part, name) for part in parts], axis=0) for name in ("begun", "broken", "present"))
    return Runs(Moments.merged([part.totals for part in parts]), *sums)


def _runs(ledger: Ledger, times: Floats, walker: Walker, work: int) -> list[Runs]:
    parts, nowhere = [], np.zeros(walker.network.size, dtype=bool)
    while walker.work < work and not walker.late:
        rows, ends = walker.legs(max(_ROWS_AT_ONCE // len(times), 1), nowhere, times=times, quota=work)
        if len(rows):
            totals = ledger.sums(rows).reshape(-1, len(times), len(ledger.keys))
            present = ledger.rates[ends].toarray()
            present[:, ledger.keys.index(FAILING)] = rows[:, FAILURES] > 0
            broken = totals < times[:, None] * (1 - _ROUNDING)
            counts = np.count_nonzero(totals, axis=0), np.count_nonzero(broken, axis=0)
            parts.append(Runs(Moments.of(totals, 2), *counts, present.reshape(totals.shape).sum(axis=0)))
    return [_merged(parts)] if parts else []


class Curves:
    task = "Simulating runs"
    methods = ()

    def __init__(self, structure: Structure, ledger: Ledger, times: Floats, precision: float, seed: int) -> None:
        self.structure, self.ledger, self.precision = structure, ledger, precision
        self.times, self.order = np.unique(times, return_inverse=True)
        self.runs = Series(
            Experiment(structure.network, ledger.rates, partial(_runs, ledger, self.times), seed, (CURVES,))
        )
        self.counted = structure.counts_on(structure.possible & structure.reachable[structure.source])
        self.states = np.flatnonzero(structure.reachable & structure.lasting)
        # Only a time that can be 0 lets anything happen at time 0.
        self.prompt = any(law.has_atom_at_0 for law in structure.network.laws)

    def series(self) -> list[Series[list[Runs]]]:
        return [self.runs]

    @property
    def count(self) -> int:
        return sum(part.totals.count for parts in self.runs.data for part in parts)

    def findings(self) -> Findings:
        if self.count < FEW:
            raise AccuracyError(
                f"only {self.count} runs reached t = {self.times[-1]:g} within the time budget",
                fix="Allow more with --budget, ask for earlier times, or use 'smp curve'.",
            )
        runs = _merged([part for parts in self.runs.data for part in parts])
        chances, totals = self._chances(runs), self._totals(runs)
        column = {key: index for index, key in enumerate(self.ledger.keys)}
        failed = chances[..., column[FAILING]]
        curves: dict[Key, Floats] = {("reliability",): 1 - failed[[0, 2, 1]], ("unreliability",): failed}
        curves |= {key: chances[..., column[key]] for key in column if key in (UP, DOWN) or key[0] == "groups"}
        curves |= {("time", "up"): totals[..., column[UP]], ("time", "down"): totals[..., column[DOWN]]}
        for kind, name in (("groups", "time"), ("events", "count"), ("rewards", "rewards")):
            curves |= {(name, key[1]): totals[..., column[key]] for key in column if key[0] == kind}

        findings, unseen = Findings(), []
        for key, (value, low, high) in curves.items():
            size = np.maximum(np.abs(value), NEAR_ZERO * np.abs(value).max())
            if key[0] == "rewards":
                size = np.maximum(size, NEAR_ZERO * totals[0, :, column["turnover", key[1]]])
            estimates = list(map(Estimate, *(each[self.order].tolist() for each in (value, low, high))))
            findings.add(key, estimates, (self.precision * size)[self.order].tolist())
            if self.count < _LEAST_RUNS:
                findings.shortfalls[key] = math.inf
            if ((value == 0) & (low != high)).any():
                unseen.append(key)
        if unseen:
            findings.notices.append(
                f"At some times these are too rare to see in {self.count:,} runs: {listed(unseen)}. "
                "An estimate of 0 there means only that the value lies in its interval."
            )
        return findings

    def _chances(self, runs: Runs) -> Floats:
        """Estimates, lower ends and upper ends, for the columns that are sets of states, and for having failed."""
        structure, count = self.structure, runs.totals.count
        down, failing = structure.network.tables.down, self.ledger.keys.index(FAILING)
        floor, ceiling = (np.tile(each, (len(self.times), 1)) for each in self.ledger.rate_range(self.states))
        floor[:, failing], ceiling[:, failing] = down[structure.initial].all(), down[structure.reachable].any()
        if self.times[0] == 0 and not self.prompt:
            floor[0], ceiling[0] = self.ledger.rate_range(structure.network.tables.starts)
            floor[0, failing], ceiling[0, failing] = down[structure.initial].all(), down[structure.initial].any()
        return _ends(proportion(np.clip(runs.present, 0, count), count), floor, ceiling)

    def _totals(self, runs: Runs) -> Floats:
        ledger, count, times = self.ledger, runs.totals.count, self.times[:, None]
        slowest, fastest = ledger.rate_range(self.states)
        loss, gain = ledger.price_range(self.counted)
        moving = (times > 0) | self.prompt
        floor = np.where((loss > 0) & moving, -np.inf, slowest * times)
        ceiling = np.where((gain > 0) & moving, np.inf, fastest * times)
        band = skewed(np.clip(runs.totals.mean, floor, ceiling), runs.totals.error, count, floor, ceiling)

        # What hardly any run shows, a few runs in as many might: a rare event, or a stay for all of the time.
        below, above = np.zeros((2, *band.value.shape))
        events = [ledger.keys.index(("events", name)) for name in self.structure.network.events]
        for row, begun in enumerate(runs.begun):
            below[row], above[row] = ledger.price_range(self.counted & np.append(False, begun[events] < FEW))
        alike = (runs.begun < FEW) | (runs.totals.error <= _ROUNDING * np.abs(band.value))
        for column, key in enumerate(ledger.keys):
            if key[0] == "rewards":
                alike[:, column] |= (runs.begun[:, ledger.keys.index(DOWN)] < FEW) & self.counted[0]
            elif key[0] != "events":
                alike[:, column] |= runs.broken[:, column] < FEW
        spread = np.where(alike, np.maximum((fastest - slowest) * times, np.abs(band.value)), 0)
        below, above = (MISSED / count * (each + spread) for each in (below, above))
        return _ends(Band(band.value, band.below + below, band.above + above), floor, ceiling)


def _ends(band: Band, floor: Floats, ceiling: Floats) -> Floats:
    return np.array([band.value, band.value - band.below, band.value + band.above]).clip(floor, ceiling)
