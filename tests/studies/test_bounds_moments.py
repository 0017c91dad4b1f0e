"""The moment problem alone: against classical quadrature rules, known transforms and linear programming."""

import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from scipy.special import roots_genlaguerre

import smp
from smp.studies.moments import extreme_rules, partial_sums


def rules(moments):
    return extreme_rules([Fraction(moment) for moment in moments])


def floats(values):
    return [float(value) for value in values]


def test_forty_moments_of_the_exponential_law_give_laguerres_rules():
    radau, gauss, used = rules(math.factorial(n) for n in range(1, 41))
    nodes, weights = roots_genlaguerre(20, 0)
    assert used == 40
    assert floats(gauss.values) == approx(nodes, rel=1e-12)
    assert floats(gauss.probabilities) == approx(weights, rel=1e-10, abs=0)
    assert floats(radau.values) == approx([0, *roots_genlaguerre(20, 1)[0]], rel=1e-12)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_no_law_on_a_fine_grid_does_better(count):
    moments = [math.factorial(n + 1) / 2**n for n in range(1, count + 1)]
    grid = np.append(np.linspace(0, 8, 1601), np.geomspace(8.1, 3e4, 100))
    # Each mass is scaled by 1 + t^n, which keeps the far points within the solver's tolerance.
    scale = 1 + grid**count
    powers, loss = grid ** np.arange(count + 1)[:, None] / scale, -np.expm1(-grid) / scale
    least, greatest = (sign * linprog(sign * loss, A_eq=powers, b_eq=[1, *moments]).fun for sign in (1, -1))
    shortest, longest, _ = rules(moments)
    assert (float(shortest.race(1).a), float(longest.race(1).a)) == approx((least, greatest), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("shape", [0.01, 1, 50, 1e6])
def test_many_rounded_moments_still_enclose_the_law(shape, unit):
    moments = np.cumprod([(shape + n) / shape * unit for n in range(25)])
    shortest, longest, _ = rules(moments)
    a = -math.expm1(-shape * math.log1p(0.5 / shape))
    assert float(shortest.race(0.5 / unit).a) <= a * (1 + 1e-13)
    assert float(longest.race(0.5 / unit).a) >= a * (1 - 1e-13)


def test_moments_of_very_different_sizes():
    shortest, longest, _ = rules([math.exp(n * n * 4.5) for n in range(1, 9)])
    assert 0 < shortest.race(1e-6).a < longest.race(1e-6).a < 1


@pytest.mark.parametrize("values", [[1 / 3], [0.7], [0, 1 / 7], [0.1, 1.3], [0, 1 / 3, 2.2], [0.3, 1.1, 4.7]])
def test_rounded_moments_of_a_few_atoms_are_accepted_and_fix_the_answer(values):
    found = smp.bounds("duplex", moments=[np.mean(np.power(values, n)) for n in range(1, 9)])
    a = np.mean(-np.expm1(-0.1 * np.array(values)))
    assert (found.a.lower, found.a.upper) == approx((a, a), rel=1e-12)


@pytest.mark.parametrize(
    ("moments", "why"),
    [
        ([-1], r"m1 >= 0 fails"),
        ([2, 3], r"m2 >= m1\^2 fails, as m2 is 3 and must be at least 4"),
        ([2, 6, 17], r"m1\*m3 >= m2\^2 fails, as m3 is 17 and must be at least 18"),
        ([2, 6, 24, 100], r"det\[1, m1, m2; m1, m2, m3; m2, m3, m4\] >= 0 fails.* at least 108"),
        ([1, 2, 6, 24, 100], r"det\[m1, m2, m3; m2, m3, m4; m3, m4, m5\] >= 0 fails.* at least 108"),
        ([1, 2, 6, 24, 120, 600], r"for i and j from 0 to 3, fails.* at least 684"),
        ([2, 4, 9], r"m2 >= m1\^2 holds with equality.* its m3 is 8, not 9"),
        ([0, 1], r"m1 >= 0 holds with equality"),
        ([1 / 3, 1 / 9, 0.01], r"m2 >= m1\^2 holds with equality"),
    ],
)
def test_impossible_moments_are_refused_by_their_inequality(moments, why):
    with pytest.raises(smp.ModelError, match=why):
        smp.bounds("duplex", moments=moments)


def test_partial_sums_enclose_a_law_of_falling_hazard_too():
    moments = [Fraction(math.factorial(n)) * (9 * Fraction(1, 10) ** n + 2**n) / 10 for n in range(1, 9)]
    a = 0.9 * 0.02 / 1.02 + 0.1 * 0.4 / 1.4
    for count in range(9):
        low, high = partial_sums(moments[:count], 0.2)
        assert low.a < a < high.a
