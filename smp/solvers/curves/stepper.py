"""One step of the Markov renewal equation in the time domain: collocation on a panel, given the past.

The solution on a panel is a polynomial through its values at Lobatto nodes. The first node stands for the
limit from the right and the last for the limit from the left, so a jump may sit on any panel's edge.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from smp.arrays import Floats, Ints
from smp.numerics.panels import basis, gauss, lobatto
from smp.numerics.piecewise import Piecewise
from smp.solvers.curves.renewal import ORDER, Part, Renewal, side_by_side
from smp.solvers.regeneration import Block

# Times this close, relative to their size, are on the same side of a jump.
NUDGE = 1e-12
# An exponential stay is integrated between these multiples of its mean.
_STAY_CUTS = np.array([0.0, 5.0, 14.0, 26.0, 42.0])
_DENSE_UNKNOWNS = 96


@dataclass(frozen=True)
class Past:
    edges: Floats
    coefficients: Floats  # [panel, polynomial, node, measure]


@dataclass(frozen=True)
class _Edges:
    """Entries of the kernel."""

    rows: Ints
    columns: Ints
    values: Floats  # the last axis is the entry


class Stepper:
    def __init__(self, equation: Renewal, order: int) -> None:
        self.equation, self.order = equation, order
        self.nodes, self.fit = lobatto(order)
        parts = equation.parts or (_idle_part(equation),)
        self.mesh = np.unique(np.concatenate([f.mesh for part in parts for f in (part.flows, part.gains)]))
        flows = side_by_side([part.flows.on(self.mesh) for part in parts])
        rows, columns = (np.concatenate([getattr(part, name) for part in parts]) for name in ("rows", "columns"))
        smooth, sharp = flows.coefficients.any(axis=(0, 1)), flows.atoms.any(axis=0)
        self.smooth = _Edges(rows[smooth], columns[smooth], flows.coefficients[..., smooth])
        self.flowing = np.asarray(self.smooth.values.any(axis=(1, 2)))
        self.reach = float(self.mesh[1:][self.flowing].max(initial=0))
        self.delays = self.mesh[flows.atoms.any(axis=1)]
        self.sharp = _Edges(rows[sharp], columns[sharp], flows.atoms[flows.atoms.any(axis=1)][:, sharp])
        self.timed = np.concatenate([part.nodes for part in parts])
        gains = side_by_side([part.gains.on(self.mesh) for part in parts])
        self.first_cycle = _with_totals(gains, np.tile(equation.cumulative, len(self.timed)))
        self.rates, self.rate_of = np.unique(equation.rate, return_inverse=True)
        self.work = 0.0
        self._stays: dict[float, Floats] = {}

    def step(self, past: Past, width: float) -> Floats:
        """The values [node of the panel, regenerative state, measure] on the panel that follows the past.

        Measures beyond the equation's own have no first-cycle term.
        """
        equation, start = self.equation, float(past.edges[-1])
        offsets, own = width * self.nodes, len(equation.cumulative)
        nudges = np.full(self.order, min(NUDGE * (start + width), width * 1e-3))
        nudges[-1] *= -1
        known = np.zeros((self.order, equation.size, past.coefficients.shape[3]))
        known[:, self.timed, :own] = self.first_cycle.at(start + offsets, nudges).reshape(
            self.order, len(self.timed), own
        )
        # Panels as offsets from the start, which stay accurate when the start is far out.
        first = max(int(np.searchsorted(past.edges, start * (1 - 2 * NUDGE) - self.mesh[-1])) - 1, 0)
        edges, earlier = np.append(past.edges[first:] - start, width), past.coefficients[first:]
        links = [self._exponential(past, width, known)]
        if self.reach:
            links.append(self._apply(self.smooth, *self._densities(edges, offsets), earlier, known))
        if len(self.delays):
            links.append(self._apply(self.sharp, *self._atoms(edges, offsets, nudges), earlier, known))
        self.work += 1e6
        return self._solved(links, known)

    def _exponential(self, past: Past, width: float, known: Floats) -> _Edges:
        """A state with no clock forgets all but its value at the start of the panel."""
        equation, offsets = self.equation, width * self.nodes[:, None]
        decay = np.exp(-offsets * equation.rate)[..., None]
        spent = np.where(
            equation.rate > 0, -np.expm1(-offsets * equation.rate) / np.maximum(equation.rate, 1e-300), offsets
        )
        is_first = len(past.edges) == 1
        gains = np.where(equation.cumulative, spent[..., None], decay * is_first)
        known[:, equation.plain, : len(equation.cumulative)] = gains * equation.weights
        if not is_first:
            known[:, equation.plain] += decay * past.coefficients[-1].sum(axis=0)[equation.plain]
        if (key := float(f"{width:.14e}")) not in self._stays:
            with np.errstate(divide="ignore", invalid="ignore"):
                cuts = np.fmin(_STAY_CUTS / self.rates[:, None, None], offsets)
            cuts[..., 0] = 0
            nodes, weights = gauss(self.order + 4)
            lags = cuts[..., :-1, None] + np.diff(cuts)[..., None] * nodes
            masses = np.exp(-self.rates[:, None, None, None] * lags) * np.diff(cuts)[..., None] * weights
            values = basis((offsets[..., None] - lags) / width, self.order)
            self._stays = dict(list(self._stays.items())[-50:]) | {key: np.einsum("qlcg,qlcgk->lkq", masses, values)}
        moves = equation.moves
        return _Edges(equation.plain[moves.row], moves.col, self._stays[key][..., self.rate_of[moves.row]] * moves.data)

    def _densities(self, edges: Floats, offsets: Floats) -> tuple[Ints, Ints, Floats]:
        """Cut the lags wherever the kernel or the solution changes panel, and integrate each piece."""
        longest = np.minimum(offsets - edges[0], self.reach)[:, None]
        mesh = self.mesh[: np.searchsorted(self.mesh, longest.max()) + 1]
        cuts = np.hstack([np.broadcast_to(mesh, (len(offsets), len(mesh))), offsets[:, None] - edges[:-1]])
        cuts = np.sort(np.clip(cuts, 0, longest), axis=1)
        node, piece = np.nonzero(np.diff(cuts) > 0)
        low, span = cuts[node, piece], cuts[node, piece + 1] - cuts[node, piece]
        cell = np.searchsorted(mesh, low, side="right") - 1
        node, low, span, cell = (each[self.flowing[cell]] for each in (node, low, span, cell))
        panel = np.clip(np.searchsorted(edges, offsets[node] - low - span / 2) - 1, 0, len(edges) - 2)
        nodes, weights = gauss((ORDER + self.order) // 2)
        lags = low[:, None] + span[:, None] * nodes
        kernel = basis((lags - mesh[cell, None]) / np.diff(mesh)[cell, None], ORDER) @ self.smooth.values[cell]
        solution = basis(((offsets[node] - edges[panel])[:, None] - lags) / np.diff(edges)[panel, None], self.order)
        self.work += lags.size * 150.0
        return node, panel, solution.transpose(0, 2, 1) @ (kernel * (span[:, None] * weights)[..., None])

    def _atoms(self, edges: Floats, offsets: Floats, nudges: Floats) -> tuple[Ints, Ints, Floats]:
        origins = offsets[:, None] - self.delays
        panel = np.minimum(np.searchsorted(edges, origins + nudges[:, None], side="right") - 1, len(edges) - 2)
        node, atom = np.nonzero(panel >= 0)
        panel = panel[node, atom]
        solution = basis(np.clip((origins[node, atom] - edges[panel]) / np.diff(edges)[panel], 0, 1), self.order)
        return node, panel, solution[..., None] * self.sharp.values[atom, None]

    def _apply(
        self, entries: _Edges, node: Ints, panel: Ints, weights: Floats, earlier: Floats, known: Floats
    ) -> _Edges:
        """Add what the past gives to `known`, and return the weights on the present panel's coefficients."""
        present = np.zeros((self.order, self.order, len(entries.rows)))
        if len(node):
            firsts = np.flatnonzero(np.diff(node * (len(earlier) + 1) + panel, prepend=-1))
            node, panel, weights = node[firsts], panel[firsts], np.add.reduceat(weights, firsts)
            now = panel == len(earlier)
            present[node[now]] = weights[now]
            node, panel, weights = node[~now], panel[~now], weights[~now]
        if len(node):
            used, panel = np.unique(panel, return_inverse=True)
            table = np.zeros((len(entries.rows), self.order, len(used), self.order))
            table[:, node, panel] = weights.transpose(2, 0, 1)
            sources = earlier[used][:, :, entries.columns].transpose(2, 0, 1, 3)
            gained = table.reshape(len(table), self.order, -1) @ sources.reshape(len(table), len(used) * self.order, -1)
            np.add.at(known.transpose(1, 0, 2), entries.rows, gained)
            self.work += 10.0 * (table.size + sources.size)
        return _Edges(entries.rows, entries.columns, present)

    def _solved(self, links: list[_Edges], known: Floats) -> Floats:
        order, size = self.order, self.equation.size
        rows, columns = np.concatenate([e.rows for e in links]), np.concatenate([e.columns for e in links])
        blocks = np.concatenate([e.values for e in links], axis=2).transpose(2, 0, 1) @ self.fit
        right = known.transpose(1, 0, 2).reshape(size * order, -1)
        if size * order <= _DENSE_UNKNOWNS:
            table = np.zeros((size, size, order, order))
            np.add.at(table, (rows, columns), blocks)
            matrix = np.eye(size * order) - table.transpose(0, 2, 1, 3).reshape(size * order, -1)
            solve: Callable[[Floats], Floats] = np.linalg.inv(matrix).__matmul__
        else:
            entry, i, j = np.nonzero(blocks)
            places = rows[entry] * order + i, columns[entry] * order + j
            matrix = sparse.eye_array(size * order, format="csc") - sparse.csc_array(
                (blocks[entry, i, j], places), shape=(size * order,) * 2
            )
            factors = splu(matrix)
            solve = factors.solve
            self.work += 100.0 * factors.nnz
        # One round of refinement makes the error of each value small beside that value, not just the largest.
        values = solve(right)
        values += solve(right - matrix @ values)
        return np.asarray(values.reshape(size, order, -1).transpose(1, 0, 2))


def _idle_part(equation: Renewal) -> Part:
    """Stands in when no clock runs, and sets the time scale."""
    mesh, none = np.array([0, 1 / (equation.rate.max() or 1)]), np.empty(0, dtype=int)
    nothing = Piecewise(mesh, np.zeros((1, ORDER, 0)), np.zeros((2, 0)))
    return Part(Block.single(()), none, nothing, none, none, nothing, nothing, nothing)


def _with_totals(gains: Piecewise, cumulative: np.ndarray) -> Piecewise:
    totals = gains.integral()
    totals.coefficients[..., ~cumulative] = np.pad(gains.coefficients, ((0, 1), (0, 1), (0, 0)))[..., ~cumulative]
    return totals
