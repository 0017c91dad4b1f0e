"""What is exported reads back as the same model."""

import json

import networkx as nx
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import smp
from smp.cli import app

GRAPH = smp.build(
    name="<b>“A”: {x}\n#",
    parameters={"λ": "0.1", "a": [[1, 2], ["1/3", "0.12345678901234567891"]]},
    clocks={"repair": "uniform(a[1][1], 3)"},
    states={"01": "null", "1": "", "no": "x: y", "far away": "[1]"},
    initial={"01": "1 - λ", "1": "λ"},
    transitions={
        "01 -> 1": [{"rate": "2*λ", "probability": "95%", "event": ["visit", "1.50"]}, {"rate": "a[2][1]"}],
        "1 -> 01": {"clock": "repair"},
        "1 -> no": {"rate": "λ", "restart": "repair"},
        "no -> 1": {"after": smp.laws.weibull(2, mean=3)},
    },
    down=["no"],
    groups={"busy": ["1", "no"], "nowhere": []},
    rewards={"profit": "100*time(up) - count(1.50)"},
)
RULES = smp.build(
    parameters={"n": 3},
    clocks={"repair": "deterministic(1/x)"},
    variables={"x": {"max": "n"}},
    rules={
        "fails": {"when": "x < n", "rate": "0.1*(n - x)", "restart": "repair", "then": {"x": "x + 1"}},
        "mended": {"when": "x > 0", "clock": "repair", "then": {"x": "x - 1"}},
    },
    down="x == n",
    groups={"busy": "x > 0"},
    rewards={"cost": "time(x) + 2*count(mended)"},
)


def measures(model):
    result = smp.solve(model, probabilities=True)
    return {"mtsf": result.mtsf, **result.probabilities, **result.groups, **result.events, **result.rewards}


def through(way, model, folder):
    if way == "networkx":
        return smp.from_networkx(smp.to_networkx(model))
    smp.export(model, path := folder / f"m.{way}")
    return smp.from_networkx(nx.read_graphml(path)) if way == "graphml" else smp.load(path)


@pytest.mark.parametrize("way", ["yaml", "json", "networkx", "graphml"])
@pytest.mark.parametrize(("model", "change"), [(GRAPH, {"λ": 0.3}), (RULES, {"n": 4})], ids=["graph", "rules"])
def test_nothing_is_lost(tmp_path, way, model, change):
    back = through(way, model, tmp_path)
    assert (back.name, dict(back.parameters)) == (model.name, dict(model.parameters))
    assert measures(back) == pytest.approx(measures(model), rel=1e-12)
    assert measures(back.set(change)) == pytest.approx(measures(model.set(change)), rel=1e-12)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    st.text(
        st.sampled_from(" :#,[]{}\"'“”\\\t\n-<=?!&*|%1.ne\u0301\u00a0") | st.characters(codec="utf-8"),
        min_size=1,
        max_size=6,
    )
)
def test_any_name_reads_back(tmp_path_factory, text):
    if (name := text.strip()) and not any(sign in name for sign in ">→⟶⇒⟹➔➝➞↦"):
        model = smp.build(states={name: name, "other": ""}, transitions={(name, "other"): {"rate": 1, "event": name}})
        for way in ("yaml", "json"):
            graph = smp.to_networkx(through(way, model, tmp_path_factory.getbasetemp()))
            assert list(graph.edges(data="event")) == [(name, "other", name)]
            assert graph.nodes[name]["label"] == name


def test_edits_of_a_graph_count():
    graph = smp.to_networkx(smp.build(parameters={"a": 1}, transitions={"u -> d": {"rate": "2*a"}}, down="d"))
    assert graph.edges["u", "d", 0]["rate"] == 2
    graph.graph["parameters"]["a"] = 2
    assert smp.solve(smp.from_networkx(graph)).mtsf == pytest.approx(1 / 4)
    graph.edges["u", "d", 0]["rate"] = 10
    assert smp.solve(smp.from_networkx(graph)).mtsf == pytest.approx(1 / 10)


def test_an_edited_graph_of_rules_stands_on_its_own():
    graph = smp.to_networkx(RULES)
    graph.nodes["x=2"]["down"] = True
    assert measures(smp.from_networkx(graph)) == pytest.approx(measures(smp.load(RULES, down="x >= 2")), rel=1e-12)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_a_hand_made_graph(kind):
    graph = kind()
    graph.add_edge((1, 1), (0, 1), rate=0.5, color="red")
    graph.add_edge((0, 1), 0, after=scipy.stats.uniform(0, 2))
    graph.add_edge(0, (1, 1), clock="repair")
    result = smp.solve(smp.from_networkx(graph, down=[0], initial=(0, 1), clocks={"repair": "deterministic(1)"}))
    assert (result.mtsf, result.availability) == pytest.approx((1, 0.75))


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (nx.Graph([(0, 1, {"rate": 1})]), "directed"),
        (nx.DiGraph([(0, 1, {"weight": 1})]), "no 'rate'"),
        (nx.DiGraph([(0, 1, {"rate": 1, "probabilty": 0.5})]), "Did you mean 'probability'"),
        (nx.DiGraph([(1, "1", {"rate": 1})]), "two states"),
        (nx.DiGraph([("a->b", "c", {"rate": 1})]), "arrow"),
    ],
)
def test_faulty_graphs(graph, words):
    with pytest.raises(smp.ModelError, match=words):
        smp.from_networkx(graph)


def test_a_scipy_law_cannot_be_written(tmp_path):
    with pytest.raises(smp.ModelError, match="cannot be written"):
        smp.export(GRAPH.set(repair=scipy.stats.uniform(0, 2)), tmp_path / "m.yaml")
    assert not list(tmp_path.iterdir())


def test_the_command_turns_a_table_into_a_model_file(tmp_path):
    (table := tmp_path / "t.csv").write_text("from;to;rate\na;b;0,5\na;c;1,5")
    result = CliRunner().invoke(app, ["export", str(table), "--down", "b,c", "-o", str(tmp_path / "m.json"), "--json"])
    assert smp.solve(json.loads(result.stdout)["file"]).mtsf == pytest.approx(0.5)
