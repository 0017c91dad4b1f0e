"""Models to and from networkx, and as GraphML."""

from __future__ import annotations

import difflib
import hashlib
import io
import json
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from smp.errors import ModelError
from smp.exchange import model_file
from smp.exchange.assembly import assembled
from smp.model.declaration import GraphForm
from smp.model.evaluation import numeric
from smp.model.loading import ModelLike, build, load
from smp.model.model import Model, space_of
from smp.model.sections import TEXTS, TRANSITION_KEYS
from smp.model.space import StateSpace

if TYPE_CHECKING:
    import networkx as nx

_GRAPH_KEYS = (*TEXTS, "parameters", "clocks", "initial", "down", "groups", "rewards")
_NODE_KEYS = ("label", "down", "initial", "groups")
# An attribute this much like one of ours, by difflib's ratio, is a misspelling and not the user's own.
_MISSPELT = 0.8
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def to_networkx(model: ModelLike, /) -> nx.MultiDiGraph[str]:
    """The state graph, from which `from_networkx` makes the same model again.

    A node has `down`, `initial`, `groups` and perhaps `label`. An edge has the keys of a transition, with
    `rate` and `probability` as numbers. The other sections of the model are attributes of the graph.
    """
    import networkx as nx

    model = load(model)
    space, sections = space_of(model), model_file.sections(model)
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    graph.graph.update({key: sections[key] for key in TEXTS if key in sections}, groups=list(space.groups))
    for state, name in enumerate(space.names):
        graph.add_node(
            name,
            down=bool(space.declared.down[state]),
            initial=float(space.declared.initial[state]),
            groups=[group for group, members in space.groups.items() if members[state]],
        )
    if isinstance(form := space.declaration.form, GraphForm):
        _add_arrows(graph, form, space, sections)
    else:
        _add_rules(graph, space)
        graph.graph["rule_form"] = {"sections": sections, "digest": _digest(graph)}
    return graph


def _remembered(attributes: dict[str, Any], key: str, written: Any, value: float) -> None:
    """The number, with the expression behind it. That holds for as long as the number is left alone."""
    attributes[key] = value
    if isinstance(written, str):
        attributes.setdefault("expressions", {})[key] = [written, value]


def _add_arrows(graph: nx.MultiDiGraph[str], form: GraphForm, space: StateSpace, sections: dict[str, Any]) -> None:
    graph.graph.update({key: sections[key] for key in ("parameters", "clocks", "rewards") if key in sections})
    for name, label in form.labels.items():
        if label:
            graph.nodes[name]["label"] = label
    for name, written in start.items() if isinstance(start := sections.get("initial"), dict) else ():
        _remembered(graph.nodes[name], "initial", written, numeric(form.initial[name], space.scope))
    causes = [each if isinstance(each, list) else [each] for each in sections.get("transitions", {}).values()]
    for key, (arrow, written) in enumerate(zip(form.arrows, (keys for each in causes for keys in each), strict=True)):
        attributes = {name: value for name, value in written.items() if value is not None}
        for name, node in (("rate", arrow.transition.rate), ("probability", arrow.transition.probability)):
            if node:
                _remembered(attributes, name, written[name], numeric(node, space.scope))
        graph.add_edge(arrow.source, arrow.target, key, **attributes)


def _add_rules(graph: nx.MultiDiGraph[str], space: StateSpace) -> None:
    """The rules written out state by state. A clock whose law depends on the state becomes one for each law."""
    process, names = space.declared, space.names
    clocks: dict[int, str] = {}
    versions: dict[str, list[str]] = {name: [] for name in space.declaration.clocks}
    for number, timer in enumerate(process.timers):
        if timer.clock is not None:
            count = len(versions[timer.clock])
            clocks[number] = f"{timer.clock} #{count + 1}" if count else timer.clock
            versions[timer.clock].append(clocks[number])
    graph.graph["clocks"] = {name: process.timers[number].law for number, name in clocks.items()}
    key, events = 0, set()
    for edges in (process.moves, process.firings):
        for edge, (source, target, weight) in enumerate(zip(edges.source, edges.target, edges.weight, strict=True)):
            each = process.causes[edges.cause[edge]].transition
            attributes: dict[str, Any] = {"probability" if edges is process.firings else "rate": float(weight)}
            if each.clock is not None:
                attributes["clock"] = clocks[edges.timer[edge]]
            elif each.after:
                attributes["after"] = process.timers[edges.timer[edge]].law
            if restart := [name for clock in sorted(each.restart) for name in versions[clock]]:
                attributes["restart"] = restart
            attributes["event"] = list(each.events) if each.events[1:] else each.events[0]
            graph.add_edge(names[source], names[target], key, **attributes)
            key += 1
            events.update(each.events)
    graph.graph["rewards"] = {}
    for name, reward in space.rewards.items():
        terms = [f'{rate!r}*time("{state}")' for state, rate in zip(names, reward.rates.tolist(), strict=True) if rate]
        for event in (event for event in reward.prices if event in events):
            quote = "'" if '"' in event else '"'
            terms.append(f"{reward.prices[event]!r}*count({quote}{event}{quote})")
        graph.graph["rewards"][name] = " + ".join(terms) or 0


