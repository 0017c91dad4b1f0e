"""Files as people save and type them give the clean file's numbers, or a message that names the cause."""

import codecs
import os
import subprocess
import sys
import unicodedata

import pytest

import smp
from smp.cli.options import numbers, pairs

CLEAN = """\
name: Unité
parameters:
  µ: 0.5
  lambda: 0.001
clocks:
  repair: exponential(rate=µ)
transitions:
  prêt -> failed:
    rate: 2*lambda
  failed -> prêt: {clock: "repair"}
down: [failed]
"""
SAVED = {
    "utf-8 with a mark": codecs.BOM_UTF8 + CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
}
TYPED = [
    ("\n", "\r\n"),
    ("\n", "\r"),
    ("  ", "\t"),
    ("  failed -> prêt: {", "  failed -> prêt:\t{"),
    (": ", ":\t"),
    (" ", "\u00a0"),
    ("lambda: ", "lam\u200bbda: "),
    ('"repair"', "“repair”"),
    ('"repair"', "‘repair’"),
    ("transitions", "TRANSITIONS"),
    ("rate", "Rate"),
    ("exponential", "Exponential"),
    ("rate=µ", "rate=μ"),
    ("-> prêt", unicodedata.normalize("NFD", "-> prêt")),
    *(("->", arrow) for arrow in ("→", "⟶", "-->", "--->", "==>", "–>", "->>")),
    *(("2*", product) for product in ("2×", "2·", "2 ⋅ ")),
    *(("0.001", number) for number in ("0,001", "1×10^−3", "1·10⁻³", "1,0×10⁻³", "1E−3", "0.1%", "0,1 %", "10**-3")),
    (CLEAN, f"```yaml\n{CLEAN}```\n"),
    (CLEAN, CLEAN.replace("lambda:", "λ₁:").replace("lambda", "λ1")),
]


