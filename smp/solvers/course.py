"""The course of one cycle in time, on a mesh of Gauss panels.

All running clocks started at time 0 of the cycle. So the chance of being in state s at time t is
x_s(t) times the survival functions of the clocks that run in s, where x obeys a linear system with the
constant matrix of the exponential moves. States with the same running clocks form a level. A level is fed
only by levels with more clocks, at the density of the clock that fires, so the levels are solved in turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from smp.arrays import Floats, Ints
from smp.errors import AccuracyError
from smp.laws import Law
from smp.numerics.panels import basis, gauss, graded, nodes_on, to_coefficients
from smp.numerics.propagator import Propagator
from smp.solvers.regeneration import Block

# Each panel is integrated at two orders, and halved until they agree.
COARSE, FINE = 14, 22
_AIM, _ACCEPTED = 2e-12, 2e-10
_MOST_ROUNDS, _MOST_VALUES = 60, 6e7
# A tail is followed to this many times the law's own scale, and is a pure power beyond.
_FAR = 1e60
# Amounts this small have lost their relative accuracy to underflow.
TINY = 1e-290
_GROWTH = 4.0


@dataclass(frozen=True)
class Course:
    """What a cycle uses, by start and by column of its block: time in a state, or firings of a slot."""

    mesh: Floats
    times: Floats  # [panel, node]
    weights: Floats  # [panel, node]
    density: Floats  # [panel, node, start, column]
    atoms: Floats  # [mesh point, start, column]: firings at that very instant
    last: Floats  # [start, state]: x just before the end of the mesh

    def masses(self) -> tuple[Floats, Floats]:
        """The course as point masses: their times, and [time, start * column]."""
        width = self.atoms[0].size
        spread = (self.density * self.weights[:, :, None, None]).reshape(-1, width)
        atoms = self.atoms.reshape(-1, width)
        present = atoms.any(axis=1)
        return np.append(self.times, self.mesh[present]), np.vstack([spread, atoms[present]])


@dataclass(frozen=True)
class _Level:
    laws: frozenset[int]
    states: Ints
    propagator: Propagator


class Cycle:
    """The cycles that start in one block."""

    def __init__(self, block: Block) -> None:
        self.block = block
        size = len(block.states)
        self.moves, self.handovers = np.zeros((size, size)), np.zeros((len(block.slots), size))
        np.add.at(self.moves, block.moves[:2], block.moves[2])
        np.add.at(self.handovers, block.handovers[:2], block.handovers[2])
        running: list[frozenset[int]] = [frozenset()] * size
        for state, law in zip(block.slot_state.tolist(), block.slot_law.tolist(), strict=True):
            running[state] |= {law}
        self.levels = []
        for laws in sorted(set(running), key=lambda laws: (-len(laws), sorted(laws))):
            inside = np.array([each == laws for each in running])
            leak = block.leak[inside] + self.moves[inside][:, ~inside].sum(axis=1)
            self.levels.append(_Level(laws, np.flatnonzero(inside), Propagator(self.moves[inside][:, inside], leak)))
        self.fastest = max(level.propagator.fastest for level in self.levels)

    @cached_property
    def _reach(self) -> float:
        """The time by which the cycle is over, to within underflow."""
        last = [law.landmarks.max(initial=0) for law in self.block.laws]
        return float(max(min(last[law] for law in level.laws) for level in self.levels))

    @cached_property
    def horizon(self) -> float:
        slowest = min((rate for rate in (*self.block.moves[2], *self.block.leak) if rate), default=math.inf)
        return min(self._reach, _FAR * max(1 / slowest, *(law.typical for law in self.block.laws)))

    @property
    def has_power_tail(self) -> bool:
        return self.horizon < self._reach

    def first_mesh(self, end: float = math.inf) -> Floats:
        end = min(end, self.horizon)
        laws = self.block.laws
        shortest = min([law.typical or end for law in laws] + [1 / self.fastest if self.fastest else end])
        points = np.concatenate([[0, end], graded(shortest, end / 1.5, _GROWTH), *(law.landmarks for law in laws)])
        if self.has_power_tail:
            # The last panel measures the power, and must not be a sliver.
            points = points[(points < end / 2) | (points == end)]
        return np.unique(points[points <= end])

    def course(self, mesh: Floats, order: int = FINE, start: Floats | None = None) -> Course:
        """From the block's starts at time 0; or from the rows of `start`, as values of x at the first mesh point."""
        block, size = self.block, len(self.block.states)
        if len(mesh) * order * len(block.starts) * block.columns > _MOST_VALUES:
            raise AccuracyError(
                f"a cycle through {size:,} states is too large to integrate",
                fix="Erlang or other phase-type laws are solved at any size; 'smp simulate' takes any law.",
            )
        times, weights = nodes_on(mesh, order)
        alive = [(law.sf(times)[..., None, None], law.sf(mesh)[:, None, None]) for law in block.laws]
        fires = [
            (_density(law, mesh, times, weights)[..., None, None], _atoms(law, mesh)[:, None, None])
            for law in block.laws
        ]
        start = np.eye(size)[block.starts] if start is None else start
        # What flows into each state from the levels above: at the nodes, and in jumps at the mesh points.
        inflow = np.zeros((*times.shape, *start.shape)), np.zeros((len(mesh), *start.shape))
        shape = (len(start), block.columns)
        use = np.zeros((*times.shape, *shape)), np.zeros((len(mesh), *shape))

        last = np.zeros(start.shape)

        def surviving(laws: frozenset[int], kind: int) -> Floats | float:
            return math.prod((alive[law][kind] for law in laws), start=1.0)

        for rank, level in enumerate(self.levels):
            own = level.states
            x = _solve_level(level.propagator, start[:, own], inflow[0][..., own], inflow[1][..., own], mesh, times)
            use[0][..., own], last[:, own] = x[0] * surviving(level.laws, 0), x[1][-1]
            below = [lower for lower in self.levels[rank + 1 :] if lower.laws < level.laws]
            for lower in below:
                rates = self.moves[own][:, lower.states]
                inflow[0][..., lower.states] += x[0] @ rates * surviving(level.laws - lower.laws, 0)
            for law in level.laws:
                slots = np.flatnonzero((block.slot_law == law) & np.isin(block.slot_state, own))
                for kind in (0, 1):
                    firing = x[kind] * fires[law][kind]
                    use[kind][..., size + slots] = firing * surviving(level.laws - {law}, kind)
                    for lower in below:
                        dropped = surviving(level.laws - lower.laws - {law}, kind)
                        inflow[kind][..., lower.states] += firing @ self.handovers[slots][:, lower.states] * dropped
        return Course(mesh, times, weights, *use, last)

    def resolved(self, tests: Callable[[Floats], Floats], mesh: Floats) -> tuple[Course, float]:
        """A course that integrates each test function against each column to a relative error, and that error.

        `tests` maps times to non-negative values along a new last axis.
        """
        for _ in range(_MOST_ROUNDS):
            coarse, fine = self.course(mesh, COARSE), self.course(mesh)
            width = fine.atoms[0].size
            rough, exact = (
                (tests(c.times) * c.weights[..., None]).transpose(0, 2, 1) @ c.density.reshape(*c.times.shape, width)
                for c in (coarse, fine)
            )
            totals = exact.sum(axis=0) + tests(mesh).T @ fine.atoms.reshape(len(mesh), width)
            errors = np.abs(exact - rough) / np.maximum(totals, TINY * 1e12)
            error = float(errors.sum(axis=0).max())
            worst = errors.max(axis=(1, 2), initial=0)
            finer = split(mesh, worst > max(_AIM / 10, worst.max(initial=0) * 1e-6)) if error > _AIM else mesh
            if len(finer) == len(mesh) or (error < _ACCEPTED and len(finer) > 1000):
                break
            if len(finer) > 2000 + 4 * sum(len(law.landmarks) for law in self.block.laws):
                break
            mesh = finer
        if not error < _ACCEPTED:
            laws = " and ".join(map(str, self.block.laws))
            raise AccuracyError(
                f"the integrals over {laws[:200]} do not settle (relative error {error:.1e})",
                fix="'smp simulate' estimates the measures for any law.",
            )
        return fine, error


