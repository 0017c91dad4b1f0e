"""Curves of a process whose clocks overlap, by a fit of phases."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from smp.arrays import Floats
from smp.errors import AccuracyError
from smp.model.process import Process
from smp.solvers.curves.question import SKETCH, SMOOTH, Question
from smp.solvers.curves.routes import answer
from smp.solvers.fitting import refined, steadiest
from smp.solvers.plans import FIT_AIM, Plan, all_phases

Ask = Callable[[Process], Question]
# A fit with a larger error than this is worth the wait for another.
_POOR = 10 * FIT_AIM


def by_fitting(plans: list[Plan], ask: Ask, times: Floats) -> tuple[Plan, Floats, float]:
    """The first fit that is not poor, or else the best: its plan, its values [time, measure], and its error."""
    found, failures = [], []
    for plan in _attempts(plans, ask, times):
        try:
            found.append(_refined(plan, ask, times))
        except AccuracyError as error:
            failures.append(error)
        if found and found[-1][2] <= _POOR:
            break
    if not found:
        raise failures[0]
    return min(found, key=lambda each: each[2])


def _attempts(plans: list[Plan], ask: Ask, times: Floats) -> Iterator[Plan]:
    """A fixed time must stay exact if it can, as a fit smears its jumps. Without one, a Markov chain is quickest."""
    process, probes = plans[0].process, np.unique(np.quantile(times, [0.05, 0.25, 0.5, 1], method="nearest"))
    jumping = {timer for timer in np.unique(process.firings.timer).tolist() if len(process.timers[timer].law.atoms[0])}
    least = min(len(plan.fitted & jumping) for plan in plans)
    markov = all_phases(process, plans[0].overlapping)
    if not jumping:
        yield markov
    yield steadiest(
        [plan for plan in plans if len(plan.fitted & jumping) == least],
        lambda each: answer(each, _sketch(ask), probes).values.ravel() + FIT_AIM,
    )
    if jumping and not least:
        yield markov


def _sketch(ask: Ask) -> Ask:
    def loosely(process: Process) -> Question:
        question = ask(process)
        return replace(question, delicate=np.zeros_like(question.delicate), is_sketch=True)

    return loosely


def _periods(plan: Plan) -> set[float]:
    """The longest atom of each fitted timer that the firing of an atom can start."""
    process = plan.process
    atoms = [timer.law.atoms[0] for timer in process.timers]
    cases = [case for case in process.passages(process.firings)[1] if len(atoms[process.firings.timer[case.example]])]
    return {float(atoms[t][-1]) for case in cases for t in (case.after - case.kept) & plan.fitted if len(atoms[t])}


def _refined(plan: Plan, ask: Ask, times: Floats) -> tuple[Plan, Floats, float]:
    question = ask(plan.process)
    # On a jump every fit agrees on the midpoint. The disagreement shows only to either side of it.
    asked = np.concatenate([times, times * 0.93, times * 1.07]) if plan.fits_a_jump else times

    # A fixed time that starts again at a fixed time can keep a sawtooth for ever, which every fit flattens.
    # Its first tooth shows how large that can be.
    teeth = np.outer([period for period in _periods(plan) if period < times.max()], [0.93, 1.07, 0.7, 1.3]).ravel()
    asked = np.append(asked, teeth)

    def distance(first: Floats, second: Floats) -> float:
        first, second = first.reshape(len(asked), -1), second.reshape(len(asked), -1)
        return float((np.abs(first - second) / question.scale(second)).max())

    def values(fit: Process) -> Floats:
        return answer(fit, _sketch(ask), asked).values.ravel()

    noise = SKETCH if plan.keeps_a_clock else SMOOTH
    limit, error = refined(plan, values, distance, logarithms=False, noise=noise)
    if len(teeth) and error > FIT_AIM:
        swings = np.ptp(limit.reshape(len(asked), -1)[-len(teeth) :, ~question.cumulative], axis=0)
        error = max(error, 1.5 * float(swings.max()))
    return plan, limit.reshape(len(asked), -1)[: len(times)], error