def from_networkx(graph: nx.DiGraph[Any], /, **sections: object) -> Model:
    """The model of a directed graph whose edges have `rate`, `clock` or `after`.

    The attributes are those of `to_networkx`, and all others are ignored. Keywords are sections of a
    model file, in place of the graph's own: `from_networkx(graph, down=["failed"], clocks={...})`.
    """
    if not hasattr(graph, "is_directed") or not graph.is_directed():
        fix = "Use a networkx DiGraph or MultiDiGraph."
        raise ModelError(f"a directed graph is needed, not {type(graph).__name__}", fix=fix)
    graph = _decoded(graph)
    own = _attributes(graph.graph, _GRAPH_KEYS, "the graph")
    if (rules := graph.graph.get("rule_form")) and rules["digest"] == _digest(graph):
        model = build(rules["sections"] | {key: own[key] for key in TEXTS if key in own})
        model = replace(model, _max_states=max(model._max_states, len(graph)))
        return build(sections, extends=model) if sections else model
    nodes = {node: _attributes(data, _NODE_KEYS, f"the node {node}") for node, data in graph.nodes(data=True)}
    arrows = [
        (u, v, _attributes(data, TRANSITION_KEYS, f"the edge {u} -> {v}")) for u, v, data in graph.edges(data=True)
    ]
    labels = {node: str(data.get("label", "")) for node, data in nodes.items()}
    return assembled(labels, arrows, own | _from_nodes(nodes, own) | sections)


def _attributes(data: Mapping[Any, Any], keys: tuple[str, ...], owner: str) -> dict[str, Any]:
    for key in (str(key) for key in data if key not in keys and key != "expressions"):
        spelling = "probability" if key.lower() in ("p", "prob") else key.lower()
        for close in difflib.get_close_matches(spelling, [name for name in keys if name not in data], 1, _MISSPELT):
            raise ModelError(f"{owner} has the attribute '{key}'", fix=f"Did you mean '{close}'? If not, remove it.")
    attributes = {key: data[key] for key in keys if data.get(key) is not None}
    for key, (written, value) in data.get("expressions", {}).items():
        if attributes.get(key) == value:
            attributes[key] = written
    return attributes


def _from_nodes(nodes: dict[Hashable, dict[str, Any]], own: dict[str, Any]) -> dict[str, Any]:
    """The sections that nodes give between them."""
    for node, data in nodes.items():
        if data.get("down", False) not in (True, False):
            raise ModelError(f"the node {node} has down={data['down']!r}", fix="Set it to True or False.")
    found: dict[str, Any] = {}
    if down := [node for node, data in nodes.items() if data.get("down")]:
        found["down"] = down
    if start := {node: data["initial"] for node, data in nodes.items() if data.get("initial")}:
        found["initial"] = next(iter(start)) if list(start.values()) == [1] else start
    for key in found.keys() & own.keys():
        raise ModelError(f"both the graph and its nodes have '{key}'", fix="Keep one of the two.")
    listed = own.get("groups", {})
    groups = {name: list(listed[name]) if isinstance(listed, Mapping) else [] for name in listed}
    for node, data in nodes.items():
        for name in [names] if isinstance(names := data.get("groups", []), str) else names:
            groups.setdefault(name, []).append(node)
    return found | {"groups": groups}


def _digest(graph: nx.DiGraph[Any]) -> str:
    """Tells whether a graph still is what its rules gave."""
    nodes = [(node, [data.get(key) for key in _NODE_KEYS]) for node, data in graph.nodes(data=True)]
    edges = [(u, v, [data.get(key) for key in TRANSITION_KEYS]) for u, v, data in graph.edges(data=True)]
    rest = [graph.graph.get(key) for key in _GRAPH_KEYS if key not in TEXTS]
    return hashlib.sha256(json.dumps([nodes, edges, rest], default=str, skipkeys=True).encode()).hexdigest()


def graphml(model: Model) -> bytes:
    """GraphML has only numbers and text, so lists and mappings are written as JSON."""
    import networkx as nx

    graph = to_networkx(model)
    for name in filter(_NOT_XML.search, graph):
        raise ModelError(f"the state {name!a} has a character that XML cannot hold", fix="Rename the state.")
    for data in _all_attributes(graph):
        for key, value in model_file.as_text(dict(data)).items():
            is_plain = isinstance(value, str) and value[:1] not in '[{"' and not _NOT_XML.search(value)
            data[key] = value if is_plain or isinstance(value, bool | float) else json.dumps(value)
    graph.graph["nested"] = "json"
    nx.write_graphml_xml(graph, buffer := io.BytesIO())
    return buffer.getvalue()


def _all_attributes(graph: nx.DiGraph[Any]) -> list[dict[str, Any]]:
    return [graph.graph, *(data for _, data in graph.nodes(data=True)), *(data for *_, data in graph.edges(data=True))]


def _decoded(graph: nx.DiGraph[Any]) -> nx.DiGraph[Any]:
    """A graph that was read from our GraphML, with its lists and mappings restored."""
    if graph.graph.get("nested") != "json":
        return graph
    graph = graph.copy()
    for data in _all_attributes(graph):
        for key, value in data.items():
            if isinstance(value, str) and value.startswith(("[", "{", '"')):
                with suppress(ValueError):  # text that was added since
                    data[key] = json.loads(value)
    return graph
