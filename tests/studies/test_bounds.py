"""Bounds on whole models: against closed forms, and against the solver under laws that have the moments."""

import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import smp
from smp import laws


def mtsf(model, **settings):
    return smp.solve(smp.load(model).set(settings), measures="mtsf").mtsf


def pair_life(a, rate=0.1, spare=0.25):
    return (1 + 1 / ((1 + spare) * a)) / rate


def close(value, rel=1e-11):
    return approx(value, rel=rel, abs=0)


REWORK = smp.build(
    parameters={"λ": 0.03, "c": 0.9, "q": 0.2},
    clocks={"repair": "deterministic(1)", "reset": "uniform(1, 2)"},
    transitions={
        "two -> one": {"rate": "λ", "probability": "c"},
        "two -> stuck": {"rate": "λ", "probability": "1 - c"},
        "stuck -> one": {"clock": "reset"},
        "one -> two": {"clock": "repair", "probability": "1 - q"},
        "one -> one": {"clock": "repair", "probability": "q"},
        "one -> none": {"rate": "λ"},
    },
    down=["stuck", "none"],
)
# The long rest is reached only if the clock loses one race and wins the next: T = a + a^2 + 100 a (1 - a).
HUMP = smp.build(
    parameters={"s": 1},
    clocks={"job": "deterministic(1)"},
    transitions={
        "first -> second": {"rate": "s", "restart": "job"},
        "first -> failed": {"clock": "job"},
        "second -> failed": {"rate": "s"},
        "second -> rest": {"clock": "job"},
        "rest -> failed": {"rate": 0.01},
    },
    down=["failed"],
)


def with_weather(factor="1"):
    """A cold pair, and weather that changes under the running repair; a storm speeds a first failure by `factor`."""
    return smp.build(
        clocks={"repair": "deterministic(1)"},
        variables={"failed": {"max": 2}, "storm": {"max": 1}},
        rules={
            "failure": {
                "when": "failed < 2",
                "rate": f"0.1*({factor} if storm and not failed else 1)",
                "then": {"failed": "failed + 1"},
            },
            "repaired": {"when": "failed > 0", "clock": "repair", "then": {"failed": "failed - 1"}},
            "change": {"rate": "0.3 + storm", "then": {"storm": "1 - storm"}},
        },
        down="failed == 2",
    )


def test_with_no_moments_the_life_lies_between_no_repair_and_instant_repair():
    found = smp.bounds("duplex")
    assert (found.mtsf.lower, found.mtsf.upper) == (close(pair_life(1)), math.inf)
    assert (found.a.lower, found.a.upper) == (0, 1)
    assert (found.laws.lower.attained, found.laws.upper.attained) == (False, True)


def test_a_mean_bounds_the_life_from_below_only():
    found = smp.bounds("duplex", mean=2)
    assert (found.mtsf.lower, found.mtsf.upper) == (close(pair_life(-math.expm1(-0.2))), math.inf)
    assert (found.laws.lower.values, found.laws.lower.attained, found.laws.upper.attained) == ((2,), True, False)


@pytest.mark.parametrize("rate", [1e-100, 5e-10, 1e-3, 0.1, 30, 1e9])
def test_mean_and_sd_keep_their_digits_at_any_rate(rate):
    found = smp.bounds(smp.load("duplex").set({"lambda": rate}), mean=2, sd=3)
    rho, b = 2 * rate, 13 / 4
    assert found.mtsf.lower == close(pair_life(-math.expm1(-rho), rate), 1e-13)
    assert found.mtsf.upper == close(pair_life(-math.expm1(-rho * b) / b, rate), 1e-13)


@pytest.mark.parametrize("given", [{"mean": 0.1, "sd": 0}, {"moments": [0.1, 0.01, 0.1**3, 0.1**4]}])
def test_moments_that_fix_the_law_close_the_gap(given):
    found = smp.bounds("duplex", **given)
    assert found.mtsf.lower == found.mtsf.upper == close(pair_life(-math.expm1(-0.01)))
    assert found.laws.lower.attained and found.laws.upper.attained


def test_a_mean_of_zero_is_instant_repair():
    assert smp.bounds("duplex", mean=0).mtsf.lower == math.inf
    assert smp.bounds(REWORK, clock="repair", mean=0).mtsf.upper == close(1 / (0.03 * 0.1))


