"""The sketch of the embedded chain: p_ij, with the states passed through."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smp.model.declaration import GraphForm
from smp.model.model import Model
from smp.solvers.chain import chain
from smp.views.diagram.exploring import Region, region
from smp.views.diagram.naming import Names, graph_names
from smp.views.diagram.sketch import Arrow, Sketch, State, nearest, partial_note, room, shaded
from smp.views.diagram.states import approximate_note, names_of, shown_states
from smp.views.typesetting import Line, Run, cleaned, joined, number, symbol, words, wrapped

# Of a longer way, only the first two states and the last are named.
_LONGEST_WAY = 3
_NUMBERED = re.compile("[A-Za-z]?_?([0-9]{1,6})")
_P = Run("p", italic=True)


@dataclass(frozen=True)
class _Steps:
    """The rows of the chain that are drawn, by the names of the states."""

    p: Mapping[str, Mapping[str, float]]
    via: Callable[[str, str], Sequence[str]]
    down: frozenset[str]
    starts: frozenset[str]
    notes: tuple[str, ...]
    stationary: Mapping[str, float]


def chain_sketch(model: Model, shade: bool, limit: int | None) -> Sketch:
    part = region(model, limit)
    steps = (None if shade else _jumps(part, limit)) or _solved(model, part, limit)
    shown = {name: k for k, name in enumerate(steps.p)}
    ways = {(i, j): _ends(steps.via(i, j)) for i in shown for j in steps.p[i] if j in shown}
    passed = [
        name for name in dict.fromkeys(name for way in ways.values() for name in way if name) if name not in shown
    ]
    (texts, key), index = _named(model, part, list(shown), passed)
    states = tuple(
        State(name, lines, name in steps.down, name in steps.starts, not steps.p[name].keys() <= shown.keys())
        for name, lines in zip(shown, texts, strict=True)
    )
    arrows = tuple(Arrow(shown[i], shown[j], _label(i, j, steps.p[i][j], way, index)) for (i, j), way in ways.items())
    meaning = _meaning(bool(index), any(ways.values()))
    sketch = Sketch(f"{cleaned(model.name)}: embedded chain", states, arrows, (meaning, *key), steps.notes)
    if not shade:
        return sketch
    return shaded(sketch, [steps.stationary[name] for name in shown], "long-run share of the regenerations")


def _jumps(part: Region, limit: int | None) -> _Steps | None:
    """Where no clock runs, p_ij is a rate's share of the total, and a large model need not be solved."""
    process = part.process
    if part.whole:
        return None
    shown = shown_states(part, process.moves, limit, wordy=True)
    if np.isin(process.firings.source, shown).any():
        return None
    rates = process.moves.matrix(process.size)
    names = {state: process.name(state) for state in shown}
    p = {}
    for state, name in names.items():
        row = rates[[state]]
        shares = zip(row.indices.tolist(), (row.data / row.data.sum()).tolist(), strict=True)
        p[name] = {names.get(target, ""): share for target, share in shares} or {name: 1.0}
    down = frozenset(name for state, name in names.items() if process.down[state])
    return _Steps(p, lambda i, j: (), down, frozenset([names[0]]), (partial_note(len(shown), part.count),), {})


def _solved(model: Model, part: Region, limit: int | None) -> _Steps:
    solved = chain(model)
    names = solved.regenerative
    row = {name: k for k, name in enumerate(names)}
    initial = [part.process.name(state) for state in np.flatnonzero(part.process.initial).tolist()]
    # A start in which a clock is written out as phases has the phase after its name.
    starts = [row[name] for name in initial if name in row]
    starts += [k for k, name in enumerate(names) for start in initial if start not in row and name.startswith(start)][
        :1
    ]
    most_states, most_arrows = room(limit)
    shown = list(range(len(names)))
    if len(names) > most_states or sum(map(len, solved.p.values())) > most_arrows:
        shown = nearest(starts, lambda i: [row[j] for j in solved.p[names[i]]], limit, wordy=True)
    notes = [partial_note(len(shown), f"{len(names):,}", "regenerative states")] if len(shown) < len(names) else []
    notes += solved.notices if solved.exact else (approximate_note(solved.error), *solved.notices[1:])
    return _Steps(
        {names[i]: solved.p[names[i]] for i in shown},
        lambda i, j: solved.via[i][j],
        frozenset(solved.down),
        frozenset(names[i] for i in starts),
        tuple(notes),
        solved.stationary,
    )


def _ends(way: Sequence[str]) -> tuple[str, ...]:
    return tuple(way) if len(way) <= _LONGEST_WAY else (*way[:2], "", way[-1])


def _named(model: Model, part: Region, shown: list[str], passed: list[str]) -> tuple[Names, dict[str, str]]:
    """The states' lines and the key; and each state's number, if the states go by numbers."""
    everything, form = shown + passed, model._declaration.form
    if isinstance(form, GraphForm) and all(name in form.labels for name in everything):
        index = {name: found[1] for name in everything if (found := _NUMBERED.fullmatch(name))}
        return graph_names(shown, form.labels), index if len(set(index.values())) == len(everything) else {}
    index = {name: str(k) for k, name in enumerate(everything)}
    known = {part.process.name(state): state for state in range(part.size)}
    if all(name in known for name in everything):
        texts, key = names_of(model, part, [known[name] for name in everything])
        others = [(*symbol(f"S{index[name]}"), *words(": "), *joined(texts[int(index[name])], " ")) for name in passed]
    else:
        texts, key = [() for _ in everything], []
        others = [(*symbol(f"S{index[name]}"), *words(f": {cleaned(name, 200)}")) for name in everything]
    return ([(symbol(f"S{k}"), *texts[k]) for k in range(len(shown))], [*key, *others]), index


def _label(i: str, j: str, chance: float, way: tuple[str, ...], index: Mapping[str, str]) -> tuple[Line, ...]:
    if not index:
        through = ", ".join(cleaned(name, 24) if name else "…" for name in way)
        return ((_P, *words(" = "), *number(chance, 3)), *wrapped(f"via {through}" if way else "", 20))
    below = Run(("" if all(len(each) == 1 for each in index.values()) else ",").join([index[i], index[j]]), level=-1)
    above = Run(f"({','.join(index.get(name, '…') for name in way)})" if way else "", level=1)
    return ((_P, below, above, *words(" = "), *number(chance, 3)),)


def _meaning(numbered: bool, passing: bool) -> Line:
    if not numbered:
        way = "; via: the states it may pass on the way" if passing else ""
        return (_P, *words(f": transition probability of the embedded chain{way}"))
    i, j, k = (Run(letter, italic=True) for letter in "ijk")
    above = (Run("(", level=1), replace(k, level=1), Run(")", level=1)) if passing else ()
    line = (_P, Run("ij", True, -1), *above, *words(": probability that the next regeneration after "), i)
    return (*line, *words(" is at "), j, *((*words(", with "), k, *words(" as states on the way")) if passing else ()))
