"""Long-run measures, by the renewal-reward theorem: what a cycle uses, over how long a cycle takes."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from smp.arrays import Floats, Mask
from smp.numerics.wide import CONTEXT, Wide
from smp.solvers.classes import Classes, agree, classify, fates, stationary, true_classes, underflow
from smp.solvers.embedded import EmbeddedChain


@dataclass(frozen=True)
class LongRun:
    chain: EmbeddedChain
    classes: Classes
    # Cycles begun at each state per unit time, not counting the time of infinite mean stays.
    cycles: Wide
    # The states of classes in which some cycle has an infinite mean, and where those classes end up.
    stalled: Mask
    parked: Floats
    # The states that the graph says are visited again and again.
    possible: Mask
    error: float

    def rate(self, columns: Floats, while_moving: bool = False) -> Decimal:
        """The long-run rate of anything that accrues with non-negative weights on the columns of usage."""
        per_cycle = self.chain.usage @ columns
        if while_moving or not self.stalled.any():
            return self.cycles.dot(per_cycle)
        moving = self.cycles.dot(np.where(self.stalled, 0, per_cycle))
        return CONTEXT.add(moving, Decimal(float(self.parked @ columns[: len(self.parked)])))

    def probabilities(self) -> Floats:
        return np.asarray(
            (np.where(self.stalled, 0, self.cycles.floats()) @ self.chain.usage)[: len(self.parked)] + self.parked
        )


def long_run(chain: EmbeddedChain) -> LongRun:
    process, size = chain.process, chain.process.size
    classes = implied = classify(chain.p, process.initial)
    if len(process.firings) and not agree(classes, implied := true_classes(process)):
        raise underflow()
    chances, fate_error = fates(chain.p, process.initial, classes)
    visits, visit_error = stationary(chain.p, classes)
    states, label = classes.recurrent, classes.label
    finite_cycle = chain.usage @ (np.arange(chain.usage.shape[1]) < size).astype(float)
    period = (visits * Wide(finite_cycle[states])).sums(label, classes.count)
    period.mantissa[period.mantissa == 0] = 1
    cycles = (visits * (chances / period)[label]).spread(states, size)
    stalled, parked = _parked(chain, classes, cycles, chances.floats())
    possible = np.zeros(size, dtype=bool)
    if len(process.running[1][-1]) <= 1 and not stalled.any():
        possible[implied.recurrent] = True
        lasting = np.array([timer.law.support[1] > 0 for timer in process.timers], dtype=bool)
        possible[process.firings.source[~lasting[process.firings.timer]]] = False
    return LongRun(
        chain, classes, cycles, stalled, parked, possible, 4 * chain.entries.error + fate_error + 2 * visit_error
    )


def _parked(chain: EmbeddedChain, classes: Classes, cycles: Wide, chances: Floats) -> tuple[Mask, Floats]:
    """Stays of infinite mean take all of a class's time. The heaviest tails share it by their weights."""
    entries, size = chain.entries, chain.process.size
    stalled, parked = np.zeros(size, dtype=bool), np.zeros(size)
    if len(entries.power):
        label = np.full(size, -1)
        label[classes.recurrent] = classes.label
        row, state = (index[np.isinf(entries.amount)] for index in (entries.row, entries.column))
        for each in np.setdiff1d(label[row], [-1]):
            own = label[row] == each
            own &= entries.power < entries.power[own].min() + 1e-9
            shares = cycles[row[own]].scaled()[0] * entries.weight[own]
            np.add.at(parked, state[own], chances[each] * shares / shares.sum())
            stalled |= label == each
    return stalled, parked
