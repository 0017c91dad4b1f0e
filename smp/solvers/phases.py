"""Writing a clock out as exponential phases: exactly if its law is phase-type, and otherwise by a fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from smp.arrays import Floats, Ints
from smp.errors import AccuracyError, Place
from smp.laws import Law
from smp.model.declaration import Transition
from smp.model.process import Cause, Edges, Process, fanned_out, reachable
from smp.numerics.panels import nodes_on

Phases = tuple[Floats, Floats, Floats]
_STAGE = Cause(Transition("a change of phase", Place(""), None, None, None, None, frozenset(), ()))
# A fit follows the tail until this much is left, and gives the rest one phase with the right mean.
_TAIL = 1e-12


def fitted(law: Law, order: int) -> Phases:
    """A chain of phases with the law's mean, whose error in any measure shrinks like 1/order.

    Time is cut into cells, equal up to the mean and growing beyond. Phase i lasts as long as cell i on
    average, and is reached with the law's mean chance of surviving in that cell.
    """
    if not 0 < law.mean < math.inf:
        raise AccuracyError(
            f"{law} overlaps another clock, and phases cannot be fitted to it", fix="'smp simulate' takes any law."
        )
    end = min(law.support[1], float(law.quantile(np.array([_TAIL]), upper=True)[0]) * (1 + 1e-9))
    if end <= 2 * law.mean:
        cuts = np.linspace(0, end, order * math.ceil(end / law.mean - 0.25) + 1)
    else:
        reach = math.asinh(end / law.mean)
        cuts = law.mean * np.sinh(np.linspace(0, reach, order * round(reach) + 1))
    mesh = np.union1d(cuts, law.landmarks[law.landmarks < cuts[-1]])
    times, weights = nodes_on(mesh, 16)
    stays = np.add.reduceat((law.sf(times) * weights).sum(axis=1), np.searchsorted(mesh, cuts[:-1]))
    reached = stays / np.diff(cuts)
    reached[0] = 1
    if (rest := law.mean - stays.sum()) > 1e-6 * law.mean and (left := float(law.sf(cuts[-1:])[0])):
        stays, reached = np.append(stays, rest), np.append(reached, left)
    stays, reached = stays[stays > 0] * law.mean / stays.sum(), np.minimum.accumulate(reached[stays > 0])
    onward = np.append(reached[1:] / reached[:-1], 0)
    onward[onward > 1 - 1e-12] = 1
    rates = reached / stays
    return np.eye(1, len(rates))[0], np.diag((rates * onward)[:-1], 1), rates * (1 - onward)


def expanded(process: Process, phases: Mapping[int, Phases], most_states: int) -> Process:
    """The process with the given timers written out as phases."""
    for clock in dict.fromkeys(process.timers[timer].clock for timer in phases):
        own = {timer: parts for timer, parts in phases.items() if process.timers[timer].clock == clock}
        process = _expanded_clock(process, own, clock, most_states)
    return process.restricted(reachable(process.graph(), process.initial > 0))


class _Lists:
    """A short list of (phase, weight) for each timer, and last one for states that run none of them."""

    def __init__(
        self, count: int, phases: Mapping[int, Phases], pick: Callable[[Phases], Floats], default: float
    ) -> None:
        vectors = [pick(phases[timer]) if timer in phases else np.empty(0) for timer in range(count)]
        vectors.append(np.array([default]))
        self.counts = np.array([np.count_nonzero(vector) for vector in vectors])
        self.phase = np.concatenate([np.flatnonzero(vector) for vector in vectors])
        self.weight = np.concatenate([vector[vector != 0] for vector in vectors])

    def of(self, timers: Ints) -> tuple[Ints, Ints, Floats]:
        """Every entry of these timers' lists: whose it is, its phase and its weight."""
        owner, rank = fanned_out(self.counts[timers])
        entry = (np.cumsum(self.counts) - self.counts)[timers][owner] + rank
        return owner, self.phase[entry], self.weight[entry]


def _expanded_clock(process: Process, phases: Mapping[int, Phases], clock: str | None, most_states: int) -> Process:
    count = len(process.timers)
    sizes = np.array([len(phases[timer][0]) if timer in phases else 1 for timer in range(count + 1)])
    is_own = np.isin(process.firings.timer, list(phases))
    timer_in = np.full(process.size, count)
    timer_in[process.firings.source[is_own]] = process.firings.timer[is_own]
    copies = sizes[timer_in]
    if copies.sum() > most_states:
        raise AccuracyError(
            f"writing the clock '{clock}' out as phases needs more than {most_states:,} states",
            fix="'smp simulate' estimates the measures of any model.",
        )
    first = np.cumsum(copies) - copies
    owner, phase_of = fanned_out(copies)
    starts, ends = _Lists(count, phases, lambda parts: parts[0], 1), _Lists(count, phases, lambda parts: parts[2], 0)
    stages = _Lists(count, phases, lambda parts: parts[1].ravel(), 0)

    def entering(edges: Edges) -> Edges:
        edge, phase, chance = starts.of(timer_in[edges.target])
        return replace(edges[edge], target=first[edges.target][edge] + phase, weight=edges.weight[edge] * chance)

    def alongside(edges: Edges) -> list[Edges]:
        """Other transitions happen in every phase, and leave the phase alone if the clock keeps running."""
        case, cases = process.passages(edges)
        keeps = np.array([not each.kept.isdisjoint(phases) for each in cases], dtype=bool)[case]
        edge, phase = fanned_out(copies[edges.source])
        each, keeps = replace(edges[edge], source=first[edges.source][edge] + phase), keeps[edge]
        return [replace(each, target=first[each.target] + phase)[keeps], entering(each[~keeps])]

    own = process.firings[is_own]
    edge, phase, rate = ends.of(own.timer)
    fired = Edges(
        first[own.source][edge] + phase, own.target[edge], own.weight[edge] * rate, own.cause[edge], own.timer[:0]
    )
    state, pair, rate = stages.of(timer_in)
    source, target = np.divmod(pair, copies[state])
    inner = Edges(
        first[state] + source, first[state] + target, rate, np.full(len(rate), len(process.causes)), own.timer[:0]
    )
    state, phase, chance = starts.of(timer_in)
    initial = np.zeros(len(owner))
    initial[first[state] + phase] = process.initial[state] * chance

    def name(state: int) -> str:
        plain = process.name(int(owner[state]))
        return plain if copies[owner[state]] == 1 else f"{plain} [{clock or 'phase'} {phase_of[state] + 1}]"

    return replace(
        process,
        initial=initial,
        down=process.down[owner],
        moves=Edges.joined([*alongside(process.moves), entering(fired), inner]),
        firings=Edges.joined(alongside(process.firings[~is_own])),
        causes=(*process.causes, _STAGE),
        owner=process.owner[owner],
        name=name,
    )
