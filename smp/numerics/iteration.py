"""Expected visits in a large chain by Gauss-Seidel sweeps, stopped on a proven bound.

The step that a sweep adds is a non-negative matrix times the step before. So once every entry of a step
lies between `least` and `greatest` times its predecessor, the same holds for ever, and what is still
missing lies between two geometric series (the Collatz-Wielandt bounds).

Sweeps converge slowly if the chain lingers, as a reliable system does near its best state and a nearly
decomposable one does in each cluster. The flow is therefore stopped at an anchor in each such place, and
the small chain among the anchors is solved by elimination.
"""

from __future__ import annotations

import math

import numpy as np

from smp import progress
from smp.arrays import Floats, Ints, Mask, Sparse
from smp.numerics.compiling import compiled
from smp.numerics.elimination import DenseFactors

# The relative error allowed in every entry of one flow.
_TOLERANCE = 1e-11
# A flow that keeps more than this share over a sweep is trapped, and the trap gets an anchor.
_TRAPPED, _PATIENCE = 0.99, 40
_MOST_SWEEPS, _MOST_ANCHORS = 5000, 24
# Flows below this are dropped: subnormal numbers are slow, and have no relative accuracy.
_SMALLEST_FLOW = 1e-280


class NoConvergence(Exception):
    pass


class Iteration:
    def __init__(self, p: Sparse, live: Mask) -> None:
        self.p, self.live = p, live
        self.arrays = p.indptr.astype(np.int64), p.indices.astype(np.int32, copy=False), p.data
        self.stay = np.divide(1, _leaving(*self.arrays), where=live, out=np.zeros(len(live)))
        self.anchors: list[int] = []
        self.from_anchors: list[Floats] = []
        self.flow_error = 0.0

    @property
    def error(self) -> float:
        return self.flow_error * (1 + 2 * len(self.anchors))

    def anchor(self, state: int) -> None:
        if len(self.anchors) == _MOST_ANCHORS:
            raise NoConvergence
        self.anchors.append(state)
        self.stay[state] = 0
        self.from_anchors = []

    def visits(self, source: Floats) -> Floats:
        while True:
            if len(self.from_anchors) < len(self.anchors):
                state = self.anchors[len(self.from_anchors)]
                if (flow := self._flow(self.p[[state]].toarray()[0])) is not None:
                    flow[state] = 1
                    self.from_anchors.append(flow)
            elif (flow := self._flow(source)) is not None:
                break
        if not self.anchors:
            return flow
        arrivals = [each @ self.p for each in self.from_anchors]
        exits = np.array([each[~self.live].sum() for each in arrivals])
        factors = DenseFactors(np.array([each[self.anchors] for each in arrivals]), exits)
        returns = factors.visits((source + flow @ self.p if flow.any() else source)[self.anchors])
        if not (np.isfinite(returns).all() and factors.pivots.min() > _SMALLEST_FLOW * 1e40):
            raise NoConvergence
        return flow + sum(count * each for count, each in zip(returns, self.from_anchors, strict=True))

    def _flow(self, source: Floats) -> Floats | None:
        """The visits before the flow stops; None if it was trapped, and an anchor has been added."""
        waiting, step, total = source.astype(float), np.zeros(len(source)), np.zeros(len(source))
        mass = math.inf
        for count in range(1, _MOST_SWEEPS):
            least, greatest, share = _sweep(*self.arrays, self.stay, waiting, step, total)
            if greatest < 1:
                low, high = (min(ratio, greatest) / (1 - min(ratio, greatest)) for ratio in (least, greatest))
                error = share * (high - low) / 2 + count * np.finfo(float).eps * (1 + high * share)
                if share * (high - low) / 2 <= _TOLERANCE:
                    self.flow_error = max(self.flow_error, float(error))
                    return total + step * ((low + high) / 2)
            progress.report(f"Iterating: sweep {count}")
            if count % _PATIENCE == 0:
                if (now := float(step.sum())) > mass * _TRAPPED**_PATIENCE:
                    self.anchor(int(np.argmax(step)))
                    return None
                mass = now
        raise NoConvergence


@compiled
def _leaving(indptr: Ints, indices: Ints, data: Floats) -> Floats:
    """Each row's sum without its diagonal entry."""
    totals = np.zeros(len(indptr) - 1)
    for i in range(len(totals)):
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] != i:
                totals[i] += data[k]
    return totals


@compiled
def _sweep(
    indptr: Ints, indices: Ints, data: Floats, stay: Floats, waiting: Floats, step: Floats, total: Floats
) -> tuple[float, float, float]:
    """One Gauss-Seidel sweep, as a flow: what waits at each state is visited there and pushed on.

    `stay` is the visits that one arrival makes, or 0 where the flow stops. `step` holds the visits that
    the last sweep added. Returns the least and greatest ratio of new step to old, and the greatest
    ratio of new step to total.
    """
    least, greatest, share = np.inf, 0.0, 0.0
    for i in range(len(stay)):
        visits = waiting[i] * stay[i]
        before = step[i]
        if visits < _SMALLEST_FLOW:
            visits = 0.0
        else:
            total[i] += visits
            for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                waiting[np.uint32(indices[k])] += visits * data[k]
        waiting[i], step[i] = 0.0, visits
        # Near the floor the steps are distorted by what was dropped.
        if max(visits, before) > _SMALLEST_FLOW * 1e20:
            ratio = visits / before
            least, greatest, share = min(least, ratio), max(greatest, ratio), max(share, visits / total[i])
    return least, greatest, share
