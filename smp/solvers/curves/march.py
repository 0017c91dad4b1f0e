"""Curves with kinks and jumps, by marching through time on panels that end wherever one can occur.

A fixed or bounded time carries every rough point of the past forward by its own length. So each edge that
is known to be rough, or that borders a narrow panel, is sent ahead by each kink of the laws, and no panel
spans such an image. Two panels that one polynomial can replace are merged, and their edge is forgotten.
Once the roughness has died away the panels grow geometrically.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smp import progress
from smp.arrays import Floats, Mask
from smp.errors import AccuracyError
from smp.laws.compound import components
from smp.numerics.panels import basis
from smp.numerics.piecewise import Piecewise
from smp.solvers.curves.renewal import Renewal
from smp.solvers.curves.stepper import NUDGE, Past, Stepper

# No panel is narrower than this share of the time at which it lies.
_NARROWEST = 2e-10
# Nor, for the sake of small values alone, than this fraction of the time since the last rough point.
_PATIENCE = 12
# A law with a smaller coefficient of variation is sent ahead like a fixed time.
_NARROW_LAW = 0.02
# In the stepper's units of work, which are about a nanosecond each.
_MOST_WORK = 2.5e10


@dataclass(frozen=True)
class Tolerance:
    """An error of `relative` times a value is allowed, or times its measure's floor if that is larger."""

    relative: float
    floors: Floats
    delicate: Mask
    # Times at which a panel must end, because a delicate value there is far below its successors.
    stops: tuple[float, ...] = ()
    # Small values are not chased, through rounding noise, onto panels narrower than this.
    finest: float = 0.0
    work: float = _MOST_WORK

    def allowed(self, values: Floats) -> Floats:
        """[node, measure], for values [point, node, measure] on one panel."""
        sizes = np.abs(values)
        largest = sizes.max(axis=0)
        return np.asarray(
            self.relative * np.maximum(np.where(self.delicate, sizes.min(axis=0), largest), self.floors)
            + 2e-14 * largest
        )

    def excess(self, values: Floats, coefficients: Floats) -> float:
        """The last two coefficients, over what is allowed."""
        return float((np.abs(coefficients[-2:]).sum(axis=0) / self.allowed(values)).max())


