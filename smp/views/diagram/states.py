"""The sketch of a model's own states and transitions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smp.arrays import Ints
from smp.model.declaration import GraphForm
from smp.model.model import Model
from smp.model.process import Cause, Edges
from smp.model.scope import Scope
from smp.solvers.solve import solution
from smp.views.diagram.exploring import Region, region
from smp.views.diagram.expressions import product, written
from smp.views.diagram.naming import Names, graph_names, rule_names
from smp.views.diagram.sketch import Arrow, Sketch, State, nearest, partial_note, room, shaded
from smp.views.typesetting import Line, cleaned, is_symbol, joined, length, plain, symbol, words, wrapped

# A clock's name is wrapped at this width. A law longer than this is named on its arrow and given in the key.
_LABEL_WIDTH, _LONGEST_LAW = 18, 20


def state_sketch(model: Model, shade: bool, limit: int | None) -> Sketch:
    part = region(model, limit)
    process = part.process
    edges = Edges.joined([process.moves, process.firings])
    # Only one branch of `after` is ever timed, so nothing is left running when it ends.
    drawn = process.after_branches()
    aged = np.append(process.keeps_a_timer(process.moves), process.keeps_a_timer(process.firings) & ~drawn)
    shown = shown_states(part, edges, limit)
    position = {state: k for k, state in enumerate(shown)}
    leaving = np.flatnonzero(np.isin(edges.source, shown))
    inside = np.isin(edges.target[leaving], shown)
    laws: dict[Line, Line] = {}
    arrows = []
    for edge in sorted(
        leaving[inside].tolist(), key=lambda edge: (position[int(edges.source[edge])], edges.cause[edge])
    ):
        source, cause = int(edges.source[edge]), process.causes[edges.cause[edge]]
        scope = replace(part.scope if part.scope.codes is None else part.scope.only(np.array([source])), rows=None)
        lines = _label(model, cause, scope.counting(cause.counters), laws)
        clocked = cause.transition.rate is None
        arrows.append(Arrow(position[source], position[int(edges.target[edge])], lines, clocked, not aged[edge]))
    cut = set(edges.source[leaving[~inside]].tolist())
    texts, key = names_of(model, part, shown)
    states = tuple(
        State(process.name(state), lines, bool(process.down[state]), bool(process.initial[state]), state in cut)
        for state, lines in zip(shown, texts, strict=True)
    )
    key += [joined([name, law], ": ") for law, name in _in_order(model, laws)]
    notes = (partial_note(len(shown), part.count),) if len(shown) < process.size else ()
    sketch = Sketch(cleaned(model.name), states, tuple(arrows), tuple(key), notes)
    if not shade:
        return sketch
    solved = solution(model, [("availability",)], probabilities=True)
    if not solved.exact:
        sketch = replace(sketch, notes=(*notes, approximate_note(solved.error)))
    return shaded(sketch, [solved.probabilities[state.name] for state in states], "long-run probability")


def approximate_note(error: float) -> str:
    return f"The probabilities are approximate, with an estimated relative error of {error:.0e}."


def shown_states(part: Region, edges: Edges, limit: int | None, wordy: bool = False) -> list[int]:
    most_states, most_arrows = room(limit)
    if part.whole and part.size <= most_states and len(edges) <= most_arrows:
        return list(range(part.size))
    order = np.lexsort((edges.cause, edges.source))
    bounds = np.searchsorted(edges.source[order], np.arange(part.size + 1))

    def targets(state: int) -> list[int]:
        found: Ints = edges.target[order[bounds[state] : bounds[state + 1]]]
        return [int(target) for target in found[found < part.size]]

    return nearest(np.flatnonzero(part.process.initial).tolist(), targets, limit, wordy)


def names_of(model: Model, part: Region, states: list[int]) -> Names:
    if isinstance(form := model._declaration.form, GraphForm):
        return graph_names([part.process.name(state) for state in states], form.labels)
    return rule_names(part.scope, states)


def _clock(name: str) -> tuple[Line, ...]:
    return (symbol(name),) if is_symbol(name) else wrapped(cleaned(name.replace("_", " "), 54) or name, _LABEL_WIDTH)


def _label(model: Model, cause: Cause, scope: Scope, laws: dict[Line, Line]) -> tuple[Line, ...]:
    """The lines on an arrow. A law that it names is added to `laws`, with that name."""
    each = cause.transition
    if each.rate:
        lines = [product([each.rate, *filter(None, [each.probability])], scope)]
    else:
        if each.clock is not None:
            lines = list(_clock(each.clock))
        else:
            assert each.after is not None
            lines = [law := written(each.after, scope)]
            if length(law) > _LONGEST_LAW:
                lines = [laws.setdefault(law, _fresh_symbol(model, len(laws) + 1))]
        if each.probability and (chance := product([each.probability], scope)) != words("1"):
            lines.append((*words("prob. "), *chance))
    return (*lines, *((*words("restarts "), *joined(_clock(name), " ")) for name in sorted(each.restart)))


def _fresh_symbol(model: Model, index: int) -> Line:
    """F with a subscript, primed if the model has a clock or a parameter that looks the same."""
    taken = {plain(symbol(name)) for name in (*model._declaration.clocks, *model._declaration.parameters)}
    name = symbol(f"F{index}")
    return (name[0], *words("′"), name[1]) if plain(name) in taken else name


def _in_order(model: Model, laws: dict[Line, Line]) -> list[tuple[Line, Line]]:
    """The laws of the clocks that some transition uses, then those of the holding times."""
    used = {each.clock for each in model._declaration.form.transitions}
    clocks = model._declaration.clocks.items()
    return [*((written(node), joined(_clock(name), " ")) for name, node in clocks if name in used), *laws.items()]
