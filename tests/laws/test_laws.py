import math

import numpy as np
import pytest
from scipy import stats

import smp
from smp import laws
from smp.laws.catalogue import as_law
from tests.systems import close, one_unit

AGAINST_SCIPY = [
    (laws.exponential(mean=4), stats.expon(scale=4)),
    (laws.uniform(1, 5), stats.uniform(1, 4)),
    (laws.triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (laws.triangular(0, 0, 2), stats.triang(0, 0, 2)),
    (laws.triangular(0, 2, 2), stats.triang(1, 0, 2)),
    (laws.gamma(2.5, scale=3), stats.gamma(2.5, scale=3)),
    (laws.gamma(400.5, mean=2), stats.gamma(400.5, scale=2 / 400.5)),
    (laws.erlang(3, rate=2), stats.gamma(3, scale=0.5)),
    (laws.weibull(0.7, scale=1e6), stats.weibull_min(0.7, scale=1e6)),
    (laws.lognormal(mu=1, sigma=0.5), stats.lognorm(0.5, scale=math.e)),
    (laws.rayleigh(sigma=3), stats.rayleigh(scale=3)),
    (laws.inverse_gaussian(mean=2, shape=5), stats.invgauss(2 / 5, scale=5)),
    (laws.lomax(4.5, 60), stats.lomax(4.5, scale=60)),
    (laws.phase_type([1, 0], [[-2, 2], [0, -2]]), stats.gamma(2, scale=0.5)),
    # The larger of two exponential times of rate 1.
    (laws.hypoexponential([2, 1]), stats.exponweib(2, 1)),
]
OTHERS = [
    (laws.lindley(0.8), 2.8 / (0.8 * 1.8), (0.64 + 3.2 + 2) / (0.64 * 1.8**2)),
    (laws.hyperexponential([0.25, 0.75], [1, 0.5]), 1.75, 6.5 - 1.75**2),
    (laws.deterministic(3), 3, 0),
    (laws.discrete([4, 0], [0.5, 0.5]), 2, 4),
    (laws.empirical([1, 3, 3, 5]), 3, 2),
    (laws.mixture([0.5, 0.5], [laws.deterministic(1), laws.uniform(0, 6)]), 2, 2.5),
    (laws.lognormal(mean=2, sd=1), 2, 1),
    (laws.weibull(2, mean=3), 3, 9 * (4 / math.pi - 1)),
    (laws.rayleigh(mean=3), 3, 9 * (4 / math.pi - 1)),
    (laws.inverse_gaussian(mean=2, sd=0.5), 2, 0.25),
]
EVERY = [row[0] for row in AGAINST_SCIPY + OTHERS]


@pytest.mark.parametrize(("law", "twin"), AGAINST_SCIPY, ids=lambda x: str(x)[:30] if isinstance(x, laws.Law) else "")
def test_agrees_with_scipy(law, twin):
    t = twin.ppf([1e-6, 0.01, 0.3, 0.5, 0.9, 0.9999])
    assert law.cdf(t) == close(twin.cdf(t))
    assert law.sf(t) == close(twin.sf(t))
    assert law.pdf(t) == close(twin.pdf(t))
    assert law.quantile(np.array([0.3])) == close(twin.ppf([0.3]))
    assert (law.mean, law.variance) == close((twin.mean(), twin.var()), 1e-7)


@pytest.mark.parametrize(("law", "mean", "variance"), OTHERS, ids=lambda x: str(x)[:30])
def test_moments(law, mean, variance):
    assert (law.mean, law.variance) == close((mean, variance), 1e-12)


@pytest.mark.parametrize("law", EVERY, ids=lambda x: str(x)[:30])
def test_the_solver_recovers_the_moments_and_samples_follow_the_law(law):
    life = smp.solve(smp.build(transitions={"a -> b": {"after": law}}, down=["b"]))
    assert (life.mtsf, life.mtsf_sd**2) == close((law.mean, law.variance))
    sample = law.sample(np.random.default_rng(1), 20_000)
    t = np.quantile(sample, [0.1, 0.5, 0.9], method="lower")
    assert law.cdf(t) == pytest.approx([np.mean(sample <= x) for x in t], abs=0.015)


@pytest.mark.parametrize("law", EVERY, ids=lambda x: str(x)[:30])
def test_the_text_of_a_law_reads_back(law):
    assert smp.check(one_unit(str(law))).clocks["repair"]["mean"] == close(law.mean, 1e-14)


@pytest.mark.parametrize("law", [law for law in EVERY if law.phase_count], ids=lambda x: str(x)[:30])
def test_phases_have_the_mean_of_their_law(law):
    start, moves, end = law.phases()
    generator = moves - np.diag(moves.sum(axis=1) + end)
    assert -np.linalg.solve(generator.T, start).sum() == close(law.mean)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.weibull_min(0.6, scale=1e6),
        stats.beta(0.5, 0.5, loc=1, scale=3),
        stats.truncnorm(-2, np.inf, loc=2),
        stats.fisk(3.5, scale=2),
        stats.mielke(3, 4.5),
        stats.pareto(2.5),
        stats.trapezoid(0.2, 0.7, scale=5),
        stats.poisson(2.5),
        stats.rv_discrete(values=([1, 4], [0.25, 0.75])),
        stats.Uniform(a=1, b=3),
    ],
    ids=lambda d: str(as_law(d))[:30],
)
def test_any_scipy_distribution(distribution):
    mean = float(distribution.mean())
    assert smp.solve(one_unit(distribution)).unavailability == close(mean / (10 + mean))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: laws.gamma(2, 0.5), "must be named"),
        (lambda: laws.exponential(2), r"exponential\(rate=...\) or exponential\(mean=...\)"),
        (lambda: laws.weibull(shape=2, scal=1), "Did you mean 'scale'"),
        (lambda: laws.weibull(shape=2, scale=1, mean=1), "exactly one"),
        (lambda: laws.lognormal(mu=1, sd=2), "either mu and sigma"),
        (lambda: laws.erlang(2.5, mean=1), "whole number"),
        (lambda: laws.uniform(3, 1), "above high"),
        (lambda: laws.deterministic(-1), "negative"),
        (lambda: laws.deterministic(math.nan), "finite"),
        (lambda: laws.discrete([1, 2], [0.5, 0.4]), "sum to 0.9"),
        (lambda: laws.phase_type([1, 0], [[-1, 1], [1, -1]]), "never ends"),
        (lambda: laws.empirical([]), "at least one"),
        (lambda: as_law(stats.norm(5)), "cannot be negative"),
        (lambda: as_law(stats.gamma), "not been given its parameters"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(smp.ModelError, match=words):
        make()
