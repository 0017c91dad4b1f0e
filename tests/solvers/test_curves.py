import math

import mpmath as mp
import numpy as np
import pytest
from scipy import linalg, stats

import smp
from smp.numerics.panels import nodes_on
from tests.systems import KINKED, SMOOTH, alternating, close, cold_pair, one_unit, parallel, random_sections


def within(curve, values, expected, promised):
    """The estimate keeps the promise, and the truth lies within the estimate."""
    assert curve.error <= promised
    assert values == pytest.approx(expected, abs=curve.error, rel=curve.error)


def fixed_repair_availability(t, rate, repair):
    return sum(stats.poisson.pmf(k, rate * (t - k * repair)) for k in range(int(t / repair) + 1))


def test_a_fixed_repair_on_and_beside_its_kinks():
    times = [0, 1e-9, 3, 10 - 1e-7, 10, 10 + 1e-7, 20, 25, 30, 333.3]
    curve = smp.curve(one_unit("deterministic(10)", 0.3), at=times)
    within(curve, curve.availability, [fixed_repair_availability(t, 0.3, 10) for t in times], 1e-6)
    within(curve, curve.count["failure"], 0.3 * curve.time["up"], 1e-6)
    assert curve.unreliability == close(-np.expm1(-0.3 * np.array(times)), 1e-6)


def test_two_fixed_times_with_no_common_measure():
    times, short, long = [1, math.sqrt(2), 1 + math.sqrt(2), 7.7], 1, math.sqrt(2)
    curve = smp.curve(one_unit(f"discrete([1, {long!r}], [0.5, 0.5])", 2), at=times)

    def exact(t):
        delays = [(i + j, i * short + j * long, math.comb(i + j, i) / 2 ** (i + j)) for i in range(9) for j in range(9)]
        return sum(chance * stats.poisson.pmf(k, 2 * (t - delay)) for k, delay, chance in delays if delay <= t)

    within(curve, curve.availability, [exact(t) for t in times], 1e-6)


def test_jumps_are_continuous_from_the_right():
    model = smp.build(
        transitions={
            "a -> b": {"after": "deterministic(0.1)", "event": "e"},
            "b -> a": {"after": "deterministic(0.2)"},
        },
        down=["b"],
    )
    curve = smp.curve(model, at=[0.0999999, 0.1, 0.2999999, 0.3, 0.7, 3e5 + 0.05, 3e5 + 0.15])
    within(curve, curve.availability, [1, 0, 0, 1, 0, 1, 0], 1e-6)
    within(curve, curve.count["e"], [0, 1, 1, 1, 3, 1e6, 1e6 + 1], 1e-6)


