"""Derivatives against those of closed forms."""

import math

import mpmath
import pytest

import smp


def check(result, measure, formula, point):
    """Each derivative is within 1e-7, and within the error that it states."""
    with mpmath.workdps(60):
        point = {name: mpmath.mpf(repr(value)) for name, value in point.items()}
        for name, x in point.items():
            true = mpmath.diff(lambda y, name=name: formula(**point | {name: y}), x)
            slope = result[measure][name]
            assert slope.derivative == pytest.approx(float(true), rel=1e-7, abs=0)
            assert slope.elasticity == pytest.approx(float(true * x / formula(**point)), rel=1e-7, abs=0)
            assert abs(slope.derivative - true) <= slope.error <= 1e-6 * abs(true)


def unit(rate, **parameters):
    return smp.build(
        parameters=parameters, transitions={"on -> off": {"rate": rate}, "off -> on": {"rate": 1}}, down=["off"]
    )


@pytest.mark.parametrize("a", [0.1, 1e-6])
def test_a_pair_even_when_its_availability_is_twelve_nines(a):
    point = {"a": a, "T": 2}
    model = smp.build(
        parameters=point | {"K": 100},
        clocks={"repair": "deterministic(T)"},
        transitions={
            "2 -> 1": {"rate": "a"},
            "1 -> 2": {"clock": "repair"},
            "1 -> 0": {"rate": "a"},
            "0 -> 1": {"clock": "repair"},
        },
        down=["0"],
        groups={"working": ["1", "2"]},
        rewards={"profit": "K*time(up)"},
    )

    def availability(a, T):
        return 1 / (mpmath.exp(-a * T) + a * T)

    result = smp.sensitivity(model, measures=["mtsf", "availability", "working", "profit"])
    check(result, "mtsf", lambda a, T: (1 - 1 / mpmath.expm1(-a * T)) / a, point)
    check(result, "availability", availability, point)
    check(result, "working", availability, point)
    check(result, "profit", lambda a, T, K: K * availability(a, T), point | {"K": 100})
    assert list(result["mtsf"]) == ["a", "T", "K"] and result["mtsf"]["K"].derivative == 0 and not result.notices
    assert result.to_json()["mtsf"]["a"]["elasticity"] == result["mtsf"]["a"].elasticity


@pytest.mark.parametrize("c", [1, 0.999999, 0.5, 0])
@pytest.mark.parametrize("b", [0, 1e-14, 0.3])
def test_parameters_at_or_near_a_bound(b, c):
    point = {"b": b, "c": c}
    model = smp.build(
        parameters=point,
        transitions={
            "2 -> 1": [{"rate": 1e-4, "probability": "c"}, {"rate": "b"}],
            "2 -> 0": {"rate": 1e-4, "probability": "1 - c"},
            "1 -> 2": {"rate": 1},
            "1 -> 0": {"rate": 2e-4},
        },
        down=["0"],
    )

    def mtsf(b, c):
        a = mpmath.mpf("1e-4")
        return (1 + 2 * a + a * c + b) / ((a + b) * (1 + 2 * a) - a * c - b)

    check(smp.sensitivity(model, measures="mtsf"), "mtsf", mtsf, point)


def test_derived_parameters_follow_and_lists_go_by_entry():
    model = unit("rates[1] + rates[2]*twice", a=0.5, twice="2*a", rates=[0.25, 3])
    result = smp.sensitivity(model, measures="mtsf")
    slopes = {name: slope.derivative * 3.25**2 for name, slope in result["mtsf"].items()}
    assert slopes == pytest.approx({"a": -6, "twice": -3, "rates[1]": -1, "rates[2]": -1}, rel=1e-8)
    assert "'twice'" in result.notices[0]
    assert list(smp.sensitivity(model, measures="mtsf", parameters="rates[2]")["mtsf"]) == ["rates[2]"]
    with pytest.raises(smp.ModelError, match="count from 1"):
        smp.sensitivity(model, parameters="rates[0]")


def test_whole_numbers_and_shares_that_must_sum_to_one_are_left_out():
    model = smp.build(
        parameters={"k": 3, "T": 600, "p": 0.25, "q": 0.75},
        transitions={
            "on -> off": {"after": "erlang(shape=k, mean=T)", "probability": "p"},
            "on -> on": {"after": "deterministic(T)", "probability": "q"},
        },
        down=["off"],
    )
    result = smp.sensitivity(model, measures="mtsf")
    assert list(result["mtsf"]) == ["T"] and result["mtsf"]["T"].derivative == pytest.approx(4, rel=1e-8)
    assert "'k'" in result.notices[0] and "'p' and 'q'" in result.notices[1]
    with pytest.raises(smp.ModelError, match="whole number"):
        smp.sensitivity(model, parameters="k")


@pytest.mark.parametrize(
    ("rate", "x"), [("max(x, 1.5)", 1.5), ("floor(2*x)", 1.5), ("1 + sqrt(x)", 0), ("1 + abs(x)", 0)]
)
def test_a_kink_a_jump_or_an_infinite_slope_has_no_derivative(rate, x):
    result = smp.sensitivity(unit(rate, x=x), measures="mtsf")
    assert result.to_json()["mtsf"]["x"]["derivative"] is None and "no derivative" in result.notices[0]


@pytest.mark.parametrize(
    ("rate", "x", "expected"),
    [
        ("max(x, 1.5)", 1.50001, -1 / 1.50001**2),
        ("max(x, 1.5)", 1.49999, 0),
        ("1 + (x - 2)^2", 2, 0),
        ("1 + x^3", 0, 0),
    ],
)
def test_beside_a_kink_and_at_a_level_point(rate, x, expected):
    slope = smp.sensitivity(unit(rate, x=x), measures="mtsf")["mtsf"]["x"]
    assert slope.derivative == pytest.approx(expected, rel=1e-7, abs=0)


def test_an_infinite_measure_has_no_derivative_and_the_others_keep_theirs():
    arrows = {"new -> on": {"rate": 1}, "on -> off": {"rate": "a"}, "off -> on": {"rate": 1}}
    result = smp.sensitivity(smp.build(parameters={"a": 0}, transitions=arrows, down=["off"]))
    assert math.isnan(result["mtsf"]["a"].derivative) and "mtsf is infinite" in repr(result)
    assert result["availability"]["a"].derivative == pytest.approx(-1, rel=1e-7)
    assert result["unavailability"]["a"].derivative == pytest.approx(1, rel=1e-7)


def test_the_derivative_of_an_approximation_is_labelled():
    transitions = {}
    for other in "01":
        transitions |= {f"0{other} -> 1{other}": {"rate": "a"}, f"1{other} -> 0{other}": {"clock": "x"}}
        transitions |= {f"{other}0 -> {other}1": {"rate": 0.1}, f"{other}1 -> {other}0": {"clock": "y"}}
    clocks = dict.fromkeys("xy", "uniform(0, 2)")
    model = smp.build(parameters={"a": 0.1}, clocks=clocks, transitions=transitions, down=["11"])
    result = smp.sensitivity(model, measures="unavailability")
    slope = result["unavailability"]["a"]
    assert not result.exact and not slope.exact and "APPROXIMATE" in repr(result)
    assert abs(slope.derivative - 1 / (11 * 1.1**2)) <= slope.error < 0.01 * slope.derivative
