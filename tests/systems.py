"""Models that several test files use, and seeded random ones."""

import numpy as np
import pytest

import smp


def close(expected, rel=1e-9):
    """Relative agreement with no absolute slack, however small the value."""
    return pytest.approx(expected, rel=rel, abs=0)


def one_unit(repair, rate=0.1):
    return smp.build(
        clocks={"repair": repair},
        transitions={"ok -> out": {"rate": rate, "event": "failure"}, "out -> ok": {"clock": "repair"}},
        down=["out"],
    )


def cold_pair(repair, rate=0.1):
    return smp.build(
        clocks={"repair": repair},
        transitions={
            "2 -> 1": {"rate": rate},
            "1 -> 2": {"clock": "repair"},
            "1 -> 0": {"rate": rate},
            "0 -> 1": {"clock": "repair"},
        },
        down=["0"],
    )


def parallel(n, rate, repair, running=None):
    """n units, of which at most `running` wear at a time, and one repairman."""
    return smp.build(
        clocks={"repair": repair},
        variables={"failed": {"max": n}},
        rules={
            "failure": {
                "when": f"failed < {n}",
                "rate": f"min({n} - failed, {running or n})*{rate}",
                "then": {"failed": "failed + 1"},
            },
            "repaired": {"when": "failed > 0", "clock": "repair", "then": {"failed": "failed - 1"}},
        },
        down=f"failed == {n}",
    )


def two_crews(first, second, a=0.05, b=0.08):
    """Two independent units in parallel, so that one repair starts while the other runs."""
    return smp.build(
        clocks={"first": first, "second": second},
        variables={"x": {"max": 1}, "y": {"max": 1}},
        rules={
            "x_fails": {"when": "x == 0", "rate": a, "then": {"x": 1}},
            "y_fails": {"when": "y == 0", "rate": b, "then": {"y": 1}},
            "x_mended": {"when": "x == 1", "clock": "first", "then": {"x": 0}},
            "y_mended": {"when": "y == 1", "clock": "second", "then": {"y": 0}},
        },
        down="x and y",
    )


def alternating(life, repair):
    """A cold pair whose life and repair, both general, start together at each switch-over."""
    return smp.build(
        clocks={"life": life, "repair": repair},
        transitions={
            "ready -> mending": {"clock": "life"},
            "mending -> ready": {"clock": "repair"},
            "mending -> out": {"clock": "life"},
            "out -> mending": {"clock": "repair"},
        },
        down=["out"],
    )


SMOOTH = ("weibull(shape=1.7, mean={m})", "gamma(shape=2.5, mean={m})", "lognormal(mean={m}, sd=0.6*{m})")
KINKED = ("deterministic({m})", "uniform(0.5*{m}, 1.5*{m})", "discrete([0.5*{m}, 2*{m}], [0.6, 0.4])")


def random_sections(seed, laws=SMOOTH + KINKED, unit=1, name="s{}".format):
    """An irreducible model with two clocks that never run together. `unit` stretches every time."""
    random = np.random.default_rng(seed)
    size = int(random.integers(4, 8))
    clocks = {clock: str(random.choice(laws)).format(m=f"({random.integers(2, 9) / 4}*{unit})") for clock in ("a", "b")}
    transitions = {}

    def add(source, target, **keys):
        transitions.setdefault(f"{name(source)} -> {name(target)}", []).append(keys)

    for state in range(size):
        for target in ((state + 1) % size, int(random.integers(size))):
            extra = {"restart": ["a", "b"]} if random.random() < 0.15 else {}
            add(state, target, rate=f"{random.integers(1, 20) / 20}/{unit}", event="move", **extra)
        if clock := str(random.choice(["", "a", "a", "b"])):
            for chance in (0.3, 0.7):
                add(state, int(random.integers(size)), clock=clock, probability=chance, event="fire")
    return {
        "clocks": clocks,
        "initial": name(0),
        "transitions": transitions,
        "down": [name(size - 1)],
        "groups": {"odd": [name(state) for state in range(1, size, 2)]},
        "rewards": {"net": f"7*time(up) + 2*time(odd) + 3*{unit}*count(fire)"},
    }
