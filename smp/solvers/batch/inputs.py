"""The rates, probabilities, laws and rewards of a model at every point of a batch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smp.arrays import Floats, Ints, Mask
from smp.errors import ModelError
from smp.laws import Law
from smp.laws.catalogue import LAWS
from smp.laws.smooth import Exponential
from smp.model.declaration import GraphForm
from smp.model.edges import TimerTable, weight
from smp.model.evaluation import evaluate, law_of, select
from smp.model.expressions import Node
from smp.model.process import Edges, Process
from smp.model.scope import Scope, rows_of
from smp.model.space import StateSpace
from smp.solvers.batch.dependence import behind, names_in
from smp.solvers.batch.elimination import summed
from smp.solvers.batch.points import Points, Values

# Branches that miss 1 by more than rounding are left to the ordinary solver, which rescales or refuses them.
_BRANCH_ROUNDING = 1e-14


@dataclass(frozen=True)
class Laws:
    """A timer's distinct laws, and which of them each point has."""

    distinct: list[Law]
    index: Ints


class Inputs:
    """Each weight is kept as a factor on its value at the reference point.

    A factor belongs to a transition in a declared state, so it carries over to every process made from
    the declared one: with branches drawn, clocks turned into rates, or phases written out.
    """

    def __init__(self, space: StateSpace, points: Points, stopped: bool) -> None:
        self.space, self.points = space, points
        declared, clocks = space.declared, space.declaration.clocks
        # By cause, [state, point].
        self._chances: dict[int, Floats] = {}
        self._speeds: dict[int, Floats] = {}
        # By the clock's name (for `after`, by the cause) and the law at the reference point.
        self._laws: dict[tuple[str | int, Law], Laws] = {}
        running: dict[str | int, list[tuple[int, Ints]]] = {}
        for cause, each in enumerate(c.transition for c in declared.causes):
            has_weight = points.moves([each.rate, each.probability])
            has_law = points.moves([clocks[each.clock] if each.clock else each.after])
            if (has_weight or has_law) and len(states := self._enabled(cause, stopped)):
                if has_weight:
                    self._chances[cause] = self._weight_factors(cause, states)
                if has_law:
                    running.setdefault(each.clock or cause, []).append((cause, states))
        for clock, uses in running.items():
            self._follow_laws(clock, uses[0][0], np.unique(np.concatenate([states for _, states in uses])))
        for name in clocks.keys() - running.keys() if space.is_graph else ():
            if points.moves([clocks[name]]):
                self._plain_laws(clocks[name], {})
        self._check_branches()
        self.rewards = {name: self._reward(name) for name in space.declaration.rewards}

    def weights(self, process: Process) -> tuple[Floats, Floats, Floats]:
        """The rates of the moves, the probabilities of the firings, and the initial probabilities."""
        # The chance of an `after` branch is drawn on entering the state that stands for it.
        share = np.ones((process.size, self.points.count))
        for edges in (process.moves, process.firings):
            for cause in self._chances:
                if process.causes[cause].transition.after:
                    states = edges.source[edges.cause == cause]
                    share[states] = self._chances[cause][process.owner[states]]
        is_stage = process.moves.cause >= len(self.space.declared.causes)

        def scaled(edges: Edges, entering: Mask | bool) -> Floats:
            result = edges.weight[:, None] * np.where(np.asarray(entering)[..., None], share[edges.target], 1)
            chances = [pair for pair in self._chances.items() if not process.causes[pair[0]].transition.after]
            for cause, factors in (*chances, *self._speeds.items()):
                own = np.flatnonzero(edges.cause == cause)
                result[own] *= factors[process.owner[edges.source[own]]]
            return result

        return scaled(process.moves, ~is_stage), scaled(process.firings, True), process.initial[:, None] * share

    def laws(self, process: Process, firing: int) -> Laws:
        """The law of the timer of one firing."""
        timer = process.timers[process.firings.timer[firing]]
        fixed = Laws([timer.law], np.zeros(self.points.count, dtype=np.int64))
        return self._laws.get((timer.clock or int(process.firings.cause[firing]), timer.law), fixed)

    def law_moves(self, clock: str | None, law: Law) -> bool:
        return (clock, law) in self._laws

    def _enabled(self, cause: int, stopped: bool) -> Ints:
        """The states in which a transition's condition holds, even if its rate is 0 at the reference point."""
        space, form = self.space, self.space.declaration.form
        if isinstance(form, GraphForm):
            return np.array([space.names.index(form.arrows[cause].source)])
        own = space.declared.causes[cause]
        states = np.flatnonzero(~space.declared.down) if stopped else np.arange(space.size)
        when = next(rule.when for rule in form.rules if rule.transition is own.transition)
        if not (when and len(states)):
            return states
        scope = select(when, replace(space.scope.only(states), counters=own.counters))
        return states[:0] if scope is None or scope.rows is None else scope.rows

    def _scope(self, cause: int, states: Ints) -> Scope:
        scope = self.space.scope
        codes = None if scope.codes is None else scope.codes[:, states]
        return replace(scope, codes=codes, counters=self.space.declared.causes[cause].counters)

    def _weight_factors(self, cause: int, states: Ints) -> Floats:
        points, each = self.points, self.space.declared.causes[cause].transition
        scope, nodes = self._scope(cause, states), [each.rate, each.probability]

        def at_one(values: Values) -> Floats:
            return np.full(len(states), weight(each, replace(scope, values={**scope.values, **values})), dtype=float)

        def at_all(values: Values) -> Floats:
            # A row for each pair of a state and a point.
            point = np.tile(np.arange(points.count), len(states))
            spread = {name: rows_of(values[name], point) for name in names_in(nodes) & points.moving}
            pairs = self._scope(cause, np.repeat(states, points.count))
            found = weight(each, replace(pairs, values={**scope.values, **spread}))
            return np.broadcast_to(found, len(point)).reshape(len(states), -1)

        # A group or `down` in a rate is a condition, which uses no parameter that varies here.
        if (weights := points.at_once(nodes, at_all)) is None:
            found, index = points.one_by_one(nodes, at_one)
            weights = np.array(found)[index].T
        reference = at_one(points.reference)[:, None]
        same = (weights > 0) == (reference > 0)
        points.doubtful |= ~same.all(axis=0)
        factors = np.ones((self.space.size, points.count))
        factors[states] = np.where(same, weights, reference) / np.where(reference > 0, reference, 1)
        return factors

    def _follow_laws(self, clock: str | int, cause: int, states: Ints) -> None:
        points, declared = self.points, self.space.declared
        scope, each = self._scope(cause, states), declared.causes[cause].transition
        node = self.space.declaration.clocks[each.clock] if each.clock else each.after
        assert node is not None
        counters = {} if each.clock else dict(scope.counters)
        if names_in([node]) <= points.reference.keys() | counters.keys():
            found = {law_of(node, Scope(points.reference, counters=counters)): self._plain_laws(node, counters)}
        else:

            def timers(values: Values) -> tuple[Any, list[Law]]:
                table = TimerTable(self.space.declaration.clocks)
                numbers = table.of(each, replace(scope, values={**scope.values, **values}))
                return numbers, [timer.law for timer in table.numbers]

            # The states that share a law must be the same ones as at the reference point.
            (numbers, laws), (cases, index) = timers(points.reference), points.one_by_one([node], timers)
            same = np.array([np.array_equal(own, numbers) for own, _ in cases])
            points.doubtful |= ~same[index]
            rows = [own if fits else laws for (_, own), fits in zip(cases, same, strict=True)]
            found = {law: Laws([row[k] for row in rows], index) for k, law in enumerate(laws)}
        for reference, own in found.items():
            self._keep(clock, reference, own)

    def _plain_laws(self, node: Node, counters: Values) -> Laws:
        """The laws of an expression that does not depend on the state."""
        points = self.points

        def from_arrays(values: Values) -> Laws:
            name, keywords = node.value
            examples, index = points.distinct(behind(points.declaration, [node]))
            arguments = [evaluate(child, Scope(values, counters=counters)) for child in node.children]
            if any(isinstance(argument, list) for argument in arguments):
                raise ModelError("a list is no column")
            columns = [a[examples].tolist() if isinstance(a, np.ndarray) else [a] * len(examples) for a in arguments]
            unnamed, make = len(columns) - len(keywords), LAWS[name]
            rows = zip(*columns, strict=True)
            return Laws([make(*r[:unnamed], **dict(zip(keywords, r[unnamed:], strict=True))) for r in rows], index)

        is_call = node.kind == "call" and node.value[0] in LAWS
        return (is_call and points.at_once(node.children, from_arrays)) or Laws(
            *points.one_by_one([node], lambda values: law_of(node, Scope(values, counters=counters)))
        )

    def _keep(self, clock: str | int, reference: Law, laws: Laws) -> None:
        points, declared = self.points, self.space.declared
        if not isinstance(reference, Exponential):
            # An exponential law has the same structure as any other, but for the one that never ends.
            points.doubtful |= np.array([isinstance(law, Exponential) and not law.rate for law in laws.distinct])[
                laws.index
            ]
            self._laws[clock, reference] = laws
            return
        rates = np.array([law.rate if isinstance(law, Exponential) else -1 for law in laws.distinct])[laws.index]
        same = np.sign(rates) == np.sign(reference.rate)
        points.doubtful |= ~same
        firings = declared.firings
        for source, cause, timer in zip(firings.source, firings.cause.tolist(), firings.timer, strict=True):
            if (declared.timers[timer].clock or cause, declared.timers[timer].law) == (clock, reference):
                if cause not in self._speeds:
                    self._speeds[cause] = np.ones((declared.size, points.count))
                self._speeds[cause][source] = np.where(same, rates / reference.rate, 1)

    def _check_branches(self) -> None:
        declared = self.space.declared
        firings = declared.firings
        if self._chances.keys().isdisjoint(firings.cause.tolist()):
            return
        weights = np.repeat(firings.weight[:, None], self.points.count, axis=1)
        for cause, factors in self._chances.items():
            weights[firings.cause == cause] *= factors[firings.source[firings.cause == cause]]
        groups: dict[tuple[int, str | None], int] = {}
        pairs = zip(firings.source.tolist(), firings.timer, strict=True)
        group = [groups.setdefault((state, declared.timers[timer].clock), len(groups)) for state, timer in pairs]
        totals = summed(np.array(group), weights, len(groups))
        self.points.doubtful |= (np.abs(totals - 1) > _BRANCH_ROUNDING).any(axis=0)

    def _reward(self, name: str) -> Floats:
        """What is earned per unit time in each state, and then at each event: [state or event, point]."""
        space, points = self.space, self.points
        nodes, events = [space.declaration.rewards[name]], space.declaration.events

        def earnings(values: Values, count: int = 1) -> Floats:
            result = np.zeros((space.size + len(events), count))
            for factor, term in space.reward_terms(name, values):
                if isinstance(term, str):
                    result[space.size + events.index(term)] += np.asarray(factor, dtype=float)
                else:
                    result[: space.size] += term[:, None] * np.asarray(factor, dtype=float)
            return result

        if not points.moves(nodes):
            own = space.rewards[name]
            return np.append(own.rates, [own.prices.get(event, 0) for event in events])[:, None]
        labels = {key: value for key, value in space.scope.values.items() if key not in points.reference}
        if (result := points.at_once(nodes, lambda values: earnings(values | labels, points.count))) is None:
            found, index = points.one_by_one(nodes, lambda values: earnings(values | labels))
            result = np.hstack(found)[:, index]
        return result
