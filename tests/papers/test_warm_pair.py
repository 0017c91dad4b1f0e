"""The warm pair of the paper on bounds. Here k = 1 + K, a = 1 - G̃(λ), and g = ∫ t e^(-λt) dG(t)."""

import math

import numpy as np
import pytest
from pytest import approx

import smp

RATE = 0.2
# Each law with its a and g.
LAWS = {
    "deterministic(2)": (-math.expm1(-2 * RATE), 2 * math.exp(-2 * RATE)),
    "gamma(shape=2.5, scale=3)": (1 - (1 + 3 * RATE) ** -2.5, 7.5 * (1 + 3 * RATE) ** -3.5),
    "exponential(rate=0)": (1, 0),
}


def pair(spare, law="deterministic(1)"):
    return smp.load("duplex").set({"lambda": RATE}, K=spare, repair=law)


def life(k, a):
    return (1 + 1 / (k * a)) / RATE if a else math.inf


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("spare", [0, 0.25, 1])
def test_mean_variance_and_gain(spare, law):
    k, (a, g) = 1 + spare, LAWS[law]
    found = smp.solve(pair(spare, law))
    assert found.mtsf == approx(life(k, a), rel=1e-11)
    assert found.mtsf_sd**2 == approx((1 + (k * a) ** 2 + 2 * k * RATE * g) / (k * RATE * a) ** 2, rel=1e-10)
    gain = found.mtsf / smp.solve(pair(spare, "exponential(rate=0)")).mtsf
    assert gain == approx((k + 1 / a) / (k + 1), rel=1e-11)


@pytest.mark.parametrize("spare", [0, 0.25, 1])
def test_the_bounds_for_none_one_and_two_moments(spare):
    rho, b = RATE * 3, 20 / 9
    ranges = {(): (0, 1), (3,): (0, -math.expm1(-rho)), (3, 20): (-math.expm1(-rho * b) / b, -math.expm1(-rho))}
    for moments, (low, high) in ranges.items():
        found = smp.bounds(pair(spare), moments=moments)
        assert (found.a.lower, found.a.upper) == approx((low, high), rel=1e-13)
        assert (found.mtsf.lower, found.mtsf.upper) == approx((life(1 + spare, high), life(1 + spare, low)), rel=1e-13)


@pytest.mark.parametrize("count", range(2, 8))
def test_sharp_bounds_lie_inside_the_partial_sums(count):
    # For an exponential repair of mean 1 the series is geometric.
    sums = sorted(RATE * (1 - (-RATE) ** n) / (1 + RATE) for n in (count - 1, count))
    found = smp.bounds(pair(0.25), moments=[math.factorial(n) for n in range(1, count + 1)])
    assert (found.partial_sums.upper, found.partial_sums.lower) == approx([life(1.25, a) for a in sums], rel=1e-13)
    truth = life(1.25, RATE / (1 + RATE))
    assert found.partial_sums.lower < found.mtsf.lower < truth < found.mtsf.upper < found.partial_sums.upper


def test_theorem_3_gives_the_rate_at_which_two_partial_sums_meet():
    moments = [2**n / (n + 1) for n in range(1, 5)]
    rate = 4 * moments[2] / moments[3]
    terms = [-((-rate) ** n) * moment / math.factorial(n) for n, moment in enumerate(moments, 1)]
    assert sum(terms[:2]) == approx(sum(terms))
    # Whatever life is observed, that rate stays the same; the fitted one does not.
    for observed in (100, 1000):
        fitted = smp.bounds(pair(0), moments=moments, observed=observed).fitted["lambda"]
        for end in (fitted.lower, fitted.upper):
            assert smp.solve(pair(0, "uniform(0, 2)").set({"lambda": end})).mtsf == approx(observed, rel=1e-5)


@pytest.mark.parametrize("repair", [0.5, 0.005])
def test_the_life_becomes_exponential_as_a_vanishes(repair):
    a, x = -math.expm1(-RATE * repair), np.array([0.01, 0.5, 2])
    found = smp.curve(pair(0.25, f"deterministic({repair})"), at=x * life(1.25, a))
    assert found.reliability == approx(np.exp(-x), abs=a)


def test_the_short_mission_figures_are_the_papers_and_the_upper_one_is_no_bound():
    mission = smp.bounds(pair(0.25), mean=2, sd=0, at=1).reliability[0]
    assert mission.approximate.upper == approx(1 - 1 / life(1.25, LAWS["deterministic(2)"][0]), rel=1e-13)
    # No repair ends before t = 2, so the pair survives unless it has two failures.
    truth = 5 * math.exp(-RATE) - 4 * math.exp(-1.25 * RATE)
    assert mission.guaranteed < mission.approximate.upper < truth
    assert smp.bounds(pair(0.25), at=1).reliability[0].approximate.lower == approx(1 - 1.25 * RATE / 2.25)
