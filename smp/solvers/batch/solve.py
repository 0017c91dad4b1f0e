"""`batched`: the measures at many points, for those points at which the batch can vouch for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from smp.arrays import Floats, Ints
from smp.errors import SmpError
from smp.model.measures import FIRST_FAILURE, Key
from smp.model.model import Model, space_of, with_settings
from smp.solvers.batch.dependence import structural
from smp.solvers.batch.embedded import embedded_chains
from smp.solvers.batch.inputs import Inputs
from smp.solvers.batch.measures import first_failure, long_run
from smp.solvers.batch.points import Points
from smp.solvers.plans import structural_plan
from smp.solvers.solve import ACCURACY

# A batch costs about as much as two single solves, so fewer points than this are not worth one.
LEAST_POINTS = 4
# The chains are held as dense arrays, of at most this many entries at a time.
_MOST_STATES, _MOST_ENTRIES = 300, 6_000_000
# Where in the points that are still unsolved each further structure is explored.
_REFERENCES = (0.5, 0.15, 0.85)


@dataclass(frozen=True)
class Batch:
    """Some of the points, solved exactly."""

    points: Ints
    values: Floats  # [measure, point]
    error: Floats
    # Whether a single solve has notices for a system of their structure, such as that it may never fail.
    is_remarkable: bool


def batched(model: Model, varied: Mapping[str, Floats], keys: list[Key]) -> Iterator[Batch]:
    """Solve at the points where the parameters have the `varied` values. Points that no Batch holds need `solution`."""
    left = np.arange(len(next(iter(varied.values()))))
    for place in _REFERENCES:
        if len(left) < LEAST_POINTS:
            return
        reference = left[int(place * len(left))]
        found = []
        with suppress(SmpError, ArithmeticError), np.errstate(all="ignore"):
            at = with_settings(model, {name: values[reference] for name, values in varied.items()})
            if not structural(at._declaration).isdisjoint(varied):
                return
            found = list(_like(replace(at, _max_states=min(at._max_states, _MOST_STATES)), varied, left, keys))
        for batch in found:
            yield batch
            left = np.setdiff1d(left, batch.points, assume_unique=True)


def _like(model: Model, varied: Mapping[str, Floats], chosen: Ints, keys: list[Key]) -> Iterator[Batch]:
    """The chosen points that have the structure of `model`, a piece at a time."""
    late = [key for key in keys if key[0] not in FIRST_FAILURE]
    space = space_of(model, stop_at_down=not late)
    processes = {"late": space.process} if late else {}
    if len(late) < len(keys):
        processes["early"] = space.process.stopped_at(space.process.down)
    plans = {part: structural_plan(process) for part, process in processes.items()}
    if not all(plan.exact for plan in plans.values()):
        return
    processes = {part: plan.at() for part, plan in plans.items()}
    phased = [plan.process.timers[timer] for plan in plans.values() for timer in plan.written_out]
    if (size := max(space.size, *(process.size for process in processes.values()))) > _MOST_STATES:
        return
    for piece in np.array_split(chosen, -(-len(chosen) * size * size // _MOST_ENTRIES)):
        points = Points(model._declaration, model._values, {name: values[piece] for name, values in varied.items()})
        inputs = Inputs(space, points, stopped=not late)
        if any(inputs.law_moves(timer.clock, timer.law) for timer in phased):
            return
        parts = []
        for part, process in processes.items():
            if (chains := embedded_chains(process, inputs)) is None:
                break
            parts.append(
                long_run(chains, inputs, late) if part == "late" else first_failure(chains, ("mtsf_sd",) in keys)
            )
        else:
            values = {key: value for each in parts for key, value in each.values.items()}
            error = np.max([each.error for each in parts], axis=0)
            good = ~points.doubtful & (error <= ACCURACY)
            remarkable = any(each.is_remarkable for each in parts) or not space.declared.down.any()
            if good.any():
                yield Batch(piece[good], np.array([values[key][good] for key in keys]), error[good], remarkable)
