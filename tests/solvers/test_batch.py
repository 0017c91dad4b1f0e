"""A batch gives what single solves give, and leaves alone the points it cannot vouch for."""

import numpy as np
import pytest

import smp
from smp.model.measures import measure_keys
from smp.solvers.batch.solve import batched
from smp.studies.table import sampled

LAWS = [
    "exponential(rate=m)",
    "weibull(shape=0.6, mean=1/m)",
    "weibull(shape=1 + c, scale=2)",
    "deterministic(1/m)",
    "uniform(c, 1 + 1/m)",
    "triangular(0, c/m, 1/m)",
    "gamma(shape=2.5, rate=m)",
    "erlang(shape=3, mean=1/m)",
    "lognormal(mean=1/m, sd=0.3*c/m)",
    "lindley(m)",
    "inverse_gaussian(mean=1/m, shape=3)",
    "discrete(values=[0, 1/m, 3/m], probabilities=[c/2, c/2, 1 - c])",
    "hyperexponential(probabilities=[c, 1 - c], rates=[m, 3])",
    "mixture(weights=[0.5, 0.5], laws=[deterministic(c), weibull(shape=3, mean=1/m)])",
]


def agreeing(model, varied, measures=None, every=1):
    """The points that the batch vouches for, having been compared with single solves."""
    keys = measure_keys(model._declaration, measures)
    varied = {name: np.array(values, dtype=float) for name, values in varied.items()}
    vouched = []
    for batch in batched(model, varied, keys):
        vouched += batch.points.tolist()
        assert (batch.error <= 1e-9).all()
        for k, point in list(enumerate(batch.points))[::every]:
            single = sampled(model, {name: values[point] for name, values in varied.items()}, keys)
            assert single.failure is None and single.exact
            np.testing.assert_allclose(batch.values[:, k], single.values, rtol=1e-10, atol=0)
            assert bool(single.notices) == batch.is_remarkable
    return sorted(vouched)


def random_model(random):
    """A few states with rates, `after` branches, and clocks that keep their age, restart or race."""
    size = int(random.integers(3, 8))
    transitions = {}

    def add(source, **keys):
        target = (source + 1) % size if random.random() < 0.5 else random.integers(size)
        transitions.setdefault(f"s{source} -> s{target}", []).append(
            keys | {"event": f"e{random.integers(2)}"} if random.random() < 0.4 else keys
        )

    def law():
        return str(random.choice(LAWS))

    for state in range(size):
        kind = random.choice(["rates", "after", "first", "second"], p=[0.2, 0.15, 0.4, 0.25])
        if kind == "after":
            add(state, after=law(), probability="c")
            add(state, after=law(), probability="1 - c")
            continue
        transitions[f"s{state} -> s{(state + 1) % size}"] = [{"rate": str(random.choice(["a", "b", "2*a*c", "0.3"]))}]
        if random.random() < 0.5:
            add(state, rate=str(random.choice(["a", "a + b", "m"])), **({"restart": "first"} if state == 2 else {}))
        if kind != "rates":
            add(state, clock=str(kind), probability="c")
            add(state, clock=str(kind), probability="1 - c")
    next(iter(transitions.values()))[0]["event"] = "e0"
    used = {each.get("clock") or each.get("restart") for own in transitions.values() for each in own}
    return smp.build(
        parameters={"a": 0.1, "b": "3*a", "m": 1, "c": 0.5, "K": 2},
        clocks={name: law() for name in ("first", "second") if name in used},
        states=[f"s{state}" for state in range(size)],
        transitions=transitions,
        down=[f"s{size - 1}"],
        groups={"early": ["s0", "s1"]},
        rewards={"gain": "K*time(up) + (1 - c)*time(early) + 3/m*count(e0)"},
    )


def random_points(random, count=4):
    return {
        "a": 10.0 ** (random.choice([-9, -5, -1.5]) + 1.5 * random.random(count)),
        "m": random.uniform(0.5, 3, count),
        "c": random.uniform(0.05, 0.95, count),
        "K": random.uniform(1, 9, count),
    }


def test_random_models_agree_with_single_solves():
    vouched = 0
    for seed in range(16):
        random = np.random.default_rng(seed)
        vouched += len(agreeing(random_model(random), random_points(random), every=3))
    assert vouched >= 48


