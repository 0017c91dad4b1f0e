"""The two laws on [0, ∞) between which every law with given moments has its transform (Markov and Krein).

They are quadrature rules: Gauss's, which makes G̃(s) least, and Radau's with a node at 0, which makes it
greatest. Moments determine them badly, so the rules are found in exact fractions and many-digit decimals.
"""

from __future__ import annotations

import decimal
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import zip_longest

from smp.errors import AccuracyError, ModelError
from smp.numerics.wide import CONTEXT

# Coefficients, from the constant term up.
Polynomial = list[Fraction]
# A moment that was worked out in doubles may be off by this much, relatively.
_ROUNDING = Fraction(8 * sys.float_info.epsilon)
# Moments that follow from earlier ones must agree with them this closely.
_AGREEMENT = Fraction(1, 10**12)
# Digits are doubled until a rule gives back its moments to this relative error.
_DIGITS, _REPRODUCED = (80, 160, 320, 640, 1280, 2560), Decimal("1e-40")


@dataclass(frozen=True)
class Race:
    """The chance `a` = 1 - G̃(s) that an exponential time ends first, and G̃(s). Either may be tiny."""

    a: Decimal
    transform: Decimal


@dataclass(frozen=True)
class Rule:
    """A discrete law. If it is not `complete`, it falls short of the last moment and is only a limit."""

    values: tuple[Decimal, ...]
    probabilities: tuple[Decimal, ...]
    complete: bool

    def race(self, rate: float) -> Race:
        with decimal.localcontext(CONTEXT):
            atoms = [
                (value * Decimal(rate), share) for value, share in zip(self.values, self.probabilities, strict=True)
            ]
            lost = sum((share * (Decimal(-math.expm1(-float(x))) if x > 1e-20 else x) for x, share in atoms), Decimal())
            return Race(min(lost, Decimal(1)), sum((share * (-x).exp() for x, share in atoms), Decimal()))


def as_decimal(value: Fraction) -> Decimal:
    return Decimal(value.numerator) / Decimal(value.denominator)


def extreme_rules(moments: Sequence[Fraction]) -> tuple[Rule, Rule, int]:
    """For m1, m2, ...: the laws with the least and the greatest `a`, and how many of the moments they rest on."""
    if not moments:
        return Rule((Decimal(0),), (Decimal(1),), True), Rule((Decimal("Infinity"),), (Decimal(1),), False), 0
    m = [Fraction(1), *moments]
    nodes, gaps = _climb(m)
    order = len(gaps) - 1
    if gaps[-1] == 0:
        _check_follow(m, nodes[-1], order, exactly=True)
        only = _rule(nodes[-1], m[:order], True)
        return only, only, len(moments)
    if gaps[-1] < 0:
        # The fault may be rounding, here or earlier. Raising the last moment that is used can only widen the bounds.
        order = next((n for n in range(1, order + 1) if abs(gaps[n]) <= _doubt(m, nodes[n], n)), 0)
        if not order:
            raise _impossible(m, len(gaps) - 1, gaps[-1])
        _check_follow(m, nodes[order], order, exactly=False)
        m = [*m[:order], m[order] - gaps[order] + 2 * _doubt(m, nodes[order], order)]
        nodes, _ = _climb(m)
    last, before = _rule(nodes[-1], m, True), _rule(nodes[-2], m[:-1], False)
    return (before, last, order) if order % 2 else (last, before, order)


def _climb(m: list[Fraction]) -> tuple[list[Polynomial], list[Fraction]]:
    """Stieltjes's recurrence, up to the first moment that does not exceed its least possible value.

    The roots of `nodes[n + 1]` carry the rule for n moments, and `gaps[n]` is by how much m_n exceeds that
    least value: a ratio of Hankel determinants.
    """
    nodes, gaps = [[Fraction(1)], [Fraction(0), Fraction(1)]], [Fraction(1)]
    for n in range(1, len(m)):
        gaps.append(_mean(_square(nodes[n], n), m))
        if gaps[n] <= 0:
            break
        raised = nodes[n] if n % 2 else [Fraction(0), *nodes[n]]
        step = gaps[n] / gaps[n - 1]
        nodes.append([x - step * y for x, y in zip_longest(raised, nodes[n - 1], fillvalue=Fraction(0))])
    return nodes, gaps


def _square(nodes: Polynomial, order: int) -> Polynomial:
    """The polynomial of this order that is never negative on [0, ∞), and vanishes at the nodes."""
    square = [Fraction(0)] * (2 * len(nodes) - 1)
    for i, x in enumerate(nodes):
        for j, y in enumerate(nodes):
            square[i + j] += x * y
    return square[order % 2 :]


def _mean(polynomial: Polynomial, m: Sequence[Fraction]) -> Fraction:
    return sum((c * moment for c, moment in zip(polynomial, m, strict=False)), Fraction(0))


def _doubt(m: list[Fraction], nodes: Polynomial, order: int) -> Fraction:
    """How far the rounding of the moments can move the gap of this order."""
    return _ROUNDING * _mean([abs(c) for c in _square(nodes, order)], m)


