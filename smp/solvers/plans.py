"""Choosing how to solve a process: which clocks stay as they are, and which are written out as phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from smp import progress
from smp.arrays import Floats
from smp.errors import AccuracyError
from smp.model.process import Process
from smp.solvers.phases import expanded, fitted
from smp.solvers.regeneration import overlaps, with_rates, without_lost_races

# A law with more phases than this is treated like any other.
_MOST_PHASES = 1000
# Up to this many phases a state, a large model is quicker to solve with its clocks written out.
FEW_PHASES = 30
_MOST_STATES, _MOST_FITTED_STATES = 5_000_000, 150_000
# A fit is refined through these orders until its estimated error is below the aim.
FIT_AIM = 1e-3
_ORDERS, _LEAST_ORDERS = (2, 4, 8, 16, 32, 64, 128), 4
# Choices of the clocks to keep are all tried up to this many clocks, and this many are compared by a trial.
_EXHAUSTIVE, _RIVALS = 10, 4


@dataclass(frozen=True, eq=False)
class Plan:
    process: Process
    written_out: frozenset[int] = frozenset()
    fitted: frozenset[int] = frozenset()
    overlapping: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        return not self.fitted

    def at(self, order: int = 0) -> Process:
        """A process in which no clocks overlap; `order` is that of the fit, if there is one."""
        if not (self.written_out or self.fitted):
            return self.process
        timers = self.process.timers
        phases = {t: timers[t].law.phases() for t in sorted(self.written_out)}
        phases |= {t: fitted(timers[t].law, order) for t in sorted(self.fitted)}
        return expanded(self.process, phases, _MOST_STATES if self.exact else _MOST_FITTED_STATES)

    def _clocks(self, timers: frozenset[int]) -> str:
        return listed(sorted({self.process.timers[timer].clock or "after" for timer in timers}))

    @property
    def method(self) -> str:
        index, sets = self.process.running
        left = [sets[k] - self.written_out - self.fitted for k in np.unique(index).tolist()]
        most = max(map(len, left))
        if most == 0:
            kind = "Markov chain"
        elif most > 1:
            kind = "regenerative points, with clocks that start together"
        elif self.written_out or self.fitted or self.process.keeps_a_timer(self.process.moves).any():
            kind = "regenerative points"
        else:
            kind = "semi-Markov process"
        if self.written_out:
            kind += f"; {self._clocks(self.written_out)} written out as phases"
        return f"{kind}; {self._clocks(self.fitted)} fitted by phases" if self.fitted else kind

    def notice(self, error: float, what: str = "relative error") -> str:
        aim = "" if error <= FIT_AIM else f", short of the aim of {FIT_AIM:g}"
        return (
            f"This is an approximation. The clocks {listed(self.overlapping)} overlap: "
            "one starts while another is running. "
            f"Phases were fitted to {self._clocks(self.fitted)}; the estimated {what} is {error:.1e}{aim}. "
            "'smp simulate' gives a second opinion."
        )


def combined_method(whole: Plan, stopped: Plan, measure: str) -> str:
    """The method for the whole process, and that up to the first failure if phases make it differ."""
    if whole.method == stopped.method or (whole.exact and not (stopped.written_out or stopped.fitted)):
        return whole.method
    return f"{whole.method} (for {measure}: {stopped.method})"


def listed(names: list[str] | tuple[str, ...]) -> str:
    quoted = [f"'{name}'" for name in names]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def is_phase_type(process: Process, timer: int) -> bool:
    return 0 < process.timers[timer].law.phase_count <= _MOST_PHASES


def markov_plan(process: Process, most_states: int) -> Plan | None:
    """The plan that writes every clock out, if all are phase-type and the chain stays within this size."""
    states, timers, _ = process.slots
    used = np.unique(timers).tolist()
    if not used or not all(is_phase_type(process, timer) for timer in used):
        return None
    counts = np.array([max(timer.law.phase_count, 1) for timer in process.timers], dtype=float)
    size = np.exp(np.bincount(states, np.log(counts[timers]), process.size).clip(max=100)).sum()
    return Plan(process, frozenset(used)) if size <= min(most_states, _MOST_STATES) else None


def structural_plan(process: Process) -> Plan:
    """The best plan that does not rest on how long any clock lasts, and so holds when a law's arguments change."""
    return _candidates(with_rates(process))[0]


def plan_for(process: Process, trial: Callable[[Process], Floats]) -> Plan:
    """The exact plan if there is one. Otherwise the fit under which `trial`'s values are steadiest."""
    plans = _candidates(with_rates(process))
    if not plans[0].exact:
        plans = _candidates(without_lost_races(plans[0].process))
    if len(plans) == 1 or plans[0].exact:
        return plans[0]

    def drift(plan: Plan) -> float:
        try:
            with progress.listening(None):
                return _distance(trial(plan.at(_ORDERS[0])), trial(plan.at(_ORDERS[1])))
        except AccuracyError:
            return math.inf

    return min(plans[:_RIVALS], key=drift)


