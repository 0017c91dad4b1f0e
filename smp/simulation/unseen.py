"""What a run may have missed: states it hardly saw, and the far tails of laws.

The spread of a sample says nothing of these. Each is allowed the few occurrences that a run can miss by chance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from smp.arrays import Floats, Ints, Mask
from smp.laws import Law
from smp.simulation.intervals import FEW, MISSED
from smp.simulation.measures import no_weights
from smp.simulation.network import HOLDING
from smp.simulation.rounds import PROBES, Series, generator
from smp.simulation.structure import Structure
from smp.simulation.walker import Walker

# A sample shows the whole of a law whose squared coefficient of variation is below this, and that has no rarer atom.
_TAME_SPREAD, _RARE_ATOM = 1.2, 1e-3
# A tail is summed on steps of this ratio, so many at a time, out to where squares would overflow.
_TAIL_RATIO, _TAIL_STEPS, _TAIL_END = 1.1, 128, 1e140
# So many walks start in states never seen. One that is not back after this much work is trapped.
_PROBES, _PROBE_WORK, _PROBE_WORK_PER_STATE = 16, 2**16, 20


@dataclass(frozen=True)
class Hold:
    """A timer that the process must wait for, however long it takes, once it is in these states."""

    timer: int
    states: Ints
    # No other long-tailed timer runs there, which could cut the wait short.
    alone: bool


@dataclass(frozen=True)
class Unseen:
    """Time that may be missing from a run, the sum of the squares of its stays, and where it would be spent."""

    time: float
    square: float
    states: Ints


def holds(structure: Structure, inside: Mask) -> list[Hold]:
    """The waits within these states whose mean a sample may miss."""
    network, state, timer = structure.network, structure.racer_state, structure.network.tables.racer_timer
    wide = (structure.by_racer([_is_wide(law) for law in network.laws], 0) > 0) & inside[state]
    wild = structure.by_racer([math.isinf(law.variance) for law in network.laws], 0) > 0
    rare = (structure.racer_clock == HOLDING) & (network.tables.racer_weight < _RARE_ATOM) & inside[state]
    found = []
    for clock in np.unique(structure.racer_clock[wide | rare]):
        own = (wide | rare) & (structure.racer_clock == clock)
        contested = np.zeros(network.size, dtype=bool)
        if clock != HOLDING:
            others = structure.possible & (structure.racer_clock != clock)[structure.racer]
            kept = structure.keeping(clock) & inside[network.tables.target]
            tame = others & ~wild[structure.racer]
            own &= ~structure.reaching(structure.marked(structure.source[tame & ~kept]), tame & kept)[state]
            contested = structure.marked(structure.source[others & ~tame])
        for each in np.unique(timer[own]):
            states = state[own & (timer == each)]
            found.append(Hold(int(each), states, not contested[states].any()))
    return found


def _is_wide(law: Law) -> bool:
    spread = math.isinf(law.variance) or law.variance > _TAME_SPREAD * law.mean * law.mean
    return spread or bool((law.atoms[1] < _RARE_ATOM).any())


def unseen(structure: Structure, inside: Mask, waits: list[Hold], series: Series[Any]) -> list[Unseen]:
    """What these batches, which keep to the states `inside`, may have missed."""
    laws, visits, draws = structure.network.laws, series.visits, series.draws
    tails = [_tail(laws[hold.timer], int(draws[hold.timer])) for hold in waits]
    # The tails of different laws are missed independently, so in sum they count as errors do: by their squares.
    times = [time for time, _ in tails]
    part = math.hypot(*times) / sum(times) if 0 < sum(times) < math.inf else 1.0
    found = [Unseen(part * time, part * square, hold.states) for (time, square), hold in zip(tails, waits, strict=True)]
    thin = inside & (visits < FEW)
    if thin.any():
        known = ~thin
        if not (inside & known).any():
            known[np.argmax(np.where(inside, visits + 1, 0))] = True
        away = structure.time_to(known & structure.reachable)
        stay = max(float(away[thin].max()), _probed(structure, inside & (visits == 0), away, series.experiment.seed))
        found.append(Unseen(MISSED * stay, MISSED * 2 * stay * stay, np.flatnonzero(thin)))
    return found


def _probed(structure: Structure, strange: Mask, away: Floats, seed: int) -> float:
    """The longest that walks set down in these states take to get out. A drift can hold them where no wait is long."""
    states = np.flatnonzero(strange & structure.surely_reachable)
    if not len(states):
        return 0.0
    size = structure.network.size
    walker, longest = Walker(structure.network, no_weights(size), generator(seed, PROBES)), 0.0
    for state in [states[np.argmax(away[states])], *walker.random.choice(states, _PROBES)]:
        walker.place(state)
        longest = max(longest, walker.time_to(~strange, _PROBE_WORK + _PROBE_WORK_PER_STATE * len(states)))
        if math.isinf(longest):
            break
    return longest


def _tail(law: Law, draws: int) -> tuple[float, float]:
    """What the values beyond the largest one to be expected add to a sum of draws, and to the sum of their squares."""
    if math.isinf(law.mean):
        return math.inf, math.inf
    if draws < FEW:
        return MISSED * FEW * law.mean, MISSED * FEW * (law.variance + law.mean * law.mean)
    start, time, square = law.mean, 0.0, 0.0
    while 0 < start < min(law.support[1], _TAIL_END):
        mesh = start * _TAIL_RATIO ** np.arange(_TAIL_STEPS)
        with np.errstate(all="ignore"):
            beyond = draws * law.sf(mesh[:-1])
        rare = np.where(beyond <= MISSED, beyond, 0)
        time, square = time + float(rare @ np.diff(mesh)), square + float(rare @ np.diff(mesh * mesh))
        start = float(mesh[-1]) if beyond[-1] > 0 else math.inf
    return time, math.inf if math.isinf(law.variance) else square
