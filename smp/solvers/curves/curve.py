"""`curve`: reliability, availability and totals as functions of time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from smp.arrays import Floats
from smp.errors import ModelError, suggest
from smp.model.loading import ModelLike, load
from smp.model.model import Model, space_of
from smp.model.process import Process
from smp.model.slips import slips
from smp.model.space import StateSpace
from smp.results.curve import Curve
from smp.results.tables import Frozen
from smp.solvers.curves.fitted import by_fitting
from smp.solvers.curves.question import Question
from smp.solvers.curves.routes import answer
from smp.solvers.embedded import event_columns, state_columns
from smp.solvers.plans import Plan, combined_method, plans_for
from smp.solvers.solve import solution

POINTS, _MOST_POINTS = 201, 1_000_000
# Times outside this range would overflow or underflow in the transforms.
_SHORTEST, _LONGEST = 1e-100, 1e100
FIRST_FAILURE = ("reliability", "unreliability")


@dataclass(frozen=True)
class _Found:
    values: Floats  # [time, measure]
    error: float
    plan: Plan
    routes: list[str]
    notices: list[str]


def curve(
    model: ModelLike,
    /,
    *,
    at: float | Iterable[float] | None = None,
    to: float | None = None,
    points: int | None = None,
) -> Curve:
    """R(t), A(t), each group's probability, and the totals of time, events and rewards over (0, t].

    Give the times in `at`, or a horizon `to` with a number of `points`. With neither, the horizon is chosen
    to show the reliability curve.
    """
    model = load(model)
    times, space = _times(model, at, to, points), space_of(model)
    early = reliability(space, times)
    late = _planned(space.process, partial(everything, space), times)
    columns = iter(np.ascontiguousarray(late.values.T))
    names = ["up", "down", *space.groups]
    up, down, *groups = (np.clip(next(columns), 0, 1) for _ in names)
    time = {name: np.clip(next(columns), 0, times) for name in names}
    count = {name: np.maximum(next(columns), 0) for name in space.declaration.events}
    rewards, error = {}, max(early.error, late.error)
    for name, reward in space.rewards.items():
        gain, loss = (next(columns) * np.abs(reward.rates).max() for _ in range(2))
        rewards[name] = gain - loss + sum(price * count[event] for event, price in reward.prices.items())
    survival, failure = _complements(*np.clip(early.values, 0, 1).T)
    up, down = _complements(up, down)
    return Curve(
        name=model.name,
        time_unit=model.time_unit,
        method="; ".join(
            filter(
                None,
                [combined_method(late.plan, early.plan, "R(t)"), ", ".join(dict.fromkeys(late.routes + early.routes))],
            )
        ),
        exact=early.plan.exact and late.plan.exact,
        error=max(error, 1e-15),
        t=_sealed(times),
        reliability=_sealed(survival),
        unreliability=_sealed(failure),
        availability=_sealed(up),
        unavailability=_sealed(down),
        groups=Frozen(dict(zip(space.groups, map(_sealed, groups), strict=True))),
        time=Frozen({name: _sealed(values) for name, values in time.items()}),
        count=Frozen({name: _sealed(values) for name, values in count.items()}),
        rewards=Frozen({name: _sealed(values) for name, values in rewards.items()}),
        notices=tuple(dict.fromkeys([*late.notices, *early.notices, *slips(model._declaration)])),
    )


def _sealed(values: Floats) -> Floats:
    values = np.array(values + 0.0, dtype=float)
    values.flags.writeable = False
    return values


def _complements(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Of two probabilities that sum to 1, the smaller has the more digits."""
    return np.where(first > second, 1 - second, first), np.where(first > second, second, 1 - first)


def survival_question(process: Process) -> Question:
    padding = np.zeros((len(process.slots[0]), 2))
    weights = np.vstack([np.column_stack([~process.down, process.down]), padding])
    return Question(weights, np.zeros(2, dtype=bool), np.array([False, True]))


def everything(space: StateSpace, process: Process) -> Question:
    """The chance of up, down and each group; the time in each; the events; each reward's gains and losses."""
    down = space.declared.down
    sets = [state_columns(process, states) for states in (~down, down, *space.groups.values())]
    events = [event_columns(process, name) for name in space.declaration.events]
    rates = [
        sign * reward.rates / (np.abs(reward.rates).max() or 1) for reward in space.rewards.values() for sign in (1, -1)
    ]
    weights = np.column_stack([*sets, *sets, *events, *(state_columns(process, np.maximum(each, 0)) for each in rates)])
    return Question(weights, np.arange(weights.shape[1]) >= len(sets), np.zeros(weights.shape[1], dtype=bool))


