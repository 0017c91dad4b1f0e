"""The time to the first failure, from independent lives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from smp.arrays import Mask
from smp.model.measures import Key
from smp.results.simulation import Estimate
from smp.simulation.intervals import FEW, MISSED, NEAR_ZERO, Moments, proportion, skewed
from smp.simulation.kernel import TIME
from smp.simulation.measures import no_weights
from smp.simulation.rounds import LIVES, Experiment, Findings, Series
from smp.simulation.structure import Structure
from smp.simulation.unseen import Hold, holds, unseen
from smp.simulation.walker import Walker

_MEAN: Key = ("mtsf",)
_SD: Key = ("mtsf_sd",)
_CHANCE: Key = ("failure_probability",)
_INFINITE, _UNKNOWN = Estimate(math.inf, math.inf, math.inf), Estimate(math.nan, 0.0, math.inf)
# Lives are simulated this many at a time, to bound the memory.
_AT_ONCE = 2**14
# No estimate of a mean is given from fewer lives, or if the life that was cut short is this share of all the time.
_LEAST_LIVES, _CUT_SHARE = 30, 0.2
# Markov's inequality: a positive mean is, with 97.5% confidence, at least this share of any one estimate of it.
_MARKOV = 0.025


@dataclass(frozen=True)
class Lives:
    times: list[Moments]
    failed: int


def _lives(goal: Mask, unit: float, walker: Walker, work: int) -> Lives:
    times, failed = [], 0
    while walker.work < work and not walker.late:
        rows, ends = walker.legs(_AT_ONCE, goal, afresh=True, quota=work)
        times += [Moments.of(rows[:, TIME] / unit, 4)] if len(rows) else []
        failed += int(walker.network.tables.down[ends].sum())
    return Lives([Moments.merged(times)] if times else [], failed)


class FirstFailure:
    task = "Simulating lives"

    def __init__(self, structure: Structure, keys: list[Key], precision: float, seed: int) -> None:
        self.structure, self.keys, self.precision = structure, keys, precision
        network, down = structure.network, structure.network.tables.down
        alive = ~down[structure.source]
        reached = structure.reached(structure.initial, structure.possible & alive)
        self.surely_reached = structure.reached(structure.initial, structure.sure & alive)
        # A life also ends where failure can no longer come.
        self.safe = reached & ~structure.reaching(down, structure.possible)
        self.inside = reached & ~down & ~self.safe
        self.never = not (reached & down).any()
        self.always = bool(structure.reaching(down, structure.sure)[reached].all())
        self.waits = holds(structure, self.inside)
        # Moments are kept in a unit of the model's own order, or fourth powers could leave the range of a double.
        paces = structure.pace[structure.lasting[structure.source]]
        self.unit = 1 / float(np.median(paces)) if len(paces) else 1.0
        run = partial(_lives, down | self.safe, self.unit)
        self.lives = Series(Experiment(network, no_weights(network.size), run, seed, (LIVES,)))

    def series(self) -> list[Series[Lives]]:
        known = self._known(self.surely_reached)[0]
        return [] if all(key in known for key in self.keys) else [self.lives]

    @property
    def methods(self) -> list[str]:
        return ["independent lives"] if self.series() else []

    def _known(self, reached: Mask) -> tuple[dict[Key, Estimate], list[str]]:
        """What follows from the graph, given that these states can be reached."""
        if self.never:
            notice = "The system never fails, so its MTSF is infinite."
            return {_MEAN: _INFINITE, _SD: _INFINITE, _CHANCE: Estimate(0.0, 0.0, 0.0)}, [notice]
        if (self.safe & reached).any():
            return {_MEAN: _INFINITE, _SD: _INFINITE}, ["The system may never fail, so its MTSF is infinite."]
        known = {_CHANCE: Estimate(1.0, 1.0, 1.0)} if self.always else {}
        if not self.inside.any():
            return known | dict.fromkeys([_MEAN, _SD], Estimate(0.0, 0.0, 0.0)), []
        laws = [self.structure.network.laws[hold.timer] for hold in self.waits if _is_met(hold, reached)]
        if any(math.isinf(law.mean) for law in laws):
            notice = "A time on the way to failure has an infinite mean, and so has the time to failure."
            return known | {_MEAN: _INFINITE, _SD: _INFINITE}, [notice]
        if any(math.isinf(law.variance) for law in laws):
            notice = "A time on the way to failure has an infinite variance, so the MTSF settles slowly."
            return known | {_SD: _INFINITE}, [notice]
        return known, []

    def findings(self) -> Findings:
        known, notices = self._known(self.surely_reached | (self.lives.visits > 0))
        findings = Findings(notices=notices)
        if (self.structure.initial & self.structure.network.tables.down).any():
            notices.append("The system can start in a down state, which counts as a failure at time 0.")
        parts = [part for lives in self.lives.data for part in lives.times]
        sample = Moments.merged(parts) if parts else Moments(0, np.zeros(()), np.zeros(3))
        if _CHANCE in self.keys and _CHANCE not in known:
            known[_CHANCE] = self._chance(sample.count, notices)
        if any(key not in known for key in self.keys):
            known = dict(zip([_MEAN, _SD], self._moments(sample, notices), strict=True)) | known
        for key in self.keys:
            size = max(known[key].estimate, NEAR_ZERO * known[_MEAN].estimate) if key == _SD else known[key].estimate
            findings.add(key, [known[key]], [self.precision * size])
        return findings

    def _chance(self, count: int, notices: list[str]) -> Estimate:
        failed, open_ended = sum(lives.failed for lives in self.lives.data), int(self.lives.cut[0] > 0)
        if not count:
            return Estimate(math.nan, 0.0, 1.0)
        band = proportion(np.array([failed, failed + open_ended]), count + open_ended)
        if not failed:
            notices.append(f"Failure is too rare to see: it ended none of {count:,} lives.")
        low, high = band.value[0] - band.below[0], band.value[1] + band.above[1]
        return Estimate(failed / count if failed and count >= FEW else math.nan, float(low), float(high))

    def _moments(self, sample: Moments, notices: list[str]) -> tuple[Estimate, Estimate]:
        count, mean, (steps, cut) = sample.count, float(sample.mean) * self.unit, self.lives.cut
        at_least = Estimate(math.nan, _MARKOV * (count * mean + cut) / (count + (steps > 0) or 1), math.inf)
        if count < _LEAST_LIVES or cut > _CUT_SHARE * count * mean:
            seen = f"{count:,} in {self.lives.transitions:,} transitions"
            notices.append(
                f"Failures are too rare to see in the time allowed ({seen}), so the MTSF has only a lower bound."
                if self.lives.transitions > count * _LEAST_LIVES and count < _LEAST_LIVES
                else "The time budget ended before enough lives did, so the MTSF has only a lower bound."
            )
            return at_least, _UNKNOWN
        missed = unseen(self.structure, self.inside, self.waits, self.lives)
        time, square = sum(each.time for each in missed) / count, sum(each.square for each in missed) / count
        if self.safe.any() or not math.isfinite(time + sample.error):
            notices.append("Some lives may be far longer than any seen, so the MTSF has only a lower bound.")
            return at_least, _UNKNOWN
        variance = float(sample.variance)
        scatter = math.sqrt(max(float(sample.powers[2]) / count - variance * variance, 0) / count)
        band = skewed(np.array([sample.mean, variance]), np.array([sample.error, scatter]), count, 0, math.inf)
        # Even if all lives were alike, a few in as many might not be.
        least = MISSED / count * band.value
        low = np.maximum(band.value - np.maximum(band.below, least), 0).tolist()
        high = (
            band.value + np.maximum(band.above, least) + [time / self.unit, square / self.unit / self.unit]
        ).tolist()
        spread = Estimate(*(self.unit * math.sqrt(each) for each in (variance, low[1], high[1])))
        return Estimate(mean, self.unit * low[0], self.unit * high[0]), spread if spread.high < math.inf else _UNKNOWN


def _is_met(hold: Hold, reached: Mask) -> bool:
    return hold.alone and bool(reached[hold.states].any())
