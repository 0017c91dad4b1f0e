"""A model's declared states and transitions, laid out for a walk through them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smp.arrays import Floats, Ints, Mask
from smp.laws import Law
from smp.laws.smooth import Exponential
from smp.model.process import Process

# Stands for the timer of exponential transitions, and pads rows of unequal length.
NONE = -1
# The clock under which every `after` time runs. It never keeps its age, as only its own firing ends the stay.
HOLDING = 0


class Tables(NamedTuple):
    """A state has racers: one for all its exponential transitions, and one for each timer. A racer has edges."""

    starts: Ints
    start_ladder: Floats  # the initial probabilities of `starts` but the last, summed up
    down: Mask
    first_racer: Ints  # by state
    racer_timer: Ints
    racer_weight: Floats  # the sum over its edges
    first_edge: Ints  # by racer
    target: Ints
    weight: Floats
    cause: Ints
    clock: Ints  # by timer
    restarts: Ints  # by cause, a row of clocks
    counted: Ints  # by cause, a row of events


@dataclass(frozen=True, eq=False)
class Network:
    tables: Tables
    laws: tuple[Law, ...]  # by timer
    clocks: tuple[str | None, ...]
    events: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.tables.down)


def network_of(process: Process, events: Sequence[str]) -> Network:
    moves, firings, timers = process.moves, process.firings, process.timers
    # An exponential clock has no age worth keeping, so its firings are exponential transitions.
    rate = np.array([t.law.rate if t.clock is not None and isinstance(t.law, Exponential) else 0.0 for t in timers])
    ageless = rate[firings.timer] > 0
    timer = np.concatenate([np.full(len(moves), NONE), np.where(ageless, NONE, firings.timer)])
    weight = np.concatenate([moves.weight, firings.weight * np.where(ageless, rate[firings.timer], 1)])
    source = np.concatenate([moves.source, firings.source])
    key = source.astype(np.int64) * (len(timers) + 1) + timer + 1
    order = np.argsort(key, kind="stable")
    order = order[weight[order] > 0]
    first = np.flatnonzero(np.diff(key[order], prepend=-1))

    clocks = tuple(dict.fromkeys([None, *(each.clock for each in timers)]))
    transitions = [cause.transition for cause in process.causes]
    starts = np.flatnonzero(process.initial > 0)
    tables = Tables(
        starts=starts,
        start_ladder=np.cumsum(process.initial[starts[:-1]], dtype=float),
        down=np.array(process.down, dtype=bool),
        first_racer=np.searchsorted(source[order[first]], np.arange(process.size + 1)).astype(np.int32),
        racer_timer=timer[order[first]].astype(np.int32),
        racer_weight=np.add.reduceat(weight[order], first),
        first_edge=np.append(first, len(order)).astype(np.int32),
        target=np.concatenate([moves.target, firings.target], dtype=np.int32)[order],
        weight=weight[order],
        cause=np.concatenate([moves.cause, firings.cause], dtype=np.int32)[order],
        clock=np.array([clocks.index(each.clock) for each in timers], dtype=np.int32),
        restarts=_padded([[clocks.index(name) for name in each.restart if name in clocks] for each in transitions]),
        counted=_padded([[events.index(name) for name in set(each.events)] for each in transitions]),
    )
    return Network(tables, tuple(each.law for each in timers), clocks, tuple(events))


def _padded(rows: list[list[int]]) -> Ints:
    table = np.full((len(rows), max(map(len, rows), default=0)), NONE, dtype=np.int32)
    for index, row in enumerate(rows):
        table[index, : len(row)] = sorted(row)
    return table
