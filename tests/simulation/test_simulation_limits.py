"""Models on which a plain average of a finite run is wrong, or has nothing to show."""

import math
from itertools import count
from types import SimpleNamespace

import pytest

import smp
from smp.simulation import rounds, simulate, walker

INFINITE = smp.Estimate(math.inf, math.inf, math.inf)


@pytest.fixture(autouse=True)
def steady_clock(monkeypatch):
    """A clock that moves on by 10 ms at each look, so that budgets end at the same place on every machine."""
    looks = count()
    for module in (rounds, simulate, walker):
        monkeypatch.setattr(module, "time", SimpleNamespace(time=lambda: next(looks) / 100))


def graph(transitions, down=("out",), **more):
    """A number is a rate, and text a holding time."""
    kinds = {int: "rate", float: "rate", str: "after"}
    edges = {arrow: {kinds[type(v)]: v} if type(v) in kinds else v for arrow, v in transitions.items()}
    return smp.build(transitions=edges, down=list(down), **more)


def run(model, **options):
    return smp.simulate(model, **{"seed": 1, "budget": 1, "precision": 0.05} | options)


def exactly(value):
    return smp.Estimate(value, value, value)


def near(estimate, value):
    return abs(estimate.estimate - value) <= estimate.high - estimate.low < 0.2 * abs(value)


def test_a_rare_end_still_makes_the_availability_zero():
    result = run(graph({"up -> out": 1, "out -> up": 1, "up -> lost": 1e-12}, ["out", "lost"]))
    assert (result.availability, result.unavailability) == (exactly(0), exactly(1))
    assert near(result.mtsf, 1)


def test_a_long_start_is_no_part_of_the_long_run():
    model = graph({"a -> b": 1, "b -> a": 1, "b -> up": 1e-12, "up -> out": 1, "out -> up": 3})
    assert near(run(model, measures="unavailability").unavailability, 0.25)


def test_a_rare_way_to_safety_makes_the_mtsf_infinite():
    result = run(graph({"up -> out": 1, "up -> safe": 1e-12}))
    assert result.mtsf == result.mtsf_sd == INFINITE
    assert result.failure_probability.low < 1


def test_the_chance_of_ever_failing():
    assert near(run(graph({"up -> out": 1, "up -> safe": 3})).failure_probability, 0.25)


def test_failures_too_rare_to_see_get_bounds_and_no_estimate():
    result = run(graph({"a -> b": 1, "b -> a": 1, "b -> out": 1e-12, "out -> a": 1}))
    for estimate, value in [(result.mtsf, 2e12), (result.unavailability, 5e-13), (result.failure_frequency, 5e-13)]:
        assert math.isnan(estimate.estimate)
        assert value in estimate
    assert result.mtsf.low > 1e3
    assert result.unavailability.high < 1e-4
    assert not result.converged
    assert any("too rare to see" in notice for notice in result.notices)
    assert result.to_json()["mtsf"] == {"estimate": None, "low": result.mtsf.low, "high": "inf"}


def test_lives_that_outlast_the_budget_are_not_dropped():
    """Most lives are short, and one in a thousand is far too long to finish."""
    model = graph({"new -> out": 1, "new -> a": 1e-3, "a -> b": 1, "b -> a": 1, "b -> out": 1e-12})
    mtsf = run(model, measures="mtsf").mtsf
    assert math.isnan(mtsf.estimate)
    assert 2e9 in mtsf


def test_a_long_stay_that_was_never_seen_widens_the_interval():
    model = graph({"up -> out": 0.1, "out -> up": 1, "up -> off": 1e-12, "off -> up": 1e-12}, ["out", "off"])
    result = run(model, measures="availability")
    assert 1 / 2.1 in result.availability
    assert not result.converged


