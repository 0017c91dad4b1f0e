"""What a diagram says, read back from its DOT by Graphviz's own parser."""

import itertools
import math
import pickle
import re

import pygraphviz
import pytest

import smp


def parsed(diagram):
    return pygraphviz.AGraph(string=diagram.dot)


def arrows(diagram):
    graph = parsed(diagram)  # its edges last only as long as it does
    return sorted((str(edge[0]), str(edge[1]), edge.attr["label"]) for edge in graph.edges())


def crew(n):
    return smp.build(
        variables={"x": {"size": n, "max": 1}},
        rules={
            "fails": {"for": f"i in 1..{n}", "when": "x[i] == 0", "rate": "i", "then": {"x[i]": 1}},
            "mended": {"for": f"i in 1..{n}", "when": "x[i] == 1", "rate": 10, "then": {"x[i]": 0}},
        },
        down="sum(x) >= 3",
    )


def pair():
    return smp.build(
        parameters={"lambda": 0.5},
        clocks={"repair": "deterministic(1)"},
        transitions={
            "S0 -> S1": {"rate": "lambda"},
            "S1 -> S0": {"clock": "repair"},
            "S1 -> S2": {"rate": "lambda"},
            "S2 -> S1": {"clock": "repair"},
        },
        down=["S2"],
    )


def test_shapes_and_regenerative_entries_of_the_preparation_time_model():
    graph = parsed(smp.draw("preparation-time"))
    assert {str(node) for node in graph if node.attr["shape"] == "square"} == {"S6", "S7"}
    unmarked = {(str(edge[0]), str(edge[1])) for edge in graph.edges() if edge.attr["arrowhead"] != "dotnormal"}
    # A failure during preparation or repair leaves that job running.
    assert unmarked == {("S2", "S4"), ("S4", "S6"), ("S3", "S5"), ("S5", "S7")}
    assert graph.number_of_edges() == 13


def test_an_exponential_clock_is_marked_as_the_chain_takes_it():
    graph = parsed(smp.draw(pair().set(repair="exponential(rate=1)")))
    assert graph.get_edge("S1", "S2").attr["arrowhead"] != "dotnormal"


def test_holding_times_of_one_law_regenerate_and_show_their_branches():
    law = "uniform(0, 2)"
    branches = {f"a -> {to}": {"after": law, "probability": p} for to, p in (("b", 0.25), ("a", 0.75))}
    diagram = smp.draw(smp.build(transitions={**branches, "b -> a": {"after": law}}))
    graph = parsed(diagram)
    assert all(edge.attr["arrowhead"] == "dotnormal" for edge in graph.edges())
    assert ("a", "b", r"uniform(0, 2)\nprob. 0.25") in arrows(diagram)


@pytest.mark.parametrize(
    ("rate", "label"),
    [
        ("2*lambda", "2λ"),
        ("lambda*2", "2λ"),
        ("2*3", "2 · 3"),
        ("2*lambda*3", "2λ · 3"),
        ("lambda*2*3", "2λ · 3"),
        ("mu1*(1 - c)", "μ₁(1 − c)"),
        ("(lambda + mu1)*c", "(λ + μ₁)c"),
        ("lambda/(mu1*c)", "λ/(μ₁c)"),
        ("lambda/mu1*c", "λ/μ₁ · c"),
        ("mu1 - (lambda - c)", "μ₁ − (λ − c)"),
        ("(lambda*c)^2", "(λc)²"),
        ("c^2*3", "3c²"),
        ("2*10^3", "2 · 10³"),
        ("wear*c", "wear · c"),
        ("a[2]", "a₂"),
        ("mu1 if c > 1 else lambda", "λ"),
        ("2.5e-7", "2.5×10⁻⁷"),
        ("0.9999999", "0.9999999"),
        ("sum(j for j in range(1, 4))", "6"),
    ],
)
def test_rates_are_set_as_in_a_paper(rate, label):
    parameters = {"lambda": 1, "mu1": 3, "c": 0.5, "wear": 1, "a": [1, 2]}
    model = smp.build(parameters=parameters, transitions={"x -> y": {"rate": rate}})
    assert arrows(smp.draw(model)) == [("x", "y", label)]


def test_a_rule_shows_its_rate_in_each_state():
    model = smp.build(
        parameters={"n": 2, "lambda": 1},
        variables={"k": {"max": "n"}},
        rules={"fails": {"when": "k < n", "rate": "(n - k)*lambda", "then": {"k": "k + 1"}}},
    )
    assert arrows(smp.draw(model)) == [("k=0", "k=1", "nλ"), ("k=1", "k=2", "(n − 1)λ")]


