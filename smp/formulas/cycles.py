"""One cycle from a regenerative entry to the next: the time it spends in states, and how often it takes arcs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from sympy import Add, Expr, Mul, S

from smp.formulas.algebra import shortened
from smp.formulas.budget import NUMBERS, STEP, NoFormula, size, too_large
from smp.formulas.decay import LONG_PATHS, Block, NoRoots, Terms, combined, probabilities
from smp.formulas.paths import reached
from smp.formulas.sheet import Sheet
from smp.formulas.system import Arc, Clock, System

Weights = Mapping[int, Expr]
_LONGEST = 3000


class Cycle:
    """The cycle from `start` that lasts until it takes an arc that `ends` it."""

    def __init__(self, system: System, sheet: Sheet, start: int, ends: Callable[[Arc], bool]) -> None:
        self.system, self.sheet, self.start = system, sheet, start
        self.clock = system.clock(start)
        # A time that is always 0 leaves no room for an exponential move.
        self.is_instant = bool(self.clock and not self.clock.is_drawn and self.clock.law.support[1] == 0)

        def out_of(state: int) -> list[Arc]:
            return [arc for arc in system.arcs[state] if arc.clock or not self.is_instant]

        self.states = reached(lambda state: (arc.target for arc in out_of(state) if not ends(arc)), [start])
        self.arcs = [arc for state in self.states for arc in out_of(state)]
        self.endings = [arc for arc in self.arcs if ends(arc)]
        sheet.budget.spend(STEP * len(self.arcs), LONG_PATHS)
        moves: dict[int, dict[int, Expr]] = {state: {} for state in self.states}
        leaving = dict.fromkeys(self.states, S.Zero)
        for arc in self.arcs:
            if arc.clock is None and (ends(arc) or arc.source != arc.target):
                leaving[arc.source] += arc.weight
                if not ends(arc):
                    moves[arc.source][arc.target] = moves[arc.source].get(arc.target, S.Zero) + arc.weight
        self.block = Block(moves, leaving, {state: system.space.names[state] for state in self.states})
        self._powers: dict[Expr, list[Weights]] = {}

    def passed(self, target: int) -> list[int]:
        """The states that can lie between the start and an end at `target`."""
        moves, last = self.block.moves, (arc.source for arc in self.endings if arc.target == target)
        before = reached(lambda state: (other for other in moves if state in moves[other]), last)
        return [state for state in self.states[1:] if state in before]

    def length(self, order: int = 0, shift: Expr = S.Zero) -> Expr:
        return self.total(dict.fromkeys(self.states, S.One), (), order, shift)

    def total(self, stays: Weights, arcs: Iterable[Arc], order: int = 0, shift: Expr = S.Zero) -> Expr:
        """The mean of the time in states by their weights, plus the number of these arcs taken.

        What falls at time t into the cycle counts t^order e^(-shift t).
        """
        stays, firings = {state: weight for state, weight in stays.items() if weight != 0}, dict[int, Expr]()
        if self.clock and self.clock.is_drawn:
            return self._drawn(stays.get(self.start, S.Zero), list(arcs), order, shift)
        for arc in arcs:
            own = firings if arc.clock else stays
            own[arc.source] = own.get(arc.source, S.Zero) + arc.weight
        if not (stays or firings):
            return S.Zero
        if self.clock is None:
            rate = self.block.leaving[self.start] + shift
            return self._tidy(stays[self.start] * math.factorial(order) / rate ** (order + 1))
        if self.is_instant:
            return self._tidy(firings.get(self.start, S.Zero)) if order == 0 else S.Zero
        if self._is_alike(stays) and self._is_alike(firings) and all(arc.clock for arc in self.endings):
            # Nothing cuts the clock short, and it does not matter where the process is meanwhile.
            stay, firing = ({(S.Zero, 0): own[self.start]} if own else {} for own in (stays, firings))
            return self._integral(self.clock, stay, firing, order, shift)
        if (self.sheet.expand and self.clock.form.stages) or self._probabilities is None:
            return self._by_stages(self.clock, stays, firings, order, shift)
        stay, firing = (
            combined(((weight, self._probabilities[state]) for state, weight in own.items()), self.sheet)
            for own in (stays, firings)
        )
        return self._integral(self.clock, stay, firing, order, shift)

    def _is_alike(self, weights: Weights) -> bool:
        return len({weights.get(state, S.Zero) for state in self.states}) == 1

    def _tidy(self, expression: Expr) -> Expr:
        return shortened(expression, self.sheet.polish)

    def _drawn(self, stay: Expr, arcs: list[Arc], order: int, shift: Expr) -> Expr:
        """The destination is drawn first, and then the holding time of that branch."""
        parts = []
        for arc in self.arcs:
            assert arc.clock is not None
            held, ended = {(S.Zero, 0): stay} if stay != 0 else {}, {(S.Zero, 0): S.One} if arc in arcs else {}
            parts.append(arc.weight * self._integral(arc.clock, held, ended, order, shift))
        return Add(*parts)

    @cached_property
    def _probabilities(self) -> dict[int, Terms] | None:
        """None if only the declared law gives a closed form."""
        assert self.clock is not None
        try:
            return probabilities(self.block, self.sheet)
        except NoRoots as error:
            if self.clock.form.stages:
                return None
            raise NoFormula(
                f"there is no closed form: while the clock '{self.clock.name}' runs, {error.cause}",
                fix=f"{NUMBERS} An exponential, Erlang, Lindley or hyperexponential law for that clock has formulas.",
            ) from None

    def _integral(self, clock: Clock, stay: Terms, firing: Terms, order: int, shift: Expr) -> Expr:
        """∫ stay(t) (1 - G(t)) dt + ∫ firing(t) dG(t), both weighted by t^order e^(-shift t)."""
        sheet = self.sheet
        # The coefficients of each derivative (rate, j) of the transform; at rate 0, of the moment j.
        parts: list[tuple[Expr, Terms]] = []
        for (decay, k), coefficient in firing.items():
            rate, n = decay + shift, k + order
            parts.append((coefficient / math.factorial(k), {(rate, n): S.One if rate == 0 else S.NegativeOne**n}))
        for (decay, k), coefficient in stay.items():
            rate, n = decay + shift, k + order
            if rate == 0:
                parts.append((coefficient / math.factorial(k), {(rate, n + 1): S.One / (n + 1)}))
            else:
                # ∫ t^n/n! e^(-rt) (1 - G(t)) dt = (1 - Σ_{j<=n} (-r)^j/j! G^(j)(r)) / r^(n+1)
                taylor = {(rate, j): -((-rate) ** j) / math.factorial(j) for j in range(n + 1)}
                factor = coefficient * math.perm(n, order) / rate ** (n + 1)
                parts.append((factor, {(S.Zero, 0): S.One, **taylor}))
        terms = combined(parts, sheet)
        constant = terms.pop((S.Zero, 0), S.Zero)
        values = {(r, j): sheet.transform(clock, j, r) if r != 0 else sheet.moment(clock, j) for r, j in terms}
        plain = [key for key in terms if key[1] == 0]
        if constant != 0 and self._tidy(Add(constant, *(terms[key] for key in plain))) == 0:
            # The papers' way: in terms of 1 - G(r).
            constant = S.Zero
            terms |= {key: -terms[key] for key in plain}
            values |= {key: 1 - values[key] for key in plain}
        result = constant + _with_common_factor([(self._tidy(terms[key]), values[key]) for key in terms])
        if sheet.expand:
            return min(result, self._tidy(result), key=size)
        return result

    def _by_stages(self, clock: Clock, stays: Weights, firings: Weights, order: int, shift: Expr) -> Expr:
        """For Erlang stages of rate θ, ∫ t^m/m! e^(-θt) P(t) dt is a row of (θI - Q)^-(m+1): no roots are needed."""
        self.sheet.put_in[clock] = None
        parts = []
        for chance, rate, count in clock.form.stages:
            for weights, stage, speed in [(firings, count - 1, rate), *((stays, k, S.One) for k in range(count))]:
                row = self._resolvent(rate + shift, stage + order) if weights else {}
                factor = chance * speed * rate**stage * math.perm(stage + order, order)
                parts += [factor * weight * row[state] for state, weight in weights.items()]
        return self._tidy(Add(*parts))

    def _resolvent(self, z: Expr, m: int) -> Weights:
        rows, block = self._powers.setdefault(z, [{self.start: S.One}]), self.block
        while len(rows) <= m + 1:
            matrix, row = block.matrix(z, self.sheet), dict[int, Expr]()
            for part in block.parts():
                inflow = {
                    j: Add(rows[-1].get(j, S.Zero), *(row[i] * block.moves[i][j] for i in row if j in block.moves[i]))
                    for j in sorted(part)
                }
                determinant = self._tidy(matrix.minor(part))
                for state in sorted(part):
                    flows = (x * matrix.cofactors(j, part, {state: S.One}) for j, x in inflow.items() if x != 0)
                    row[state] = self._tidy(Add(*flows) / determinant)
                    self.sheet.budget.spend(STEP * 4 + 5 * size(row[state]), LONG_PATHS)
                    if size(row[state]) > _LONGEST:
                        raise too_large(LONG_PATHS)
            rows.append(row)
        return rows[m + 1]


def _with_common_factor(pairs: list[tuple[Expr, Expr]]) -> Expr:
    """The sum of coefficients times values, with the factors that all coefficients share in front."""
    powers = [coefficient.as_coeff_Mul()[1].as_powers_dict() for coefficient, _ in pairs]
    shared = []
    for base in powers[0] if len(pairs) > 1 else ():
        exponents = [each.get(base, S.Zero) for each in powers]
        if all(x.is_Integer for x in exponents) and (min(exponents) > 0 or max(exponents) < 0):
            shared.append(base ** min(exponents, key=abs))
    common = Mul(*shared)
    return common * Add(*(coefficient / common * value for coefficient, value in pairs))
