"""Past a limit, input is refused by name before the memory is spent; output is written whole or not at all."""

import itertools
import os
from pathlib import Path

import pytest

import smp
from smp.files import write_file

UNIT = "transitions: {a -> b: {rate: 1}}\n"


def parameters(*lines):
    return UNIT + "parameters:\n" + "".join(f"  {line}\n" for line in lines)


PAST = {
    "10 MB": "#" * 10_000_001,
    "2,000,000 values": "a: [" + "1," * 2_000_001 + "]",
    "with its aliases": parameters("a0: &a0 [1, 1]", *(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]" for k in range(30))),
    "its aliases": parameters("a: &a " + "1+" * 5000 + "1", "b: [" + "*a, " * 3000 + "]"),
    "40 levels": "- " * 1000 + "a",
    "80 levels": parameters("a: " + "(" * 1000 + "1" + ")" * 1000),
    "150 nested steps": parameters("a: " + "1*" * 1000 + "1"),
    "too large for a double": parameters("a: 9^9^9^9"),
    "large for a double": parameters("a0: 1.1", *(f"a{k + 1}: a{k}*a{k}" for k in range(99))),
    "100,000 steps": parameters("a: sum(sum(i*j for j in range(9000)) for i in range(9000))"),
    "1,000,000 operations": parameters("a: range(9000)", "b: sum(len([a]) for j in a)"),
    "2,000,000 entries": parameters("a0: range(9000)", *(f"a{k + 1}: [a{k}, a{k}]" for k in range(30))),
    "1,000 phases": UNIT + "clocks:\n  c: hypoexponential(range(1, 9000))",
    "rules are past": "variables: {x: {max: 1}}\nrules: {a: &r {for: i in 1..99999, rate: 1}, b: *r}",
    "100,000 entries": "variables: {x: {max: 1, size: 1e9}}",
    "1e\\+15": "variables: {x: {max: 1e16}}",
    "uses of other groups": "variables: {g0: {max: 1}}\ngroups:\n"
    + "".join(f"  g{k + 1}: g{k} + g{k}\n" for k in range(30)),
    "cycle": "extends: m.yaml",
}


@pytest.mark.parametrize("limit", PAST)
def test_past_a_limit(tmp_path, limit):
    (path := tmp_path / "m.yaml").write_text(PAST[limit])
    with pytest.raises(smp.ModelError, match=limit) as refusal:
        smp.check(path)
    assert refusal.value.fix


def test_depth_of_extends(tmp_path):
    (tmp_path / "0.yaml").write_text(UNIT)
    for k in range(21):
        (tmp_path / f"{k + 1}.yaml").write_text(f"extends: {k}.yaml")
    assert smp.check(tmp_path / "20.yaml").states == 2
    with pytest.raises(smp.ModelError, match="20 files deep"):
        smp.load(tmp_path / "21.yaml")


def test_the_limit_on_states_can_be_raised():
    model = smp.build(variables={"x": {"max": 9}}, rules={"r": {"when": "x < 9", "rate": 1, "then": {"x": "x + 1"}}})
    with pytest.raises(smp.ModelError, match="--max-states"):
        smp.check(smp.load(model, max_states=9))
    assert smp.check(smp.load(model, max_states=10)).states == 10


def test_python_values_without_end(monkeypatch):
    monkeypatch.setattr("smp.model.limits.ENTRIES", 1000)
    loop = []
    loop.append(loop)
    for value in (loop, itertools.count()):
        with pytest.raises(smp.ModelError, match="limit"):
            smp.build(parameters={"a": value})


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs pipes and devices")
def test_pipes_and_devices(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, cause in ((tmp_path / "pipe", "nothing writes"), ("/dev/zero", "device"), (tmp_path, "folder")):
        with pytest.raises(smp.ModelError, match=cause):
            smp.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (target := tmp_path / "out.txt").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(smp.ModelError, match="No space"):
        write_file(target, "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.txt", "old")]


def test_neither_a_model_nor_its_base_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("base.yaml").write_text(UNIT)
    Path("top.yaml").write_text("extends: base.yaml")
    os.link("base.yaml", "link.yaml")
    for name in ("top.yaml", "base.yaml", "link.yaml"):
        with pytest.raises(smp.ModelError, match="not overwritten"):
            smp.export("top.yaml", name)
    assert Path("base.yaml").read_text() == UNIT
