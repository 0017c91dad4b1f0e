"""Roots and optima against closed forms, and what is said when there is no plain answer."""

import math

import mpmath
import pytest

import smp


def shaped(formula, **parameters):
    """A model whose reward `f` is this formula."""
    return smp.build(
        parameters={"x": 0.5} | parameters,
        transitions={"a -> b": {"rate": 1}, "b -> a": {"rate": 1}},
        down=["b"],
        rewards={"f": f"2*({formula})*time(up)"},
    )


PAIR = smp.build(
    parameters={"a": 0.1},
    transitions={"2 -> 1": {"rate": "a"}, "1 -> 2": {"rate": 1}, "1 -> 0": {"rate": "a"}, "0 -> 1": {"rate": 1}},
    down=["0"],
    rewards={"profit": "10*time(up) - 60*time(down)"},
)
SPARES = smp.build(
    parameters={"n": 2, "mu": 1},
    variables={"failed": {"max": "n"}},
    rules={
        "failure": {"when": "failed < n", "rate": 0.5, "then": {"failed": "failed + 1"}},
        "repair": {"when": "failed > 0", "rate": "mu", "then": {"failed": "failed - 1"}},
    },
    down="failed == n",
    rewards={"cost": "1000*time(down) + (n + 5*mu)*(time(up) + time(down))"},
)
AGE = smp.build(
    parameters={"T": 600},
    clocks={"life": "weibull(shape=2, scale=1000)", "limit": "deterministic(T)"},
    transitions={
        "on -> off": {"clock": "life", "event": "breakdown"},
        "on -> on": {"clock": "limit", "restart": "life", "event": "planned"},
        "off -> on": {"rate": 0.1},
    },
    down=["off"],
    rewards={"cost": "5000*count(breakdown) + 700*count(planned)"},
)


def age_cost(age):
    failing = -mpmath.expm1(-((age / 1000) ** 2))
    return (700 + 4300 * failing) / (500 * mpmath.sqrt(mpmath.pi) * mpmath.erf(age / 1000) + 10 * failing)


def spares_cost(n, mu):
    return 1000 * (0.5 / mu) ** n / sum((0.5 / mu) ** k for k in range(n + 1)) + n + 5 * mu


def test_break_even():
    # Profit is 0 where 10 (1 + a) = 60 a².
    result = smp.root(PAIR, {"a": (0.01, 5)}, measure="profit")
    assert result.at["a"] == pytest.approx(0.5, rel=1e-12) and abs(result.value) < 1e-12 and not result.notices
    assert result.to_json()["at"] == {"a": result.at["a"]}


def test_the_rate_that_gives_an_mtsf_from_a_range_that_starts_at_zero():
    # MTSF = (1 + 2a)/a², which is infinite at 0.
    for mtsf in (1e3, 1e22):
        result = smp.root(PAIR, {"a": "0:1"}, measure="mtsf", equals=mtsf)
        assert result.at["a"] == pytest.approx((1 + math.sqrt(1 + mtsf)) / mtsf, rel=1e-11)


def test_an_availability_of_twelve_nines():
    a = smp.root(PAIR, {"a": (1e-9, 1)}, measure="availability", equals=0.999999999999).at["a"]
    assert a * a / (1 + a + a * a) == pytest.approx(1e-12, rel=1e-10, abs=0)


def test_several_crossings_are_all_found():
    result = smp.root(AGE, {"T": (0, 3000)}, measure="cost", equals=4)
    expected = [float(mpmath.findroot(lambda age: age_cost(age) - 4, start)) for start in (200, 800)]
    assert result.crossings == pytest.approx(expected, rel=1e-9) and "several" in result.notices[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("(x - 1.3)*(x - 1.3001)", [1.3, 1.3001]),
        ("x - 1", [1]),
        ("x - 3", [3]),
        ("(x - 1.01)/(x - 2.0123)", [1.01]),
        ("sqrt(x - 1.51) - 0.01", [1.5101]),
        ("abs(x - 1.7) - 0.2", [1.5, 1.9]),
    ],
)
def test_crossings_that_are_easy_to_miss(formula, expected):
    model = shaped(formula, x=2.5)
    assert smp.root(model, {"x": (1, 3)}, measure="f").crossings == pytest.approx(expected, rel=1e-10)


def test_a_measure_that_only_touches_the_value():
    assert smp.root(shaped("1 + (x - 1.3)^2"), {"x": (1, 3)}, measure="f", equals=1).at["x"] == pytest.approx(1.3)


@pytest.mark.parametrize(
    "formula", ["1/(x - 1.2345)", "1/(x*x - 2)", "floor(3*x) - 4.5", "x - 2 + (1e-4 if x > 2 else -1e-4)"]
)
def test_a_jump_or_a_pole_is_no_root(formula):
    with pytest.raises(smp.ModelError, match=r"no crossing.*\n.*jumps across 0"):
        smp.root(shaped(formula), {"x": (1, 3)}, measure="f")


def test_no_crossing_says_which_values_there_are():
    with pytest.raises(smp.ModelError, match=r"no crossing.*\n.*between 3 \(at a = 1\) and 120 \(at a = 0.1\)"):
        smp.root(PAIR, {"a": (0.1, 1)}, measure="mtsf", equals=1000)


def test_the_whole_number_at_which_a_value_is_passed():
    # The unavailability is 1/(2^(n + 1) - 1).
    result = smp.root(SPARES, {"n": (1, 12)}, measure="unavailability", equals=1e-3)
    assert result.at == {"n": 9} and "without equalling" in result.notices[0]


