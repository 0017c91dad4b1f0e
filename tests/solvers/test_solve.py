import json
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import smp
from tests.systems import close, cold_pair, one_unit, parallel, random_sections


def birth_death(births, deaths):
    """Exact unavailability and MTSF, when only the last state is down."""
    weights = [Fraction(1)]
    for birth, death in zip(births, deaths, strict=True):
        weights.append(weights[-1] * birth / death)
    climb = mtsf = Fraction(0)
    for birth, death in zip(births, [0, *deaths], strict=False):
        climb = (1 + death * climb) / birth
        mtsf += climb
    return weights[-1] / sum(weights), mtsf


@pytest.mark.parametrize(("n", "rate"), [(4, "1e-6"), (8, "1e-9"), (30, "1e-8"), (3, "1e5"), (900, "0.002")])
def test_stiff_chains_against_exact_fractions(n, rate):
    unavailability, mtsf = birth_death([(n - k) * Fraction(rate) for k in range(n)], [1] * n)
    solution = smp.solve(parallel(n, rate, "exponential(rate=1)"))
    assert solution.error < 1e-9
    assert (solution.unavailability, solution.mtsf) == close((float(unavailability), float(mtsf)), solution.error)
    assert solution.availability == close(float(1 - unavailability))
    assert (solution.failure_frequency, solution.mean_down_time) == close((float(unavailability), 1))


@pytest.mark.parametrize("seed", range(5))
def test_tangled_stiff_chains_against_exact_arithmetic(seed):
    random, size = np.random.default_rng(seed), 7
    rates = {
        (i, j): int(random.integers(1, 10)) * Fraction(10) ** int(random.integers(-14, 4))
        for i in range(size)
        for j in range(size)
        if j == (i + 1) % size or (i != j and random.random() < 0.4)
    }
    solution = smp.solve(smp.build(transitions={pair: {"rate": rate} for pair, rate in rates.items()}, down=[size - 1]))
    with mp.workdps(200):
        q = mp.zeros(size)
        for (i, j), rate in rates.items():
            q[i, j] = mp.mpf(rate.numerator) / rate.denominator
            q[i, i] -= q[i, j]
        mean = mp.lu_solve(-q[: size - 1, : size - 1], mp.ones(size - 1, 1))
        sd = mp.sqrt(2 * mp.lu_solve(-q[: size - 1, : size - 1], mean)[0] - mean[0] ** 2)
        q[:, 0] = mp.ones(size, 1)
        limit = mp.lu_solve(q.T, mp.eye(size)[:, 0])
    assert (solution.mtsf, solution.mtsf_sd) == close((float(mean[0]), float(sd)), 1e-12)
    assert dict(solution.probabilities) == close({str(i): float(limit[i]) for i in range(size)}, 1e-12)


def test_values_beyond_a_double_are_reported_as_such():
    unavailability, mtsf = birth_death([Fraction(1, 10**6)] * 100, [1] * 100)
    solution = smp.solve(parallel(100, "1e-6", "exponential(rate=1)", running=1))
    assert (solution.mtsf, solution.unavailability, solution.mean_down_time) == close((math.inf, 0, 1))
    for name, exact in (("mtsf", mtsf), ("unavailability", unavailability)):
        assert float(Fraction(Decimal(solution.out_of_range[name])) / exact) == close(1, 1e-3)
    assert "beyond the range" in str(solution)
    assert "NaN" not in json.dumps(solution.to_json())


def test_two_wells_behind_a_barrier_beyond_a_double():
    model = smp.build(
        variables={"x": {"max": 160}},
        rules={
            "right": {"when": "x < 160", "rate": "1e-6 if x < 80 else 1", "then": {"x": "x + 1"}},
            "left": {"when": "x > 0", "rate": "1 if x <= 80 else 1e-6", "then": {"x": "x - 1"}},
        },
        down="x > 80",
    )
    assert smp.solve(model).unavailability == close(0.5)


def test_a_timeout_that_underflows_is_not_called_impossible():
    model = smp.build(
        clocks={"limit": "deterministic(2000)"},
        transitions={"a -> b": {"rate": 1}, "b -> a": {"rate": 1}, "b -> c": {"clock": "limit"}},
        down=["c"],
    )
    solution = smp.solve(model, measures=["mtsf", "failure_probability"])
    assert (solution.failure_probability, list(solution.out_of_range)) == (1, ["mtsf"])
    with pytest.raises(smp.AccuracyError, match="below the range of a double"):
        smp.solve(model)


