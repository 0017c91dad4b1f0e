"""The PRISM export, solved in exact arithmetic by Storm."""

import pytest

import smp

NAMES = [
    "init",
    "deadlock",
    "s",
    "model",
    "time",
    "rate",
    "P",
    "λ",
    "lambda",
    "2 b",
    "2_b",
    'x"; //\nendmodule',
    "漢",
    "F_",
]
HOSTILE = smp.build(
    name="a\nctmc",
    clocks={"c": "exponential(mean=3)"},
    transitions={
        **{
            (a, b): {"rate": k + 1, "event": [a, b]}
            for k, (a, b) in enumerate(zip(NAMES, NAMES[1:] + NAMES[:1], strict=True))
        },
        "s -> s": {"clock": "c", "probability": 0.25, "event": "again"},
        "s -> init": {"clock": "c", "probability": 0.75},
    },
    down=["rate", "漢"],
    groups={name: [name] for name in NAMES},
    rewards={"rewards": "10*time(up) - 3*count(again) + count(s) + 2*count(model)"},
)
RULES = smp.build(
    variables={"x": {"size": 3, "max": 1}},
    rules={
        "fails": {"for": "i in 1..3", "when": "not x[i]", "rate": "1e-6*i", "then": {"x[i]": 1}},
        "mended": {"for": "i in 1..3", "when": "x[i]", "rate": "1/sum(x)", "then": {"x[i]": 0}},
    },
    down="sum(x) >= 2",
    groups={"first": "x[1]"},
    rewards={"cost": "time(sum(x)) + 5*count(mended)"},
)
DRAWN = smp.from_kernel(
    [[0, 1, 0], [0.75, 0, 0.25], [1, 0, 0]],
    {0: "exponential(rate=1)", (1, 0): "exponential(rate=2)", (1, 2): "exponential(rate=7)", 2: "exponential(rate=3)"},
    down=2,
)
ABSORBING = smp.from_generator([[0, 1, 3], [0, 0, 2], [0, 0, 0]], down=2)


def storm(path, queries):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = stormpy.parse_properties(";".join(queries), context=program)
    chain = stormpy.build_model[stormpy.Rational](program, properties)
    results = [stormpy.model_checking(chain, each) for each in properties]
    return [[float(result[state]) for state in chain.initial_states] for result in results]


@pytest.mark.parametrize("model", [HOSTILE, RULES, DRAWN, ABSORBING], ids=["hostile", "rules", "drawn", "absorbing"])
def test_storm_agrees(tmp_path, model):
    smp.export(model, path := tmp_path / "m.sm")
    lines, ours = path.read_text(encoding="ascii").split("\n"), smp.solve(model)
    labels, rewards = ([line.split('"')[1] for line in lines if line.startswith(kind)] for kind in ("label", "rewards"))
    queries = ['R{"time"}=? [F "down"]', *(f'S=? ["{x}"]' for x in labels), *(f'R{{"{x}"}}=? [S]' for x in rewards[1:])]
    expected = [ours.mtsf, ours.availability, ours.unavailability]
    expected += [*ours.groups.values(), *ours.rewards.values(), *ours.events.values()]
    assert [value for (value,) in storm(path, queries)] == pytest.approx(expected, rel=1e-9, abs=0)


def test_several_starts(tmp_path):
    result = smp.export(smp.build(extends=ABSORBING, initial={0: 0.5, 1: 0.5}), path := tmp_path / "m.prism")
    assert "initial distribution" in result.notices[0]
    assert sorted(storm(path, ['R{"time"}=? [F "down"]'])[0]) == [0.375, 0.5]


def test_other_laws_are_refused(tmp_path):
    with pytest.raises(smp.ModelError, match=r"Markov models only, but the clock .* is lindley"):
        smp.export("preparation-time", tmp_path / "m.pm")
