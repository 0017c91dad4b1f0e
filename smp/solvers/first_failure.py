"""The time to the first failure, from the embedded chain of a process that stops at its down states."""

from __future__ import annotations

import decimal
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from smp.arrays import Floats, Mask
from smp.numerics.visits import Visits
from smp.numerics.wide import CONTEXT, Wide
from smp.solvers.classes import agree, classify, fates, true_classes, underflow
from smp.solvers.embedded import EmbeddedChain

INFINITY = Decimal("Infinity")
# Stands for a finite value that is too large, or a positive one too small, for even its size to be known.
HUGE, MINUTE = Decimal("1e999999999"), Decimal("1e-999999999")
# Below this squared coefficient of variation, E[T²] - E[T]² would lose digits.
_NEARLY_FIXED = Decimal("0.01")


@dataclass(frozen=True)
class FirstFailure:
    probability: Decimal
    mean: Decimal
    sd: Decimal
    error: float
    is_sure: bool = True


def first_failure(chain: EmbeddedChain, spread: bool = True) -> FirstFailure:
    """`spread` asks for the standard deviation too, and needs a timed chain."""
    process, p = chain.process, chain.p
    classes = implied = classify(p, process.initial)
    if len(process.firings):
        implied = true_classes(process)
    one_clock = len(process.running[1][-1]) <= 1
    is_sure = bool(process.down[(implied if one_clock else classes).recurrent].all())
    if not agree(classes, implied):
        if one_clock and is_sure:
            return FirstFailure(Decimal(1), HUGE, HUGE, 0.0)
        if not process.down[implied.reached].any():
            return FirstFailure(Decimal(0), INFINITY, INFINITY, 0.0, False)
        raise underflow()
    if not is_sure:
        chances, error = fates(p, process.initial, classes)
        fatal = np.bincount(classes.label, process.down[classes.recurrent], classes.count) > 0
        return FirstFailure(
            chances.dot(fatal.astype(float)), INFINITY, INFINITY, error + 4 * chain.entries.error, False
        )

    up = classes.transient
    solver = Visits(p, up)
    visits = solver(process.initial)
    mean = visits.dot(chain.cycle)
    sd, amplification = mean, 1.0
    if spread and mean.is_finite() and mean:
        with decimal.localcontext(CONTEXT):
            variance, amplification = _variance(chain, solver, visits, mean, up)
            sd = variance.sqrt()
    return FirstFailure(Decimal(1), mean, sd, (4 * chain.entries.error + 2 * solver.error) * amplification)


def _variance(chain: EmbeddedChain, solver: Visits, visits: Wide, mean: Decimal, up: Mask) -> tuple[Decimal, float]:
    """The variance of the time to failure, and the factor by which it magnifies errors."""
    entries, size = chain.entries, chain.process.size
    exits = chain.regeneration.exits()
    leaving = exits.sum(axis=1)
    # Each entry that can end a cycle, with the chance that it does and the time at which it does.
    ends = (leaving[entries.column] > 0) & up[entries.row]
    row, column, amount = entries.row[ends], entries.column[ends], entries.amount[ends]
    length, scatter, chance = entries.mean[ends], entries.variance[ends], amount * leaving[column]
    if np.isinf(scatter).any():
        return INFINITY, 1.0
    often, factor = visits.scaled()
    # The sum, over the visits to each state, of the time at which they happen.
    arrivals, arrival_factor = Wide(np.bincount(column, often[row] * amount * length, len(leaving)) @ exits).scaled()
    elapsed = solver(arrivals)
    square = visits.dot(np.bincount(row, chance * (scatter + length**2), size).astype(float))
    square += 2 * factor * arrival_factor * elapsed.dot(chain.cycle)
    if square - mean**2 > _NEARLY_FIXED * mean**2:
        return square - mean**2, float(square / (square - mean**2))

    # Run backward from the failure, the chain makes the same visits. The variance is then the sum over
    # its steps of how much each one changes the expected time since the start, which never cancels.
    count = visits.floats()
    when: Floats = np.full(size, float(mean))
    when[up] = (elapsed[up] / visits[up]).floats() * float(factor * arrival_factor)
    branches = exits.tocoo()
    share = branches.data / leaving[branches.row]
    landing = np.bincount(branches.row, share * when[branches.col], len(leaving))
    landing_scatter = np.bincount(branches.row, share * (when[branches.col] - landing[branches.row]) ** 2, len(leaving))
    steps = scatter + landing_scatter[column] + (when[row] + length - landing[column]) ** 2
    variance = Decimal(float(count[row] * chance @ steps + chain.process.initial @ when**2))
    if variance < (Decimal("1e-14") * mean) ** 2:
        return Decimal(0), 1.0
    return variance, 1.0 if entries.centred else float(square / variance)
