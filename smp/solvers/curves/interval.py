"""Interval reliability: the chance of being up throughout (t, t + x).

It obeys the renewal equation in t. Its first-cycle term is the chance that the cycle is still on at age t
and the system then stays up for x: in the rest of that cycle, and from the next regeneration on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smp.arrays import Floats, Ints, Sparse
from smp.errors import AccuracyError
from smp.model.process import Process
from smp.numerics.panels import graded, nodes_on, to_coefficients
from smp.numerics.piecewise import Piecewise
from smp.numerics.propagator import Propagator
from smp.solvers.course import Cycle, split
from smp.solvers.curves.curve import survival_question
from smp.solvers.curves.march import March, Tolerance
from smp.solvers.curves.markov import by_markov
from smp.solvers.curves.question import Question
from smp.solvers.curves.renewal import ORDER, Part, Resolution, renewal
from smp.solvers.curves.routes import answer, as_markov, from_renewal
from smp.solvers.curves.stepper import NUDGE
from smp.solvers.regeneration import Regeneration

_TOLERANCE, _MOST_PANELS, _MOST_STATES = 2e-9, 400, 2500
_INSTANT = 1e-13
_NO = np.zeros(1, dtype=bool)


def up_throughout(process: Process, times: Floats, length: float) -> Floats:
    process = as_markov(process)
    if not length:
        return answer(process, lambda each: Question(survival_question(each).weights[:, :1], _NO, _NO), times).values[
            :, 0
        ]
    moves, firings = (edges[~process.down[edges.source]] for edges in (process.moves, process.firings))
    if not len(process.firings):
        if process.size > _MOST_STATES:
            raise AccuracyError(f"interval reliability is limited to {_MOST_STATES:,} states")
        lasting = Propagator(moves.matrix(process.size).toarray(), np.zeros(process.size))
        survival = lasting.rows(np.eye(process.size), np.array([length]))[0] @ ~process.down
        return by_markov(process, Question(survival[:, None], _NO, _NO), times).values[:, 0]

    regeneration = Regeneration.of(process)
    states = np.flatnonzero(regeneration.entered())
    survival = _survival(
        replace(process, moves=moves, firings=firings, initial=regeneration.entered() / len(states)), states, length
    )
    weights = np.zeros((process.size + len(process.slots[0]), 1))
    weights[states, 0] = survival.at(np.array([length]), NUDGE * length)[0]
    question = Question(weights, _NO, _NO)
    if any(timer.law.has_atom_at_0 for timer in process.timers):
        # What happens at the instant 0 is over before the interval begins.
        times = np.where(times > 0, times, _INSTANT * length)
    late = times > 0
    values = np.full(len(times), float(process.initial @ weights[: process.size, 0]))
    if late.any():
        equation = renewal(process, question, Resolution(12 * float(times.max())))
        exits = regeneration.exits()[:, states]
        parts = tuple(
            replace(part, gains=_first_cycle(part, process, exits, survival, length)) for part in equation.parts
        )
        values[late] = from_renewal(
            replace(equation, parts=parts), question, times[late], has_kinks=bool(len(equation.kinks))
        ).values[:, 0]
    return values


def _survival(stopped: Process, states: Ints, length: float) -> Piecewise:
    """R_j(u) for u up to `length`, from a regeneration at each of the states."""
    question = Question(survival_question(stopped).weights[:, :1], _NO, _NO)
    equation = renewal(stopped, question, Resolution(2 * length))
    march = March(equation, 14, Tolerance(_TOLERANCE / 20, np.ones(1), _NO))
    while march.time <= length * (1 + 1e-10):
        march.advance(length)
    found, nodes = march.solution(), np.searchsorted(equation.states, states)
    return Piecewise(found.mesh, found.coefficients[..., nodes], found.atoms[:, nodes])


def _first_cycle(part: Part, process: Process, exits: Sparse, survival: Piecewise, length: float) -> Piecewise:
    block = part.block
    size, down = len(block.states), process.down[block.states]
    onward = exits[np.append(block.states, process.size + block.slots)].toarray()
    # In the window, whatever enters a down state is lost.
    source, target, rate = block.moves
    slot, landing, chance = block.handovers
    lost, handed = down[target], ~down[landing]
    cycle = Cycle(
        replace(
            block,
            moves=(source[~lost], target[~lost], rate[~lost]),
            leak=block.leak + np.bincount(source[lost], rate[lost], size),
            handovers=(slot[handed], landing[handed], chance[handed]),
        )
    )
    whole, marks = Cycle(block), np.concatenate([part.use.mesh, *(law.landmarks for law in block.laws)])

    def value(age: float) -> Floats:
        end = age + length
        # Just past the end, so that the last panel shows what is left after a firing at the end itself.
        stop = end * (1 + 1e-11)
        points = np.concatenate(
            [[age, end, stop], marks, end - survival.mesh, age + graded(1 / (cycle.fastest or 1 / length), length, 2.0)]
        )
        mesh = np.unique(points[(points >= age) & (points <= stop)])
        reached = whole.course(np.append(part.use.mesh[part.use.mesh < age], age), ORDER).last
        course = cycle.course(mesh, ORDER, reached * ~down)
        when, masses = course.masses()
        after = survival.at(np.maximum(end - when, 0)) * (when <= end)[:, None] @ onward.T
        regenerated = np.einsum("trc,tc->r", masses.reshape(len(when), len(block.starts), -1), after)
        return np.asarray(regenerated + course.density[-1, 0, :, :size].sum(axis=1))

    kinks = np.concatenate([law.kinks for law in block.laws])
    rough = np.subtract.outer(kinks, length - survival.mesh[survival.mesh < length]).ravel()
    mesh = np.union1d(part.use.mesh, rough[(rough > 0) & (rough < part.use.mesh[-1])])
    return _tabulated(value, mesh[np.diff(mesh, append=np.inf) > 1e-9 * mesh])


def _tabulated(value: Callable[[float], Floats], mesh: Floats) -> Piecewise:
    known: dict[tuple[float, float], Floats] = {}
    while len(mesh) <= _MOST_PANELS:
        panels = list(zip(mesh.tolist(), mesh[1:].tolist(), strict=False))
        for panel in (panel for panel in panels if panel not in known):
            known[panel] = to_coefficients(ORDER) @ [value(age) for age in nodes_on(np.array(panel), ORDER)[0][0]]
        coefficients = np.array([known[panel] for panel in panels])
        rough = np.abs(coefficients[:, -2:]).sum(axis=1).max(axis=1) > _TOLERANCE
        if len(finer := split(mesh, rough & (np.diff(mesh) > 1e-9 * mesh[1:]))) == len(mesh):
            return Piecewise(mesh, coefficients, np.zeros((len(mesh), coefficients.shape[2])))
        mesh = finer
    raise AccuracyError("the interval reliability does not settle", fix="Try a shorter interval.")