def test_a_sawtooth_never_smooths_out():
    model = smp.build(
        clocks={"test": "deterministic(100)"},
        transitions={"2 -> 1": {"rate": 2e-5}, "1 -> 0": {"rate": 1e-5}}
        | {f"{k} -> 2": {"clock": "test"} for k in "210"},
        down=["0"],
    )
    times = np.array([50, 100, 1e4 + 99, 1e8 + 1, 1e9 + 70])
    curve = smp.curve(model, at=times)
    lost = np.expm1(-1e-5 * (times % 100)) ** 2
    within(curve, curve.unavailability, lost, 1e-6)
    survived = np.log1p(-(math.expm1(-1e-3) ** 2)) * (times // 100) + np.log1p(-lost)
    assert curve.unreliability == close(-np.expm1(survived), 1e-6)


def test_an_atom_at_zero():
    model = smp.build(extends=one_unit("discrete([0, 5], [0.25, 0.75])"), initial="out")
    curve = smp.curve(model, at=[0, 1])
    within(curve, curve.availability, [0.25, 0.25 * math.exp(-0.075)], 1e-6)
    assert list(curve.reliability) == [0, 0]


@pytest.mark.parametrize("shape", [0.3, 2.5, 400.5])
def test_smooth_laws_against_a_series(shape):
    """With gamma times of one scale, every sum of lives and repairs is a gamma time."""
    arrows = {
        "a -> b": {"after": f"gamma({shape}, scale=1/{shape})"},
        "b -> a": {"after": f"gamma({shape / 2}, scale=1/{shape})"},
    }
    times = np.array([1e-4, 0.97, 1.5, 9.3, 61.2, 400.4])
    curve = smp.curve(smp.build(transitions=arrows, down=["b"]), at=times)
    k = np.arange(2000)[:, None]
    down = stats.gamma.cdf(times * shape, (1.5 * k + 1) * shape) - stats.gamma.cdf(
        times * shape, (1.5 * k + 1.5) * shape
    )
    within(curve, curve.unavailability, down.sum(axis=0), 1e-8)
    assert curve.unreliability[1:] == close(stats.gamma.cdf(times[1:] * shape, shape), 1e-6)


@pytest.mark.parametrize("law", ["exponential(mean=2)", "deterministic(2)", "weibull(shape=0.7, mean=2)"])
def test_a_small_unreliability_keeps_six_digits_at_any_horizon(law):
    model = parallel(4, 1e-6, law)
    curve, mtsf = smp.curve(model, at=[1e-12, 2e9, 1e15]), smp.solve(model).mtsf
    assert curve.unreliability == close([1e-72, 2e9 / mtsf, -math.expm1(-1e15 / mtsf)], 1e-6)
    assert not curve.notices


@pytest.mark.parametrize("law", [stats.lognorm(0.3, scale=5), stats.weibull_min(12, scale=5), stats.uniform(1, 1)])
def test_a_steep_start_keeps_six_digits(law):
    times = np.array([1.0001, 1.5, 3])
    curve = smp.curve(smp.build(transitions={"a -> b": {"after": law}}, down=["b"]), at=times)
    assert curve.unreliability == close(law.cdf(times), 1e-6)


def generator_of(sections):
    states = sorted({state for key in sections["transitions"] for state in key.split(" -> ")})
    q = np.zeros((len(states), len(states)))
    for key, causes in sections["transitions"].items():
        i, j = map(states.index, key.split(" -> "))
        for cause in causes:
            q[i, j] += float(cause["rate"].split("/")[0]) if "rate" in cause else 0.8 * cause["probability"]
    return q - np.diag(q.sum(axis=1))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("law", "route", "promised"),
    [
        ("exponential(rate=0.8)", "matrix exponential", 1e-8),
        (stats.expon(scale=1.25), "Laplace inversion", 1e-8),
        (
            smp.laws.mixture([1 - 1e-14, 1e-14], [smp.laws.exponential(rate=0.8), smp.laws.deterministic(1)]),
            "collocation",
            1e-6,
        ),
    ],
    ids=["markov", "laplace", "march"],
)
def test_every_route_against_scipy_expm(seed, law, route, promised):
    sections = random_sections(seed) | {"clocks": {"a": law, "b": law}}
    q, times = generator_of(sections), [0, 0.3, 4, 30]
    size = len(q)
    blocks = [linalg.expm(np.block([[q, np.eye(size)], [np.zeros((size, 2 * size))]]) * t)[0] for t in times]
    curve = smp.curve(smp.build(sections), at=times)
    assert route in curve.method
    within(curve, curve.unavailability, [row[size - 1] for row in blocks], promised)
    within(curve, curve.time["odd"], [row[size + 1 :: 2].sum() for row in blocks], promised)
    survival = [linalg.expm(q[:-1, :-1] * t)[0].sum() for t in times]
    within(curve, curve.reliability, survival, promised)
    lasting = linalg.expm(q[:-1, :-1] * 1.5).sum(axis=1)
    if seed == 0:
        assert smp.interval_reliability(smp.build(sections), times, 1.5) == pytest.approx(
            [row[: size - 1] @ lasting for row in blocks], abs=promised
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("laws", [SMOOTH, KINKED], ids=["smooth", "kinked"])
def test_curves_agree_with_the_long_run_and_the_mtsf(seed, laws):
    model = smp.build(random_sections(seed, laws))
    solution = smp.solve(model)
    # Every kink lies on a multiple of 1/8.
    mesh = np.concatenate([np.arange(0, 12, 0.125), np.geomspace(12, 60 * solution.mtsf + 13, 30)])
    times, weights = (each.ravel() for each in nodes_on(mesh, 8))
    curve = smp.curve(model, at=[*times, 1e9])
    assert curve.reliability[:-1] @ weights == close(solution.mtsf, 1e-7)
    assert curve.availability[-1] == pytest.approx(solution.availability, abs=curve.error)
    assert curve.rewards["net"][-1] / 1e9 == close(solution.rewards["net"], 1e-7)


def test_clocks_that_start_together_against_their_phases():
    times = [0.2, 1, 7]
    general = smp.curve(alternating(stats.gamma(3, scale=0.4), stats.gamma(2, scale=0.3)), at=times)
    phases = smp.curve(alternating("erlang(3, scale=0.4)", "erlang(2, scale=0.3)"), at=times)
    assert "Laplace" in general.method and "matrix exponential" in phases.method
    within(general, [*general.availability, *general.reliability], [*phases.availability, *phases.reliability], 1e-8)


def test_a_large_chain_of_independent_units():
    model = smp.build(
        variables={"x": {"size": 12, "max": 1}},
        rules={"flip": {"for": "i in 1..12", "rate": "1 if x[i] else 0.01", "then": {"x[i]": "1 - x[i]"}}},
        down="sum(x) >= 9",
        rewards={"failed": "time(sum(x))"},
    )
    times = np.array([0.5, 20, 1e9])
    curve, share = smp.curve(model, at=times), -np.expm1(-1.01 * times) / 101
    assert "uniformisation" in curve.method
    assert curve.unavailability == close(stats.binom.sf(8, 12, share), 1e-8)
    within(curve, curve.rewards["failed"], 12 * (times / 101 - share / 1.01), 1e-8)
    assert curve.unreliability[-1] == close(-math.expm1(-1e9 / smp.solve(model, measures="mtsf").mtsf), 1e-6)


def test_the_default_horizon_shows_the_curve():
    curve = smp.curve(cold_pair("deterministic(2)", 1e-4))
    assert curve.t[0] == 0 and curve.reliability[0] == 1 and 0.001 < curve.reliability[-1] < 0.1
    assert list(smp.curve("preparation-time", to=1, points=3).t) == [0, 0.5, 1]
    with pytest.raises(ValueError, match="read-only"):
        curve.reliability[0] = 0


@pytest.mark.parametrize(
    "asked",
    [{"at": [-1]}, {"at": []}, {"at": [math.nan]}, {"at": ["soon"]}, {"to": 0}, {"at": [1], "to": 2}, {"points": 1}],
)
def test_bad_times(asked):
    with pytest.raises(smp.ModelError):
        smp.curve("preparation-time", **asked)


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        ("deterministic(2)", lambda s: mp.exp(-2 * s)),
        ("gamma(0.5, scale=2)", lambda s: (1 + 2 * s) ** -0.5),
        ("uniform(0, 2)", lambda s: -mp.expm1(-2 * s) / (2 * s)),
    ],
)
def test_transforms_anywhere_in_the_plane(law, transform):
    points = [1e-9, 0.3, 2 + 50j, 3j, 200, -0.05 + 1j]
    with mp.workdps(40):
        down = [complex((1 - transform(s)) / s / (10 * s + 1 - transform(s))) for s in map(mp.mpc, points)]
    assert smp.transform(one_unit(law), points, measure="unavailability") == close(down)
    assert smp.transform(one_unit(law), 0) == close(10)


