"""Choosing the route to a curve, for a process in which no clocks overlap."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from smp.arrays import Floats
from smp.errors import AccuracyError
from smp.model.process import Process
from smp.solvers.curves.laplace import by_inversion
from smp.solvers.curves.markov import by_markov
from smp.solvers.curves.question import KINKED, SKETCH, SMOOTH, Answer, Question
from smp.solvers.curves.renewal import Renewal, Resolution, renewal
from smp.solvers.curves.time_domain import by_marching
from smp.solvers.plans import FEW_PHASES, markov_plan

# Writing every clock out as phases is the best route while the chain stays small; a tiny model has
# a quick enough route without.
_FEW_STATES, _TINY_MODEL = 300, 20
# With more kinks than this their sums are too many to follow, and each is slight: inversion is tried first.
_MANY_KINKS = 12
# Inversion at t feels the kernel out to a few times t.
_REACH = 12


def as_markov(process: Process) -> Process:
    """The process with its clocks written out, if all are phase-type and that is no great expense."""
    plan = markov_plan(process, max(_FEW_STATES, FEW_PHASES * process.size * (process.size > _TINY_MODEL)))
    return plan.at() if plan else process


def answer(process: Process, ask: Callable[[Process], Question], times: Floats) -> Answer:
    """`ask` states the question on a process, which may be a refinement of the one given."""
    process = as_markov(process)
    question = ask(process)
    if not len(process.firings):
        return by_markov(process, question, times)
    # At 0 nothing has happened, unless a clock can fire at once.
    values = np.tile(
        np.where(question.cumulative, 0, process.initial @ question.weights[: process.size]), (len(times), 1)
    )
    errors = np.zeros(values.shape)
    if any(process.timers[t].law.has_atom_at_0 for t in np.unique(process.firings.timer)):
        values[:] = _at_once(renewal(process, question, Resolution(1e-100)))
    late = times > 0
    if not late.any():
        return Answer(values, errors, "initial state")
    earliest = float(times[late].min()) if question.delicate.any() else math.inf
    equation = renewal(process, question, Resolution(_REACH * float(times.max()), earliest))
    found = from_renewal(equation, question, times[late])
    values[late], errors[late] = found.values, found.errors
    return Answer(values, errors, found.route)


def _at_once(equation: Renewal) -> Floats:
    """f(0) is the limit of s times the transform."""
    s = 1e103
    return np.asarray((equation.transform(np.array([s + 0j]))[0] * s).real.round(15))


def from_renewal(equation: Renewal, question: Question, times: Floats, has_kinks: bool = False) -> Answer:
    """For positive times. Each route is tried until one meets the accuracy that the laws allow.

    `has_kinks` says that kinks may come before the laws' own.
    """
    kinks = equation.kinks[(equation.kinks <= 2 * times.max()) | has_kinks]
    allowed = SKETCH if question.is_sketch else KINKED if len(equation.kinks) else SMOOTH
    routes = (by_marching, by_inversion) if 0 < len(kinks) <= _MANY_KINKS else (by_inversion, by_marching)
    failures = []
    for route in routes:
        try:
            found = route(equation, question, times, allowed)
        except AccuracyError as error:
            failures.append(error)
            continue
        if found.error(question) <= allowed:
            return found
        failures.append(
            AccuracyError(
                f"the curve settles only to {found.error(question):.1e}, not {allowed:g}",
                fix="'smp simulate --at' estimates it.",
            )
        )
    raise failures[routes.index(by_marching)]
