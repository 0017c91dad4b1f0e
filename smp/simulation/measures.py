"""What each measure adds up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.model.measures import Key
from smp.model.space import StateSpace
from smp.simulation.kernel import EVENTS, FAILURES

UP, DOWN, FAILING = ("availability",), ("unavailability",), ("failure_frequency",)


@dataclass(frozen=True, eq=False)
class Ledger:
    """Sums that grow at a rate in each state, and by a price at each failure or event. Each has a column."""

    keys: list[Key]
    rates: Sparse  # a row for each state
    prices: Floats  # a row for failures, and one for each event

    def sums(self, rows: Floats) -> Floats:
        counts, integrals = np.split(rows[:, FAILURES:], [len(self.prices)], axis=1)
        # einsum adds in a fixed order, where a matrix product may depend on the number of threads.
        return np.asarray(integrals + np.einsum("rc,cs->rs", counts, self.prices))

    def rate_range(self, states: Ints) -> tuple[Floats, Floats]:
        if not len(states):
            return np.zeros(len(self.keys)), np.zeros(len(self.keys))
        rates = self.rates[states]
        return rates.min(axis=0).toarray().ravel(), rates.max(axis=0).toarray().ravel()

    def limits(self, states: Ints, counted: Mask) -> tuple[Floats, Floats]:
        """The least and the most that each sum can grow per unit time in these states, with these things counted."""
        low, high = self.rate_range(states)
        prices = self.prices[counted]
        return np.where((prices < 0).any(axis=0), -np.inf, low), np.where((prices > 0).any(axis=0), np.inf, high)

    def price_range(self, counts: Mask | Floats) -> tuple[Floats, Floats]:
        """What so many failures and events can take from each sum, and add to it."""
        amounts = counts[:, None] * self.prices
        return np.maximum(-amounts, 0).sum(axis=0), np.maximum(amounts, 0).sum(axis=0)


def ledger_of(space: StateSpace, keys: Iterable[Key]) -> Ledger:
    """Also has up time, down time and failures, first, and for each reward its turnover: gains and losses alike."""
    keys = [key for key in keys if len(key) > 1]
    keys = [UP, DOWN, FAILING, *keys, *(("turnover", key[1]) for key in keys if key[0] == "rewards")]
    events, down = space.declaration.events, space.declared.down
    columns, prices = [], np.zeros((EVENTS - FAILURES + len(events), len(keys)))
    for column, key in enumerate(keys):
        rates: Floats = np.zeros(space.size)
        if key in (UP, DOWN):
            rates[down ^ (key == UP)] = 1
        elif key == FAILING:
            prices[0, column] = 1
        elif key[0] == "groups":
            rates[space.groups[key[1]]] = 1
        elif key[0] == "probabilities":
            rates[space.names.index(key[1])] = 1
        elif key[0] == "events":
            prices[1 + events.index(key[1]), column] = 1
        else:
            reward = space.rewards[key[1]]
            rates, prices[1:, column] = reward.rates, [reward.prices.get(name, 0.0) for name in events]
            if key[0] == "turnover":
                rates, prices[:, column] = np.abs(rates), np.abs(prices[:, column])
        columns.append(sparse.csc_array(rates[:, None]))
    return Ledger(keys, sparse.hstack(columns).tocsr(), prices)


def no_weights(size: int) -> Sparse:
    return sparse.csr_array((size, 0))


def listed(keys: Iterable[Key]) -> str:
    names = [".".join(key) for key in keys]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
