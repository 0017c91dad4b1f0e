"""Where the process is while a clock runs: each state's probability as a sum of terms c t^k/k! e^(-rt).

The Laplace transform of such a term is c/(z + r)^(k+1), so a move from state to state is a division by
z + r followed by partial fractions. Equal rates raise k, and different ones divide by their difference.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Add, Expr, S

from smp.formulas.algebra import collected, irreducible_factors
from smp.formulas.budget import STEP, NoFormula
from smp.formulas.paths import Nodes, Paths, components
from smp.formulas.sheet import Sheet
from smp.formulas.transforms import Z
from smp.formulas.translation import value_at

# The coefficient c for each (r, k).
Terms = dict[tuple[Expr, int], Expr]
# The characteristic polynomial of a longer loop has no hope of splitting into quadratics.
_LONGEST_LOOP = 4
LONG_PATHS = "the paths under one clock are too long"


class NoRoots(NoFormula):
    """The decay rates of a loop of exponential moves have no real closed form."""


@dataclass(frozen=True)
class Block:
    """The states that a cycle can pass through, its start first."""

    moves: Mapping[int, Mapping[int, Expr]]  # the rates between them
    leaving: Mapping[int, Expr]  # the whole rate out of each
    names: Mapping[int, str]

    def matrix(self, z: Expr, sheet: Sheet) -> Paths:
        """zI - Q."""
        return Paths(self.moves, {state: z + rate for state, rate in self.leaving.items()}, sheet.budget)

    def parts(self) -> list[Nodes]:
        return components(self.moves, self.moves)


def probabilities(block: Block, sheet: Sheet) -> dict[int, Terms]:
    start, matrix = next(iter(block.moves)), block.matrix(Z, sheet)
    found: dict[int, Terms] = {}
    for part in block.parts():
        rates = _decay_rates(block, part, matrix, sheet)
        pieces: dict[int, list[tuple[Expr, Terms]]] = {state: [] for state in part}
        for entry in sorted(part):
            inflow = [(block.moves[i][entry], found[i]) for i in found if entry in block.moves[i]]
            if not inflow and entry != start:
                continue
            terms = {(rates[0], 0): S.One} if entry == start else _divided(combined(inflow, sheet), rates[0], sheet)
            for rate in rates[1:]:
                terms = _divided(terms, rate, sheet)
            for state in part:
                # The adjugate is a polynomial in z. Multiplying by z differentiates in time.
                raised, adjugate = terms, matrix.cofactors(entry, part, {state: S.One})
                for coefficient in _coefficients(adjugate, len(part)):
                    pieces[state].append((coefficient, raised))
                    raised = _differentiated(raised)
        found |= {state: combined(own, sheet) for state, own in pieces.items()}
    return found


def combined(parts: Iterable[tuple[Expr, Terms]], sheet: Sheet) -> Terms:
    """The sum of multiples of terms."""
    sums: dict[tuple[Expr, int], list[Expr]] = {}
    for factor, terms in parts:
        sheet.budget.spend(2 * STEP * len(terms), LONG_PATHS)
        for key, coefficient in terms.items():
            sums.setdefault(key, []).append(factor * coefficient)
    totals = {key: own[0] if len(own) == 1 else collected(Add(*own), sheet.budget) for key, own in sums.items()}
    return {key: total for key, total in totals.items() if total != 0}


def _coefficients(polynomial: Expr, count: int) -> list[Expr]:
    """From the constant upward, without multiplying anything out."""
    result = []
    for k in range(count):
        result.append(polynomial.xreplace({Z: S.Zero}))
        polynomial = polynomial.diff(Z) / (k + 1)
    return result


def _differentiated(terms: Terms) -> Terms:
    keys = dict.fromkeys((rate, j) for rate, k in terms for j in range(k + 1))
    return {(rate, k): terms.get((rate, k + 1), S.Zero) - rate * terms.get((rate, k), S.Zero) for rate, k in keys}


def _divided(terms: Terms, rate: Expr, sheet: Sheet) -> Terms:
    """The terms convolved with e^(-rate t)."""
    parts: list[tuple[Expr, Terms]] = []
    for (other, k), coefficient in terms.items():
        if other == rate:
            parts.append((coefficient, {(rate, k + 1): S.One}))
            continue
        gap = collected(rate - other, sheet.budget)
        sheet.divisors[gap] = None
        fractions = {(other, k - j): (-1) ** j / gap ** (j + 1) for j in range(k + 1)}
        parts.append((coefficient, {**fractions, (rate, 0): (-1) ** (k + 1) / gap ** (k + 1)}))
    return combined(parts, sheet)


def _decay_rates(block: Block, part: Nodes, matrix: Paths, sheet: Sheet) -> list[Expr]:
    """The eigenvalues of -Q on a strongly connected set of states, with repeats."""
    if len(part) == 1:
        return [sheet.rate(block.leaving[min(part)])]
    states = "; ".join(block.names[state] for state in sorted(part)[:6]) + ("; ..." if len(part) > 6 else "")

    def refusal(reason: str) -> NoRoots:
        return NoRoots(f"exponential moves form a loop through the states {states}, whose decay rates {reason}")

    if len(part) > _LONGEST_LOOP:
        raise refusal(f"are the roots of a polynomial of degree {len(part)}")
    polynomial = matrix.minor(part)
    if polynomial not in sheet.loops:
        rates: list[Expr] = []
        for factor, power in irreducible_factors(polynomial, sheet.budget):
            *lower, cubic = _coefficients(factor, _LONGEST_LOOP + 1)[:4]
            if cubic != 0 or factor.diff(Z, _LONGEST_LOOP) != 0:
                raise refusal("are the roots of a polynomial of degree 3 or more")
            constant, linear, square = lower
            if square != 0:
                middle, product = (collected(x / square, sheet.budget) for x in (linear, constant))
                spread = collected(middle**2 - 4 * product, sheet.budget)
                if not value_at(spread, sheet.point) > 0:
                    raise refusal("are complex numbers")
                if len(part) > 2:
                    sheet.positive[spread] = None
                note = f"a decay rate of the loop through {states}"
                rates += [
                    sheet.define("r_", (middle + sign * sympy.sqrt(spread)) / 2, note) for sign in (-1, 1)
                ] * power
            elif linear != 0:
                rates += [sheet.rate(constant / linear)] * power
        sheet.loops[polynomial] = rates
    return sheet.loops[polynomial]