class March:
    def __init__(self, equation: Renewal, order: int, tolerance: Tolerance) -> None:
        self.stepper, self.tolerance, self.equation = Stepper(equation, order), tolerance, equation
        narrow = [
            e.mean for law in equation.laws for e in components(law) if 0 < e.variance < (_NARROW_LAW * e.mean) ** 2
        ]
        extra = [part.gains.mesh[1:] for part in equation.parts if part.gains.mesh is not part.flows.mesh]
        self.shifts = np.union1d(equation.kinks[equation.kinks <= self.stepper.mesh[-1]], narrow)
        # Rough points of the first-cycle term that the laws do not announce.
        self._fixed = np.unique(np.concatenate([np.empty(0), *extra]))
        self.count, self._last_rough = 0, 0.0
        self._edges, self._rough = np.zeros(65), np.ones(65, dtype=bool)
        self._coefficients = np.zeros((64, order, equation.size, len(equation.cumulative)))
        self.width = min([float(self.stepper.mesh[-1]), *(law.typical for law in equation.laws if law.typical)])
        self._least = self.width * 1e-60
        self._at_nodes = basis(self.stepper.nodes, order)

    @property
    def past(self) -> Past:
        return Past(self._edges[: self.count + 1], self._coefficients[: self.count])

    @property
    def time(self) -> float:
        return float(self._edges[self.count])

    @property
    def last_width(self) -> float:
        return self.time - float(self._edges[max(self.count - 1, 0)])

    def solution(self) -> Piecewise:
        """f for every node and measure so far, [node * measure]."""
        coefficients = self.past.coefficients.reshape(self.count, self.stepper.order, -1)
        return Piecewise(self.past.edges, coefficients, np.zeros((self.count + 1, coefficients.shape[2])))

    def at(self, times: Floats) -> Floats:
        """From the initial state, [time, measure]; continuous from the right."""
        coefficients = self.equation.initial @ self.past.coefficients
        values = Piecewise(self.past.edges, coefficients, coefficients[:, 0]).at(times, NUDGE * times)
        # Where a curve leaves 0 at a panel's edge, its polynomial gives rounding noise there.
        panel = np.minimum(np.searchsorted(self.past.edges, times * (1 + NUDGE), side="right"), self.count) - 1
        on_edge = times <= self.past.edges[panel] * (1 + NUDGE)
        values[on_edge[:, None] & (np.abs(values) < 1e-13 * np.abs(coefficients[panel]).sum(axis=1))] = 0
        return values

    def advance(self, end: float) -> None:
        """Add one panel, on the way to just past `end`."""
        start, limit = self.time, end * (1 + 8 * _NARROWEST)
        narrowest = max(_NARROWEST * start, self._least)
        while True:
            if self.stepper.work > self.tolerance.work:
                raise AccuracyError(
                    f"the curve is still rough at t = {start:.6g}, and following it to {end:.6g} is too much work",
                    fix="Ask for earlier times; 'smp solve' gives the long run, and 'smp simulate --at' an estimate.",
                )
            image = self._next_image()
            stop = min(
                image if image < start + 1.25 * self.width else start + self.width, max(limit, start + narrowest)
            )
            values = self.stepper.step(self.past, stop - start)
            coefficients = np.tensordot(self.stepper.fit, values, 1)
            excess = self.tolerance.excess(values, coefficients)
            if excess <= 1 or stop - start <= 2 * narrowest:
                break
            if stop - start <= max((start - self._last_rough) / _PATIENCE, self.tolerance.finest):
                plain = Tolerance(self.tolerance.relative, np.ones(1), np.zeros(1, dtype=bool))
                if plain.excess(values, coefficients) <= 1:
                    excess = 1e-3
                    break
            self.width = max((stop - start) / (2 if excess < 1e3 else 4), narrowest)
        self._append(stop, coefficients)
        self._merge()
        self._rough[self.count] = self._is_rough(stop)
        if self._rough[self.count]:
            self._last_rough = stop
        growth = 1 if excess > 1e-2 else 2 if excess > 1e-4 else 3
        widest = np.diff(self.past.edges[-4:]).max()
        self.width = max(growth * (stop - start), min(self.width, 3 * widest) if stop == image else 0)
        progress.report("Marching through time", min(stop / end, 1.0))

    def _window(self) -> int:
        return max(int(np.searchsorted(self.past.edges, self.time * (1 - NUDGE) - self.shifts.max(initial=0))) - 1, 0)

    def _next_image(self) -> float:
        first, start = self._window(), self.time
        edges = self.past.edges[first:]
        narrow = np.diff(edges) < self.width / 4
        sent = edges[self._rough[first : self.count + 1] | np.append(narrow, False) | np.append(False, narrow)]
        beyond = start * (1 + NUDGE / 2)
        following = np.searchsorted(sent, beyond - self.shifts, side="right")
        images = np.append(np.append(sent, np.inf)[following] + self.shifts, [*self._fixed, *self.tolerance.stops])
        return float(images[images > beyond].min(initial=np.inf))

    def _is_rough(self, time: float) -> bool:
        first = self._window()
        rough = np.append(self._edges[first : self.count][self._rough[first : self.count]], np.inf)
        nearest = rough[np.searchsorted(rough, time * (1 - NUDGE) - self.shifts)]
        return bool((nearest + self.shifts <= time * (1 + NUDGE)).any() or time in self._fixed)

    def _append(self, stop: float, coefficients: Floats) -> None:
        if self.count == len(self._coefficients):
            self._edges, self._rough, self._coefficients = (
                np.concatenate([each, each[: self.count]]) for each in (self._edges, self._rough, self._coefficients)
            )
        self._coefficients[self.count] = coefficients
        self.count += 1
        self._edges[self.count] = stop

    def _merge(self) -> None:
        if self.count < 2 or self._edges[self.count - 1] in self.tolerance.stops:
            return
        low, middle, high = self._edges[self.count - 2 : self.count + 1]
        nodes, order, share = self.stepper.nodes, self.stepper.order, (middle - low) / (high - low)
        pair = self._coefficients[self.count - 2 : self.count].reshape(2, order, -1)
        left = nodes <= share
        local = np.where(left, nodes / share, (nodes - share) / max(1 - share, 1e-300))
        table = basis(np.concatenate([local, nodes * share, share + nodes * (1 - share)]), order)
        merged = self.stepper.fit @ np.vstack([table[:order][left] @ pair[0], table[:order][~left] @ pair[1]])
        values = (self._at_nodes @ pair).reshape(2 * order, *self._coefficients.shape[2:])
        misses = np.abs((table[order:] @ merged).reshape(values.shape) - values).max(axis=0)
        if (misses <= self.tolerance.allowed(values) / 2).all():
            self.count -= 1
            self._coefficients[self.count - 1], self._edges[self.count] = merged.reshape(order, *values.shape[1:]), high