def pair(repair="deterministic(2)", **more):
    sections = {
        "parameters": {"a": 0.1, "m": 1, "c": 0.5},
        "clocks": {"repair": repair},
        "transitions": {
            "both -> one": {"rate": "2*a"},
            "one -> both": {"clock": "repair"},
            "one -> none": {"rate": "a"},
            "none -> one": {"clock": "repair"},
        },
        "down": ["none"],
    }
    return smp.build(sections | more)


@pytest.mark.parametrize("law", LAWS)
def test_each_law_is_batched_in_its_own_arguments(law):
    varied = {"m": np.linspace(0.5, 3, 30), "c": np.linspace(0.1, 0.9, 30), "a": np.geomspace(1e-8, 1, 30)}
    assert agreeing(pair(law), varied, every=29) == list(range(30))


def test_a_stiff_pair_has_its_closed_form():
    a = np.geomspace(1e-12, 5, 50)
    (batch,) = batched(pair(), {"a": a}, [("mtsf",)])
    np.testing.assert_allclose(batch.values[0], (1 + 1 / (2 * -np.expm1(-2 * a))) / a, rtol=1e-12)


def test_points_of_another_structure_or_with_invalid_values_are_left():
    assert agreeing(pair(), {"a": [0, -1, 0.1, 0.2, 0.3, 0.4]}) == [2, 3, 4, 5]
    assert agreeing(pair("exponential(rate=m)"), {"m": [0, -1, 1, 2, 3]}) == [2, 3, 4]
    assert agreeing(pair("weibull(shape=2, scale=1/m)"), {"m": [0, -1, 1, 2, 3]}) == [2, 3, 4]
    assert agreeing(pair("deterministic(m)"), {"m": [0, 1, 2, 3]}) == [1, 2, 3]
    assert agreeing(pair(parameters={"a": 0.1, "m": 1, "unused": "1/(m - 2)"}), {"m": [2, 1, 3, 4]}) == [1, 2, 3]


def test_a_rate_that_is_zero_at_the_first_reference_gets_a_batch_of_its_own():
    model = pair(parameters={"a": "max(m, 0)", "m": 1})
    assert agreeing(model, {"m": [-5, -4, -3, -2, -1, 1, 2, 3, 4]}, "mtsf") == list(range(9))


def test_infinite_means_and_values_beyond_a_double_are_left():
    assert agreeing(pair("lomax(shape=m, scale=1)"), {"m": [0.5, 0.8, 1, 1.5]}) == []
    assert agreeing(pair("exponential(rate=1)"), {"a": [1e-200, 1e-3, 1e-2, 0.1]}) == [1, 2, 3]


def test_a_heavy_tail_that_does_not_vary_is_integrated_once():
    model = pair("lomax(shape=2.5, scale=1)", rewards={"gain": "m*time(up)"})
    assert agreeing(model, {"m": [1, 2, 3, 4]}, every=3) == [0, 1, 2, 3]


def test_differences_are_as_exact_as_in_a_single_solve():
    model = smp.build(
        parameters={"c": 0.9},
        transitions={"up -> down": [{"rate": "1 - c"}, {"rate": "1e-12*floor(100*c)"}], "down -> up": {"rate": 1}},
        down=["down"],
    )
    (batch,) = batched(model, {"c": np.array([0.29, 0.5, 0.9, 0.999999999999])}, [("mtsf",)])
    np.testing.assert_allclose(batch.values[0, [0, 3]], [1 / (0.71 + 29e-12), 1e10], rtol=1e-14)


def test_branches_that_do_not_sum_to_one_are_left():
    model = smp.build(
        parameters={"c": 0.5},
        transitions={
            "a -> b": {"after": "uniform(0, 1)", "probability": "c"},
            "a -> a": {"after": "uniform(0, 2)", "probability": 0.5},
            "b -> a": {"rate": 1},
        },
        down=["b"],
    )
    assert agreeing(model, {"c": [0.3, 0.4, 0.5, 0.6, 0.7]}) == [2]