@pytest.mark.parametrize("rate", [1e-9, 0.1, 40])
@pytest.mark.parametrize(
    ("law", "transform", "mean"),
    [
        ("gamma(shape=0.05, scale=8)", lambda s: (1 + 8 * s) ** -mp.fraction(1, 20), mp.fraction(2, 5)),
        ("gamma(shape=10000.5, scale=1/8192)", lambda s: (1 + s / 8192) ** -10000.5, mp.fraction(20001, 16384)),
        ("lomax(1.0625, 1)", lambda s: 1.0625 * mp.exp(s) * mp.expint(2.0625, s), 16),
        ("inverse_gaussian(mean=2, shape=1)", lambda s: mp.exp((1 - mp.sqrt(1 + 8 * s)) / 2), 2),
        ("discrete([0, 4], [0.5, 0.5])", lambda s: (1 + mp.exp(-4 * s)) / 2, 2),
    ],
)
def test_hard_laws_against_their_transforms(law, transform, mean, rate):
    solution = smp.solve(cold_pair(law, rate))
    with mp.workdps(50):
        s = mp.mpf(rate)
        g = transform(s)
        mtsf, down = (1 + 1 / (1 - g)) / s, 1 - 1 / (g + s * mean)
        both = g / (g + s * mean)
    assert solution.error < 1e-9
    assert (solution.mtsf, solution.unavailability, solution.probabilities["2"]) == close(
        (float(mtsf), float(down), float(both)), solution.error
    )


def numbers(solution, unit=1):
    times = (solution.mtsf, solution.mtsf_sd, solution.mean_up_time, solution.mean_down_time)
    rates = (solution.failure_frequency, solution.events["move"], solution.events.get("fire", 0))
    return [
        *(x / unit for x in times),
        *(x * unit for x in rates),
        solution.unavailability,
        solution.groups["odd"],
        solution.rewards["net"],
    ]


@pytest.mark.parametrize("seed", range(12))
def test_invariants_on_random_models(seed):
    model = smp.build(random_sections(seed))
    solution, chain = smp.solve(model), smp.chain(model)
    assert [sum(row.values()) for row in chain.p.values()] == close([1] * len(chain.p), 1e-12)
    assert min(solution.probabilities.values()) > 0
    assert sum(solution.probabilities.values()) == close(1, 1e-12)
    assert {j: sum(chain.stationary[i] * chain.p[i].get(j, 0) for i in chain.p) for j in chain.p} == close(
        dict(chain.stationary)
    )
    for unit in (1e-7, 3e6):
        assert numbers(smp.solve(smp.build(random_sections(seed, unit=unit))), unit) == close(numbers(solution))
    renamed = random_sections(seed, name=lambda state: f"état {9 - state}")
    renamed["transitions"] = dict(reversed(renamed["transitions"].items()))
    assert numbers(smp.solve(smp.build(renamed))) == close(numbers(solution))


def written_out(sections, stages, rates):
    """The same model with each Erlang clock as explicit stages."""
    arrows = [(*key.split(" -> "), cause) for key, causes in sections["transitions"].items() for cause in causes]
    clock = {source: cause["clock"] for source, _, cause in arrows if "clock" in cause}
    transitions = {}

    def add(source, i, target, j, **keys):
        transitions.setdefault(f"{source}.{i} -> {target}.{j}", []).append(keys)

    for source, target, cause in arrows:
        if "clock" in cause:
            add(source, stages - 1, target, 0, rate=rates[clock[source]] * cause["probability"], event="fire")
        else:
            keeps = clock.get(source) == clock.get(target) and "restart" not in cause
            for i in range(stages if source in clock else 1):
                add(source, i, target, i * keeps, rate=cause["rate"], event="move")
    for state in clock:
        for i in range(stages - 1):
            add(state, i, state, i + 1, rate=rates[clock[state]])

    def spread(states):
        return [f"{state}.{i}" for state in states for i in range(stages if state in clock else 1)]

    parts = {"initial": "s0.0", "down": spread(sections["down"]), "groups": {"odd": spread(sections["groups"]["odd"])}}
    return {"transitions": transitions, "rewards": sections["rewards"], **parts}


@pytest.mark.parametrize("seed", range(12))
def test_an_erlang_clock_equals_its_phases_written_out(seed):
    rates = {"a": 1.5, "b": 0.4}
    sections = random_sections(seed) | {"clocks": {name: f"erlang(3, rate={rate})" for name, rate in rates.items()}}
    assert numbers(smp.solve(smp.build(sections))) == close(
        numbers(smp.solve(smp.build(written_out(sections, 3, rates))))
    )


@pytest.mark.parametrize(
    ("law", "moment"), [("deterministic(2)", 4), ("gamma(shape=2.5, mean=2)", 5.6), ("lognormal(mean=2, sd=1)", 5)]
)
def test_a_long_cycle_against_pollaczek_and_khinchine(law, moment):
    model = smp.build(extends=parallel(300, 0.15, law, running=1), rewards={"queue": "time(failed)"})
    assert smp.solve(model, measures="queue").rewards["queue"] == close(0.3 + 0.15**2 * moment / 1.4)