def test_a_second_stable_mode_widens_the_intervals():
    """Past 20 failed units the failures outrun repair, and in the long run the system is nearly always there."""
    rules = {
        "fail": {"when": "n < 60", "rate": "0.2 if n < 20 else 5", "then": {"n": "n + 1"}},
        "mend": {"when": "n > 0", "rate": 1, "then": {"n": "n - 1"}},
    }
    result = run(smp.build(variables={"n": {"max": 60}}, rules=rules, down="n >= 2"))
    assert 0.999 in result.unavailability
    assert 0.999 in result.events["mend"]


def test_a_rare_long_value_of_a_law_widens_the_interval():
    model = graph({"up -> out": "discrete([1, 1e12], [1 - 1e-11, 1e-11])", "out -> up": 1})
    result = run(model)
    assert 11 in result.mtsf
    assert 11 / 12 in result.availability


def test_a_costly_event_that_was_never_seen_widens_the_reward():
    edges = {"up -> out": [{"rate": 1}, {"rate": 1e-12, "event": "fire"}], "out -> up": 1}
    assert -0.5 in run(graph(edges, rewards={"profit": "time(up) - 2e12*count(fire)"})).rewards["profit"]


def test_a_reward_near_zero_comes_to_an_end():
    edges = {"up -> out": {"rate": 1, "event": "fail"}, "out -> up": 1}
    result = run(graph(edges, rewards={"profit": "time(up) - count(fail)"}))
    assert result.converged
    assert abs(result.rewards["profit"].estimate) < 0.01
    assert any("small difference" in notice for notice in result.notices)


def test_infinite_means_come_from_the_laws():
    result = run(graph({"up -> out": "lomax(shape=0.8, scale=1)", "out -> up": 1}))
    assert (result.mtsf, result.availability, result.failure_frequency) == (INFINITE, exactly(1), exactly(0))
    assert 1 in result.mean_down_time


def test_an_endless_repair_leaves_a_standby_pair_down():
    edges = {"a -> b": 1, "b -> out": 1, "b -> a": {"clock": "repair"}, "out -> b": {"clock": "repair"}}
    result = run(graph(edges, clocks={"repair": "lomax(shape=0.7, scale=1)"}))
    assert result.availability == exactly(0)
    assert math.isfinite(result.mtsf.high)


def test_an_infinite_mean_is_harmless_if_the_wait_is_cut_short():
    edges = {"up -> out": {"clock": "life"}, "up -> up": {"clock": "limit", "restart": "life"}, "out -> up": 1}
    result = run(graph(edges, clocks={"life": "lomax(shape=0.5, scale=1)", "limit": "deterministic(3)"}))
    # Half of the lives reach the limit, and ∫ (1 + t)^(-1/2) dt over (0, 3) is 2.
    assert near(result.mtsf, 4)
    assert near(result.availability, 0.8)


def test_an_infinite_variance():
    result = run(graph({"up -> out": "lomax(shape=1.8, scale=0.8)"}))
    assert result.mtsf_sd == INFINITE
    assert near(result.mtsf, 1)


def test_a_periodic_model():
    result = run(graph({"up -> out": "deterministic(3)", "out -> up": "deterministic(1)"}))
    assert (result.availability.estimate, result.mtsf.estimate) == pytest.approx((0.75, 3), rel=1e-12)
    assert result.converged


def test_replacement_before_the_shortest_life_prevents_failure():
    edges = {"up -> out": {"clock": "life"}, "up -> up": {"clock": "limit", "restart": "life"}}
    result = run(graph(edges, clocks={"life": "uniform(5, 10)", "limit": "deterministic(3)"}))
    assert (result.mtsf, result.availability) == (INFINITE, exactly(1))


def test_a_way_out_that_ages_bar_is_not_taken_on_trust():
    edges = {"up -> worn": 1}
    for state in ("up", "worn"):
        edges |= {f"{state} -> out": {"clock": "life"}, f"{state} -> up": {"clock": "limit", "restart": "life"}}
    result = run(graph(edges, clocks={"life": "uniform(5, 10)", "limit": "deterministic(3)"}))
    assert 1 in result.availability
    assert 0 in result.failure_probability
    assert math.inf in result.mtsf


