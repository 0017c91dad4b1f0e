"""The one linear problem behind every measure: expected visits before a chain leaves a set of states."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import csgraph

from smp.arrays import Floats, Ints, Mask, Sparse
from smp.errors import AccuracyError
from smp.numerics.elimination import DenseFactors
from smp.numerics.wide import Wide

# Up to this many states, dense elimination is quicker than loading compiled code.
DENSE_STATES = 700
# It also beats iteration up to this many, if this share of the matrix is filled already.
_FULL_STATES, _FULL = 8000, 0.05
# Doubles keep their relative accuracy through elimination while the flows stay within this of 1.
_SAFE_RANGE = 1e270
# Operations that sparse elimination may take as the first choice, and as the last resort.
_QUICK, _PATIENT = 3e7, 4e10
_EPSILON = float(np.finfo(float).eps)
_Route = Callable[[Floats], tuple[Wide, float] | None]


class Visits:
    """For a stochastic matrix `p` and a set `live` that the chain leaves for sure.

    Each route is tried in turn until one vouches for its answer. The first source must reach every
    live state.
    """

    def __init__(self, p: Sparse, live: Mask) -> None:
        self.p, self.live, self.states = p, live, np.flatnonzero(live)
        self.error = 0.0
        self._routes = self._candidates()
        self._route: _Route | None = None
        self._solved = False

    def __call__(self, source: Floats) -> Wide:
        """The expected visits to each state when the chain is fed from `source`; 0 outside `live`."""
        source = np.where(self.live, source, 0.0)
        if not source.any():
            return Wide(source)
        while not (self._route and (answer := self._route(source))):
            self._route = next(self._routes, None)
            if self._route is None:
                raise AccuracyError(
                    f"the chain of {len(self.states):,} states is too slow to iterate on and too tangled to eliminate",
                    fix="Merge states that behave alike, or estimate the measures with 'smp simulate'.",
                )
        self.error, self._solved = max(self.error, answer[1]), True
        return answer[0]

    @property
    def _rounding(self) -> float:
        return _EPSILON * (32 + 2 * len(self.states))

    def _candidates(self) -> Iterator[_Route]:
        count = len(self.states)
        if count <= DENSE_STATES:
            yield self._dense()
        if self._looks_thin():
            yield self._sparse(self.states, _QUICK + 8 * self.p.nnz)
        if DENSE_STATES < count <= _FULL_STATES and self.p.nnz > _FULL * count**2:
            yield self._dense()
        yield self._iterative()
        inner = self.p[self.states][:, self.states]
        yield self._sparse(self.states[csgraph.reverse_cuthill_mckee(inner)[::-1]], _PATIENT)

    def _looks_thin(self) -> bool:
        """Whether elimination may be cheap, judging by how far from the diagonal the rows reach."""
        p, states = self.p, self.states
        if p.nnz < 500_000:
            return True
        p.sort_indices()
        below, above = states - p.indices[p.indptr[states]], p.indices[p.indptr[states + 1] - 1] - states
        return bool(np.median(np.abs(below.astype(float) * above)) * len(states) < _QUICK + 8 * p.nnz)

    def _dense(self) -> _Route:
        rows = self.p[self.states]
        factors = DenseFactors(rows[:, self.states].toarray(), rows @ (~self.live).astype(float))

        def route(source: Floats) -> tuple[Wide, float] | None:
            visits = factors.visits(source[self.states])
            with np.errstate(all="ignore"):
                flows = visits * factors.pivots
            if not (visits.max() < _SAFE_RANGE and (self._solved or flows.min() * _SAFE_RANGE > max(visits.max(), 1))):
                return None
            return Wide(visits).spread(self.states, len(source)), self._rounding

        return route

    def _sparse(self, order: Ints, budget: float) -> _Route:
        from smp.numerics.sparse_elimination import factorise

        factors = factorise(self.p, order, budget)
        return lambda source: (factors.visits(source), self._rounding) if factors else None

    def _iterative(self) -> _Route:
        from smp.numerics.iteration import Iteration, NoConvergence

        iteration = Iteration(self.p, self.live)

        def route(source: Floats) -> tuple[Wide, float] | None:
            if not self._solved and np.count_nonzero(source) == 1:
                iteration.anchor(int(np.argmax(source)))
            with suppress(NoConvergence):
                return Wide(iteration.visits(source)), iteration.error
            return None

        return route