@pytest.mark.parametrize("law", ["weibull(shape=1.7, mean=3)", "lognormal(mean=2, sd=1)", "uniform(1, 4)"])
def test_a_sure_step_of_the_chain_is_exactly_1(law):
    arrows = {"a -> b": {"clock": "c"}, "a -> c": {"rate": 0.3}, "c -> b": {"clock": "c"}, "b -> a": {"rate": 1}}
    assert smp.chain(smp.build(clocks={"c": law}, transitions=arrows)).p["a"] == {"b": 1}


def test_a_reducible_chain_that_may_never_fail():
    rates = {"s -> safe": 3, "s -> on": 1, "s -> dead": 4, "on -> off": 1, "off -> on": 4}
    solution = smp.solve(smp.build(transitions={k: {"rate": r} for k, r in rates.items()}, down=["off", "dead"]))
    assert (solution.mtsf, solution.mtsf_sd, solution.failure_probability) == close((math.inf, math.inf, 5 / 8))
    assert dict(solution.probabilities) == close({"s": 0, "safe": 3 / 8, "on": 0.1, "dead": 0.5, "off": 0.025})
    assert solution.to_json()["mtsf"] == "inf"
    assert "fails only with probability 0.625" in solution.notices[0]


def test_an_infinite_mean_takes_all_the_time():
    solution = smp.solve(one_unit("lomax(0.8, 1)"))
    assert (solution.mtsf, solution.availability, solution.events["failure"]) == close((10, 0, 0))
    assert (solution.mean_up_time, solution.mean_down_time) == close((10, math.inf))
    assert "infinite mean" in solution.notices[0]


def test_two_infinite_means_share_the_time_by_their_tails():
    def availability(life):
        arrows = {"a -> b": {"after": life}, "b -> a": {"after": "lomax(0.5, 1)"}}
        return smp.solve(smp.build(transitions=arrows, down=["b"]))

    assert availability("lomax(0.5, 9)").availability == close(0.75)
    assert availability("lomax(0.49, 1)").availability == 1
    assert (availability("lomax(1, 1)").mtsf, availability("lomax(1, 1)").failure_probability) == (math.inf, 1)
    assert (availability("lomax(2, 3)").mtsf, availability("lomax(2, 3)").mtsf_sd) == close((3, math.inf))


def test_a_start_in_a_down_state():
    model = smp.build(extends=one_unit("uniform(0, 4)"), initial="out")
    assert (smp.solve(model).mtsf, smp.solve(model).availability) == close((0, 10 / 12))
    assert "starts in a down state" in smp.solve(model).notices[0]
    mixed = smp.solve(smp.build(extends=model, initial={"ok": 0.25, "out": 0.75}))
    assert (mixed.mtsf, mixed.mtsf_sd) == close((2.5, math.sqrt(50 - 2.5**2)))


def test_a_nearly_fixed_life_keeps_its_small_spread():
    arrows = {
        "a -> b": {"after": "deterministic(1e6)"},
        "b -> c": {"rate": 10},
        "c -> d": {"after": "deterministic(7)"},
    }
    assert smp.solve(smp.build(transitions=arrows, down=["d"])).mtsf_sd == close(0.1)


def test_a_kernel_given_by_branches_and_holding_times():
    model = smp.build(
        transitions={
            "a -> a": {"probability": 0.5, "after": "deterministic(2)"},
            "a -> b": {"probability": 0.5, "after": "uniform(0, 8)"},
            "b -> a": {"after": "exponential(mean=3)"},
        },
        down=["b"],
    )
    chain, solution = smp.chain(model), smp.solve(model)
    assert (dict(chain.p["a"]), dict(chain.sojourn)) == (close({"a": 0.5, "b": 0.5}), close({"a": 3, "b": 3}))
    assert (solution.mtsf, solution.mtsf_sd**2, solution.availability) == close((6, 4 * 2 + 64 / 12, 2 / 3))


def test_only_the_measures_asked_for():
    solution = smp.solve(parallel(50, 1, "exponential(rate=1)"), measures=["mtsf"])
    assert math.isnan(solution.availability)
    assert "availability" not in solution.to_json()
    with pytest.raises(smp.ModelError, match="Did you mean 'mtsf'"):
        smp.solve("preparation-time", measures="mttf")


def test_results_are_immutable_and_show_themselves():
    solution = smp.solve(smp.build(extends="preparation-time", name="<b>$x$</b>\x1b[31m"))
    with pytest.raises(AttributeError):
        solution.mtsf = 1
    with pytest.raises(TypeError):
        solution.groups["normal"] = 1
    assert pickle.loads(pickle.dumps(solution)) == solution
    assert "109.6093683" in repr(solution) and "\x1b" not in repr(solution)
    assert "&lt;b&gt;" in solution._repr_html_()


def test_a_single_reachable_state():
    solution = smp.solve(smp.build(transitions={"u -> d": {"rate": 0}}, down=["d"]))
    assert (solution.mtsf, solution.availability, solution.failure_probability) == (math.inf, 1, 0)
