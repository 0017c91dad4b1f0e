"""The closed classes of an embedded chain, and the chance of ending in each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.errors import AccuracyError
from smp.model.process import Edges, Process, reachable
from smp.numerics.visits import Visits
from smp.numerics.wide import Wide


@dataclass(frozen=True)
class Classes:
    reached: Mask
    recurrent: Ints  # the states of the closed classes that are reached
    label: Ints  # the class of each of those
    count: int

    @property
    def transient(self) -> Mask:
        transient = self.reached.copy()
        transient[self.recurrent] = False
        return transient


def classify(p: Sparse, initial: Floats) -> Classes:
    count, label = csgraph.connected_components(p, connection="strong")
    if count == 1:
        return Classes(np.ones(len(label), dtype=bool), np.arange(len(label)), label, 1)
    reached = reachable(p, initial > 0)
    sources = np.repeat(label, np.diff(p.indptr))
    is_open = np.zeros(count, dtype=bool)
    is_open[sources[sources != label[p.indices]]] = True
    recurrent = np.flatnonzero(reached & ~is_open[label])
    names, own = np.unique(label[recurrent], return_inverse=True)
    return Classes(reached, recurrent, own, len(names))


def fates(p: Sparse, initial: Floats, classes: Classes) -> tuple[Wide, float]:
    """The chance of ending in each class, and its relative error."""
    if classes.count == 1:
        return Wide(np.ones(1)), 0.0
    visits = Visits(p, classes.transient)
    before = visits(initial)
    entries = p[:, classes.recurrent].tocoo()
    flows = (before[entries.row] * Wide(entries.data)).sums(classes.label[entries.col], classes.count)
    direct = np.bincount(classes.label, initial[classes.recurrent], classes.count)
    assert flows.exponent is not None
    both = Wide(np.append(flows.mantissa, direct), np.append(flows.exponent, np.zeros(classes.count, dtype=int)))
    chances = both.sums(np.tile(np.arange(classes.count), 2), classes.count)
    everything = np.zeros(classes.count, dtype=int)
    return chances / chances.sums(everything, 1)[everything], visits.error


def stationary(p: Sparse, classes: Classes) -> tuple[Wide, float]:
    """For each recurrent state, its visits between two visits to the first state of its class."""
    firsts = (
        classes.recurrent[np.unique(classes.label, return_index=True)[1]]
        if classes.count > 1
        else classes.recurrent[:1]
    )
    live = np.zeros(p.shape[0], dtype=bool)
    live[classes.recurrent], live[firsts] = True, False
    visits = Visits(p, live)
    between = visits(p[firsts].sum(axis=0))
    between.mantissa[firsts] = 1
    return between[classes.recurrent], visits.error


def true_classes(process: Process) -> Classes:
    """The classes that the state graph implies, leaving out transitions that can never come first.

    They differ from those of the embedded chain only where one of its probabilities has underflowed.
    """
    index, sets = process.running
    ends = np.array([min((process.timers[t].law.support[1] for t in timers), default=np.inf) for timers in sets])
    low, high = np.array([timer.law.support for timer in process.timers]).reshape(-1, 2)[process.firings.timer].T
    latest = ends[index[process.firings.source]]
    possible = [
        process.moves[ends[index[process.moves.source]] > 0],
        process.firings[(low < latest) | (high == latest)],
    ]
    return classify(Edges.joined(possible).matrix(process.size), process.initial)


def agree(found: Classes, implied: Classes) -> bool:
    """Whether each class that was found lies in an implied class of its own."""
    home = np.full(len(found.reached), -1)
    home[implied.recurrent] = implied.label
    homes = np.unique(home[found.recurrent])
    return bool(homes[0] >= 0 and len(homes) == found.count)


def underflow() -> AccuracyError:
    return AccuracyError(
        "the fate of the system hangs on a transition whose probability is below the range of a double",
        fix="Look for a fixed time that is hundreds of times longer than the times it competes with.",
    )
