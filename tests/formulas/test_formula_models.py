"""Formulas as a user reads them back, beside the numerical solver; and the refusals."""

import json
import random
import re
import shutil
import subprocess
import sys

import mpmath
import pytest

import smp
from smp.formulas import first_failure

NAMES = ["lambda", "E", "N", "S", "gamma"]
LAWS = [
    "exponential(mean={0})",
    "deterministic({0})",
    "erlang(shape=2, mean={0})",
    "gamma(shape=1 + {1}, scale={0})",
    "lindley({0})",
    "uniform({0}, {0} + {1})",
    "triangular(0, {0}, {0} + {1})",
    "discrete([0, {0}], [c, 1 - c])",
    "mixture([c, 1 - c], [deterministic({0}), exponential(rate={1})])",
    "hypoexponential([{0}, {1}])",
    "inverse_gaussian(mean={0}, sd={1})",
]


def value(text, values):
    with mpmath.workdps(50):
        names = {re.sub("^lambda$", "lambda_", name): mpmath.mpf(x) for name, x in values.items()}
        functions = {"exp": mpmath.exp, "sqrt": mpmath.sqrt, "inf": mpmath.inf}
        return float(eval(re.sub(r"\blambda\b", "lambda_", text), functions | names))


def assert_agrees(model, values):
    written, solved = smp.formula(model, expand=True).to_json(), smp.solve(model.set(values))
    for key in ("mtsf", "mtsf_sd", "failure_probability", "availability", "failure_frequency"):
        assert value(written[key], values) == pytest.approx(getattr(solved, key), rel=1e-8), key
    for kind in ("groups", "events", "rewards"):
        found = {name: value(text, values) for name, text in written[kind].items()}
        assert found == pytest.approx(dict(getattr(solved, kind)), rel=1e-8)


@pytest.mark.parametrize("seed", range(len(LAWS)))
def test_random_models_at_random_values(seed):
    generator, arrows = random.Random(seed), {}

    def add(source, target, **keys):
        arrows.setdefault(f"s{source} -> s{target}", []).append(keys)

    add(0, 1, rate=generator.choice(NAMES), event="visit")
    for state in (1, 2, 3):
        add(state, generator.randrange(4), clock="repair", probability="1 - c")
        add(state, state - 1, clock="repair", probability="c")
        restart = {"restart": "repair"} if generator.random() < 0.3 else {}
        add(state, min(state + 1, 3), rate=generator.choice(NAMES), **restart)
    model = smp.build(
        {
            "parameters": {**dict.fromkeys(NAMES, 1), "c": 1},
            "clocks": {"repair": LAWS[seed].format(*generator.sample(NAMES, 2))},
            "transitions": arrows,
            "down": ["s3"],
            "groups": {"busy": ["s1", "s2"]},
            "rewards": {"profit": "9*N*time(up) - time(busy)/S - E*count(visit)"},
        }
    )
    assert_agrees(model, {name: generator.uniform(0.2, 0.95) for name in [*NAMES, "c"]})


def test_kernels_and_absorbing_states():
    arrows = {
        "new -> safe": {"after": "deterministic(a)", "probability": "c"},
        "new -> on": {"after": "uniform(0, a)", "probability": "1 - c"},
        "on -> off": {"rate": "b"},
        "off -> on": {"after": "lindley(a)"},
    }
    model = smp.build({"parameters": {"a": 1, "b": 1, "c": 0}, "transitions": arrows, "down": ["off"]})
    assert_agrees(model, {"a": 2.5, "b": 0.3, "c": 0.4})


def looped(length, law):
    arrows = {"ok -> 0": {"rate": "a"}, "0 -> lost": {"rate": "a"}, "lost -> ok": {"rate": 1}}
    for k in range(length):
        arrows |= {f"{k} -> {(k + 1) % length}": {"rate": f"{k + 1}*b"}, f"{k} -> ok": {"clock": "repair"}}
    document = {"parameters": {"a": 1, "b": 2}, "clocks": {"repair": law}, "transitions": arrows, "down": ["lost"]}
    return smp.build(document)


@pytest.mark.parametrize(("length", "law"), [(2, "deterministic(2)"), (3, "erlang(shape=2, mean=1)")])
def test_loops_under_a_clock(length, law):
    assert_agrees(looped(length, law), {"a": 0.3, "b": 0.8})


def test_refusals_give_the_reason():
    with pytest.raises(smp.ModelError, match=r"loop .* degree 3"):
        smp.formula(looped(3, "deterministic(2)"))
    with pytest.raises(smp.ModelError, match="one general clock at a time"):
        smp.formula("age-replacement")
    rules = {"wear": {"when": "x < 10^9", "rate": 1, "then": {"x": "x + 1"}}}
    with pytest.raises(smp.ModelError, match="more than 200 states"):
        smp.formula(smp.build({"variables": {"x": {"max": "10^9"}}, "rules": rules}))
    arrows = {f"{i} -> {j}": {"rate": f"{i + j + 1}*a"} for i in range(14) for j in range(14) if i != j}
    with pytest.raises(smp.ModelError, match="too large"):
        smp.formula(smp.build({"parameters": {"a": 1}, "transitions": arrows, "down": ["13"]}))


def test_rates_equal_by_chance_are_said_to_be():
    result = smp.formula(smp.load("preparation-time").set(alpha2=0.1), measures="mtsf")
    assert "alpha1 != alpha2" in result.notices[0]
    assert "alpha2=alpha1" in result.notices[0]


def test_a_wrong_formula_is_not_shown(monkeypatch):
    mean = first_failure.FirstFailure.mean
    monkeypatch.setattr(first_failure.FirstFailure, "mean", lambda self: mean(self) * 100_001 / 100_000)
    with pytest.raises(smp.AccuracyError, match="mtsf"):
        smp.formula(smp.load("duplex").set(repair="weibull(shape=2, mean=2)"))


def test_the_command_gives_steps_in_order():
    command = [sys.executable, "-m", "smp", "formula", "duplex", "--json"]
    written = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    names = {"lambda_": 0.1, "K": 0.25, "m_repair": 2, "G_repair": lambda s: mpmath.exp(-2 * s)}
    names["dG_repair"] = lambda s: -2 * mpmath.exp(-2 * s)
    for name, text in [*written["definitions"].items(), ("mtsf", written["mtsf"])]:
        names[name] = eval(text.replace("lambda", "lambda_"), names)
    assert float(names["mtsf"]) == pytest.approx(smp.solve("duplex").mtsf)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("expand", [False, True])
def test_latex_compiles_within_the_page(tmp_path, expand):
    odd = "$a_b & 50% #1 {x} \\input ~^ λ é Ж"
    arrows = {f"ok -> {odd}": {"rate": "λ_1 + my_rate"}, f"{odd} -> ok": {"after": "triangular(0, pi, 3*pi)"}}
    document = {"name": odd, "parameters": {"λ_1": 1, "my_rate": 2, "pi": 3}, "transitions": arrows, "down": [odd]}
    for model in (smp.build(document | {"groups": {"r&d_$": [odd]}}), "warm-standby"):
        (tmp_path / "f.tex").write_text(smp.formula(model, expand=expand, transform=True).to_latex(), encoding="ascii")
        run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "f.tex"], cwd=tmp_path, capture_output=True)
        assert run.returncode == 0
        assert b"Overfull" not in run.stdout