def test_parallel_edges_are_kept():
    model = smp.build(transitions={"a -> b": [{"rate": 1}, {"rate": 2}, {"rate": 2}]})
    assert [label for *_, label in arrows(smp.draw(model))] == ["1", "2", "2"]


def test_the_embedded_chain_has_its_closed_form():
    spared = math.exp(-0.5)
    assert arrows(smp.draw(pair(), embedded=True)) == [
        ("S0", "S1", "p₀₁ = 1"),
        ("S1", "S0", f"p₁₀ = {spared:.3f}"),
        ("S1", "S1", f"p₁₁⁽²⁾ = {1 - spared:.3f}"),
    ]


def test_the_likelier_state_is_darker():
    graph = parsed(smp.draw(smp.build(transitions={"a -> b": {"rate": 1}, "b -> a": {"rate": 3}}), shade=True))
    a, b = (graph.get_node(name).attr for name in "ab")
    assert (a["label"], b["label"]) == (r"a\n0.75", r"b\n0.25")
    assert a["fillcolor"] < b["fillcolor"] < "#ffffff"


def test_approximate_shading_says_so():
    model = smp.build(
        clocks={"one": "uniform(1, 2)", "two": "uniform(1, 3)"},
        variables={"a": {"max": 1}, "b": {"max": 1}},
        rules={
            "a_fails": {"when": "a == 0", "rate": 0.1, "then": {"a": 1}},
            "b_fails": {"when": "b == 0", "rate": 0.1, "then": {"b": 1}},
            "a_mended": {"when": "a == 1", "clock": "one", "then": {"a": 0}},
            "b_mended": {"when": "b == 1", "clock": "two", "then": {"b": 0}},
        },
        down="a and b",
    )
    graph = parsed(smp.draw(model, shade=True))
    assert "approximate" in graph.graph_attr["label"]


def test_a_model_past_the_state_limit_gets_its_neighbourhood():
    diagram = smp.draw(crew(70))
    assert all(name.count("1") <= 1 for name in diagram.states)
    assert 5 < len(diagram.states) < 30
    assert "nearest the initial" in diagram.notices[0]
    graph = parsed(diagram)
    assert all("dotted" in node.attr["style"] for node in graph)


def test_the_chain_of_a_huge_markov_model_is_exact_near_the_start():
    labels = [label for *_, label in arrows(smp.draw(crew(40), embedded=True, limit=2))]
    total = 40 * 41 / 2
    assert sorted(labels) == [f"p₀₁ = {1 / total:.3g}", f"p₁₀ = {10 / (total - 1 + 10):.3g}"]


def test_the_limit_sets_the_number_of_states():
    assert len(smp.draw(crew(6), limit=10).states) == 10
    whole = smp.draw(crew(6), limit=64)
    assert (len(whole.states), whole.notices, parsed(whole).number_of_edges()) == (64, (), 64 * 6)
    for limit in (0, 2.5, 10**9):
        with pytest.raises(smp.ModelError, match="whole number"):
            smp.draw(crew(2), limit=limit)


def test_a_diagram_is_immutable_and_can_be_pickled():
    diagram = smp.draw(pair())
    assert pickle.loads(pickle.dumps(diagram)).dot == diagram.dot
    with pytest.raises(AttributeError):
        diagram.name = "other"


HOSTILE = ['"]; x [label="y', "back\\", "\\N &amp;", "%%{init}%%", "$$y$$", "<b>`z`</b>", "end"]


def hostile():
    return smp.build(transitions={(a, b): {"rate": 1} for a, b in itertools.pairwise(HOSTILE)})


def test_names_stay_text_in_dot():
    graph = parsed(smp.draw(hostile()))
    assert (len(graph), graph.number_of_edges()) == (7, 6)
    labels = [re.sub(r"\\(.)", lambda c: " " if c[1] == "n" else c[1], node.attr["label"]) for node in graph]
    assert [label.replace("&amp;", "&") for label in labels] == HOSTILE


def test_names_stay_text_in_mermaid():
    nodes = re.findall(r'^  s\d\(\("(.*)"\)\)$', smp.draw(hostile()).mermaid, re.MULTILINE)
    bare = [node.replace("<br/>", " ") for node in nodes]
    assert not set("".join(bare)) & set('"<>%$`\\&[]{}')
    decoded = [re.sub(r"#(\d+);", lambda code: chr(int(code[1])), node) for node in bare]
    assert "$$" not in "".join(decoded)
    assert [text.replace("\u2060", "") for text in decoded] == HOSTILE
