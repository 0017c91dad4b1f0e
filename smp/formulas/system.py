"""The state graph with symbols on its arcs, and at most one clock running in each state."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sympy import Add, Expr, S

from smp.formulas.algebra import collected
from smp.formulas.budget import NUMBERS, Budget, NoFormula, too_large
from smp.formulas.transforms import Form, form_of
from smp.formulas.translation import Call, Translator, exact
from smp.laws import Law
from smp.laws.smooth import Exponential
from smp.model.declaration import GraphForm
from smp.model.expressions import Node
from smp.model.packing import Label
from smp.model.process import Edges, Process
from smp.model.scope import Scope
from smp.model.space import StateSpace
from smp.solvers.chain import paper_plan
from smp.solvers.plans import listed
from smp.solvers.regeneration import with_rates

_MOST_ARCS = 1000


@dataclass(frozen=True)
class Clock:
    """A clock under one law, or the holding time of an `after` transition."""

    name: str
    written: Call | Law
    is_drawn: bool
    form: Form = field(compare=False)
    # Its law at the generic point, and what it takes to evaluate that law at another.
    law: Law = field(compare=False)
    node: Node = field(compare=False)
    scope: Scope = field(compare=False)


@dataclass(frozen=True, eq=False)
class Arc:
    source: int
    target: int
    weight: Expr  # a rate, or the probability of this branch when the clock fires
    clock: Clock | None
    restart: frozenset[str]
    events: tuple[str, ...]


@dataclass(frozen=True)
class System:
    """The reachable states, by their numbers in the state space."""

    space: StateSpace
    initial: dict[int, Expr]
    arcs: dict[int, list[Arc]]
    # The exponential clocks that have become plain rates.
    as_rates: frozenset[str]
    # Sums of probabilities, each of which has to be 1.
    totals: tuple[Expr, ...]

    def is_down(self, state: int) -> bool:
        return bool(self.space.declared.down[state])

    def clock(self, state: int) -> Clock | None:
        return next((arc.clock for arc in self.arcs[state] if arc.clock), None)

    def regenerates(self, arc: Arc) -> bool:
        clock = self.clock(arc.source)
        return arc.clock is not None or clock is None or clock != self.clock(arc.target) or clock.name in arc.restart


def _racing(process: Process) -> Iterator[tuple[int, list[str]]]:
    """The states in which several clocks run, with their names."""
    index, sets = process.running
    for state, timers in enumerate(sets[k] for k in index.tolist()):
        if len(timers) > 1:
            yield state, sorted(process.timers[timer].clock or "" for timer in timers)


def exponential_clocks(process: Process) -> frozenset[str]:
    """The clocks that are exponential in some state."""
    return frozenset(t.clock for t in process.timers if t.clock is not None and isinstance(t.law, Exponential))


def rated(process: Process, clocks: frozenset[str]) -> Process:
    return with_rates(process, but={timer.clock for timer in process.timers} - clocks)


def clocks_to_rate(space: StateSpace, process: Process) -> frozenset[str]:
    """The exponential clocks that must become rates to leave one clock at a time: as in `chain`, if that does."""
    exponential = exponential_clocks(process)
    for state, names in _racing(plain := rated(process, exponential)):
        fix = f"{NUMBERS} Only clocks with exponential laws may overlap."
        if not any(_racing(plain.stopped_at(plain.down))):
            fix += " None overlap before the first failure, so --measure mtsf has a formula."
        raise NoFormula(
            f"there is no closed form: the clocks {listed(names)} run together in the state {process.name(state)}, "
            "and formulas need one general clock at a time",
            fix=fix,
        )
    planned = paper_plan(replace(space, process=process)).process
    kept = {planned.timers[t].clock for t in planned.firings.timer if isinstance(planned.timers[t].law, Exponential)}
    chosen = exponential - kept
    while culprits := Counter(
        name for _, names in _racing(rated(process, chosen)) for name in names if name in exponential - chosen
    ):
        chosen |= {max(culprits, key=culprits.__getitem__)}
    return chosen


def in_state(space: StateSpace, state: int, translator: Translator) -> Translator:
    """The translator with the variables at their values in this state."""
    layout, codes = space.scope.layout, space.scope.codes
    if layout is None or codes is None:
        return translator
    values: dict[str, Any] = {}
    for name, variable in layout.variables.items():
        read = [variable.read(codes[:, [state]], k) for k in range(len(variable.fields))]
        entries = [Label(float(x.code[0])) if isinstance(x, Label) else _whole_if_it_is(float(x[0])) for x in read]
        values[name] = entries if variable.is_array else entries[0]
    return translator.counting({k: v for k, v in values.items() if k not in translator.scope.counters})


def _whole_if_it_is(number: float) -> float:
    return int(number) if number.is_integer() else number


def translator_for(space: StateSpace, meanings: Mapping[str, Any], budget: Budget) -> Translator:
    return Translator(meanings, Scope(space.scope.values, "a formula", conditions=space.scope.conditions), budget)


def system_of(space: StateSpace, process: Process, as_rates: frozenset[str], translator: Translator) -> System:
    """`process` is the space's own, or that stopped at the first failure; it tells which states count."""
    declared, budget = space.declared, translator.budget
    states = np.unique(process.owner).tolist()
    leaving = np.isin(np.arange(space.size), process.owner[np.append(process.moves.source, process.firings.source)])
    edges: list[Edges] = [each[leaving[each.source]] for each in (declared.moves, declared.firings)]
    if sum(map(len, edges)) > _MOST_ARCS:
        raise too_large(f"it has more than {_MOST_ARCS:,} transitions")
    inside = {state: in_state(space, state, translator) for state in states}
    arcs: dict[int, list[Arc]] = {state: [] for state in states}
    branches: dict[tuple[int, str | None], list[Expr]] = {}
    for each, k in ((kind, k) for kind in edges for k in range(len(kind))):
        source, cause = int(each.source[k]), declared.causes[each.cause[k]]
        transition, here = cause.transition, inside[source].counting(cause.counters)
        weight, clock = here(transition.probability) if transition.probability else S.One, None
        if transition.rate:
            weight *= here(transition.rate)
        else:
            branches.setdefault((source, transition.clock), []).append(weight)
            node = transition.after or space.declaration.clocks[transition.clock or ""]
            here = here if transition.after else inside[source]
            written, law = here(node), declared.timers[each.timer[k]].law
            name = transition.clock or transition.name
            clock = Clock(name, written, transition.clock is None, form_of(written), law, node, here.scope)
            if transition.clock in as_rates and isinstance(law, Exponential):
                weight, clock = weight / (clock.form.mean or exact(law.mean)), None
        arcs[source].append(
            Arc(source, int(each.target[k]), collected(weight, budget), clock, transition.restart, transition.events)
        )
    form, initial = space.declaration.form, {0: S.One}
    if isinstance(form, GraphForm):
        chances = {space.names.index(name): translator(node) for name, node in form.initial.items()}
        initial = {state: collected(chance, budget) for state, chance in chances.items() if declared.initial[state] > 0}
    totals = (collected(Add(*parts), budget) for parts in (initial.values(), *branches.values()))
    return System(space, initial, arcs, as_rates, tuple(dict.fromkeys(totals)))
