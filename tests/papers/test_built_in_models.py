"""Every built-in model is sound and exact, and those beyond the papers agree with textbook formulas."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import quad

import smp


@pytest.mark.parametrize("name", smp.list())
def test_each_is_exact_and_has_nothing_odd(name):
    model = smp.load(name)
    assert model.description and model.source
    assert smp.check(model).notices == ()
    assert smp.solve(model).exact


def test_case_two_of_the_preparation_time_model_is_a_plain_markov_chain():
    alpha1, alpha2, mu1, mu2, eta = 0.1, 0.5, 0.8, 0.6, 0.9
    arrows = {alpha1: "01 24 35", alpha2: "12 46 57", mu1: "10", eta: "23 45 67", mu2: "30 51 72"}
    q = np.zeros((8, 8))
    for rate, pairs in arrows.items():
        for i, j in pairs.split():
            q[int(i), int(j)] = rate
    q -= np.diag(q.sum(axis=1))
    shares = np.linalg.solve(np.vstack([q.T[:-1], np.ones(8)]), np.eye(8)[-1])
    earned = [15, 10 - 100, 15 - 50, 15 - 150, 10 - 50, 10 - 150, -50, -150]
    found = smp.solve("preparation-time-exponential")
    assert found.mtsf == approx(np.linalg.solve(-q[:6, :6], np.ones(6))[0], rel=1e-11)
    assert found.rewards["profit"] == approx(shares @ earned, rel=1e-11)


@pytest.mark.parametrize(("n", "k", "repairmen"), [(5, 3, 2), (3, 3, 1), (6, 1, 9)])
def test_k_out_of_n_with_a_perfect_switch_is_a_birth_and_death_chain(n, k, repairmen):
    ratios = [0.002 * (k + 0.25 * (n - k - j)) / (0.05 * min(j + 1, repairmen)) for j in range(n - k + 1)]
    weights = np.cumprod([1, *ratios])
    found = smp.solve(smp.load("k-out-of-n").set(n=n, k=k, repairmen=repairmen, c=1))
    assert found.unavailability == approx(weights[-1] / weights.sum(), rel=1e-11, abs=0)


def test_k_out_of_n_with_an_imperfect_switch():
    first, c, rate, mu = 0.002 * 1.25, 0.9, 0.002, 0.05
    covered = (c * rate + 0.25 * rate) / first
    expected = (1 / first + covered / (rate + mu)) / (1 - covered * mu / (rate + mu))
    assert smp.solve(smp.load("k-out-of-n").set(n=2, k=1, c=c)).mtsf == approx(expected, rel=1e-12)


def test_priority_unit():
    a = 1 - (1 + 0.02 * 2) ** -3
    assert smp.solve("priority-unit").mtsf == approx(1 / (0.005 * a) + 1 / 0.02, rel=1e-11)
    # The priority unit never waits, so it alternates as if it were alone.
    assert smp.solve("priority-unit").groups["on_priority"] == approx(200 / 206, rel=1e-11)


def test_called_repairman():
    travel = (math.exp(-0.02) - math.exp(-0.06)) / 0.04
    repair = stats.weibull_min(2, scale=5 / math.gamma(1.5)).expect(lambda t: math.exp(-0.01 * t))
    assert smp.solve("called-repairman").mtsf == approx(100 * (1 + 1 / (1 - travel * repair)), rel=1e-9)


def test_age_replacement():
    life = stats.weibull_min(2.5, scale=1000)
    up, broken = quad(life.sf, 0, 600)[0], life.cdf(600)
    cycle = up + 48 * broken + 8 * (1 - broken)
    found = smp.solve("age-replacement")
    assert found.availability == approx(up / cycle, rel=1e-10)
    assert found.rewards["cost"] == approx((5000 * broken + 700 * (1 - broken)) / cycle, rel=1e-10)


def test_periodic_test_with_instant_repair():
    x = 2e-5 * 8760
    found = smp.solve(smp.load("periodic-test").set(repair_time=1e-7))
    assert found.unavailability == approx(1 + math.expm1(-x) / x, rel=1e-8)
    assert found.events["tested"] == approx(1 / 8760, rel=1e-10)
