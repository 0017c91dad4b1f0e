"""`check`, `list` and `new`: what can be said of models without solving them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from smp.errors import ModelError, suggest
from smp.laws import Law
from smp.model.declaration import GraphForm
from smp.model.document import Scalar, Table
from smp.model.loading import ModelLike, built_in, load
from smp.model.model import Model, space_of
from smp.model.slips import slips, used_names
from smp.model.space import StateSpace
from smp.results.summaries import Catalogue, Check
from smp.results.tables import Frozen

STARTER = """\
# A starter model: two units, one of them in cold standby, and one repairman.
# Try:  smp solve FILE    smp chain FILE    smp draw FILE -o diagram.svg
format: 1
name: My standby system
time_unit: hour

parameters:                # numbers, lists or expressions; change one with --set lambda=0.02
  lambda: 0.01             # failure rate of the working unit
  repair_time: 8

clocks:                    # a clock keeps its age while it moves between states that use it
  repair: weibull(shape=2, mean=repair_time)

states:                    # optional, but it catches misspellings; the first one is the start
  both: one unit works, one waits
  one: one unit works, one is in repair
  none: both units have failed

transitions:               # each has a rate (exponential) or a clock (any law)
  both -> one: {rate: lambda, event: call_out}
  one -> both: {clock: repair}
  one -> none: {rate: lambda}
  none -> one: {clock: repair}

down: [none]               # all other states are up

groups:                    # sets of states whose share of time you want
  busy: [one, none]

rewards:                   # linear in time(...) and count(...)
  profit: 100*time(up) - 40*time(busy) - 25*count(call_out)
"""


def new(like: str | None = None, /) -> str:
    """The text of a commented starter file, or of the built-in model named."""
    if like is None:
        return STARTER
    if like not in (models := built_in()):
        raise ModelError(f"there is no built-in model '{like}'", fix=suggest(like, models, "built-in models"))
    return models[like].read_text(encoding="utf-8")


def catalogue() -> Catalogue:
    """The built-in models: a mapping from each name to its title."""
    return Catalogue({name: load(path).name for name, path in built_in().items()})


def check(model: ModelLike, /) -> Check:
    """Read and explore a model without solving it. A fault raises; what is merely odd is in `notices`."""
    model = load(model)
    space = space_of(model)
    declared = space.declared
    return Check(
        name=model.name,
        states=space.size,
        down=int(declared.down.sum()),
        transitions=len(declared.moves) + len(declared.firings),
        parameters=Frozen(model.parameters),
        clocks=clock_summary(model, space),
        notices=(*slips(model._declaration), *_oddities(space)),
    )


def clock_summary(model: Model, space: StateSpace) -> Mapping[str, Mapping[str, Any]]:
    laws: dict[str | None, list[Law]] = {name: [] for name in space.declaration.clocks}
    for timer in space.declared.timers:
        laws.setdefault(timer.clock, []).append(timer.law)
    summary: dict[str, Mapping[str, Any]] = {}
    section = model._document.entries.get("clocks")
    for name, written in section.entries.items() if isinstance(section, Table) else ():
        text = " ".join((written.text or "").split()) if isinstance(written, Scalar) else ""
        means = [law.mean for law in laws[name]]
        if len(means) == 1:
            summary[name] = Frozen({"law": text, "mean": means[0]})
        elif means:
            summary[name] = Frozen({"law": text, "mean": None, "means": (min(means), max(means))})
        else:
            summary[name] = Frozen({"law": text, "mean": math.inf if _used(space, name) and space.is_graph else None})
    return Frozen(summary)


def _used(space: StateSpace, clock: str) -> bool:
    return any(each.clock == clock for each in space.declaration.form.transitions)


def _some(names: list[str]) -> str:
    return "; ".join(names[:8]) + (f"; and {len(names) - 8:,} more" if len(names) > 8 else "")


def _oddities(space: StateSpace) -> Iterator[str]:
    declaration, declared = space.declaration, space.declared
    used = used_names(declaration)
    if unused := [name for name in declaration.parameters if name not in used]:
        yield f"Parameters that nothing uses: {_some(unused)}."
    if unused := [name for name in declaration.clocks if not _used(space, name)]:
        yield f"Clocks that no transition uses: {_some(unused)}."
    reached = np.zeros(space.size, dtype=bool)
    reached[space.process.owner] = True
    if not reached.all():
        yield f"States that are never reached: {_some([declared.name(s) for s in np.flatnonzero(~reached).tolist()])}."
    if not isinstance(declaration.form, GraphForm):
        causes = np.union1d(declared.moves.cause, declared.firings.cause).tolist()
        active = {declared.causes[cause].transition.name for cause in causes}
        if idle := [each.events[0] for each in declaration.form.transitions if each.name not in active]:
            yield f"Rules that never apply: {_some(idle)}."
    stuck = reached & ~declared.down
    stuck[declared.moves.source] = stuck[declared.firings.source] = False
    if stuck.any():
        yield f"Up states with no way out: {_some([declared.name(s) for s in np.flatnonzero(stuck)[:1000].tolist()])}."
    if not declared.down[reached].any():
        yield "No down state is ever reached; check 'down'."
    elif declared.initial[declared.down].any():
        yield "The system can start in a down state."