def split(mesh: Floats, chosen: np.ndarray) -> Floats:
    """Cut the chosen panels: in two, or on a logarithmic scale where they span many orders."""
    points = [mesh]
    for low, high in zip(mesh[:-1][chosen], mesh[1:][chosen], strict=True):
        if low == 0:
            points.append(high / _GROWTH ** np.arange(1, 9) if high > TINY else mesh[:0])
        elif high > 1.01 * _GROWTH * low:
            points.append(np.geomspace(low, high, min(2 + int(math.log(high / low, 3)), 12))[1:-1])
        elif high - low > 1e-14 * high:
            points.append(np.array([(low + high) / 2]))
    return np.unique(np.concatenate(points))


def _density(law: Law, mesh: Floats, times: Floats, weights: Floats) -> Floats:
    """The law's density at the nodes, scaled so that each panel holds exactly the mass that the cdf gives it.

    So no mass is ever missed, and a singular density does no harm on a panel where all else is constant.
    """
    with np.errstate(over="ignore"):
        density = law.pdf(times)
    mass, size = law.continuous_mass(mesh)
    seen = (density * weights).sum(axis=1)
    wrong = np.abs(seen - mass) > 1e-14 * size + TINY * 1e-10
    missed = wrong & ~(np.isfinite(seen) & (seen > 0))
    density[missed], seen[missed] = 1.0, np.diff(mesh)[missed]
    density[wrong] = density[wrong] / seen[wrong, None] * np.maximum(mass[wrong, None], 0)
    return density


