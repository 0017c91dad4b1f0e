"""A mean time as an exact rational function of the odds u = a/(1 - a), and its extremes over a range of `a`."""

from __future__ import annotations

import decimal
import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from smp import progress
from smp.arrays import Floats
from smp.numerics.wide import CONTEXT
from smp.solvers.classes import underflow
from smp.studies.moments import Race, as_decimal

# A turning point is found to this relative width; the value there is then right to the square of it.
_WIDTH = Fraction(1, 2**50)


@dataclass(frozen=True)
class Ratio:
    """N(u)/D(u). The coefficients, from the constant term up, are whole and never negative, so nothing cancels."""

    numerator: tuple[int, ...]
    denominator: tuple[int, ...]

    def at(self, race: Race) -> Decimal:
        """The value, or at a = 0 and a = 1 the limit."""
        with decimal.localcontext(CONTEXT):
            degree = len(self.numerator) - 1
            terms = [
                (race.a**k if k else 1) * (race.transform ** (degree - k) if k < degree else Decimal(1))
                for k in range(degree + 1)
            ]
            top, bottom = (
                sum((c * term for c, term in zip(side, terms, strict=True)), Decimal())
                for side in (self.numerator, self.denominator)
            )
            return top / bottom

    def turns(self, low: Race, high: Race) -> list[Race]:
        """Every point strictly between these at which the function turns."""
        with decimal.localcontext(CONTEXT):
            return [
                Race(u / (1 + u), 1 / (1 + u))
                for u in map(as_decimal, self._turning_odds)
                if low.a < u * low.transform and u * high.transform < high.a
            ]

    def extremes(self, low: Race, high: Race) -> tuple[Decimal, Decimal]:
        values = [self.at(race) for race in (low, high, *self.turns(low, high))]
        return min(values), max(values)

    @cached_property
    def _turning_odds(self) -> list[Fraction]:
        """The positive roots of N'D - ND'. By Descartes's rule there are none if its coefficients have one sign."""
        slope = [0] * (2 * len(self.numerator))
        for i, top in enumerate(self.numerator):
            for j, bottom in enumerate(self.denominator):
                slope[i + j] += (i - j) * top * bottom
        if min(slope) >= 0 or max(slope) <= 0:
            return []
        import sympy

        while not slope[0]:
            slope.pop(0)
        polynomial = sympy.Poly(slope[::-1], sympy.Dummy()).sqf_part()
        brackets = polynomial.intervals(inf=0, sqf=True, fast=True)
        roots = []
        for low, high in brackets:
            while high - low > _WIDTH * low:
                low, high = polynomial.refine_root(low, high, eps=(high - low) * _WIDTH, fast=True)
            roots.append(Fraction(int(high.p), int(high.q)))
        return roots


def mean_time(start: Floats, fired: Floats, beaten: Floats) -> Ratio:
    """The mean time to absorption of a chain whose rows are (1 - a) `fired` + a `beaten`.

    A row holds the chance of each state, then that of absorption, then the mean time of the step.
    By Cramer's rule N and D have no higher degree than there are states, so that many values and one fix them.
    """
    first, plain, scaled = _exact(start), [_exact(row) for row in fired], [_exact(row) for row in beaten]
    values = []
    for odds in range(1, len(fired) + 2):
        progress.report("Finding the MTSF as a function of the transform", (odds - 1) / (len(fired) + 1))
        rows = [
            {j: x.get(j, Fraction(0)) + odds * y.get(j, 0) for j in x | y} for x, y in zip(plain, scaled, strict=True)
        ]
        values.append(_eliminated([*rows, dict(first)]))
    sides = [_interpolated([pair[side] for pair in values]) for side in (0, 1)]
    used = [k for k, pair in enumerate(zip(*sides, strict=True)) if any(pair)]
    scale = math.lcm(*(c.denominator for side in sides for c in side))
    return Ratio(*(tuple(int(c * scale) for c in side[used[0] : used[-1] + 1]) for side in sides))


def _exact(row: Floats) -> dict[int, Fraction]:
    return {j: Fraction(row[j]) for j in np.flatnonzero(row).tolist()}


def _eliminated(rows: list[dict[int, Fraction]]) -> tuple[Fraction, Fraction]:
    """N and D for one chain, whose last row is the start. A pivot is the sum of its row's ways out."""
    time, determinant = len(rows), Fraction(1)
    for state, row in enumerate(rows[:-1]):
        row.pop(state, None)
        if not (pivot := sum(weight for j, weight in row.items() if j != time)):
            raise underflow()
        determinant *= pivot
        for other in rows[state + 1 :]:
            if share := other.pop(state, Fraction(0)) / pivot:
                for j, weight in row.items():
                    other[j] = other.get(j, 0) + share * weight
    return rows[-1].get(time, 0) * determinant, determinant


def _interpolated(values: list[Fraction]) -> list[Fraction]:
    """The polynomial with these values at 1, 2, 3, ..., by Newton's differences."""
    differences = list(values)
    for order in range(1, len(values)):
        for k in range(len(values) - 1, order - 1, -1):
            differences[k] = (differences[k] - differences[k - 1]) / order
    polynomial: list[Fraction] = []
    for node in range(len(values), 0, -1):
        raised = [differences[node - 1], *polynomial]
        polynomial = [x - node * y for x, y in zip(raised, [*polynomial, Fraction(0)], strict=True)]
    return polynomial
