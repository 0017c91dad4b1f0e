"""Long-run rates within one closed class of states.

Where the process often regenerates, whole cycles give them with no trace of the start. Where it does not,
independent stretches do, each after a warm-up, and longer and longer until their two halves agree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from smp.arrays import Floats, Ints, Mask
from smp.simulation.intervals import FEW, MISSED, Band, ratio, skewed
from smp.simulation.kernel import FAILURES, TIME
from smp.simulation.measures import Ledger
from smp.simulation.network import HOLDING, NONE
from smp.simulation.rounds import BATCH_WORK, RATES, TRIALS, Experiment, Series, generator
from smp.simulation.structure import Structure
from smp.simulation.unseen import Unseen, holds, unseen
from smp.simulation.walker import Walker

CYCLES, STRETCHES = "regeneration cycles", "independent runs after a warm-up"
# A trial walk this long finds the commonest regeneration point, which must come up this often to be of use.
_TRIAL, _LEAST_RENEWALS = 2**13, 16
# The rows of a batch, and the fewest that make an estimate.
_CYCLE_ROWS, _STRETCH_ROWS, _LEAST_ROWS = 16, 4, 16
# A stretch has at least this many transitions for each clock, and a warm-up of half its length.
_PER_CLOCK = 200
# Two halves that differ by this many standard errors still remember the start; chance does that once in 10,000 times.
_DRIFT = 4.5
# A warm-up must last this many times as long as the slowest way back to the commonest state.
_FORGETTING = 3
# A leg that the deadline cut short may be left out if it has at most this share of the transitions.
_CUT_SHARE = 0.1
# Time that may have been missed is mentioned if it is this share of the time seen.
_WORTH_A_NOTICE = 0.01


def _cycles(anchor: int, walker: Walker, work: int) -> Floats:
    """Rows of whole cycles. By Wald's identity, ending a row at the first return after so much work adds no bias."""
    walker.place(anchor)
    goal = np.arange(walker.network.size) == anchor
    return walker.legs(_CYCLE_ROWS, goal, least=work // _CYCLE_ROWS, renewing=True)[0][:, None]


def _stretches(start: int, fate: Ints, own: int, walker: Walker, work: int) -> Floats:
    """For each stretch its two halves. Their lengths are random, so that they favour no phase of a period."""
    anywhere, rows = np.ones(len(fate), dtype=bool), list[Floats]()
    length = max(work // (3 * _STRETCH_ROWS), _PER_CLOCK * len(walker.network.clocks))
    while len(rows) < _STRETCH_ROWS and not walker.late:
        walker.place(start)
        ends = walker.legs(1, fate != NONE)[1]
        if len(ends) and fate[ends[0]] == own:
            lengths = walker.random.integers(length * 3 // 4, length * 5 // 4, 3)
            legs = np.concatenate([walker.legs(1, anywhere, least=each)[0] for each in lengths])
            rows += [] if walker.late else [legs[1:]]
    return np.array(rows).reshape(len(rows), 2, len(walker.memory.totals))


@dataclass(frozen=True)
class Rates:
    """The ledger's sums per unit time. A value is NaN where only the limits are known."""

    band: Band
    limits: tuple[Floats, Floats]
    # The mean up time and the mean down time, where they are measured.
    stays: Band | None = None
    notice: str = ""
    # More work would not help.
    final: bool = False


def within(limits: tuple[Floats, Floats], notice: str = "", final: bool = False) -> Rates:
    nothing = np.zeros(len(limits[0]))
    return Rates(
        Band(np.where(limits[0] == limits[1], limits[0], np.nan), nothing, nothing), limits, None, notice, final
    )


class Steady:
    def __init__(self, structure: Structure, ledger: Ledger, own: int, seed: int, classes: int) -> None:
        self.structure, self.ledger = structure, ledger
        self.states: Mask = structure.fate == own
        edges = structure.possible & self.states[structure.source]
        self.counted = structure.counts_on(edges)
        self.limits = ledger.limits(np.flatnonzero(self.states & structure.lasting), self.counted)
        self.waits = holds(structure, self.states)
        self.remembers = structure.remembers_start(self.states)
        self.known = self._known(edges)
        self.method, self.series = "", list[Series[Floats]]()
        if self.known:
            return
        network = structure.network
        entry = int(np.argmax(self.states.astype(int) + (self.states & structure.initial)))
        anchor = NONE if self.remembers else self._anchor(entry, generator(seed, TRIALS, own))
        self.method = STRETCHES if anchor == NONE else CYCLES
        run = partial(_cycles, anchor)
        if anchor == NONE:
            run = partial(_stretches, NONE if self.remembers else entry, structure.fate, own)
        unit = max(BATCH_WORK // classes, _TRIAL)
        self.series.append(Series(Experiment(network, ledger.rates, run, seed, (RATES, own), unit)))

    def _known(self, edges: Mask) -> Rates | None:
        structure, laws = self.structure, self.structure.network.laws
        endless = [hold for hold in self.waits if math.isinf(laws[hold.timer].mean)]
        if not endless:
            return within(self.limits, final=True) if (self.limits[0] == self.limits[1]).all() else None
        if self.remembers or not any(hold.alone for hold in endless):
            return within(self.limits, "A wait may have an infinite mean, and then no run settles.", final=True)
        held = structure.marked(np.concatenate([hold.states for hold in endless]))
        meanwhile = edges & held[structure.source] & ~np.isin(structure.timer, [hold.timer for hold in endless])
        # While one branch of `after` runs, the others do not.
        meanwhile &= structure.racer_clock[structure.racer] != HOLDING
        # A long wait is mostly spent where the other transitions lead in the end.
        held &= structure.closed_classes(held, meanwhile & structure.sure) != NONE
        limits = self.ledger.limits(np.flatnonzero(held), structure.counts_on(meanwhile & held[structure.source]))
        return within(limits, "A waiting time has an infinite mean, so in the long run it takes all the time.", True)

    def _anchor(self, entry: int, random: np.random.Generator) -> int:
        walker = Walker(self.structure.network, self.ledger.rates, random)
        walker.place(entry)
        for _ in ("warm-up", "trial"):
            walker.memory.renewals[:] = 0
            walker.legs(1, self.states, least=_TRIAL)
        renewals = walker.memory.renewals
        return int(np.argmax(renewals)) if renewals.max() >= _LEAST_RENEWALS else NONE

    def rates(self) -> Rates:
        if self.known:
            return self.known
        series = self.series[0]
        rows = np.concatenate(series.data) if series.data else np.empty(0)
        if len(rows) < _LEAST_ROWS or series.cut[0] > _CUT_SHARE * series.transitions or not rows[..., TIME].any():
            return within(self.limits, "The time budget ended before the long run could be measured.")
        if self.method == STRETCHES:
            rows = self._settled(rows, series.visits)
            if not len(rows):
                return within(self.limits, "The runs still depend on their start, so the long run is not known.")
        rows = rows.sum(axis=1)
        missed = unseen(self.structure, self.states, self.waits, series)
        sums = self.ledger.sums(rows)
        band = self._widened(self._measured(sums, rows[:, TIME]), rows, missed, series.transitions)
        notice = ""
        if sum(each.time for each in missed) > _WORTH_A_NOTICE * rows[:, TIME].sum():
            notice = "The intervals allow for long stays that the runs may have missed, in rare states or far tails."
        return Rates(band, self.limits, self._stays(sums[:, :2], rows[:, FAILURES], missed), notice)

    def _settled(self, halves: Floats, visits: Ints) -> Floats:
        """The stretches, less the earlier and shorter ones if those had not forgotten their start."""
        known = self.states & (visits >= min(FEW, visits[self.states].max()))
        home = self.structure.marked(np.array([np.argmax(np.where(self.states, visits + 1, 0))]))
        slowest = self.structure.time_to(home)[known].max()
        while len(halves) >= _LEAST_ROWS:
            sums, times = [self.ledger.sums(halves[:, k]) for k in (0, 1)], halves[:, :, TIME]
            if times.sum(axis=0).all() and np.median(times) >= _FORGETTING * slowest:
                early, late = (sums[k].sum(axis=0) / times[:, k].sum() for k in (0, 1))
                first, second = (
                    (sums[k] - times[:, k, None] * rate) / times[:, k].sum() for k, rate in enumerate((early, late))
                )
                error = np.sqrt(((first - second) ** 2).sum(axis=0)) + 1e-9 * np.abs(late)
                if (np.abs(early - late) <= _DRIFT * error).all():
                    return halves
            halves = halves[len(halves) // 2 :]
        return halves[:0]

    def _measured(self, sums: Floats, times: Floats) -> Band:
        band = skewed(*ratio(sums, times), *self.limits)
        if not self.remembers or not times.all():
            return band
        # If runs keep to different parts of the class, each counts once, however long its transitions take.
        each = skewed(*ratio(sums / times[:, None], np.ones(len(times))), *self.limits)
        gap = band.value - each.value
        return Band(each.value, np.maximum(each.below, band.below - gap), np.maximum(each.above, band.above + gap))

    def _widened(self, band: Band, rows: Floats, missed: list[Unseen], transitions: int) -> Band:
        floor, ceiling = self.limits
        value, time = np.clip(band.value, floor, ceiling), float(rows[:, TIME].sum())
        # Even if all cycles were alike, a few in as many might not be.
        least = MISSED / transitions * np.minimum(np.abs(value), ceiling - value)
        rare = self.counted & (rows[:, FAILURES : FAILURES + len(self.counted)].sum(axis=0) < FEW)
        loss, gain = self.ledger.price_range(rare)
        below = np.maximum(band.below, least) + MISSED * loss / time
        above = np.maximum(band.above, least) + MISSED * gain / time
        for each in missed:
            share = 1 / (1 + time / each.time) if each.time else 0.0
            low, high = self.ledger.rate_range(each.states)
            loss, gain = self.ledger.price_range(self.structure.top_frequencies(each.states))
            below = below + share * np.maximum(value - low + loss, 0)
            above = above + share * np.maximum(high + gain - value, 0)
        return Band(value, below, above)

    def _stays(self, spent: Floats, failures: Floats, missed: list[Unseen]) -> Band | None:
        count = float(failures.sum())
        if np.count_nonzero(failures) < FEW:
            return None
        band = skewed(*ratio(spent, failures), 0, math.inf)
        more = sum((np.where(self.ledger.rate_range(each.states)[1][:2], each.time, 0) for each in missed), np.zeros(2))
        least = MISSED / count * band.value
        rates = [(each.time, float(self.structure.top_frequencies(each.states)[0])) for each in missed]
        fewer = band.value * (1 - count / (count + sum(time * rate for time, rate in rates if rate)))
        return Band(band.value, np.maximum(band.below, least) + fewer, np.maximum(band.above, least) + more / count)