def solved(tmp_path, data):
    (path := tmp_path / "m.yaml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return smp.solve(path)


@pytest.mark.parametrize(
    "data",
    [*SAVED.values(), *(CLEAN.replace(*change) for change in TYPED)],
    ids=[*SAVED, *(ascii(b)[:20] for _, b in TYPED)],
)
def test_same_result_as_the_clean_file(tmp_path, data):
    result = solved(tmp_path, data)
    assert result.mtsf == pytest.approx(500, rel=1e-12)
    assert dict(result.probabilities) == pytest.approx({"prêt": 250 / 251, "failed": 1 / 251}, rel=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "line", "fix"),
    [
        ("0.001", "1,500", 4, "1.500 or 1500"),
        ("0.001", "1×10−3", 4, "10^-3"),
        ("0.001", "10-3", 4, "10^-3"),
        ("0.001", "2×104", 4, "10^4"),
        ("0.001", "0·5", 4, "0.5"),
        ("0.001", "1x10^-3", 4, "1*10^-3"),
        ("0.001", "1 000", 4, "no spaces"),
        ("0.001", "010", 4, "leading zeros"),
        ("0.001", "0.001/h", 4, "parameters"),
        ("0.001", "[0,5, 0,25]", 4, "as a point"),
        ("0.001", "1e-400", 4, "1e-307"),
        ("0.001", "e^-3", 4, "exp(x)"),
        ("0.001", "lambda", 4, "value of its own"),
        ("2*lambda", "2lambda", 9, "2*lambda"),
        ("2*lambda", "95% lambda", 9, "percentage"),
        ("2*lambda", "µ(1 - lambda)", 9, "*("),
        ("2*lambda", "2*lamda", 9, "'lambda'"),
        ("2*lambda", ">\n      2\n      *lamda", 11, "'lambda'"),
        ("2*lambda", "-lambda", 9, "0 or more"),
        ("2*lambda", "weibull(shape=2, mean=1)", 9, "'clocks'"),
        ("2*lambda", "time(up)", 9, "'rewards'"),
        ("2*lambda", "__import__('os').getcwd()", 9, "built-in functions"),
        ("    rate", "\trate", 9, "with spaces"),
        ("rate: 2", "rte: 2", 9, "'rate'"),
        ('{clock: "repair"}', "{rate: 0,5}", 10, "0.5"),
        ('{clock: "repair"}', "{rate: min(1, 2)}", 10, "in quotes"),
        ('{clock: "repair"}', "{rate: a[1]}", 10, "in quotes"),
        ('{clock: "repair"}', "{rate:1}", 10, "rate: 1"),
        ('{clock: "repair"}', "{rate = 1}", 10, "rate: 1"),
        ('"repair"}', "repair, rate: 1}", 10, "Give it one"),
        ('"repair"}', "repair, probability: 0.9}", 10, "'probability'"),
        ("failed -> prêt", "prêt → failed", 10, "several causes"),
        ("failed -> prêt", "failed <-> prêt", 10, "A -> B"),
        ("failed -> prêt", "failed -> Prêt", 10, "one way"),
        ("failed -> prêt", "failed, prêt -> prêt", 10, "its own arrow"),
        ("exponential(rate=µ)", "gamma(2, 0.5)", 6, "gamma(shape=..., rate=...)"),
        ("[failed]", "failed, prêt", 11, "square brackets"),
        ("down", "dwon", 11, "'down'"),
        ("name: Unité", "format: 2", 1, "Upgrade"),
        ("name: Unité", "name: a: b", 1, "in quotes"),
        ("  lambda", "  lam\x00bda", 4, "Remove it"),
    ],
)
def test_refusal_has_file_line_and_fix(tmp_path, old, new, line, fix):
    with pytest.raises(smp.ModelError) as refusal:
        solved(tmp_path, CLEAN.replace(old, new))
    assert f"m.yaml:{line}: " in str(refusal.value)
    assert fix in refusal.value.fix


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"PK\x03\x04\x00\x00", "workbook"),
        (CLEAN.encode() + b"# caf\xe9", "m.yaml:12: .* not in UTF-8"),
    ],
)
def test_other_kinds_of_file(tmp_path, data, cause):
    with pytest.raises(smp.ModelError, match=cause):
        solved(tmp_path, data)


def test_carets_stand_under_the_fault(tmp_path):
    with pytest.raises(smp.ModelError) as refusal:
        solved(tmp_path, CLEAN.replace("2*lambda", '"2*lamda"'))
    assert str(refusal.value).split("\n")[1:3] == ['  rate: "2*lamda"', "           ^^^^^"]


@pytest.mark.parametrize(
    ("text", "values"),
    [("1,5,10", [1, 5, 10]), ("0,5; 1,5", [0.5, 1.5]), ("“1, 2”", [1, 2]), ("1×10³,\u00a095%", [1000, 0.95])],
)
def test_typed_lists(text, values):
    assert numbers("--at", text) == values


@pytest.mark.parametrize("text", ["1,500", "0,5, 1,5", "0,001", "1,,2", "2h", ""])
def test_doubtful_lists(text):
    with pytest.raises(smp.ModelError, match="--at"):
        numbers("--at", text)


def test_typed_settings():
    assert pairs("--set", ["“a = 0,5”", "\udcce\udcbb=1"], "") == {"a": "0,5", "λ": "1"}


def test_output_survives_ascii_and_a_closed_pipe(tmp_path):
    (path := tmp_path / "m.yaml").write_text(CLEAN.replace("lambda", "λ").replace("prêt", "σ₁"), encoding="utf-8")
    command, ascii_only = [sys.executable, "-m", "smp", "solve", path], {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert b"sigma1" in subprocess.run(command, env=ascii_only, capture_output=True, check=True).stdout
    reader, writer = os.pipe()
    os.close(reader)
    closed = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (closed.returncode, closed.stderr) == (0, b"")