@pytest.mark.parametrize(
    "law", ["lomax(3, 1)", "lognormal(mu=0, sigma=0.1)", "weibull(shape=0.9, scale=1)", "gamma(0.5, rate=0.009)"]
)
def test_a_transform_that_does_not_exist(law):
    with pytest.raises(smp.AccuracyError, match="does not converge"):
        smp.transform(one_unit(law), -0.01, measure="availability")


def test_a_rate_that_races_a_heavy_tail_lets_the_transform_exist():
    arrows = {"a -> b": [{"clock": "c"}, {"rate": 1}]}
    model = smp.build(clocks={"c": "lomax(3, 1)"}, transitions=arrows, down=["b"])
    assert smp.transform(model, -0.2) == close(
        float(mp.quad(lambda t: mp.exp(-0.8 * t) / (1 + t) ** 3, [0, 1, mp.inf]))
    )


def test_quantiles():
    life = smp.build(transitions={"a -> b": {"after": "weibull(shape=2.5, scale=100)"}}, down=["b"])
    chances = [1e-12, 0.1, 0.999]
    assert smp.quantile(life, chances) == close(stats.weibull_min(2.5, scale=100).ppf(chances), 1e-6)
    arrows = {
        "a -> b": {"after": "deterministic(3)", "probability": 0.5},
        "a -> c": {"after": "deterministic(1)", "probability": 0.5},
    }
    assert smp.quantile(smp.build(transitions=arrows, down=["b"]), [0.2, 0.5, 0.6]) == close([3, 3, math.inf], 1e-8)


