"""The value of a formula, in arithmetic of so many digits that its cancellations do not matter."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Expr

from smp.arrays import Floats
from smp.formulas.parameters import Point
from smp.formulas.sheet import Sheet
from smp.formulas.system import Clock
from smp.formulas.transforms import Z
from smp.laws import Law

DOUBLE = 15
# A sum that cancels to within this many digits of the precision is taken to be 0.
_GUARD_DIGITS = 10
# A law with no elementary transform is summed over Gauss points, on panels that at most double in length.
_GAUSS_POINTS, _LEAST_PANELS, _NEGLIGIBLE = 12, 2, 1e-45


def gauss_points(law: Law) -> tuple[Floats, Floats]:
    """A discrete law that agrees with this one to a double's precision on smooth functions.

    Its transform and moments are exactly consistent with one another, so differences of them lose nothing.
    """
    if not len(law.landmarks) or law.atoms[1].sum() >= 1:
        return law.atoms
    marks = law.landmarks[: np.count_nonzero(law.sf(law.landmarks) > _NEGLIGIBLE) + 1]
    marks = np.append(max(marks[0] * 1e-6, min(law.support[0], marks[0])), marks)
    pieces = [np.geomspace(a, b, _LEAST_PANELS + 1 + int(math.log2(b) - math.log2(a))) for a, b in pairwise(marks)]
    mesh = np.unique(np.concatenate([[0.0], *pieces]))
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    times = mesh[:-1, None] + np.diff(mesh)[:, None] * (nodes + 1) / 2
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(law.pdf(times) * weights, posinf=0)
        masses = np.nan_to_num(shares / shares.sum(axis=1, keepdims=True)) * law.continuous_mass(mesh)[0][:, None]
    times, masses = np.append(times, law.atoms[0]), np.append(masses, law.atoms[1])
    return times[masses > 0], masses[masses > 0]


class Values:
    """Formulas at one point. What is undefined there is NaN."""

    def __init__(self, sheet: Sheet, point: Point, law: Callable[[Clock], Law], digits: int) -> None:
        self.sheet, self.point, self.law, self.digits = sheet, point, law, digits
        self.mp = mpmath.MPContext()
        self.mp.dps = digits
        self.known: dict[Expr, Any] = {}
        self._atoms: dict[Clock, list[tuple[Any, Any]]] = {}
        self._damped: dict[tuple[Clock, Any], list[tuple[Any, Any]]] = {}
        # In order, so that a long chain of names needs no deep recursion.
        for symbol in sheet.definitions:
            self.of(symbol)

    def __call__(self, formula: Expr) -> float:
        return float(self.of(formula))

    def of(self, formula: Expr) -> Any:
        if formula not in self.known:
            try:
                value = self._step(formula)
            except (ZeroDivisionError, ValueError, OverflowError):
                value = self.mp.nan
            self.known[formula] = value if isinstance(value, self.mp.mpf) else self.mp.nan
        return self.known[formula]

    def _step(self, formula: Expr) -> Any:
        mp, sheet = self.mp, self.sheet
        if formula.is_Rational:
            return mp.mpf(formula.p) / formula.q
        if formula.is_Float:
            return mp.mpf(str(formula))
        if formula in sheet.moments:
            return self._moment(*sheet.moments[formula])
        if formula.is_Symbol:
            return self.of(sheet.definitions[formula].expression if formula not in self.point else self.point[formula])
        if formula.is_Atom:
            return {sympy.pi: +mp.pi, sympy.E: +mp.e, sympy.oo: mp.inf}.get(formula, mp.nan)
        if formula.func.__name__ in sheet.functions:
            return self._transform(*sheet.functions[formula.func.__name__], formula.args[0])
        parts = [self.of(part) for part in formula.args]
        if formula.is_Add:
            total = mp.fsum(parts)
            noise = mp.ldexp(max(map(abs, parts)), 3 * _GUARD_DIGITS - mp.prec) if self.digits > DOUBLE else 0
            return mp.zero if abs(total) < noise else total
        if formula.is_Mul:
            return mp.fprod(parts)
        if formula.is_Pow:
            return mp.power(parts[0], int(formula.exp) if formula.exp.is_Integer else parts[1])
        return {sympy.exp: mp.exp, sympy.log: mp.log, sympy.gamma: mp.gamma}[formula.func](parts[0])

    def _points(self, clock: Clock) -> list[tuple[Any, Any]]:
        if clock not in self._atoms:
            times, masses = (list(map(self.mp.mpf, each.tolist())) for each in gauss_points(self.law(clock)))
            total = self.mp.fsum(masses)
            self._atoms[clock] = [(time, mass / total) for time, mass in zip(times, masses, strict=True)]
        return self._atoms[clock]

    def _transform(self, clock: Clock, order: int, rate: Expr) -> Any:
        mp, s = self.mp, self.of(rate)
        if mp.isnan(s):
            return s
        if clock.form.transform is not None:
            value = self.of(self.sheet.declared_derivative(clock, order).xreplace({Z: rate}))
            if not mp.isnan(value):
                return value
        if (clock, s) not in self._damped:
            self._damped[clock, s] = [(time, mass * mp.exp(-s * time)) for time, mass in self._points(clock)]
        return mp.fsum(mass * (-time) ** order for time, mass in self._damped[clock, s])

    def _moment(self, clock: Clock, order: int) -> Any:
        if clock.form.transform is not None and clock.form.mean is not None:
            return self.of((clock.form.mean, clock.form.second)[order - 1])
        law = self.law(clock)
        stated = law.mean if order == 1 else law.variance + law.mean * law.mean
        summed = self.mp.fsum(mass * time**order for time, mass in self._points(clock))
        # The points miss the far end of a heavy tail.
        if math.isclose(float(summed), stated, rel_tol=1e-10):
            return summed
        return self.mp.mpf(stated) if math.isfinite(stated) else self.mp.nan
