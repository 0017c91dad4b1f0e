"""`simulate` as users call it: seeds, workers, options, output."""

import ast
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from typer.testing import CliRunner

import smp
from smp import progress
from smp.cli import app

LAMBDA, REPAIR = 0.5, 1.2


def standby(**more):
    """A cold standby pair with a fixed repair time, which keeps its age when the second unit fails."""
    return smp.build(
        clocks={"repair": f"deterministic({REPAIR})"},
        transitions={
            "two -> one": {"rate": LAMBDA},
            "one -> none": {"rate": LAMBDA, **more},
            "one -> two": {"clock": "repair", "event": "mend"},
            "none -> one": {"clock": "repair", "event": "mend"},
        },
        down=["none"],
        groups={"busy": ["one", "none"]},
        rewards={"profit": "10*time(up) - count(mend)"},
    )


def close(estimate, value):
    return abs(estimate.estimate - value) <= estimate.high - estimate.low


def test_a_clock_keeps_its_age():
    result, spared = smp.simulate(standby(), seed=1), math.exp(-LAMBDA * REPAIR)
    assert close(result.mtsf, (2 - spared) / (1 - spared) / LAMBDA)
    assert close(result.availability, 1 / (LAMBDA * REPAIR + spared))


def test_a_restarted_clock_loses_its_age():
    assert smp.simulate(standby(restart="repair"), seed=1).mean_down_time.estimate == pytest.approx(REPAIR)


def test_a_law_may_depend_on_the_state():
    rules = {"wear": {"when": "n < 3", "clock": "stage", "then": {"n": "n + 1"}}}
    model = smp.build(variables={"n": {"max": 3}}, clocks={"stage": "uniform(n, n + 2)"}, rules=rules, down="n == 3")
    result = smp.simulate(model, seed=1)
    assert close(result.mtsf, 1 + 2 + 3)
    assert close(result.mtsf_sd, 1)


@pytest.mark.parametrize("precision", [0.01, 0.006])
def test_it_runs_until_the_precision_is_reached(precision):
    result = smp.simulate(standby(), seed=1, precision=precision, budget=math.inf)
    assert result.converged
    for each in (result.mtsf, result.mtsf_sd, result.unavailability, result.groups["busy"], result.rewards["profit"]):
        assert 0 < (each.high - each.low) / 2 <= precision * each.estimate


@pytest.mark.parametrize("at", [None, [2, 5]])
def test_the_seed_alone_decides_the_result(at):
    def result(seed=7, **workers):
        return smp.simulate(standby(), at=at, seed=seed, precision=0.03 if at else 0.008, **workers).to_json()

    serial = result()
    assert result(jobs=2) == serial
    with ThreadPoolExecutor(3) as threads:
        assert result(executor=threads) == serial
    assert result(seed=8)["availability"] != serial["availability"]


def test_a_drawn_seed_repeats_the_run():
    first = smp.simulate(standby(), precision=0.5)
    assert smp.simulate(standby(), precision=0.5, seed=first.seed) == first
    assert pickle.loads(pickle.dumps(first)) == first


def test_only_the_measures_asked_for():
    result = smp.simulate(standby(), measures=["MTSF", "busy", "probabilities.two"], seed=1, precision=0.5)
    assert "availability" not in result.to_json()
    assert math.isnan(result.availability.estimate)
    assert (list(result.groups), list(result.events), list(result.probabilities)) == (["busy"], [], ["two"])


def test_progress_is_reported():
    shares = []
    with progress.listening(lambda task, share: shares.append(share) if task == "Simulating lives" else None):
        smp.simulate(standby(), measures="mtsf", seed=1)
    assert shares == sorted(shares)
    assert 0 < shares[-1] <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"precision": 0}, "between 0 and 1"),
        ({"precision": 5}, "0.01 asks for"),
        ({"budget": math.nan}, "positive number of seconds"),
        ({"jobs": 0}, "number of jobs"),
        ({"at": []}, "list of numbers"),
        ({"at": "soon"}, "list of numbers"),
        ({"at": [1, -2]}, "0 or more, but is -2"),
        ({"at": [math.inf]}, "must be finite"),
        ({"at": [1], "measures": "mtsf"}, "cannot be chosen for curves"),
        ({"measures": "proft"}, "Did you mean 'profit'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(smp.ModelError, match=message):
        smp.simulate(standby(), **options)


def command(*words):
    result = CliRunner().invoke(app, ["simulate", "preparation-time", "--seed", "3", "--precision", "20%", *words])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_command_prints_what_the_function_returns():
    assert json.loads(command("--json")) == smp.simulate("preparation-time", seed=3, precision=0.2).to_json()
    assert "ESTIMATES with 95% intervals" in command()


def test_curves_have_an_estimate_for_each_time():
    curves = json.loads(command("--at", "10,50", "--json"))
    assert curves["t"] == [10, 50]
    for curve in (curves["reliability"], curves["groups"]["normal"], curves["time"]["up"], curves["rewards"]["profit"]):
        assert [list(point) for point in curve] == [["estimate", "low", "high"]] * 2
    assert "count(repaired)" in command("--at", "10,50")


def test_names_stay_text_in_html():
    model = smp.build(transitions={("<b>", "out"): {"rate": 1}}, down=["out"])
    assert "&lt;b&gt;" in smp.simulate(model, seed=1, precision=0.5)._repr_html_()


def test_it_shares_no_code_with_the_solvers():
    trees = [ast.parse(file.read_text("utf-8")) for file in (Path(smp.__file__).parent / "simulation").glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert "smp.laws" in modules
    assert not [name for name in modules if name.startswith(("smp.solvers", "smp.numerics"))]
