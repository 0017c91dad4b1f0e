"""The commands, and the files that a sweep writes."""

import csv
import io
import json

import pytest
from typer.testing import CliRunner

import smp
from smp.cli import app
from smp.studies import table
from smp.views.csv_table import csv_text

MODEL = """
parameters: {a: 0.1, n: 1}
clocks:
  repair: erlang(n, mean=2)
transitions:
  on -> off: {rate: a}
  off -> on: {clock: repair}
down: [off]
groups: {"=1+1": [on]}
rewards:
  profit: 10*a*time(up) - 20*a*time(down)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "unit.yaml").write_text(MODEL)
    return lambda command, rest: CliRunner().invoke(app, [command, "unit.yaml", *rest.split()], catch_exceptions=False)


def test_each_command_prints_its_json(run):
    rows = json.loads(run("sweep", "--vary a=0.1:0.5:5 --vary n=1,2 --json").stdout)
    assert len(rows) == 10 and rows[-1]["mtsf"] == pytest.approx(2)
    found = json.loads(run("root", "--vary a=0.01:1 --measure availability --equals 80% --json").stdout)
    assert (found["at"]["a"], found["value"]) == pytest.approx((0.125, 0.8))
    best = json.loads(run("optimize", "--vary a=0:1 --maximize profit --json").stdout)
    assert best["at"]["a"] == pytest.approx((1.5**0.5 - 1) / 2, rel=1e-8)
    slopes = json.loads(run("sensitivity", "--set a=0.5 --json").stdout)
    assert (slopes["mtsf"]["a"]["derivative"], slopes["mtsf"]["a"]["elasticity"]) == pytest.approx((-4, -1))


def test_a_sweep_writes_csv_and_json(run, tmp_path):
    for name in ("out.csv", "out.json"):
        assert run("sweep", f"--vary a=-1,0.3 -o {name}").exit_code == 0
    failed, solved = csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text()))
    assert (failed["a"], failed["mtsf"]) == ("-1.0", "") and "negative" in failed["problem"]
    assert float(solved["'=1+1"]) == pytest.approx(1 / 1.6)
    assert float(solved["mtsf"]) == json.loads((tmp_path / "out.json").read_text())[1]["mtsf"]


def test_ctrl_c_leaves_the_finished_rows_in_the_file(run, tmp_path, monkeypatch):
    def interrupted(task, solve=table._single):
        if task[1]["n"] == 3:
            raise KeyboardInterrupt
        return solve(task)

    monkeypatch.setattr(table, "_single", interrupted)
    result = run("sweep", "--vary n=1..3 -o out.csv")
    assert result.exit_code == 130 and "holds 2 of its 3" in result.stderr
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 3


def test_an_output_that_cannot_be_written_is_refused_first(run):
    for name, message in (
        ("out.xlsx", "cannot write a sweep as"),
        ("unit.yaml", "own file"),
        ("nowhere/a.csv", "no folder"),
    ):
        with pytest.raises(smp.ModelError, match=message):
            run("sweep", f"--vary a=1 -o {name}")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+A1", "@SUM(A1)", " =1", "\t=1", "\r=1", "＝1", "a;=1", "a\n=1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(text):
    header, row = csv.reader(io.StringIO(csv_text([text], [[text]]), newline=""))
    assert header == row and row[0].replace("'", "") == text
    for separator in ";\t\n\r":
        assert not any(cell.strip()[:1] in tuple("=+-@＝") for cell in row[0].split(separator))


def test_numbers_stay_numbers():
    text = csv_text(["a, b"], [[-0.1 - 0.2, -3, 1e-300, float("inf"), float("nan"), None, True, 'say "x"']])
    assert text == '"a, b"\r\n-0.30000000000000004,-3,1e-300,inf,,,true,"say ""x"""\r\n'
