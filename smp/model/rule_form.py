"""The rule form, compiled to a process by a search that applies each rule to a whole frontier at once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from smp import progress
from smp.arrays import Ints, Mask
from smp.errors import ModelError, Place, StateLimitError
from smp.model import limits
from smp.model.declaration import Rule, RuleForm
from smp.model.edges import NEVER, EdgeStore, TimerTable, misplaced_clocks, weight
from smp.model.evaluation import holds, select
from smp.model.expressions import Node
from smp.model.names import check_names
from smp.model.process import Cause, Edges, Process
from smp.model.scope import Scope
from smp.model.soundness import check_not_halted
from smp.model.variables import assigned, fixed_whole
from smp.numerics.numbering import Numbering

# A frontier is expanded in pieces of this size, which stay in the processor's cache.
_PIECE = 1 << 15
# After this many narrow frontiers the chain is long and thin, and it is quicker to apply the rules
# to every combination of values, and then see which are reached.
_THIN_ROUNDS, _THIN_WIDTH, _FIRST_RADIUS = 60, 50, 1 << 18
_NONE = np.empty(0, dtype=np.int32)


def check_rules(form: RuleForm, clocks: dict[str, Node], scope: Scope) -> None:
    known = dict.fromkeys([*scope.values, *form.variables, *scope.conditions])
    parts = [(f"the clock '{name}'", node) for name, node in clocks.items()]
    parts += [(f"the group '{name}'", node) for name, node in form.groups.items()]
    for role, node in parts + ([("'down'", form.down)] if form.down else []):
        check_names(node, known, role)
    fixes = misplaced_clocks(clocks)
    for rule in form.rules:
        each, counter = rule.transition, [rule.loop[0]] if rule.loop else []
        if counter and counter[0] in known:
            cause = f"the counter '{counter[0]}' of {each.name} hides another name"
            raise ModelError(cause, each.place, "Choose another letter for the counter.")
        roles = [
            ("condition", rule.when),
            ("rate", each.rate),
            ("probability", each.probability),
            ("holding time", each.after),
        ]
        roles += [("'then'", part) for assignment in rule.then for part in (assignment.index, assignment.value)]
        for role, part in roles:
            if part:
                check_names(part, [*known, *counter], f"the {role} of {each.name}", fixes)


def condition(node: Node | None, scope: Scope) -> Mask:
    """Where a condition holds, among the states of the scope."""
    assert scope.codes is not None
    result = np.zeros(scope.codes.shape[1], dtype=bool)
    for start in range(0, len(result) if node else 0, _PIECE):
        assert node is not None
        result[start : start + _PIECE] = holds(node, replace(scope, codes=scope.codes[:, start : start + _PIECE]))
    return result


def compile_rules(
    form: RuleForm, clocks: dict[str, Node], scope: Scope, max_states: int, stop_at_down: bool
) -> tuple[Process, Ints]:
    """The process on the reachable states, and their codes."""
    instances = [(rule, cause) for rule in form.rules for cause in causes_of(rule, scope)]
    search = Search(instances, TimerTable(clocks), scope, max_states, form.down if stop_at_down else None)
    codes, moves, firings = search.run()
    layout, size = scope.layout, codes.shape[1]
    assert layout is not None
    process = Process(
        np.eye(1, size)[0],
        condition(form.down, replace(scope, codes=codes, role="'down'")),
        moves,
        firings,
        tuple(search.timers.numbers),
        tuple(cause for _, cause in instances),
        np.arange(size, dtype=np.int32),
        lambda state: layout.describe(codes[:, state]),
    )
    for clock in sorted(search.timers.halting):
        check_not_halted(process, clock, search.halted(clock, codes))
    return process, codes


def causes_of(rule: Rule, scope: Scope) -> list[Cause]:
    if rule.loop is None:
        return [Cause(rule.transition)]
    role = f"the 'for' of {rule.transition.name}"
    low, high = (fixed_whole(end, role, dict(scope.values)) for end in rule.loop[1:])
    return [Cause(rule.transition, {rule.loop[0]: k}) for k in range(low, high + 1)]


@dataclass
class Search:
    instances: list[tuple[Rule, Cause]]
    timers: TimerTable
    scope: Scope
    max_states: int
    stop: Node | None

    def run(self) -> tuple[Ints, Edges, Edges]:
        assert self.scope.layout is not None and self.scope.codes is not None
        number = Numbering(self.scope.layout.bits, self.scope.layout.words)
        found, store = [number(self.scope.codes)[1]], EdgeStore()
        done = rounds = edges = 0
        while done < number.count:
            frontier, fresh, piece = found[-1], [], max(4 * _PIECE // max(4, len(found[-1])), 1)
            for start in range(0, frontier.shape[1], piece):
                for part, codes in self.successors(replace(self.scope, codes=frontier[:, start : start + piece])):
                    target, new = number(codes)
                    store.add(replace(part, source=part.source + (done + start), target=target))
                    fresh.append(new)
                    self.check_size(number.count, edges := edges + len(part))
                progress.report(f"Exploring states: {number.count:,}")
            done += frontier.shape[1]
            found.append(np.concatenate([frontier[:, :0], *fresh], axis=1))
            if (rounds := rounds + 1) == _THIN_ROUNDS and done < rounds * _THIN_WIDTH and (result := self.whole_box()):
                return result
        return np.concatenate(found, axis=1), *store.finished()

    def check_size(self, states: int, edges: int) -> None:
        assert self.scope.layout is not None
        # A state of many words counts as several, so that the limit bounds memory.
        if states * (1 + self.scope.layout.words // 4) > self.max_states:
            cause = f"the model has more states than the limit of {self.max_states:,}"
        elif edges > limits.TRANSITIONS_PER_STATE * max(self.max_states, 10_000):
            cause = f"the model has more transitions than the limit of {self.max_states:,} states allows for"
        else:
            return
        place = Place(self.instances[0][0].transition.place.origin)
        raise StateLimitError(cause, place, "Check the ranges of the variables, or raise the limit with --max-states.")

    def successors(self, scope: Scope) -> Iterator[tuple[Edges, Ints]]:
        """For each rule, its edges out of the states of the scope, and the codes of their targets."""
        assert scope.codes is not None
        alive = ~np.broadcast_to(holds(self.stop, scope.about("'down'")), scope.codes.shape[1]) if self.stop else None
        scope = replace(scope, rows=np.arange(scope.codes.shape[1], dtype=np.int32))
        if alive is not None:
            if not alive.any():
                return
            scope = scope.only(np.flatnonzero(alive))
        for index, (rule, cause) in enumerate(self.instances):
            each = rule.transition
            active: Scope | None = replace(scope, counters=cause.counters, role=f"the condition of {each.name}")
            if active and rule.when:
                active = select(rule.when, active)
            if active is None:
                continue
            assert active.rows is not None and active.codes is not None
            rows = active.rows
            weights = np.broadcast_to(weight(each, active), len(rows))
            timer = _NONE if each.rate else np.broadcast_to(self.timers.of(each, active), len(rows))
            part = Edges(rows, rows, weights, np.broadcast_to(np.int32(index), len(rows)), timer)
            exists = weights > 0 if each.rate else timer != NEVER
            happens = exists & (weights > 0)
            if (exists & ~happens).any():
                # A branch of probability 0 goes nowhere, but counts when the branches are summed.
                yield part[exists & ~happens], active.codes[:, exists & ~happens]
            if not happens.all():
                part, active = part[happens], active.only(np.flatnonzero(happens))
            if len(part):
                yield part, assigned(rule.then, active.about(each.name))

    def halted(self, clock: str, codes: Ints) -> Mask:
        """The states that have a transition on the clock, but in which its law never fires."""
        found = np.zeros(codes.shape[1], dtype=bool)
        scope = replace(self.scope, codes=codes, rows=np.arange(len(found), dtype=np.int32))
        scope = scope.only(np.flatnonzero(~condition(self.stop, replace(scope, rows=None))))
        for rule, cause in (pair for pair in self.instances if pair[0].transition.clock == clock):
            every = replace(scope, counters=cause.counters)
            if active := select(rule.when, every) if rule.when else every:
                found[active.rows] |= self.timers.of(rule.transition, active) == NEVER
        return found

    def whole_box(self) -> tuple[Ints, Edges, Edges] | None:
        """The result of the search by way of all combinations of values; None if that does not work.

        The widest variable is tried on a growing window about its first value, as its range may be huge.
        """
        assert self.scope.layout is not None and self.scope.codes is not None
        fields = [field for variable in self.scope.layout.variables.values() for field in variable.fields]
        widest = max(fields, key=lambda field: field.bits)
        others = math.prod(field.high - field.low + 1 for field in fields if field is not widest)
        first, radius = int(widest.read(self.scope.codes)[0]), max(_FIRST_RADIUS // others, 4 * _THIN_ROUNDS)
        while self.scope.layout.words == 1:
            window = max(widest.low, first - radius), min(widest.high, first + radius)
            if others * (window[1] - window[0]) > 2 * max(self.max_states, limits.STATES):
                break
            box = np.zeros(1, dtype=np.int64)
            for field in fields:
                low, high = window if field is widest else (field.low, field.high)
                box = np.add.outer((np.arange(low, high + 1) - field.low) << field.shift, box).ravel()
            try:
                moves, firings, faults = self.speculated(box)
            except ModelError:
                break
            start = int(np.searchsorted(box, self.scope.codes[0, 0]))
            graph = moves.matrix(len(box) + 1) + firings.matrix(len(box) + 1)
            order = csgraph.breadth_first_order(graph, start, return_predecessors=False)
            if faults[order].any():
                # Applied strictly to the first faulty state, the rules raise the proper error.
                list(self.successors(replace(self.scope, codes=box[None, order[faults[order]][:1]])))
                break
            self.check_size(len(order), 0)
            if order.max() < len(box):
                number = np.full(len(box), -1, dtype=np.int32)
                number[order] = np.arange(len(order))
                moves, firings = (edges[number[edges.source] >= 0] for edges in (moves, firings))
                moves, firings = (
                    replace(e, source=number[e.source], target=number[e.target]) for e in (moves, firings)
                )
                return box[None, order], moves, firings
            progress.report(f"Exploring states: {len(order):,}")
            radius = min(8 * radius, self.max_states) if radius < self.max_states else 8 * radius
        return None

    def speculated(self, box: Ints) -> tuple[Edges, Edges, Mask]:
        """The edges out of the sorted codes, and the faulty states. One state more stands for all outside."""
        faults, store = np.zeros(len(box) + 1, dtype=bool), EdgeStore()
        for part, codes in self.successors(replace(self.scope, codes=box[None], faults=faults)):
            target = np.searchsorted(box, codes[0])
            store.add(replace(part, target=np.where(box.take(target, mode="clip") == codes[0], target, len(box))))
        return *store.finished(), faults
