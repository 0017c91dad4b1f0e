"""Checks on a compiled process: that its branches add up, and that time has a definite course."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import SupportsIndex

import numpy as np

from smp.arrays import Floats, Mask
from smp.errors import ModelError
from smp.laws.arguments import SUM_TOLERANCE
from smp.laws.smooth import Exponential
from smp.model.declaration import Transition
from smp.model.process import Edges, Process, reachable

# Two firing times this close, relative to their size, are one instant.
_SAME_INSTANT = 1e-12
# The search for clocks that tie stops after this many situations; periods with no common multiple never repeat.
_MOST_SITUATIONS = 60_000


def _transition(process: Process, edges: Edges, edge: SupportsIndex) -> Transition:
    return process.causes[int(edges.cause[edge])].transition


def with_whole_branches(process: Process) -> Process:
    """The process with each clock's branches checked to sum to 1, and those of probability 0 dropped."""
    firings = process.firings
    if not len(firings):
        return process
    clocks = [None, *dict.fromkeys(timer.clock for timer in process.timers if timer.clock is not None)]
    clock = np.array([clocks.index(timer.clock) for timer in process.timers])[firings.timer]
    uses_after = np.zeros(process.size, dtype=bool)
    uses_after[firings.source[clock == 0]] = True
    for edges in (process.moves, firings[clock > 0]):
        for edge in np.flatnonzero(uses_after[edges.source])[:1]:
            each = _transition(process, edges, edge)
            raise ModelError(
                f"the state {process.name(edges.source[edge])} uses 'after', so it cannot also have {each.name}",
                each.place,
                "For a time that competes with other transitions, declare a clock.",
            )
    _, group = np.unique(firings.source.astype(np.int64) * len(clocks) + clock, return_inverse=True)
    totals = np.bincount(group, firings.weight)[group]
    for edge in np.flatnonzero(np.abs(totals - 1) > SUM_TOLERANCE)[:1]:
        what = f"the clock '{clocks[clock[edge]]}'" if clock[edge] else "'after'"
        names = dict.fromkeys(_transition(process, firings, k).name for k in np.flatnonzero(group == group[edge]))
        raise ModelError(
            f"the branches of {what} out of the state {process.name(firings.source[edge])} "
            f"have probabilities that sum to {totals[edge]:.12g}, not 1",
            _transition(process, firings, edge).place,
            f"Check the 'probability' of {', '.join(names)}; it is 1 where none is given.",
        )
    return replace(process, firings=replace(firings, weight=firings.weight / totals)[firings.weight > 0])


def check_clocks(process: Process) -> None:
    if len(process.firings):
        _check_steady_laws(process)
        _check_ties(process)
        _check_time_passes(process)


def _check_steady_laws(process: Process) -> None:
    if len({timer.clock for timer in process.timers}) == len(process.timers):
        return
    for edges in (process.moves, process.firings):
        for case in process.passages(edges)[1]:
            old = {process.timers[t].clock: process.timers[t].law for t in case.spared - case.after}
            for new in (process.timers[t] for t in case.after if process.timers[t].clock in old):
                each = _transition(process, edges, case.example)
                raise ModelError(
                    f"{each.name} changes the law of the running clock '{new.clock}' from {old[new.clock]} "
                    f"to {new.law}, out of the state {process.name(edges.source[case.example])}",
                    each.place,
                    f"Add 'restart: {new.clock}' to draw it afresh, or let its law use only variables "
                    "that stay put while it runs.",
                )


def check_not_halted(process: Process, clock: str, halted: Mask) -> None:
    """A law that turns into a rate of 0 reads like a pause, but would lose the clock's age."""
    ageing = np.array([timer.clock == clock and not isinstance(timer.law, Exponential) for timer in process.timers])
    if not ageing.any():
        return
    running = np.zeros(process.size, dtype=bool)
    running[process.firings.source[ageing[process.firings.timer]]] = True
    keeps = np.array([clock not in {each.transition.clock, *each.transition.restart} for each in process.causes])
    for edges in (process.moves, process.firings):
        stopping = running[edges.source] & halted[edges.target] & keeps[edges.cause] & (edges.weight > 0)
        for edge in np.flatnonzero(stopping)[:1]:
            each = _transition(process, edges, edge)
            raise ModelError(
                f"{each.name} changes the law of the running clock '{clock}' to one that never fires, "
                f"out of the state {process.name(edges.source[edge])}",
                each.place,
                f"A clock cannot pause. Add 'restart: {clock}' to drop its age, or write its phases as a variable.",
            )


