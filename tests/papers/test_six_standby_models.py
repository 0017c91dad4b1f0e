"""Alhajeri's six models against his closed forms. Here q(x) = 1 - G̃(x)."""

import math

import numpy as np
import pytest
from pytest import approx

import smp

RATES = [[0.3], [0.1, 0.1], [0.05, 0.2, 0.11, 0.4]]
SPARE = 0.07
# Each law has a mean of 2, and stands with its transform.
LAWS = {
    "discrete([0, 4], [0.5, 0.5])": lambda x: (1 + math.exp(-4 * x)) / 2,
    "exponential(mean=2)": lambda x: 1 / (1 + 2 * x),
    "uniform(0, 4)": lambda x: -math.expm1(-4 * x) / (4 * x),
    "erlang(shape=3, mean=2)": lambda x: (1 + 2 * x / 3) ** -3,
    "triangular(low=0, mode=2, high=4)": lambda x: (math.expm1(-2 * x) / (2 * x)) ** 2,
    "deterministic(2)": lambda x: math.exp(-2 * x),
}


def models(a, **settings):
    loaded, cold, warm = (smp.load(f"{kind}-standby").set(settings, a=a) for kind in ("loaded", "cold", "warm"))
    return loaded.set(b=SPARE), cold, warm.set(b=SPARE)


def mtsf(model):
    return smp.solve(model, measures="mtsf").mtsf


@pytest.mark.parametrize("a", RATES)
def test_without_repair(a):
    A, b, t = sum(a), SPARE, np.array([0.5, 3, 12])
    loaded, cold, warm = models(a, repairable=0)
    assert mtsf(loaded) == approx(sum(1 / (A + b - x) for x in [*a, b]) - len(a) / (A + b), rel=1e-12)
    assert mtsf(cold) == approx(2 / A, rel=1e-12)
    assert mtsf(warm) == approx((2 * A + b) / (A * (A + b)), rel=1e-12)
    curves = {
        loaded: np.exp(-(A + b) * t) * (sum(np.exp(x * t) for x in [*a, b]) - len(a)),
        cold: np.exp(-A * t) * (1 + A * t),
        warm: np.exp(-A * t) * (1 - A / b * np.expm1(-b * t)),
    }
    for model, expected in curves.items():
        assert smp.curve(model, at=t).reliability == approx(expected, abs=1e-8)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("a", RATES)
def test_with_repair(a, law):
    def q(x):
        return 1 - LAWS[law](x)

    A, b, s = sum(a), SPARE, 0.23
    rest = [(x, A + b - x) for x in [*a, b]]
    loaded, cold, warm = models(a, repair=law)
    expected = (1 + sum(x * q(r) / r for x, r in rest)) / sum(x * q(r) for x, r in rest)
    assert mtsf(loaded) == approx(expected, rel=1e-10)
    assert mtsf(cold) == approx((1 + q(A)) / (A * q(A)), rel=1e-10)
    assert mtsf(warm) == approx((A + (A + b) * q(A)) / (A * (A + b) * q(A)), rel=1e-10)
    # The paper's r(s) is the transform of the life's law, 1 - s R*(s).
    transforms = {
        loaded: sum(x * r / (r + s) * q(r + s) for x, r in rest) / (s + sum(x * q(r + s) for x, r in rest)),
        cold: A * A * q(A + s) / ((A + s) * (s + A * q(A + s))),
        warm: A * (A + b) * q(A + s) / ((A + s) * (s + (A + b) * q(A + s))),
    }
    for model, expected in transforms.items():
        assert 1 - s * smp.transform(model, s) == approx(expected, rel=1e-9)


def test_as_repair_gets_fast_the_life_becomes_exponential():
    A, b, x = 0.3, SPARE, np.array([0.2, 1, 3])
    for mean in (0.1, 0.001):
        scale = (A + b) / A * -math.expm1(-A * mean)
        warm = models([A], repair=f"deterministic({mean})")[2]
        assert smp.curve(warm, at=x / (A * scale)).reliability == approx(np.exp(-x), abs=A * mean)


@pytest.mark.parametrize("law", LAWS)
def test_as_repair_gets_fast_only_its_mean_matters(law):
    def warm(repair):
        return mtsf(smp.load("warm-standby").set(a=[1e-7, 2e-7], b=1e-7, repair=repair))

    assert warm(law) == approx(warm("exponential(mean=2)"), rel=1e-6)


def test_a_loaded_pair_of_like_units_is_a_hot_duplex_in_the_long_run_too():
    found = smp.solve(smp.load("loaded-standby").set(a=[0.1], b=0.1, repair="exponential(rate=1)"))
    assert found.unavailability == approx(0.02 / 1.22, rel=1e-12)
