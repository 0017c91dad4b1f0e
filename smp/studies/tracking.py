"""For each measure, the quantity with the same derivative whose changes are easiest to see.

An availability of 1 - 1e-12 is followed through the unavailability, and a profit that is nearly always earned at
one rate through what it lacks of that rate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from smp import progress
from smp.errors import ModelError
from smp.model.document import from_python
from smp.model.expressions import Node, expression
from smp.model.measures import Key
from smp.model.model import Model, space_of
from smp.results.solution import Solution
from smp.solvers.solve import solution
from smp.studies.complements import with_complement

# Naming every state of a larger model takes longer than solving it. Its initial state stands for the usual one.
_MOST_NAMED = 100_000


@dataclass(frozen=True)
class Tracked:
    """A measure with this `value` is a constant plus `sign` times the measure `key`."""

    value: float
    key: Key
    sign: int
    # The sizes of the terms that `key` adds up, and of those that the measure itself does.
    size: float
    full_size: float


@dataclass(frozen=True)
class Tracking:
    # With the added groups and rewards.
    model: Model
    measures: list[Tracked]
    exact: bool
    error: float
    notices: tuple[str, ...]


def tracking(model: Model, keys: list[Key]) -> Tracking:
    has_rewards = any(key[0] == "rewards" for key in keys)
    events = [("events", name) for name in model._declaration.events if has_rewards]
    with progress.listening(None):
        result = solution(
            model, list(dict.fromkeys([*keys, *events])), has_rewards and space_of(model).size <= _MOST_NAMED
        )
    measures, extended = [], model
    for key in keys:
        value = result._measure(key)
        each = Tracked(value, key, 1, abs(value), abs(value))
        if key[0] == "rewards":
            extended, each = _reward(model, extended, result, each)
        elif value > 0.5:
            extended, complement = with_complement(extended, key)
            each = replace(each, key=complement, sign=-1, size=1 - value) if complement else each
        measures.append(each)
    return Tracking(extended, measures, result.exact, result.error, result.notices)


def _reward(model: Model, extended: Model, result: Solution, plain: Tracked) -> tuple[Model, Tracked]:
    space, name = space_of(model), plain.key[1]
    reward, node = space.rewards[name], model._declaration.rewards[name]
    shares = np.array(list(result.probabilities.values())) if result.probabilities else space.declared.initial
    rates, index = np.unique(reward.rates, return_inverse=True)
    usual = float(rates[np.argmax(np.bincount(index, shares))])
    paid = sum(abs(price) * result.events[event] for event, price in reward.prices.items())
    size, full_size = (float(np.abs(reward.rates - level) @ shares) + paid for level in (usual, 0))
    plain = replace(plain, size=full_size, full_size=full_size)
    if size >= full_size:
        return extended, plain
    steady = expression(from_python(f"{usual!r}*(time(up) + time(down))"), "a reward")
    own, declaration = f"{name} less its usual rate", extended._declaration
    rewards = {**declaration.rewards, own: Node("sum", ("+", "-"), (node, steady), node.place)}
    try:
        for term in (each for each in steady.walk() if each.kind == "term"):
            space.term(term, space.scope)
    except ModelError:  # a single state is named 'up' or 'down'
        return extended, plain
    return replace(extended, _declaration=replace(declaration, rewards=rewards)), replace(
        plain, key=("rewards", own), size=size
    )
