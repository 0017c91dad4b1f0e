"""Whether the MTSF depends on a clock through one value of its transform, and if so how.

It does if, wherever the clock runs before the first failure, it races exponential transitions of one total
rate s. Such a stay ends with the clock with probability G̃(s) = 1 - a, and lasts a/s on average, whatever the law.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from scipy import sparse

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.errors import AccuracyError, ModelError
from smp.laws import deterministic
from smp.model.model import Model, space_of
from smp.model.process import Edges, Process, Timer, reachable
from smp.numerics.visits import Visits
from smp.solvers.embedded import EmbeddedChain, embedded_chain
from smp.solvers.first_failure import first_failure
from smp.solvers.plans import listed, structural_plan
from smp.solvers.regeneration import with_rates
from smp.solvers.solve import ACCURACY
from smp.studies.moments import Race
from smp.studies.rational import Ratio, mean_time

# Rates, chances and times this close, relatively, differ by the order in which they were summed.
_ALIKE = 1e-12
# The states in which the clock runs are held in dense rows; those that differ go into exact arithmetic.
_MOST_STATES, _MOST_KINDS = 3000, 100
_OTHERWISE = "Bounds need one. Give the clock a whole law with --set, and compare several laws with 'smp solve'."


@dataclass(frozen=True)
class Dependence:
    # The rate s that the clock races; 0 if the clock never runs before the first failure.
    rate: float
    # The MTSF for 0 < a < 1: a function of a, or one value, which may be infinite.
    mtsf: Ratio | Decimal
    error: float
    # The parameters that the racing rates name.
    parameters: tuple[str, ...] = ()
    # If the rest of the life is spent in one memoryless state, the mean time there.
    idle: Ratio | None = None

    def at(self, race: Race) -> Decimal:
        return self.mtsf.at(race) if isinstance(self.mtsf, Ratio) else self.mtsf

    def turns(self, low: Race, high: Race) -> list[Race]:
        return self.mtsf.turns(low, high) if isinstance(self.mtsf, Ratio) else []


def dependence(model: Model, clock: str) -> Dependence:
    """Raises a ModelError that says why, if the model does not qualify."""
    if varying := sorted({name.value for name in model._declaration.clocks[clock].names()} - model._values.keys()):
        raise ModelError(
            f"the law of the clock '{clock}' depends on the state, through {listed(varying)}, "
            "and one set of moments describes one law",
            fix=f'To give it one law in every state, add --set "{clock}=deterministic(1)"; which law does not matter.',
        )
    whole = space_of(model.set({clock: "exponential(rate=1)"}), stop_at_down=True).process
    process = with_rates(whole.stopped_at(whole.down), but=[clock])
    rate, spread = _racing_rate(process, clock)
    # The solver takes over with a law for which a = 1/2; what it finds outside the clock's states holds for any law.
    trial = Timer(clock, deterministic(math.log(2) / (rate or 1)))
    process = replace(process, timers=tuple(trial if timer.clock == clock else timer for timer in process.timers))
    plan = structural_plan(process)
    if not plan.exact:
        raise AccuracyError(
            f"the clocks {listed(plan.overlapping)} overlap, so the MTSF is only approximate and cannot be bounded",
            fix="Give all but one of them an exponential or Erlang law.",
        )
    chain = embedded_chain(plan.at())
    solved = first_failure(chain, spread=False)
    if not rate or solved.mean.is_infinite():
        return Dependence(rate, solved.mean, solved.error)
    found = _reduced(chain, clock, rate)
    half = found.at(Race(Decimal("0.5"), Decimal("0.5")))
    if not (miss := float(abs(half - solved.mean) / solved.mean)) < max(ACCURACY, 10 * solved.error):
        raise AccuracyError(
            f"the MTSF as a function of the transform misses the solver's value by a relative {miss:.1e}",
            fix="Check that the rates and times are within 1e±150.",
        )
    error = max(found.error + spread, solved.error, miss, 4 * sys.float_info.epsilon)
    return replace(found, error=error, parameters=_racing_parameters(model, process, clock))


def _sides(process: Process, clock: str) -> tuple[Mask, Edges, Edges, Edges]:
    """The states in which the clock runs; its firings; the moves that end it; those that carry it elsewhere."""
    fired = process.firings[np.array([timer.clock == clock for timer in process.timers], bool)[process.firings.timer]]
    timed = np.zeros(process.size, dtype=bool)
    timed[fired.source] = True
    moves = process.moves[timed[process.moves.source]]
    kept = process.keeps_a_timer(moves) if len(moves) else np.zeros(0, dtype=bool)
    return timed, fired, moves[~kept], moves[kept & (moves.source != moves.target)]


def _racing_rate(process: Process, clock: str) -> tuple[float, float]:
    """The one rate that ends the clock wherever it runs, and how much rounding makes it differ between states."""
    timed, _, ending, carried = _sides(process, clock)
    if not timed.any():
        return 0.0, 0.0
    shared = process.firings[timed[process.firings.source]]
    for state, timer in zip(shared.source.tolist(), shared.timer.tolist(), strict=True):
        if (other := process.timers[timer].clock) != clock:
            why = f"in the state {process.name(state)} it races the clock '{other}', which is not exponential"
            raise _refusal(clock, why)
    states = np.flatnonzero(timed)
    rates = np.bincount(ending.source, ending.weight, process.size)[states]
    low, high = float(rates.min()), float(rates.max())
    if high and high - low <= _ALIKE * high:
        return high, (high - low) / high
    if len(carried):
        raise _carried(process, clock, carried)
    if not high:
        raise ModelError(
            f"nothing races the clock '{clock}' before the first failure, so the MTSF depends on its mean alone",
            fix=f"Use 'smp solve' with any law of that mean, such as --set \"{clock}=deterministic(2)\".",
        )
    slow, fast = (process.name(int(state)) for state in states[[rates.argmin(), rates.argmax()]])
    raise _refusal(
        clock, f"it races a total rate of {low:.13g} in the state {slow}, but {high:.13g} in the state {fast}"
    )


def _refusal(clock: str, why: str) -> ModelError:
    return ModelError(
        f"the MTSF does not depend on the clock '{clock}' through one value of its transform: {why}", fix=_OTHERWISE
    )


def _carried(process: Process, clock: str, moves: Edges) -> ModelError:
    source, target = process.name(int(moves.source[0])), process.name(int(moves.target[0]))
    return _refusal(
        clock, f"it keeps its age from the state {source} to the state {target}, where the prospects differ"
    )


def _racing_parameters(model: Model, process: Process, clock: str) -> tuple[str, ...]:
    names = set[str]()
    for cause in np.unique(_sides(process, clock)[2].cause).tolist():
        transition = process.causes[cause].transition
        node = transition.rate or model._declaration.clocks[transition.clock or ""]
        names |= {name.value for name in node.names()}
    return tuple(name for name in model._values if name in names)


def _reduced(chain: EmbeddedChain, clock: str, rate: float) -> Dependence:
    """Watch the chain only where the clock starts, merge the states that are alike, and solve for every `a`."""
    process = chain.process
    timed, fired, ending, carried = _sides(process, clock)
    states = np.flatnonzero(timed)
    if len(states) > _MOST_STATES:
        raise _too_many(process, clock, carried, f"{_MOST_STATES:,} states")
    outside = reachable(chain.p, process.initial > 0) & ~timed & ~process.down
    beaten = ending.matrix(process.size)[states]
    steps = [
        sparse.csr_array(process.initial[None]),
        fired.matrix(process.size)[states],
        sparse.diags_array(1 / beaten.sum(axis=1)) @ beaten,
    ]
    rows, error = _onward(chain, sparse.csr_array(sparse.vstack(steps)), states, outside)
    kind = np.zeros(process.size, dtype=int)
    kind[states] = _kinds(rows[1:].reshape(2, len(states), -1))
    if kind.max() >= _MOST_KINDS:
        raise _too_many(process, clock, carried, f"{_MOST_KINDS} unlike states")
    if len(crossing := carried[kind[carried.source] != kind[carried.target]]):
        raise _carried(process, clock, crossing)
    rows, examples = _merged(rows, kind[states]), 1 + np.unique(kind[states], return_index=True)[1]
    start, after_firing, after_move = rows[0], rows[examples], rows[len(states) + examples]
    memoryless = outside.sum() == 1 and not process.running[0][outside].any() and process.initial[outside][0] == 1
    idle = mean_time(start, after_firing, after_move) if memoryless else None
    after_move[:, -1] += 1 / rate
    return Dependence(rate, mean_time(start, after_firing, after_move), error * (1 + len(examples)), idle=idle)


def _too_many(process: Process, clock: str, carried: Edges, limit: str) -> AccuracyError | ModelError:
    if len(carried):
        source, target = process.name(int(carried.source[0])), process.name(int(carried.target[0]))
        cause = f"the clock '{clock}' keeps its age from the state {source} to the state {target}"
        return ModelError(f"{cause}, so the MTSF may depend on many values of its transform", fix=_OTHERWISE)
    return AccuracyError(
        f"the clock '{clock}' runs in more than {limit}, too many to find where the MTSF is least and greatest",
        fix="Bound a smaller model, or compare several laws with 'smp solve'.",
    )


def _onward(chain: EmbeddedChain, steps: Sparse, states: Ints, outside: Mask) -> tuple[Floats, float]:
    """Follow each step through the outside states: the chance of each of `states`, of failure, and the mean time."""
    process, visits = chain.process, Visits(chain.p, outside)
    # The first source must reach every state.
    visits(outside.astype(float))
    rows = np.zeros((steps.shape[0], len(states) + 2))
    known: dict[tuple[bytes, bytes], int] = {}
    for k, row in enumerate(rows):
        span = slice(*steps.indptr[k : k + 2])
        if (same := known.setdefault((steps.indices[span].tobytes(), steps.data[span].tobytes()), k)) != k:
            row[:] = rows[same]
            continue
        step = np.bincount(steps.indices[span], steps.data[span], process.size).astype(float)
        often = visits(step).floats()
        arrivals = step + often @ chain.p
        row[:] = *arrivals[states], arrivals[process.down].sum(), often[outside] @ chain.cycle[outside]
    if not np.isfinite(rows).all():
        raise AccuracyError("the mean time between two runs of the clock is beyond the range of a double")
    return rows, 4 * chain.entries.error + 2 * visits.error


def _merged(rows: Floats, kind: Ints) -> Floats:
    """The rows, with the chances of the states of each kind added up."""
    members = np.equal.outer(kind, np.arange(kind.max() + 1)).astype(float)
    return np.concatenate([rows[..., :-2] @ members, rows[..., -2:]], axis=-1)


def _kinds(rows: Floats) -> Ints:
    """The coarsest classes of states with the same prospects after a firing, and the same after a move."""
    kind = np.zeros(rows.shape[1], dtype=int)
    while True:
        prospects, finer, count = np.hstack(list(_merged(rows, kind))), np.full(len(kind), -1), 0
        while (left := np.flatnonzero(finer < 0)).size and count <= _MOST_KINDS:
            alike = np.isclose(prospects[left], prospects[left[0]], rtol=_ALIKE, atol=0).all(axis=1)
            finer[left[alike & (kind[left] == kind[left[0]])]] = count
            count += 1
        if count == kind.max() + 1 or count > _MOST_KINDS:
            return finer
        kind = finer