@pytest.mark.parametrize("vary", [{"a": (1, 0)}, {"a": "1,2,3"}, {"a": (0, math.inf)}, {"a": "0:1:5"}])
def test_a_root_needs_a_range(vary):
    with pytest.raises(smp.ModelError, match=r"range|two ends"):
        smp.root(PAIR, vary, measure="mtsf", equals=5)


def test_the_best_replacement_age():
    best = mpmath.findroot(lambda age: mpmath.diff(age_cost, age), 400)
    result = smp.optimize(AGE, {"T": (100, 2000)}, minimize="cost")
    assert result.at["T"] == pytest.approx(float(best), rel=1e-8)
    assert result.value == pytest.approx(float(age_cost(best)), rel=1e-10)
    assert not result.on_edge and not result.notices


def test_an_optimum_on_the_edge():
    result = smp.optimize(PAIR, {"a": "1e-9:1e-3"}, maximize="availability")
    assert result.at == {"a": 1e-9} and result.on_edge == ("a",)
    assert len(result.notices) == 1 and "lower end" in result.notices[0]


def test_a_measure_that_levels_off_is_best_on_the_edge():
    result = smp.optimize(shaped("1 + exp(-x)"), {"x": (0, 500)}, minimize="f")
    assert result.at == {"x": 500} and len(result.notices) == 2 and "flat" in result.notices[1]


def test_a_parameter_that_makes_no_difference():
    result = smp.optimize(shaped("x"), {"x": (0, 1)}, maximize="mtsf")
    assert "no difference" in result.notices[0] and not result.on_edge


def test_the_best_of_several_optima():
    result = smp.optimize(shaped("min((x - 1)^2 + 1, 400*(x - 3.03)^2 + 0.9)"), {"x": (0, 4)}, minimize="f")
    assert result.at["x"] == pytest.approx(3.03, rel=1e-8) and "also 1 at x = 1" in result.notices[0]


@pytest.mark.parametrize("formula", ["1/(x*x - 2)", "-x if x < 1.41421356 else x"])
def test_an_optimum_at_a_pole_or_a_jump_is_pointed_out(formula):
    result = smp.optimize(shaped(formula), {"x": (1, 3)}, minimize="f")
    assert result.at["x"] == pytest.approx(math.sqrt(2), rel=1e-6) and "jumps" in result.notices[0]


def test_the_best_whole_number():
    result = smp.optimize(SPARES, {"n": "1:14"}, minimize="cost")
    assert result.at == {"n": min(range(1, 15), key=lambda n: spares_cost(n, 1))} and type(result.at["n"]) is int
    assert smp.optimize(shaped("(x - 7654.4)^2"), {"x": "1..100000"}, minimize="f").at == {"x": 7654}


def test_a_whole_and_a_real_parameter_together():
    speeds = {
        n: mpmath.findroot(lambda mu, n=n: mpmath.diff(lambda y: spares_cost(n, y), mu), 1.3) for n in (4, 5, 6, 7)
    }
    n = min(speeds, key=lambda n: spares_cost(n, speeds[n]))
    result = smp.optimize(SPARES, {"n": (3, 8), "mu": (0.6, 4)}, minimize="cost")
    assert result.at == {"n": n, "mu": pytest.approx(float(speeds[n]), rel=1e-7)} and not result.notices


def test_two_real_parameters():
    model = shaped("1 + (x - 2)^2 + 10*(y - x*x/4 - 0.3)^2", y=0.5)
    assert dict(smp.optimize(model, {"x": (0, 5), "y": (-1, 3)}, minimize="f").at) == pytest.approx({"x": 2, "y": 1.3})


def test_a_choice_of_laws():
    laws = "exponential(mean=900), weibull(shape=3, mean=900)"
    result = smp.optimize(AGE, {"life": laws, "T": "300,400,500"}, minimize="cost")
    assert result.at == {"life": "weibull(shape=3, mean=900)", "T": 400}


def test_one_goal_is_needed():
    with pytest.raises(smp.ModelError, match="one goal"):
        smp.optimize(PAIR, {"a": (0, 1)})


def test_states_past_the_first_failure_do_not_coarsen_a_search_on_the_mtsf():
    # 15 units in series have 32,768 states, but fail in one step: the MTSF is 1/(15 r), with a narrow dip at 0.56.
    series = smp.build(
        parameters={"x": 0.5, "r": "1 + 5*exp(-((x - 0.56)/0.008)^2)"},
        variables={"failed": {"max": 1, "size": 15}},
        rules={"failure": {"for": "i in 1..15", "when": "failed[i] == 0", "rate": "r", "then": {"failed[i]": 1}}},
        down="sum(failed) > 0",
    )
    best = smp.optimize(series, {"x": (0.2, 1)}, minimize="mtsf")
    assert (best.at["x"], best.value) == pytest.approx((0.56, 1 / 90), rel=1e-6)
    half_width = 0.008 * math.sqrt(math.log(5))
    found = smp.root(series, {"x": (0.2, 1)}, measure="mtsf", equals=1 / 30)
    assert found.crossings == pytest.approx((0.56 - half_width, 0.56 + half_width), rel=1e-9)


def test_an_empty_goal_is_quoted_as_given():
    with pytest.raises(smp.ModelError, match="no measure ''"):
        smp.optimize(AGE, {"T": (100, 2000)}, minimize="")
