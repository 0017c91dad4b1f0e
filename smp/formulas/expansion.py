"""Formulas that stand alone: every name replaced by its definition, and collected where that is shorter."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import sympy
from sympy import Expr, Symbol

from smp.formulas.algebra import collected
from smp.formulas.budget import Budget, NoFormula, size
from smp.formulas.derivation import needed
from smp.formulas.sheet import Sheet

# About 200,000 characters. Python's own parser takes brackets to a depth of 200.
_LONGEST, _DEEPEST = 60_000, 90
# The work spent on shortening one formula, and all of them.
_EACH, _ALL = 150_000, 2_000_000
# One fraction reads better than nested ones, even if it is this much longer.
_SLACK = 1.4


@dataclass
class Expansion:
    sheet: Sheet
    # None for a name that is too long to write out.
    _written: dict[Symbol, Expr | None] = field(default_factory=dict)
    # What is built on a name that could not be collected cannot be collected either.
    _stubborn: set[Symbol] = field(default_factory=set)
    _sizes: dict[Expr, int] = field(default_factory=dict)
    _depths: dict[Expr, int] = field(default_factory=dict)
    _left: int = _ALL

    def __call__(self, formula: Expr) -> Expr | None:
        """None if it would be too long."""
        for symbol in needed(self.sheet, [formula]):
            if symbol not in self._written:
                self._written[symbol], is_collected = self._inlined(self.sheet.definitions[symbol].expression)
                if not is_collected:
                    self._stubborn.add(symbol)
        if formula.is_Pow and formula.exp == sympy.S.Half:
            inside = self._inlined(formula.base)[0]
            return None if inside is None else sympy.sqrt(inside, evaluate=bool(inside.is_Atom))
        return self._inlined(formula)[0]

    def _inlined(self, formula: Expr) -> tuple[Expr | None, bool]:
        names = formula.free_symbols & self._written.keys()
        if any(self._written[name] is None for name in names):
            return None, False
        whole = formula.xreplace({name: self._written[name] for name in names})
        if size(whole, self._sizes) > _LONGEST or self._depth([whole]) > _DEEPEST:
            return None, False
        if names & self._stubborn or not names or formula.is_Atom:
            return whole, not names & self._stubborn
        budget = Budget(allowed := min(_EACH, self._left))
        try:
            tidy = collected(whole, budget)
            return tidy if size(tidy, self._sizes) <= _SLACK * size(whole, self._sizes) else whole, True
        except NoFormula:
            return whole, False
        finally:
            self._left -= allowed - budget.left

    def _depth(self, parts: Iterable[Expr]) -> int:
        for part in parts:
            if part not in self._depths:
                self._depths[part] = 1 + self._depth(part.args)
        return max((self._depths[part] for part in parts), default=0)
