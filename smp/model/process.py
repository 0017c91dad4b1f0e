"""The dynamics of a model as arrays: states, exponential moves, and clocks that fire."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.laws import Law
from smp.model.declaration import Transition


@dataclass(frozen=True)
class Cause:
    """One declared transition; for a rule with `for`, at one value of its counter."""

    transition: Transition
    counters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Timer:
    """A clock under one law. The holding time of an `after` transition is a timer with no clock."""

    clock: str | None
    law: Law


@dataclass(frozen=True)
class Edges:
    """Parallel arrays. `weight` is a rate, or for firings the probability of this branch."""

    source: Ints
    target: Ints
    weight: Floats
    cause: Ints
    timer: Ints  # empty for exponential moves

    @staticmethod
    def joined(parts: Sequence[Edges]) -> Edges:
        def column(name: str, kind: type) -> Any:
            return np.concatenate([np.empty(0, kind), *(getattr(part, name) for part in parts)], dtype=kind)

        ints = [column(name, np.int32) for name in ("source", "target", "cause", "timer")]
        return Edges(ints[0], ints[1], column("weight", float), ints[2], ints[3])

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, chosen: Mask | Ints) -> Edges:
        timer = self.timer[chosen] if len(self.timer) else self.timer
        return Edges(self.source[chosen], self.target[chosen], self.weight[chosen], self.cause[chosen], timer)

    def matrix(self, size: int) -> Sparse:
        return sparse.csr_array((self.weight, (self.source, self.target)), shape=(size, size))


@dataclass(frozen=True, eq=False)
class Process:
    """A process may refine the model's states, by branch or by phase; `owner` leads back to them."""

    initial: Floats
    down: Mask
    moves: Edges
    firings: Edges
    timers: tuple[Timer, ...]
    causes: tuple[Cause, ...]
    owner: Ints
    name: Callable[[int], str]

    @property
    def size(self) -> int:
        return len(self.initial)

    @cached_property
    def slots(self) -> tuple[Ints, Ints, Ints]:
        """Each pair of a state and a timer that runs in it: the states, the timers, and each firing's pair."""
        count = max(len(self.timers), 1)
        pairs, slot = np.unique(self.firings.source.astype(np.int64) * count + self.firings.timer, return_inverse=True)
        return pairs // count, pairs % count, slot

    @cached_property
    def running(self) -> tuple[Ints, list[frozenset[int]]]:
        """For each state, the position of its set of running timers in a list. The first set is empty."""
        states, timers, _ = self.slots
        index, sets = np.zeros(self.size, dtype=np.int64), [frozenset[int]()]
        rank = np.arange(len(states)) - np.searchsorted(states, states)
        for turn in range(rank.max(initial=-1) + 1):
            chosen = rank == turn
            keys, inverse = np.unique(index[states[chosen]] * len(self.timers) + timers[chosen], return_inverse=True)
            index[states[chosen]] = len(sets) + inverse
            sets += [sets[key // len(self.timers)] | {key % len(self.timers)} for key in keys.tolist()]
        return index, sets

    def passages(self, edges: Edges) -> tuple[Ints, list[Passage]]:
        """What each edge does to the timers, as its position in a list of the distinct cases."""
        index, sets = self.running
        fired = edges.timer + 1 if len(edges.timer) else np.zeros(len(edges), dtype=np.int64)
        key = np.unique(index[edges.source] * len(sets) + index[edges.target], return_inverse=True)[1]
        kind = (key * (len(self.timers) + 1) + fired) * len(self.causes) + edges.cause
        _, examples, case = np.unique(kind, return_index=True, return_inverse=True)
        cases = []
        for edge in examples.tolist():
            before, after = sets[index[edges.source[edge]]], sets[index[edges.target[edge]]]
            restart = self.causes[edges.cause[edge]].transition.restart
            spared = frozenset(t for t in before if t != fired[edge] - 1 and self.timers[t].clock not in restart)
            cases.append(Passage(edge, spared, after))
        return case, cases

    def keeps_a_timer(self, edges: Edges) -> Mask:
        """The edges that are not regenerative, because some timer keeps its age along them."""
        if not len(self.firings):
            return np.zeros(len(edges), dtype=bool)
        case, cases = self.passages(edges)
        return np.array([bool(each.kept) for each in cases], dtype=bool)[case]

    def after_branches(self) -> Mask:
        """The firings that are branches of `after`, and not of a clock."""
        return np.array([timer.clock is None for timer in self.timers], dtype=bool)[self.firings.timer]

    def graph(self) -> Sparse:
        return self.moves.matrix(self.size) + self.firings.matrix(self.size)

    def restricted(self, states: Mask) -> Process:
        """The same process on a set of states that it cannot leave."""
        if states.all():
            return self
        kept, number = np.flatnonzero(states), np.cumsum(states, dtype=np.int32) - 1

        def renumbered(edges: Edges) -> Edges:
            edges = edges[states[edges.source]]
            return replace(edges, source=number[edges.source], target=number[edges.target])

        return replace(
            self,
            initial=self.initial[kept],
            down=self.down[kept],
            moves=renumbered(self.moves),
            firings=renumbered(self.firings),
            owner=self.owner[kept],
            name=lambda state: self.name(int(kept[state])),
        )

    def stopped_at(self, states: Mask) -> Process:
        """The process that stays for good in the first of these states it enters."""
        moves, firings = (edges[~states[edges.source]] for edges in (self.moves, self.firings))
        stopped = replace(self, moves=moves, firings=firings)
        return stopped.restricted(reachable(stopped.graph(), self.initial > 0))


@dataclass(frozen=True)
class Passage:
    example: int  # one edge of this kind
    spared: frozenset[int]  # the timers that ran before it, and that it neither fires nor restarts
    after: frozenset[int]  # the timers that run after it

    @property
    def kept(self) -> frozenset[int]:
        return self.spared & self.after


def reachable(graph: Sparse, sources: Mask) -> Mask:
    """The states that some path from the sources reaches, the sources among them."""
    found = np.zeros(len(sources), dtype=bool)
    if np.count_nonzero(sources) == 1:
        found[csgraph.breadth_first_order(graph, int(np.argmax(sources)), return_predecessors=False)] = True
    elif sources.any():
        found = np.isfinite(csgraph.dijkstra(graph, indices=np.flatnonzero(sources), unweighted=True, min_only=True))
    return found


def fanned_out(counts: Ints) -> tuple[Ints, Ints]:
    """For counts [2, 3]: the owners [0, 0, 1, 1, 1], and the ranks [0, 1, 0, 1, 2] within each."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def with_branches_drawn(process: Process) -> tuple[Process, Floats]:
    """Give each `after` branch a state of its own, entered with the branch's probability.

    Every state then has plain clocks. Also returns the share of each new state in its owner's entries.
    """
    drawn = process.after_branches()
    if not drawn.any():
        return process, np.ones(process.size)
    branches = process.firings[drawn]
    branches = branches[np.argsort(branches.source, kind="stable")]
    counts = np.bincount(branches.source, minlength=process.size)
    copies = np.maximum(counts, 1)
    owner, first = fanned_out(copies)[0], np.cumsum(copies) - copies
    own = first[branches.source] + fanned_out(counts)[1]
    share = np.ones(len(owner))
    share[own] = branches.weight

    def entering(edges: Edges, source: Ints) -> Edges:
        edge, rank = fanned_out(copies[edges.target])
        target = first[edges.target][edge] + rank
        return replace(edges[edge], source=source[edge], target=target, weight=edges.weight[edge] * share[target])

    clocked = process.firings[~drawn]
    firings = [entering(clocked, first[clocked.source]), entering(replace(branches, weight=np.ones(len(own))), own)]
    refined = replace(
        process,
        initial=process.initial[owner] * share,
        down=process.down[owner],
        moves=entering(process.moves, first[process.moves.source]),
        firings=Edges.joined(firings),
        owner=owner,
        name=lambda state: process.name(int(owner[state])),
    )
    return refined, share
