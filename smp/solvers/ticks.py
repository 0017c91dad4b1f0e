"""A law as weights on the ticks of a Poisson process, which is all that uniformisation needs of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.laws import Law
from smp.solvers.course import TINY, Cycle
from smp.solvers.regeneration import Block
from smp.solvers.usage import power_tail, powers_of_time

# The weights of one tick, those of all later ticks together, and their relative error.
Tick = tuple[Floats, Floats, float]
_CHUNK = 256
# A series ends when its weights or its powers underflow, or when two powers agree this well.
NO_WEIGHT, UNDERFLOW, SETTLED = TINY * 1e-10, 1e-305, 4e-15


@dataclass(frozen=True)
class Uniformised:
    """A block's moves as one step of a chain that ticks at `rate`."""

    step: Sparse
    rate: float
    # The states of sets that only the clock ends. Elsewhere a power that seems settled may drain below rounding.
    closed: Mask


@dataclass(frozen=True)
class Sums:
    """Entries of the powers of a matrix, summed under the weights of the ticks."""

    row: Ints
    state: Ints
    values: Floats  # [power of t * (time spent, firings), entry]
    error: float


def _poisson(ticks: Floats, means: Floats) -> Floats:
    return np.exp(special.xlogy(ticks, means[..., None]) - means[..., None] - special.gammaln(ticks + 1))


def tick_weights(law: Law, rate: float, most: int) -> Iterator[Tick]:
    """For k = 0, 1, ...: the weights of tick k, and of all later ticks together, and their relative error.

    Each is [power of t, (time spent, firings)].
    """
    cycle, known = Cycle(Block.single((law,))), 0
    while known < most:
        count = min(max(4 * known, _CHUNK), most)
        # A Poisson probability is a bump about as wide as the root of its index.
        bumps = np.arange(np.sqrt(count) + 20) ** 2

        def tests(times: Floats, probes: Floats = bumps[bumps < count]) -> Floats:
            return np.concatenate([powers_of_time(times), _poisson(probes, rate * times)], axis=-1)

        mesh = cycle.first_mesh()
        course, error = cycle.resolved(tests, np.union1d(mesh, (bumps / rate)[bumps < rate * mesh[-1] / 1.01]))
        times, masses = course.masses()
        masses = (powers_of_time(times)[:, :, None] * masses[:, None, :]).reshape(-1, 6)
        beyond = power_tail(cycle, course)[0].ravel()
        for first in range(known, count, _CHUNK):
            # Beyond these times every Poisson probability of the chunk underflows.
            near = np.abs(np.sqrt(rate * times) - np.sqrt(first + _CHUNK / 2)) < 50
            weights = _poisson(np.arange(first, first + _CHUNK, dtype=float), rate * times[near]).T @ masses[near]
            rest = special.gammainc(first + _CHUNK, rate * times) @ masses + beyond
            later = np.cumsum(np.vstack([rest, weights[:0:-1]]), axis=0)[::-1]
            for k in range(_CHUNK):
                yield weights[k].reshape(3, 2), later[k].reshape(3, 2), error + 4e-15 * (first + k)
        known = count