def _check_time_passes(process: Process) -> None:
    firings = process.firings
    instant = firings[np.array([timer.law.support[1] == 0 for timer in process.timers])[firings.timer]]
    if not len(instant):
        return
    lasting = np.ones(process.size, dtype=bool)
    lasting[instant.source] = False
    trapped = ~reachable(instant.matrix(process.size).T.tocsr(), lasting)
    for edge in np.flatnonzero(trapped[instant.source])[:1]:
        names = dict.fromkeys(process.name(state) for state in np.flatnonzero(trapped)[:6])
        raise ModelError(
            f"the states {'; '.join(names)} form a loop that takes zero time, so the process never gets past it",
            _transition(process, instant, edge).place,
            "Give one of its clocks a positive time, or a branch that leaves the loop.",
        )


def _check_ties(process: Process) -> None:
    """Follow clocks with atoms whose starts lie a fixed time apart, and refuse two that can end together.

    A situation is a state and the ages of such a family of timers. Any other transition comes at a
    random instant: it may drop members of the family, and what it starts founds a family of its own.
    """
    index, sets = process.running
    atoms = {t: timer.law.atoms[0] for t, timer in enumerate(process.timers) if len(timer.law.atoms[0])}
    if not any(len(sets[k] & atoms.keys()) > 1 for k in np.unique(index)):
        return
    leaving = defaultdict(list)
    births = {(int(state), sets[index[state]]) for state in np.flatnonzero(process.initial)}
    for edges in (process.moves, process.firings):
        case, cases = process.passages(edges)
        for edge, (source, target) in enumerate(zip(edges.source.tolist(), edges.target.tolist(), strict=True)):
            passage = cases[case[edge]]
            leaving[source].append((int(edges.timer[edge]) if len(edges.timer) else -1, target, passage, edges, edge))
            births.add((target, passage.after - passage.kept))
    waiting = [(state, dict.fromkeys(born & atoms.keys(), 0.0)) for state, born in sorted(births, key=lambda b: b[0])]
    seen, budget = set[object](), len(waiting) + _MOST_SITUATIONS
    for state, ages in waiting:
        key = state, frozenset((timer, f"{age:.11e}") for timer, age in ages.items())
        del waiting[budget:]
        if not ages or key in seen:
            continue
        seen.add(key)
        left = {t: atoms[t][atoms[t] >= age * (1 + _SAME_INSTANT)] - age for t, age in ages.items()}
        latest = min(process.timers[t].law.support[1] - age for t, age in ages.items())
        slack = _SAME_INSTANT * max(atoms[t][-1] for t in ages)
        for fired, target, passage, edges, edge in leaving[state]:
            kept = {t: age for t, age in ages.items() if t in passage.kept}
            if latest > 0 and (fired not in ages or process.timers[fired].law.atoms[1].sum() < 1 - _SAME_INSTANT):
                waiting.append((target, kept))
            if fired not in ages:
                continue
            waits = left[fired][left[fired] <= latest + slack]
            for other in (t for t in ages if t != fired and _meet(waits, left[t], slack)):
                first, second = (process.timers[t].clock for t in (fired, other))
                raise ModelError(
                    f"the clocks '{first}' and '{second}' can fire at the very same instant in the state "
                    f"{process.name(state)}, and the model does not say which comes first",
                    _transition(process, edges, edge).place,
                    "Make one of the times slightly longer, or use one clock with branches.",
                )
            born = dict.fromkeys((passage.after - passage.kept) & atoms.keys(), 0.0)
            for wait in waits[: max(budget - len(waiting), 0) if kept else 0].tolist():
                waiting.append((target, {t: age + wait for t, age in kept.items()} | born))


def _meet(times: Floats, others: Floats, slack: float) -> bool:
    """Whether two increasing lists of times have one in common."""
    return bool((np.searchsorted(others, times - slack) < np.searchsorted(others, times + slack, "right")).any())
