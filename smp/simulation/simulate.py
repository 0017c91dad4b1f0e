"""`simulate`: the measures of `solve`, or the curves of `curve`, from random runs of the model."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from numbers import Integral, Real
from typing import Any, overload

import numpy as np

from smp import progress
from smp.arrays import Floats
from smp.errors import ModelError
from smp.model.loading import ModelLike, load
from smp.model.measures import FIRST_FAILURE, LONG_RUN, Key, measure_keys
from smp.model.model import Model, space_of
from smp.model.slips import NO_DOWN_STATE, slips
from smp.parallel import check_workers, workers
from smp.results.simulation import Estimate, SimulatedCurve, Simulation
from smp.results.tables import Frozen
from smp.simulation.curves import Curves
from smp.simulation.first_failure import FirstFailure
from smp.simulation.long_run import LongRun
from smp.simulation.measures import ledger_of, listed, no_weights
from smp.simulation.network import Network, network_of
from smp.simulation.rounds import Findings, Study, generator, pursue
from smp.simulation.structure import Structure
from smp.simulation.walker import Walker

# Every state's probability comes unasked for a graph of up to this many; each adds a column to every row kept.
_MOST_STATES = 1000
# Each time adds a row to every run.
_MOST_TIMES = 10_000
_NOT_ASKED = Estimate(math.nan, math.nan, math.nan)


@overload
def simulate(
    model: ModelLike,
    /,
    *,
    at: None = None,
    measures: str | Iterable[str] | None = None,
    seed: int | None = None,
    precision: float = 0.01,
    budget: float = 30.0,
    jobs: int = 1,
    executor: Executor | None = None,
) -> Simulation: ...


@overload
def simulate(
    model: ModelLike,
    /,
    *,
    at: float | Iterable[float],
    seed: int | None = None,
    precision: float = 0.01,
    budget: float = 30.0,
    jobs: int = 1,
    executor: Executor | None = None,
) -> SimulatedCurve: ...


def simulate(
    model: ModelLike,
    /,
    *,
    at: float | Iterable[float] | None = None,
    measures: str | Iterable[str] | None = None,
    seed: int | None = None,
    precision: float = 0.01,
    budget: float = 30.0,
    jobs: int = 1,
    executor: Executor | None = None,
) -> Simulation | SimulatedCurve:
    """Estimate the measures of `solve`, or with `at` the curves at those times, each with a 95% interval.

    It runs until every half-width is within `precision` of its estimate, or for `budget` seconds. `measures` limits
    the work to those named. Unless the budget ends it, the result depends on `seed` alone, not on `jobs` (processes)
    or on `executor` (any from concurrent.futures). Without a seed one is drawn, and the result gives it.
    """
    model = load(model)
    words = [measures] if isinstance(measures, str) else list(measures if measures is not None else ())
    if at is not None and words:
        raise ModelError("measures cannot be chosen for curves", fix="Leave out either the times or the measures.")
    keys, times = measure_keys(model._declaration, words), None if at is None else _times(at)
    seed = secrets.randbelow(10**9) if seed is None else seed
    _check(seed, precision, budget)
    check_workers(jobs, executor)
    space = space_of(model, stop_at_down=all(key[0] in FIRST_FAILURE for key in keys))
    progress.report("Preparing the simulation")
    structure = Structure(network_of(space.declared, model._declaration.events))
    _compile(structure.network)
    seed, precision = int(seed), float(precision)

    studies: list[Study] = []
    if times is not None:
        studies.append(curves := Curves(structure, ledger_of(space, keys), times, precision, seed))
    else:
        if late := [key for key in keys if key[0] not in FIRST_FAILURE]:
            every_state = space.is_graph and not words and space.size <= _MOST_STATES
            extras: list[Key] = [("probabilities", name) for name in space.names] if every_state else []
            studies.append(LongRun(structure, ledger_of(space, late + extras), late, extras, precision, seed))
        if early := [key for key in keys if key[0] in FIRST_FAILURE]:
            studies.append(FirstFailure(structure, early, precision, seed))
    with workers(jobs, executor) as pool:
        findings = _pursued(studies, pool, float(budget))
    if not space.declared.down.any():
        findings.notices.insert(0, NO_DOWN_STATE)
    common = _common(model, studies, findings, seed, precision, float(budget))
    if times is not None:
        return _curve(findings, times, curves.count, common)
    return _simulation(findings, studies, space.size, common)


def _check(seed: object, precision: object, budget: object) -> None:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise ModelError(f"the seed must be a whole number, 0 or more, but is {seed!r}")
    if not isinstance(precision, Real) or not 0 < float(precision) < 1:
        raise ModelError(
            f"the precision must lie between 0 and 1, but is {precision!r}",
            fix="It is a relative half-width: 0.01 asks for ±1%.",
        )
    if isinstance(budget, bool) or not isinstance(budget, Real) or not float(budget) > 0:
        raise ModelError(f"the time budget must be a positive number of seconds, but is {budget!r}")


def _times(at: float | Iterable[float]) -> Floats:
    try:
        times = np.array(list(at) if isinstance(at, Iterable) and not isinstance(at, str) else [at], dtype=float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or not len(times):
        raise ModelError("the times must be a number or a list of numbers", fix="Write them as at=[1, 5, 10].")
    for wrong in times[~(np.isfinite(times) & (times >= 0))][:1]:
        raise ModelError(f"a time must be finite and 0 or more, but is {wrong:g}")
    if len(times) > _MOST_TIMES:
        raise ModelError(f"there are {len(times):,} times, and a simulation takes at most {_MOST_TIMES:,}")
    return times


def _compile(network: Network) -> None:
    """Load the event loop before the budget starts to run, and before workers are forked."""
    Walker(network, no_weights(network.size), generator(0)).legs(1, np.ones(network.size, dtype=bool))


def _pursued(studies: Sequence[Study], executor: Executor | None, budget: float) -> Findings:
    """Each study gets an equal share of the time that is left. What the last leaves over goes back to the first."""
    end, found = time.time() + budget, []
    for done, study in enumerate(studies):
        found.append(pursue(study, executor, time.time() + (end - time.time()) / (len(studies) - done)))
    if not found[0].finished and time.time() < end:
        found[0] = pursue(studies[0], executor, end)
    findings = Findings(finished=all(each.finished for each in found))
    for each in reversed(found):
        findings.estimates |= each.estimates
        findings.shortfalls |= each.shortfalls
        findings.notices += each.notices
    return findings


def _common(
    model: Model, studies: Sequence[Study], findings: Findings, seed: int, precision: float, budget: float
) -> dict[str, Any]:
    short, notices = [key for key, each in findings.shortfalls.items() if not each <= 1], list(findings.notices)
    if not findings.finished:
        missing = f" before ±{100 * precision:g}% was reached for {listed(short)}" if short else ""
        notices.append(
            f"The time budget of {budget:g} s ran out{missing}. Another run with this seed may stop elsewhere."
        )
    elif short:
        notices.append(f"Simulation can give only bounds for {listed(short)}.")
    return {
        "name": model.name,
        "time_unit": model.time_unit,
        "seed": seed,
        "precision": precision,
        "converged": not short,
        "transitions": sum(series.transitions for study in studies for series in study.series()),
        "notices": tuple(dict.fromkeys([*notices, *slips(model._declaration)])),
    }


def _simulation(findings: Findings, studies: Sequence[Study], states: int, common: dict[str, Any]) -> Simulation:
    found = {key: estimates[0] for key, estimates in findings.estimates.items()}
    methods = dict.fromkeys(method for study in studies for method in study.methods)
    measures: dict[str, Any] = {name: found.get((name,), _NOT_ASKED) for name in FIRST_FAILURE + LONG_RUN}
    for kind in ("groups", "events", "rewards", "probabilities"):
        measures[kind] = Frozen({key[1]: each for key, each in found.items() if key[0] == kind})
    method = f"simulation ({'; '.join(methods)})" if methods else "simulation"
    asked = tuple(key[0] for key in found if len(key) == 1)
    return Simulation(**common, **measures, states=states, method=method, _asked=asked)


def _curve(findings: Findings, times: Floats, runs: int, common: dict[str, Any]) -> SimulatedCurve:
    found = {key: tuple(estimates) for key, estimates in findings.estimates.items()}
    curves: dict[str, Any] = {key[0]: each for key, each in found.items() if len(key) == 1}
    for kind in ("groups", "time", "count", "rewards"):
        curves[kind] = Frozen({key[1]: each for key, each in found.items() if key[0] == kind})
    return SimulatedCurve(**common, **curves, runs=runs, method="simulation", t=tuple(times.tolist()))
