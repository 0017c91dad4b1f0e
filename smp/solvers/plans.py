"""Choosing how to solve a process: which clocks stay as they are, and which are written out as phases."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from smp.model.process import Process
from smp.solvers.phases import expanded, fitted
from smp.solvers.regeneration import overlaps, with_rates, without_lost_races

# A law with more phases than this is treated like any other.
_MOST_PHASES = 1000
# Up to this many phases a state, a large model is quicker to solve with its clocks written out.
FEW_PHASES = 30
_MOST_STATES, _MOST_FITTED_STATES = 5_000_000, 150_000
FIT_AIM = 1e-3
# Choices of the clocks to keep are all tried up to this many clocks.
_EXHAUSTIVE = 10


@dataclass(frozen=True, eq=False)
class Plan:
    process: Process
    written_out: frozenset[int] = frozenset()
    fitted: frozenset[int] = frozenset()
    overlapping: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        return not self.fitted

    @property
    def fitted_clocks(self) -> set[str | None]:
        return {self.process.timers[timer].clock for timer in self.fitted}

    @property
    def fits_a_jump(self) -> bool:
        return any(len(self.process.timers[timer].law.atoms[0]) for timer in self.fitted)

    @property
    def keeps_a_clock(self) -> bool:
        return not set(np.unique(self.process.firings.timer).tolist()) <= self.written_out | self.fitted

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
    if not len(timers) or not (plan := all_phases(process)).exact:
        return None
    counts = np.array([max(timer.law.phase_count, 1) for timer in process.timers], dtype=float)
    size = np.exp(np.bincount(states, np.log(counts[timers]), process.size).clip(max=100)).sum()
    return plan if size <= min(most_states, _MOST_STATES) else None


def structural_plan(process: Process) -> Plan:
    """The best plan that does not rest on how long any clock lasts, and so holds when a law's arguments change."""
    return _candidates(with_rates(process))[0]


def plans_for(process: Process) -> list[Plan]:
    """The ways to solve a process; the most exact and smallest first."""
    plans = _candidates(with_rates(process))
    return plans if plans[0].exact else _candidates(without_lost_races(plans[0].process))


def all_phases(process: Process, overlapping: tuple[str, ...] = ()) -> Plan:
    """The plan that keeps no clock, and so gives a Markov chain."""
    used = frozenset(np.unique(process.firings.timer).tolist())
    written_out = frozenset(timer for timer in used if is_phase_type(process, timer))
    return Plan(process, written_out, used - written_out, overlapping)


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
        return len(plan.fitted_clocks), sum(process.timers[timer].law.phase_count for timer in plan.written_out)

    names = tuple(sorted({clock for clock, _ in units}))
    return sorted((Plan(process, timers(keep, True), timers(keep, False), names) for keep in keeps), key=cost)
