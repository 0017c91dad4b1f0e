"""The embedded chain of a process at every point of a batch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from smp.arrays import Floats, Ints, Mask
from smp.errors import AccuracyError
from smp.model.process import Process, fanned_out
from smp.solvers.batch.cycles import Cycles, by_series
from smp.solvers.batch.elimination import in_range, summed
from smp.solvers.batch.inputs import Inputs, Laws
from smp.solvers.classes import Classes, agree, classify, true_classes
from smp.solvers.regeneration import Block, Regeneration
from smp.solvers.usage import by_quadrature

# Quadrature costs the cube of a block's size.
_QUADRATURE_STATES = 24


@dataclass(frozen=True)
class Chains:
    """Columns are those of `EmbeddedChain.usage`. Edges are the moves, and then the firings."""

    process: Process
    cycles: Cycles
    initial: Floats
    # For each edge: the column that drives it, its target, its weight, and whether it regenerates.
    driver: Ints
    target: Ints
    weight: Floats
    regenerates: Mask
    p: Floats
    pattern: Mask
    classes: Classes
    absorbing: Mask

    def used(self, starts: Floats, amounts: Floats) -> Floats:
        """How much of each column the cycles use, if so many of them start in each state."""
        columns = self.process.size + len(self.process.slots[0])
        return summed(self.cycles.column, starts[self.cycles.row] * amounts, columns)


def embedded_chains(process: Process, inputs: Inputs) -> Chains | None:
    """None if the batch can vouch for no point."""
    regeneration, size = Regeneration.of(process), process.size
    rates, chances, initial = inputs.weights(process)
    memoryless = np.flatnonzero(process.running[0] == 0)
    absorbing = (process.running[0] == 0) & (np.bincount(process.moves.source, minlength=size) == 0)
    stay = 1 / (summed(process.moves.source, rates, size) + absorbing[:, None])[memoryless]
    parts = [Cycles(memoryless, memoryless, stay, stay * stay, np.where(in_range(stay), 0, np.inf))]
    for block in regeneration.blocks():
        if len(block.starts):
            if (part := _cycles(block, regeneration, rates, chances, inputs)) is None:
                return None
            inputs.points.doubtful |= np.isinf(part.error)
            parts.append(part)
    cycles = Cycles(
        np.concatenate([part.row for part in parts]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.amount for part in parts]),
        np.concatenate([part.moment for part in parts]),
        np.max([part.error for part in parts], axis=0),
    )
    driver = np.append(process.moves.source, size + process.slots[2])
    target, weight = np.append(process.moves.target, process.firings.target), np.vstack([rates, chances])
    regenerates = np.append(regeneration.moves, regeneration.firings)
    inputs.points.doubtful |= ~in_range(weight)

    # Each entry of a cycle, with each regenerative edge that its column drives.
    ends = np.flatnonzero(regenerates)
    ends = ends[np.argsort(driver[ends], kind="stable")]
    first, last = (np.searchsorted(driver[ends], cycles.column, side) for side in ("left", "right"))
    entry, rank = fanned_out(last - first)
    edge = ends[first[entry] + rank]
    cell = cycles.row[entry] * size + target[edge]
    p = summed(cell, cycles.amount[entry] * weight[edge], size * size).reshape(size, size, -1)
    pattern = np.bincount(cell, minlength=size * size).reshape(size, size) > 0
    classes = classify(sparse.csr_array(pattern | np.diag(absorbing)), process.initial)
    if len(process.firings) and not agree(classes, true_classes(process)):
        return None
    return Chains(process, cycles, initial, driver, target, weight, regenerates, p, pattern, classes, absorbing)


def _cycles(block: Block, regeneration: Regeneration, rates: Floats, chances: Floats, inputs: Inputs) -> Cycles | None:
    process, size, count = regeneration.process, len(block.states), inputs.points.count
    slots = block.slots[np.unique(block.slot_law, return_index=True)[1]]
    laws = [inputs.laws(process, int(np.argmax(process.slots[2] == slot))) for slot in slots]
    leaving = np.isin(process.moves.source, block.states)
    handovers = np.isin(process.firings.source, block.states) & ~regeneration.firings
    weights = np.vstack([rates[leaving], chances[handovers]])
    reference = np.append(process.moves.weight[leaving], process.firings.weight[handovers])
    is_fixed = (weights == reference[:, None]).all() and all(
        own.distinct == [law] for own, law in zip(laws, block.laws, strict=True)
    )
    found = None
    if not handovers.any() and len(block.slots) == size * len(laws):
        wanted = np.ones(1, dtype=bool) if is_fixed else ~inputs.points.doubtful
        laws = [Laws(own.distinct, own.index[: len(wanted)]) for own in laws]
        found = _by_series(block, regeneration, leaving, rates[:, : len(wanted)], laws, wanted)
    if is_fixed and size <= _QUADRATURE_STATES and (found is None or np.isinf(found.error).all()):
        found = _by_quadrature(block)
    if found is None or np.isinf(found.error).all():
        return None
    shape = len(found.row), count
    return Cycles(
        block.states[block.starts][found.row],
        np.append(block.states, process.size + block.slots)[found.column],
        np.broadcast_to(found.amount, shape),
        np.broadcast_to(found.moment, shape),
        np.broadcast_to(found.error, count),
    )


def _by_series(
    block: Block, regeneration: Regeneration, leaving: Mask, rates: Floats, laws: list[Laws], wanted: Mask
) -> Cycles:
    edges, size, local = regeneration.process.moves, len(block.states), block.states.searchsorted
    inner, ending = leaving & ~regeneration.moves & (edges.source != edges.target), leaving & regeneration.moves
    cell = local(edges.source[inner]) * size + local(edges.target[inner])
    reached = (np.bincount(cell, minlength=size * size).reshape(size, size) > 0) | np.eye(size, dtype=bool)
    for _ in range(size.bit_length()):
        reached = reached @ reached
    moves = summed(cell, rates[inner], size * size).reshape(size, size, -1)
    leak = summed(local(edges.source[ending]), rates[ending], size)
    cycles = by_series(block.starts, moves, reached[block.starts], leak, laws, wanted)
    columns = np.arange(block.columns)
    columns[size + block.slot_law * size + block.slot_state] = size + np.arange(len(block.slots))
    return replace(cycles, column=columns[cycles.column])


def _by_quadrature(block: Block) -> Cycles | None:
    """A block that is the same at every point is integrated once, as in a single solve."""
    try:
        usage = by_quadrature(block)
    except AccuracyError:
        return None
    if len(np.unique(usage.column)) < block.columns or not in_range(usage.amount):
        return None
    moment = usage.amount * usage.mean
    return Cycles(usage.row, usage.column, usage.amount[:, None], moment[:, None], np.array([usage.error]))
