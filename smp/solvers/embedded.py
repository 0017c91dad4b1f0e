"""The embedded chain: where each cycle ends, and what it uses on the way.

    p = usage @ exits

`usage` has a row for each regenerative state. Its columns are the mean time in each state and the mean
firings of each clock in each state; `exits` holds the regenerative rates and branches out of those.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from smp import progress
from smp.arrays import Floats, Ints, Mask, Sparse
from smp.errors import AccuracyError
from smp.laws import Law
from smp.laws.compound import Mixture
from smp.laws.foreign import Foreign
from smp.model.process import Edges, Process
from smp.solvers.regeneration import Block, Regeneration
from smp.solvers.series import by_series
from smp.solvers.usage import Usage, by_quadrature

# Quadrature costs the cube of a block's size and is blind to stiffness; the series is the other way about.
_SMALL_BLOCK, _DENSE_BLOCK = 24, 400
_SHORT_SERIES, _LONG_SERIES = 1024, 65536
# In entries of a dense series, which take a few nanoseconds each.
_QUADRATURE_WORK, _LEAST_WORK, _MOST_WORK = 200, 2e7, 2e10
# How far a row of p may be from summing to 1, and a law's survival function from its mean.
_ROW_TOLERANCE = 1e-9
# Rows scaled together, so that no second copy of a large matrix is needed.
_ROWS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class EmbeddedChain:
    regeneration: Regeneration
    p: Sparse
    entries: Usage
    # The states that are never left. Each counts as a cycle of unit length back to itself.
    absorbing: Mask

    @property
    def process(self) -> Process:
        return self.regeneration.process

    @cached_property
    def usage(self) -> Sparse:
        """Without the infinite amounts."""
        entries, size = self.entries, self.process.size
        amount = np.where(np.isinf(entries.amount), 0, entries.amount) if len(entries.power) else entries.amount
        return sparse.csr_array(
            (amount, (entries.row, entries.column)), shape=(size, size + len(self.process.slots[0]))
        )

    @cached_property
    def cycle(self) -> Floats:
        """The mean time from each regenerative state to the next regeneration."""
        entries, size = self.entries, self.process.size
        return np.bincount(entries.row, np.where(entries.column < size, entries.amount, 0), size).astype(float)


def embedded_chain(process: Process, timed: bool = False) -> EmbeddedChain:
    """For a process in which no clocks overlap. `timed` also asks when in a cycle each use falls."""
    regeneration = Regeneration.of(process)
    exits, size = regeneration.exits(), process.size
    memoryless = np.flatnonzero(process.running[0] == 0).astype(np.int32)
    rate = (exits @ np.ones(size))[memoryless]
    stay = 1 / np.where(rate > 0, rate, 1)
    with np.errstate(over="ignore"):
        parts = [Usage(memoryless, memoryless, stay, stay, stay * stay)]
    solved: dict[tuple[object, ...], list[Usage]] = {}
    for block in regeneration.blocks():
        if len(block.starts):
            if (shape := block.shape) not in solved:
                solved[shape] = _usage(block, timed)
                progress.report(f"Integrating cycles: {len(solved):,}")
            columns = np.append(block.states, size + block.slots).astype(np.int32)
            rows = columns[block.starts]
            parts += [replace(each, row=rows[each.row], column=columns[each.column]) for each in solved[shape]]
    absorbing = np.zeros(size, dtype=bool)
    absorbing[memoryless[rate == 0]] = True
    solved.clear()
    chain = EmbeddedChain(regeneration, None, _joined(parts), absorbing)
    parts.clear()
    if len(memoryless) == size:
        p = exits
        for first in range(0, size, _ROWS_AT_ONCE):
            bounds = p.indptr[first : first + _ROWS_AT_ONCE + 1]
            p.data[bounds[0] : bounds[-1]] *= np.repeat(stay[first : first + _ROWS_AT_ONCE], np.diff(bounds))
    else:
        p = chain.usage @ exits
    if absorbing.any():
        p = sparse.csr_array(p + sparse.diags_array(absorbing.astype(float)))
    p.eliminate_zeros()
    defect = float(np.abs((p @ np.ones(size))[regeneration.entered()] - 1).max())
    if not defect < _ROW_TOLERANCE:
        raise AccuracyError(
            f"a row of the embedded chain misses 1 by {defect:.1e}",
            fix="Check that the rates and times are within 1e±150.",
        )
    return replace(chain, p=p, entries=replace(chain.entries, error=max(chain.entries.error, defect)))


def _usage(block: Block, timed: bool) -> list[Usage]:
    for law in block.laws:
        _check_foreign(law)
    size = len(block.states)
    if len(block.laws) == 1 and size > _SMALL_BLOCK and (usage := by_series(block, timed, *_patience(block))):
        return usage
    if size > _DENSE_BLOCK:
        raise AccuracyError(
            f"a cycle through {size:,} states under {' and '.join(map(str, block.laws))[:200]} is too long to sum",
            fix="Erlang or other phase-type laws are solved at any size; 'smp simulate' takes any law.",
        )
    # A few starts at a time bound the memory.
    group = max(1, 2000 // block.columns)
    parts = []
    for first in range(0, len(block.starts), group):
        progress.report(f"Integrating a cycle through {size:,} states", first / len(block.starts))
        part = by_quadrature(replace(block, starts=block.starts[first : first + group]))
        parts.append(replace(part, row=part.row + first))
    return parts


def _patience(block: Block) -> tuple[int, float]:
    """The ticks and the work that a series may take: about what quadrature costs, if that is there to fall back on."""
    size = len(block.states)
    if size > _DENSE_BLOCK:
        return _LONG_SERIES, _MOST_WORK
    return _SHORT_SERIES * (size // _SMALL_BLOCK), _QUADRATURE_WORK * len(block.starts) * size**2 + _LEAST_WORK


def _check_foreign(law: Law) -> None:
    """Someone else's distribution is trusted only if its survival function integrates to its mean."""
    for part in law.laws if isinstance(law, Mixture) else ():
        _check_foreign(part)
    if isinstance(law, Foreign):
        area = float(by_quadrature(Block.single((law,))).amount[0])
        # scipy finds some means by a quadrature of its own, to about 1e-8.
        if not math.isclose(area, law.mean, rel_tol=1e-6):
            raise AccuracyError(
                f"{law} gives its mean as {law.mean:.9g}, but its survival function integrates to {area:.9g}"
            )