def test_clocks_that_start_together():
    model = smp.build(
        parameters={"T": 1, "s": 2},
        clocks={"life": "weibull(shape=s, scale=10)", "limit": "deterministic(T)"},
        transitions={
            "on -> failed": {"clock": "life", "event": "breakdown"},
            "on -> on": {"clock": "limit", "restart": "life"},
            "failed -> on": {"after": "lognormal(mean=1, sd=1)"},
        },
        down=["failed"],
    )
    varied = {"T": np.linspace(0.5, 25, 40), "s": np.linspace(0.7, 3, 40)}
    assert agreeing(model, varied, every=13) == list(range(40))


def test_fixed_times_that_tie_are_left():
    model = smp.build(
        parameters={"T": 1},
        clocks={"one": "discrete(values=[1, 5], probabilities=[0.5, 0.5])", "other": "deterministic(T)"},
        transitions={"on -> off": {"clock": "one"}, "on -> rest": {"clock": "other"}, "rest -> on": {"rate": 1}},
        down=["off"],
    )
    assert 3 not in agreeing(model, {"T": [2, 3, 4, 5]})


def test_a_system_with_several_fates():
    model = smp.build(
        parameters={"a": 1},
        transitions={
            "start -> safe": {"rate": "3*a"},
            "start -> on": {"rate": 1},
            "on -> off": {"rate": "a/100"},
            "off -> on": {"after": "uniform(1, 2)"},
        },
        down=["off"],
    )
    assert agreeing(model, {"a": [1e-9, 1, 2, 1e6]}) == [0, 1, 2, 3]


def crew(repair, **more):
    sections = {
        "parameters": {"n": 4, "a": 0.1, "d": 0.9, "m": 1, "rates": ["a", "2*a", 0.3, "a*d"]},
        "clocks": {"repair": repair},
        "variables": {"failed": {"max": "n"}},
        "rules": {
            "failure": {
                "when": "failed < n",
                "rate": "rates[failed + 1]*(n - failed)",
                "restart": "repair",
                "then": {"failed": "failed + 1"},
            },
            "shock": {
                "for": "i in 1..2",
                "when": "failed + i <= n",
                "rate": "a*d^i if failed else a/i",
                "restart": "repair",
                "then": {"failed": "failed + i"},
            },
            "repaired": {"when": "failed > 0", "clock": "repair", "then": {"failed": "failed - 1"}},
        },
        "down": "failed == n",
        "groups": {"busy": "failed > 0"},
        "rewards": {"cost": "m*time(failed) + sum(d^j*time(failed == j) for j in range(1, n)) + a*count(shock)"},
    }
    return smp.build(sections | more)


@pytest.mark.parametrize("repair", ["gamma(shape=1.5, mean=m)", "exponential(rate=m*d^failed)"])
@pytest.mark.parametrize("measures", [None, "mtsf"])
def test_the_rule_form(repair, measures):
    varied = {"a": np.geomspace(1e-7, 1, 6), "m": np.linspace(1, 2, 6), "d": np.linspace(0.5, 0.9, 6)}
    assert agreeing(crew(repair), varied, measures, every=2) == list(range(6))


def test_states_whose_laws_coincide_at_one_point_are_not_confused():
    assert agreeing(crew("exponential(rate=m*d^failed)"), {"d": [0.5, 0.7, 0.8, 1, 1.2, 1.5]}) == [0, 1, 2, 3, 4, 5]


def test_a_parameter_in_a_guard_is_not_batched():
    assert agreeing(crew("deterministic(m)", down="failed >= 4*d"), {"d": [0.2, 0.4, 0.6, 0.9]}) == []


def test_overlapping_clocks_that_are_written_out_as_phases():
    transitions = {}
    for other in "01":
        transitions |= {f"0{other} -> 1{other}": {"rate": "a"}, f"1{other} -> 0{other}": {"clock": "x"}}
        transitions |= {f"{other}0 -> {other}1": {"rate": "2*a"}, f"{other}1 -> {other}0": {"clock": "y"}}
    clocks = {"x": "erlang(shape=2, mean=m)", "y": "weibull(shape=2, mean=c)"}
    model = pair(clocks=clocks, transitions=transitions, down=["11"])
    assert agreeing(model, {"a": [1e-6, 0.01, 0.1, 1], "c": [1, 2, 3, 4]}) == [0, 1, 2, 3]
    assert agreeing(model, {"m": [1, 2, 3, 4]}) == []
    assert agreeing(model.set(x="uniform(0, 2)"), {"a": [0.1, 0.2, 0.3, 0.4]}) == []
