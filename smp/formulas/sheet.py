"""The worksheet of a derivation: the quantities that have been given names, and what is assumed on the way."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

import sympy
from sympy import Expr, Symbol

from smp.formulas.algebra import collected
from smp.formulas.budget import NUMBERS, STEP, Budget, NoFormula, size, too_large
from smp.formulas.parameters import Point
from smp.formulas.system import Clock
from smp.formulas.transforms import Z

_MOST_DEFINITIONS, _LONGEST = 2000, 6000


@dataclass(frozen=True)
class Definition:
    expression: Expr
    section: str
    note: str


@dataclass
class Sheet:
    point: Point
    taken: set[str]
    expand: bool
    # For what must be done, and for what only makes a formula shorter.
    budget: Budget
    polish: Budget
    section: str = ""
    definitions: dict[Symbol, Definition] = field(default_factory=dict)
    # The stem of the names for each clock; and for each such name, its clock and the order of the
    # derivative or the moment.
    stems: dict[Clock, str] = field(default_factory=dict)
    functions: dict[str, tuple[Clock, int]] = field(default_factory=dict)
    moments: dict[Symbol, tuple[Clock, int]] = field(default_factory=dict)
    # The clocks whose declared laws are part of the formulas.
    put_in: dict[Clock, None] = field(default_factory=dict)
    # Differences that some formula divides by, and quantities that have to be above 0.
    divisors: dict[Expr, None] = field(default_factory=dict)
    positive: dict[Expr, None] = field(default_factory=dict)
    # The decay rates of each loop, by its characteristic polynomial; and every decay rate met.
    loops: dict[Expr, list[Expr]] = field(default_factory=dict)
    _rates: dict[Expr, Expr] = field(default_factory=dict)
    _derivatives: dict[Clock, list[Expr]] = field(default_factory=dict)
    _counts: Counter[str] = field(default_factory=Counter)

    def free(self, name: str) -> str:
        """A name that hides no parameter and no earlier name."""
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def define(self, name: str, expression: Expr, note: str = "") -> Symbol:
        """A name that ends in _ is numbered."""
        if len(self.definitions) >= _MOST_DEFINITIONS or (length := size(expression)) > _LONGEST:
            raise too_large("they would fill more than a hundred pages")
        self.budget.spend(STEP + 3 * length, "they would fill more than a hundred pages")
        if name.endswith("_"):
            self._counts[name] += 1
            name += str(self._counts[name])
        symbol = Symbol(self.free(name))
        self.definitions[symbol] = Definition(expression, self.section, note)
        return symbol

    def rate(self, expression: Expr) -> Expr:
        """One spelling for rates that are equal by construction."""
        if expression not in self._rates:
            own = collected(expression, self.budget)
            rivals = [x for x in dict.fromkeys(self._rates.values()) if x.free_symbols == own.free_symbols]
            equal = (x for x in rivals if x == own or (x.free_symbols and collected(x - own, self.budget) == 0))
            self._rates[expression] = next(equal, own)
        return self._rates[expression]

    def _stem(self, clock: Clock) -> str:
        if clock not in self.stems:
            words = re.findall(r"[^\W_]+", clock.name)
            stem = first = "_".join(word for word in words if f"G{word}".isidentifier()) or "clock"
            for k in range(2, len(self.stems) + len(self.taken) + 3):
                prefixes = ("G", "dG", "m", "m2")
                if stem not in self.stems.values() and not any(f"{x}_{stem}" in self.taken for x in prefixes):
                    break
                stem = f"{first}_{k}"
            self.stems[clock] = stem
        return self.stems[clock]

    def declared_derivative(self, clock: Clock, order: int) -> Expr:
        """A derivative of the declared law's transform, in Z."""
        known = self._derivatives.setdefault(clock, [clock.form.transform])
        while len(known) <= order:
            self.budget.spend(3 * STEP * size(known[-1]), "it needs too many derivatives of a transform")
            known.append(known[-1].diff(Z))
        return known[order]

    def transform(self, clock: Clock, order: int, rate: Expr) -> Expr:
        """A derivative of the clock's transform, at a rate that is not 0."""
        if self.expand and clock.form.transform is not None:
            self.put_in[clock] = None
            return self.declared_derivative(clock, order).xreplace({Z: rate})
        name = f"{'' if order == 0 else 'd' if order == 1 else f'd{order}'}G_{self._stem(clock)}"
        self.functions[name] = clock, order
        return sympy.Function(name)(rate)

    def moment(self, clock: Clock, order: int) -> Expr:
        """E[X^order], up to the second."""
        if order == 0:
            return sympy.S.One
        if clock.law.mean == float("inf"):
            raise NoFormula(f"there is no closed form: the law of '{clock.name}' has an infinite mean", fix=NUMBERS)
        if order == 2 and clock.law.variance == float("inf"):
            raise InfiniteVariance(clock.name)
        self.positive.update(dict.fromkeys(tail - order for tail in clock.form.tails if self.expand))
        if self.expand and (declared := (clock.form.mean, clock.form.second)[order - 1]) is not None:
            self.put_in[clock] = None
            return declared
        symbol = Symbol(f"{('m', 'm2')[order - 1]}_{self._stem(clock)}")
        self.taken.add(symbol.name)
        self.moments[symbol] = clock, order
        return symbol


class InfiniteVariance(Exception):
    """A second moment was asked of a clock that has none."""