def _candidates(process: Process) -> list[Plan]:
    """Every least choice of clocks to write out that ends the overlaps; the most exact and smallest first."""
    cases = {(case.kept, case.after) for case in overlaps(process)}
    if not cases:
        return [Plan(process)]
    # The timers of one clock go together, those that are phase-type apart from the rest.
    units: dict[tuple[str, bool], set[int]] = {}
    for timer in sorted({timer for _, after in cases for timer in after}):
        units.setdefault((process.timers[timer].clock or "", is_phase_type(process, timer)), set()).add(timer)
    unit_of = {timer: unit for unit, timers in units.items() for timer in timers}
    clashes = {(frozenset(map(unit_of.get, kept)), frozenset(map(unit_of.get, after - kept))) for kept, after in cases}
    sizes = range(len(units) - 1, 0, -1) if len(units) <= _EXHAUSTIVE else [1]
    keeps: list[set[tuple[str, bool]]] = []
    for keep in (set(choice) for size in (*sizes, 0) for choice in combinations(units, size)):
        if not any(keep & old and keep & new for old, new in clashes) and not any(keep <= k for k in keeps):
            keeps.append(keep)

    def timers(keep: set[tuple[str, bool]], exactly: bool) -> frozenset[int]:
        return frozenset(t for unit, own in units.items() if unit not in keep and unit[1] == exactly for t in own)

    def cost(plan: Plan) -> tuple[int, int]:
        fits = len({unit_of[timer] for timer in plan.fitted})
        return fits, sum(process.timers[timer].law.phase_count for timer in plan.written_out)

    names = tuple(sorted({clock for clock, _ in units}))
    plans = sorted((Plan(process, timers(keep, True), timers(keep, False), names) for keep in keeps), key=cost)
    return [plan for plan in plans if cost(plan)[0] == cost(plans[0])[0]]


def _distance(first: Floats, second: Floats) -> float:
    """The largest relative difference."""
    with np.errstate(invalid="ignore"):
        gaps = np.abs(first - second) / np.maximum(np.abs(first), np.abs(second))
    return float(
        np.nan_to_num(np.where((first == second) | (np.isnan(first) & np.isnan(second)), 0, gaps), nan=1).max(initial=0)
    )


def refined(
    plan: Plan,
    values: Callable[[Process], Floats],
    distance: Callable[[Floats, Floats], float] = _distance,
    logarithms: bool = True,
) -> tuple[Floats, float]:
    """The limit of `values` as the fit gets finer, by Richardson's extrapolation, and its estimated error.

    With `logarithms`, values that stay positive are extrapolated on a logarithmic scale.
    """
    rows: list[Floats] = []
    limits: list[Floats] = []
    error = math.inf
    for rows in _fits(plan, values):
        table = np.array(rows[-_LEAST_ORDERS:])
        steady = np.isfinite(table).all(axis=0)
        positive = steady & (table > 0).all(axis=0) & logarithms
        table = np.where(positive, np.log(np.where(positive, table, 1)), np.where(steady, table, 0))
        for step in range(1, len(table)):
            table = table[1:] + (table[1:] - table[:-1]) / (2**step - 1)
        limits.append(np.where(positive, np.exp(np.where(positive, table[0], 0)), np.where(steady, table[0], rows[-1])))
        # Two limits may agree by chance, so the gap before the last counts too; and slowly shrinking gaps add up.
        gaps = [distance(a, b) for a, b in zip(limits[-3:], limits[-3:][1:], strict=False)]
        ratio = min(gaps[-1] / (gaps[0] or 1), 0.8) if gaps else 0
        error = max(2 * gaps[-1] / (1 - ratio), gaps[0] / 4) if gaps else math.inf
        if len(rows) >= _LEAST_ORDERS and error <= FIT_AIM:
            break
    if len(rows) < 3:
        raise AccuracyError(
            f"the clocks {listed(plan.overlapping)} overlap, and the model is too large to fit phases to them",
            fix="'smp simulate' estimates the measures of any model.",
        )
    if error > FIT_AIM:
        # Limits that have not settled may be at a turning point, and no nearer the truth than the last fit.
        error = max(error, 2 * gaps[0], distance(rows[-1], limits[-1]))
    return limits[-1], max(error, 1e-9)


def _fits(plan: Plan, values: Callable[[Process], Floats]) -> Iterator[list[Floats]]:
    rows = []
    for order in _ORDERS:
        progress.report(f"Clocks overlap: fitting phases, order {order} ('smp simulate' may be quicker)")
        try:
            with progress.listening(None):
                rows.append(values(plan.at(order)))
        except AccuracyError:
            if not rows:
                raise
            return
        yield rows
