"""The measures at every point of a batch, from its embedded chains."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smp.arrays import Floats, Mask
from smp.model.measures import Key
from smp.solvers.batch.elimination import Factors, in_range, summed
from smp.solvers.batch.embedded import Chains
from smp.solvers.batch.inputs import Inputs

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Measures:
    values: dict[Key, Floats]
    # Relative; infinite at a doubtful point.
    error: Floats
    # Whether a single solve has anything to remark on a system of this structure.
    is_remarkable: bool


def _error(chains: Chains, sound: Mask) -> Floats:
    return np.where(sound, 4 * chains.cycles.error + 8 * chains.process.size * _EPSILON, np.inf)


def _transient_visits(chains: Chains) -> tuple[Factors, Floats, Mask]:
    live = np.flatnonzero(chains.classes.transient)
    factors, visits = Factors(chains.p, chains.pattern, live), np.zeros_like(chains.initial)
    visits[live] = factors.visits(chains.initial[live])
    return factors, visits, factors.sound & in_range(visits[live])


def _fates(chains: Chains, visits: Floats) -> Floats:
    """The chance of ending in each closed class."""
    classes = chains.classes
    arrivals = chains.initial[classes.recurrent] + np.einsum("ip,ijp->jp", visits, chains.p[:, classes.recurrent])
    chances = summed(classes.label, arrivals, classes.count)
    return np.asarray(chances / chances.sum(axis=0))


def first_failure(chains: Chains, spread: bool) -> Measures:
    """For a process that stops at its down states. `spread` asks for the standard deviation too."""
    process, classes, cycles, size = chains.process, chains.classes, chains.cycles, chains.process.size
    factors, visits, sound = _transient_visits(chains)
    starts_down = bool(process.initial[process.down].any())
    fatal = np.bincount(classes.label, process.down[classes.recurrent], classes.count) > 0
    if not fatal.all():
        chances, endless = _fates(chains, visits), np.full(len(sound), np.inf)
        values: dict[Key, Floats] = {("mtsf",): endless, ("mtsf_sd",): endless}
        values["failure_probability",] = chances[fatal].sum(axis=0)
        return Measures(values, _error(chains, sound & in_range(chances)), True)
    mean = chains.used(visits, cycles.amount)[:size].sum(axis=0)
    values, error = {("mtsf",): mean, ("failure_probability",): np.ones(len(mean))}, _error(chains, sound)
    if spread:
        # E[T²] = 2 ∫ t P(T > t) dt, and t is the time within a cycle plus the time at which the cycle began.
        moments, ends, live = chains.used(visits, cycles.moment), chains.regenerates, classes.transient
        arrivals = summed(chains.target[ends], moments[chains.driver[ends]] * chains.weight[ends], size)
        elapsed = np.zeros_like(visits)
        elapsed[live] = factors.visits(arrivals[live])
        square = 2 * (moments[:size].sum(axis=0) + chains.used(elapsed, cycles.amount)[:size].sum(axis=0))
        variance = square - mean * mean
        values["mtsf_sd",] = np.sqrt(variance)
        error = np.where(in_range(variance[None]), error * square / variance, np.inf)
    return Measures(values, error, starts_down)


def long_run(chains: Chains, inputs: Inputs, keys: list[Key]) -> Measures:
    process, classes, size, space = chains.process, chains.classes, chains.process.size, inputs.space
    sound = np.ones(inputs.points.count, dtype=bool)
    fates: Floats = np.ones((1, 1))
    if classes.count > 1:
        _, visits, sound = _transient_visits(chains)
        fates = _fates(chains, visits)
    timed = chains.cycles.column < size
    lengths = summed(chains.cycles.row[timed], chains.cycles.amount[timed], size)
    # The cycles begun in each state per unit time.
    begun = np.zeros_like(chains.initial)
    for label, fate in enumerate(fates):
        states = classes.recurrent[classes.label == label]
        factors = Factors(chains.p, chains.pattern, states[1:])
        begun[states[0]], begun[states[1:]] = 1, factors.visits(chains.p[states[0], states[1:]])
        sound &= factors.sound & in_range(begun[states]) & in_range(chains.p[states[0], chains.pattern[states[0]]])
        begun[states] *= fate / (begun[states] * lengths[states]).sum(axis=0)
    used = chains.used(begun, chains.cycles.amount)
    sound &= in_range(begun[classes.recurrent]) & in_range(np.where(used > 0, used, 1))
    shares, flows = summed(process.owner, used[:size], space.size), used[chains.driver] * chains.weight
    down, events = space.declared.down, space.declaration.events
    source, cause = (np.append(getattr(process.moves, x), getattr(process.firings, x)) for x in ("source", "cause"))
    frequency = flows[process.down[chains.target] & ~process.down[source]].sum(axis=0)
    marked = np.array([[event in c.transition.events for c in process.causes] for event in events], dtype=bool)
    counts = np.array([flows[own[cause]].sum(axis=0) for own in marked]).reshape(len(events), len(sound))

    def share(states: Mask) -> Floats:
        return np.asarray(np.minimum(shares[states].sum(axis=0), 1))

    def value(kind: str, name: str = "") -> Floats:
        if kind in ("availability", "unavailability"):
            return share(down ^ (kind == "availability"))
        if kind in ("mean_up_time", "mean_down_time"):
            return np.asarray(share(down ^ (kind == "mean_up_time")) / frequency)
        if kind == "failure_frequency":
            return np.asarray(frequency)
        if kind == "events":
            return np.asarray(counts[events.index(name)])
        if kind == "rewards":
            return np.asarray((inputs.rewards[name] * np.vstack([shares, counts])).sum(axis=0))
        return share(space.groups[name] if kind == "groups" else np.arange(space.size) == space.names.index(name))

    is_remarkable = classes.count > 1 or bool(chains.absorbing[classes.recurrent].any())
    return Measures({key: value(*key) for key in keys}, _error(chains, sound), is_remarkable)
