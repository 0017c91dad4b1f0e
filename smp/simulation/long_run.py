"""Long-run measures: the rates within each closed class, averaged by the chance of ending there."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from smp.arrays import Floats, Ints, Mask
from smp.model.measures import Key
from smp.results.simulation import Estimate
from smp.simulation.intervals import FEW, MISSED, NEAR_ZERO, Band, skewed
from smp.simulation.measures import DOWN, FAILING, UP, Ledger, listed, no_weights
from smp.simulation.network import NONE
from smp.simulation.rounds import FATES, Experiment, Findings, Series
from smp.simulation.steady import Rates, Steady, within
from smp.simulation.structure import Structure
from smp.simulation.walker import Walker

_STAYS: dict[Key, Key] = {("mean_up_time",): UP, ("mean_down_time",): DOWN}
# Runs to a closed class are simulated this many at a time, to bound the memory.
_AT_ONCE = 2**14


def _fates(fate: Ints, walker: Walker, work: int) -> Ints:
    """How many runs end in each closed class."""
    counts = np.zeros(fate.max() + 1, dtype=np.int64)
    while walker.work < work and not walker.late:
        counts += np.bincount(fate[walker.legs(_AT_ONCE, fate != NONE, afresh=True, quota=work)[1]], None, len(counts))
    return counts


class LongRun:
    task = "Simulating the long run"

    def __init__(
        self, structure: Structure, ledger: Ledger, keys: list[Key], extras: list[Key], precision: float, seed: int
    ) -> None:
        """`extras` are estimated too, to whatever precision the `keys` lead to."""
        self.structure, self.ledger, self.keys, self.extras = structure, ledger, keys, extras
        self.precision, self.seed = precision, seed
        network, fate = structure.network, structure.fate
        self.count = int(fate.max()) + 1
        self.classes: dict[int, Steady] = {}
        self.absorbing = np.full(self.count, NONE)
        still = np.flatnonzero((np.diff(network.tables.first_racer) == 0) & (fate != NONE))
        self.absorbing[fate[still]] = still
        # The states in which a run may stay for good. Bounded clocks can bar a way out that the graph shows.
        self.final = (fate != NONE) | (structure.reachable & ~structure.reaching(fate != NONE, structure.sure))
        self.limits = self._limits(self.final)
        self.fates: Series[Ints] | None = None
        if (self.count > 1 or (self.final & (fate == NONE)).any()) and (self.limits[0] != self.limits[1]).any():
            self.fates = Series(Experiment(network, no_weights(network.size), partial(_fates, fate), seed, (FATES,)))

    def _limits(self, states: Mask) -> tuple[Floats, Floats]:
        structure = self.structure
        counted = structure.counts_on(structure.possible & states[structure.source])
        return self.ledger.limits(np.flatnonzero(states & structure.lasting), counted)

    def _counts(self) -> Ints:
        if self.fates is None:
            return np.eye(1, self.count, dtype=np.int64).ravel()
        return sum(self.fates.data, np.zeros(self.count, dtype=np.int64))

    def _steady(self, own: int) -> Steady:
        if own not in self.classes:
            moving = int(np.count_nonzero(self.absorbing == NONE))
            self.classes[own] = Steady(self.structure, self.ledger, own, self.seed, max(moving, 1))
        return self.classes[own]

    def series(self) -> Iterator[Series[Any]]:
        if self.fates:
            yield self.fates
        for own in np.flatnonzero((self._counts() > 0) & (self.absorbing == NONE)).tolist():
            yield from self._steady(own).series

    @property
    def methods(self) -> list[str]:
        return [each.method for each in self.classes.values() if each.method]

    def _rates(self, own: int) -> Rates:
        if self.absorbing[own] == NONE:
            return self._steady(own).rates()
        rates = self.ledger.rates[[self.absorbing[own]]].toarray()[0]
        return within((rates, rates), final=True)

    def _averaged(self, fates: Series[Ints]) -> Rates:
        counts = self._counts()
        runs, seen = int(counts.sum()), np.flatnonzero(counts)
        if runs < FEW:
            return within(self.limits, "Too few runs reached the states in which the system ends up to tell its fate.")
        parts, chance = [self._rates(own) for own in seen.tolist()], counts[seen, None] / runs
        values, below, above = (
            np.array([getattr(p.band, name) for p in parts]) for name in ("value", "below", "above")
        )
        value = values[0] + (chance * (values - values[0])).sum(axis=0)
        error = np.sqrt((chance * (values - value) ** 2).sum(axis=0) / (runs - 1))
        band = skewed(value, error, runs, *self.limits)
        below = np.sqrt(band.below**2 + ((chance * below) ** 2).sum(axis=0))
        above = np.sqrt(band.above**2 + ((chance * above) ** 2).sum(axis=0))

        # Rare fates, and the run that was cut short, may add anything within their limits.
        rare = self.final & np.append(counts < FEW, True)[self.structure.fate]
        if fates.cut[0]:
            rare = self.final
        if rare.any():
            low, high = self._limits(rare)
            # Nothing limits the frequency of an event. The fates that were seen suggest its size.
            known = np.nan_to_num(values)
            low = np.where(np.isinf(low), known.min(axis=0), low)
            high = np.where(np.isinf(high), np.where(known.any(axis=0), known.max(axis=0), np.inf), high)
            below = below + MISSED / runs * np.maximum(value - low, 0)
            above = above + MISSED / runs * np.maximum(high - value, 0)
        notice = " ".join(dict.fromkeys(part.notice for part in parts if part.notice))
        hopeless = any(part.final and np.isnan(part.band.value).any() for part in parts)
        return Rates(Band(value, below, above), self.limits, None, notice, hopeless)

    def findings(self) -> Findings:
        rates = self._averaged(self.fates) if self.fates else self._rates(0)
        findings = Findings(notices=[*self._endings(), *filter(None, [rates.notice])])
        found = dict(zip(self.ledger.keys, _estimates(rates), strict=True))
        sighted = dict(found)
        unseen = [key for key, each in found.items() if each.estimate == 0 and each.low != each.high]
        found |= {key: Estimate(math.nan, found[key].low, found[key].high) for key in unseen}
        for column, (key, share) in enumerate(_STAYS.items()):
            found[key] = _stay(rates.stays, column, sighted[share], sighted[FAILING])
            if math.isnan(found[key].low) and self._keeps_failing():
                found[key] = Estimate(math.nan, 0.0, math.inf)
        if FAILING in unseen:
            findings.notices.append("Failures are too rare to see: the long run showed none.")
        if missing := [key for key in unseen if key in self.keys]:
            findings.notices.append(f"Too rare to see, and so given only bounds: {listed(missing)}.")
        for key in self.keys + self.extras:
            size = abs(found[key].estimate)
            if key[0] == "rewards" and size < NEAR_ZERO * found["turnover", key[1]].estimate:
                size = NEAR_ZERO * found["turnover", key[1]].estimate
                findings.notices.append(
                    f"The reward '{key[1]}' is a small difference of gains and losses, so its precision is "
                    f"relative to {size:.3g}, a tenth of their sum."
                )
            undefined = math.isnan(found[key].low)
            findings.add(key, [found[key]], [math.inf if key in self.extras or undefined else self.precision * size])
            if rates.final and math.isnan(found[key].estimate) and findings.shortfalls[key]:
                findings.shortfalls[key] = math.nan
        return findings

    def _keeps_failing(self) -> bool:
        """Failures may go on for ever and yet have frequency 0, where a wait has an infinite mean."""
        return any(each.counted[0] for each in self.classes.values())

    def _endings(self) -> list[str]:
        if self.structure.network.tables.down[self.final].all():
            return ["The system ends in down states that it never leaves, so its long-run availability is 0."]
        if self.count > 1:
            return [f"The system can end in {self.count:,} separate sets of states; the long run averages over them."]
        return []


def _estimates(rates: Rates) -> list[Estimate]:
    band, (floor, ceiling) = rates.band, rates.limits
    value = np.where(floor == ceiling, floor, np.clip(band.value, floor, ceiling))
    low, high = np.fmax(value - band.below, floor), np.fmin(value + band.above, ceiling)
    return list(map(Estimate, value.tolist(), low.tolist(), high.tolist()))


def _stay(stays: Band | None, column: int, share: Estimate, frequency: Estimate) -> Estimate:
    """A share of time over the frequency of failures."""
    if stays:
        value = float(stays.value[column])
        return Estimate(value, max(value - float(stays.below[column]), 0.0), value + float(stays.above[column]))
    if frequency.high == 0:
        value = math.inf if share.low > 0 else math.nan
        return Estimate(value, value, value) if share.low > 0 or share.high == 0 else Estimate(value, 0.0, math.inf)
    return Estimate(
        share.estimate / frequency.estimate if frequency.estimate > 0 else math.nan,
        share.low / frequency.high,
        share.high / frequency.low if frequency.low > 0 else math.inf,
    )
