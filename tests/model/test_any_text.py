"""Seeded property tests: any text gives a model or a clear error, and nothing else."""

from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import smp
from smp.cli.options import numbers
from smp.model.model import space_of

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=250, suppress_health_check=list(HealthCheck)
)
WORDS = [
    *[
        "0",
        "1",
        "2",
        "0.5",
        "1e308",
        "1e-300",
        "95%",
        "1,5",
        "x",
        "y",
        "a",
        "s",
        "ready",
        "j",
        "up",
        "true",
        "(",
        ")",
        "[",
        "]",
        ",",
        "+",
        "-",
        "*",
        "/",
        "//",
        "%",
        "^",
        "<",
        "==",
        "=",
        "..",
        "²",
        "−",
        "×",
        "·",
        "'",
        '"',
        "{",
        "}",
        ":",
        "#",
        "&",
    ],
    *[
        "if",
        "else",
        "and",
        "or",
        "not",
        "in",
        "for",
        "sum(",
        "min(",
        "len(",
        "range(",
        "exp(",
        "log(",
        "floor(",
        "time(",
        "count(",
        "uniform(",
        "empirical(",
        "rate=",
    ],
    *("- ", ": ", "\n", "\n  ", "\t", "->", "*m", "&m ", "<<: ", "null", "!", "|", ">", "? ", "---\n", "\\", ";"),
]
ATOMS = st.sampled_from(
    [
        "0",
        "1",
        "2",
        "0.5",
        "1e308",
        "1e-300",
        "x",
        "y",
        "a",
        "s",
        "ready",
        "j",
        "up",
        "[]",
        "y[1]",
        "time(up)",
        "count(r)",
        "lindley(1)",
    ]
)
SHAPES = [
    *(f"({{}} {sign} {{}})" for sign in ["+", "-", "*", "/", "//", "%", "^", "<", "==", "in", "and", "or"]),
    *(
        f"{name}({{}})"
        for name in [
            "-",
            "sum",
            "min",
            "len",
            "range",
            "exp",
            "log",
            "sqrt",
            "floor",
            "time",
            "empirical",
            "deterministic",
        ]
    ),
    *("(not {})", "{}[{}]", "[{}, {}]", "max({}, {})", "range({}, {})", "({} if {} else {})", "({} < {} < {})"),
    *("sum({} for j in {})", "min({} for j in {} if {})", "[{} for j in {}]"),
]


def formulas(atoms, shapes):
    def grown(inner):
        return st.builds(lambda shape, *parts: shape.format(*parts), st.sampled_from(shapes), inner, inner, inner)

    return st.recursive(atoms, grown, max_leaves=12)


SOUP = st.lists(st.sampled_from(WORDS) | st.text(max_size=2), max_size=10).map(" ".join)
FILES = {
    "graph.yaml": "parameters: &m {a: [1, 2], x: 0.5}\nclocks:\n  c: uniform(x, 2)\nstates: [s, y]\ninitial: {s: 1}\n"
    "transitions:\n  s -> y: [{rate: x, event: r}]\n  y -> s:\n    clock: c\n    restart: c\ndown: [y]\n"
    "groups: {g: [s]}\nrewards:\n  p: >\n    time(g) - count(r)\n",
    "rules.yaml": "variables:\n  x: {size: 2, max: 1}\n  s: {values: [ready, y]}\nrules:\n  r:\n    for: j in 1..2\n"
    "    when: s == ready\n    rate: j\n    then:\n      x[j]: 1 - x[j]\ndown: sum(x) == 2\n",
    "model.json": '{"transitions": {"a -> b": {"after": "lindley(1)", "probability": 1}}, "down": ["b"]}',
    "table.csv": 'Title;;\nfrom;to;rate;clock;law;note\na;b;0,5;;;"x; y"\nb;a;;c;lindley(1);\n',
}


def model_or_clear_error(make):
    try:
        process = space_of(smp.load(make(), max_states=500)).declared
    except smp.ModelError as error:
        assert error.cause and "{role}" not in str(error) and len(str(error)) < 5000
        return error
    assert np.isfinite(process.moves.weight).all() and (process.moves.weight > 0).all()
    return None


@pytest.mark.parametrize("slot", ["rate", "when", "x", "y", "s", "law", "down", "reward", "a"])
@settings(seeded, max_examples=100)
@given(text=formulas(ATOMS, SHAPES) | SOUP)
def test_any_expression_anywhere(slot, text):
    parts = {
        "rate": 1,
        "when": 1,
        "x": "x",
        "y": "y",
        "s": "s",
        "law": "lindley(1)",
        "down": 0,
        "reward": 0,
        "a": [1, 2],
    }
    parts[slot] = text
    spread = {
        "for": "i in 0..2",
        "rate": 1,
        "restart": "c",
        "then": {"x": "i", "y[2]": "i % 2", "s": "ready if i else off"},
    }
    tried = {"when": parts["when"], "rate": parts["rate"], "restart": "c", "then": {key: parts[key] for key in "xys"}}
    sections = {
        "parameters": {"a": parts["a"]},
        "clocks": {"c": parts["law"]},
        "variables": {"x": {"max": 2}, "y": {"max": 1, "size": 2}, "s": {"values": ["ready", "off"]}},
        "rules": {"spread": spread, "r": tried, "tick": {"clock": "c"}},
        "down": parts["down"],
        "rewards": {"p": parts["reward"]},
    }
    model_or_clear_error(lambda: smp.build(sections))


@settings(seeded, max_examples=150)
@given(
    formulas(
        st.sampled_from(["0", "1", "2", "7", "x", "x"]),
        [*SHAPES[:3], *SHAPES[4:6], *SHAPES[7:9], *SHAPES[10:12], "({} if {} else {})", "max({}, {})", "-{}"],
    )
)
def test_arithmetic_on_many_states_is_that_of_python(text):
    step = {"when": "x < 3", "rate": 1, "then": {"x": "x + 1"}}
    model = smp.build(variables={"x": {"max": 3}}, rules={"step": step}, rewards={"r": f"time({text})"})
    try:
        expected = [eval(text, {"x": Fraction(x)}) for x in range(4)]
    except ZeroDivisionError:
        assert "division by zero" in str(model_or_clear_error(lambda: model))
    else:
        assert space_of(model).rewards["r"].rates.tolist() == expected


@pytest.mark.parametrize("name", FILES)
@seeded
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 250), st.integers(0, 6), st.sampled_from(["", *WORDS]) | st.text(max_size=2)),
        max_size=3,
    )
)
def test_any_edit_of_a_file(tmp_path_factory, name, edits):
    text, path = FILES[name], tmp_path_factory.getbasetemp() / name
    for start, length, new in edits:
        text = text[: start % len(text)] + new + text[start % len(text) + length :]
    path.write_bytes(text.encode())
    if error := model_or_clear_error(lambda: path):
        assert edits and str(error).startswith(str(path)) and error.fix


@seeded
@given(st.binary(max_size=40) | SOUP.map(str.encode), st.sampled_from(["any.yaml", "any.csv"]))
def test_any_bytes(tmp_path_factory, data, name):
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(data)
    assert name in str(model_or_clear_error(lambda: path))


@seeded
@given(SOUP)
def test_any_typed_list(text):
    with suppress(smp.ModelError):
        assert np.isfinite(numbers("--at", text)).all()
