"""Finding the regeneration points, and the blocks of states that the process crosses between them.

An entry into a state is regenerative when no clock keeps its age along it. From such an entry to the
next is a cycle. A cycle can be solved exactly if no clock starts in the middle of it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.errors import Place
from smp.laws import Law
from smp.laws.smooth import Exponential
from smp.model.declaration import Transition
from smp.model.process import Cause, Edges, Passage, Process, reachable


def with_rates(process: Process, but: Collection[str | None] = ()) -> Process:
    """Exponential clocks have no memory, so their firings become plain rates; `but` names those to keep."""
    rates = np.array(
        [t.law.rate if isinstance(t.law, Exponential) and t.clock not in but else 0 for t in process.timers]
    )
    if not rates.any():
        return process
    plain = rates[process.firings.timer] > 0
    fired = process.firings[plain]
    moves = replace(fired, weight=fired.weight * rates[fired.timer], timer=fired.timer[:0])
    return replace(process, moves=Edges.joined([process.moves, moves]), firings=process.firings[~plain])


def overlaps(process: Process) -> list[Passage]:
    """The ways in which one timer starts while another is already running."""
    if not any(len(timers) > 1 for timers in process.running[1]):
        return []
    cases = [case for edges in (process.moves, process.firings) for case in process.passages(edges)[1]]
    return [case for case in cases if case.kept and case.kept != case.after]


def without_lost_races(process: Process) -> Process:
    """Disarm each firing that another clock always forestalls, such as a yearly test during an hour's repair.

    Such a firing can seem to make clocks overlap, and a fit by phases would give it a chance. If its clock can fire
    elsewhere it must go on running, so the firing stays, as a loop that restarts every clock.
    """
    head_starts = {(old, new) for case in overlaps(process) for old in case.kept for new in case.after - case.kept}
    index, sets = process.running
    firings, ends = process.firings, [timer.law.support for timer in process.timers]
    lost = np.zeros(len(firings), dtype=bool)
    for k in np.unique(index).tolist():
        for slow, quick in permutations(sets[k], 2):
            if ends[quick][1] <= ends[slow][0] and (slow, quick) not in head_starts:
                lost |= (index[firings.source] == k) & (firings.timer == slow)
    if not lost.any():
        return process
    clocks = frozenset(timer.clock for timer in process.timers if timer.clock is not None)
    idle = Cause(Transition("a lost race", Place(""), None, None, None, None, clocks, ()))
    firings = replace(
        firings,
        target=np.where(lost, firings.source, firings.target),
        cause=np.where(lost, len(process.causes), firings.cause),
    )[np.isin(firings.timer, firings.timer[~lost])]
    process = replace(process, firings=firings, causes=(*process.causes, idle))
    return process.restricted(reachable(process.graph(), process.initial > 0))


@dataclass(frozen=True, eq=False)
class Block:
    """States joined by non-regenerative transitions. Indices are local, but for `states` and `slots`."""

    states: Ints
    starts: Ints  # the states with a regenerative entry
    laws: tuple[Law, ...]
    slots: Ints  # each pair of a state and a timer that runs in it
    slot_state: Ints
    slot_law: Ints
    moves: tuple[Ints, Ints, Floats]  # exponential moves that keep a timer: from, to, rate
    leak: Floats  # the rate at which each state ends the cycle
    handovers: tuple[Ints, Ints, Floats]  # firings that keep a timer: slot, to, probability

    @staticmethod
    def single(laws: tuple[Law, ...], leak: float = 0.0) -> Block:
        """One state, in which these laws race each other and a rate."""
        zero, each = np.zeros(1, dtype=int), np.arange(len(laws))
        nothing = zero[:0], zero[:0], np.empty(0)
        return Block(zero, zero, laws, each, each * 0, each, nothing, np.array([leak]), nothing)

    @property
    def columns(self) -> int:
        """What a cycle uses: time in each state, then firings of each slot."""
        return len(self.states) + len(self.slots)

    @property
    def shape(self) -> tuple[object, ...]:
        """Equal for blocks that behave alike."""
        arrays = (self.starts, self.slot_state, self.slot_law, *self.moves, self.leak, *self.handovers)
        return (self.laws, *(array.tobytes() for array in arrays))


@dataclass(frozen=True, eq=False)
class Regeneration:
    """Which edges of a process are regenerative."""

    process: Process
    moves: Mask
    firings: Mask

    @staticmethod
    def of(process: Process) -> Regeneration:
        return Regeneration(process, ~process.keeps_a_timer(process.moves), ~process.keeps_a_timer(process.firings))

    def entered(self) -> Mask:
        """The states that have a regenerative entry."""
        process = self.process
        entered = process.initial > 0
        if not len(process.firings):
            entered[process.moves.target] = True
            return entered
        entered[process.moves.target[self.moves]] = entered[process.firings.target[self.firings]] = True
        return entered

    def exits(self) -> Sparse:
        """From each state (a rate) and then each slot (a probability) to the next regenerative state."""
        process = self.process
        if not len(process.firings):
            return process.moves.matrix(process.size)
        slot_states, _, slot = process.slots
        ends = process.firings[self.firings]
        both = Edges.joined([process.moves[self.moves], replace(ends, source=process.size + slot[self.firings])])
        return sparse.csr_array(
            (both.weight, (both.source, both.target)), shape=(process.size + len(slot_states), process.size)
        )

    def inner(self) -> Edges:
        """The edges within cycles, moves and firings alike."""
        both = Edges.joined([self.process.moves[~self.moves], self.process.firings[~self.firings]])
        return replace(both, timer=both.timer[:0])

    def blocks(self) -> Iterator[Block]:
        """The blocks of the states in which some timer runs."""
        process = self.process
        if not len(process.firings):
            return
        slot_states, slot_timers, slot = process.slots
        count, label = csgraph.connected_components(self.inner().matrix(process.size), directed=False)
        moves = process.moves[~self.moves & (process.moves.source != process.moves.target)]
        handovers, handover_slots = process.firings[~self.firings], slot[~self.firings]
        leak = np.bincount(process.moves.source[self.moves], process.moves.weight[self.moves], process.size).astype(
            float
        )
        entered = self.entered()
        groups = [
            _grouped(label[owners], count)
            for owners in (np.arange(process.size), slot_states, moves.source, handovers.source)
        ]
        for block in np.unique(label[slot_states]):
            states, slots, moving, handing = (order[bounds[block] : bounds[block + 1]] for order, bounds in groups)
            timers, slot_law = np.unique(slot_timers[slots], return_inverse=True)
            local = states.searchsorted
            yield Block(
                states,
                np.flatnonzero(entered[states]),
                tuple(process.timers[timer].law for timer in timers),
                slots,
                local(slot_states[slots]),
                slot_law,
                (local(moves.source[moving]), local(moves.target[moving]), moves.weight[moving]),
                leak[states],
                (
                    slots.searchsorted(handover_slots[handing]),
                    local(handovers.target[handing]),
                    handovers.weight[handing],
                ),
            )


def _grouped(labels: Ints, count: int) -> tuple[Ints, Ints]:
    return np.argsort(labels, kind="stable"), np.append(0, np.cumsum(np.bincount(labels, minlength=count)))