def _check_follow(m: list[Fraction], nodes: Polynomial, order: int, exactly: bool) -> None:
    """Later moments cannot be below those of the law on these nodes; if that law is the only one, not above."""
    square = _square(nodes, order)
    # Where the square vanishes, t^n equals its remainder, whose mean takes only the earlier moments.
    remainder = [-c for c in square[:-1]]
    for n in range(order, len(m)):
        implied = _mean(remainder, m)
        excess, slack = m[n] - implied, _ROUNDING * (abs(m[n]) + _mean([abs(c) for c in remainder], m))
        slack = max(slack, _AGREEMENT * implied)
        remainder = [x - remainder[-1] * c for x, c in zip([Fraction(0), *remainder[:-1]], square, strict=False)]
        if excess < -slack or (exactly and excess > slack):
            raise ModelError(
                f"no law has these moments: {_inequality(order)} holds with equality, which leaves only one law, "
                f"and its m{n} is {_shown(implied)}, not {_shown(m[n])}",
                fix=f"Correct m{n}, or give only the moments before it.",
            )


def _inequality(order: int) -> str:
    if order <= 3:
        return ("m1 >= 0", "m2 >= m1^2", "m1*m3 >= m2^2")[order - 1]
    first, size = order % 2, order // 2 + 1
    if size > 3:
        return f"the Hankel inequality det[m(i+j{'+1' * first})] >= 0, for i and j from 0 to {size - 1},"
    rows = [", ".join(f"m{n}" if n else "1" for n in range(first + i, first + i + size)) for i in range(size)]
    return f"the Hankel inequality det[{'; '.join(rows)}] >= 0"


def _shown(value: Fraction) -> str:
    return f"{float(value):.15g}" if abs(value) < sys.float_info.max else "past the range of a double"


def _impossible(m: list[Fraction], order: int, gap: Fraction) -> ModelError:
    fixes = {
        1: "A time cannot be negative.",
        2: "These are raw moments: m2 is the mean of the square, mean^2 + sd^2, and not the variance.",
    }
    return ModelError(
        f"no law has these moments: {_inequality(order)} fails, "
        f"as m{order} is {_shown(m[order])} and must be at least {_shown(m[order] - gap)}",
        fix=fixes.get(
            order, "Give raw moments, the means of X, X^2, X^3 and so on, with more digits or fewer of them."
        ),
    )


def _rule(nodes: Polynomial, m: list[Fraction], complete: bool) -> Rule:
    """The law on the roots of `nodes` that has the moments `m`."""
    for digits in _DIGITS:
        with decimal.localcontext(CONTEXT, prec=digits):
            polynomial, moments = list(map(as_decimal, nodes)), list(map(as_decimal, m))
            values, shares = _roots(polynomial), []
            for value in values:
                # Lagrange's polynomial is 1 at this node and 0 at the others, so its mean is the node's weight.
                others = _divided(polynomial, value)[0]
                mean = sum(c * moment for c, moment in zip(others, moments, strict=False))
                shares.append(mean / _divided(others, value)[1])
            found = [sum(p * (x**n if n else 1) for x, p in zip(values, shares, strict=True)) for n in range(len(m))]
            if all(p > 0 for p in shares) and all(
                abs(x - y) <= _REPRODUCED * y for x, y in zip(found, moments, strict=True)
            ):
                return Rule(tuple(values), tuple(shares), complete)
    raise AccuracyError("the extreme laws of these moments could not be found accurately", fix="Give fewer moments.")


def _divided(polynomial: list[Decimal], x: Decimal) -> tuple[list[Decimal], Decimal]:
    """The quotient by (t - x), and the value at x."""
    partial = [polynomial[-1]]
    for coefficient in reversed(polynomial[:-1]):
        partial.append(coefficient + x * partial[-1])
    return partial[-2::-1], partial[-1]


def _roots(polynomial: list[Decimal]) -> list[Decimal]:
    """The roots are all real and not negative, so Newton's method climbs from 0 to the least of those left."""
    roots, x = [], Decimal(0)
    while len(polynomial) > 1:
        quotient, value = _divided(polynomial, x)
        further = x - value / _divided(quotient, x)[1]
        if further.is_finite() and further > x:
            x = further
        else:
            roots.append(x)
            polynomial = quotient
    return roots


def partial_sums(moments: Sequence[Fraction], rate: float) -> list[Race]:
    """The last two partial sums of a = s m1 - s² m2/2! + ..., the lesser first, kept within 0 and 1.

    Taylor's remainder for e^(-st) alternates in sign for every t, so they enclose `a` for every law.
    """
    total, ends = Fraction(0), [Fraction(0), Fraction(1)]
    for n, moment in enumerate(moments, 1):
        total -= Fraction(-rate) ** n * moment / math.factorial(n)
        ends[n % 2] = min(max(total, Fraction(0)), Fraction(1))
    with decimal.localcontext(CONTEXT):
        return [Race(as_decimal(end), as_decimal(1 - end)) for end in ends]
