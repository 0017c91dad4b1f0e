"""The Markov renewal equation of a process, with its kernel as piecewise polynomials.

    f_i(t) = g_i(t) + Σ_j ∫ dQ_ij(u) f_j(t - u)

Here i and j are regenerative states, Q is the kernel, and g_i is what the first cycle from i gives.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smp import progress
from smp.arrays import Complexes, Floats, Ints, Mask, Sparse
from smp.errors import AccuracyError
from smp.laws import Law
from smp.laws.compound import components
from smp.model.process import Process
from smp.numerics.many_systems import Pattern
from smp.numerics.panels import to_coefficients
from smp.numerics.piecewise import Piecewise
from smp.solvers.course import TINY, Cycle, split
from smp.solvers.curves.question import Question
from smp.solvers.regeneration import Block, Regeneration

ORDER = 18
# The error allowed in a panel's mass, relative to the mass of its column; and in a probability at one time.
_MASS_ERROR, _POINT_ERROR = 1e-12, 2e-11
_NEGLIGIBLE = 1e-17
# The largest exponent of the weight that stays clear of overflow.
_STEEPEST = 300
_MOST_ROUNDS, _MOST_PANELS = 60, 1200
_MOST_BLOCK, _MOST_NODES = 400, 20_000
# A fit is refined no further than this: its cycles are dense, and the next order would take minutes.
_MOST_SKETCHED_BLOCK = 170


@dataclass(frozen=True)
class Resolution:
    """Where the kernel must be accurate."""

    end: float = math.inf
    # Errors are weighed against the mass up to this time, or up to their own time if that is later.
    earliest: float = math.inf
    # And under the weight e^{-tilt t}.
    tilt: float = 0.0


@dataclass(frozen=True)
class Part:
    """The cycles from some starts of one block."""

    block: Block
    nodes: Ints
    use: Piecewise  # [start * column]
    rows: Ints
    columns: Ints
    flows: Piecewise  # dQ for each (row, column)
    alive: Piecewise  # [start]: the chance that the cycle is still on
    gains: Piecewise  # [start * measure]: g, or for a total its derivative


@dataclass(frozen=True, eq=False)
class Renewal:
    """Nodes are the regenerative states, numbered from 0; `states` has their numbers in the process."""

    states: Ints
    initial: Floats
    cumulative: Mask
    parts: tuple[Part, ...]
    # The nodes in which no clock runs: their total rates, their rates to each node, and their weights.
    plain: Ints
    rate: Floats
    moves: Sparse
    weights: Floats
    error: float

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def laws(self) -> list[Law]:
        return list(dict.fromkeys(law for part in self.parts for law in part.block.laws))

    @cached_property
    def kinks(self) -> Floats:
        return np.unique(np.concatenate([np.empty(0), *(law.kinks for law in self.laws)]))

    @cached_property
    def _pattern(self) -> Pattern:
        rows = np.concatenate([self.plain[self.moves.row], *(part.rows for part in self.parts)])
        return Pattern(self.size, rows, np.concatenate([self.moves.col, *(part.columns for part in self.parts)]))

    def transform(self, s: Complexes) -> Complexes:
        """The Laplace transform of each measure from the initial state, [s, measure]."""
        batches = np.array_split(s, 1 + len(s) * self._pattern.entries // 4_000_000)
        return np.concatenate([self._transform(some) for some in batches])

    def _transform(self, s: Complexes) -> Complexes:
        # 1 - Σ_j Q_ij(s) is s times the transform of the cycle's survival, which needs no subtraction.
        stay = 1 / (s + np.where(self.rate > 0, self.rate, np.inf)[:, None])
        exits = np.zeros((self.size, len(s)), dtype=complex)
        exits[self.plain] = np.where(self.rate[:, None] > 0, s * stay, 1)
        moves, gains = [self.moves.data[:, None] * stay[self.moves.row]], []
        for part in self.parts:
            flows, alive, gain = _transforms([part.flows, part.alive, part.gains], s)
            moves.append(flows.T)
            exits[part.nodes] = s * alive.T
            gains.append(gain.reshape(len(s), len(part.nodes), -1))
        visits = self._pattern.visits(np.vstack(moves), exits, self.initial)
        total = (visits[self.plain] * stay).T @ self.weights
        if (resting := self.weights[self.rate == 0]).any():
            total += visits[self.plain[self.rate == 0]].T @ resting / s[:, None]
        for part, gain in zip(self.parts, gains, strict=True):
            total += np.einsum("rs,srm->sm", visits[part.nodes], gain)
        return np.asarray(total / np.where(self.cumulative, s[:, None], 1))


def _transforms(functions: list[Piecewise], s: Complexes) -> list[Complexes]:
    """Functions that share a mesh are transformed together."""
    if any(each.mesh is not functions[0].mesh for each in functions):
        return [each.transform(s) for each in functions]
    return np.split(side_by_side(functions).transform(s), np.cumsum([f.atoms.shape[1] for f in functions[:-1]]), axis=1)


def side_by_side(functions: list[Piecewise]) -> Piecewise:
    coefficients = np.concatenate([each.coefficients for each in functions], axis=2)
    return Piecewise(functions[0].mesh, coefficients, np.hstack([each.atoms for each in functions]))


def renewal(process: Process, question: Question, resolution: Resolution) -> Renewal:
    regeneration = Regeneration.of(process)
    exits, states = regeneration.exits(), np.flatnonzero(regeneration.entered())
    blocks = [block for block in regeneration.blocks() if len(block.starts)]
    largest = _MOST_SKETCHED_BLOCK if question.is_sketch else _MOST_BLOCK
    if len(states) > _MOST_NODES or any(len(block.states) > largest for block in blocks):
        raise AccuracyError(
            f"curves under general laws are limited to {_MOST_NODES:,} regenerative states, "
            f"and {_MOST_BLOCK} states in a cycle",
            fix="Erlang or other phase-type laws are solved at any size; 'smp simulate --at' takes any law.",
        )
    exits = exits[:, states]
    parts, error = [], 0.0
    solved: dict[tuple[object, ...], tuple[Piecewise, float]] = {}
    for done, whole in enumerate(blocks):
        progress.report("Tabulating the kernel", done / len(blocks))
        columns = np.append(whole.states, process.size + whole.slots)
        targets = np.unique(exits[columns].indices)
        onward, group = exits[columns][:, targets].toarray(), max(1, 4000 // whole.columns)
        for first in range(0, len(whole.starts), group):
            block = replace(whole, starts=whole.starts[first : first + group])
            if block.shape not in solved:
                solved[block.shape] = tabulated(Cycle(block), resolution)
            use, own_error = solved[block.shape]
            nodes, flows = np.searchsorted(states, block.states[block.starts]), _weighted(use, onward)
            mass = np.diff(flows.mesh) @ flows.coefficients[:, 0] + flows.atoms.sum(axis=0)
            # Only a delicate measure can hang on a flow that is lost beside 1.
            present = np.flatnonzero(mass > (0 if question.delicate.any() else _NEGLIGIBLE**2))
            flows = Piecewise(flows.mesh, flows.coefficients[..., present], flows.atoms[:, present])
            row, column = np.divmod(present, max(len(targets), 1))
            alive = _weighted(use, (columns < process.size)[:, None].astype(float))
            parts.append(
                Part(
                    block,
                    nodes,
                    use,
                    nodes[row],
                    targets[column],
                    flows,
                    alive,
                    _weighted(use, question.weights[columns]),
                )
            )
            error = max(error, own_error)
    plain = np.flatnonzero(process.running[0][states] == 0)
    moves = exits[states[plain]]
    return Renewal(
        states,
        process.initial[states],
        question.cumulative,
        tuple(parts),
        plain,
        moves.sum(axis=1),
        moves.tocoo(),
        question.weights[states[plain]],
        error,
    )


def _weighted(use: Piecewise, weights: Floats) -> Piecewise:
    """From [start * column] to [start * column of weights]."""

    def product(values: Floats) -> Floats:
        starts = values.shape[-1] // len(weights)
        return (values.reshape(-1, len(weights)) @ weights).reshape(*values.shape[:-1], starts * weights.shape[1])

    return Piecewise(use.mesh, product(use.coefficients), product(use.atoms))


def _first_mesh(cycle: Cycle, end: float) -> Floats:
    """Points are rounded to short binary fractions, so that the meshes of different blocks share them."""
    mesh = cycle.first_mesh(end)
    if len(mesh) < 3:
        return mesh if len(mesh) == 2 else np.array([0.0, min(end, 1.0)])
    grain = 2.0 ** np.floor(np.log2(np.minimum(np.diff(mesh)[1:], np.diff(mesh)[:-1])))
    points = np.concatenate(
        [mesh[[0, -1]], np.round(mesh[1:-1] / grain) * grain, *(law.kinks for law in cycle.block.laws)]
    )
    return np.unique(points[points <= mesh[-1]])


def _outlasts(cycle: Cycle, growth: float) -> bool:
    """Whether a heavy tail can outlast e^(-growth t). It may do so only beyond the times at which it underflows."""
    block, rates = cycle.block, cycle.moves
    if not any(each.is_heavy_tailed for law in block.laws for each in components(law)):
        return False
    decay = -np.linalg.eigvals(rates - np.diag(rates.sum(axis=1) + block.leak)).real.max()
    return bool(decay <= growth)


def tabulated(cycle: Cycle, resolution: Resolution) -> tuple[Piecewise, float]:
    """The course of a cycle as polynomials, and their error."""
    mesh, block = _first_mesh(cycle, resolution.end), cycle.block
    if resolution.earliest < mesh[-1]:
        # A polynomial is accurate only beside its largest value on the panel.
        rungs = 4.0 ** np.arange(math.floor(math.log(resolution.earliest, 4)), math.log(mesh[-1], 4))
        mesh = np.union1d(mesh, rungs[rungs < mesh[-1] * 0.99])
    is_state = np.tile(np.arange(block.columns) < len(block.states), len(block.starts))
    for _ in range(_MOST_ROUNDS):
        course = cycle.course(mesh, ORDER)
        coefficients = to_coefficients(ORDER) @ course.density.reshape(*course.times.shape, -1)
        atoms, widths = course.atoms.reshape(len(mesh), -1), np.diff(mesh)[:, None]
        tilted = np.exp(np.minimum(-resolution.tilt * (mesh[:-1] if resolution.tilt > 0 else mesh[1:]), _STEEPEST))[
            :, None
        ]
        masses, rough = coefficients[:, 0] * widths * tilted, np.abs(coefficients[:, -2:]).sum(axis=1)
        so_far = np.cumsum(masses, axis=0) + TINY * 1e20
        reference = so_far[
            np.clip(np.arange(len(widths)), np.searchsorted(mesh[1:], resolution.earliest, side="right") - 1, None)
        ]
        mass_errors = (rough * widths * tilted / reference).max(axis=1)
        point_errors = rough[:, is_state].max(axis=1)
        steep = (abs(resolution.tilt) * widths[:, 0] > 8) & (masses > _NEGLIGIBLE * so_far[-1]).any(axis=1)
        finer = split(mesh, (mass_errors > _MASS_ERROR) | (point_errors > _POINT_ERROR) | steep)
        if len(finer) == len(mesh) or len(finer) > _MOST_PANELS + 2 * sum(len(law.kinks) for law in block.laws):
            break
        mesh = finer
    # The tail is cut where every column has next to nothing left.
    left = np.cumsum((masses + atoms[1:] * tilted)[::-1], axis=0)[::-1]
    count = max(1, int(np.count_nonzero((left > _NEGLIGIBLE * left[0]).any(axis=1))))
    is_cut_short = count == len(widths) or -resolution.tilt * mesh[count] > _STEEPEST
    is_unbounded = math.isinf(max(law.support[1] for law in block.laws))
    if resolution.tilt < 0 and is_unbounded and (is_cut_short or _outlasts(cycle, -resolution.tilt)):
        raise AccuracyError(
            f"the transform of {' and '.join(map(str, block.laws))} does not converge at this s, or cannot be shown to"
        )
    error = float((rough * widths * tilted / so_far[-1]).sum(axis=0).max())
    return Piecewise(mesh[: count + 1], coefficients[:count], atoms[: count + 1]), error
