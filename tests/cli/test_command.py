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
    frame = smp.curve("duplex", at=[0, 1, 5]).to_frame()
    assert list(frame) == header and frame["reliability"].tolist() == result["reliability"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve preperation-time", "Did you mean 'preparation-time'?"),
        ("solve preparation-time --set alfa1=2", "Did you mean 'alpha1'?"),
        ("solve preparation-time --set alpha1", "NAME=VALUE"),
        ("solve preparation-time --set alpha1=-1", "negative"),
        ("solve preparation-time --set alpha1=1,alpha2=2", "Repeat --set"),
        ("root preparation-time --vary K0=1:10 --measure mtsf --equals 5", "Vary a parameter that it depends on"),
        ("solve preparation-time --set repair=2", "a law is needed"),
        ("curve preparation-time --at 1,500", "comma"),
        ("curve preparation-time -o curve.docx", ".csv"),
        ("solve", "MODEL"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, words):
    status, out, err = run(*arguments.split())
    assert (status, out) == (2, "") and words in err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("transitions: {one -> none: {rate: repair}}", "write 'clock: repair'"),
        ("transitions: {one -> both: {rate: 0.2}}", "add 'clock: null'"),
        ("rewards: {cost: 5000*unavailability}", "Write time(down)."),
        ("rewards: {cost: 5*call_out}", "Write count(call_out)."),
    ],
)
def test_a_newcomers_mistake_is_shown_in_the_variant(run, tmp_path, change, words):
    run("new", "-o", "ups.yaml")
    (tmp_path / "m.yaml").write_text(f"extends: ups.yaml\n{change}\n")
    status, _, err = run("solve", "m.yaml")
    assert status == 2 and err.startswith("m.yaml:2:") and words in err


def test_a_file_named_without_its_ending(run):
    run("new", "-o", "ups.yaml")
    assert "Did you mean 'ups.yaml'?" in run("solve", "ups")[2]


def test_down_reaches_every_command_that_reads_a_model(run, tmp_path):
    (tmp_path / "m.csv").write_text("from,to,rate\na,b,0.25\nb,a,2\n")
    assert json.loads(run("formula", "m.csv", "--down", "b", "--expand", "--json")[1])["mtsf"] == "4"
    assert json.loads(run("report", "m.csv", "--down", "b", "--json")[1])["solution"]["mtsf"] == close(4)
    assert '"b" [label="b", shape=square' in run("draw", "m.csv", "--down", "b")[1]
    for command in ("bounds", "chain", "check", "curve", "export", "optimize", "root", "simulate", "sweep"):
        assert "--down" in run(command, "--help")[1]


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
