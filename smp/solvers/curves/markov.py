"""Curves of a Markov chain: the matrix exponential if it is small, and uniformisation if it is large."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from smp.arrays import Floats
from smp.errors import AccuracyError
from smp.model.process import Process
from smp.numerics.propagator import Propagator
from smp.solvers.curves.question import SMOOTH, Answer, Question

# Up to the first size the dense route always wins; up to the second it is the fallback for stiff chains.
_SMALL, _DENSE = 300, 2500
# The probabilities below which uniformisation drops a state, tried in turn.
_FIRST_LOSS, _CUTS = 1e-13, (1e-32, 1e-60, 1e-130, 1e-280)


def by_markov(process: Process, question: Question, times: Floats) -> Answer:
    rates = process.moves.matrix(process.size)
    if not rates.nnz:
        values = np.where(question.cumulative, times[:, None], 1) * (process.initial @ question.weights)
        return Answer(values, 1e-15 * np.abs(values), "matrix exponential")
    # A dense product runs about twenty times as many operations a second as a sparse one.
    steps = float(rates.sum(axis=1).max() * times.max())
    dense_cost = process.size**3 * (170 + math.log2(steps + 1)) / 20
    if process.size > _DENSE:
        return _uniformised(process, question, times)
    if process.size > _SMALL and dense_cost > steps * rates.nnz:
        with suppress(AccuracyError):
            return _uniformised(process, question, times)
    propagator = Propagator(rates.toarray(), np.zeros(process.size))
    values = propagator.rows(process.initial[None], times)[:, 0] @ question.weights
    if question.cumulative.any():
        values[:, question.cumulative] = propagator.accrued(
            process.initial, question.weights[:, question.cumulative], times
        )
    return Answer(values, (1e-12 + 1e-14 * process.size) * np.abs(values), "matrix exponential")


def _uniformised(process: Process, question: Question, times: Floats) -> Answer:
    from smp.numerics.uniformisation import transient

    rates, peaks = process.moves.matrix(process.size), np.abs(question.weights).max(axis=0)
    # What is dropped adds up over the steps, and again over time in a total.
    end = float(times.max())
    repeats = (1 + float(rates.sum(axis=1).max()) * end) * (max(end, 1) if question.cumulative.any() else 10)
    first = max(_FIRST_LOSS / repeats, _CUTS[1])
    for cut in (first, *(each for each in _CUTS if each < first / 1e3)):
        points, totals, lost, relative = transient(rates, process.initial, question.weights, times, cut)
        values = np.where(question.cumulative, totals, points)
        errors = relative * np.abs(values) + lost[:, None] * peaks * np.where(question.cumulative, times[:, None], 1)
        answer = Answer(values, errors, "uniformisation")
        if answer.error(question) < SMOOTH and not answer.blurred(question).any():
            break
    return answer
