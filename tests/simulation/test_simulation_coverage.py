"""The simulator's 95% intervals cover exact values about 95% of the time, on seeded random models."""

import math

import numpy as np
import pytest
from scipy import linalg

import smp

# A first round of batches is enough for this, so every run is short.
ROUGH = 0.5


def random_law(random):
    mean = random.uniform(0.3, 2)
    return random.choice(
        [
            f"deterministic({mean})",
            f"uniform({mean / 2}, {2 * mean})",
            f"weibull(shape={random.uniform(0.8, 3)}, mean={mean})",
            f"gamma(shape={random.uniform(0.7, 4)}, mean={mean})",
            f"lognormal(mean={mean}, sd={mean * random.uniform(0.2, 1)})",
            f"discrete([0, {mean}, {3 * mean}], [0.2, 0.5, 0.3])",
            f"exponential(mean={mean})",
        ]
    ).item()


def random_model(seed):
    """A ring with chords. States race a shared clock against rates, or draw a branch and then a time."""
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 7))
    transitions = {}
    for state in range(size):
        kind = random.choice(["rates", "clock", "clock", "after"])
        ahead, other = (state + 1) % size, int(random.integers(size))
        first, second = ({"rate": random.uniform(0.2, 2)} for _ in range(2))
        if kind == "clock":
            second = {"clock": "job"}
            first |= {"restart": "job"} if random.random() < 0.3 else {}
        elif kind == "after":
            chance = random.uniform(0.3, 0.7)
            first, second = ({"after": random_law(random), "probability": p} for p in (chance, 1 - chance))
        transitions.setdefault(f"s{state} -> s{ahead}", []).append(first)
        transitions.setdefault(f"s{state} -> s{other}", []).append(second | {"event": "call"})
    return smp.build(
        clocks={"job": random_law(random)} if "job" in str(transitions) else {},
        transitions=transitions,
        initial={"s0": 0.7, "s1": 0.3},
        down=[f"s{size - 1}"],
        groups={"busy": ["s1", "s2"]},
        rewards={"profit": "10*time(up) - 3*time(busy) - count(call)"},
    )


def assert_covers(pairs, least=0.91, most=0.985):
    """Also, no interval may miss by more than its own width, which is nearly six standard errors in all."""
    assert all(
        each.low - (each.high - each.low) <= value <= each.high + (each.high - each.low) for each, value in pairs
    )
    assert least <= np.mean([value in each for each, value in pairs]) <= most


def test_intervals_cover_what_the_solver_finds():
    pairs = []
    for seed in range(45):
        model = random_model(seed)
        exact, run = smp.solve(model), smp.simulate(model, seed=seed, precision=ROUGH)
        names = ("mtsf", "mtsf_sd", "unavailability", "failure_frequency", "mean_up_time", "mean_down_time")
        pairs += [(getattr(run, name), getattr(exact, name)) for name in names]
        for kind in ("groups", "events", "rewards"):
            pairs += [(each, getattr(exact, kind)[name]) for name, each in getattr(run, kind).items()]
    assert_covers([(each, value) for each, value in pairs if each.low < each.high])


def test_intervals_cover_without_regeneration():
    """Independent units whose lives and repairs always overlap. Each is up for mean life / mean cycle of the time."""
    pairs = []
    for seed in range(30):
        random = np.random.default_rng(seed)
        life, repair = random.uniform(2, 6, 2), random.uniform(1, 3, 2)
        rules, clocks = {}, {}
        for k, unit in enumerate("ab"):
            clocks[f"life_{unit}"] = f"weibull(shape={random.uniform(1.2, 4)}, mean={life[k]})"
            clocks[f"repair_{unit}"] = f"gamma(shape={random.uniform(1.2, 4)}, mean={repair[k]})"
            rules[f"fail_{unit}"] = {"when": f"{unit} == 0", "clock": f"life_{unit}", "then": {unit: 1}}
            rules[f"mend_{unit}"] = {"when": f"{unit} == 1", "clock": f"repair_{unit}", "then": {unit: 0}}
        model = smp.build(variables={"a": {"max": 1}, "b": {"max": 1}}, clocks=clocks, rules=rules, down="a + b == 2")
        measures = ["unavailability", "failure_frequency", "fail_a", "mend_b"]
        run = smp.simulate(model, measures=measures, seed=seed, precision=ROUGH)
        assert "warm-up" in run.method
        down = np.prod(repair / (life + repair))
        pairs += [(run.unavailability, down), (run.failure_frequency, down * np.sum(1 / repair))]
        pairs += [(run.events[name], 1 / (life + repair)[k]) for k, name in enumerate(["fail_a", "mend_b"])]
    assert_covers(pairs, 0.89, 0.995)


