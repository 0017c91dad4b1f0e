"""`solve`: every measure of a model, each by the most exact route that the model allows."""

from __future__ import annotations

import decimal
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache

import numpy as np

from smp.arrays import Floats
from smp.model.declaration import GraphForm
from smp.model.inspection import clock_summary
from smp.model.loading import ModelLike, load
from smp.model.measures import FIRST_FAILURE, LONG_RUN, Key, measure_keys
from smp.model.model import Model, space_of
from smp.model.process import Process
from smp.model.slips import NO_DOWN_STATE, slips
from smp.model.space import StateSpace
from smp.numerics.wide import CONTEXT
from smp.results.solution import Solution
from smp.results.tables import Frozen
from smp.solvers.embedded import embedded_chain, event_columns, failure_columns, state_columns
from smp.solvers.first_failure import HUGE, INFINITY, MINUTE, first_failure
from smp.solvers.fitting import plan_for, refined
from smp.solvers.long_run import LongRun, long_run
from smp.solvers.plans import FEW_PHASES, Plan, combined_method, markov_plan

# The relative error promised for an exact method.
ACCURACY = 1e-9
# Beyond this many states, a cycle may be too large to integrate.
_LARGE = 400
_UNDEFINED = Decimal("NaN")


@dataclass
class Answers:
    """Measures as they are computed, before they are narrowed to doubles."""

    values: dict[Key, Decimal] = field(default_factory=dict)
    probabilities: Floats = field(default_factory=lambda: np.empty(0))
    error: float = 0.0
    notices: list[str] = field(default_factory=list)

    def vector(self) -> Floats:
        return np.append([float(value) for value in self.values.values()], self.probabilities)


def solve(
    model: ModelLike, /, *, measures: str | Iterable[str] | None = None, probabilities: bool | None = None
) -> Solution:
    """MTSF, availability, busy periods, event frequencies and rewards.

    `measures` limits the work to those named. `probabilities` asks for each state's long-run probability;
    by default a model in the graph form has them, and one in the rule form does not.
    """
    model = load(model)
    keys = measure_keys(model._declaration, measures)
    if probabilities is None:
        probabilities = isinstance(model._declaration.form, GraphForm) and not measures
    result = solution(model, keys, probabilities)
    return replace(result, notices=(*result.notices, *slips(model._declaration)))


def solution(model: Model, keys: list[Key], probabilities: bool = False) -> Solution:
    early = [key for key in keys if key[0] in FIRST_FAILURE]
    late = [key for key in keys if key not in early]
    space = space_of(model, stop_at_down=not (late or probabilities))
    parts = []
    with decimal.localcontext(CONTEXT):
        if early:
            stopped = space.process.stopped_at(space.process.down)
            parts.append(_planned(stopped, lambda process: _first_failure(process, early)))
            del stopped
        if late or probabilities:
            parts.append(_planned(space.process, lambda process: _long_run(space, process, late, probabilities)))
        values = {key: value for answers, _ in parts for key, value in answers.values.items()}
        for key in (key for key in keys if key[0] == "rewards"):
            values[key] = values.pop((*key, "gain")) - values.pop((*key, "loss"))
    error = max(max(answers.error for answers, _ in parts), 4 * sys.float_info.epsilon)
    exact = all(plan.exact for _, plan in parts)
    beyond = {".".join(key): _size(values[key]) for key in keys if _is_beyond_range(values[key])}
    notices = [notice for answers, _ in parts for notice in answers.notices]
    notices += [f"{name} is {size}, beyond the range of a double." for name, size in beyond.items()]
    if exact and error > ACCURACY:
        notices.append(f"The estimated relative error, {error:.1e}, is above the usual {ACCURACY:g}.")
    if not space.declared.down.any():
        notices.insert(0, NO_DOWN_STATE)

    def section(kind: str) -> Frozen[float]:
        return Frozen({key[1]: float(values[key]) for key in keys if key[0] == kind})

    form = model._declaration.form
    return Solution(
        name=model.name,
        time_unit=model.time_unit,
        states=space.size,
        method=combined_method(parts[-1][1], parts[0][1], "MTSF"),
        exact=exact,
        error=error,
        **{name: float(values.get((name,), math.nan)) for name in FIRST_FAILURE + LONG_RUN},
        groups=section("groups"),
        events=section("events"),
        rewards=section("rewards"),
        probabilities=Frozen(dict(zip(space.names, parts[-1][0].probabilities.tolist(), strict=True)))
        if probabilities
        else section("probabilities"),
        clocks=clock_summary(model, space),
        out_of_range=Frozen(beyond),
        notices=tuple(dict.fromkeys(notices)),
        _asked=tuple(key[0] for key in keys if len(key) == 1),
        _labels=Frozen(form.labels if isinstance(form, GraphForm) else {}),
    )


def _is_beyond_range(value: Decimal) -> bool:
    return value.is_finite() and bool(value) and not sys.float_info.min <= abs(float(value)) < math.inf


def _size(value: Decimal) -> str:
    if abs(value.adjusted()) > HUGE.adjusted() // 2:
        return "finite but too large" if value.adjusted() > 0 else "not 0 but too small"
    return f"{value:.3e}"