@pytest.mark.parametrize(
    ("model", "clock"),
    [
        (smp.load("duplex"), "repair"),
        (smp.load("cold-standby"), "repair"),
        (smp.load("warm-standby"), "repair"),
        (smp.load("loaded-standby").set(a=[0.1, 0.3 - 0.2, 0.1], b=0.1), "repair"),
        (smp.load("preparation-time"), "partial_repair"),
        (smp.load("priority-unit"), "priority_repair"),
        (smp.load("degrading-repair").set(k=3, replace=1, repair="deterministic(1)"), "repair"),
        (REWORK, "repair"),
        (HUMP, "job"),
        (with_weather(), "repair"),
    ],
)
def test_bounds_narrow_around_the_solver_and_their_laws_attain_them(model, clock):
    truth = mtsf(model, **{clock: laws.uniform(0, 2)})
    lower, upper = 0, math.inf
    for count in range(6):
        moments = [2**n / (n + 1) for n in range(1, count + 1)]
        found = smp.bounds(model, clock=clock, moments=moments)
        assert lower * (1 - 1e-12) <= found.mtsf.lower < truth < found.mtsf.upper <= upper * (1 + 1e-12)
        lower, upper = found.mtsf.lower, found.mtsf.upper
        assert found.partial_sums.lower <= lower and upper <= found.partial_sums.upper
        for law, bound in ((found.laws.lower, lower), (found.laws.upper, upper)):
            assert mtsf(model, **{clock: law.law}) == close(bound, 1e-9)
            if count:
                own = [np.dot(law.probabilities, np.power(law.values, n)) for n in range(1, count + 1)]
                assert own[:-1] == approx(moments[:-1], rel=1e-12)
                assert (own[-1] == approx(moments[-1], rel=1e-12)) == law.attained


def test_the_greatest_life_may_lie_between_the_extreme_laws():
    peak = 101 / 198
    for given in ({}, {"mean": 3}):
        found = smp.bounds(HUMP, **given)
        assert (found.mtsf.lower, found.mtsf.upper) == (0, close(101 * peak - 99 * peak**2))


def test_the_life_may_grow_with_the_length_of_the_clock():
    found = smp.bounds(HUMP, mean=0.1, sd=0.1)
    low, high = -math.expm1(-0.2) / 2, -math.expm1(-0.1)
    assert (found.mtsf.lower, found.mtsf.upper) == (close(101 * low - 99 * low**2), close(101 * high - 99 * high**2))


def test_instant_repair_may_differ_from_the_limit_of_quick_repairs():
    # With chance a, the process enters a loop that it leaves only with chance a: the limit keeps that time.
    model = smp.build(
        clocks={"job": "deterministic(1)"},
        transitions={
            "start -> test": {"rate": 1},
            "test -> failed": {"clock": "job"},
            "test -> loop": {"rate": 1},
            "loop -> retest": {"rate": 0.1},
            "retest -> loop": {"clock": "job"},
            "retest -> failed": {"rate": 1},
        },
        down=["failed"],
    )
    assert smp.bounds(model).mtsf.lower == close(1)
    assert smp.bounds(model, mean=0).mtsf.upper == close(1)
    assert smp.bounds(model, mean=1).mtsf.lower == close(11)


@pytest.mark.parametrize("seed", range(8))
def test_random_graphs_against_a_scan_of_plain_markov_chains(seed):
    random, timed, size = np.random.default_rng(seed), 4, 6
    fired, beaten = (random.dirichlet(np.full(size + 1, 0.3), size) for _ in range(2))
    speed = np.append(np.ones(timed), 10 ** random.uniform(-3, 0, size - timed))
    transitions = {}
    for i, j in np.ndindex(size, size + 1):
        move = {"rate": speed[i] * beaten[i, j], "restart": "job"}
        transitions[i, j] = [move, {"clock": "job", "probability": fired[i, j]}] if i < timed else move
    found = smp.bounds(smp.build(clocks={"job": "deterministic(1)"}, transitions=transitions, down=[size]), mean=4)

    def life(a):
        share = np.append(np.full(timed, a), np.ones(size - timed))
        p = (share[:, None] * beaten + (1 - share[:, None]) * fired)[:, :size]
        return np.linalg.solve(np.eye(size) - p, share / speed)[0]

    scan = [life(a) for a in np.append(np.geomspace(1e-12, 1e-2, 500), np.linspace(1e-2, -math.expm1(-4), 2000))]
    assert (found.mtsf.lower, found.mtsf.upper) == (close(min(scan), 1e-5), close(max(scan), 1e-5))


def test_many_like_units_count_as_one_state():
    found = smp.bounds(smp.load("loaded-standby").set(a=[1e-3] * 119, b=1e-3), mean=1)
    assert found.mtsf.lower == close(1 / 0.119 + 1 / (0.12 * -math.expm1(-0.119)))


def test_a_clock_that_never_runs_before_the_failure_does_not_matter():
    found = smp.bounds(smp.load("cold-standby").set(a=[0.5], repairable=0), mean=1)
    assert found.mtsf.lower == found.mtsf.upper == close(4)
    assert "never runs" in found.notices[0]


def test_a_system_that_may_never_fail_has_infinite_bounds():
    found = smp.bounds(smp.build(extends="duplex", states={"safe": ""}, transitions={"both -> safe": {"rate": 1}}))
    assert found.mtsf.lower == math.inf


