"""The questions about time that only Python asks: transforms, quantiles, intervals, and the kernel."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from scipy import sparse as scipy_sparse

from smp.arrays import Complexes, Floats
from smp.errors import AccuracyError, ModelError
from smp.model.loading import ModelLike, load
from smp.model.model import space_of
from smp.model.process import Process
from smp.model.space import StateSpace
from smp.solvers.chain import paper_plan, rows_of_table
from smp.solvers.classes import classify
from smp.solvers.curves.curve import (
    FIRST_FAILURE,
    as_list,
    checked_times,
    curve_column,
    horizon,
    is_many,
    survival_question,
)
from smp.solvers.curves.interval import up_throughout
from smp.solvers.curves.question import Question
from smp.solvers.curves.renewal import Resolution, renewal
from smp.solvers.curves.routes import answer, as_markov
from smp.solvers.curves.stepper import NUDGE
from smp.solvers.embedded import embedded_chain, event_columns, state_columns
from smp.solvers.plans import Plan, listed, plans_for
from smp.solvers.solve import solution

if TYPE_CHECKING:
    import sparse

# A quantile is bracketed on a grid of this many steps, again and again, down to this relative width.
_GRID, _QUANTILE_WIDTH = 64, 1e-10
# A small chance of failure is computed to six digits; a small chance of survival only to an absolute error.
_SMALL, _LEAST_SURVIVAL = 1e-3, 1e-5


def _exact(plan: Plan) -> Process:
    """A bare number cannot carry the label of an approximation, so these questions take exact models only."""
    if not plan.exact:
        raise AccuracyError(
            f"the clocks {listed(plan.overlapping)} overlap, and this question has no exact answer then",
            fix="Give all but one a phase-type law such as Erlang; or use curve, which labels its approximation.",
        )
    return plan.at()


def _process(space: StateSpace, stopped: bool) -> Process:
    process = space.process.stopped_at(space.process.down) if stopped else space.process
    return _exact(plans_for(process)[0])


def _shaped(values: Any, like: object) -> Any:
    return values if is_many(like) else values[0].item()


@overload
def transform(model: ModelLike, s: complex, /, *, measure: str = ...) -> complex: ...
@overload
def transform(model: ModelLike, s: Iterable[complex], /, *, measure: str = ...) -> Complexes: ...
def transform(model: ModelLike, s: complex | Iterable[complex], /, *, measure: str = "reliability") -> Any:
    """The Laplace transform of a curve: R*(s) by default.

    `measure` is reliability, unreliability, availability, unavailability, or a group, event or reward;
    in full such as 'groups.busy', 'time.up', 'count.repaired' or 'rewards.profit'.
    """
    model = load(model)
    space = space_of(model)
    kind, name = curve_column(space, measure)
    try:
        points = np.array(as_list(s), dtype=complex)
    except (TypeError, ValueError):
        raise ModelError("s must be a complex number, or a list of them") from None
    if points.ndim != 1 or not np.isfinite(points).all():
        raise ModelError("s must be a finite complex number, or a flat list of them")
    values = np.empty(len(points), dtype=complex)
    if (points == 0).any():
        if kind != "reliability":
            raise ModelError(
                f"the transform of {measure} has a pole at s = 0", fix="'solve' gives the limit of s times it."
            )
        values[points == 0] = solution(model, [("mtsf",)]).mtsf
    process = as_markov(_process(space, kind in FIRST_FAILURE))
    question = Question(
        _weights(space, process, kind, name)[:, None],
        np.array([kind in ("time", "count", "rewards")]),
        np.ones(1, dtype=bool),
    )
    # Real parts within a factor of 2 share a kernel.
    with np.errstate(divide="ignore"):
        tilts = np.sign(points.real) * 2.0 ** np.where(
            points.real > 0, np.floor(np.log2(np.abs(points.real))), np.log2(np.abs(points.real))
        )
    for tilt in np.unique(tilts[points != 0]):
        own = (tilts == tilt) & (points != 0)
        equation = renewal(process, question, Resolution(earliest=1 / tilt if tilt > 0 else np.inf, tilt=float(tilt)))
        with np.errstate(all="ignore"):
            values[own] = equation.transform(points[own])[:, 0]
    for pole in points[~np.isfinite(values) & (points != 0)][:1]:
        raise AccuracyError(f"the transform cannot be evaluated at s = {pole:g}, which is a pole of it or of a stay")
    return _shaped(values, s)


def _weights(space: StateSpace, process: Process, kind: str, name: str) -> Floats:
    down = space.declared.down
    if kind == "count":
        return event_columns(process, name)
    if kind == "rewards":
        reward = space.rewards[name]
        return sum(
            (price * event_columns(process, event) for event, price in reward.prices.items()),
            state_columns(process, reward.rates),
        )
    return state_columns(
        process, {"up": ~down, "down": down, **space.groups}[name] if name else down == kind.startswith("un")
    )


@overload
def quantile(model: ModelLike, p: float, /) -> float: ...
@overload
def quantile(model: ModelLike, p: Iterable[float], /) -> Floats: ...
def quantile(model: ModelLike, p: float | Iterable[float], /) -> Any:
    """The least time by which the system has failed with probability p; infinite if it never has."""
    model = load(model)
    chances = checked_times(p, "a probability")
    if not ((chances > 0) & (chances < 1)).all():
        raise ModelError("a quantile's probability must lie strictly between 0 and 1")
    process = _process(space_of(model, stop_at_down=True), stopped=True)

    if len(process.firings) and (chances > 1 - _LEAST_SURVIVAL).any():
        raise AccuracyError(f"under general laws, quantiles are limited to p <= 1 - {_LEAST_SURVIVAL:g}")

    def ask(each: Process) -> Question:
        question = survival_question(each)
        return replace(question, delicate=question.delicate & (chances.min() < _SMALL))

    def has_failed(times: Floats) -> np.ndarray:
        survival, failure = answer(process, ask, times.ravel()).values.T.reshape(2, *times.shape)
        # The slack is for a step that reaches p exactly.
        return np.asarray(
            np.where(
                chances[:, None] > 0.5,
                survival <= (1 - chances[:, None]) * (1 + 1e-11),
                failure >= chances[:, None] * (1 - 1e-11),
            )
        )

    ever = solution(model, [("failure_probability",)]).failure_probability
    never = chances > ever * (1 + 1e-11)
    if len(process.moves) or any(math.isinf(timer.law.support[1]) for timer in process.timers):
        for chance in chances[~never & (chances > ever * (1 - 1e-9)) & (ever < 1)][:1]:
            raise AccuracyError(f"{chance:g} is the chance of ever failing, which may be reached only in the limit")
    low, high = np.zeros(len(chances)), np.full(len(chances), horizon(model))
    at_once = has_failed(low[:, None])[:, 0]
    for _ in range(100):
        if not (short := ~has_failed(high[:, None])[:, 0] & ~never).any():
            break
        low[short], high[short] = high[short], high[short] * 4
    never |= short
    while (wide := (high - low > _QUANTILE_WIDTH * high) & ~(never | at_once) & (high > 1e-90)).any():
        steps = np.arange(1, _GRID + 1) / _GRID
        grid = np.where(
            low[:, None] > 0, low[:, None] + np.outer(high - low, steps), np.outer(high, 2.0 ** (8 * (steps - 1)))
        )
        failed = has_failed(grid)
        failed[:, -1] = True
        first, rows = failed.argmax(axis=1), np.arange(len(grid))
        low, high = np.where(wide & (first > 0), grid[rows, first - 1], low), np.where(wide, grid[rows, first], high)
    return _shaped(np.where(at_once, 0, np.where(never, np.inf, high)), p)


@overload
def interval_reliability(model: ModelLike, t: float, length: float, /) -> float: ...
@overload
def interval_reliability(model: ModelLike, t: Iterable[float], length: float, /) -> Floats: ...
def interval_reliability(model: ModelLike, t: float | Iterable[float], length: float, /) -> Any:
    """The chance that the system is up throughout (t, t + length]."""
    times, span = checked_times(t), float(checked_times(length, "the length")[0])
    return _shaped(np.clip(up_throughout(_process(space_of(load(model)), stopped=False), times, span), 0, 1), t)


def kernel(model: ModelLike, t: float | Iterable[float], /) -> sparse.COO:
    """Q[t, i, j]: the chance that a cycle from i has ended, at j, by t.

    i and j count through `smp.chain(model).regenerative`.
    """
    import sparse

    times, process = checked_times(t), _exact(paper_plan(space_of(load(model))))
    _, row, average = rows_of_table(process)
    shown = np.unique(row[classify(embedded_chain(process).p, process.initial).reached])
    nothing = Question(
        np.zeros((process.size + len(process.slots[0]), 1)), np.zeros(1, dtype=bool), np.ones(1, dtype=bool)
    )
    equation = renewal(
        process, nothing, Resolution(2 * float(times.max()) or 1.0, float(times[times > 0].min(initial=np.inf)))
    )
    rate = equation.rate[equation.moves.row]
    values = [-np.expm1(-np.outer(times, rate)) * equation.moves.data / rate]
    values += [part.flows.integral().at(times, NUDGE * times) for part in equation.parts]
    source = equation.states[
        np.concatenate([equation.plain[equation.moves.row], *(part.rows for part in equation.parts)])
    ]
    target = equation.states[np.concatenate([equation.moves.col, *(part.columns for part in equation.parts)])]
    data = (
        np.clip(np.hstack(values), 0, 1)
        * scipy_sparse.csc_array(average).sum(axis=0)[source]
        * np.isin(row[source], shown)
    )
    when, entry = np.nonzero(data > np.where(times == 0, 1e-14, 0)[:, None])
    places = [when, np.searchsorted(shown, row[source[entry]]), np.searchsorted(shown, row[target[entry]])]
    return sparse.COO(np.array(places), data[when, entry], shape=(len(times), len(shown), len(shown)))
