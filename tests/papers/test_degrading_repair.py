"""The degrading repair facility of Bhat and Simon, against closed forms and plain quadrature."""

import math

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import quad

import smp

MODEL = smp.load("degrading-repair")
SETTINGS = [(0.95, 40, 10, 40), (1, 3, 0.5, 2), (0.02, 0.7, 0, 1)]


def model(rate, mu, alpha, beta, **more):
    return MODEL.set({"lambda": rate}, mu=mu, alpha=alpha, beta=beta, **more)


def steps(rate, mu, alpha, beta, k, s=0):
    """The transforms of the first switch-over, and of those that follow each of the 2k repairs."""
    p = rate * (beta / (s + rate) + alpha / (s + rate + alpha + beta)) / (alpha + beta)
    return p, [p / (1 + (s + rate) / (mu * math.ceil(m / 2))) for m in range(1, 2 * k + 1)]


def reliability_transform(s, setting, k, replace):
    p, later = steps(*setting, k, s)
    products = np.cumprod(later)
    onward = (1 + sum(products[:-1])) / (1 - products[-1]) if replace else 1 + sum(products)
    return (1 + p * onward) / (s + setting[0])


@pytest.mark.parametrize("replace", [0, 1])
@pytest.mark.parametrize("k", [1, 2, 9])
@pytest.mark.parametrize("setting", SETTINGS)
def test_mtsf_and_the_transform_of_reliability(setting, k, replace):
    each = model(*setting, k=k, replace=replace)
    assert smp.solve(each).mtsf == approx(reliability_transform(0, setting, k, replace), rel=1e-11)
    assert smp.transform(each, 0.4) == approx(reliability_transform(0.4, setting, k, replace), rel=1e-10)


@pytest.mark.parametrize("replace", [0, 1])
def test_reliability_and_availability_over_time(replace):
    rate, mu, _, beta = setting = SETTINGS[1]

    def availability_transform(s):
        """Each turn on line ends at once if the spare is ready, and otherwise when it is back."""
        p, later = steps(*setting, 2, s)
        life = rate / (s + rate)
        first = p + (life - p) * beta / (s + beta)
        repairs = [mu * j for j in (1, 1, 2, 2)]
        turns = [
            (first * x / p + life * r / (s + r) * (s + rate) / (s + rate + r))
            for x, r in zip(later, repairs, strict=True)
        ]
        products = np.cumprod(turns)
        onward = (1 + sum(products[:-1])) / (1 - products[-1]) if replace else 1 + sum(products)
        return (1 + first * onward) / (s + rate)

    times = [0.5, 4, 9]
    curve = smp.curve(model(*setting, k=2, replace=replace), at=times)
    for found, transform in (
        (curve.reliability, lambda s: reliability_transform(s, setting, 2, replace)),
        (curve.availability, availability_transform),
    ):
        assert found == approx([float(mpmath.invertlaplace(transform, t)) for t in times], abs=1e-8)


def availability(rate, alpha, beta, repair_rates):
    p = steps(rate, 1, alpha, beta, 1)[0]
    outages = [(rate / r + r * (1 - p) / beta) / (rate + r) for r in repair_rates]
    return 1 / (1 + rate * np.mean(outages))


@pytest.mark.parametrize("setting", SETTINGS)
def test_only_replacement_keeps_the_system_available(setting):
    rate, mu, alpha, beta = setting
    expected = availability(rate, alpha, beta, [mu, 2 * mu, 3 * mu])
    assert smp.solve(model(*setting, k=3, replace=1)).availability == approx(expected, rel=1e-12)
    assert smp.solve(model(*setting, k=3)).availability == 0


def test_the_mtsf_settles_at_its_limit():
    assert [round(smp.solve(MODEL.set(k=k)).mtsf, 4) for k in (26, 27, 60)] == [5.1362, 5.1363, 5.1363]


def test_unlike_units_with_a_law_for_every_repair_are_exact():
    lives = [stats.weibull_min(2, scale=1.1), stats.gamma(2.5, scale=0.3)]
    # In the order in which they are made: unit 1's first, unit 2's first, unit 1's second, unit 2's second.
    repairs = [0.05, 0.2, 0.11, 0.3]
    found = smp.solve(
        MODEL.set(
            k=2,
            life="weibull(shape=2, scale=1.1) if unit == 1 else gamma(shape=2.5, scale=0.3)",
            repair="deterministic([0.05, 0.11][ceil(stage/2)]) if unit == 2 "
            "else [deterministic(0.2), deterministic(0.3)][ceil(stage/2)]",
        )
    )
    expected, alive = lives[0].mean(), 1
    for turn, wait in enumerate([0, *repairs]):
        on_line = lives[turn % 2]
        alive *= quad(lambda t, f=on_line.pdf, w=wait: f(t) * (0.8 + 0.2 * math.exp(-50 * (t - w))), wait, 20)[0]
        expected += alive * lives[(turn + 1) % 2].mean()
    assert found.exact
    assert found.mtsf == approx(expected, rel=1e-8)


def test_slowing_repairs_and_a_price_make_one_k_the_best():
    def profit(k):
        up = availability(0.95, 10, 40, [40 / (1 + 0.5 * j) for j in range(k)])
        return 1000 * up - 100 * up * 0.95 / (2 * k)

    found = [smp.solve(smp.load("slowing-repair").set(k=k)).rewards["profit"] for k in range(1, 13)]
    assert found == approx([profit(k) for k in range(1, 13)], rel=1e-12)
    assert 1 + np.argmax(found) == 8
