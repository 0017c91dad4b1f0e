"""What the graph alone says: where the process can go, where it ends up, and what can hold it up.

No finite run can show that something never happens, or that a mean is infinite. These things come from here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.simulation.network import HOLDING, NONE, Network

# Shorter than any time in a model, but not nothing.
_MOMENT = 1e-300


@dataclass(frozen=True, eq=False)
class Structure:
    network: Network

    @cached_property
    def racer_state(self) -> Ints:
        return np.repeat(np.arange(self.network.size, dtype=np.int32), np.diff(self.network.tables.first_racer))

    @cached_property
    def racer_clock(self) -> Ints:
        return np.append(self.network.tables.clock, NONE)[self.network.tables.racer_timer]

    @cached_property
    def racer(self) -> Ints:
        """By edge, as are `source`, `timer`, `possible` and `sure`."""
        return np.repeat(np.arange(len(self.racer_state), dtype=np.int32), np.diff(self.network.tables.first_edge))

    @cached_property
    def source(self) -> Ints:
        return self.racer_state[self.racer]

    @cached_property
    def timer(self) -> Ints:
        return self.network.tables.racer_timer[self.racer]

    @cached_property
    def initial(self) -> Mask:
        return self.marked(self.network.tables.starts)

    def marked(self, states: Ints) -> Mask:
        mask = np.zeros(self.network.size, dtype=bool)
        mask[states] = True
        return mask

    def by_racer(self, of_laws: list[float] | list[bool], exponential: float) -> Floats:
        return np.array([*of_laws, exponential], dtype=float)[self.network.tables.racer_timer]

    def keeping(self, clock: int) -> Mask:
        """The edges along which this clock keeps its age."""
        tables, runs = self.network.tables, self.marked(self.racer_state[self.racer_clock == clock])
        restarted = (tables.restarts == clock).any(axis=1)[tables.cause]
        kept: Mask = runs[self.source] & runs[tables.target] & ~restarted & (self.racer_clock[self.racer] != clock)
        return kept

    @cached_property
    def _chances(self) -> tuple[Mask, Mask]:
        """The racers that may win, and those that have a chance whatever went before. Bounded times shut out others."""
        laws, clocked = self.network.laws, self.racer_clock > HOLDING
        low = self.by_racer([law.support[0] for law in laws], 0)
        high = self.by_racer([law.support[1] for law in laws], math.inf)
        bounded = clocked & np.isfinite(high)
        if not bounded.any():
            return np.ones(len(low), dtype=bool), np.ones(len(low), dtype=bool)
        aged = np.zeros(len(low), dtype=bool)
        for clock in np.unique(self.racer_clock[clocked]):
            own = self.racer_clock == clock
            aged[own] = self.marked(self.network.tables.target[self.keeping(clock)])[self.racer_state[own]]
        possible = np.where(aged, 0, low) < self._least_of_rivals(np.where(bounded, high, math.inf))
        # A bounded rival that has aged may have next to nothing left; a law with gaps may be waiting in one.
        room = self._least_of_rivals(np.where(bounded, np.where(aged, np.minimum(high, _MOMENT), high), math.inf))
        gaps = aged & (self.by_racer([len(law.kinks) > 0 for law in laws], 0) > 0)
        return possible, possible & (np.isinf(room) | (np.where(gaps, high, low) < room))

    def _least_of_rivals(self, values: Floats) -> Floats:
        first, state = self.network.tables.first_racer, self.racer_state
        order = np.lexsort((values, state))
        ranked = np.append(values[order], math.inf)
        second = np.where(np.diff(first)[state] > 1, ranked[first[state] + 1], math.inf)
        return np.where(order[first[state]] == np.arange(len(values)), second, ranked[first[state]])

    @cached_property
    def possible(self) -> Mask:
        return self._chances[0][self.racer]

    @cached_property
    def sure(self) -> Mask:
        return self._chances[1][self.racer]

    @cached_property
    def lasting(self) -> Mask:
        """The states in which time can pass."""
        instant = self.by_racer([law.support[1] == 0 for law in self.network.laws], 0) > 0
        branch = self.racer_clock == HOLDING
        cut_short = self.marked(self.racer_state[instant])
        return ~cut_short | self.marked(self.racer_state[branch & ~instant])

    def _graph(self, edges: Mask, values: Floats | None = None) -> Sparse:
        ends, size = (self.source[edges], self.network.tables.target[edges]), self.network.size
        return sparse.csr_array((np.ones(len(ends[0])) if values is None else values[edges], ends), shape=(size, size))

    def reached(self, sources: Mask, edges: Mask) -> Mask:
        return np.isfinite(_distances(self._graph(edges), sources))

    def reaching(self, goals: Mask, edges: Mask) -> Mask:
        return np.isfinite(_distances(self._graph(edges).T, goals))

    @cached_property
    def reachable(self) -> Mask:
        return self.reached(self.initial, self.possible)

    @cached_property
    def surely_reachable(self) -> Mask:
        return self.reached(self.initial, self.sure)

    @cached_property
    def fate(self) -> Ints:
        """For each state, the number of its closed class among those that can be reached, or NONE."""
        return self.closed_classes(self.reachable, self.possible)

    def closed_classes(self, states: Mask, edges: Mask) -> Ints:
        count, label = csgraph.connected_components(self._graph(edges), connection="strong")
        closed = np.zeros(count, dtype=bool)
        closed[label[states]] = True
        leaving = edges & (label[self.source] != label[self.network.tables.target])
        closed[label[self.source[leaving]]] = False
        return np.where(closed, np.cumsum(closed) - 1, NONE)[label]

    def remembers_start(self, states: Mask) -> bool:
        """Whether the ages of clocks may split a closed class into parts that the graph does not show."""
        fixed = self.by_racer([len(law.atoms[0]) > 0 for law in self.network.laws], 0) * (self.racer_clock > HOLDING)
        in_step = np.bincount(self.racer_state, fixed, self.network.size) > 1
        return bool((in_step & states).any() or (self.possible & ~self.sure & states[self.source]).any())

    @cached_property
    def pace(self) -> Floats:
        """Roughly how often each edge is taken per unit of time in its source."""
        scale = np.maximum(self.by_racer([law.typical for law in self.network.laws], 1), _MOMENT)
        return self.network.tables.weight / scale[self.racer]

    def top_frequencies(self, states: Ints) -> Floats:
        """Roughly the highest frequency of failures, and of each event, in any of these states."""
        tables, edges = self.network.tables, np.flatnonzero(self.possible & self.marked(states)[self.source])
        source, pace, timed = self.source[edges], self.pace[edges], self.lasting[self.source[edges]]
        # A state that takes no time is left only as often as it is entered.
        pace = np.minimum(pace, np.max(pace[timed] if timed.any() else self.pace[self.lasting[self.source]], initial=0))
        kinds = [~tables.down[source] & tables.down[tables.target[edges]]]
        kinds += [(tables.counted == k).any(axis=1)[tables.cause[edges]] for k in range(len(self.network.events))]
        return np.array([np.bincount(source[kind], pace[kind]).max(initial=0) for kind in kinds], dtype=float)

    @cached_property
    def _ways_back(self) -> Sparse:
        graph = self._graph(self.possible, self.pace).T.tocsr()
        graph.data = 1 / np.maximum(graph.data, _MOMENT)
        return graph

    def time_to(self, goals: Mask) -> Floats:
        """A rough time from each state to the goals: the mean waits along the quickest path."""
        return _distances(self._ways_back, goals)

    def counts_on(self, edges: Mask) -> Mask:
        """Whether failures, and each event, happen on any of these edges."""
        tables = self.network.tables
        failing = (edges & ~tables.down[self.source] & tables.down[tables.target]).any()
        causes = np.bincount(tables.cause[edges], minlength=len(tables.counted)) > 0
        return np.append(failing, np.isin(np.arange(len(self.network.events)), tables.counted[causes]))


def _distances(graph: Sparse, sources: Mask) -> Floats:
    if not sources.any():
        return np.full(len(sources), math.inf)
    return np.asarray(csgraph.dijkstra(graph, indices=np.flatnonzero(sources), min_only=True))