def _atoms(law: Law, mesh: Floats) -> Floats:
    values, masses = law.atoms
    result = np.zeros(len(mesh))
    # An atom at the first point of a later stretch belongs to the stretch before.
    inside = (values <= mesh[-1]) & ((values > mesh[0]) | (mesh[0] == 0))
    result[np.searchsorted(mesh, values[inside])] = masses[inside]
    return result


def _solve_level(
    propagator: Propagator, start: Floats, inflow: Floats, jumps: Floats, mesh: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """x' = xQ + inflow, with jumps: x at the nodes, and just before each mesh point."""
    if not (inflow.any() or jumps.any()):
        x = propagator.rows(start, np.append(times, mesh) - mesh[0])
        return x[: times.size].reshape(inflow.shape), x[times.size :]
    widths = np.diff(mesh)
    offsets = widths[:, None] * np.append(gauss(times.shape[1])[0], 1)
    gained = _convolved(propagator, inflow, widths, offsets)
    across = propagator.rows(np.eye(propagator.size), widths)
    before = np.empty_like(jumps)
    before[0] = start
    for panel in range(len(widths)):
        before[panel + 1] = (before[panel] + jumps[panel]) @ across[panel] + gained[panel, -1]
    after = np.repeat((before + jumps)[:-1], times.shape[1], axis=0)
    return propagator.each(after, offsets[:, :-1].ravel()).reshape(inflow.shape) + gained[:, :-1], before


def _convolved(propagator: Propagator, inflow: Floats, widths: Floats, offsets: Floats) -> Floats:
    """The integral of inflow(offset - v) e^{Qv} over 0 < v < offset, for each offset into each panel."""
    panels, order, *shape = inflow.shape
    result = np.zeros((*offsets.shape, *shape))
    coefficients = to_coefficients(order) @ inflow.reshape(panels, order, -1)
    fed = inflow.any(axis=(1, 2, 3))
    # e^{Qv} changes on the scale of v itself, until it has reached its limit.
    longest = propagator.settling_time(float(widths[fed].max(initial=0)))
    cuts = [0.0, *(graded(4 / propagator.fastest, 2 * longest, 2.0) if propagator.fastest else ()), math.inf]
    nodes, weights = gauss(order // 2 + 4)
    for low, high in pairwise(cuts):
        if not (chosen := fed & (widths > low)).any():
            break
        ends = offsets[chosen, :, None]
        begin = np.minimum(low, ends)
        span = np.minimum(high, ends) - begin
        lags = begin + span * nodes
        values = (
            basis(((ends - lags) / widths[chosen, None, None]).reshape(len(ends), -1), order) @ coefficients[chosen]
        )
        moved = propagator.each(values.reshape(-1, *shape), lags.ravel()).reshape(*lags.shape, *shape)
        result[chosen] += (moved * (span * weights)[..., None, None]).sum(axis=2)
    return np.maximum(result, 0)
