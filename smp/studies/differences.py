"""Derivatives of several functions at once, by Richardson's extrapolation of differences, with their errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from smp.arrays import Floats, Mask

# The relative error aimed at, a tenth of what is promised.
_AIM = 1e-7
# The first step as a share of the parameter. An approximation is too rough for a step so small.
_FIRST_STEP, _ROUGH_STEP = Fraction(1, 64), Fraction(1, 8)
_SHRINK, _MOST_ROUNDS = 8, 16
# The rounding error of a value, relative to its size.
_ROUNDING = 2e-15
# An error above this share of a derivative that does not shrink with the step, so many times, is a kink or a jump.
_BROKEN, _STUBBORN = 1e-3, 3
# A change of this relative size stands well clear of rounding.
_VISIBLE = 1e-4
# A parameter at 0 says nothing of its own scale.
_LONGEST_FROM_ZERO = Fraction(10**6)


@dataclass(frozen=True)
class Functions:
    # Their values at an offset from the point; None where there are none.
    at: Callable[[Fraction], Floats | None]
    # The size that rounding errors in each are relative to, at least; and the most their relative error can be.
    sizes: Floats
    error: float


@dataclass(frozen=True)
class _Estimate:
    slope: Floats
    # How much the extrapolation disagrees with itself.
    spread: Floats
    # What a relative error of 1 in the values would do to the slope.
    leverage: Floats

    @property
    def error(self) -> Floats:
        return self.spread + _ROUNDING * self.leverage

    def unless(self, chosen: Mask, other: _Estimate) -> _Estimate:
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return _Estimate(*(np.where(chosen, new, old) for new, old in pairs))


def derivatives(functions: Functions, x: Fraction, may_leap: bool) -> tuple[Floats, Floats] | None:
    """The derivatives at x and their absolute errors; NaN where one does not exist. None if x cannot move.

    `may_leap` allows steps longer than x, for a parameter so small that a share of it changes nothing.
    """
    with np.errstate(all="ignore"):
        if (best := _refined(functions, (abs(x) or 1) * _FIRST_STEP)) is None:
            return None
        faint = best.error > _AIM * np.abs(best.slope)
        if may_leap and faint.any() and (step := _leap(functions, x, faint)) and (other := _refined(functions, step)):
            agrees = np.abs(other.slope - best.slope) <= best.error + functions.error * best.leverage
            settled = other.error < _BROKEN * np.abs(other.slope)
            best = best.unless(faint & agrees & settled & (other.error < best.error), other)
        # A slope that rounding or the solver's own error could explain is 0.
        is_noise = np.abs(best.slope) <= np.clip(functions.error * best.leverage, best.error, 10 * best.error)
        error = best.error + np.abs(best.slope) * np.where(is_noise, 1, functions.error)
        return np.where(is_noise, 0, best.slope), error


def rough_derivatives(functions: Functions, x: Fraction) -> tuple[Floats, Floats] | None:
    """For an approximation. Its error changes slowly with x; a change of method between steps shows in the spread."""
    with np.errstate(all="ignore"):
        if (found := _estimate(functions, (abs(x) or Fraction(1, 100)) * _ROUGH_STEP)) is None:
            return None
        return found.slope, found.error + 4 * functions.error * (
            np.abs(found.slope) + functions.sizes / float(abs(x) or 1)
        )


def _refined(functions: Functions, step: Fraction) -> _Estimate | None:
    """Shrink the step until each derivative meets the aim, or rounding takes over."""
    best, active = None, np.ones(len(functions.sizes), dtype=bool)
    stubborn = np.zeros(len(active), dtype=int)
    for turn in range(_MOST_ROUNDS):
        found = _estimate(functions, step / _SHRINK**turn)
        if found is None:
            if turn > 1 and best is None:
                return None
            continue
        is_noisy = found.spread <= max(functions.error, _ROUNDING) * found.leverage
        if best is None:
            best = found
        else:
            lasts = ~(found.spread < best.spread / 2)
            stubborn = np.where(active, (stubborn + ~is_noisy) * lasts, stubborn)
            agrees = np.abs(found.slope - best.slope) <= found.error + best.error
            best = best.unless(active & ~(is_noisy & agrees & (found.error > best.error)), found)
        active &= ~is_noisy & ~(found.error <= _AIM * np.abs(found.slope))
        if not active.any():
            break
    if best is None:
        return None
    broken = (stubborn >= _STUBBORN) & ~(best.error < _BROKEN * np.abs(best.slope)) | ~np.isfinite(best.error)
    return best.unless(broken, _Estimate(*np.full((3, len(active)), np.nan)))


def _estimate(functions: Functions, step: Fraction) -> _Estimate | None:
    """Central differences if the parameter can move both ways, and otherwise one-sided ones."""
    here = functions.at(Fraction(0))
    assert here is not None
    sides = [side for side in (1, -1) if functions.at(side * step) is not None]
    steps = [step / 2**k for k in range(3 if len(sides) == 2 else 5)]
    values = [functions.at(side * each) for side in sides for each in steps]
    if not sides or any(value is None for value in values):
        return None
    table, lengths = np.array(values), np.array(steps, dtype=float)[:, None]
    slopes = (table.reshape(len(sides), len(steps), -1) - here) / lengths
    leverage = np.maximum(functions.sizes, np.abs(table).max(axis=0)) / lengths[-1]
    if len(sides) == 1:
        before = _extrapolated(sides[0] * slopes[0], (1, 2, 3))
        return _Estimate(_extrapolated(before, (4,))[0], np.abs(before[1] - before[0]), 10 * leverage)
    before = _extrapolated((slopes[0] - slopes[1]) / 2, (2,))
    # Half the gap between the slopes to the right and to the left, which a central difference would hide.
    kink = _extrapolated((slopes[0] + slopes[1]) / 2, (1, 3))[0]
    return _Estimate(_extrapolated(before, (4,))[0], np.abs(before[1] - before[0]) + np.abs(kink), 4 * leverage)


def _extrapolated(rows: Floats, powers: tuple[int, ...]) -> Floats:
    """Rows for steps that halve, rid of the errors in these powers of the step."""
    for power in powers:
        rows = rows[1:] + (rows[1:] - rows[:-1]) / (2**power - 1)
    return rows


def _leap(functions: Functions, x: Fraction, faint: Mask) -> Fraction | None:
    """The shortest long step that visibly changes all the faint functions that any such step changes."""
    here, found = functions.at(Fraction(0)), None
    assert here is not None
    step, unseen = abs(x) / 2 or Fraction(1), faint.copy()
    longest = 64 * max(abs(x), Fraction(1)) if x else _LONGEST_FROM_ZERO
    while unseen.any() and step <= longest:
        if (there := functions.at(step if x >= 0 else -step)) is None:
            break
        if (seen := unseen & (np.abs(there - here) > _VISIBLE * functions.sizes)).any():
            found, unseen = step, unseen & ~seen
        step *= 64
    return found