def test_interval_reliability_needs_the_age_of_a_clock():
    aging = smp.build(
        transitions={"a -> b": {"after": "uniform(0, 4)"}, "b -> a": {"after": "deterministic(1)"}}, down=["b"]
    )
    # At long range it is the mean excess life beyond the interval, over the mean cycle.
    assert smp.interval_reliability(aging, [0, 0.5, 500], 1) == pytest.approx([0.75, 0.625, 9 / 8 / 3], abs=1e-6)
    memoryless = smp.interval_reliability(one_unit("deterministic(10)", 0.3), 25, 2)
    assert memoryless == pytest.approx(fixed_repair_availability(25, 0.3, 10) * math.exp(-0.6), abs=1e-6)


def test_the_kernel():
    model = cold_pair("deterministic(2)", 0.5)
    kernel = smp.kernel(model, [0, 1, 2])
    assert smp.chain(model).regenerative == ("2", "1") and type(kernel).__name__ == "COO"
    expected = [
        np.zeros((2, 2)),
        [[0, 1 - math.exp(-0.5)], [0, 0]],
        [[0, 1 - 1 / math.e], [1 / math.e, 1 - 1 / math.e]],
    ]
    assert kernel.todense() == pytest.approx(np.array(expected), abs=1e-12)


def test_quantiles_that_cannot_be_vouched_for():
    fates = smp.build(transitions={"a -> b": {"rate": 1}, "a -> c": {"rate": 1}}, down=["b"])
    assert smp.quantile(fates, [0.25, 0.6]) == close([math.log(2) / 2, math.inf], 1e-8)
    with pytest.raises(smp.AccuracyError, match="only in the limit"):
        smp.quantile(fates, 0.5)
    with pytest.raises(smp.AccuracyError, match="limited to"):
        smp.quantile(cold_pair("deterministic(2)"), 1 - 1e-12)


def test_a_down_state_left_at_once_is_outside_the_interval():
    model = smp.build(transitions={"d -> u": {"after": "deterministic(0)"}, "u -> d": {"rate": 1}}, down=["d"])
    assert smp.interval_reliability(model, 0, 1) == pytest.approx(1 / math.e, abs=1e-6)


def test_a_bounded_life_on_a_grid_that_hits_its_start():
    curve = smp.curve(smp.build(transitions={"a -> b": {"after": "uniform(0.25, 0.75)"}}, down=["b"]), to=1)
    within(curve, curve.unreliability, np.clip(2 * curve.t - 0.5, 0, 1), 1e-6)


def test_a_steep_start_under_a_bounded_law_keeps_its_digits():
    """No delivery comes before t = 3, so until then the stock runs out after an Erlang time."""
    rules = {
        "demand": {"when": "n > 0", "rate": 1, "then": {"n": "n - 1"}},
        "deliver": {"when": "n <= 8", "clock": "lead", "then": {"n": "n + 12"}},
    }
    variables = {"n": {"max": 20, "initial": 20}}
    model = smp.build(clocks={"lead": "triangular(3, 5, 12)"}, variables=variables, rules=rules, down="n == 0")
    curve = smp.curve(model, to=160)
    expected = [float(mp.gammainc(20, 0, t, regularized=True)) for t in curve.t[1:4]]
    assert not curve.notices and curve.unreliability[1:4] == close(expected, 1e-6)
