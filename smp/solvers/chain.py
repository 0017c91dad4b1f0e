"""`chain`: the embedded chain in the shape that papers give it."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smp.arrays import Floats, Ints, Sparse
from smp.errors import ModelError
from smp.laws import Law
from smp.laws.smooth import Exponential
from smp.model.declaration import GraphForm
from smp.model.inspection import clock_summary
from smp.model.loading import ModelLike, load
from smp.model.model import space_of
from smp.model.process import Process
from smp.model.space import StateSpace
from smp.numerics.wide import Wide
from smp.results.chain import Chain
from smp.results.tables import Frozen
from smp.solvers.classes import agree, classify, fates, stationary, true_classes, underflow
from smp.solvers.embedded import EmbeddedChain, embedded_chain
from smp.solvers.fitting import plan_for, refined
from smp.solvers.long_run import long_run
from smp.solvers.plans import Plan, listed
from smp.solvers.regeneration import Block, Regeneration, overlaps, with_rates
from smp.solvers.usage import by_quadrature

# A table of more entries than this is of no use to a reader, and would take gigabytes as JSON.
_MOST_ENTRIES = 2_000_000
# Exponential clocks stay clocks up to this many states; a larger table is not read beside a paper.
_PAPER_STATES = 300
# Above this, what a probability lacks of 1 is close to its own error.
_NEARLY_SURE = 1 - 1e-9
# The order of the fit whose chain is shown. Chains of different orders cannot be extrapolated.
SHOWN_ORDER = 8


def paper_plan(space: StateSpace) -> Plan:
    """A plan that keeps declared clocks as clocks even when they are exponential, where none then overlap."""
    process = space.process
    kept = {timer.clock for timer in process.timers if isinstance(timer.law, Exponential)}
    for _ in range(len(kept) + 1) if process.size <= _PAPER_STATES else ():
        trial = with_rates(process, but=kept)
        clashing = [trial.timers[t].clock for case in overlaps(trial) for t in sorted(case.after)]
        if not clashing:
            return Plan(trial)
        if not (culprits := [clock for clock in clashing if clock in kept]):
            break
        kept.remove(max(culprits, key=culprits.count))
    return plan_for(process, lambda each: _shares(space, each))


def _shares(space: StateSpace, process: Process) -> Floats:
    return np.bincount(process.owner, long_run(embedded_chain(process)).probabilities(), space.size).astype(float)


def rows_of_table(process: Process) -> tuple[list[str], Ints, Sparse]:
    """The names in the table, the row of each state, and the matrix that averages states into rows.

    The branches of an `after` state are one row again, weighted by the chance of drawing each.
    """
    names = [process.name(state) for state in range(process.size)]
    rows = {name: row for row, name in enumerate(dict.fromkeys(names))}
    row = np.array([rows[name] for name in names])
    entering = process.initial + process.graph().sum(axis=0)
    share = entering / np.bincount(row, entering)[row]
    return list(rows), row, sparse.csr_array((share, (row, np.arange(process.size))))


def chain(model: ModelLike, /) -> Chain:
    """The regenerative states, each p_ij with the states passed through, and the mean times."""
    model = load(model)
    space = space_of(model)
    if len(space.process.moves) + len(space.process.firings) > _MOST_ENTRIES:
        raise ModelError(
            f"the embedded chain of {space.size:,} states is too large to list", fix="'smp solve' gives its measures."
        )
    plan = paper_plan(space)
    embedded = embedded_chain(process := plan.at(SHOWN_ORDER))
    limit, error = _stationary(embedded)
    names, row, average = rows_of_table(process)
    gather = sparse.csr_array((np.ones(process.size), (np.arange(process.size), row)))
    p = sparse.csr_array(average @ embedded.p @ gather)
    p.sort_indices()
    regenerative = np.flatnonzero(classify(embedded.p, process.initial).reached)
    rows = np.unique(row[regenerative]).tolist()
    via = passed_through(embedded.regeneration, regenerative)
    first = dict(zip(row[::-1].tolist(), range(process.size - 1, -1, -1), strict=True))
    steps = {i: _row(p[[i]]) for i in rows}

    def by_name(values: Floats) -> Frozen[float]:
        return Frozen({names[i]: float(values[i]) for i in rows})

    notices = []
    if plan.written_out or plan.fitted:
        notices.append(
            f"The clocks {listed(plan.overlapping)} overlap, so a state's name also gives the phase of a clock."
        )
    if not plan.exact:
        best, doubt = refined(plan, lambda each: _shares(space, each))
        error = doubt + float(np.max(np.abs(_shares(space, process) - best)[best > 0] / best[best > 0]))
        notices.insert(0, plan.notice(error, "relative error in the state probabilities that this chain implies"))
    form = space.declaration.form
    return Chain(
        name=model.name,
        time_unit=model.time_unit,
        method=plan.method,
        exact=plan.exact,
        error=error,
        regenerative=tuple(names[i] for i in rows),
        p=Frozen({names[i]: Frozen({names[j]: chance for j, chance in steps[i].items()}) for i in rows}),
        via=Frozen(
            {
                names[i]: Frozen(
                    {names[j]: tuple(names[row[s]] for s in via.get((first[i], first[j]), ())) for j in steps[i]}
                )
                for i in rows
            }
        ),
        sojourn=by_name(average @ sojourn(process, regenerative)),
        cycle=by_name(average @ np.where(embedded.absorbing, math.inf, embedded.cycle)),
        stationary=by_name(np.bincount(row, limit).astype(float)),
        down=tuple(names[i] for i in rows if process.down[first[i]]),
        clocks=clock_summary(model, space),
        notices=tuple(notices),
        _labels=Frozen(form.labels if isinstance(form, GraphForm) else {}),
    )


def _row(row: Sparse) -> dict[int, float]:
    """An entry close to 1 is known best from the others, and a sure step is then exactly 1."""
    chances = row.data.copy()
    if (sure := chances > _NEARLY_SURE).any():
        chances[sure] = 1 - chances[~sure].sum()
    return dict(zip(row.indices.tolist(), chances.tolist(), strict=True))


def _stationary(embedded: EmbeddedChain) -> tuple[Floats, float]:
    """The long-run share of regenerations at each state, starting from the initial one."""
    process = embedded.process
    classes = classify(embedded.p, process.initial)
    if not agree(classes, true_classes(process)):
        raise underflow()
    chances, fate_error = fates(embedded.p, process.initial, classes)
    visits, error = stationary(embedded.p, classes)
    shares: Wide = visits * (chances / visits.sums(classes.label, classes.count))[classes.label]
    return shares.spread(classes.recurrent, process.size).floats(), max(
        4 * embedded.entries.error + fate_error + error, 1e-15
    )


def sojourn(process: Process, states: Ints) -> Floats:
    """ψ: the mean time from a regenerative entry into each of these states to its first transition."""

    @cache
    def race(laws: tuple[Law, ...], rate: float) -> float:
        if not laws:
            return 1 / rate if rate else math.inf
        usage = by_quadrature(Block.single(laws, rate))
        return float(usage.amount[usage.column == 0].sum())

    index, sets = process.running
    rates = np.bincount(process.moves.source, process.moves.weight, process.size)
    times = np.zeros(process.size)
    for state in states.tolist():
        times[state] = race(tuple(process.timers[t].law for t in sorted(sets[index[state]])), float(rates[state]))
    return times


def passed_through(regeneration: Regeneration, starts: Ints) -> dict[tuple[int, int], list[int]]:
    """For each cycle from i that ends at j, the states that it can enter on the way, nearest first."""
    process = regeneration.process
    inner = regeneration.inner()
    forward = inner[inner.source != inner.target].matrix(process.size)
    backward = forward.T.tocsr()
    ending = process.moves[regeneration.moves].matrix(process.size) + process.firings[regeneration.firings].matrix(
        process.size
    )

    @cache
    def leading_to(state: int) -> set[int]:
        return set(csgraph.breadth_first_order(backward, state, return_predecessors=False).tolist())

    via: dict[tuple[int, int], list[int]] = {}
    budget = 5 * _MOST_ENTRIES
    for i in starts[np.diff(forward.indptr)[starts] > 0].tolist():
        onward = csgraph.breadth_first_order(forward, i, return_predecessors=False).tolist()
        ways: dict[int, set[int]] = {}
        for state in onward:
            for j in ending.indices[ending.indptr[state] : ending.indptr[state + 1]].tolist():
                ways.setdefault(j, set()).update(leading_to(state))
        if (budget := budget - len(ways) * len(onward)) < 0:
            raise ModelError(
                f"the cycles through {len(onward):,} states are too long to list", fix="'smp solve' gives the measures."
            )
        via |= {(i, j): [state for state in onward[1:] if state in before] for j, before in ways.items()}
    return via
