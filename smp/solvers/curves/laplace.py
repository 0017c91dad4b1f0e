"""Curves by Laplace inversion, for times at which they are smooth. The cost does not grow with the horizon."""

from __future__ import annotations

import math

import numpy as np

from smp import progress
from smp.arrays import Floats
from smp.errors import AccuracyError
from smp.laws.compound import components
from smp.numerics.inversion import DAMPING, LEAST_TERMS, Octave
from smp.solvers.curves.question import SIX_DIGITS, Answer, Question
from smp.solvers.curves.renewal import Renewal

_MOST_TERMS = LEAST_TERMS * 512
# A loop of stages, with sum of (mean/sd)² below this, stops ringing while its frequency is still within
# the least series. A sharper loop rings at frequencies that a series could step over unawares.
_DIFFUSE = 35
# Stronger damping shifts weight to earlier times, which a steeply rising curve needs.
_LADDER = (DAMPING, 36.0, 50.0, 75.0, 115.0, 180.0, 280.0, 430.0, 660.0, 1000.0)
# A time of its own costs a ladder of contours. That is spent on a short list of times, not on a whole grid.
_MOST_RETRIES = 12


def by_inversion(
    equation: Renewal, question: Question, times: Floats, allowed: float, smooth_from: float = 0.0
) -> Answer:
    """For positive times. Raises AccuracyError if a series does not settle to `allowed`."""
    values, errors = np.zeros((2, len(times), len(question.cumulative)))
    answer = Answer(values, errors, "Laplace inversion")
    longest, aim = float(times.max()), allowed / (4 if len(equation.kinks) else 20)
    octave_of = np.floor(np.log2(longest / times) + 1e-12).astype(int)
    means, sharpness = _stages(equation)
    # Ringing is followed up from where it starts, doubling the terms with the time for as long as it lasts.
    lowest = max(octave_of.max(), int(math.log2(longest / max(32 * means.min(initial=longest), smooth_from))))
    terms, calm_at, retries = LEAST_TERMS, 0.0, _MOST_RETRIES if len(times) <= _MOST_RETRIES else 0
    for number in range(lowest, -1, -1):
        top, own = math.ldexp(longest, -number), np.flatnonzero(octave_of == number)
        if not len(own) and terms == LEAST_TERMS and sharpness[64 * len(means) * means > calm_at].sum() <= _DIFFUSE:
            continue
        progress.report("Inverting the transform", 1 - number / (lowest + 1))
        octave = Octave(equation.transform, top)
        scale = np.where(question.cumulative, np.abs(octave.at(np.array([top]), terms)[0][0]), 1.0)
        scale = np.maximum(scale, min(top, 1.0))
        while (gap := float((octave.unsettled(terms) / scale).max())) > aim and terms < _MOST_TERMS:
            terms *= 2
        if not gap <= allowed / 4:
            raise AccuracyError(f"the Laplace inversion does not settle near t = {top:.3g}")
        values[own], errors[own] = octave.at(times[own], terms)
        # At a kink the two series can agree by chance, but not all around it.
        errors[own] += 2 * octave.unsettled(terms)
        errors[own] += math.exp(-DAMPING) * np.where(question.cumulative, 16 * scale, 1.0) * (values[own] != 0)
        if len(own := own[answer.blurred(question)[own]]):
            _sharpen(equation, question, answer, times, own, top, terms, _LADDER[:3])
            for row in own[answer.blurred(question)[own]][::-1][:retries]:
                _sharpen(equation, question, answer, times, np.array([row]), times[row], terms, _LADDER)
                retries -= 1
        while terms > LEAST_TERMS and (octave.unsettled(terms // 2) / scale).max() <= aim:
            terms //= 2
        calm_at = top if terms == LEAST_TERMS else 0.0
    errors += np.abs(values) * (4 * equation.error + np.where(question.cumulative, 1e-9, 1e-12))
    return answer


def _stages(equation: Renewal) -> tuple[Floats, Floats]:
    """For each node that is ever left, the longest mean of what ends it, and the greatest (mean/sd)²."""
    means, sharpness = list(1 / equation.rate[equation.rate > 0]), [1.0] * int(np.count_nonzero(equation.rate))
    for part in equation.parts:
        laws = [each for law in part.block.laws for each in components(law) if each.typical > 0]
        sharpest = max((law.typical**2 / law.variance if law.variance else math.inf for law in laws), default=0.0)
        for _ in part.nodes if laws else ():
            means.append(max(law.typical for law in laws))
            sharpness.append(max(sharpest, 1.0) + len(part.block.states) - 1)
    return np.array(means), np.array(sharpness)


def _sharpen(
    equation: Renewal,
    question: Question,
    answer: Answer,
    times: Floats,
    rows: np.ndarray,
    top: float,
    terms: int,
    ladder: tuple[float, ...],
) -> None:
    """Improve small delicate values. What leaks in from later times shows as the gap between two dampings."""
    cells = np.ix_(rows, np.flatnonzero(question.delicate))
    last = None
    for damping in ladder:
        with np.errstate(over="ignore", invalid="ignore"):
            values, errors = (
                x[:, question.delicate] for x in Octave(equation.transform, top, damping).at(times[rows], terms)
            )
        if last is not None:
            errors = errors + np.abs(values - last)
            better = errors < answer.errors[cells]
            answer.values[cells] = np.where(better, values, answer.values[cells])
            answer.errors[cells] = np.where(better, errors, answer.errors[cells])
            if (answer.errors[cells] <= SIX_DIGITS / 2 * answer.values[cells]).all():
                return
        last = values
