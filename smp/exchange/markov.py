"""A model as a continuous-time Markov chain, where it is one; and its matrix in the Matrix Market format."""

from __future__ import annotations

import io
from dataclasses import replace

import numpy as np
from scipy import sparse

from smp.laws.smooth import Exponential
from smp.model.model import Model, space_of
from smp.model.process import Edges, Process
from smp.solvers.chain import chain


def markov_moves(process: Process) -> Edges | None:
    """Every transition with its rate; None unless each state is left at a constant rate."""
    by_timer = [timer.law.rate for timer in process.timers if isinstance(timer.law, Exponential)]
    if len(by_timer) < len(process.timers):
        return None
    firings = process.firings
    rates = np.array(by_timer)[firings.timer]
    drawn = process.after_branches()
    # Branches of `after` with unlike means make the holding time a mixture.
    sources = firings.source[drawn]
    if np.unique([sources, rates[drawn]], axis=1).shape[1] > len(np.unique(sources)):
        return None
    return Edges.joined([process.moves, replace(firings, weight=firings.weight * rates, timer=firings.timer[:0])])


def remark(text: str) -> str:
    """Any text as one line of ASCII, for a comment."""
    return text.encode("unicode_escape").decode()


def matrix_market(model: Model) -> tuple[bytes, str]:
    """The file, and which matrix it holds."""
    from scipy.io import mmwrite

    space = space_of(model)
    if (moves := markov_moves(space.declared)) is not None:
        content = "the generator matrix"
        rates = moves[moves.source != moves.target].matrix(space.size)
        matrix = rates - sparse.diags_array(rates.sum(axis=1))
        heading = "row, up or down, initial probability, name"
        columns = zip(space.declared.down.tolist(), space.declared.initial.tolist(), space.names, strict=True)
        rows = [f"{'down' if down else 'up'} {start!r} {remark(name)}" for down, start, name in columns]
    else:
        content, embedded = "the transition matrix of the embedded chain", chain(model)
        number = {name: k for k, name in enumerate(embedded.regenerative)}
        triples = [(p, number[i], number[j]) for i, row in embedded.p.items() for j, p in row.items()]
        values, sources, targets = np.array(triples).reshape(-1, 3).T
        matrix = sparse.csr_array((values, (sources.astype(int), targets.astype(int))), shape=(len(number),) * 2)
        if not embedded.exact:
            content += f", approximate to about {embedded.error:.0e}"
        heading, failed = "row, up or down, mean time to the next regeneration, name", set(embedded.down)
        rows = [
            f"{'down' if name in failed else 'up'} {float(embedded.cycle[name])!r} {remark(name)}" for name in number
        ]
    lines = [
        f"{remark(model.name)}: {content}.",
        f"States: {heading}",
        *(f"{k} {row}" for k, row in enumerate(rows, 1)),
    ]
    comment = "\n".join(f" {line}" for line in lines)
    mmwrite(buffer := io.BytesIO(), matrix.tocoo(), comment=comment, field="real", symmetry="general")
    return buffer.getvalue(), content
