"""`root`: the value of a parameter at which a measure takes a given value."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise

import numpy as np

from smp.errors import ModelError
from smp.model.loading import ModelLike, load
from smp.results.studies import Root
from smp.results.tables import Frozen
from smp.studies.axes import Interval, search_axes
from smp.studies.search import Probe, spaced

# The points of the first scan, and of that of a model that is slow to solve.
_SCAN, _SHORT_SCAN = 65, 9
# Values that agree to this relative error are equal, whatever the method's own error.
_ROUNDING = 1e-14
# A crossing is a root if the measure changes far more over this relative step than it misses by.
_STEP, _MISS = 1e-6, 1e-2
# The edge of the values that can be solved is approached by this many halvings.
_HALVINGS = 30
# At most this many turning points are examined for a pair of crossings between two scanned values.
_MOST_TURNS = 6


def root(model: ModelLike, /, vary: Mapping[str, object], *, measure: str, equals: float = 0) -> Root:
    """Where `measure` equals a value, for one parameter in a range: `vary={"lambda": (0.001, 0.1)}`.

    The whole range is scanned. Of several crossings, `at` has the lowest and `crossings` all.
    If there is none, a ModelError says which values the measure takes.
    """
    model = load(model)
    interval, *others = search_axes(model, vary)
    if others or not isinstance(interval, Interval):
        fix = 'Give one range, as --vary NAME=LOW:HIGH or vary={"NAME": (low, high)}, and fix the others with --set.'
        raise ModelError("a root is sought for one parameter, between two ends", fix=fix)
    if not isinstance(equals, numbers.Real) or not math.isfinite(equals):
        raise ModelError(f"the value to reach must be a finite number, not {equals!r}", fix="Give one such as 0.999.")
    probe = Probe(model, [interval], measure, "Seeking a root")
    search = _Search(probe, interval, float(equals))
    grid = spaced(interval, _SHORT_SCAN if probe.is_slow() else _SCAN)
    probe.scan([grid]).check_any_solved()
    crossings = sorted(set(search.crossings(grid)))
    if not crossings:
        raise search.none_found()
    notices = search.notices + search.jump_notices() + search.remarks_on(crossings[0])
    if len(crossings) > 1:
        listed = ", ".join(f"{x:.10g}" for x in crossings[:10]) + (", ..." if len(crossings) > 10 else "")
        notices.insert(
            0,
            f"There are several crossings ({len(crossings)}), at {interval.name} = {listed}. "
            "The first is given; narrow the range for another.",
        )
    sample = probe(point := (crossings[0],))
    return Root(
        name=model.name,
        time_unit=model.time_unit,
        measure=probe.measure,
        at=Frozen(probe.shown(point)),
        value=float(sample.values[0]),
        exact=sample.exact,
        error=sample.error,
        notices=(*notices, *probe.notices(point, [(x,) for x in grid])),
        equals=float(equals),
        crossings=tuple(probe.shown((x,))[interval.name] for x in crossings),
    )


class _Undefined(Exception):
    """The measure has no value at a point inside a bracket."""


class _Search:
    def __init__(self, probe: Probe, interval: Interval, level: float) -> None:
        self.probe, self.interval, self.level = probe, interval, level
        self.jumps: list[float] = []
        self.notices: list[str] = []

    def gap(self, x: float) -> float:
        return self.probe.excess((float(x),), self.level)

    def side(self, x: float) -> float:
        """1 above the level, -1 below, 0 on it, and NaN where there is no value."""
        return 0 if abs(self.gap(x)) <= self.probe.noise((x,), self.level, _ROUNDING) else float(np.sign(self.gap(x)))

    def crossings(self, grid: list[float]) -> Iterator[float]:
        grid = sorted({*grid, *(x for a, b in pairwise(grid) for x in self._towards_failure(a, b))})
        grid = sorted({*grid, *self._turns(grid)})
        for is_on, run in groupby(grid, lambda x: self.side(x) == 0):
            if is_on:
                first, *rest = run
                yield first
                if rest:
                    self.notices.append(
                        f"{self.probe.measure} is {self.level:.15g} all the way from "
                        f"{self.interval.name} = {first:.7g} to {rest[-1]:.7g}, of the values tried."
                    )
        for a, b in pairwise(grid):
            if self.side(a) * self.side(b) < 0:
                yield from self._whole_crossing(a, b) if self.interval.is_whole else self._crossing(a, b)

    def _middle(self, a: float, b: float) -> float:
        return (a + b) // 2 if self.interval.is_whole else (a + b) / 2

    def _towards_failure(self, a: float, b: float) -> Iterator[float]:
        """A crossing may lie between the last value that can be solved and the first that cannot."""
        if math.isnan(self.gap(a)) != math.isnan(self.gap(b)):
            bad, good = (a, b) if math.isnan(self.gap(a)) else (b, a)
            # Next to an end at 0, the scan is already as close as is of use.
            for _ in range(_HALVINGS if bad or self.interval.is_whole else 0):
                if math.isnan(self.gap(middle := self._middle(bad, good))):
                    bad = middle
                else:
                    yield (good := middle)

    def _turns(self, grid: list[float]) -> Iterator[float]:
        """Where the measure comes nearest to the level and turns back. It may touch or cross it there."""
        from scipy.optimize import minimize_scalar

        turns = []
        for a, x, b in zip(grid[:1] + grid[:-1], grid, grid[1:] + grid[-1:], strict=True):
            gaps = [abs(self.gap(each)) for each in (a, x, b)]
            # A smooth dip between scanned values is no deeper than the rise to the higher neighbour.
            is_near = gaps[1] <= min(gaps) and gaps[1] < 4 * (max(gaps) - gaps[1])
            if self.side(a) == self.side(x) == self.side(b) != 0 and is_near and a < b:
                turns.append((gaps[1], a, b, self.side(x)))
        for _, a, b, side in sorted(turns)[:_MOST_TURNS]:

            def distance(x: float, side: float = side) -> float:
                gap = side * self.gap(round(x) if self.interval.is_whole else x)
                return math.inf if math.isnan(gap) else gap

            with np.errstate(all="ignore"):
                found = minimize_scalar(distance, bounds=(a, b), method="bounded", options={"xatol": 1e-7 * (b - a)})
            x = float(round(found.x) if self.interval.is_whole else found.x)
            if self.side(x) != side:
                yield x

    def _whole_crossing(self, a: float, b: float) -> Iterator[float]:
        while b - a > 1:
            middle = self._middle(a, b)
            a, b = (middle, b) if self.side(middle) == self.side(a) else (a, middle)
        if math.isnan(self.gap(b)):
            self.jumps.append(b)
            return
        yield b
        if self.side(b):
            name, before, after = self.interval.name, *(self.probe((x,)).values[0] for x in (a, b))
            self.notices.append(
                f"{name} is a whole number, so {self.probe.measure} passes {self.level:.15g} without equalling it: "
                f"it is {before:.12g} at {name} = {a:.0f} and {after:.12g} at {name} = {b:.0f}."
            )

    def _crossing(self, a: float, b: float) -> Iterator[float]:
        from scipy.optimize import brentq

        def gap(x: float) -> float:
            if math.isnan(value := self.gap(x)):
                raise _Undefined(x)
            return min(max(value, -1e150), 1e150)

        try:
            x = float(
                brentq(gap, a, b, xtol=max((b - a) * 1e-30, 1e-300), rtol=np.float64(1e-15), maxiter=400, disp=False)
            )
        except _Undefined as undefined:
            self.jumps.append(undefined.args[0])
            return
        # At a root the measure is continuous. At a jump or a pole it misses, however near the search gets.
        slack = max(_MISS * self._change(x), 1e-9 * min(abs(gap(a)), abs(gap(b))), self.probe.noise((x,), self.level))
        if abs(self.gap(x)) <= slack < math.inf:
            yield x
        else:
            self.jumps.append(x)

    def _change(self, x: float) -> float:
        """How much the measure changes over a small relative step, on the side where it changes less."""
        steps = [y for y in (x * (1 - _STEP), x * (1 + _STEP)) if self.interval.low <= y <= self.interval.high]
        changes = [abs(self.gap(y) - self.gap(x)) for y in steps]
        return min((change for change in changes if math.isfinite(change)), default=0.0)

    def remarks_on(self, x: float) -> list[str]:
        if self.interval.is_whole or not x or self._change(x) >= (noise := self.probe.noise((x,), self.level)):
            return []
        doubt = _STEP * noise / (self._change(x) or noise * _STEP)
        amount = f"by about {doubt:.0e} of its value" if doubt < 0.01 else "widely"
        return [f"Within the error of {self.probe.measure}, {self.interval.name} may be off {amount}."]

    def jump_notices(self) -> list[str]:
        places = ", ".join(dict.fromkeys(f"{x:.7g}" for x in self.jumps))
        text = f"{self.probe.measure} jumps across {self.level:.15g} at {self.interval.name} = {places}"
        return [f"{text}, without taking that value."] if self.jumps else []

    def none_found(self) -> ModelError:
        measure, name = self.probe.measure, self.interval.name
        known = sorted(
            (self.gap(x), s.values[0], x) for (x,), s in self.probe.seen.items() if s.values[0] == s.values[0]
        )
        cause = (
            f"there is no crossing: {measure} does not equal {self.level:.15g} "
            f"for {name} from {self.interval.low:g} to {self.interval.high:g}"
        )
        if self.jumps or not known:
            return ModelError(cause, fix=" ".join(self.jump_notices()) or f"{measure} is undefined there.")
        (_, least, first), (_, most, last) = known[0], known[-1]
        if f"{least:.10g}" == f"{most:.10g}":
            return ModelError(cause, fix=f"It is {least:.10g} throughout. Vary a parameter that it depends on.")
        span = f"It was between {least:.10g} (at {name} = {first:.7g}) and {most:.10g} (at {name} = {last:.7g})"
        return ModelError(cause, fix=f"{span} at the values tried. Try another range.")
