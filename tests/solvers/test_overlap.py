"""Several general clocks at once."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import smp
from tests.systems import alternating, close, two_crews


def area(function, *points):
    return sum(integrate.quad(function, a, b, epsabs=0, epsrel=1e-12)[0] for a, b in pairwise(points))


@pytest.mark.parametrize(
    ("life", "repair"),
    [
        (stats.weibull_min(2, scale=1.2), stats.gamma(2.5, scale=0.1)),
        (stats.weibull_min(0.6, scale=5), stats.lognorm(1, scale=0.5)),
        (stats.weibull_min(4, scale=1000), stats.uniform(0, 1)),
    ],
)
def test_a_life_and_a_repair_that_start_together(life, repair):
    solution = smp.solve(alternating(life, repair))
    cuts = [0, *repair.ppf([0.01, 0.5, 0.99]), repair.isf(1e-25)]
    lost = area(lambda t: life.cdf(t) * repair.pdf(t), *cuts)
    waiting = area(lambda t: life.cdf(t) * repair.sf(t), *cuts)
    assert solution.exact and "start together" in solution.method
    assert solution.mtsf == close(life.mean() * (1 + 1 / lost))
    assert solution.unavailability == close(waiting / (life.mean() + waiting))


def test_replacement_at_an_age():
    model = smp.build(
        clocks={"life": "weibull(shape=3, scale=100)", "age": "deterministic(60)"},
        transitions={
            "on -> off": {"clock": "life"},
            "on -> on": {"clock": "age", "restart": "life"},
            "off -> on": {"rate": 0.5},
        },
        down=["off"],
    )
    life = stats.weibull_min(3, scale=100)
    assert smp.solve(model).mtsf == close(area(life.sf, 0, 60) / life.cdf(60))
    assert smp.chain(model).p["on"]["on"] == close(life.sf(60))


def test_three_clocks_with_fast_moves_between_them():
    """Three jobs start together, while something else flickers a million times faster."""
    ends = {"a": "uniform(0, 1)", "b": "uniform(0, 2)", "c": "deterministic(1.5)"}
    rules = {name: {"when": f"not {name}", "clock": f"{name}_job", "then": {name: 1}} for name in ends}
    rules["flicker"] = {"when": "a + b + c < 3", "rate": "1e6*(1 + 2*x)", "then": {"x": "1 - x"}}
    rules["again"] = {"when": "a + b + c == 3", "rate": 1, "then": {"a": 0, "b": 0, "c": 0}}
    variables = {name: {"max": 1} for name in "abcx"}
    clocks = {f"{name}_job": law for name, law in ends.items()}
    solution = smp.solve(
        smp.build(clocks=clocks, variables=variables, rules=rules, down="a + b + c == 3", groups={"lit": "x"})
    )
    longest = 1.5 + 0.5**2 / 4
    assert solution.exact
    assert (solution.mtsf, solution.availability) == close((longest, longest / (longest + 1)))
    assert solution.groups["lit"] == close(0.25)


@pytest.mark.parametrize(
    "first", ["erlang(3, mean=4)", "hyperexponential([0.5, 0.5], [0.5, 1/6])", "hypoexponential([1, 1/3])"]
)
def test_phase_type_laws_are_written_out_exactly(first):
    solution = smp.solve(two_crews(first, "weibull(shape=0.8, mean=3)"))
    assert solution.exact and "'first' written out" in solution.method
    assert solution.unavailability == close(4 / 24 * 3 / 15.5)
    assert solution.failure_frequency == close(4 / 24 * 3 / 15.5 * (1 / 4 + 1 / 3))


def staggered(first, second):
    """The second job starts at a random time while the first runs, and the system fails when both are done."""
    return smp.build(
        clocks={"first": first, "second": second},
        variables={"a": {"max": 1}, "b": {"max": 2}},
        rules={
            "a_done": {"when": "a == 0", "clock": "first", "then": {"a": 1}},
            "b_starts": {"when": "b == 0", "rate": 1, "then": {"b": 1}},
            "b_done": {"when": "b == 1", "clock": "second", "then": {"b": 2}},
        },
        down="a == 1 and b == 2",
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("deterministic(3)", "deterministic(1)"),
        ("weibull(shape=2, scale=3)", "deterministic(1)"),
        ("uniform(1, 4)", "deterministic(1)"),
    ],
)
def test_a_fit_is_labelled_and_its_error_is_honest(first, second):
    done = {"d": lambda t: 1.0 * (t >= 3), "w": stats.weibull_min(2, scale=3).cdf, "u": stats.uniform(1, 3).cdf}[
        first[0]
    ]

    def reliability(t):
        return 1 - done(t) * -math.expm1(-max(t - 1, 0))

    solution = smp.solve(staggered(first, second), measures=["mtsf", "mtsf_sd"])
    assert not solution.exact and "APPROXIMATE" in str(solution)
    assert "'first' and 'second' overlap" in solution.notices[0]
    assert solution.error <= 1e-3
    assert solution.mtsf == close(area(reliability, 0, 1, 3, 4, 60), solution.error)


def test_a_fitted_curve_is_labelled_and_its_error_is_honest():
    times = np.array([2.0, 5.0, 40.0])
    curve = smp.curve(two_crews("weibull(shape=2, mean=4)", "uniform(1, 5)", a=0.2, b=0.3), at=times)
    alone = [
        smp.curve(
            smp.build(transitions={"u -> d": {"rate": rate}, "d -> u": {"after": law}}, down=["d"]), at=times
        ).unavailability
        for rate, law in ((0.2, "weibull(shape=2, mean=4)"), (0.3, "uniform(1, 5)"))
    ]
    assert not curve.exact and curve.error <= 1e-3
    assert curve.unavailability == pytest.approx(alone[0] * alone[1], abs=curve.error)


def test_a_fitted_chain_is_labelled():
    chain = smp.chain(two_crews("deterministic(4)", "uniform(1, 5)"))
    assert not chain.exact and "approximation" in chain.notices[0]
    assert [sum(row.values()) for row in chain.p.values()] == close([1] * len(chain.p))


def test_bare_numbers_are_never_approximate():
    with pytest.raises(smp.AccuracyError, match="overlap"):
        smp.transform(two_crews("deterministic(4)", "uniform(1, 5)"), 1, measure="availability")


def test_the_chain_when_one_clock_outlives_another():
    chain = smp.chain(alternating("exponential(rate=1)", "exponential(rate=3)"))
    assert chain.regenerative == ("ready", "mending")
    assert (chain.sojourn["mending"], chain.cycle["mending"]) == close((1 / 4, 1 + 1 / 3 - 1 / 4))
    assert set(chain.via["mending"]["mending"]) == {"ready", "out"}
    assert len(smp.chain(smp.load("degrading-repair").set(k=2)).regenerative) > 4


def racing(limit):
    arrows = {"s -> t": {"rate": 1}, "s -> s": {"clock": "A"}, "t -> s": {"clock": "A"}, "t -> d": {"clock": "C"}}
    return smp.build(clocks={"A": "deterministic(1)", "C": f"deterministic({limit})"}, transitions=arrows, down=["d"])


def test_a_fit_does_not_make_the_impossible_happen():
    solution = smp.solve(racing(1.5))
    assert solution.exact
    assert (solution.mtsf, solution.failure_probability, solution.unavailability) == (math.inf, 0, 0)


def calendar(repair):
    """A hidden failure is found by a test every 10 time units, and the calendar goes on during the repair."""
    arrows = {"ok -> hidden": {"rate": 0.05}, "repair -> ok": {"clock": "mend"}}
    arrows |= {arrow: {"clock": "test"} for arrow in ("ok -> ok", "hidden -> repair", "repair -> repair")}
    clocks = {"test": "deterministic(10)", "mend": repair}
    return smp.build(parameters={"d": 2}, clocks=clocks, transitions=arrows, down=["hidden", "repair"])


def calendar_availability(d):
    """A period starts sound or in repair, and the failure in it is found at its end."""
    fails = [-math.expm1(-0.05 * exposed) for exposed in (10, 10 - d)]
    in_repair = fails[0] / (1 - fails[1] + fails[0])
    return ((1 - in_repair) * fails[0] + in_repair * fails[1]) / 0.05 / 10


def test_a_repair_that_always_ends_before_the_next_test_is_exact():
    model = calendar("deterministic(d)")
    solution, curve = smp.solve(model), smp.curve(model, at=[11, 15])
    assert solution.exact and curve.exact and smp.chain(model).exact
    assert solution.availability == close(calendar_availability(2))
    sound = math.exp(-0.5)
    expected = [sound * math.exp(-0.05), sound * math.exp(-0.25) + (1 - sound) * math.exp(-0.15)]
    assert curve.availability == pytest.approx(expected, abs=1e-6)


def test_a_fitted_curve_keeps_the_periodic_clock_exact():
    repair, sound = stats.weibull_min(2, scale=2), math.exp(-0.5)
    curve = smp.curve(calendar(repair), at=[9.9, 10, 15])
    mended = area(lambda r: repair.pdf(r) * math.exp(-0.05 * (5 - r)), 0, 5)
    expected = [math.exp(-0.495), sound, sound * math.exp(-0.25) + (1 - sound) * mended]
    assert "'mend' fitted" in curve.method and curve.error <= 1e-3
    assert curve.availability == pytest.approx(expected, abs=curve.error)


@pytest.mark.parametrize(("first", "second"), [([1.29, 2.67], [2.945, 5.655]), ([4.86], [2.635, 4.785])])
def test_the_error_of_a_fit_is_honest_where_two_jumps_nearly_meet(first, second):
    solution = smp.solve(staggered(f"empirical({first})", f"empirical({second})"), measures="mtsf")
    ends = [b + 1 if a <= b else a + math.exp(b - a) for a in first for b in second]
    assert solution.mtsf == close(sum(ends) / len(ends), solution.error)


def test_a_sweep_notices_where_a_lost_race_can_be_won():
    sweep = smp.sweep(calendar("deterministic(d)"), {"d": [1, 2, 3, 4, 5, 14]}, measures="availability")
    assert sweep.columns["exact"].tolist() == [True] * 5 + [False]
    assert sweep.columns["availability"][:5] == close([calendar_availability(d) for d in range(1, 6)])


def test_a_fit_that_has_not_settled_says_how_far_off_it_may_be():
    p = -math.expm1(-0.1)
    solution = smp.solve(racing(0.9), measures="mtsf")
    assert solution.mtsf == close((2 - p - 1.1 * math.exp(-0.1)) / p + 0.9, solution.error)


def test_a_flattened_sawtooth_is_within_its_error():
    rules = {f"{x}_fails": {"when": f"not {x}", "rate": 0.2, "then": {x: 1}} for x in "xy"}
    rules |= {f"{x}_tested": {"clock": f"{x}_test", "then": {x: 0}} for x in "xy"}
    clocks = {"x_test": "deterministic(1)", "y_test": "deterministic(1.41421356237)"}
    variables, groups = {x: {"max": 1} for x in "xy"}, {"first": "x", "second": "y"}
    curve = smp.curve(
        smp.build(clocks=clocks, variables=variables, rules=rules, down="x and y", groups=groups), at=20.9
    )
    truth = [-math.expm1(-0.2 * (20.9 % period)) for period in (1, 1.41421356237)]
    assert [curve.groups[name][0] for name in groups] == pytest.approx(truth, abs=curve.error)


def test_independent_units_with_four_general_clocks():
    laws = {"x_life": "weibull(shape=2, mean=90)", "y_life": "weibull(shape=1.5, mean=40)"}
    laws |= {"x_repair": "lognormal(mean=10, sd=3)", "y_repair": "gamma(2.5, mean=10)"}
    rules = {f"{x}_fails": {"when": f"not {x}", "clock": f"{x}_life", "then": {x: 1}} for x in "xy"}
    rules |= {f"{x}_mended": {"when": x, "clock": f"{x}_repair", "then": {x: 0}} for x in "xy"}
    model = smp.build(clocks=laws, variables={x: {"max": 1} for x in "xy"}, rules=rules, down="x and y")
    solution = smp.solve(model, measures="unavailability")
    assert solution.error <= 1e-3
    assert solution.unavailability == close(0.1 * 0.2, solution.error)
