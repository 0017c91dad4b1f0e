"""No formula is shown until the numerical solver, which shares none of its algebra, agrees with it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy
from scipy import sparse
from sympy import Expr

from smp.errors import AccuracyError
from smp.formulas.derivation import TRANSFORM, Derivation
from smp.formulas.parameters import Point
from smp.formulas.system import Clock, rated
from smp.formulas.translation import exact
from smp.formulas.values import Values
from smp.laws import Law
from smp.model.evaluation import law_of
from smp.model.measures import Key
from smp.model.model import Model
from smp.model.process import Edges, Process
from smp.model.space import StateSpace
from smp.solvers.chain import rows_of_table, sojourn
from smp.solvers.embedded import embedded_chain
from smp.solvers.first_failure import first_failure
from smp.solvers.solve import solution

# The solver promises 1e-9, and a model's probabilities may miss 1 by as much.
_TOLERANCE = 1e-7
# A formula that misses at the first precision may only have cancelled more digits than that.
_DIGITS = (100, 700)
# Below this a double has no relative accuracy left.
_TINY = 1e-280


@dataclass(frozen=True)
class Expected:
    value: float
    # The size of what the value is a difference of, if it is one.
    scale: float = 0.0

    def is_met_by(self, found: float, tolerance: float = _TOLERANCE) -> bool:
        if math.isnan(self.value):
            return math.isnan(found)
        return math.isclose(found, self.value, rel_tol=tolerance, abs_tol=_TINY + 1e-10 * self.scale)


def shape(process: Process) -> tuple[object, ...]:
    """Differs between two sets of values if one of them makes a transition or a time vanish."""
    instant = np.array([timer.law.support[1] == 0 for timer in process.timers], dtype=bool)[process.firings.timer]
    return process.size, len(process.moves), len(process.firings), np.count_nonzero(process.initial), instant.sum()


def expected_measures(model: Model, space: StateSpace, keys: Iterable[Key]) -> dict[Key, Expected]:
    keys = [key for key in keys if key != TRANSFORM]
    rewards = {key[1]: space.rewards[key[1]] for key in keys if key[0] == "rewards"}
    beside: list[Key] = [("events", name) for reward in rewards.values() for name in reward.prices]
    beside += [("mtsf",)] * (("mtsf_sd",) in keys)
    result = solution(model, list(dict.fromkeys(keys + beside)), any(key[0] == "probabilities" for key in keys))
    scales: dict[Key, float] = {("mtsf_sd",): 1000 * result.mtsf if math.isfinite(result.mtsf) else 0}
    for name, reward in rewards.items():
        prices = (abs(price) * result.events[event] for event, price in reward.prices.items())
        scales["rewards", name] = sum(prices, float(np.abs(reward.rates).max()))
    return {key: Expected(result._measure(key), scales.get(key, 0.0)) for key in keys}


def expected_kernel(derivation: Derivation, process: Process) -> dict[Key, Expected]:
    """The p_ij and ψ_i, as `chain` finds them."""
    process, kernel = rated(process, derivation.system.as_rates), derivation.kernel
    names, row, average = rows_of_table(process)
    gather = sparse.csr_array((np.ones(process.size), (np.arange(process.size), row)))
    p = (average @ embedded_chain(process).p @ gather).toarray()
    place = {state: names.index(kernel.names[state]) for state in kernel.states}
    stays = average @ sojourn(process, np.flatnonzero(np.isin(row, list(place.values()))))
    result: dict[Key, Expected] = {}
    for i, targets in kernel.listed_p.items():
        result["sojourn", kernel.names[i]] = Expected(float(stays[place[i]]))
        result |= {("p", kernel.names[i], kernel.names[j]): Expected(p[place[i], place[j]], 1e-10) for j in targets}
    return result


def expected_transform(process: Process, s: float) -> float:
    """R*(s) is the MTSF of the same system if it also fails at the rate s, whatever its state."""
    process = process.stopped_at(process.down)
    up, size = np.flatnonzero(~process.down), process.size
    shocks = Edges(up, np.full_like(up, size), np.full(len(up), s), np.zeros_like(up), up[:0])
    exposed = replace(
        process,
        initial=np.append(process.initial, 0),
        down=np.append(process.down, True),
        moves=Edges.joined([process.moves, shocks]),
        owner=np.append(process.owner, 0),
    )
    return float(first_failure(embedded_chain(exposed), spread=False).mean)


@dataclass(frozen=True)
class Trial:
    """The formulas beside the solver's numbers, at one set of values."""

    derivation: Derivation
    point: Point
    space: StateSpace
    expected: dict[Key, Expected]

    @staticmethod
    def of(derivation: Derivation, point: Point, model: Model, space: StateSpace, process: Process | None) -> Trial:
        """Without a process, the graph at these values is not that of the formulas, and has other p_ij."""
        expected = expected_measures(model, space, derivation.measures)
        if process is not None:
            expected |= expected_kernel(derivation, process)
        if derivation.s is not None and process is not None:
            times = [each.value for key, each in expected.items() if key[0] == "sojourn" and 0 < each.value < math.inf]
            s = float(f"{0.371 / max(times, default=1):.4g}")
            point = point | {derivation.s: exact(s)}
            expected[TRANSFORM] = Expected(expected_transform(rated(process, derivation.system.as_rates), s))
        elif derivation.s is not None:
            point = point | {derivation.s: sympy.nan}
        return Trial(derivation, point, space, expected)

    def _law(self, clock: Clock) -> Law:
        return law_of(clock.node, replace(clock.scope, values=self.space.scope.values))

    def values(self, digits: int = _DIGITS[0]) -> Values:
        return Values(self.derivation.sheet, self.point, self._law, digits)

    def misses(self, versions: Iterable[Mapping[Key, Expr]]) -> dict[Key, float]:
        """The formulas that disagree with the solver, with what they give."""
        doubtful = [(key, formula) for each in versions for key, formula in each.items() if key in self.expected]
        found: dict[Key, float] = {}
        for digits in _DIGITS:
            value = self.values(digits)
            doubtful = [(key, formula) for key, formula in doubtful if not self.expected[key].is_met_by(value(formula))]
            if not (found := {key: value(formula) for key, formula in doubtful}):
                break
        return found

    def unmet(self, conditions: Iterable[Any]) -> list[Any]:
        value = self.values()

        def holds(condition: Any) -> bool:
            gap = value(condition.lhs - condition.rhs)
            return {"!=": gap != 0, ">": gap > 0, "==": abs(gap) < _TOLERANCE}[condition.rel_op]

        return [condition for condition in conditions if not holds(condition)]

    def refusal(self, misses: Mapping[Key, float]) -> AccuracyError:
        key, found = next(iter(misses.items()))
        return AccuracyError(
            f"the formula for {'.'.join(key)} gives {found:.10g} where the numerical solver gives "
            f"{self.expected[key].value:.10g}, so no formulas are shown",
            fix="Try parameter values of a more usual size; if that does not help, please report this with the model.",
        )
