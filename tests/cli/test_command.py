import json
import math
import os
import subprocess
import sys

import pytest

import smp
from smp.cli import main
from tests.systems import close


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["smp", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def test_new_check_solve_and_chain(run):
    assert run("new", "-o", "pumps.yaml")[0] == 0
    assert "3 states" in run("check", "pumps.yaml")[1]
    status, out, _ = run("solve", "pumps.yaml", "--set", "repair=deterministic(8)", "--json")
    assert (status, json.loads(out)["mtsf"]) == (0, close(100 + 100 / -math.expm1(-0.08)))
    assert json.loads(run("chain", "pumps.yaml", "--json")[1])["via"]["one"]["one"] == ["none"]
    status, _, err = run("new", "-o", "pumps.yaml")
    assert status == 2 and "already exists" in err


def test_a_copy_of_a_built_in_model_solves_like_it(run):
    assert "preparation-time" in json.loads(run("list", "--json")[1])
    run("new", "preparation-time", "-o", "mine.yaml")
    assert run("solve", "mine.yaml") == run("solve", "preparation-time")


def test_curve_to_json_and_csv(run, tmp_path):
    result = json.loads(run("curve", "duplex", "--at", "0,1,5", "--json")[1])
    assert result["t"] == [0, 1, 5] and result["reliability"][0] == 1
    assert run("curve", "duplex", "--at", "0,1,5", "-o", "c.csv")[0] == 0
    header, *rows = (line.split(",") for line in (tmp_path / "c.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [float(row[header.index("reliability")]) for row in rows] == result["reliability"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve preperation-time", "Did you mean 'preparation-time'?"),
        ("solve preparation-time --set alfa1=2", "Did you mean 'alpha1'?"),
        ("solve preparation-time --set alpha1", "NAME=VALUE"),
        ("solve preparation-time --set alpha1=-1", "negative"),
        ("solve preparation-time --set repair=2", "a law is needed"),
        ("curve preparation-time --at 1,500", "comma"),
        ("curve preparation-time -o curve.docx", ".csv"),
        ("solve", "MODEL"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, words):
    status, out, err = run(*arguments.split())
    assert (status, out) == (2, "") and words in err


def test_an_accuracy_that_cannot_be_reached_exits_with_1(run, tmp_path):
    text = "clocks: {t: deterministic(2000)}\ntransitions: {a -> b: {rate: 1}, b -> a: {rate: 1}, b -> c: {clock: t}}"
    (tmp_path / "m.yaml").write_text(text)
    assert run("solve", "m.yaml", "--down", "c")[0] == 1


def test_every_command_is_a_function_and_has_examples(run):
    listing = run("--help")[1].split("Commands:")[1].split("Examples:")[0]
    commands = [line.split()[0] for line in listing.splitlines() if line[2:3].strip()]
    assert len(commands) == 17
    for command in commands:
        assert callable(getattr(smp, command))
        assert f"smp {command}" in run(command, "--help")[1].split("Examples:")[1]
    assert run("--version")[1] == f"smp {smp.__version__}\n"


def loaded_by(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "smp", *arguments], capture_output=True, text=True, check=True
    )
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_start_up_loads_only_what_it_needs():
    assert not loaded_by("--help") & {"numpy", "scipy"}
    small = loaded_by("solve", "preparation-time")
    assert "numpy" in small
    assert not small & {"numba", "sparse", "sympy", "pandas", "matplotlib", "scipy.stats", "networkx"}


def test_a_terminal_without_greek():
    done = subprocess.run(
        [sys.executable, "-m", "smp", "chain", "preparation-time"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 0 and b"Sojourn psi_i" in done.stdout


@pytest.mark.parametrize("command", ["solve", "chain", "check"])
def test_likely_slips_are_noted_once(run, tmp_path, command):
    (tmp_path / "m.yaml").write_text(
        "parameters: {lambda: 1, lamda: 2}\ndown: [out]\ntransitions:\n"
        "  mains -> diesel: {rate: lambda, probability: 0.97}\n  mains -> out: {rate: lambda, probability: 0.3}\n"
        "  diesel -> mains: {rate: 1}\n  deisel -> out: {rate: 1}\n"
    )
    status, _, err = run(command, "m.yaml")
    assert status == 0
    assert [err.count(words) for words in ("mean 'lambda'?", "mean 'diesel'?", "sum to 1.27")] == [1, 1, 1]
