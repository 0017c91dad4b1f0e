"""A Markov model in the PRISM language, state by state."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from smp.arrays import Floats, Mask
from smp.errors import ModelError, spelled_out
from smp.exchange.markov import markov_moves, remark
from smp.laws.smooth import Exponential
from smp.model.model import Model, space_of
from smp.model.process import Edges, Process
from smp.model.space import StateSpace

# The words of PRISM and Storm, and the names that every export uses.
_RESERVED = """A C E F G I P R S U W X Pmax Pmin Rmax Rmin bool ceil clock const ctmc ctmdp deadlock double dtmc endinit
endinvariant endmodule endobservables endplayer endrewards endsystem false filter floor formula func global init int
invariant label log ma max mdp min mod module nondeterministic observable observables of player pomdp popta pow prob
probabilistic pta rate rewards round smg stochastic system true s model time up down"""
# Parsers recurse along a chain of |, so a long one is bracketed into halves.
_LONGEST_CHAIN = 16


def prism(model: Model) -> tuple[str, tuple[str, ...]]:
    """The program, and notices about it."""
    space = space_of(model)
    process, moves = _markov(space)
    owner, starts = process.owner, np.flatnonzero(process.initial).tolist()
    events = [cause.transition.events for cause in process.causes]
    taken = set(_RESERVED.split())
    groups = dict(zip(space.groups, _identifiers(space.groups, set(taken)), strict=True))
    rewards = dict(zip(space.rewards, _identifiers(space.rewards, taken), strict=True))
    counts = dict(zip(space.declaration.events, _identifiers(space.declaration.events, taken), strict=True))
    # A command has one action, so each combination of events gets its own.
    actions: dict[tuple[str, ...], str] = {(event,): name for event, name in counts.items()}
    actions[()] = ""
    several = list(dict.fromkeys(each for each in events if each not in actions))
    actions |= zip(several, _identifiers(map("_".join, several), taken), strict=True)
    used = {events[cause]: actions[events[cause]] for cause in np.unique(moves.cause).tolist()}

    lines = [f"// {remark(model.name)}", '// Availability: S=? ["up"]    MTSF: R{"time"}=? [F "down"]', "ctmc", ""]
    start = f" init {starts[0]}" if len(starts) == 1 else ""
    lines += ["module model", f"  s : [0..{max(process.size - 1, 1)}]{start};"]
    lines += _commands(process, moves, [actions[each] for each in events], [space.names[k] for k in owner])
    lines += ["endmodule", ""]
    notices = []
    if not start:
        shares = ", ".join(f"s={state} with {float(process.initial[state])!r}" for state in starts)
        lines += [f"// The model starts in {shares}.", f"init {_among(process.initial > 0)} endinit", ""]
        notices.append("PRISM has no initial distribution: weight the results by the probabilities above 'init'.")
    lines += [f'label "up" = {_among(~process.down)};', f'label "down" = {_among(process.down)};']
    lines += [f'label "{name}" = {_among(space.groups[key][owner])};{_was(key, name)}' for key, name in groups.items()]
    lines += ["", 'rewards "time"', "  true : 1;", "endrewards"]
    for key, name in rewards.items():
        lines += _reward(key, name, space.rewards[key].rates[owner], space.rewards[key].prices, used)
    for key, name in counts.items():
        lines += _reward(key, name, np.zeros(0), {key: 1.0}, used)
    return "\n".join([*lines, ""]), tuple(notices)


def _markov(space: StateSpace) -> tuple[Process, Edges]:
    """The declared states if they form a Markov chain, or else those with a state for each `after` branch."""
    for process in (space.declared, space.process):
        if (moves := markov_moves(process)) is not None:
            return process, moves
    firings = space.declared.firings
    general = np.array([not isinstance(timer.law, Exponential) for timer in space.declared.timers])[firings.timer]
    edge = int(np.argmax(general))
    each, timer = space.declared.causes[firings.cause[edge]].transition, space.declared.timers[firings.timer[edge]]
    what = f"the clock '{timer.clock}'" if timer.clock else f"the holding time of {each.name}"
    raise ModelError(
        f"the PRISM language holds Markov models only, but {what} is {timer.law}",
        each.place,
        "Export to .yaml or .graphml, or make every law exponential.",
    )


def _identifiers(names: Iterable[str], taken: set[str]) -> Iterator[str]:
    for name in names:
        word = stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", spelled_out(name), flags=re.ASCII))
        number = 1
        while word in taken:
            word = f"{stem}_{(number := number + 1)}"
        taken.add(word)
        yield word


def _was(name: str, identifier: str) -> str:
    return "" if name == identifier else f"  // {remark(name)}"


def _commands(process: Process, moves: Edges, actions: list[str], names: list[str]) -> Iterator[str]:
    moves = moves[np.argsort(moves.source, kind="stable")]
    bounds = np.searchsorted(moves.source, np.arange(process.size + 1)).tolist()
    targets, rates, causes = moves.target.tolist(), moves.weight.tolist(), moves.cause.tolist()
    for state, name in enumerate(names):
        yield f"  // {remark(name)}"
        for k in range(bounds[state], bounds[state + 1]):
            yield f"  [{actions[causes[k]]}] s={state} -> {rates[k]!r} : (s'={targets[k]});"
        if bounds[state] == bounds[state + 1]:
            yield f"  [] s={state} -> 1 : true;"  # or it would be reported as a deadlock


def _among(states: Mask) -> str:
    """A condition on s that holds in these states."""
    ends = np.flatnonzero(np.diff(states, prepend=False, append=False)).reshape(-1, 2).tolist()
    return _either([f"s={a}" if b == a + 1 else f"(s>={a} & s<={b - 1})" for a, b in ends]) or "false"


def _either(terms: list[str]) -> str:
    if len(terms) <= _LONGEST_CHAIN:
        return " | ".join(terms)
    return f"({_either(terms[: len(terms) // 2])}) | ({_either(terms[len(terms) // 2 :])})"


def _reward(
    key: str, name: str, rates: Floats, prices: dict[str, float], actions: dict[tuple[str, ...], str]
) -> list[str]:
    lines = [f"  s={state} : {rate!r};" for state, rate in enumerate(rates.tolist()) if rate]
    for events, action in actions.items():
        if price := sum(prices.get(event, 0.0) for event in events):
            lines.append(f"  [{action}] true : {price!r};")
    return ["", f'rewards "{name}"{_was(key, name)}', *(lines or ["  true : 0;"]), "endrewards"]