def test_intervals_cover_across_fates():
    pairs = []
    for seed in range(30):
        lucky, lost, mend = np.random.default_rng(seed).uniform(0.3, 2, 3)
        rates = {"new -> up": lucky, "new -> lost": lost, "up -> out": 1, "out -> up": mend}
        model = smp.build(transitions={arrow: {"rate": rate} for arrow, rate in rates.items()}, down=["out", "lost"])
        run = smp.simulate(model, measures=["availability", "failure_frequency"], seed=seed, precision=ROUGH)
        share = lucky / (lucky + lost) * mend / (1 + mend)
        pairs += [(run.availability, share), (run.failure_frequency, share)]
    assert_covers(pairs, 0.85, 1)


def test_curves_cover_the_matrix_exponential():
    pairs, times = [], [0.5, 4.0]
    for seed in range(24):
        rates = np.random.default_rng(seed).uniform(0.1, 1.5, (3, 3)) * (1 - np.eye(3))
        transitions = {f"s{i} -> s{j}": {"rate": rates[i, j]} for i in range(3) for j in range(3) if i != j}
        transitions["s2 -> s0"]["event"] = "mend"
        model = smp.build(transitions=transitions, down=["s2"], rewards={"profit": "5*time(up) - 2*count(mend)"})
        run = smp.simulate(model, at=times, seed=seed, precision=ROUGH)
        generator = rates - np.diag(rates.sum(axis=1))
        for k, t in enumerate(times):
            now, spent = np.split(linalg.expm(t * np.block([[generator, np.eye(3)], [np.zeros((3, 6))]]))[0], 2)
            mended = spent[2] * rates[2, 0]
            pairs += [
                (run.reliability[k], linalg.expm(t * generator[:2, :2])[0].sum()),
                (run.unavailability[k], now[2]),
                (run.time["down"][k], spent[2]),
                (run.count["mend"][k], mended),
                (run.rewards["profit"][k], 5 * (t - spent[2]) - 2 * mended),
            ]
    assert_covers(pairs, 0.9, 0.99)


@pytest.mark.parametrize("law", ["lomax(shape=1.5, scale=0.5)", "lognormal(mu=-4.5, sigma=3)"])
def test_heavy_tails_are_not_understated(law):
    """Both laws have mean 1, which most samples fall short of."""
    model = smp.build(transitions={"up -> out": {"rate": 1}, "out -> up": {"after": law}}, down=["out"])
    runs = [smp.simulate(model, measures="unavailability", seed=seed, precision=ROUGH) for seed in range(30)]
    assert sum(0.5 in run.unavailability for run in runs) >= 27


def test_a_few_dozen_failures_give_a_sound_interval():
    rate = 2e-4
    transitions = {"a -> b": {"rate": 1}, "b -> a": {"rate": 1}, "b -> out": {"rate": rate}, "out -> a": {"rate": 1}}
    model = smp.build(transitions=transitions, down=["out"])
    runs = [smp.simulate(model, measures="unavailability", seed=seed, precision=0.9) for seed in range(60)]
    assert sum(rate / (2 + 2 * rate) in run.unavailability for run in runs) >= 54
    assert not any(math.isnan(run.unavailability.estimate) for run in runs)