@pytest.mark.parametrize(
    ("model", "clock", "why"),
    [
        ("loaded-standby", "repair", "total rate of 0.065 in the state .* but 0.105"),
        ("preparation-time", "repair", "keeps its age from the state S3 to the state S5"),
        (with_weather("5"), "repair", "keeps its age"),
        ("age-replacement", "life", "races the clock 'age_limit'"),
        ("degrading-repair", "repair", "depends on the state, through 'stage'"),
        ("duplex", "repiar", "Did you mean 'repair'"),
        (smp.build(extends=HUMP, parameters={"s": 0}), "job", "its mean alone"),
        ("preparation-time", None, "several clocks"),
        (smp.build(transitions={"a -> b": {"rate": 1}}, down=["b"]), None, "no clock"),
    ],
)
def test_other_models_are_refused_with_the_reason(model, clock, why):
    with pytest.raises(smp.ModelError, match=why):
        smp.bounds(model, clock=clock, mean=1)


@pytest.mark.parametrize(
    ("given", "why"),
    [
        ({"sd": 1}, "needs a mean"),
        ({"mean": 1, "moments": [1]}, "two ways"),
        ({"mean": 1, "sd": -1}, "negative"),
        ({"mean": -1}, "m1 >= 0"),
        ({"mean": math.nan}, "finite"),
        ({"mean": 1e200, "sd": 1}, "range of a double"),
        ({"moments": "2,6"}, "list of numbers"),
        ({"at": [-1]}, "negative"),
        ({"fit": "lambda"}, "--observed"),
        ({"observed": 0}, "above 0"),
        ({"observed": 50, "fit": "repair"}, "is a clock"),
        ({"observed": 5, "fit": "K"}, "no value of 'K'"),
    ],
)
def test_bad_questions_are_refused(given, why):
    with pytest.raises(smp.ModelError, match=why):
        smp.bounds("duplex", **given)


def test_partial_sums_are_the_last_two():
    found = smp.bounds("duplex", moments=[2, 6, 24])
    assert found.partial_sums.lower == close(pair_life(0.2 - 0.03 + 0.004))
    assert found.partial_sums.upper == close(pair_life(0.2 - 0.03))


def test_missions_have_a_true_bound_and_a_labelled_approximation():
    times = [0, 0.5, 5, 500]
    found = smp.bounds("duplex", mean=2, sd=2, at=times)
    a = -math.expm1(-0.2)
    assert [m.guaranteed for m in found.reliability] == approx([math.exp(-0.125 * a * t) for t in times])
    assert [m.approximate.lower for m in found.reliability] == approx([max(1 - t / pair_life(a), 0) for t in times])
    assert "APPROXIMATION" in repr(found)
    assert smp.bounds("preparation-time", clock="partial_repair", at=1).reliability[0].guaranteed is None


@pytest.mark.parametrize("model", ["duplex", REWORK])
def test_the_true_bound_holds_under_laws_with_those_moments(model):
    times = [0.5, 5, 50]
    floor = [m.guaranteed for m in smp.bounds(model, clock="repair", mean=2, sd=2, at=times).reliability]
    for law in ("exponential(mean=2)", "discrete([0, 4], [0.5, 0.5])"):
        assert (smp.curve(smp.load(model).set(repair=law), at=times).reliability >= floor).all()


def test_an_observed_life_gives_the_rates_at_which_the_bounds_meet_it():
    rates = smp.bounds("duplex", mean=2, sd=2, observed=1e7).fitted["lambda"]
    assert pair_life(-math.expm1(-2 * rates.lower), rates.lower) == close(1e7)
    assert pair_life(-math.expm1(-4 * rates.upper) / 2, rates.upper) == close(1e7)
    assert smp.bounds("duplex", mean=2, observed=1e7).fitted["lambda"].upper == math.inf


def test_several_rates_are_fitted_in_proportion():
    like = smp.load("loaded-standby").set(a=[0.1], b=0.1)
    found = smp.bounds(like, mean=2, sd=0, observed=pair_life(-math.expm1(-0.06), 0.03, 1), fit=["a", "b"]).fitted
    assert (*found["a"].lower, found["b"].upper) == (close(0.03), close(0.03))
    with pytest.raises(smp.ModelError, match="fitted together"):
        smp.bounds(like, mean=2, observed=100, fit="a")


def test_the_result_pickles_and_the_command_prints_it_as_json():
    found = smp.bounds("duplex", mean=2, at=[1, 5], observed=400)
    assert pickle.loads(pickle.dumps(found)).mtsf == found.mtsf
    words = "bounds duplex --mean 2 --at 1,5 --observed 400 --json"
    run = subprocess.run([sys.executable, "-m", "smp", *words.split()], capture_output=True, check=True)
    assert json.loads(run.stdout) == found.to_json()
    assert found.to_json()["mtsf"] == {"lower": close(pair_life(-math.expm1(-0.2))), "upper": "inf"}


def test_a_greek_clock_is_found_by_its_spelling_as_with_set():
    model = smp.build(
        clocks={"τ": "deterministic(1)"},
        transitions={"2 -> 1": {"rate": 0.1}, "1 -> 2": {"clock": "τ"}, "1 -> 0": {"rate": 0.1}},
        down=["0"],
    )
    # A cold standby pair: (1 + 1/a)/λ.
    assert smp.bounds(model, clock="tau", mean=2, sd=0).mtsf.lower == pytest.approx(10 - 10 / math.expm1(-0.2))