def _planned(process: Process, answer: Callable[[Process], Answers]) -> tuple[Answers, Plan]:
    plan = plan_for(process, lambda each: answer(each).vector())
    if plan.exact and process.size > _LARGE:
        plan = markov_plan(plan.process, FEW_PHASES * process.size) or plan
    if plan.exact:
        return answer(plan.at()), plan
    seen: list[Answers] = []

    def vector(each: Process) -> Floats:
        seen.append(answer(each))
        return seen[-1].vector()

    limit, error = refined(plan, vector)
    last = seen[-1]
    values = {key: Decimal(float(value)) for key, value in zip(last.values, limit, strict=False)}
    for key in [
        key
        for key in values
        if key[0] in ("availability", "unavailability", "failure_probability", "groups", "probabilities")
    ]:
        values[key] = min(max(values[key], Decimal(0)), Decimal(1))
    if ("availability",) in values and ("unavailability",) in values:
        lesser, greater = sorted([("availability",), ("unavailability",)], key=values.__getitem__)
        values[greater] = 1 - values[lesser]
    scope = "up to the first failure" if any(key[0] in FIRST_FAILURE for key in values) else "in the long run"
    shares = np.maximum(limit[len(values) :], 0)
    return Answers(
        values, shares / (shares.sum() or 1), error, [plan.notice(error, f"relative error {scope}"), *last.notices]
    ), plan


def _first_failure(process: Process, keys: list[Key]) -> Answers:
    spread = ("mtsf_sd",) in keys
    result = first_failure(embedded_chain(process, timed=spread), spread)
    values: dict[Key, Decimal] = {
        ("mtsf",): result.mean,
        ("mtsf_sd",): result.sd,
        ("failure_probability",): result.probability,
    }
    answers = Answers({key: values[key] for key in keys}, error=result.error)
    if (lost := float(process.initial[process.down].sum())) > 0:
        chance = "" if lost > 1 - 1e-15 else f" with probability {lost:.6g}"
        answers.notices.append(f"The system starts in a down state{chance}, which counts as a failure at time 0.")
    if not result.is_sure:
        fate = f"fails only with probability {result.probability:.6g}" if result.probability else "never fails"
        answers.notices.append(f"The system {fate}, so its MTSF is infinite.")
    elif result.mean.is_infinite():
        answers.notices.append("Failure is certain, but a time on the way has an infinite mean, and so has the MTSF.")
    elif spread and result.sd.is_infinite():
        answers.notices.append("A time on the way to failure has an infinite variance, and so has the time to failure.")
    return answers


def _long_run(space: StateSpace, process: Process, keys: list[Key], probabilities: bool) -> Answers:
    run = long_run(embedded_chain(process))
    down = space.declared.down

    def rate(columns: Floats) -> Decimal:
        value = run.rate(columns)
        return MINUTE if not value and columns[: process.size][run.possible].any() else value

    def share(weights: np.ndarray) -> Decimal:
        return rate(state_columns(process, weights))

    failures = cache(lambda: failure_columns(process))
    frequency = cache(lambda: rate(failures()))
    event_rate = cache(lambda name: rate(event_columns(process, name)))
    answers = Answers(error=run.error)
    for key in keys:
        kind = key[0]
        if kind in ("availability", "unavailability"):
            answers.values[key] = min(share(down ^ (kind == "availability")), Decimal(1))
        elif kind == "failure_frequency":
            answers.values[key] = frequency()
        elif kind in ("mean_up_time", "mean_down_time"):
            columns = state_columns(process, down ^ (kind == "mean_up_time"))
            answers.values[key] = _mean_stay(run, columns, rate(columns), frequency(), failures())
        elif kind == "events":
            answers.values[key] = event_rate(key[1])
        elif kind == "rewards":
            reward = space.rewards[key[1]]
            for part, sign in (("gain", 1), ("loss", -1)):
                prices = [
                    Decimal(sign * price) * event_rate(name)
                    for name, price in reward.prices.items()
                    if sign * price > 0
                ]
                answers.values[*key, part] = sum(prices, share(np.maximum(sign * reward.rates, 0)))
        else:
            states = space.groups[key[1]] if kind == "groups" else np.arange(space.size) == space.names.index(key[1])
            answers.values[key] = min(share(states), Decimal(1))
    if probabilities:
        answers.probabilities = np.minimum(np.bincount(process.owner, run.probabilities(), space.size), 1.0)
    if run.stalled.any():
        answers.notices.append("A waiting time has an infinite mean, so in the long run it takes all the time.")
    elif down[process.owner[run.classes.recurrent]].all() and run.chain.absorbing[run.classes.recurrent].all():
        answers.notices.append(
            "The system ends in a down state that it never leaves, so its long-run availability is 0."
        )
    elif run.classes.count > 1:
        answers.notices.append(
            f"The system can end in {run.classes.count:,} separate sets of states; the long run averages over them."
        )
    return answers


def _mean_stay(run: LongRun, columns: Floats, share: Decimal, frequency: Decimal, failures: Floats) -> Decimal:
    """The share of time in a set of states, over the frequency of failures."""
    if frequency == MINUTE:
        return _UNDEFINED if share == MINUTE else HUGE
    if frequency:
        return share / frequency
    if share:
        return INFINITY
    # Where an infinite mean elsewhere takes all the time, these stays are still of finite length.
    count = run.rate(failures, while_moving=True)
    return run.rate(columns, while_moving=True) / count if count else _UNDEFINED