def _joined(parts: list[Usage]) -> Usage:
    if len(parts) == 1:
        return parts[0]
    names = ("row", "column", "amount", "mean", "variance", "power", "weight")
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Usage(**arrays, error=max(part.error for part in parts), centred=all(part.centred for part in parts))


def counted(process: Process, moves: Mask, firings: Mask) -> Floats:
    """How often the chosen edges are taken for each unit of each column of `usage`."""

    def totals(edges: Edges, owner: Ints, chosen: Mask, size: int) -> Floats:
        return np.bincount(owner[chosen], edges.weight[chosen], size).astype(float)

    slot_states, _, slot = process.slots
    return np.append(
        totals(process.moves, process.moves.source, moves, process.size),
        totals(process.firings, slot, firings, len(slot_states)),
    )


def event_columns(process: Process, event: str) -> Floats:
    marked = np.array([event in cause.transition.events for cause in process.causes], dtype=bool)
    return counted(process, marked[process.moves.cause], marked[process.firings.cause])


def failure_columns(process: Process) -> Floats:
    down = process.down
    moves, firings = (down[edges.target] & ~down[edges.source] for edges in (process.moves, process.firings))
    return counted(process, moves, firings)


def state_columns(process: Process, weights: Floats | Mask) -> Floats:
    """A weight for each of the model's states, as a weight for each column."""
    return np.append(weights[process.owner].astype(float), np.zeros(len(process.slots[0])))