def test_clocks_that_keep_a_random_offset_are_averaged_over_it():
    """Each unit is out for every other unit of time. The second starts late, by an offset that it keeps for ever."""
    clocks = {"one": "deterministic(1)", "two": "deterministic(1)", "delay": "uniform(0, 0.5)"}
    rules = {
        "first": {"clock": "one", "then": {"a": "1 - a"}},
        "start": {"when": "on == 0", "clock": "delay", "then": {"on": 1}},
        "second": {"when": "on == 1", "clock": "two", "then": {"b": "1 - b"}},
    }
    variables = {name: {"max": 1} for name in ("a", "b", "on")}
    model = smp.build(variables=variables, clocks=clocks, rules=rules, down="a + b == 2")
    assert near(run(model, measures="unavailability", budget=30).unavailability, (1 - 0.25) / 2)


def test_a_down_state_of_no_length_is_a_failure_that_costs_no_time():
    result = run(graph({"up -> out": 2, "out -> up": "deterministic(0)"}))
    assert result.unavailability == exactly(0)
    assert near(result.failure_frequency, 2)
    assert near(result.mtsf, 0.5)


def test_a_start_in_a_down_state_is_a_failure_at_time_zero():
    edges = {"up -> out": 1, "out -> up": 2}
    assert run(graph(edges, initial="out")).mtsf == exactly(0)
    mixed = graph(edges, initial={"up": 0.6, "out": 0.4})
    assert near(run(mixed).mtsf, 0.6)
    assert near(run(mixed, at=0).reliability[0], 0.6)


def test_a_model_in_which_nothing_happens():
    model = graph({"up -> out": 0})
    assert (run(model).mtsf, run(model).availability) == (INFINITE, exactly(1))
    assert run(model, at=5).time["up"] == (exactly(5),)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_time_does_not_matter(unit):
    result = run(graph({"up -> out": 1 / unit, "out -> up": 3 / unit}))
    assert near(result.mtsf, unit)
    assert near(result.mtsf_sd, unit)
    assert near(result.mean_down_time, unit / 3)


def test_an_event_at_a_time_of_observation_has_happened():
    model = graph({"up -> out": {"after": "deterministic(0.1)", "event": "fail"}, "out -> up": "deterministic(0.1)"})
    result = run(model, at=[0.3, 0, 0.299, 0.3])
    assert result.t == (0.3, 0, 0.299, 0.3)
    assert [each.estimate for each in result.count["fail"]] == [2, 0, 1, 2]
    assert [each.estimate for each in result.availability] == [0, 1, 1, 0]


def test_a_curve_too_small_to_see_says_so():
    result = run(graph({"up -> out": 1e-12, "out -> up": 1}), at=[0, 1])
    assert result.unreliability[0] == exactly(0)
    assert 1e-12 in result.unreliability[1]
    assert 1e-12 in result.time["down"][1]
    assert not result.converged
    assert any("too rare to see" in notice for notice in result.notices)


def test_a_horizon_that_no_run_reaches():
    with pytest.raises(smp.AccuracyError, match="only 0 runs reached t = 1e"):
        run(graph({"up -> out": 1, "out -> up": 1}), at=1e12, budget=0.1)


@pytest.mark.parametrize("budget", [1e-9, 0.1, 0.3])
def test_a_tiny_budget_gives_bounds_that_hold(budget):
    result = run(graph({"up -> out": 1, "out -> up": 3}), budget=budget, precision=1e-6)
    assert not result.converged
    assert result.mtsf.low < 1.05 and result.mtsf.high > 0.95
    assert result.availability.low < 0.76 and result.availability.high > 0.74
    assert "time budget" in result.notices[-1]