def reliability(space: StateSpace, times: Floats) -> _Found:
    return _planned(space.process.stopped_at(space.process.down), survival_question, times)


def _planned(process: Process, ask: Callable[[Process], Question], times: Floats) -> _Found:
    plans = plans_for(process)
    if not (plan := plans[0]).exact:
        plan, values, error = by_fitting(plans, ask, times)
        return _Found(values, error, plan, [], [plan.notice(error, "absolute error")])
    question, found = ask(process), answer(plan.at(), ask, times)
    notices = []
    if (blurred := found.blurred(question)).any():
        notices.append(
            f"At {np.count_nonzero(blurred)} of the times (the last is {times[blurred].max():.6g}) the unreliability "
            f"is too small for six digits; "
            f"it is right to within {found.errors[blurred][:, question.delicate].max():.0e}."
        )
    return _Found(found.values, found.error(question), plan, found.route.split(", "), notices)


def is_many(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "ndim", 1) > 0


def as_list(values: Any) -> list[Any]:
    return list(values) if is_many(values) else [values]


def checked_times(values: float | Iterable[float], what: str = "a time") -> Floats:
    try:
        times = np.array(as_list(values), dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be a number") from None
    if times.ndim != 1 or not 0 < len(times) <= _MOST_POINTS:
        raise ModelError(f"give a flat list of 1 to {_MOST_POINTS:,} times")
    for time in times[~((times == 0) | ((times >= _SHORTEST) & (times <= _LONGEST)))][:1]:
        if time < 0:
            raise ModelError(f"{what} is negative ({time:g})", fix="Time starts at 0.")
        raise ModelError(
            f"{what} is {time:g}, outside {_SHORTEST:g} to {_LONGEST:g}", fix="'smp solve' gives the long run."
        )
    return times


def _times(model: Model, at: float | Iterable[float] | None, to: float | None, points: int | None) -> Floats:
    if at is not None:
        if to is not None or points is not None:
            raise ModelError("give either the times (at), or a horizon and a number of points (to, points)")
        return checked_times(at)
    if points is not None and not (isinstance(points, int | np.integer) and 2 <= points <= _MOST_POINTS):
        raise ModelError(f"the number of points must be a whole number from 2 to {_MOST_POINTS:,}")
    end = horizon(model) if to is None else float(checked_times(to, "the horizon")[0])
    if not end:
        raise ModelError("the horizon must be above 0")
    count = points or POINTS
    return np.array([float(f"{time:.15g}") for time in (end * np.arange(count) / (count - 1)).tolist()])


def horizon(model: Model) -> float:
    """A round time by which most systems have failed; or, if that means nothing, a few of the slowest steps."""
    life = solution(model, [("mtsf",), ("mtsf_sd",)])
    if 0 < life.mtsf < _LONGEST / 10:
        span = min(max(life.mtsf + 2.5 * life.mtsf_sd, 1.25 * life.mtsf), 5 * life.mtsf)
    else:
        process = space_of(model).process
        rates = np.bincount(process.moves.source, process.moves.weight).astype(float)
        steps = [1 / rates[rates > 0].min(initial=math.inf), *(timer.law.typical for timer in process.timers)]
        span = 5 * float(max(steps)) or 1.0
    unit = 10.0 ** math.floor(math.log10(span))
    return next(float(f"{k * unit:.3g}") for k in (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10) if k * unit >= span * (1 - 1e-9))


def curve_column(space: StateSpace, measure: str) -> tuple[str, str]:
    """What a word names among the curves: its kind, and its name within that kind."""
    known = {name: (name, "") for name in (*FIRST_FAILURE, "availability", "unavailability")}
    kinds = {
        "groups": list(space.groups),
        "rewards": list(space.rewards),
        "count": space.declaration.events,
        "time": ["up", "down", *space.groups],
    }
    known |= {f"{kind}.{name}": (kind, name) for kind, names in kinds.items() for name in names}
    short = [key for key in known.values() if key[1] == measure and key[0] != "time"]
    if measure not in known and len(short) != 1:
        raise ModelError(f"'{measure}' does not name one curve", fix=suggest(measure, known, "curves"))
    return known.get(measure) or short[0]
