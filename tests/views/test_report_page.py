import importlib
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from typer.testing import CliRunner

import smp
from smp.cli import app

NAME = '<script>document.title = "ran"</script> {{ 7*7 }} $x$'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def unit(**more):
    sections = {
        "name": NAME,
        "description": "<img src=x>",
        "time_unit": "<u>h</u>",
        "parameters": {"lambda": 0.125, "mu": 2},
        "transitions": {("<i>on", "off"): {"rate": "lambda"}, ("off", "<i>on"): {"rate": "mu"}},
        "down": ["off"],
        "rewards": {"<b>profit": "time(up)"},
    }
    return smp.build(sections | more)


@pytest.fixture(scope="module")
def report():
    return smp.report(unit())


def test_the_page_has_every_part(report):
    page = Page(report.html)
    assert page.tags.count("svg") == 3
    assert f"{2 / 2.125:.10g}" in page.text
    assert report.sensitivity["mtsf"]["lambda"].derivative == pytest.approx(-64)
    assert "lambda-64-1" in page.text
    assert report.notices == ()


def test_the_page_needs_nothing_else_and_names_stay_text(report):
    for html in (report.html, report._repr_html_()):
        page = Page(html)
        assert all(link.startswith(("#", "data:")) for link in page.links)
        assert not {"script", "img", "u", "i", "b"} & set(page.tags)
        assert NAME in page.text


def test_chromium_shows_the_page(report, tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    report.save(tmp_path / "report.html")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [*command, (tmp_path / "report.html").as_uri()], capture_output=True, check=True, timeout=120
    )
    page = Page(shown.stdout.decode())
    assert (page.tags.count("svg"), page.tags.count("h2"), "script" in page.tags) == (3, 6, False)


def test_a_part_that_fails_gives_way_to_a_note(monkeypatch):
    def fail(*_, **__):
        raise smp.AccuracyError("the curve does not settle")

    monkeypatch.setattr(importlib.import_module("smp.views.report"), "curve", fail)
    report = smp.report(unit())
    assert report.curve is None
    assert report.solution.mtsf == pytest.approx(8)
    assert "the curve does not settle" in Page(report.html).text


def test_a_model_past_the_state_limit_still_gets_a_diagram_and_its_parameters():
    rule = {"when": "k < n", "rate": 1, "then": {"k": "k + 1"}}
    model = smp.build(parameters={"n": 123456}, variables={"k": {"max": "n"}}, rules={"step": rule})
    report = smp.report(smp.load(model, max_states=5))
    page = Page(report.html)
    assert (report.solution, page.tags.count("svg")) == (None, 1)
    assert "123456" in page.text
    assert "more states than the limit" in page.text


def test_bad_input_is_refused():
    with pytest.raises(smp.ModelError, match="negative"):
        smp.report(unit().set(mu=-1))
    with pytest.raises(smp.ModelError, match="horizon"):
        smp.report(unit(), to=0)


def test_the_commands(tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout

    assert run("draw", "duplex").startswith("digraph")
    drawn = json.loads(run("draw", "duplex", "--json", "-o", tmp_path / "a.mmd"))
    assert list(drawn) == ["name", "states", "dot", "mermaid", "notices"]
    assert (tmp_path / "a.mmd").read_text(encoding="utf-8") == drawn["mermaid"]
    (source := tmp_path / "unit.yaml").write_text("transitions: {a -> b: {rate: 4}}\ndown: [b]")
    reported = json.loads(run("report", source, "--to", "3", "--json", "-o", tmp_path / "a.html"))
    assert (reported["solution"]["mtsf"], reported["curve"]["t"][-1]) == (0.25, 3)
    assert (tmp_path / "a.html").read_text(encoding="utf-8").startswith("<!DOCTYPE html>")
